//! How a pipeline is scheduled for lockstep control.

use std::cmp::Reverse;

use cranelift_entity::SecondaryMap;

use super::{multipliers, registers, sequences};
use crate::schedule::{
    Binding, Body, Context, Demands, Dependence, ModuloScheduler, NodeId, Part, Pipeline, PipelineId, Pipelines,
    Placement, Policy, Ration, Scarcity, Schedule, Speculation, minimum_interval, sink,
};
use crate::ssi::{Graph, Item, Value};
use crate::target::PortPolicy;

pub struct Lockstep;

impl Lockstep {
    /// Shares within each of these pipelines and all inside it.
    pub fn bind_within(context: &Context, schedule: &Schedule, roots: &[PipelineId]) -> Binding {
        Binding {
            multipliers: multipliers::bind(context, schedule, roots),
            registers: registers::bind(context, schedule, roots),
        }
    }
}

impl Policy for Lockstep {
    fn speculation(&self) -> Speculation {
        Speculation::Allowed
    }

    fn partition<'g>(&self, graph: &Graph, items: &[&'g Item], live_out: &[Value]) -> Vec<Part<'g>> {
        sequences::partition(graph, items, live_out)
    }

    fn place(&self, context: &Context, body: &Body, dependences: &mut Vec<Dependence>, _: &Pipelines) -> Placement {
        let mut scheduler = ModuloScheduler::new(context, body, dependences, self.speculation());
        scheduler.order = priority_order(&scheduler);
        let mixed = Demands::of(context, body, PortPolicy::Mixed);
        let dedicated = Demands::of(context, body, PortPolicy::Dedicated);
        let best = minimum_interval(context, body, |interval| {
            scheduler
                .schedule(interval, &mixed)
                .or_else(|limit| scheduler.schedule(interval, &dedicated).map_err(|_| limit))
        });
        let mut placement = sink(&scheduler, best);
        // The valid bits count the interval, so there must be one for each of its cycles.
        if body.is_loop() {
            placement.stages = placement.stages.max(placement.interval);
        }
        placement
    }

    fn ration(&self, context: &Context, pipeline: &Pipeline, scarcity: Scarcity) -> Option<Ration> {
        multipliers::ration(context, pipeline, scarcity)
    }

    fn bind(&self, context: &Context, schedule: &Schedule) -> Binding {
        Lockstep::bind_within(context, schedule, &schedule.roots().collect::<Vec<_>>())
    }
}

/// Nodes on the longest paths come first. A pipeline stands still while any child runs, so children overlap only if they
/// start together. Those that have equally many children before them therefore form a bundle.
fn priority_order(scheduler: &ModuloScheduler) -> Vec<Vec<NodeId>> {
    let ModuloScheduler { context, body, dependences, .. } = scheduler;
    let heights = dependences.heights(context, body);
    let runs_pipeline = |node: NodeId| body.nodes[node].runs_pipeline();
    let mut children_before: SecondaryMap<NodeId, u32> = SecondaryMap::new();
    for node in body.nodes.keys() {
        let predecessors = dependences.incoming[node].iter().filter(|dependence| dependence.distance == 0);
        let counts = predecessors.map(|before| children_before[before.from] + u32::from(runs_pipeline(before.from)));
        children_before[node] = counts.max().unwrap_or(0);
    }
    let mut nodes: Vec<NodeId> = body.nodes.keys().collect();
    nodes.sort_by_key(|&node| (children_before[node], runs_pipeline(node), Reverse(heights[node]), node));
    let start_together =
        |&a: &NodeId, &b: &NodeId| runs_pipeline(a) && runs_pipeline(b) && children_before[a] == children_before[b];
    nodes.chunk_by(start_together).map(<[NodeId]>::to_vec).collect()
}
