//! Resolves read-after-write hazards at run time, as a processor's pipeline does.
//!
//! ```text
//! for (i = 0; i < n; i++) count[x[i]]++;
//! ```
//!
//! Two neighbouring `x[i]` may be equal, so a static schedule must let each store land before the next load starts.
//! That can double the initiation interval, though the two seldom meet. This pass has the loop compare the addresses
//! itself, and there are three remedies for a match. [`replay`] waits, [`forward`] takes the stored data, and
//! [`lookahead`] waits with addresses that it has computed early.
//!
//! With each, the loop computes what it did, even if a load misses what the last few iterations stored.
//! [`LoopInfo::resolved`] tells the scheduler so. How many iterations those are is the remedy's *depth*.
//!
//! Trial schedules choose the remedy and its depth for each loop.

mod find;
mod forward;
mod interlock;
mod lookahead;
mod replay;

use rustc_hash::FxHashMap;

use self::find::find_hazards;
use super::{Context, LoopTiming};
use crate::analysis::Evolution;
use crate::base::Transformation;
use crate::base::pragma::Goal;
use crate::ssi::{Copier, Graph, Item, Loop, LoopId, LoopInfo, ResolvedHazard, Rewrite};

/// Each further iteration takes a register and a comparator for each store.
const MAX_DEPTH: u32 = 3;
/// A lookahead has a whole cycle for its comparisons, and so can cover the stages of float arithmetic.
const MAX_LOOKAHEAD_DEPTH: u32 = 24;
/// A remedy adds logic, so it must leave at most this share of the interval, in percent. The figure is a judgement.
const MAX_PERCENT: u32 = 80;

#[derive(Clone, Copy, PartialEq)]
enum Method {
    Replay,
    Forward,
    Lookahead,
}

#[derive(Clone, Copy)]
struct Remedy {
    method: Method,
    depth: u32,
}

type Remedies = FxHashMap<LoopId, Remedy>;

/// A loop that its hazards hold up.
struct Candidate {
    id: LoopId,
    /// How it runs with no remedy.
    plain: LoopTiming,
    /// The best remedy so far, and the interval with that.
    best: Option<(Remedy, u32)>,
}

pub fn hazards(graph: &Graph, context: &Context) -> Graph {
    // With no clock, a load can catch a word half written.
    if !context.target.has_clock {
        return graph.clone();
    }
    let evolution = &Evolution::of(graph);
    let mut candidates = candidates(evolution, context);
    // The cheapest come first, and a later one must be strictly faster.
    for is_deep in [false, true] {
        try_remedy(evolution, context, &mut candidates, Method::Replay, is_deep);
        if context.target.goal != Goal::Area {
            try_remedy(evolution, context, &mut candidates, Method::Forward, is_deep);
        }
    }
    if context.target.goal != Goal::Area {
        try_remedy(evolution, context, &mut candidates, Method::Lookahead, true);
    }
    let chosen: Remedies = candidates.iter().filter_map(|candidate| Some((candidate.id, candidate.best?.0))).collect();
    // What a trial schedule chooses is not built, and so is not counted.
    if context.focus.is_none() {
        for remedy in chosen.values() {
            Transformation::HazardsReplay.count_if(remedy.method == Method::Replay);
            Transformation::HazardsForward.count_if(remedy.method == Method::Forward);
            Transformation::HazardsLookAhead.count_if(remedy.method == Method::Lookahead);
        }
    }
    remedied(evolution, &chosen).unwrap_or_else(|| graph.clone())
}

/// The loops that have hazards, and whose ports would allow a shorter interval.
fn candidates(evolution: &Evolution, context: &Context) -> Vec<Candidate> {
    let mut suspects = Vec::new();
    evolution.graph.walk(&mut |item| {
        if let Item::Loop(repeated) = item
            && context.focus.is_none_or(|focus| focus.contains(&repeated.info.id))
            && !find_hazards(evolution, repeated, MAX_LOOKAHEAD_DEPTH).is_empty()
        {
            suspects.push(repeated.info.id);
        }
    });
    if suspects.is_empty() {
        return Vec::new();
    }
    let timings = context.trials.schedule_lowered(evolution.graph, &suspects);
    let slow = timings.into_iter().filter(|(_, plain)| 100 * plain.in_line_bound <= MAX_PERCENT * plain.mean_interval);
    slow.map(|(id, plain)| Candidate { id, plain, best: None }).collect()
}

