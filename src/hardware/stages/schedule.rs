//! Modulo scheduling with chaining.
//!
//! For a given interval, each node goes as early as its constraints and the ports allow. Constraints from earlier
//! iterations may push it later again, so this repeats until nothing moves, or gives up on that interval.

use rustc_hash::{FxHashMap, FxHashSet};

use super::constraints::{Cause, Edge, edges};
use super::ports::{PortRule, PortTable};
use super::sink::sink;
use super::unit::{Body, Context, Node, Work};
use crate::base::Store;
use crate::base::pragma::Request;
use crate::netlist::Picoseconds;

/// The interval of a unit that does not repeat.
pub const ONCE: u32 = 1 << 28;
const MAX_WANTED_INTERVAL: u32 = 1024;
const MAX_ROUNDS: usize = 16;

#[derive(Clone)]
pub struct Schedule {
    pub interval: u32,
    pub stages: u32,
    /// For each node: its stage, the time in that stage at which it is done, and its memory port.
    pub stage: Vec<u32>,
    pub finish: Vec<Picoseconds>,
    pub port: Vec<usize>,
    /// What keeps the interval from being shorter.
    pub limit: Option<String>,
}

pub struct Scheduler<'s, 'g> {
    pub context: &'s Context<'g>,
    pub body: &'s Body<'g>,
    pub incoming: Vec<Vec<Edge>>,
    pub outgoing: Vec<Vec<Edge>>,
    /// Nodes after those that they follow in one iteration. Those in one group share a stage.
    pub order: Vec<Vec<usize>>,
}

/// A schedule in the making.
pub struct Attempt {
    pub schedule: Schedule,
    /// Whether a header may come straight from the logic that computes it, in the same cycle.
    pub forwards: bool,
    pub ports: PortTable,
}

pub fn schedule(context: &Context, body: &Body) -> Schedule {
    let scheduler = Scheduler::new(context, body);
    let sequential = scheduler
        .attempt(ONCE, false, PortRule::Shared)
        .unwrap_or_else(|_| unreachable!("one pass settles a single iteration"));
    let mut best =
        if body.repeated.is_some() { scheduler.pipeline(scheduler.length(&sequential.schedule)) } else { sequential };
    sink(&scheduler, &mut best);
    let least = if body.repeated.is_some() { best.schedule.interval } else { 1 };
    Schedule { stages: scheduler.length(&best.schedule).max(least), ..best.schedule }
}

/// A lower bound on the interval, from accesses of which no two can take turns at a port.
pub fn port_bound(context: &Context, body: &Body) -> (u32, Option<String>) {
    let mut demands: FxHashMap<_, (u32, FxHashSet<_>)> = FxHashMap::default();
    for (node, access) in body.nodes.iter().filter_map(|node| Some((node, node.access()?))) {
        let ports = context.plans[access.store].ports(access.action.is_load());
        let (count, taken) = demands.entry((access.store, ports)).or_default();
        let path = if node.is_guarded { &node.path[..] } else { &[] };
        if path.iter().all(|&(predicate, holds)| !taken.contains(&(predicate, !holds))) {
            taken.extend(path.iter().copied());
            *count += 1;
        }
    }
    let bounds = demands.into_iter().filter(|((_, ports), _)| !ports.is_empty());
    let tightest = bounds.map(|((store, ports), (count, _))| (count.div_ceil(ports.len() as u32), store)).max();
    tightest.map_or((1, None), |(bound, store)| (bound, Some(blame_ports(context, store))))
}

/// The least interval that the ports alone and the recurrences alone allow. `reached` is known to work.
pub fn least_interval(context: &Context, body: &Body, reached: u32) -> u32 {
    let shorter: Vec<u32> = (port_bound(context, body).0..reached).collect();
    if shorter.is_empty() {
        return reached;
    }
    let scheduler = Scheduler::new(context, body);
    let too_short =
        shorter.partition_point(|&interval| scheduler.attempt(interval, true, PortRule::Unlimited).is_err());
    shorter.get(too_short).copied().unwrap_or(reached)
}

fn blame_ports(context: &Context, store: Store) -> String {
    format!("the ports of `{}`", context.graph.stores[store].name)
}

