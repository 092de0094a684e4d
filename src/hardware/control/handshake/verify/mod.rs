//! Checks the conditions under which a network cannot deadlock, and cannot lose or reorder an event.
//! `docs/event-driven.md` has the argument that rests on them.
//!
//! 1. Every cycle of a pipeline's edges holds an event, and every group lies on a path from its first to its last.
//! 2. A pipeline has one start, from its launch. Later groups of the parent wait for its end or for the launch not being
//!    taken, and nothing else crosses between pipelines. A function has a launch for each call, and steers its end back
//!    to that one.
//! 3. No edge can be sent a second event before it has lost the first.
//! 4. Every order that `ordering::requirements` lists for a register, a memory or a port follows from the edges. That
//!    list itself is trusted.

mod marked_graph;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use cranelift_entity::SecondaryMap;

use self::marked_graph::{Delay, MarkedGraph};
use super::network::{Edge, EdgeKind, GroupId, Network, RequiredBackEdge, Sender, Subnetwork};
use crate::schedule::PipelineId;

pub struct Fault {
    pub pipeline: PipelineId,
    pub problem: &'static str,
}

/// The edges that concern one pipeline.
#[derive(Clone, Default)]
struct Edges<'n> {
    /// Those between its own groups. One that waits for a child counts as coming from the child's launch.
    inside: Vec<&'n Edge>,
    starts: Vec<&'n Edge>,
    /// Those of its parent or its callers that wait for its end.
    ends: Vec<&'n Edge>,
}

pub fn verify(network: &Network) -> Result<(), Fault> {
    let mut by_pipeline: SecondaryMap<PipelineId, Edges> = SecondaryMap::new();
    for edge in network.edges.values() {
        let receiving = &mut by_pipeline[network.groups[edge.receiver].pipeline];
        match edge.kind {
            EdgeKind::Start | EdgeKind::Call => receiving.starts.push(edge),
            _ => receiving.inside.push(edge),
        }
        if let (EdgeKind::Done { answer: None, .. }, Some(end)) = (edge.kind, edge.senders.last()) {
            by_pipeline[network.groups[end.group].pipeline].ends.push(edge);
        }
    }
    for &pipeline in network.subnetworks.keys() {
        check_pipeline(network, pipeline, &by_pipeline[pipeline]).map_err(|problem| Fault { pipeline, problem })?;
    }
    Ok(())
}

fn check_pipeline(network: &Network, pipeline: PipelineId, edges: &Edges) -> Result<(), &'static str> {
    let subnetwork = &network.subnetworks[&pipeline];
    let exit_test = check_nesting(network, pipeline, edges)?;
    let graph = MarkedGraph::new(subnetwork, &edges.inside, exit_test)
        .ok_or("a cycle of edges has no event, or a group is off the way to the end")?;
    if !subnetwork.required_forward.iter().all(|&(from, to)| graph.leads(from, to)) {
        return Err("a group can fire before its operands");
    }
    // Iterations overlap only in a loop, and calls only at the top.
    let repeats = pipeline == PipelineId::TOP || exit_test.is_some();
    check_back_edges(subnetwork, &graph, if repeats { &edges.inside } else { &[] })
}

/// Condition 2. Gives the group of a loop's exit test.
fn check_nesting(network: &Network, pipeline: PipelineId, edges: &Edges) -> Result<Option<GroupId>, &'static str> {
    let is_top = pipeline == PipelineId::TOP;
    match edges.starts[..] {
        [] if is_top && edges.ends.is_empty() => Ok(None),
        [start] if !is_top && start.kind == EdgeKind::Call => {
            if is_called_properly(network, pipeline, start, &edges.ends) {
                Ok(None)
            } else {
                Err("a call does not await its function")
            }
        }
        [start]
            if !is_top
                && !edges.ends.is_empty()
                && edges.ends.iter().all(|done| is_nested(network, pipeline, start, done)) =>
        {
            Ok(start.senders.get(1).map(|test| test.group))
        }
        _ => Err("a pipeline is not started once and awaited"),
    }
}

/// Condition 3 for the `forward` edges, and condition 4 across iterations.
fn check_back_edges(subnetwork: &Subnetwork, graph: &MarkedGraph, forward: &[&Edge]) -> Result<(), &'static str> {
    let for_room = forward.iter().filter_map(|edge| {
        Some(RequiredBackEdge { from: edge.receiver, to: edge.origin()?.group, allows_same_cycle: true })
    });
    let mut by_source: BTreeMap<GroupId, Vec<RequiredBackEdge>> = BTreeMap::new();
    for required in for_room.chain(subnetwork.required_back.iter().copied()) {
        by_source.entry(required.from).or_default().push(required);
    }
    for (source, required) in by_source {
        let waits = graph.waits_in_next_iteration(source);
        let is_met = |edge: &RequiredBackEdge| match waits.of(edge.to) {
            Some(Delay::AtLeastOneCycle) => true,
            Some(Delay::MaybeNone) => edge.allows_same_cycle,
            None => false,
        };
        if !required.iter().all(is_met) {
            return Err("an iteration can overtake what it depends on");
        }
    }
    Ok(())
}

/// Whether a child is started by its launch, and perhaps again by its own test, and `done` waits for its last end.
fn is_nested(network: &Network, child: PipelineId, start: &Edge, done: &Edge) -> bool {
    let subnetwork = &network.subnetworks[&child];
    let ([launch, test @ ..], [.., end]) = (&start.senders[..], &done.senders[..]) else { return false };
    let ends_once = match test {
        [] => end.condition.is_none(),
        [test] => subnetwork.contains(test.group) && test.condition.is_some() && end.condition.is_some(),
        _ => false,
    };
    start.receiver == subnetwork.first && ends_once && awaits(network, child, launch, done)
}

/// Whether each call of a function waits for its end, under a condition of its own.
fn is_called_properly(network: &Network, function: PipelineId, start: &Edge, ends: &[&Edge]) -> bool {
    let mut calls_by_condition = BTreeMap::new();
    for done in ends {
        let Some(condition) = done.senders.last().and_then(|end| end.condition) else { return false };
        let is_own_condition = *calls_by_condition.entry(condition).or_insert(done.origin()) == done.origin();
        if !is_own_condition || !start.senders.iter().any(|launch| awaits(network, function, launch, done)) {
            return false;
        }
    }
    start.receiver == network.subnetworks[&function].first && calls_by_condition.len() == start.senders.len()
}

/// Whether `done` gets an event from the pipeline's end, or else from the launch not being taken.
fn awaits(network: &Network, pipeline: PipelineId, launch: &Sender, done: &Edge) -> bool {
    let [not_taken @ .., end] = &done.senders[..] else { return false };
    let covers_both_outcomes = match not_taken {
        [] => launch.condition.is_none(),
        [other] => other.group == launch.group && other.condition.is_some() && launch.condition.is_some(),
        _ => false,
    };
    network.groups[launch.group].pipeline < pipeline
        && end.group == network.subnetworks[&pipeline].last
        && covers_both_outcomes
        && done.origin().is_some_and(|origin| origin.group == launch.group)
}