/// Schedules one method in all the loops that can still gain, and notes where it is the best so far.
fn try_remedy(evolution: &Evolution, context: &Context, candidates: &mut [Candidate], method: Method, is_deep: bool) {
    let mut trial = Remedies::default();
    for candidate in candidates.iter().filter(|candidate| candidate.can_gain()) {
        let depth = match method {
            Method::Lookahead => candidate.overlapping_iterations().clamp(1, MAX_LOOKAHEAD_DEPTH),
            _ if is_deep => candidate.overlapping_iterations().clamp(2, MAX_DEPTH),
            _ => 1,
        };
        trial.insert(candidate.id, Remedy { method, depth });
    }
    let Some(variant) = remedied(evolution, &trial) else { return };
    let ids: Vec<LoopId> = trial.keys().copied().collect();
    let timings = context.trials.schedule_lowered(&variant, &ids);
    for candidate in candidates {
        if let (Some(&remedy), Some(timing)) = (trial.get(&candidate.id), timings.get(&candidate.id))
            && timing.mean_interval <= candidate.longest_useful_interval()
        {
            candidate.best = Some((remedy, timing.mean_interval));
        }
    }
}

impl Candidate {
    fn can_gain(&self) -> bool {
        self.best.is_none_or(|(_, interval)| interval > self.plain.in_line_bound)
    }

    /// How many further iterations would start within the present interval, if only the ports held them back.
    fn overlapping_iterations(&self) -> u32 {
        self.plain.in_line_interval.div_ceil(self.plain.in_line_bound) - 1
    }

    fn longest_useful_interval(&self) -> u32 {
        match self.best {
            Some((_, interval)) => interval - 1,
            None => MAX_PERCENT * self.plain.mean_interval / 100,
        }
    }
}

/// None if there are no remedies. None too if the copy loses a memory, since that would renumber the memories that
/// [`LoopInfo::resolved`] names.
fn remedied(evolution: &Evolution, remedies: &Remedies) -> Option<Graph> {
    if remedies.is_empty() {
        return None;
    }
    let mut copier = Copier::new(evolution.graph);
    copier.new.numbering = true;
    let new = copier.run(&mut Remedying { evolution, remedies });
    (new.memories.len() == evolution.graph.memories.len()).then_some(new)
}

struct Remedying<'r> {
    evolution: &'r Evolution<'r>,
    remedies: &'r Remedies,
}

impl Rewrite for Remedying<'_> {
    fn repeat(&mut self, copier: &mut Copier, repeated: &Loop) {
        let Some(&Remedy { method, depth }) = self.remedies.get(&repeated.info.id) else {
            return copier.repeat(self, repeated, repeated.info.clone());
        };
        let mut hazards = find_hazards(self.evolution, repeated, depth);
        hazards.retain(|&memory, hazard| match method {
            Method::Replay => replay::suits(self.evolution, repeated, hazard, depth),
            Method::Lookahead => lookahead::suits(self.evolution, repeated, hazard, depth),
            Method::Forward => forward::suits(&copier.old.memories[memory], hazard, depth),
        });
        let resolved = hazards.keys().map(|&memory| ResolvedHazard { memory, iterations: depth }).collect();
        let info = LoopInfo { resolved, ..repeated.info.clone() };
        match method {
            _ if hazards.is_empty() => copier.repeat(self, repeated, info),
            Method::Replay => replay::replay(copier, self.evolution, repeated, info, &hazards, depth),
            Method::Lookahead => lookahead::look_ahead(copier, self.evolution, repeated, info, &hazards, depth),
            Method::Forward => forward::forward(copier, repeated, info, &hazards, depth),
        }
    }
}
