//! The dependence graph of a pipeline: what must come after what, within an iteration and across iterations.
//!
//! ```text
//! for (i = 0; i < n; i++)      load → add       data     latency 1, distance 0
//!   a[i + 2] = a[i] + 1;       add → store      data     latency 0, distance 0
//!                              store → load     memory   latency 1, distance 2
//!                              test → store     control  latency 1, distance 1
//! ```

use std::collections::BTreeMap;

use cranelift_entity::SecondaryMap;

use super::context::Context;
use super::ir::{Body, Dependence, DependenceKind, MemoryUse, Node, NodeId};
use crate::analysis::AddressDependence;
use crate::base::{Memory, MemoryKind, Transformation};
use crate::ssi::{Access, Loop};
use crate::target::Storage;

/// The users of one memory are compared pairwise in batches of so many, which keeps the work linear in a huge body.
const BATCH: usize = 96;
/// No pipeline is so long that a greater distance would matter, and this one cannot overflow a sum.
const MAX_DISTANCE: u64 = 1 << 16;

/// The dependences into and out of each node.
pub struct DependenceGraph {
    pub incoming: SecondaryMap<NodeId, Vec<Dependence>>,
    pub outgoing: SecondaryMap<NodeId, Vec<Dependence>>,
}

impl DependenceGraph {
    pub fn new(body: &Body, dependences: &[Dependence]) -> DependenceGraph {
        let mut incoming: SecondaryMap<NodeId, Vec<Dependence>> = SecondaryMap::with_capacity(body.nodes.len());
        let mut outgoing = incoming.clone();
        for &dependence in dependences {
            incoming[dependence.to].push(dependence);
            outgoing[dependence.from].push(dependence);
        }
        DependenceGraph { incoming, outgoing }
    }

    /// For each node, the picoseconds on the longest path from its start to the end of the iteration. It is the usual
    /// priority of list scheduling.
    pub fn heights(&self, context: &Context, body: &Body) -> SecondaryMap<NodeId, u64> {
        let mut heights: SecondaryMap<NodeId, u64> = SecondaryMap::with_capacity(body.nodes.len());
        for (id, node) in body.nodes.iter().rev() {
            let successors = self.outgoing[id].iter().filter(|dependence| dependence.distance == 0);
            let paths = successors.map(|next| u64::from(next.latency * context.cost().logic_time()) + heights[next.to]);
            heights[id] = u64::from(node.delay) + paths.max().unwrap_or(0);
        }
        heights
    }
}

/// Data dependences are listed in the order of their readers, before any memory dependence.
pub fn dependences(context: &Context, body: &Body) -> Vec<Dependence> {
    let mut found = Vec::new();
    let mut users: BTreeMap<Memory, Vec<User>> = BTreeMap::new();
    for (to, node) in body.nodes.iter() {
        for from in body.producers_of(node) {
            let producer = &body.nodes[from];
            let distance = u32::from(producer.is_update());
            found.push(Dependence {
                from,
                to,
                latency: producer.latency.stages(),
                distance,
                kind: DependenceKind::Data,
            });
        }
        // An iteration may start on a guess, but has no effect until the test of the one before is known.
        if let Some(from) = body.exit_test
            && body.has_side_effect(context.graph, node)
        {
            found.push(Dependence { from, to, latency: 1, distance: 1, kind: DependenceKind::Control });
        }
        // The top must take a call without waiting for a stream or a module.
        if body.is_top() && node.calls_endpoint() {
            found.push(Dependence {
                from: NodeId::ARGUMENTS,
                to,
                latency: 1,
                distance: 0,
                kind: DependenceKind::Control,
            });
        }
        for used in &node.memories {
            users.entry(used.memory).or_default().push(User { id: to, node, writes: used.writes });
        }
    }
    found.extend(within_call(context, body));
    for (memory, users) in users {
        MemoryOrder { context, body, memory, found: &mut found }.order_all(&users);
    }
    found
}

/// In the loop over overlapping calls, whatever can be seen or changes state lies between the call and its result.
fn within_call(context: &Context, body: &Body) -> Vec<Dependence> {
    let memories = &context.graph.memories;
    let calling = |kind: MemoryKind| {
        let mut calls = body.nodes.iter().filter(|(_, node)| node.calls_endpoint());
        calls.find(|(_, node)| memories[node.memories[0].memory].kind == kind).map(|(id, _)| id)
    };
    let (Some(call), Some(result)) = (calling(MemoryKind::Calls), calling(MemoryKind::Results)) else {
        return Vec::new();
    };
    let kind = DependenceKind::Memory(body.nodes[call].memories[0].memory);
    let order = |from: NodeId, to: NodeId| Dependence {
        from,
        to,
        latency: body.nodes[from].has_variable_latency().into(),
        distance: 0,
        kind,
    };
    let before_next = |from: NodeId, to: NodeId| Dependence { from, to, latency: 1, distance: 1, kind };
    let acts = |used: &MemoryUse| used.writes || matches!(memories[used.memory].kind, MemoryKind::External(_));
    let has_ports = !context.graph.signature.pragmas.is_free_running();
    // A word that waits at a port ahead of a receive makes the pipeline stand still as a whole, even for a missing call.
    let cannot_drain = has_ports && body.nodes.values().any(|node| node.keeps_ports());
    let mut found = vec![order(call, result)];
    for (id, node) in body.nodes.iter().filter(|&(id, _)| id != call && id != result) {
        // A loop may never end, and then its call has no result.
        if node.runs_pipeline() || node.memories.iter().any(acts) {
            found.extend([order(call, id), order(id, result)]);
        }
        // An element is taken, and a module started, while the stage still waits. So the call must have come before.
        let starts_early = |access: &Access| match memories[access.memory].kind {
            MemoryKind::Stream(_) => access.action.operands().is_empty(),
            kind => kind == MemoryKind::Module,
        };
        if has_ports && node.calls_endpoint() && node.access().is_some_and(starts_early) {
            found.push(Dependence { latency: 1, ..order(call, id) });
        }
        // A stage that waits holds up all those before it. So no call may wait there behind a later one that does.
        if node.receives(context.graph) {
            found.push(before_next(if cannot_drain { result } else { id }, call));
        } else if node.calls_endpoint() && matches!(memories[node.memories[0].memory].kind, MemoryKind::Stream(_)) {
            found.push(before_next(result, id));
        }
    }
    found
}

