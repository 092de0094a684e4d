//! Register binding, by the left-edge algorithm (Hashimoto and Stevens, 1971) on a circle of one interval.
//!
//! Loaded words that are never needed at the same time wait in one register, if they come from the same port. Then it
//! needs no multiplexer. So do the results of one operator. Any other sharing would take a LUT for each flip-flop that it
//! saves.
//!
//! Only one pipeline at a time uses a port, and a word that must outlast a child shares nothing. So all the pipelines of
//! a module can use the same registers, and each is coloured on its own.

use std::collections::BTreeMap;

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;

use crate::base::Memory;
use crate::schedule::{Context, NodeId, NodeRef, Pipeline, PipelineId, RegisterId, Schedule, SharedRegister, subtree};
use crate::ssi::Value;

/// The cycles in which a loaded word is in a register. It is ordered by its left edge.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Lifetime {
    /// The cycle of the interval that writes the register.
    start: u32,
    /// The last cycle that reads it. That may lie in the next interval.
    end: u32,
    memory: Memory,
    port: usize,
    word: Value,
    load: NodeId,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Register {
    memory: Memory,
    port: usize,
    /// Its number among those behind that port.
    colour: usize,
    /// The outermost pipeline that its users are in lockstep with.
    root: PipelineId,
}

/// From the start of a register's first lifetime to the end of its last.
struct Occupied {
    from: u32,
    until: u32,
}

pub fn bind(context: &Context, schedule: &Schedule, roots: &[PipelineId]) -> PrimaryMap<RegisterId, SharedRegister> {
    let mut loads: BTreeMap<Register, Vec<NodeRef>> = BTreeMap::new();
    for &root in roots {
        for id in subtree(&schedule.pipelines, root) {
            let pipeline = &schedule.pipelines[id];
            let mut by_port: FxHashMap<(Memory, usize), Vec<Occupied>> = FxHashMap::default();
            for lifetime in lifetimes(context, pipeline) {
                let Lifetime { memory, port, load, .. } = lifetime;
                let colour =
                    first_fit(by_port.entry((memory, port)).or_default(), &lifetime, pipeline.placement.interval);
                loads
                    .entry(Register { memory, port, colour, root })
                    .or_default()
                    .push(NodeRef { pipeline: id, node: load });
            }
        }
    }
    let shared = loads.into_iter().filter(|(_, loads)| loads.len() > 1);
    shared.map(|(register, loads)| SharedRegister { memory: register.memory, loads }).collect()
}

/// The first register that is free again by the lifetime's start, and that the next iteration needs no sooner than its end.
fn first_fit(registers: &mut Vec<Occupied>, &Lifetime { start, end, .. }: &Lifetime, interval: u32) -> usize {
    match registers.iter().position(|register| register.until <= start && end <= register.from + interval) {
        Some(colour) => {
            registers[colour].until = end;
            colour
        }
        None => {
            registers.push(Occupied { from: start, until: end });
            registers.len() - 1
        }
    }
}

/// Those that may share a register, by their left edges.
fn lifetimes(context: &Context, pipeline: &Pipeline) -> Vec<Lifetime> {
    let Pipeline { body, placement, .. } = pipeline;
    let last_reads = last_reads(context, pipeline);
    // The cycles that launch a child, in this interval and at the start of the next.
    let mut launches: Vec<u32> = body.children().map(|(launch, _)| placement.row(launch)).collect();
    launches.sort();
    launches.extend(launches.first().map(|first| first + placement.interval));

    let mut lifetimes = Vec::new();
    for (load, node) in body.nodes.iter() {
        let (Some((memory, word)), Some(port)) = (node.word_from_port(), placement[load].port) else { continue };
        let Some(&last_read) = last_reads.get(&word) else { continue };
        let arrival = placement[load].stage + node.latency.stages();
        let start = arrival % placement.interval;
        // After one interval, the word moves on to a register of its own.
        let end = start + (last_read - arrival).min(placement.interval);
        let next_launch = launches.get(launches.partition_point(|&launch| launch < start));
        if start < end && next_launch.is_none_or(|&launch| end <= launch) {
            lifetimes.push(Lifetime { start, end, memory, port, word, load });
        }
    }
    lifetimes.sort();
    lifetimes
}

/// The last stage that reads each value. A value that the controller or the parent reads is left out.
fn last_reads(context: &Context, Pipeline { body, placement, .. }: &Pipeline) -> FxHashMap<Value, u32> {
    let mut last_reads: FxHashMap<Value, u32> = FxHashMap::default();
    for (id, node) in body.nodes.iter() {
        // A child goes on reading after its stage has fired.
        let stage = placement[id].stage + u32::from(node.child().is_some());
        for &operand in &node.operands {
            let last = last_reads.entry(operand).or_default();
            *last = stage.max(*last);
        }
    }
    let outputs = body.outputs.iter().map(|output| output.inner);
    for source in context.sources(outputs.chain(body.as_loop().map(|repeated| repeated.predicate))) {
        last_reads.remove(&source);
    }
    last_reads
}
