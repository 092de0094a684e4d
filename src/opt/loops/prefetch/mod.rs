//! Reads ahead where a loaded word decides which word is loaded next. Each word that may be next is loaded an iteration
//! early, and the decision only chooses among them. The RAM's latency then no longer lies between two decisions.
//!
//! ```text
//! do { i = t[i] < key ? 2 * i : 2 * i + 1; } while (…);
//!
//! ⟹   word = t[i];
//!     do { p = word < key; left = t[2 * i]; right = t[2 * i + 1];
//!          word = p ? left : right; i = p ? 2 * i : 2 * i + 1; } while (…);
//! ```
//!
//! If an address may stay as it is, as in a merge, its word stays too, and needs no load.
//!
//! It is right if the loop does not write the array. The words that are not chosen may be stray, which is harmless
//! since loads are total. [`decisions`] finds the loads, and trial schedules tell which loops gain.

mod decisions;

use rustc_hash::FxHashMap;

use self::decisions::{Decision, Prefetch, find_prefetches};
use super::listing::all_loops;
use crate::analysis::Evolution;
use crate::base::pragma::Goal;
use crate::base::{Op, Transformation};
use crate::opt::slice::{Lead, Slicer};
use crate::opt::{Context, LoopTimings};
use crate::ssi::{Access, Carried, Copier, Graph, Loop, LoopId, Rewrite, Value, headers};

type Plans = FxHashMap<LoopId, Vec<Prefetch>>;

pub fn prefetch(graph: &Graph, context: &Context) -> Graph {
    let evolution = &Evolution::of(graph);
    let loops = all_loops(graph);
    let mut plans = plans(evolution, context, &loops);
    if plans.is_empty() {
        return graph.clone();
    }
    let ids: Vec<LoopId> = plans.keys().copied().collect();
    let gains = gains(evolution, context, &plans, &context.trials.schedule(graph, &ids));
    plans.retain(|id, _| gains.contains_key(id));
    if plans.is_empty() {
        return graph.clone();
    }
    for repeated in loops {
        for load in plans.get(&repeated.info.id).into_iter().flatten() {
            Transformation::PrefetchWord.count();
            context.remark_on(&repeated.info, format!("`{}` is read ahead", graph.memories[load.memory].name));
        }
    }
    prefetched(evolution, &plans)
}

/// A trial schedule for an earlier pass, which tells how some loops will run once this pass has been over the
/// `prefetching` ones.
pub fn schedule_with_prefetches(
    graph: &Graph,
    context: &Context,
    ids: &[LoopId],
    prefetching: &[LoopId],
) -> LoopTimings {
    let evolution = &Evolution::of(graph);
    let mut loops = all_loops(graph);
    loops.retain(|repeated| prefetching.contains(&repeated.info.id));
    let mut timings = context.trials.schedule(graph, ids);
    timings.extend(gains(evolution, context, &plans(evolution, context, &loops), &timings));
    timings
}

fn plans(evolution: &Evolution, context: &Context, loops: &[&Loop]) -> Plans {
    if context.target.goal == Goal::Area {
        return Plans::default();
    }
    let found = loops.iter().map(|repeated| (repeated.info.id, find_prefetches(evolution, context.target, repeated)));
    found.filter(|(_, loads)| !loads.is_empty()).collect()
}

/// The timings of those loops whose plans shorten their intervals.
fn gains(evolution: &Evolution, context: &Context, plans: &Plans, plain: &LoopTimings) -> LoopTimings {
    let is_slow = |id: &LoopId| plain.get(id).is_some_and(|timing| timing.interval > timing.resource_bound);
    let ids: Vec<LoopId> = plans.keys().copied().filter(is_slow).collect();
    if ids.is_empty() {
        return LoopTimings::default();
    }
    let mut timings = context.trials.schedule(&prefetched(evolution, plans), &ids);
    timings.retain(|id, timing| timing.interval < plain[id].interval && timing.mean_interval < plain[id].mean_interval);
    timings
}

fn prefetched(evolution: &Evolution, plans: &Plans) -> Graph {
    let mut copier = Copier::new(evolution.graph);
    // Equal addresses must be one value, so that they share a load.
    copier.new.numbering = true;
    copier.run(&mut Prefetching { evolution, plans })
}

struct Prefetching<'p> {
    evolution: &'p Evolution<'p>,
    plans: &'p Plans,
}

impl Rewrite for Prefetching<'_> {
    fn repeat(&mut self, copier: &mut Copier, repeated: &Loop) {
        match self.plans.get(&repeated.info.id) {
            Some(loads) => read_ahead(copier, &Slicer::new(self.evolution, repeated), repeated, loads),
            None => copier.repeat(self, repeated, repeated.info.clone()),
        }
    }
}

