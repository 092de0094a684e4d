//! The logic that tells whether an iteration's loads would meet the stores of the last few.

use std::collections::{BTreeMap, BTreeSet};

use super::find::{Addressed, Hazards};
use crate::base::Op;
use crate::opt::history::History;
use crate::ssi::{Builder, Carried, Value};

/// What is known of an access before the body runs, in new values.
#[derive(Clone, Copy)]
pub struct Probe {
    /// It is true if the access happens, and may be true if it does not.
    pub may_happen: Value,
    pub address: Value,
}

/// Stores with one address, or under one condition, share its history.
pub struct Interlock {
    depth: u32,
    /// Whether a store under each condition was made.
    worked: BTreeMap<Value, History>,
    written: BTreeMap<Value, History>,
}

impl Interlock {
    pub fn new(depth: u32) -> Interlock {
        Interlock { depth, worked: BTreeMap::new(), written: BTreeMap::new() }
    }

    /// Whether the iteration must wait.
    pub fn clashes(&mut self, builder: &mut Builder, hazards: &Hazards, probe: impl Fn(&Addressed) -> Probe) -> Value {
        let depth = self.depth;
        // The comparisons are grouped by the two conditions under which they count.
        let mut groups: BTreeMap<[Value; 2], BTreeSet<Value>> = BTreeMap::new();
        for age in 1..=depth {
            for hazard in hazards.values() {
                for pair in hazard.pairs.iter().filter(|pair| pair.may_meet_at(age)) {
                    let store = probe(&hazard.stores[pair.store]);
                    let load = probe(&pair.load);
                    let worked = self
                        .worked
                        .entry(store.may_happen)
                        .or_insert_with(|| History::new(builder, 1, depth, "worked"));
                    let width = builder.width(store.address);
                    let written = self
                        .written
                        .entry(store.address)
                        .or_insert_with(|| History::new(builder, width, depth, "written"));
                    let is_same = builder.binary(Op::Eq, written.at(age), load.address);
                    groups.entry([worked.at(age), load.may_happen]).or_default().insert(is_same);
                }
            }
        }
        let mut causes = Vec::new();
        for ([has_stored, may_load], comparisons) in groups {
            let counts = builder.binary(Op::And, has_stored, may_load);
            let meets = any(builder, &Vec::from_iter(comparisons));
            causes.push(builder.binary(Op::And, counts, meets));
        }
        // The address of an access that does not happen may be unknown in a simulation.
        let clashes = any(builder, &causes);
        let clashes = builder.op(Op::Freeze, &[clashes], 1);
        builder.name(clashes, &"clashes".into());
        clashes
    }

    /// Shifts in this iteration's stores, which are made only if it `works`. Gives the variables for the loop.
    pub fn finish(self, builder: &mut Builder, works: Value) -> Vec<Carried> {
        let mut variables = Vec::new();
        for (may_happen, history) in self.worked {
            variables.extend(history.finish(builder.binary(Op::And, works, may_happen)));
        }
        for (address, history) in self.written {
            variables.extend(history.finish(address));
        }
        variables
    }
}

/// The `or` of the conditions, as a balanced tree.
fn any(builder: &mut Builder, conditions: &[Value]) -> Value {
    match *conditions {
        [] => builder.integer(1, 0),
        [only] => only,
        _ => {
            let (first, rest) = conditions.split_at(conditions.len() / 2);
            let first = any(builder, first);
            let rest = any(builder, rest);
            builder.binary(Op::Or, first, rest)
        }
    }
}
