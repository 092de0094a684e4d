//! Finds the variables whose recurrences are slow only under some conditions, and those conditions.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::{Evolution, InLoop};
use crate::base::{FloatOp, Op};
use crate::opt::items::delay;
use crate::opt::slice::Slicer;
use crate::ssi::{Carried, Def, Graph, Item, Loop, Value};
use crate::target::{CostModel, Picoseconds};

/// A run takes a few cycles more to start, so it must be expected to be this long.
const MIN_TRIPS: u32 = 16;
/// With a spare cycle, a recurrence of three cycles gains if its guard is met less often than this.
const USUAL_SHARE: f32 = 0.7;
/// Each guard is tried on each variable, with a walk of the body. These bound compile time.
const MAX_ITEMS: usize = 1500;
const MAX_VARIABLES: usize = 32;
const MAX_CHOICES: usize = 12;

/// One side of the branches and `select`s on a predicate.
#[derive(Clone, Copy, PartialEq)]
pub struct Guard {
    /// It is an origin.
    pub predicate: Value,
    pub holds: bool,
}

/// A variable whose recurrence is quick unless its guard is met.
pub struct Guarded {
    pub variable: Carried,
    pub guard: Guard,
    /// Whether it also keeps its value unless the guard is met.
    pub is_otherwise_still: bool,
}

pub struct Recurrences {
    pub guarded: Vec<Guarded>,
    /// An estimate of the cycles that the loop's recurrences take if no guard is met.
    pub other_cycles: u32,
}

pub fn find_recurrences(evolution: &Evolution, cost: &CostModel, repeated: &Loop) -> Option<Recurrences> {
    let graph = evolution.graph;
    let variables: Vec<Carried> = repeated.carried_data(graph).copied().collect();
    let mut items = Vec::new();
    repeated.body.walk(&mut |item| items.push(item));
    if !repeated.is_innermost()
        || repeated.info.is_pinned()
        || items.len() > MAX_ITEMS
        || variables.len() > MAX_VARIABLES
    {
        return None;
    }
    let loads = repeated.body.accesses().into_iter();
    let addresses = loads.filter_map(|access| access.action.result().zip(access.action.address())).collect();
    let paths = Paths { evolution, cost, in_loop: evolution.in_loop(repeated.info.id), addresses };
    let slow: Vec<Carried> = variables.into_iter().filter(|&variable| paths.cycles(variable, None) > 1).collect();
    if slow.is_empty() || paths.in_loop.expected_trips().most < MIN_TRIPS {
        return None;
    }

    let slicer = Slicer::new(evolution, repeated);
    let mut found = Recurrences { guarded: Vec::new(), other_cycles: 1 };
    for &variable in &slow {
        let can_lead = |predicate| {
            slicer.slice(predicate).is_some_and(|slice| slow.iter().all(|other| !slice.contains(&other.header)))
        };
        let is_usual = |guard| match profiled_share(graph, &items, guard) {
            Some(share) => share > USUAL_SHARE,
            None => paths.seems_usual(variable, guard, &slicer),
        };
        let going_on = graph.implied(repeated.predicate);
        let mut guards = paths.guards(variable);
        guards.retain(|guard| !going_on.contains(&(guard.predicate, guard.holds)));
        guards.retain(|&guard| can_lead(guard.predicate) && !is_usual(guard));

        let mut cycles = paths.cycles(variable, None);
        let cuts = guards.into_iter().map(|guard| (paths.cycles(variable, Some(guard)), guard));
        if let Some((left, guard)) = cuts.min_by_key(|&(left, _)| left).filter(|&(left, _)| left < cycles) {
            cycles = left;
            found.guarded.push(Guarded { variable, guard, is_otherwise_still: paths.is_still(variable, guard) });
        }
        found.other_cycles = found.other_cycles.max(cycles);
    }
    (!found.guarded.is_empty()).then_some(found)
}

/// How often a profile has seen the guard met.
fn profiled_share(graph: &Graph, items: &[&Item], guard: Guard) -> Option<f32> {
    items.iter().find_map(|item| match item {
        Item::Branch(branch) if graph.origin(branch.predicate) == guard.predicate => branch.share(guard.holds.into()),
        _ => None,
    })
}

/// The paths from a variable's header to its next value.
struct Paths<'p> {
    evolution: &'p Evolution<'p>,
    cost: &'p CostModel,
    in_loop: InLoop<'p>,
    /// The address of each loaded word.
    addresses: FxHashMap<Value, Value>,
}

/// When each origin is ready, counted from the header. None if it does not depend on that.
type Arrivals = FxHashMap<Value, Option<Picoseconds>>;