fn read_ahead(copier: &mut Copier, slicer: &Slicer, repeated: &Loop, loads: &[Prefetch]) {
    let graph = copier.old;
    copier.new.span = repeated.info.span.clone();
    let mut first = Lead::given(repeated.carried_data(graph).map(|old| (old.header, copier.get(old.entry))));
    let mut entries = Vec::new();
    for load in loads {
        let address = slicer.copy(copier, &mut first, load.address);
        entries.push(load_results(copier, slicer, load, address));
    }

    let mut variables = copier.open_loop(repeated);
    let starts = headers(&variables);
    let mut known: Vec<(Value, Value)> =
        repeated.carried_data(graph).map(|old| old.header).zip(starts.clone()).collect();
    let mut ahead: Vec<Vec<Carried>> = Vec::new();
    for (load, entries) in loads.iter().zip(entries) {
        let own: Vec<Carried> = entries.into_iter().map(|entry| copier.new.variable(entry)).collect();
        for (&old, variable) in load.results.iter().zip(&own) {
            copier.new.name(variable.header, &format!("{}_ahead", graph.memories[load.memory].name).into());
            known.push((old, variable.header));
        }
        ahead.push(own);
    }
    let mut now = Lead::given(known.iter().copied());
    for (load, own) in loads.iter().zip(ahead) {
        let loaded = FxHashMap::from_iter([(slicer.copy(copier, &mut now, load.address), headers(&own))]);
        let nexts = Chooser { slicer, load, known: &known, now: &mut now, loaded }.next_results(copier, &load.decision);
        variables.extend(own.into_iter().zip(nexts).map(|(variable, next)| Carried { next, ..variable }));
    }
    let last = copier.iteration(&mut now, repeated, &starts);
    copier.close_loop(repeated, repeated.info.clone(), variables, last);
}

/// Loads a word, and gives each of the load's [results](Prefetch::results) for it.
fn load_results(copier: &mut Copier, slicer: &Slicer, load: &Prefetch, address: Value) -> Vec<Value> {
    let word = copier.new.load(load.memory, address);
    let mut lead = Lead::given([(load.results[0], word)].into_iter());
    load.results.iter().map(|&result| slicer.copy(copier, &mut lead, result)).collect()
}

/// Builds the choice of one load's next results, ahead of the body.
struct Chooser<'c> {
    slicer: &'c Slicer<'c>,
    load: &'c Prefetch,
    /// The new values of the loop's variables, and of the words that have been read ahead.
    known: &'c [(Value, Value)],
    /// What has been computed of this iteration.
    now: &'c mut Lead,
    /// The results for each new address.
    loaded: FxHashMap<Value, Vec<Value>>,
}

impl Chooser<'_> {
    fn next_results(&mut self, copier: &mut Copier, decision: &Decision) -> Vec<Value> {
        match decision {
            Decision::Split { condition, sides } => {
                let condition = self.slicer.copy(copier, self.now, *condition);
                // Outside its arm, a condition may come from a stray word, which a simulator does not know.
                let condition = copier.new.op(Op::Freeze, &[condition], 1);
                let if_false = self.next_results(copier, &sides[0]);
                let if_true = self.next_results(copier, &sides[1]);
                if_true.into_iter().zip(if_false).map(|(one, other)| copier.new.select(condition, one, other)).collect()
            }
            Decision::Settled(outcomes) => {
                let outcomes =
                    outcomes.iter().map(|&(condition, holds)| (condition, copier.new.integer(1, holds.into())));
                let mut assumed = Lead::given(self.known.iter().copied().chain(outcomes));
                let next = |old: &Carried| (old.header, self.slicer.copy(copier, &mut assumed, old.next));
                let mut following = Lead::given(self.load.variables.iter().map(next));
                let address = self.slicer.copy(copier, &mut following, self.load.address);
                self.loaded
                    .entry(address)
                    .or_insert_with(|| load_results(copier, self.slicer, self.load, address))
                    .clone()
            }
        }
    }
}

/// The body does not repeat what has been done ahead of it.
impl Rewrite for Lead {
    fn compute(&mut self, copier: &mut Copier, value: Value) -> Value {
        self.get(value).unwrap_or_else(|| copier.compute(value))
    }

    fn access(&mut self, copier: &mut Copier, access: &Access) {
        match access.action.result().and_then(|result| Some((result, self.get(result)?))) {
            Some((result, word)) => copier.bind(result, word),
            None => copier.access(access),
        }
    }
}