impl<'s, 'g> Scheduler<'s, 'g> {
    fn new(context: &'s Context<'g>, body: &'s Body<'g>) -> Scheduler<'s, 'g> {
        let count = body.nodes.len();
        let (mut incoming, mut outgoing) = (vec![Vec::new(); count], vec![Vec::new(); count]);
        for edge in edges(context, body) {
            incoming[edge.to].push(edge);
            outgoing[edge.from].push(edge);
        }
        // A node's level counts the children before it, and its height the time after it.
        let (mut level, mut height) = (vec![0; count], vec![0u64; count]);
        let is_launch = |index: usize| body.nodes[index].child().is_some();
        let within = |edges: &Vec<Edge>| edges.iter().filter(|edge| edge.distance == 0).copied().collect::<Vec<_>>();
        for index in 0..count {
            level[index] = within(&incoming[index])
                .iter()
                .map(|edge| level[edge.from] + u32::from(is_launch(edge.from)))
                .max()
                .unwrap_or(0);
        }
        for index in (0..count).rev() {
            let after = within(&outgoing[index])
                .into_iter()
                .map(|edge| height[edge.to] + u64::from(edge.latency * context.timing.budget()));
            height[index] = u64::from(body.nodes[index].delay) + after.max().unwrap_or(0);
        }
        let mut nodes: Vec<usize> = (0..count).collect();
        nodes.sort_by_key(|&index| (level[index], is_launch(index), std::cmp::Reverse(height[index]), index));
        let order =
            nodes.chunk_by(|&a, &b| is_launch(a) && is_launch(b) && level[a] == level[b]).map(<[_]>::to_vec).collect();
        Scheduler { context, body, incoming, outgoing, order }
    }

    fn length(&self, schedule: &Schedule) -> u32 {
        // The call's children may end after its last stage, while `done_valid` waits for them.
        let needs_next = |node: &Node| node.is_clocked && !(self.body.is_call() && node.child().is_some());
        let ends =
            self.body.nodes.iter().zip(&schedule.stage).map(|(node, stage)| stage + 1 + u32::from(needs_next(node)));
        ends.max().unwrap_or(1)
    }

    /// The shortest interval that it finds. `sequential` always works.
    fn pipeline(&self, sequential: u32) -> Attempt {
        let (mut least, mut limit) = port_bound(self.context, self.body);
        let pragmas = &self.context.graph.signature.pragmas;
        for pragma in self.body.repeated.iter().flat_map(|repeated| pragmas.of_loop(&repeated.about.span)) {
            let wanted = match pragma.request {
                Request::Pipeline(interval) => interval.min(MAX_WANTED_INTERVAL),
                Request::NoPipeline => sequential,
                _ => 0,
            };
            if wanted > least {
                (least, limit) = (wanted, Some("a pragma".to_owned()));
            }
        }
        let attempt = |interval| {
            let with = |ports| self.attempt(interval, false, ports).or_else(|_| self.attempt(interval, true, ports));
            with(PortRule::Shared).or_else(|reason| with(PortRule::Split).or(Err(reason)))
        };
        let (mut failed, mut interval) = (least - 1, least);
        let mut best = loop {
            match attempt(interval) {
                Ok(found) => break found,
                Err(reason) => (failed, limit) = (interval, Some(reason)),
            }
            interval = if interval < least + 4 || interval >= sequential {
                interval + 1
            } else {
                (2 * interval).min(sequential)
            };
        };
        while failed + 1 < best.schedule.interval {
            let middle = (failed + best.schedule.interval) / 2;
            match attempt(middle) {
                Ok(found) => best = found,
                Err(reason) => (failed, limit) = (middle, Some(reason)),
            }
        }
        best.schedule.limit = limit.filter(|_| best.schedule.interval > 1);
        best
    }

