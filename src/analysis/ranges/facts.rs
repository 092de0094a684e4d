//! The results of the range analysis.

use std::rc::Rc;

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashMap;

use super::plan::LoopPlan;
use crate::analysis::evolution::{Evolution, RangeOracle};
use crate::analysis::fact::Fact;
use crate::base::{Bits, Diagnostic, Memory, MemoryKind, Result};
use crate::semantics::Observer;
use crate::ssi::{Graph, Item, Loop, LoopId, Region, Value};

pub struct Facts<'g> {
    pub(super) graph: &'g Graph,
    pub(super) evolution: Rc<Evolution<'g>>,
    pub(super) facts: SecondaryMap<Value, Option<Fact>>,
    /// The triggers of the regions that cannot run.
    pub(super) dead_regions: EntitySet<Value>,
    /// The most iterations of each loop that is sure to end.
    pub(super) trips: FxHashMap<LoopId, Option<u128>>,
    pub(super) plans: FxHashMap<LoopId, Rc<LoopPlan>>,
    /// What holds of all words, for each memory that nothing writes.
    pub(super) constant_words: SecondaryMap<Memory, Option<Fact>>,
    /// What an earlier run has found of some headers and loaded words, by their [growth](super::growth).
    pub(super) bounds: FxHashMap<Value, Fact>,
    /// What each shared function returns, whatever its arguments.
    pub(super) returned: SecondaryMap<Memory, Vec<Fact>>,
}

impl<'g> Facts<'g> {
    pub fn get(&self, value: Value) -> Fact {
        self.facts[value].unwrap_or_else(|| Fact::any(self.graph.width(value).max(1)))
    }

    pub(super) fn set(&mut self, value: Value, fact: Fact) {
        self.facts[value] = Some(fact);
    }

    pub fn can_run(&self, region: &Region) -> bool {
        !self.dead_regions.contains(region.trigger)
    }

    /// The most iterations that the loop can take, if it is sure to end.
    pub fn trips(&self, repeated: &Loop) -> Option<u128> {
        self.max_trips(repeated.info.id)
    }

    /// Visits the items that can run.
    pub fn walk(&self, region: &'g Region, visit: &mut impl FnMut(&'g Item)) {
        if !self.can_run(region) {
            return;
        }
        for item in &region.items {
            visit(item);
            for inner in item.regions() {
                self.walk(inner, visit);
            }
        }
    }

    /// What holds of every word that an address can name, before anything is stored.
    pub fn initial_words(&self, memory: Memory) -> Fact {
        let data = &self.graph.memories[memory];
        if matches!(data.kind, MemoryKind::External(_)) {
            return Fact::any(data.width);
        }
        let mut words: Vec<Fact> = data.initial.iter().map(Fact::of).collect();
        if (words.len() as u64) < 1 << data.address_width() {
            words.push(Fact::exactly(data.width, 0));
        }
        words.into_iter().reduce(|a, b| a.join(&b)).expect("an address names at least one word")
    }
}

impl RangeOracle for Facts<'_> {
    fn range(&self, value: Value) -> Fact {
        self.get(value)
    }

    fn max_trips(&self, id: LoopId) -> Option<u128> {
        self.trips.get(&id).copied().flatten()
    }
}

/// As an observer, it stops a run at the first value that the analysis has ruled out.
impl Observer for Facts<'_> {
    fn value(&mut self, value: Value, data: Option<&Bits>) -> Result<()> {
        let fact = self.get(value);
        match data {
            Some(bits) if !fact.holds(bits) => {
                Err(Diagnostic::bug(format!("{} is {bits}, against the claim {fact:?}", self.graph.describe(value))))
            }
            None if self.dead_regions.contains(value) => {
                Err(Diagnostic::bug(format!("{} occurs, against the claim", self.graph.describe(value))))
            }
            _ => Ok(()),
        }
    }
}
