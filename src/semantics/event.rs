//! The event-driven semantics: an equation fires when its input events are there, and consumes them.

use std::collections::VecDeque;

use cranelift_entity::SecondaryMap;
use smallvec::SmallVec;

use super::{Budget, Memory, Observer};
use crate::base::{Bits, Diagnostic, Result, Store};
use crate::ssi::{Equation, Equations, Graph, Item, Rule, Value};

/// The events that may wait for one reader. A bound keeps a fast lane from running far ahead.
const CAPACITY: usize = 3;

/// A token or a trigger carries no data.
type Event = Option<Bits>;

struct Node<'g> {
    equation: &'g Equation<'g>,
    queues: SmallVec<[VecDeque<Event>; 3]>,
    /// For a lane of a ξ: the iteration it has admitted and whose predicate it awaits, with the value that entered.
    admitted: Option<Event>,
    is_listed: bool,
}

/// What an equation would do now.
enum Step {
    /// Consume one event from each of these inputs, and then send on this output, or on all.
    Fire(SmallVec<[usize; 3]>, Option<usize>),
    /// It lacks an event on this input.
    Wait(usize),
}

struct Run<'a> {
    graph: &'a Graph,
    memory: &'a mut Memory,
    observer: &'a mut dyn Observer,
    nodes: Vec<Node<'a>>,
    readers: SecondaryMap<Value, Vec<(usize, usize)>>,
    writers: SecondaryMap<Value, Option<usize>>,
    /// The equations whose inputs or outputs have changed since they last could not fire.
    listed: Vec<usize>,
    /// For each function: its own equation, and that of its latest call.
    functions: SecondaryMap<Store, [usize; 2]>,
    /// What has arrived at the end of the call.
    outputs: SecondaryMap<Value, Option<Vec<Event>>>,
}

/// Gives the graph's outputs.
pub fn run(
    graph: &Graph,
    arguments: &[Bits],
    memory: &mut Memory,
    mut budget: Budget,
    observer: &mut dyn Observer,
    seed: u64,
) -> Result<Vec<Bits>> {
    let equations = Equations::of(graph);
    let (nodes, readers, writers, listed, functions, outputs) = Default::default();
    let mut run = Run { graph, memory, observer, nodes, readers, writers, listed, functions, outputs };
    for (index, equation) in equations.all.iter().enumerate() {
        equation.inputs.iter().enumerate().for_each(|(input, &value)| run.readers[value].push((index, input)));
        equation.outputs.iter().for_each(|&value| run.writers[value] = Some(index));
        if let Rule::Function(store) = equation.rule {
            run.functions[store] = [index; 2];
        }
        let queues = equation.inputs.iter().map(|_| VecDeque::new()).collect();
        run.nodes.push(Node { equation, queues, admitted: None, is_listed: false });
    }
    let ends: Vec<Value> = graph.outputs().chain(graph.tokens.iter().map(|link| link.after)).collect();
    ends.iter().for_each(|&end| run.outputs[end] = Some(Vec::new()));
    let mut iterations = SecondaryMap::new();
    graph.walk(&mut |item| {
        if let Item::Loop(repeated) = item {
            iterations[repeated.body.trigger] = Some(&repeated.about.span);
        }
    });

    graph
        .tokens
        .iter()
        .map(|link| link.before)
        .chain([graph.body.trigger])
        .try_for_each(|start| run.send(start, None))?;
    graph.arguments.iter().zip(arguments).try_for_each(|(&name, bits)| run.send(name, Some(bits.clone())))?;
    let mut rng = fastrand::Rng::with_seed(seed);
    while !run.listed.is_empty() {
        let chosen = rng.usize(..run.listed.len());
        let index = run.listed[chosen];
        match run.nodes[index].step() {
            Step::Fire(..) if let Rule::Call(call) = equations.all[index].rule => {
                budget.spend(&call.span)?;
                run.functions[call.function][1] = index;
                run.hand_over(index, run.functions[call.function][0])?;
            }
            Step::Fire(..) if let Rule::Function(store) = equations.all[index].rule => {
                run.hand_over(index, run.functions[store][1])?;
            }
            Step::Fire(inputs, output) if run.full_output(index, output).is_none() => {
                let node = &run.nodes[index];
                let repeats = node.admitted.is_some() && output.is_none();
                if let Some(place) = iterations[node.equation.outputs[0]].filter(|_| repeats) {
                    budget.spend(place)?;
                    run.observer.cycle()?;
                }
                run.fire(index, &inputs, output)?;
            }
            _ => run.nodes[run.listed.swap_remove(chosen)].is_listed = false,
        }
    }
    run.check_end(&ends)?;
    Ok(graph.outputs().filter_map(|output| run.outputs[output].as_ref()?[0].clone()).collect())
}

