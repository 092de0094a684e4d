//! The search for the least initiation interval at which a loop can be scheduled.
//!
//! It starts from the resource bound (ResMII): three accesses to a RAM with two ports need an interval of 2. The bound
//! from recurrences (RecMII) is not computed beforehand, since with chaining it depends on where the stages are cut. An
//! attempt that fails shows it.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::context::Context;
use super::dependence::dependences;
use super::ir::{Body, Condition, Limit, MultiplierId, NO_OVERLAP, Node, Resource};
use super::modulo::{Attempt, Bypass, ModuloScheduler, Speculation};
use super::resources::Demands;
use crate::base::Memory;
use crate::base::pragma::Request;

/// A pragma cannot ask for a longer interval, since each of its cycles takes a flip-flop.
const MAX_REQUESTED_INTERVAL: u32 = 1024;
/// So many intervals above the bound are tried one by one, since most loops succeed there.
const LINEAR_STEPS: u32 = 4;

/// A lower bound on the interval, and what sets it.
pub struct Bound {
    pub interval: u32,
    pub limit: Option<Limit>,
}

/// Finds a short interval at which `attempt` succeeds, as it must for [`NO_OVERLAP`]. Bisection assumes that longer
/// intervals succeed too. Where they do not, the result is valid but may not be the least.
pub fn minimum_interval<'a>(
    context: &Context,
    body: &Body,
    attempt: impl Fn(u32) -> Result<Attempt<'a>, Limit>,
) -> Attempt<'a> {
    let Ok(alone) = attempt(NO_OVERLAP) else { unreachable!("an iteration on its own can always be scheduled") };
    if !body.is_loop() {
        return alone;
    }
    let iteration_length = alone.placement.stages;
    let Bound { interval: bound, mut limit } = bound_with_pragmas(context, body, iteration_length);

    // Go upward, first in steps and then by doubling. This ends, since above the length of a whole iteration no row of the
    // reservation table wraps and no loop-carried dependence binds.
    let mut too_short = bound - 1;
    let mut interval = bound;
    let mut best = loop {
        match attempt(interval) {
            Ok(found) => break found,
            Err(reason) => {
                too_short = interval;
                limit = Some(reason);
            }
        }
        let may_double = (bound + LINEAR_STEPS..iteration_length).contains(&interval);
        interval = if may_double { (2 * interval).min(iteration_length) } else { interval + 1 };
    };
    // Doubling may have overshot, so bisect.
    while too_short + 1 < best.placement.interval {
        let middle = (too_short + best.placement.interval) / 2;
        match attempt(middle) {
            Ok(found) => best = found,
            Err(reason) => {
                too_short = middle;
                limit = Some(reason);
            }
        }
    }
    if best.placement.interval > 1 {
        best.placement.limit = limit;
    }
    best
}

fn bound_with_pragmas(context: &Context, body: &Body, iteration_length: u32) -> Bound {
    let mut bound = resource_bound(context, body);
    for request in body.as_loop().iter().flat_map(|repeated| repeated.info.pragmas.requests()) {
        let requested = match *request {
            Request::Pipeline(interval) | Request::PipelineCalls(interval) => interval.min(MAX_REQUESTED_INTERVAL),
            Request::NoPipeline => iteration_length,
            _ => continue,
        };
        if requested > bound.interval {
            bound = Bound { interval: requested, limit: Some(Limit::Pragma) };
        }
    }
    bound
}

/// Accesses to one set of ports, of which no two can share a port.
#[derive(Default)]
struct Competitors {
    count: u32,
    /// The arms that the predicated ones lie in.
    conditions: FxHashSet<Condition>,
}

impl Competitors {
    /// Leaves out an access that may exclude one that is counted already, so that the count stays a lower bound.
    fn add(&mut self, access: &Node) {
        let path = if access.is_predicated { &access.path[..] } else { &[] };
        if path.iter().all(|condition| !self.conditions.contains(&condition.opposite())) {
            self.conditions.extend(path);
            self.count += 1;
        }
    }
}

/// The least interval that the memory ports and the multipliers allow.
pub fn resource_bound(context: &Context, body: &Body) -> Bound {
    let mut competitors: FxHashMap<(Memory, Range<usize>), Competitors> = FxHashMap::default();
    for node in body.nodes.values() {
        if let Some(call) = node.operator_call() {
            competitors.entry((call.function, 0..1)).or_default().add(node);
        }
        let Some(access) = node.access() else { continue };
        let layout = &context.layouts[access.memory];
        let own = layout.ports(access.action.is_load());
        if own.is_empty() {
            continue;
        }
        // Where loads may use the write port too, a store also competes with the loads for their larger set of ports.
        let other = layout.ports(!access.action.is_load());
        if own != other && other.start <= own.start && own.end <= other.end {
            competitors.entry((access.memory, other)).or_default().add(node);
        }
        competitors.entry((access.memory, own)).or_default().add(node);
    }
    let bounds =
        competitors.into_iter().map(|((memory, ports), users)| (users.count.div_ceil(ports.len() as u32), memory));
    // Operators are shared as far as the other limits allow, so in a tie they are not to blame.
    let is_memory = |memory: Memory| !context.operators.contains_key(&memory);
    let by_ports = match bounds.max_by_key(|&(interval, memory)| (interval, is_memory(memory), memory)) {
        Some((interval, memory)) => Bound { interval, limit: Some(Limit::ports_of(memory)) },
        None => Bound { interval: 1, limit: None },
    };
    let turns = body.ration.as_ref().map_or(0, |ration| (ration.products.len() as u32).div_ceil(ration.multipliers));
    if turns <= by_ports.interval {
        return by_ports;
    }
    Bound { interval: turns, limit: Some(Limit::Resource(Resource::Multiplier(MultiplierId::from_u32(0)))) }
}

/// The least interval that the ports alone and the recurrences alone allow, for the report. `reached` is known to work.
pub fn least_interval(context: &Context, body: &Body, speculation: Speculation, reached: u32) -> u32 {
    let candidates: Vec<u32> = (resource_bound(context, body).interval..reached).collect();
    if candidates.is_empty() {
        return reached;
    }
    let scheduler = ModuloScheduler::new(context, body, &dependences(context, body), speculation);
    let no_demands = Demands::default();
    let failures =
        candidates.partition_point(|&interval| scheduler.attempt(interval, &no_demands, Bypass::Allowed).is_err());
    candidates.get(failures).copied().unwrap_or(reached)
}
