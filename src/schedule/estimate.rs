//! What a schedule says of a design's speed, and of its multipliers.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::context::Context;
use super::ir::{Body, Node, NodeKind, PipelineId, Schedule, subtree};
use crate::base::Memory;
use crate::ssi::Provenance;
use crate::target::Picoseconds;

/// The node that takes the longest within one cycle, with that time. No period can be shorter.
pub fn slowest_node<'s, 'g>(schedule: &'s Schedule<'g>) -> Option<(&'s Node<'g>, Picoseconds)> {
    let nodes = schedule.pipelines.values().flat_map(|pipeline| pipeline.body.nodes.values());
    nodes.map(|node| (node, node.delay.max(node.result_delay))).max_by_key(|&(_, time)| time)
}

/// The sum of the intervals of the loops that have none of the program's loops inside them.
pub fn innermost_intervals(schedule: &Schedule) -> u32 {
    let pipelines = &schedule.pipelines;
    // A loop of the runtime library is part of an operation, and seldom runs.
    let is_own = |body: &Body| {
        body.is_source_loop() && body.as_loop().is_some_and(|one| one.info.provenance != Provenance::Library)
    };
    let is_innermost =
        |id: PipelineId| subtree(pipelines, id)[1..].iter().all(|&inner| !is_own(&pipelines[inner].body));
    let loops = pipelines.iter().filter(|&(id, pipeline)| pipeline.body.is_loop() && is_innermost(id));
    loops.map(|(_, pipeline)| pipeline.placement.interval).sum()
}

/// A rough count of the cycles of one call, good for comparing two schedules of one program. It takes every arm, and
/// runs a pipeline's children one after another.
pub fn call_cycles(context: &Context, schedule: &Schedule) -> f64 {
    let mut cycles: SecondaryMap<PipelineId, f64> = SecondaryMap::new();
    let mut function_cycles: FxHashMap<Memory, f64> = FxHashMap::default();
    for (id, pipeline) in schedule.pipelines.iter().rev() {
        let body = &pipeline.body;
        let children = body.children().map(|(_, child)| cycles[child]);
        let calls = body.function_calls().map(|call| function_cycles[&call.function]);
        let stall: f64 = children.chain(calls).sum();
        let trips = body
            .as_loop()
            .map_or(1.0, |repeated| f64::from(context.evolution.in_loop(repeated.info.id).expected_trips().most));
        let placement = &pipeline.placement;
        cycles[id] = f64::from(placement.stages) + (trips - 1.0) * f64::from(placement.interval) + trips * stall;
        if let Some(function) = body.function() {
            function_cycles.insert(function, cycles[id]);
        }
    }
    cycles[PipelineId::TOP]
}

fn products(context: &Context, body: &Body) -> usize {
    let is_product = |node: &&Node| matches!(node.kind, NodeKind::Operation(value) if context.graph.is_product(value));
    body.nodes.values().filter(is_product).count()
}

/// The most that one pipeline may need in a cycle.
pub fn multipliers_at_once(context: &Context, body: &Body) -> u32 {
    body.ration.as_ref().map_or_else(|| products(context, body) as u32, |ration| ration.multipliers)
}

/// Those of the whole design, once it is bound.
pub fn multipliers(context: &Context, schedule: &Schedule) -> usize {
    let all: usize = schedule.pipelines.values().map(|pipeline| products(context, &pipeline.body)).sum();
    all - schedule.binding.multipliers.values().map(|users| users.len() - 1).sum::<usize>()
}
