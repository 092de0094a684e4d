//! Bounds for values that are only copied and stepped, on their way through variables and local arrays.
//!
//! ```text
//! for (i = 1; i <= 32; i++) for (j = 1; j <= 32; j++) row[j] = min(row[j], row[j - 1]) + 1;
//! ```
//!
//! Widening finds no bound for `row`, since each round adds one more. But each word is some first value plus a chain of
//! steps, and no run of an addition is in one chain twice. This addition runs 1024 times, so no word is more than 1024
//! above the greatest first value.
//!
//! A local array's words mean nothing from one call to the next, so a chain starts within the call.

use rustc_hash::{FxHashMap, FxHashSet};

use super::facts::Facts;
use crate::analysis::fact::Fact;
use crate::base::{Memory, MemoryKind, Op};
use crate::ssi::{Action, Def, Item, Region, Value};

/// The most values that are followed back from one, which bounds compile time.
const MAX_VALUES: usize = 200;
/// A bound must save so many bits to be worth a second run of the analysis.
const MIN_SAVED_BITS: u32 = 4;

/// Where values come from.
#[derive(Default)]
struct Flow {
    /// What each header and each exit of a loop is a copy of.
    copies: FxHashMap<Value, Vec<Value>>,
    headers: Vec<Value>,
    /// The array of each word that is loaded from a local one.
    loads: FxHashMap<Value, Memory>,
    stored: FxHashMap<Memory, Vec<Value>>,
    /// How often each sum or difference is computed in one call at most, if that is known.
    runs: FxHashMap<Value, i128>,
}

impl Facts<'_> {
    pub fn has_growth_bounds(&self) -> bool {
        !self.bounds.is_empty()
    }

    /// The bounds of loaded words and of headers that are much tighter than their facts.
    pub(super) fn growth_bounds(&self) -> FxHashMap<Value, Fact> {
        let mut flow = Flow::default();
        self.trace(&self.graph.body, Some(1), &mut flow);
        for function in self.graph.functions.values() {
            self.trace(&function.body, None, &mut flow);
        }
        let mut by_memory: FxHashMap<Memory, Option<Fact>> = FxHashMap::default();
        let mut bounds = FxHashMap::default();
        for &value in flow.headers.iter().chain(flow.loads.keys()).filter(|&&value| !self.is_narrow(value)) {
            let bound = match flow.loads.get(&value) {
                Some(&memory) => *by_memory.entry(memory).or_insert_with(|| self.bound(value, &flow)),
                None => self.bound(value, &flow),
            };
            bounds.extend(bound.map(|bound| (value, bound)));
        }
        bounds
    }

    fn trace(&self, region: &Region, runs: Option<i128>, flow: &mut Flow) {
        for item in &region.items {
            let mut inner_runs = runs;
            match item {
                &Item::Compute(value) if matches!(self.graph.def(value), Def::Op(Op::Add | Op::Sub, _)) => {
                    flow.runs.extend(runs.map(|runs| (value, runs)));
                }
                Item::Access(access) if self.graph.memories[access.memory].kind == MemoryKind::Local => {
                    match access.action {
                        Action::Load { result, .. } => flow.loads.extend([(result, access.memory)]),
                        Action::Store { data, .. } => flow.stored.entry(access.memory).or_default().push(data),
                        Action::Print { .. } | Action::Call { .. } => {}
                    }
                }
                Item::Loop(repeated) => {
                    let trips = self.trips(repeated).and_then(|trips| i128::try_from(trips).ok());
                    inner_runs = runs.zip(trips).and_then(|(runs, trips)| runs.checked_mul(trips));
                    for variable in repeated.carried_data(self.graph) {
                        flow.copies.insert(variable.header, vec![variable.entry, variable.next]);
                        flow.headers.push(variable.header);
                    }
                    flow.copies.extend(repeated.results(self.graph).map(|exit| (exit.outer, vec![exit.inner])));
                }
                _ => {}
            }
            for inner in item.regions() {
                self.trace(inner, inner_runs, flow);
            }
        }
    }

    fn is_narrow(&self, value: Value) -> bool {
        saves_bits(&self.get(value))
    }

    /// Follows a value back to narrow ones, and adds up the steps on the way. None if it meets anything else.
    fn bound(&self, root: Value, flow: &Flow) -> Option<Fact> {
        let graph = self.graph;
        let mut firsts = Vec::new();
        let mut fall = 0i128;
        let mut rise = 0i128;
        let mut seen = FxHashSet::default();
        let mut pending = vec![root];
        while let Some(value) = pending.pop() {
            let origin = graph.origin(value);
            if self.is_narrow(value) {
                firsts.push(self.get(value));
            } else if !seen.insert(origin) {
                continue;
            } else if seen.len() > MAX_VALUES {
                return None;
            } else if let Some(sources) = flow.copies.get(&origin) {
                pending.extend(sources);
            } else if let Some((_, sides)) = self.evolution.choice(origin) {
                pending.extend(sides);
            } else if let Some(&memory) = flow.loads.get(&origin) {
                firsts.push(self.initial_words(memory));
                pending.extend(flow.stored.get(&memory).into_iter().flatten());
            } else {
                let (stepped, least, greatest) = self.step(origin)?;
                let runs = *flow.runs.get(&origin)?;
                fall = fall.checked_add(least.min(0).checked_mul(runs)?)?;
                rise = rise.checked_add(greatest.max(0).checked_mul(runs)?)?;
                pending.push(stepped);
            }
        }
        let least = firsts.iter().map(|first| first.smin).min()?.checked_add(fall)?;
        let greatest = firsts.iter().map(|first| first.smax).max()?.checked_add(rise)?;
        // If the bounds fit the type, no step can have wrapped.
        let any = Fact::any(graph.width(root));
        if any.is_untracked() || least < any.smin || greatest > any.smax {
            return None;
        }
        Some(Fact::between(any.width, least, greatest)).filter(saves_bits)
    }

    /// For a value plus or minus a narrow one: the first, and the least and the greatest change.
    fn step(&self, value: Value) -> Option<(Value, i128, i128)> {
        let Def::Op(op, operands) = self.graph.def(value) else { return None };
        let (stepped, step) = match (op, &operands[..]) {
            (Op::Add | Op::Sub, &[stepped, step]) if self.is_narrow(step) => (stepped, self.get(step)),
            (Op::Add, &[step, stepped]) if self.is_narrow(step) => (stepped, self.get(step)),
            _ => return None,
        };
        Some(if *op == Op::Add { (stepped, step.smin, step.smax) } else { (stepped, -step.smax, -step.smin) })
    }
}

fn saves_bits(fact: &Fact) -> bool {
    !fact.is_untracked() && fact.signed_bits() + MIN_SAVED_BITS <= fact.width
}
