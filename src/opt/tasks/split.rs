//! Makes a shared function of each task, and one more that calls them all and does nothing else. Every schedule starts
//! those calls together. Each channel between two tasks gets a second memory for its receiving end.

use rustc_hash::{FxHashMap, FxHashSet};

use super::network::{Link, MAX_ITEMS, Network, items_with};
use crate::base::pragma::{Pragma, Request};
use crate::base::{Channel, Memory, MemoryData, MemoryKind, Name, Span, Transformation};
use crate::opt::context::Context;
use crate::ssi::{Access, Action, Builder, Copier, Function, Graph, Item, Region, Rewrite, Value, rewrite};

pub fn split(graph: &Graph, context: &Context) -> Graph {
    let mut graph = graph.clone();
    // Each round takes one network from each region, and leaves the channels that it could not use.
    while context.target.has_clock && graph.memories.values().any(|data| data.channel().is_some()) {
        let mut splitting = Splitting { context, receivers: FxHashMap::default(), is_in_task: false };
        let next = rewrite(&graph, &mut splitting);
        if splitting.receivers.is_empty() {
            break;
        }
        graph = next;
    }
    graph
}

fn is_send(access: &Access) -> bool {
    access.action.calls_endpoint() && access.action.operands().len() == Channel::SEND_OPERANDS
}

/// The channels that have both their ends in different items of the region.
fn links(graph: &Graph, region: &Region) -> Vec<Link> {
    let channels = graph.memories.iter().filter(|(_, data)| data.channel().is_some());
    let links = channels.map(|(memory, _)| Link {
        memory,
        writers: items_with(region, |access| access.memory == memory && is_send(access)),
        readers: items_with(region, |access| access.memory == memory && !is_send(access)),
    });
    let count = |accesses: Vec<&Access>, memory| accesses.iter().filter(|access| access.memory == memory).count();
    let is_whole = |link: &Link| count(region.accesses(), link.memory) == count(graph.accesses(), link.memory);
    links
        .filter(|link| !link.writers.is_empty() && link.writers.last() < link.readers.first() && is_whole(link))
        .collect()
}

/// Whether one task at most waits for the world outside to give, and one at most for it to take, in that order.
/// Otherwise the world could close a ring of waits, by serving the tasks in the order of the source.
fn flows_one_way(graph: &Graph, region: &Region, network: &Network) -> bool {
    let tasks_that = |sends: bool| {
        let does = |memory: Memory| {
            let data = &graph.memories[memory];
            let is_such = |access: &&Access| access.memory == memory && access.action.calls_endpoint();
            let is_stream = matches!(data.kind, MemoryKind::Stream(_));
            let call = is_stream.then(|| graph.accesses().into_iter().find(is_such)).flatten();
            data.is_volatile || call.is_some_and(|call| call.action.operands().is_empty() != sends)
        };
        let inputs = |task: usize| network.tasks[task].iter().flat_map(|&index| region.items[index].inputs(graph));
        let is_such = |&task: &usize| inputs(task).filter_map(|input| graph.ty(input).memory()).any(does);
        (0..network.tasks.len()).filter(is_such).collect::<Vec<_>>()
    };
    match (&tasks_that(false)[..], &tasks_that(true)[..]) {
        ([receiver], [sender]) => receiver <= sender,
        (receivers, senders) => receivers.len() <= 1 && senders.len() <= 1,
    }
}

struct Splitting<'s> {
    context: &'s Context<'s>,
    /// The new receiving end of each channel that has been split.
    receivers: FxHashMap<Memory, Memory>,
    /// A function can call only those that were made before it, so tasks are made in the top alone.
    is_in_task: bool,
}

impl Rewrite for Splitting<'_> {
    fn function(&mut self, copier: &mut Copier, memory: Memory, function: &Function) {
        copier.function(&mut (), memory, function);
    }

    fn region(&mut self, copier: &mut Copier, region: &Region) {
        let may_split = !self.is_in_task && region.items.len() <= MAX_ITEMS;
        let found = may_split.then(|| Network::of(copier.old, region, links(copier.old, region))).flatten();
        // Loops that have been unrolled gain nothing by running together.
        let has_loop = |task: &Vec<usize>| {
            task.iter().any(|&index| region.items[index].any(&mut |item| matches!(item, Item::Loop(_))))
        };
        let Some(network) = found.filter(|network| network.tasks.iter().all(has_loop)) else {
            return copier.items(self, region);
        };
        let is_later = |index: &usize| network.tasks.iter().flatten().chain(&network.followers).any(|own| own == index);
        for index in (0..region.items.len()).filter(|index| !is_later(index)) {
            copier.item(self, &region.items[index]);
        }
        self.split_channels(&mut copier.new, &network, flows_one_way(copier.old, region, &network));
        self.run_together(copier, region, &network);
        for &index in &network.followers {
            copier.item(self, &region.items[index]);
        }
    }

    fn access(&mut self, copier: &mut Copier, access: &Access) {
        match (self.receivers.get(&access.memory), &access.action) {
            (Some(&memory), Action::Load { .. } | Action::Call { .. }) if !is_send(access) => {
                copier.access(&Access { memory, ..access.clone() })
            }
            _ => copier.access(access),
        }
    }
}

