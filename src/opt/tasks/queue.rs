//! Turns a local array into a channel for each of its readers.
//!
//! It is right if all the accesses lie in one region of the top, the stores before the loads, and if the stores go to the
//! elements 0, 1, 2 and so on, as each reader's loads do. Within a loop the stores must also fill the array, or else a
//! load could find what an earlier iteration has left.

use rustc_hash::FxHashMap;

use super::network::{Link, MAX_ITEMS, Network, items_with};
use crate::analysis::Analyses;
use crate::base::{Channel, Memory, MemoryData, MemoryKind, Transformation};
use crate::opt::context::Context;
use crate::opt::order::{self, Disorder};
use crate::ssi::{Access, Action, Copier, Graph, Item, Region, Rewrite, Value};

/// A shorter array may become registers, and its loops would gain little beyond the time that tasks take to start.
const MIN_DEPTH: u64 = 48;
/// Where calls overlap, longer loops are unrolled.
const MIN_DEPTH_IF_PIPELINED: u64 = 257;

pub fn queue(graph: &Graph, context: &Context) -> Graph {
    let min_depth =
        if graph.signature.pragmas.call_pipelining().is_some() { MIN_DEPTH_IF_PIPELINED } else { MIN_DEPTH };
    let is_candidate = |data: &MemoryData| {
        data.kind == MemoryKind::Local && data.is_plain() && data.depth >= min_depth && data.pragmas.is_empty()
    };
    // There is no channel without a clock yet.
    if !context.target.has_clock || !graph.memories.values().any(is_candidate) {
        return graph.clone();
    }
    let mut search = Search { graph, context, analyses: Analyses::of(graph), found: Vec::new() };
    let arrays = graph.memories.iter().filter(|(_, data)| is_candidate(data)).map(|(memory, _)| memory);
    search.region(&graph.body, arrays.collect(), false);

    let mut copier = Copier::new(graph);
    let mut queueing = Queueing::default();
    let first_number = graph.memories.values().filter_map(MemoryData::channel).map(|known| known.number + 1).max();
    for ((region, link), number) in search.found.into_iter().zip(first_number.unwrap_or(0)..) {
        Transformation::TasksMakeChannel.count();
        let array = &graph.memories[link.memory];
        // The addresses are proved to fit their width, and may go beyond the depth. The mark needs a place too.
        let capacity = (1 << array.address_width()) + 1;
        let kind = MemoryKind::Channel(Channel { number, capacity });
        let channel =
            copier.new.memories.push(MemoryData::new(array.name.clone(), array.span.clone(), kind, array.width, 1));
        for (end, is_sender) in [(&link.writers, true), (&link.readers, false)] {
            for access in accesses(region, end, link.memory) {
                queueing.channels.entry(access.token.after).or_default().push(channel);
            }
            let last = region.items[end[end.len() - 1]].name();
            queueing.endings.entry(last).or_default().push(Ending { channel, is_sender });
        }
    }
    copier.run(&mut queueing)
}

fn accesses<'g>(region: &'g Region, items: &[usize], memory: Memory) -> Vec<&'g Access> {
    let mut found = Vec::new();
    for &index in items {
        region.items[index].walk(&mut |item| match item {
            Item::Access(access) if access.memory == memory => found.push(&**access),
            _ => {}
        });
    }
    found
}