impl Paths<'_> {
    /// The guards of the last few choices on the paths. Inner ones come first, since they are met less often.
    fn guards(&self, variable: Carried) -> Vec<Guard> {
        let mut arrivals = Arrivals::from_iter([(variable.header, Some(0))]);
        self.arrival(variable.next, None, &mut arrivals);
        let on_paths = arrivals.into_iter().filter(|(_, arrival)| arrival.is_some());
        let mut choices: Vec<(Value, Value)> =
            on_paths.filter_map(|(value, _)| Some((value, self.evolution.choice(value)?.0))).collect();
        choices.sort();
        let last = &choices[choices.len().saturating_sub(MAX_CHOICES)..];
        let predicates = last.iter().map(|&(_, predicate)| self.evolution.graph.origin(predicate));
        predicates.flat_map(|predicate| [false, true].map(|holds| Guard { predicate, holds })).collect()
    }

    /// The cycles of the longest path that does not need the guard to be met.
    fn cycles(&self, variable: Carried, unmet: Option<Guard>) -> u32 {
        let mut arrivals = Arrivals::from_iter([(variable.header, Some(0))]);
        self.arrival(variable.next, unmet, &mut arrivals).unwrap_or(0).div_ceil(self.cost.logic_time())
    }

    fn arrival(&self, value: Value, unmet: Option<Guard>, arrivals: &mut Arrivals) -> Option<Picoseconds> {
        let graph = self.evolution.graph;
        let origin = graph.origin(value);
        if let Some(&known) = arrivals.get(&origin) {
            return known;
        }
        if self.in_loop.is_invariant(origin) {
            return None;
        }
        let (inputs, own) = match (self.sides(origin, unmet), self.addresses.get(&origin)) {
            (Some((predicate, sides)), _) => {
                ([&[predicate], &sides[..]].concat(), self.cost.delays.select(graph.width(origin)))
            }
            (None, Some(&address)) => (vec![address], self.cost.logic_time()),
            (None, None) => (graph.operands(origin).to_vec(), delay(graph, self.cost, origin)),
        };
        let latest = inputs.into_iter().filter_map(|input| self.arrival(input, unmet, arrivals)).max();
        let arrival = latest.map(|start| start.saturating_add(own));
        arrivals.insert(origin, arrival);
        arrival
    }

    /// If the value is a choice: its predicate, and the values that it can take while the guard is not met.
    fn sides(&self, value: Value, unmet: Option<Guard>) -> Option<(Value, Vec<Value>)> {
        let (predicate, sides) = self.evolution.choice(value)?;
        match unmet.filter(|guard| guard.predicate == self.evolution.graph.origin(predicate)) {
            Some(guard) => Some((predicate, vec![sides[usize::from(!guard.holds)]])),
            None => Some((predicate, sides.to_vec())),
        }
    }

    /// The guesses are like those of Ball and Larus (1993). An equality seldom holds. A test of counters excludes a border,
    /// and an inequality on a word that is then used excludes a special case, as `if (x != 0) s += 1 / x` does.
    fn seems_usual(&self, variable: Carried, guard: Guard, slicer: &Slicer) -> bool {
        let graph = self.evolution.graph;
        let is_equality =
            |(value, holds)| holds && matches!(graph.def(value), Def::Op(Op::Eq | Op::Float(FloatOp::Equal), _));
        let (test, holds) = match graph.def(guard.predicate) {
            Def::Op(Op::Not, operands) => (operands[0], !guard.holds),
            _ => (guard.predicate, guard.holds),
        };
        if holds && graph.implied(test).into_iter().any(is_equality) {
            return false;
        }
        let slice = slicer.slice(test).unwrap_or_default();
        let words = slice.into_iter().filter(|origin| self.addresses.contains_key(origin));
        let mut arrivals: Arrivals = words.map(|word| (word, Some(0))).collect();
        if arrivals.is_empty() {
            return true;
        }
        arrivals.insert(guard.predicate, None);
        is_equality((test, !holds)) && self.arrival(variable.next, None, &mut arrivals).is_some()
    }

    /// Whether the variable keeps its value, as far as anything observes it, whenever the guard is not met.
    fn is_still(&self, variable: Carried, unmet: Guard) -> bool {
        let graph = self.evolution.graph;
        let mut seen = FxHashSet::from_iter([variable.header]);
        let mut pending = vec![variable.next];
        while let Some(value) = pending.pop() {
            if seen.insert(graph.origin(value)) && *graph.def(value) != Def::Undefined {
                let Some((_, sides)) = self.sides(value, Some(unmet)) else { return false };
                pending.extend(sides);
            }
        }
        true
    }
}