impl Node<'_> {
    fn step(&self) -> Step {
        let needing = |inputs: &[usize], output| match inputs.iter().find(|&&input| self.queues[input].is_empty()) {
            Some(&empty) => Step::Wait(empty),
            None => Step::Fire(inputs.into(), output),
        };
        const NOTHING: Option<usize> = Some(usize::MAX);
        let holds = matches!(self.queues[0].front(), Some(Some(predicate)) if predicate.is_one());
        match self.equation.rule {
            Rule::Constant | Rule::Op(_) | Rule::Access(_) | Rule::Call(_) | Rule::Function(_) => {
                needing(&(0..self.queues.len()).collect::<SmallVec<[_; 3]>>(), None)
            }
            Rule::Sigma => needing(&[0, 1], Some(holds.into())),
            Rule::Phi => needing(&[0, 1 + usize::from(holds)], None),
            Rule::Invariant | Rule::Carried if self.admitted.is_none() => needing(&[1], None),
            Rule::Invariant => needing(&[0], if holds { None } else { NOTHING }),
            Rule::Carried => needing(&[0, 2], if holds { None } else { NOTHING }),
            Rule::Exit => needing(&[0, 1], if holds { NOTHING } else { None }),
        }
    }

    fn outputs(&self, only: Option<usize>) -> impl Iterator<Item = Value> {
        self.equation
            .outputs
            .iter()
            .enumerate()
            .filter(move |(index, _)| only.is_none_or(|only| only == *index))
            .map(|(_, &v)| v)
    }
}

