//! How a pipeline is scheduled for a handshake network.
//!
//! The network has no clock cycles to count, but it needs the same two things as a lockstep pipeline: registers that cut
//! long logic, and enough of them on the short side of a fork that it never holds up the long side. The modulo
//! scheduler gives both. A node's stage is then the number of registers before it, and the interval is the time that the
//! slowest cycle of dependences takes.
//!
//! A reservation table would mean nothing here, since a wait shifts one stage against another. So the users of each
//! port are put in a fixed order beforehand, and that order becomes dependences.

use std::cmp::Reverse;

use cranelift_entity::SecondaryMap;

use super::islands::{self, is_island};
use super::ports::{PortOrder, order_ports};
use crate::hardware::control::lockstep::Lockstep;
use crate::schedule::{
    Binding, Body, Context, Demands, Dependence, DependenceKind, ModuloScheduler, NO_OVERLAP, NodeId, NodeKind,
    Pipeline, Pipelines, Placement, Policy, Ration, Scarcity, Schedule, Speculation, minimum_interval, resource_bound,
    sink, subtree,
};
use crate::target::PortPolicy;

/// The most iterations that can queue between two skipped arms. Each takes a register for every value that passes.
const MAX_QUEUE: u32 = 16;
/// An arm is worth a queue if on average it adds so many intervals to an iteration, and is skipped at least as often as
/// it is taken.
const MIN_MEAN_STALL: f64 = 0.25;
const MAX_FREQUENCY: f64 = 0.5;
/// A guess at the cycles of an arm that holds a loop.
const LOOP_CYCLES: f64 = 16.0;

pub struct Handshake;

impl Policy for Handshake {
    /// An event cannot be taken back, so no iteration starts on a guess.
    fn speculation(&self) -> Speculation {
        Speculation::Forbidden
    }

    fn place(
        &self,
        context: &Context,
        body: &Body,
        dependences: &mut Vec<Dependence>,
        pipelines: &Pipelines,
    ) -> Placement {
        if is_island(context, body) {
            return Lockstep.place(context, body, dependences, pipelines);
        }
        let placer = Placer::new(context, body, dependences);
        let mut best = placer.try_ports(placer.port_order(PortPolicy::Mixed));
        if body.is_loop() && best.placement.interval > resource_bound(context, body).interval {
            let dedicated = placer.port_order(PortPolicy::Dedicated);
            if dedicated.ports != best.ports {
                let other = placer.try_ports(dedicated);
                if other.placement.interval < best.placement.interval {
                    best = other;
                }
            }
        }
        for queue in queues(body, pipelines, &placer.order, best.placement.interval) {
            let with_queue = [&best.dependences[..], &[queue]].concat();
            let placement = placer.schedule(&with_queue);
            if placement.interval == best.placement.interval {
                best = Candidate { dependences: with_queue, placement, ..best };
            }
        }
        for (node, &port) in best.ports.iter() {
            best.placement[node].port = port;
        }
        *dependences = best.dependences;
        best.placement
    }

    fn ration(&self, context: &Context, pipeline: &Pipeline, scarcity: Scarcity) -> Option<Ration> {
        let may_be_island = context.target.has_clock && !pipeline.body.runs_pipelines();
        if may_be_island { Lockstep.ration(context, pipeline, scarcity) } else { None }
    }

    fn bind(&self, context: &Context, schedule: &Schedule) -> Binding {
        islands::bind(context, schedule)
    }
}

struct Placer<'p, 'g> {
    context: &'p Context<'g>,
    body: &'p Body<'g>,
    /// The dependences of the program itself.
    dependences: &'p [Dependence],
    /// Each node's stage if neither ports nor other iterations hinder it.
    depths: SecondaryMap<NodeId, u32>,
    /// The shallowest nodes come first, and among those the ones on the longest paths.
    order: Vec<NodeId>,
}

/// One way to bind the ports, and where it leads.
struct Candidate {
    ports: SecondaryMap<NodeId, Option<usize>>,
    dependences: Vec<Dependence>,
    placement: Placement,
}

impl<'p, 'g> Placer<'p, 'g> {
    fn new(context: &'p Context<'g>, body: &'p Body<'g>, dependences: &'p [Dependence]) -> Placer<'p, 'g> {
        let scheduler = ModuloScheduler::new(context, body, dependences, Speculation::Forbidden);
        let heights = scheduler.dependences.heights(context, body);
        let no_demands = Demands::default();
        let Ok(unhindered) = scheduler.schedule(NO_OVERLAP, &no_demands) else {
            unreachable!("an iteration on its own can always be scheduled")
        };
        let mut depths = SecondaryMap::new();
        for node in body.nodes.keys() {
            depths[node] = unhindered.placement[node].stage;
        }
        let mut order: Vec<NodeId> = body.nodes.keys().collect();
        order.sort_by_key(|&node| (depths[node], body.nodes[node].runs_pipeline(), Reverse(heights[node]), node));
        Placer { context, body, dependences, depths, order }
    }

    fn port_order(&self, policy: PortPolicy) -> PortOrder {
        order_ports(self.context, self.body, &self.order, &self.depths, policy)
    }

    fn try_ports(&self, PortOrder { ports, dependences }: PortOrder) -> Candidate {
        let dependences = [self.dependences, &dependences].concat();
        Candidate { ports, placement: self.schedule(&dependences), dependences }
    }

    fn schedule(&self, dependences: &[Dependence]) -> Placement {
        let mut scheduler = ModuloScheduler::new(self.context, self.body, dependences, Speculation::Forbidden);
        scheduler.order = self.order.iter().map(|&node| vec![node]).collect();
        let no_demands = Demands::default();
        let best = minimum_interval(self.context, self.body, |interval| scheduler.schedule(interval, &no_demands));
        sink(&scheduler, best)
    }
}

/// A skipped arm that a profile saw taken now and then.
struct RareArm {
    launch: NodeId,
    /// The iterations that could start while it runs.
    iterations: u32,
}

/// Dependences that put stages between such arms. Iterations queue in those stages, so one arm can work while the other does.
fn queues(body: &Body, pipelines: &Pipelines, order: &[NodeId], interval: u32) -> Vec<Dependence> {
    if !body.is_loop() {
        return Vec::new();
    }
    let mut arms = Vec::new();
    for &launch in order {
        let NodeKind::Launch { child, frequency: Some(frequency) } = body.nodes[launch].kind else { continue };
        let has_loop = subtree(pipelines, child).into_iter().any(|inner| pipelines[inner].body.is_loop());
        let cycles = if has_loop { LOOP_CYCLES } else { pipelines[child].placement.stages.into() };
        let iterations = cycles / f64::from(interval);
        if frequency <= MAX_FREQUENCY && frequency * iterations >= MIN_MEAN_STALL {
            arms.push(RareArm { launch, iterations: (iterations as u32).min(MAX_QUEUE) });
        }
    }
    let between = |first: &RareArm, second: &RareArm| Dependence {
        from: first.launch,
        to: second.launch,
        latency: first.iterations.max(second.iterations) * interval,
        distance: 0,
        kind: DependenceKind::Artificial,
    };
    arms.array_windows().map(|[first, second]| between(first, second)).collect()
}
