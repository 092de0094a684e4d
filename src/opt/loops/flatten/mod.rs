//! Loop flattening: a loop and the one loop inside it become one, so that the pipeline does not drain between the runs
//! of the inner loop.
//!
//! ```text
//! do { A; do B; while (p); C; } while (q);      ⟹      do { if (first) A; B; if (!p) C; first = !p; } while (p || q);
//! ```
//!
//! The operations of A and C are repeated in each iteration, and only their accesses wait for their turn. So they must
//! be quick and harmless: no division, call or second loop, and no load that has an effect.
//!
//! This file chooses the nests, by trial schedules. [`merge`] rewrites them. The pass [`mod@interleave`] makes one loop
//! of a nest in another way.

mod independence;
mod interleave;
mod merge;
mod nest;
mod outer_body;

use rustc_hash::FxHashSet;

pub use self::interleave::interleave;
use self::merge::flattened;
use self::nest::{Nest, only_inner};
use super::listing::all_loops;
use super::prefetch::schedule_with_prefetches;
use crate::analysis::Evolution;
use crate::base::Transformation;
use crate::base::pragma::Goal;
use crate::opt::{Context, LoopTimings};
use crate::ssi::{Graph, LoopId, Provenance};

/// Each round flattens one more level of each nest, and takes two trial schedules.
const MAX_ROUNDS: usize = 3;
/// For each goal, the most of its time that a nest may keep, in percent. Flattening costs multiplexers, so the more
/// that area counts, the more it must gain.
const MAX_PERCENT: [u32; 3] = [98, 92, 75];

pub fn flatten(graph: &Graph, context: &Context) -> Graph {
    let mut graph = graph.clone();
    let mut refused = FxHashSet::default();
    for _ in 0..MAX_ROUNDS {
        match flatten_one_level(&graph, context, &mut refused) {
            Some(flatter) => graph = flatter,
            None => break,
        }
    }
    graph
}

/// None if no nest is left to try. `refused` gathers the outer loops of those that do not gain.
fn flatten_one_level(graph: &Graph, context: &Context, refused: &mut FxHashSet<LoopId>) -> Option<Graph> {
    let open = all_loops(graph).into_iter().filter(|outer| !refused.contains(&outer.info.id));
    let nests: Vec<Nest> = open.filter_map(|outer| Some(Nest { outer, inner: only_inner(graph, outer)? })).collect();
    if nests.is_empty() {
        return None;
    }
    let ids: Vec<LoopId> = nests.iter().flat_map(|nest| [nest.outer.info.id, nest.inner.info.id]).collect();
    let all_flat = flattened(graph, &nests);
    // Reading ahead costs registers and multiplexers. Short of the goal of speed, it is worth those only where the
    // inner loop hardly repeats, so that the nest does little but drain.
    let evolution = Evolution::of(graph);
    let mut may_prefetch = ids.clone();
    may_prefetch.retain(|&id| context.target.goal == Goal::Speed || evolution.in_loop(id).expected_trips().most <= 2);
    let trial = Trial {
        evolution,
        before: schedule_with_prefetches(graph, context, &ids, &ids),
        after: schedule_with_prefetches(&all_flat, context, &ids, &may_prefetch),
    };
    let mut chosen = Vec::new();
    for &nest in &nests {
        if trial.is_faster(nest, context.target.goal.pick(MAX_PERCENT)) {
            Transformation::FlattenNest.count();
            let text = match nest.inner.info.provenance {
                Provenance::Library => "flattened with a loop of the runtime library".to_owned(),
                _ => format!("flattened into the loop at {}", nest.inner.info.span.brief()),
            };
            context.remark_on(&nest.outer.info, text);
            chosen.push(nest);
        } else {
            refused.insert(nest.outer.info.id);
        }
    }
    Some(if chosen.len() == nests.len() { all_flat } else { flattened(graph, &chosen) })
}

/// How the loops run before flattening and after it. A flat loop has the id of its inner loop.
struct Trial<'g> {
    evolution: Evolution<'g>,
    before: LoopTimings,
    after: LoopTimings,
}

impl Trial<'_> {
    /// Whether the nest gains enough if its inner loop is short, and loses nothing if that is long.
    fn is_faster(&self, nest: Nest, most_percent: u32) -> bool {
        let id = nest.inner.info.id;
        let (Some(outer), Some(inner), Some(flat)) =
            (self.before.get(&nest.outer.info.id), self.before.get(&id), self.after.get(&id))
        else {
            return false;
        };
        // Both are the cycles for one iteration of the outer loop.
        let percent = |trips: u32| {
            let nested = outer.interval + (trips - 1) * inner.interval + inner.stages;
            100 * trips * flat.interval / nested
        };
        let trips = self.evolution.in_loop(id).expected_trips();
        percent(trips.fewest) <= most_percent && percent(trips.most) <= 100
    }
}
