//! Checks a schedule by laying its iterations out in time. It uses neither the dependences nor a reservation table, so
//! a fault in those cannot hide itself.
//!
//! 1. Each node lies within its pipeline's stages, and its logic settles before the clock edge.
//! 2. Each operand is there before its reader starts.
//! 3. No node has a side effect before its iteration is sure to be needed.
//! 4. Each access has a port that can serve it, and no two nodes use one port at once.
//! 5. Accesses that may touch the same word keep their order, within an iteration and across iterations.
//! 6. No two multiplications use a shared multiplier at once, and no load overwrites a shared register that is in use.
//! 7. The tasks at the two ends of a channel start together.

mod binding;
mod fault;
mod memory;
#[cfg(test)]
mod tests;

use rustc_hash::FxHashMap;

use self::fault::{Checked, Fault, require};
use super::context::Context;
use super::ir::{NodeRef, Pipeline, PipelineId, Schedule};
use crate::base::{Diagnostic, Result};

pub fn verify(context: &Context, schedule: &Schedule) -> Result<()> {
    check(context, schedule).map_err(|Fault { culprit, problem }| {
        let NodeRef { pipeline, node } = culprit;
        let span = &schedule.pipelines[pipeline].body.nodes[node].span;
        Diagnostic::bug(format!("the schedule is wrong: {pipeline}.{node} {problem}")).at(span)
    })
}

fn check(context: &Context, schedule: &Schedule) -> Checked {
    for (id, pipeline) in schedule.pipelines.iter() {
        check_timing(context, id, pipeline)?;
        memory::check(context, id, pipeline)?;
        check_tasks(context, id, pipeline)?;
    }
    binding::check(context, schedule)
}

/// Invariants 1 to 3.
fn check_timing(context: &Context, pipeline: PipelineId, Pipeline { body, placement, .. }: &Pipeline) -> Checked {
    for (id, node) in body.nodes.iter() {
        let culprit = NodeRef { pipeline, node: id };
        let slot = placement[id];
        require(slot.stage < placement.stages, culprit, "comes after the end")?;
        // A node that is too slow by itself gets a warning, and is no fault of the schedule.
        require(slot.finish <= context.cost().logic_time().max(node.delay), culprit, "ends after the clock edge")?;

        // Cycles are counted from the start of the iteration before.
        let cycle = placement.interval + slot.stage;
        let is_sure = body.exit_test.is_none_or(|test| placement[test].stage < cycle);
        let is_harmless = is_sure || !body.has_side_effect(context.graph, node);
        require(is_harmless, culprit, "acts before its iteration is sure to be needed")?;

        for source in body.producers_of(node) {
            let producer = &body.nodes[source];
            let iteration_start = if producer.is_update() { 0 } else { placement.interval };
            let made = iteration_start + placement[source].stage + producer.latency.stages();
            let arrival = if producer.is_combinational() { placement[source].finish } else { producer.result_delay };
            let is_there = made < cycle || made == cycle && arrival + node.delay <= slot.finish;
            require(is_there, culprit, "starts before its operand is there")?;
        }
    }
    Ok(())
}

/// Invariant 7. Otherwise the first would fill the channel, and wait for ever.
fn check_tasks(context: &Context, pipeline: PipelineId, Pipeline { body, placement, .. }: &Pipeline) -> Checked {
    let mut stages = FxHashMap::default();
    for (id, node) in body.nodes.iter() {
        for channel in node.function_call().into_iter().flat_map(|call| context.graph.channels_of(call.function)) {
            let is_together = *stages.entry(channel.number).or_insert(placement[id].stage) == placement[id].stage;
            require(is_together, NodeRef { pipeline, node: id }, "starts apart from the other end of its channel")?;
        }
    }
    Ok(())
}
