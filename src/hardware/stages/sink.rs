//! Moves nodes later where that saves registers: it is cheaper to hold a node's operands than its result.

use super::constraints::{Cause, Edge};
use super::schedule::{Attempt, ONCE, Schedule, Scheduler, bound};
use super::unit::Work;
use crate::netlist::Picoseconds;
use crate::ssi::Value;

pub fn sink(scheduler: &Scheduler, attempt: &mut Attempt) {
    let (body, graph) = (scheduler.body, scheduler.context.graph);
    let order: Vec<usize> = scheduler.order.iter().flatten().rev().copied().collect();
    let mut result_bits = vec![0; body.nodes.len()];
    body.producers.iter().for_each(|(&root, &index)| result_bits[index] += graph.width(root));
    // The time from each node's operands to the end of the longest chain through it.
    let mut tails = vec![0; body.nodes.len()];
    for _ in 0..=scheduler
        .outgoing
        .iter()
        .flatten()
        .filter(|edge| attempt.forwards && is_chained(&attempt.schedule, edge, 1))
        .count()
    {
        order.iter().for_each(|&index| tails[index] = tail(scheduler, &attempt.schedule, &tails, index));
    }
    for &index in &order {
        let (node, schedule) = (&body.nodes[index], &attempt.schedule);
        let now = schedule.stage[index];
        let edges = scheduler.outgoing[index].iter().filter(|edge| edge.to != index);
        let slack = edges.map(|edge| {
            i64::from(schedule.stage[edge.to]) - bound(schedule, edge) - i64::from(!can_chain(scheduler, &tails, edge))
        });
        let last_use = |root: &Value| {
            let uses = scheduler.outgoing[body.producers[root]].iter().filter(|edge| edge.cause == Cause::Operand);
            uses.filter(|edge| body.nodes[edge.to].operands.contains(root))
                .map(|edge| schedule.stage[edge.to])
                .max()
                .unwrap_or(0)
        };
        let latest = (i64::from(now) + slack.min().unwrap_or(0).clamp(0, ONCE.into())) as u32;
        let target = match &node.work {
            // Once its header has been read for the last time, the register is free.
            Work::Carry(lane) => latest.min(last_use(&lane.header)).min(now + schedule.interval - 1),
            Work::Op(_) | Work::Merge { .. } | Work::Access(_) if result_bits[index] > 0 && latest > now => {
                let held = node.operands.iter().filter(|root| {
                    body.producers.contains_key(root) && !is_held(scheduler, schedule, root, last_use(root), latest)
                });
                if held.map(|&root| graph.width(root)).sum::<u32>() <= result_bits[index] { latest } else { now }
            }
            _ => now,
        };
        if let Some(stage) = (now + 1..=target).rev().find(|&stage| scheduler.free_port(attempt, index, stage).is_ok())
        {
            scheduler.release(attempt, index);
            scheduler.occupy(attempt, index, stage);
        }
        tails[index] = tail(scheduler, &attempt.schedule, &tails, index);
    }
    retime(scheduler, &mut attempt.schedule);
}

/// Whether `root` is in a register in `stage` anyway.
fn is_held(scheduler: &Scheduler, schedule: &Schedule, root: &Value, last_use: u32, stage: u32) -> bool {
    let producer = scheduler.body.producers[root];
    let source = &scheduler.body.nodes[producer];
    let made = i64::from(schedule.stage[producer]) + i64::from(source.is_clocked && source.child().is_none());
    let copy = |stage: u32| (i64::from(stage) - made - 1).div_euclid(schedule.interval.into());
    last_use >= stage || copy(last_use) == copy(stage) || source.child().is_some() && copy(stage) == 0
}

fn is_chained(schedule: &Schedule, edge: &Edge, distance: u32) -> bool {
    edge.cause == Cause::Operand
        && edge.distance >= distance
        && bound(schedule, edge) == i64::from(schedule.stage[edge.to])
}

/// Whether the edge's source may move as close to its target as the edge allows.
fn can_chain(scheduler: &Scheduler, tails: &[Picoseconds], edge: &Edge) -> bool {
    let source = &scheduler.body.nodes[edge.from];
    let own = if source.is_clocked { source.result_delay } else { source.delay };
    edge.cause != Cause::Operand || edge.distance == 0 && own + tails[edge.to] <= scheduler.context.timing.budget()
}

fn tail(scheduler: &Scheduler, schedule: &Schedule, tails: &[Picoseconds], index: usize) -> Picoseconds {
    let node = &scheduler.body.nodes[index];
    let chained = scheduler.outgoing[index].iter().filter(|edge| !node.is_clocked && is_chained(schedule, edge, 0));
    node.delay + chained.map(|edge| scheduler.forwarding_delay(edge) + tails[edge.to]).max().unwrap_or(0)
}

fn retime(scheduler: &Scheduler, schedule: &mut Schedule) {
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for &index in scheduler.order.iter().flatten() {
            let start = scheduler.incoming[index]
                .iter()
                .map(|edge| scheduler.arrival(schedule, edge, schedule.stage[index]))
                .max();
            let finish = start.unwrap_or(0) + scheduler.body.nodes[index].delay;
            changed |= std::mem::replace(&mut schedule.finish[index], finish) != finish;
        }
    }
}