impl Splitting<'_> {
    fn split_channels(&mut self, builder: &mut Builder, network: &Network, may_shrink: bool) {
        for (index, link) in network.links.iter().enumerate() {
            let data = &mut builder.memories[link.memory];
            if let MemoryKind::Channel(channel) = &mut data.kind
                && may_shrink
                && !network.is_on_cycle(index)
            {
                channel.capacity = Channel::MIN_CAPACITY;
            }
            let receiver = data.clone();
            self.receivers.insert(link.memory, builder.memories.push(receiver));
        }
    }

    fn run_together(&mut self, copier: &mut Copier, region: &Region, network: &Network) {
        Transformation::TasksRunTogether.count();
        let graph = copier.old;
        let tasks: Vec<Vec<&Item>> =
            network.tasks.iter().map(|task| task.iter().map(|&index| &region.items[index]).collect()).collect();
        let spans: Vec<Span> = tasks.iter().map(|items| main_loop(items)).collect();
        let places: Vec<String> = spans.iter().map(Span::brief).collect();
        self.context.remark(&spans[0], format!("the loops at {} run together", places.join(", ")));

        self.is_in_task = true;
        let made: Vec<Task> = tasks.iter().zip(&spans).map(|(items, span)| self.task(copier, items, span)).collect();
        self.is_in_task = false;

        let builder = &mut copier.new;
        builder.span = spans[0].clone();
        let mut inputs = Inputs::open(builder);
        let mut results = Vec::new();
        for task in &made {
            builder.span = builder.memories[task.function].span.clone();
            let arguments = task.arguments.iter().map(|&argument| inputs.import(builder, argument)).collect();
            results.extend(builder.call_function(task.function, arguments));
        }
        let (function, arguments) = inputs.close(builder, "tasks".into(), &spans[0], results);
        let results = builder.call_function(function, arguments);
        for (&old, new) in made.iter().flat_map(|task| &task.outputs).zip(results) {
            copier.bind(old, new);
        }
        // A task may share an array with what comes before or after it.
        let accesses = tasks.iter().flatten().flat_map(|item| item.inputs(graph));
        for memory in accesses.filter_map(|input| graph.ty(input).memory()) {
            let kind = &mut copier.new.memories[memory].kind;
            if *kind == MemoryKind::Local {
                *kind = MemoryKind::Lent;
            }
        }
    }

    fn task(&mut self, copier: &mut Copier, items: &[&Item], span: &Span) -> Task {
        let graph = copier.old;
        let outputs: Vec<Value> =
            items.iter().flat_map(|item| item.outputs()).filter(|&value| graph.is_data(value)).collect();
        let defined: FxHashSet<Value> = outputs.iter().copied().collect();
        let read = items.iter().flat_map(|item| item.inputs(graph));
        let outside: Vec<(Value, Value)> = read
            .filter(|&old| graph.is_data(old) && !defined.contains(&old))
            .map(|old| (old, copier.get(old)))
            .collect();

        let mut inputs = Inputs::open(&mut copier.new);
        for &(old, new) in &outside {
            let inner = inputs.import(&mut copier.new, new);
            copier.bind(old, inner);
        }
        for item in items {
            copier.item(self, item);
        }
        // Sealing drops the results that nothing reads.
        let results = outputs.iter().map(|&output| copier.get(output)).collect();
        for (old, new) in outside {
            copier.bind(old, new);
        }
        let name = span.position().map_or("task".to_owned(), |position| format!("task{}", position.line));
        let (function, arguments) = inputs.close(&mut copier.new, name.into(), span, results);
        Task { function, arguments, outputs }
    }
}

struct Task {
    function: Memory,
    /// These are new values.
    arguments: Vec<Value>,
    /// The old value for each of its results.
    outputs: Vec<Value>,
}

/// The parameters of a function that is being made.
struct Inputs {
    /// Each with its argument.
    parameters: Vec<(Value, Value)>,
}

impl Inputs {
    fn open(builder: &mut Builder) -> Inputs {
        builder.open();
        Inputs { parameters: Vec::new() }
    }

    /// The function's own value for one outside it. Wiring is repeated inside, so that a narrow operand stays narrow.
    fn import(&mut self, builder: &mut Builder, outer: Value) -> Value {
        if builder.as_constant(outer).is_some() || builder.is_undefined(outer) {
            return outer;
        }
        if let Some((op, operands)) = builder.as_op(outer).filter(|(op, _)| op.is_wiring()) {
            let operands = operands.to_vec();
            let inner: Vec<Value> = operands.into_iter().map(|operand| self.import(builder, operand)).collect();
            return builder.op(op, &inner, builder.width(outer));
        }
        if let Some(&(parameter, _)) = self.parameters.iter().find(|&&(_, argument)| argument == outer) {
            return parameter;
        }
        let parameter = builder.header(builder.width(outer));
        self.parameters.push((parameter, outer));
        parameter
    }

    /// Gives the function and its arguments. Its pragma keeps it a function if the graph is stored and compiled again.
    fn close(self, builder: &mut Builder, name: Name, span: &Span, results: Vec<Value>) -> (Memory, Vec<Value>) {
        let mut data = MemoryData::function(name, span.clone());
        data.pragmas.push(Pragma::new(span.clone(), Request::Inline(false)));
        let function = builder.memories.push(data);
        let (parameters, arguments) = self.parameters.into_iter().unzip();
        let body = builder.close();
        builder.function(function, parameters, body, results);
        (function, arguments)
    }
}

/// The place of the last outermost loop among the items, since any before it mostly prepare for that.
fn main_loop(items: &[&Item]) -> Span {
    let mut span = Span::default();
    for item in items {
        item.any(&mut |inner| {
            let Item::Loop(repeated) = inner else { return false };
            span = repeated.info.span.clone();
            true
        });
    }
    span
}
