//! Chooses the divisions and roots that get an array divider, however wide they are. That takes a new pair of operands in every
//! cycle, where an iterative one stops its loop. It pays only in a long loop whose iterations do not wait for it.

use cranelift_entity::EntitySet;
use rustc_hash::FxHashSet;

use crate::analysis::{Evolution, describe_operand};
use crate::base::FloatFormat;
use crate::base::pragma::Goal;
use crate::opt::context::Context;
use crate::opt::items::{operation, spread};
use crate::ssi::{Def, Graph, Item, Loop, Region, Value};
use crate::target::Target;

/// For each goal, the percentage of the budget that all such dividers together may take.
const BUDGET_PERCENT: [u32; 3] = [66, 40, 0];
/// A shorter loop hardly fills the divider.
const MIN_TRIPS: u32 = 16;
/// A word that is loaded this soon after it is stored may bring a quotient back to its divider.
const MIN_DISTANCE: u64 = 64;

/// The quotients, remainders and roots that are to get one.
pub fn pipelined_divisions(graph: &Graph, context: &Context) -> EntitySet<Value> {
    let target = context.target;
    let mut loops = Vec::new();
    graph.walk(&mut |item| match item {
        Item::Loop(repeated) if repeated.is_innermost() && !divisions(graph, &repeated.body).is_empty() => {
            loops.push(&**repeated)
        }
        _ => {}
    });
    let mut chosen = EntitySet::new();
    if loops.is_empty() {
        return chosen;
    }
    let evolution = Evolution::of(graph);
    let trips = |repeated: &Loop| evolution.in_loop(repeated.info.id).expected_trips().most;
    loops.retain(|repeated| trips(repeated) >= MIN_TRIPS || repeated.info.asks_for_pipeline());
    loops.sort_by_key(|repeated| std::cmp::Reverse(trips(repeated)));
    let mut left = target.budget.luts / 100 * target.goal.pick(BUDGET_PERCENT);
    for repeated in loops {
        let all = divisions(graph, &repeated.body);
        // A quotient and a remainder of the same operands share a divider.
        let mut seen = FxHashSet::default();
        let dividers = all.iter().filter(|&&division| seen.insert(graph.operands(division)));
        let luts = dividers.map(|&division| array_luts(graph, target, division));
        let luts = luts.fold(0, u32::saturating_add);
        if !runs_freely(&evolution, repeated, &all) {
            continue;
        }
        if luts <= left {
            left -= luts;
            chosen.extend(all);
        } else if target.goal != Goal::Area {
            let text = format!("division is not pipelined, because the budget has no room for about {luts} more LUTs");
            context.remark_on(&repeated.info, text);
        }
    }
    chosen
}

fn array_luts(graph: &Graph, target: &Target, division: Value) -> u32 {
    let operands = graph.operands(division);
    if is_float(graph, division) {
        let digits = FloatFormat::of(graph.width(division)).fraction_bits + 2;
        return target.cost.array_divider_area(digits, digits).luts;
    }
    let [dividend, divisor] = [0, 1].map(|side| describe_operand(graph, operands[side]).significant_bits);
    target.cost.array_divider_area(dividend, divisor).luts
}

fn is_float(graph: &Graph, value: Value) -> bool {
    matches!(graph.def(value), Def::Op(op, _) if op.is_float())
}

/// The divisions of an innermost region, but for those in arms that a profile has seen to be rare.
fn divisions(graph: &Graph, region: &Region) -> Vec<Value> {
    let mut found = Vec::new();
    for item in &region.items {
        if let Item::Branch(branch) = item {
            for side in (0..2).filter(|&side| !branch.is_rare(side)) {
                found.extend(divisions(graph, &branch.arms[side]));
            }
        } else if operation(graph, item).is_some_and(|(op, _)| op.is_iterative()) {
            found.push(item.name());
        }
    }
    found
}

/// Whether nearly every iteration divides, and none waits for the divisions of the one before.
fn runs_freely(evolution: &Evolution, repeated: &Loop, divisions: &[Value]) -> bool {
    let graph = evolution.graph;
    let in_loop = evolution.in_loop(repeated.info.id);
    let accesses = repeated.body.accesses();
    let may_reload =
        accesses.iter().filter(|store| !store.action.is_load() && !store.action.calls_endpoint()).any(|store| {
            let mut loads = accesses.iter().filter(|load| load.memory == store.memory && load.action.is_load());
            loads.any(|load| {
                let addresses = store.action.address().zip(load.action.address());
                addresses.is_none_or(|(stored, loaded)| {
                    let claimed = repeated.info.claimed_distance(store, load).unwrap_or(0);
                    in_loop
                        .dependence(stored, loaded)
                        .distance
                        .is_some_and(|distance| distance.max(claimed) < MIN_DISTANCE)
                })
            })
        });
    let mut results: FxHashSet<Value> = divisions.iter().copied().collect();
    spread(graph, &repeated.body, &mut results);
    // These depend on the divisions of earlier iterations.
    let mut delayed = FxHashSet::default();
    loop {
        let is_reached =
            |value: Value| results.contains(&graph.origin(value)) || delayed.contains(&graph.origin(value));
        let reached = repeated
            .carried_data(graph)
            .filter(|variable| is_reached(variable.next) && !delayed.contains(&variable.header));
        let headers: Vec<Value> = reached.map(|variable| variable.header).collect();
        if headers.is_empty() {
            let waits = is_reached(repeated.predicate) || divisions.iter().any(|division| delayed.contains(division));
            return !waits
                && !may_reload
                && !repeated.info.forbids_pipeline()
                && are_usual(graph, repeated, &repeated.body);
        }
        delayed.extend(headers);
        spread(graph, &repeated.body, &mut delayed);
    }
}

/// Whether each division of the region lies only in arms that most iterations take, or in a rare one. A branch round
/// a float's is mostly a guard against zero, so it counts as taken unless a profile says otherwise.
fn are_usual(graph: &Graph, repeated: &Loop, region: &Region) -> bool {
    region.items.iter().all(|item| {
        let Item::Branch(branch) = item else { return true };
        branch.arms.iter().enumerate().all(|(side, arm)| {
            let is_usual = branch.share(side).is_some_and(|share| share > 0.5)
                || graph.implied(repeated.predicate).contains(&(graph.origin(branch.predicate), side == 1));
            let has_only_floats = divisions(graph, arm).iter().all(|&division| is_float(graph, division));
            branch.is_rare(side) || has_only_floats || is_usual && are_usual(graph, repeated, arm)
        })
    })
}