impl Run<'_> {
    fn list(&mut self, index: usize) {
        if !std::mem::replace(&mut self.nodes[index].is_listed, true) {
            self.listed.push(index);
        }
    }

    /// Each reader gets its own copy.
    fn send(&mut self, value: Value, event: Event) -> Result<()> {
        self.observer.value(value, event.as_ref())?;
        for position in 0..self.readers[value].len() {
            let (reader, input) = self.readers[value][position];
            self.nodes[reader].queues[input].push_back(event.clone());
            self.list(reader);
        }
        if let Some(Some(arrived)) = self.outputs.get(value) {
            self.outputs[value] = Some([&arrived[..], &[event]].concat());
        }
        Ok(())
    }

    /// A reader that has no room for what the equation would send.
    fn full_output(&self, index: usize, only: Option<usize>) -> Option<usize> {
        let mut readers = self.nodes[index].outputs(only).flat_map(|value| &self.readers[value]);
        readers.find(|&&(reader, input)| self.nodes[reader].queues[input].len() >= CAPACITY).map(|found| found.0)
    }

    fn consume(&mut self, index: usize, inputs: impl Iterator<Item = usize>) -> SmallVec<[Event; 3]> {
        let mut events = SmallVec::new();
        for input in inputs {
            events.extend(self.nodes[index].queues[input].pop_front());
            self.writers[self.nodes[index].equation.inputs[input]].into_iter().for_each(|writer| self.list(writer));
        }
        events
    }

    /// From a call into its function, or back. The function's token lets one call run at a time, so this needs no room.
    fn hand_over(&mut self, from: usize, to: usize) -> Result<()> {
        let (graph, outputs) = (self.graph, &self.nodes[to].equation.outputs);
        let mut data = self.consume(from, 0..self.nodes[from].queues.len()).into_iter().flatten();
        outputs.iter().try_for_each(|&value| self.send(value, graph.is_data(value).then(|| data.next()).flatten()))
    }

    fn fire(&mut self, index: usize, inputs: &[usize], only: Option<usize>) -> Result<()> {
        let (graph, equation) = (self.graph, self.nodes[index].equation);
        let events = self.consume(index, inputs.iter().copied());
        let output = equation.outputs[0];
        let operands: SmallVec<[&Bits; 3]> = events.iter().flatten().collect();
        let node = &mut self.nodes[index];
        let data = match equation.rule {
            Rule::Constant => Some(graph.constant(output).cloned().unwrap_or_else(|| Bits::zero(graph.width(output)))),
            Rule::Op(op) => Some(op.evaluate(&operands, graph.width(output))),
            Rule::Access(access) => self.memory.access(access, &operands)?,
            Rule::Invariant | Rule::Carried => {
                let entered = node.admitted.take().unwrap_or_else(|| events[0].clone());
                let passed = if let Rule::Invariant = equation.rule {
                    entered.clone()
                } else {
                    events[events.len() - 1].clone()
                };
                node.admitted = only.is_none().then_some(entered);
                passed
            }
            Rule::Sigma | Rule::Phi | Rule::Exit => events[1].clone(),
            Rule::Call(_) | Rule::Function(_) => unreachable!("these hand their events over"),
        };
        let outputs: SmallVec<[Value; 2]> = node.outputs(only).collect();
        outputs.into_iter().try_for_each(|value| self.send(value, data.clone().filter(|_| graph.is_data(value))))
    }

    fn check_end(&self, ends: &[Value]) -> Result<()> {
        let count = |end: Value| self.outputs[end].as_ref().map_or(0, Vec::len);
        if let Some(&missing) = ends.iter().find(|&&end| count(end) == 0) {
            return Err(self.explain_deadlock(missing));
        }
        let unread = self
            .nodes
            .iter()
            .flat_map(|node| node.equation.inputs.iter().zip(&node.queues))
            .find(|(_, queue)| !queue.is_empty());
        let open = self.nodes.iter().find(|node| node.admitted.is_some()).map(|node| &node.equation.outputs[0]);
        match unread.map(|found| found.0).or(open).or(ends.iter().find(|&&end| count(end) > 1)) {
            Some(&value) => Err(Diagnostic::error(format!("an event of {} is left over", self.graph.describe(value)))),
            None => Ok(()),
        }
    }

    /// Follows who waits for whom, until that leads in a circle or nowhere.
    fn explain_deadlock(&self, missing: Value) -> Diagnostic {
        let describe = |value| self.graph.describe(value);
        let mut error = Diagnostic::error(format!("deadlock: the call waits for {}", describe(missing)));
        let (mut seen, mut next) = (Vec::new(), self.writers[missing]);
        while let Some(index) = next.filter(|index| !seen.contains(index)) {
            seen.push(index);
            let (node, waiting) = (&self.nodes[index], self.nodes[index].equation.outputs[0]);
            let (reason, other);
            (reason, other, next) = match node.step() {
                Step::Wait(input) => {
                    ("waits for", node.equation.inputs[input], self.writers[node.equation.inputs[input]])
                }
                Step::Fire(_, only) => {
                    let reader = self.full_output(index, only).unwrap_or(index);
                    ("has not been read by", self.nodes[reader].equation.outputs[0], Some(reader))
                }
            };
            error = error.at(&self.graph.values[waiting].span).note(format!(
                "{} {reason} {}",
                describe(waiting),
                describe(other)
            ));
        }
        error
    }
}
