//! How far iterations may overlap. Everything that orders them is a [`Ring`]: a buffer that must have room, an
//! iteration variable, a store's token, or a port that several groups share.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::network::group_count;
use crate::base::Store;
use crate::hardware::Storage;
use crate::hardware::stages::{Cause, Context, Emitted, Ring, Unit, edges};

pub fn needs(context: &Context, emitted: &Emitted) -> Vec<Ring> {
    let (unit, last) = (emitted.unit, group_count(emitted.unit) - 1);
    if unit.body.is_call() {
        return vec![Ring { first: 0, last, may_meet: false, passes_data: true }];
    }
    if unit.body.repeated.is_none() {
        return Vec::new();
    }
    let mut rings = emitted.rings.clone();
    rings.extend((0..last).map(|first| Ring { first, last: first + 1, may_meet: true, passes_data: false }));
    add_tokens(context, unit, &mut rings);
    add_ports(context, unit, &mut rings);
    rings.into_iter().filter(|ring| ring.first < ring.last).collect()
}

/// The order of accesses that may touch the same word in different iterations.
fn add_tokens(context: &Context, Unit { body, schedule, .. }: &Unit, rings: &mut BTreeSet<Ring>) {
    for edge in
        edges(context, body).into_iter().filter(|edge| edge.distance > 0 && matches!(edge.cause, Cause::Order(_)))
    {
        // A child has ended when the stage after its launch fires.
        let is_child = body.nodes[edge.from].child().is_some();
        let (mut first, last) = (schedule.stage[edge.to], schedule.stage[edge.from] + u32::from(is_child));
        let may_meet = is_child || edge.latency == 0;
        // The links between two groups hold only so many iterations.
        if first + edge.distance >= last + u32::from(!may_meet) && edge.distance > 1 {
            continue;
        }
        // Each further ring on the way lets one more iteration in.
        for _ in 1..edge.distance {
            if first + schedule.interval >= last + u32::from(!may_meet) {
                break;
            }
            rings.insert(Ring { first, last: first + schedule.interval, may_meet: true, passes_data: true });
            first += schedule.interval;
        }
        rings.insert(Ring { first, last, may_meet, passes_data: true });
    }
}

/// No arbiter is needed if a port's users take it in the program's order.
fn add_ports(context: &Context, Unit { body, schedule, .. }: &Unit, rings: &mut BTreeSet<Ring>) {
    // For each port, the first stage that uses it and the last, with whether that must be over before the first.
    let mut uses: BTreeMap<(Store, usize), (u32, (u32, bool))> = BTreeMap::new();
    for (index, node) in body.nodes.iter().enumerate() {
        let stage = schedule.stage[index];
        for (store, writes) in node.stores() {
            let plan = &context.plans[store];
            let ports: Vec<usize> = match node.access() {
                // Any write may clock any of the registers.
                _ if plan.storage == Storage::Registers => {
                    (writes && plan.is_indexed).then_some(0).into_iter().collect()
                }
                _ if plan.ports(!writes).is_empty() => Vec::new(),
                Some(_) => vec![schedule.port[index]],
                None => plan.ports(true).chain(plan.ports(false)).collect(),
            };
            // A load's data stay at the port until the next stage has read them.
            let end = if node.is_clocked { (stage + 1, false) } else { (stage, true) };
            for port in ports {
                let (first, last) = uses.entry((store, port)).or_insert((stage, end));
                (*first, *last) = (stage.min(*first), end.max(*last));
            }
        }
    }
    for (first, (last, is_over)) in uses.into_values() {
        rings.insert(Ring { first, last, may_meet: !is_over, passes_data: is_over || last > first + 1 });
    }
}

/// The rings that do not lie within another, or within the one that the loop's test makes.
pub fn fewest(unit: &Unit, needs: &[Ring]) -> Vec<Ring> {
    let mut sorted = needs.to_vec();
    sorted.sort_by_key(|ring| (ring.first, Reverse(ring.last), ring.may_meet));
    let mut covered = unit.body.test().map_or(0, |test| unit.schedule.stage[test]);
    let mut kept: Vec<Ring> = Vec::new();
    for ring in sorted {
        if ring.last > covered {
            covered = ring.last;
            kept.push(ring);
        } else if let Some(outer) = kept.last_mut().filter(|outer| outer.first == ring.first) {
            outer.passes_data |= ring.passes_data;
        }
    }
    kept
}
