//! A scoreboard for a slow recurrence that only some iterations go through. Those read an older copy of the variable,
//! which leaves the operations several cycles. They wait only while that copy is out of date.
//!
//! ```text
//! do { if (keep[i]) s += x[i]; i++; } while (…);
//!
//! ⟹   do { old = s of two iterations ago;
//!          waits = keep[i] && s has changed since then;
//!          if (!waits) { if (keep[i]) s = old + x[i]; i++; } } while (waits || …);
//!
//! keep[i]   1    0    0    0    1    1    1    1    0
//! waits     no   no   no   no   no   yes  yes  no   no
//! ```
//!
//! If every iteration had the recurrence, the loop would be as slow as before, or a *spare* cycle slower where the
//! waiting logic does not fit. So a condition that seems to be usual is left alone. One that takes time, such as this
//! loaded one, is computed some iterations early, by a copy of its [slice](crate::opt::slice).
//!
//! It is right because the copy is read only under the condition, and then equals the variable. [`guards`] finds the
//! conditions, and trial schedules tell which loops gain.

mod guards;
mod interlock;

use rustc_hash::FxHashMap;

use self::guards::{Guarded, Recurrences, find_recurrences};
use self::interlock::{Plan, interlock};
use super::listing::all_loops;
use crate::analysis::Evolution;
use crate::base::Transformation;
use crate::base::pragma::Goal;
use crate::opt::Context;
use crate::ssi::{Copier, Graph, Loop, LoopId, Rewrite};

/// Each iteration of the depth takes a register for each variable.
const MAX_DEPTH: u32 = 16;
/// A load and a comparison of floats need a lead of up to so many iterations.
const MAX_LEAD: u32 = 3;
/// The most operations in a row for a condition that has no lead.
const GUARD_DEPTH: u32 = 4;

type Plans<'p> = FxHashMap<LoopId, Plan<'p>>;

pub fn scoreboard(graph: &Graph, context: &Context) -> Graph {
    if context.target.goal == Goal::Area {
        return graph.clone();
    }
    let evolution = &Evolution::of(graph);
    let mut candidates: Vec<(&Loop, Recurrences)> = Vec::new();
    for repeated in all_loops(graph) {
        candidates.extend(find_recurrences(evolution, &context.target.cost, repeated).map(|found| (repeated, found)));
    }
    let chosen = choose(evolution, context, &candidates);
    if chosen.is_empty() {
        return graph.clone();
    }
    for (repeated, _) in candidates.iter().filter(|(repeated, _)| chosen.contains_key(&repeated.info.id)) {
        Transformation::ScoreboardRecurrence.count();
        context.remark_on(&repeated.info, "only the iterations that have its recurrence wait for it".to_owned());
    }
    interlocked(evolution, &chosen)
}

/// For each loop that gains, the plan with the least depth, and then the least lead.
fn choose<'p>(evolution: &Evolution, context: &Context, candidates: &'p [(&Loop, Recurrences)]) -> Plans<'p> {
    let mut chosen = Plans::default();
    if candidates.is_empty() {
        return chosen;
    }
    let ids: Vec<LoopId> = candidates.iter().map(|(repeated, _)| repeated.info.id).collect();
    let plain = context.trials.schedule(evolution.graph, &ids);
    for (spare, lead) in [0, 1].into_iter().flat_map(|spare| (0..=MAX_LEAD).map(move |lead| (spare, lead))) {
        let mut trial = Plans::default();
        let mut goals = FxHashMap::default();
        for (&id, (repeated, recurrences)) in ids.iter().zip(candidates).filter(|(id, _)| !chosen.contains_key(id)) {
            let Some(timing) = plain.get(&id) else { continue };
            // Without a lead, a loaded condition would make one long path from its RAM's word to the next address.
            let is_immediate = |one: &Guarded| repeated.is_immediate(evolution.graph, one.guard.predicate, GUARD_DEPTH);
            if lead == 0 && !recurrences.guarded.iter().all(is_immediate) {
                continue;
            }
            let goal = timing.in_line_bound.max(recurrences.other_cycles);
            let overlap = timing.in_line_interval / goal;
            // A loop that skips the guarded arm is already quick in the other iterations.
            if (2..=MAX_DEPTH).contains(&overlap) && goal <= timing.interval {
                trial.insert(id, Plan { recurrences, depth: overlap - 1 + spare, lead });
                goals.insert(id, goal);
            }
        }
        if trial.is_empty() {
            continue;
        }
        let tried: Vec<LoopId> = trial.keys().copied().collect();
        for (id, timing) in context.trials.schedule(&interlocked(evolution, &trial), &tried) {
            if timing.mean_interval <= goals[&id] {
                chosen.insert(id, trial[&id]);
            }
        }
    }
    chosen
}

fn interlocked(evolution: &Evolution, plans: &Plans) -> Graph {
    let mut copier = Copier::new(evolution.graph);
    copier.new.numbering = true;
    copier.run(&mut Interlocking { evolution, plans })
}

struct Interlocking<'i> {
    evolution: &'i Evolution<'i>,
    plans: &'i Plans<'i>,
}

impl Rewrite for Interlocking<'_> {
    fn repeat(&mut self, copier: &mut Copier, repeated: &Loop) {
        match self.plans.get(&repeated.info.id) {
            Some(&plan) => interlock(copier, self.evolution, repeated, plan),
            None => copier.repeat(self, repeated, repeated.info.clone()),
        }
    }
}
