//! Drops a counter that only repeats the low bits of a wider one, as a narrowed pointer often does those of an index.
//!
//! ```text
//! for (i = 0, p = 0; i < n; i++, p = p + 1 & 127) a[p] = 0;      ⟹      for (i = 0; i < n; i++) a[i & 127] = 0;
//! ```
//!
//! It is right because the two start from the same constant and take the same step, in the narrow one's bits.

use rustc_hash::FxHashMap;

use super::Context;
use crate::analysis::Evolution;
use crate::base::{Bits, Transformation};
use crate::ssi::{Carried, Copier, Graph, Item, Loop, Region, Rewrite, Value, rewrite};

/// An iteration variable with a constant start and a constant step.
pub struct Counter<'g> {
    pub header: Value,
    pub entry: &'g Bits,
    step: Bits,
}

impl<'g> Counter<'g> {
    /// The counters of these loops, the widest first.
    pub fn all_of(evolution: &Evolution<'g>, loops: &[&Loop]) -> Vec<Counter<'g>> {
        let graph = evolution.graph;
        let as_counter = |variable: &Carried| {
            let entry = graph.constant(variable.entry)?;
            Some(Counter { header: variable.header, entry, step: evolution.step(variable.header)?.at(entry.width())? })
        };
        let mut counters: Vec<Counter> =
            loops.iter().flat_map(|repeated| repeated.carried_data(graph)).filter_map(as_counter).collect();
        counters.sort_by_key(|counter| std::cmp::Reverse(counter.entry.width()));
        counters
    }

    /// How far it is ahead of the low bits of `leader`, which is no narrower, if that never changes.
    pub fn lead_over(&self, leader: &Counter) -> Option<Bits> {
        let width = self.entry.width();
        (leader.step.slice(0, width) == self.step).then(|| self.entry.sub(&leader.entry.slice(0, width)))
    }
}

pub fn merge_counters(graph: &Graph, _: &Context) -> Graph {
    let evolution = Evolution::of(graph);
    let mut copies: FxHashMap<Value, Vec<LowBits>> = FxHashMap::default();
    graph.walk(&mut |item| {
        let Item::Loop(repeated) = item else { return };
        let counters = Counter::all_of(&evolution, &[repeated]);
        for (position, counter) in counters.iter().enumerate() {
            let is_repeated = |leader: &&Counter| counter.lead_over(leader).is_some_and(|lead| lead.is_zero());
            if let Some(leader) = counters[..position].iter().find(is_repeated) {
                Transformation::DceMergeCounters.count();
                copies
                    .entry(repeated.body.trigger)
                    .or_default()
                    .push(LowBits { header: counter.header, of: leader.header });
            }
        }
    });
    if copies.is_empty() { graph.clone() } else { rewrite(graph, &mut Merging { copies }) }
}

struct LowBits {
    header: Value,
    of: Value,
}

struct Merging {
    /// The counters to drop, by the trigger of their loop's body.
    copies: FxHashMap<Value, Vec<LowBits>>,
}

impl Rewrite for Merging {
    fn region(&mut self, copier: &mut Copier, region: &Region) {
        for &LowBits { header, of } in self.copies.get(&region.trigger).into_iter().flatten() {
            let bits = copier.new.slice(copier.get(of), 0, copier.old.width(header));
            copier.bind(header, bits);
        }
        copier.items(self, region);
    }
}
