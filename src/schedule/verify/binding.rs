//! Invariant 6: shared multipliers and registers.
//!
//! It holds under lockstep control, where a pipeline stands still while its children run. A handshake network shares only
//! within one such pipeline.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::fault::{Checked, require};
use crate::schedule::context::Context;
use crate::schedule::ir::{NodeId, NodeRef, Pipeline, PipelineId, Schedule};
use crate::ssi::Value;

/// The node that launches each pipeline.
type Launches = SecondaryMap<PipelineId, Option<NodeRef>>;

pub fn check(context: &Context, schedule: &Schedule) -> Checked {
    let mut launches = Launches::new();
    for (pipeline, Pipeline { body, .. }) in schedule.pipelines.iter() {
        for (node, child) in body.children() {
            launches[child] = Some(NodeRef { pipeline, node });
        }
    }
    for users in schedule.binding.multipliers.values() {
        for (index, &first) in users.iter().enumerate() {
            for &second in &users[index + 1..] {
                require(!may_coincide(schedule, &launches, first, second), second, "shares a busy multiplier")?;
            }
        }
    }
    let mut last_reads: FxHashMap<PipelineId, FxHashMap<Value, u32>> = FxHashMap::default();
    for register in schedule.binding.registers.values() {
        for &load in &register.loads {
            let pipeline = &schedule.pipelines[load.pipeline];
            let reads = last_reads.entry(load.pipeline).or_insert_with(|| find_last_reads(context, pipeline));
            let neighbours = register.loads.iter().filter(|other| other.pipeline == load.pipeline && **other != load);
            let is_safe = keeps_its_word(pipeline, reads, load.node, neighbours.map(|other| other.node));
            require(is_safe, load, "loses its word in a shared register")?;
        }
    }
    Ok(())
}

/// Whether two nodes may fire in one cycle. That is decided in the innermost pipeline that holds both.
fn may_coincide(schedule: &Schedule, launches: &Launches, first: NodeRef, second: NodeRef) -> bool {
    let outward = |node: NodeRef| std::iter::successors(Some(node), |inner| launches[inner.pipeline]);
    for a in outward(first) {
        if let Some(b) = outward(second).find(|b| b.pipeline == a.pipeline) {
            let placement = &schedule.pipelines[a.pipeline].placement;
            // A pipeline's own nodes never fire while a child runs, and children overlap only if they start together.
            let are_alike = (a == first) == (b == second);
            return are_alike && placement.row(a.node) == placement.row(b.node);
        }
    }
    // They lie in different functions, which may run side by side.
    true
}

/// The last stage in which each value must be there.
fn find_last_reads(context: &Context, Pipeline { body, placement, .. }: &Pipeline) -> FxHashMap<Value, u32> {
    let mut last_reads: FxHashMap<Value, u32> = FxHashMap::default();
    for (id, node) in body.nodes.iter() {
        // A child goes on reading after its stage has fired.
        let stage = placement[id].stage + u32::from(node.child().is_some());
        for &operand in &node.operands {
            let last = last_reads.entry(operand).or_default();
            *last = stage.max(*last);
        }
    }
    let lasting =
        body.outputs.iter().map(|output| output.inner).chain(body.as_loop().map(|repeated| repeated.predicate));
    last_reads.extend(context.sources(lasting).into_iter().map(|value| (value, u32::MAX)));
    last_reads
}

/// Whether nothing else can write the register from the load's own write until its last read. After one interval
/// the word moves on to a register of its own.
fn keeps_its_word(
    Pipeline { body, placement, .. }: &Pipeline,
    last_reads: &FxHashMap<Value, u32>,
    load: NodeId,
    neighbours: impl Iterator<Item = NodeId>,
) -> bool {
    let written_in = |load: NodeId| placement[load].stage + body.nodes[load].latency.stages();
    let word = body.nodes[load].word_from_port().map(|(_, word)| word);
    let Some(&last_read) = word.and_then(|word| last_reads.get(&word)) else { return false };
    let lifetime = i64::from(last_read) - i64::from(written_in(load));
    // A child may have loads of its own that use the register.
    let launches = body.children().map(|(launch, _)| placement[launch].stage);
    neighbours.map(written_in).chain(launches).all(|stage| {
        let cycles_later = (i64::from(stage) - i64::from(written_in(load))).rem_euclid(placement.interval.into());
        cycles_later >= lifetime
    })
}