/// When two nodes may touch the same word of a memory, as far as the hardware must mind it.
pub fn overlap(context: &Context, repeated: Option<&Loop>, first: &Node, second: &Node) -> AddressDependence {
    let (Some(first), Some(second)) = (first.access(), second.access()) else { return AddressDependence::ALWAYS };
    let (Some(first_address), Some(second_address)) = (first.action.address(), second.action.address()) else {
        return AddressDependence::ALWAYS;
    };
    let overlap =
        context.evolution.dependence(repeated.map(|repeated| repeated.info.id), first_address, second_address);
    let is_read_after_write = !first.action.is_load() && second.action.is_load();
    let (Some(repeated), true) = (repeated, is_read_after_write) else { return overlap };

    // If the loop itself resolves conflicts with the stores of its last `n` iterations, only distances above `n` bind. A
    // pragma may promise a distance too. No loop has both, since `hazards` leaves those with claims alone.
    let hazard = repeated.info.resolved.iter().find(|hazard| hazard.memory == first.memory);
    let resolved = hazard.map(|hazard| u64::from(hazard.iterations) + 1);
    let claimed = repeated.info.claimed_distance(first, second);
    Transformation::ScheduleUseClaim.count_if(overlap.distance.is_some() && claimed > overlap.distance);
    match resolved.or(claimed) {
        Some(least) => AddressDependence { distance: overlap.distance.map(|distance| distance.max(least)), ..overlap },
        None => overlap,
    }
}

#[derive(Clone, Copy)]
struct User<'b, 'g> {
    id: NodeId,
    node: &'b Node<'g>,
    writes: bool,
}

/// Finds the dependences among the users of one memory.
struct MemoryOrder<'m, 'g> {
    context: &'m Context<'g>,
    body: &'m Body<'g>,
    memory: Memory,
    found: &'m mut Vec<Dependence>,
}

impl MemoryOrder<'_, '_> {
    fn order_all(&mut self, users: &[User]) {
        let is_volatile = self.context.graph.memories[self.memory].is_volatile;
        let has_only_loads = users.iter().all(|user| !user.writes && !user.node.runs_pipeline());
        if has_only_loads && !is_volatile {
            return;
        }
        let batches: Vec<&[User]> = users.chunks(BATCH).collect();
        for (number, &batch) in batches.iter().enumerate() {
            for &first in batch {
                for &second in batch {
                    if is_volatile {
                        self.order_always(first, second);
                    } else {
                        self.order_if_needed(first, second);
                    }
                }
            }
            // The first user of each batch is a barrier: it follows all of the batch before, and precedes its own.
            if batches.len() > 1 {
                let next_barrier = batches[(number + 1) % batches.len()][0];
                for &user in batch {
                    self.order_always(user, next_barrier);
                }
                for &user in &batch[1..] {
                    self.order_always(batch[0], user);
                }
            }
        }
    }

    /// Puts `second` in a later cycle than `first`, whatever their addresses.
    fn order_always(&mut self, first: User, second: User) {
        if first.id < second.id {
            self.add(first, second, 1, 0);
        } else if first.id != second.id && self.body.is_loop() {
            self.add(first, second, 1, 1);
        }
    }

    /// Orders `second` after the latest run of `first` that may touch its word.
    fn order_if_needed(&mut self, first: User, second: User) {
        let Some(latency) = self.latency(first, second) else { return };
        let overlap = overlap(self.context, self.body.as_loop(), first.node, second.node);
        if first.id < second.id && overlap.same_iteration && !first.node.excludes(second.node) {
            self.add(first, second, latency, 0);
        } else if let Some(distance) = overlap.distance
            && self.body.is_loop()
            && first.id != second.id
            && (first.writes || second.writes)
        {
            self.add(first, second, latency, distance.min(MAX_DISTANCE) as u32);
        }
    }

    /// The least number of cycles between two uses of one word. None if their order does not matter.
    fn latency(&self, first: User, second: User) -> Option<u32> {
        let storage = self.context.layouts[self.memory].storage;
        // Each pipeline takes all the ports of a RAM, even if it only reads.
        if first.node.runs_pipeline() && second.node.runs_pipeline() && storage.has_clocked_reads() {
            return Some(1);
        }
        if !first.writes && !second.writes {
            return None;
        }
        if first.node.has_variable_latency() {
            return Some(1);
        }
        // Another pipeline begins only after the clock edge, and the prints of one edge come out in order.
        if second.node.runs_pipeline() || storage == Storage::Console {
            return Some(0);
        }
        // A combinational load is over before the edge on which a store takes effect.
        let acts_on_the_edge = first.writes || storage.has_clocked_reads();
        Some(u32::from(acts_on_the_edge))
    }

    fn add(&mut self, first: User, second: User, latency: u32, distance: u32) {
        let kind = DependenceKind::Memory(self.memory);
        self.found.push(Dependence { from: first.id, to: second.id, latency, distance, kind });
    }
}