struct Search<'s, 'g> {
    graph: &'g Graph,
    context: &'s Context<'s>,
    analyses: Analyses<'g>,
    found: Vec<(&'g Region, Link)>,
}

impl<'g> Search<'_, 'g> {
    /// All the accesses to the `arrays` lie in the region, if any does.
    fn region(&mut self, region: &'g Region, arrays: Vec<Memory>, is_repeated: bool) {
        let mut links = Vec::new();
        let mut inner_arrays: FxHashMap<Value, Vec<Memory>> = FxHashMap::default();
        for array in arrays {
            match items_with(region, |access| access.memory == array)[..] {
                [] => {}
                [only] => {
                    let holds = |inner: &&Region| inner.accesses().iter().any(|access| access.memory == array);
                    if let [inner] = region.items[only].regions().iter().filter(holds).collect::<Vec<_>>()[..] {
                        inner_arrays.entry(inner.trigger).or_default().push(array);
                    }
                }
                _ if region.items.len() <= MAX_ITEMS => links.extend(self.links(region, array, is_repeated)),
                _ => {}
            }
        }
        let kept = Network::of(self.graph, region, links.clone()).map_or_else(Vec::new, |network| network.links);
        for link in links.iter().filter(|link| kept.iter().all(|other| other.memory != link.memory)) {
            self.explain(link.memory, "its loops must wait for each other anyway, for a variable or for another array");
        }
        self.found.extend(kept.into_iter().map(|link| (region, link)));
        for item in &region.items {
            for inner in item.regions() {
                if let Some(arrays) = inner_arrays.remove(&inner.trigger) {
                    self.region(inner, arrays, is_repeated || matches!(item, Item::Loop(_)));
                }
            }
        }
    }

    fn explain(&self, array: Memory, reason: &str) {
        let MemoryData { name, span, .. } = &self.graph.memories[array];
        self.context.remark(span, format!("`{name}` is no channel, because {reason}"));
    }

    /// One for each reader of the array, or none.
    fn links(&self, region: &Region, memory: Memory, is_repeated: bool) -> Vec<Link> {
        let writers = items_with(region, |access| access.memory == memory && !access.action.is_load());
        let readers = items_with(region, |access| access.memory == memory && access.action.is_load());
        let has_loop = |items: &[usize]| {
            items.iter().any(|&index| region.items[index].any(&mut |item| matches!(item, Item::Loop(_))))
        };
        if !has_loop(&writers) || !has_loop(&readers) || writers.last() >= readers.first() {
            return Vec::new();
        }
        let in_order =
            |items: &[usize], count| order::check(&self.analyses, region, &accesses(region, items, memory), count);
        let refuse = |kind: &str, Disorder { span, .. }| {
            self.explain(memory, &format!("the {kind} at {} may be out of order", span.brief()));
            Vec::new()
        };
        if let Err(disorder) = in_order(&writers, None) {
            return refuse("store", disorder);
        }
        if is_repeated && in_order(&writers, Some(self.graph.memories[memory].depth)).is_err() {
            self.explain(memory, "an iteration may not fill it");
            return Vec::new();
        }
        let link = |readers: &[usize]| Link { memory, writers: writers.clone(), readers: readers.to_vec() };
        match in_order(&readers, None) {
            Ok(()) => vec![link(&readers)],
            Err(_) if readers.chunks(1).all(|own| has_loop(own) && in_order(own, None).is_ok()) => {
                readers.chunks(1).map(link).collect()
            }
            Err(disorder) => refuse("load", disorder),
        }
    }
}

/// The call with which one end of a channel ends a run.
struct Ending {
    channel: Memory,
    is_sender: bool,
}

#[derive(Default)]
struct Queueing {
    /// The channels that take the place of each access, by the token that it gives.
    channels: FxHashMap<Value, Vec<Memory>>,
    /// They are keyed by the item that they follow.
    endings: FxHashMap<Value, Vec<Ending>>,
}

impl Rewrite for Queueing {
    fn region(&mut self, copier: &mut Copier, region: &Region) {
        for item in &region.items {
            copier.item(self, item);
            for Ending { channel, is_sender } in self.endings.remove(&item.name()).unwrap_or_default() {
                let builder = &mut copier.new;
                let nothing = builder.undefined(builder.memories[channel].width);
                let ends = builder.integer(1, 1);
                builder.call(channel, if is_sender { vec![nothing, ends] } else { vec![ends] });
            }
        }
    }

    fn access(&mut self, copier: &mut Copier, access: &Access) {
        let Some(channels) = self.channels.get(&access.token.after) else { return copier.access(access) };
        let goes_on = copier.new.integer(1, 0);
        for &channel in channels {
            match access.action {
                Action::Load { result, .. } => {
                    let element = copier.new.ask(channel, vec![goes_on]);
                    copier.bind(result, element);
                }
                Action::Store { data, .. } => copier.new.call(channel, vec![copier.get(data), goes_on]),
                Action::Print { .. } | Action::Call { .. } => {}
            }
        }
    }
}