    /// Fails with what is to blame.
    fn attempt(&self, interval: u32, forwards: bool, ports: PortRule) -> Result<Attempt, String> {
        let count = self.body.nodes.len();
        let schedule = Schedule {
            interval,
            stages: 0,
            stage: vec![0; count],
            finish: vec![0; count],
            port: vec![0; count],
            limit: None,
        };
        let mut attempt = Attempt { schedule, forwards, ports: PortTable::new(ports) };
        let (mut is_placed, mut culprits) = (vec![false; count], vec![None; count]);
        let mut last_moved = None;
        for _ in 0..MAX_ROUNDS {
            last_moved = None;
            for group in &self.order {
                let earliest = |index: usize| self.earliest(&attempt, index, |from| is_placed[from]);
                let (mut stage, culprit) =
                    group.iter().map(|&index| earliest(index)).max_by_key(|found| found.0).unwrap_or_default();
                if !is_placed[group[0]] || stage > attempt.schedule.stage[group[0]] {
                    group.iter().for_each(|&index| self.release(&mut attempt, index));
                    let first = stage;
                    while let Some(store) = group.iter().find_map(|&index| self.free_port(&attempt, index, stage).err())
                    {
                        stage += 1;
                        if stage - first >= interval {
                            return Err(blame_ports(self.context, store));
                        }
                    }
                    for &index in group {
                        self.occupy(&mut attempt, index, stage);
                        (is_placed[index], culprits[index], last_moved) = (true, culprit, Some(index));
                    }
                }
                for &index in group {
                    let inputs = self.incoming[index].iter().filter(|edge| is_placed[edge.from]);
                    let start =
                        inputs.map(|edge| self.arrival(&attempt.schedule, edge, attempt.schedule.stage[index])).max();
                    let finish = start.unwrap_or(0) + self.body.nodes[index].delay;
                    if std::mem::replace(&mut attempt.schedule.finish[index], finish) != finish {
                        last_moved = last_moved.or(Some(index));
                    }
                }
            }
            let is_guess = |test: usize| attempt.schedule.stage[test] >= interval;
            if !self.context.is_lockstep() && self.body.test().is_some_and(is_guess) {
                return Err("the exit test".to_owned());
            }
            if last_moved.is_none() || interval == ONCE {
                return Ok(attempt);
            }
        }
        Err(self.blame_recurrence(&culprits, last_moved))
    }

    /// When an operand is there, in the given stage of its reader.
    pub fn arrival(&self, schedule: &Schedule, edge: &Edge, stage: u32) -> Picoseconds {
        let source = &self.body.nodes[edge.from];
        match edge.cause {
            Cause::Operand if i64::from(stage) == bound(schedule, edge) => {
                if source.is_clocked {
                    source.result_delay
                } else {
                    schedule.finish[edge.from] + self.forwarding_delay(edge)
                }
            }
            _ => 0,
        }
    }

    pub fn forwarding_delay(&self, edge: &Edge) -> Picoseconds {
        if edge.distance > 0 { self.context.timing.delays.select(u32::BITS) } else { 0 }
    }

    /// The first stage that the node can have, and the edge that decides it.
    fn earliest(&self, attempt: &Attempt, index: usize, is_placed: impl Fn(usize) -> bool) -> (u32, Option<Edge>) {
        let bounds = self.incoming[index].iter().filter(|edge| is_placed(edge.from)).filter_map(|edge| {
            let stage = u32::try_from(bound(&attempt.schedule, edge)).ok()?;
            let arrival = self.arrival(&attempt.schedule, edge, stage);
            let is_late = arrival > 0 && arrival + self.body.nodes[index].delay > self.context.timing.budget();
            let is_barred = edge.cause == Cause::Operand && edge.distance > 0 && !attempt.forwards;
            Some((stage + u32::from(is_late || is_barred), arrival, *edge))
        });
        bounds.max_by_key(|found| (found.0, found.1)).map_or((0, None), |(stage, _, edge)| (stage, Some(edge)))
    }

    /// Follows the edges that pushed nodes later, back to one that crosses iterations.
    fn blame_recurrence(&self, culprits: &[Option<Edge>], last_moved: Option<usize>) -> String {
        let graph = self.context.graph;
        let trail = std::iter::successors(last_moved.and_then(|index| culprits[index]), |edge| culprits[edge.from]);
        // The trail ends by going round the cycle that is at fault.
        let crossing = trail.take(2 * culprits.len()).filter(|edge| edge.distance > 0).last();
        match crossing.map(|edge| (edge.cause, &self.body.nodes[edge.from].work)) {
            Some((Cause::Order(store), _)) => format!("the order of accesses to `{}`", graph.stores[store].name),
            Some((Cause::Exit, _)) => "the exit test".to_owned(),
            Some((_, Work::Carry(lane))) if let Some(name) = &graph.values[lane.header].name => {
                format!("the recurrence through `{name}`")
            }
            _ => "a recurrence".to_owned(),
        }
    }
}

/// The first stage that an edge allows its target.
pub fn bound(schedule: &Schedule, edge: &Edge) -> i64 {
    i64::from(schedule.stage[edge.from] + edge.latency) - i64::from(edge.distance) * i64::from(schedule.interval)
}
