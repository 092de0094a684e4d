//! Fills idle cycles: a loop whose ports or recurrences set an interval of 8 needs an eighth of the units. One trial
//! schedule finds the intervals, and another confirms that sharing keeps them.

use super::outline::outline;
use super::plan::{Plan, blocks_for_units};
use super::sites::Home;
use crate::opt::context::{Context, LoopTiming, LoopTimings};
use crate::opt::hazards::hazards;
use crate::opt::legalise::legalise;
use crate::ssi::{Graph, LoopId};

/// A smaller saving, with multiplier blocks at their price, is not worth a module of its own.
const MIN_SAVED_LUTS: u32 = 400;
/// For each goal, the most that the longer pipeline may add to a loop's time, in percent.
const MAX_SLOWDOWN_PERCENT: [u32; 3] = [1, 5, 50];

pub fn fill(graph: &Graph, context: &Context, homes: &[Home], plans: &mut [Plan]) {
    let target = context.target;
    let cost = &target.cost;
    let saving = |index: usize, plan: Plan| {
        let home = &homes[index];
        plans[index].area(cost, home).in_luts().saturating_sub(plan.area(cost, home).in_luts())
    };
    let with_turns = |index: usize, turns: u32| Plan::Turns { turns, spares_recurrences: plans[index] == Plan::Copies };
    let mut loops: Vec<(usize, LoopId)> = Vec::new();
    for (index, home) in homes.iter().enumerate() {
        let could_gain = plans[index] != Plan::Common && saving(index, with_turns(index, u32::MAX)) >= MIN_SAVED_LUTS;
        if let Some(repeated) = home.repeated.filter(|_| home.can_overlap && could_gain) {
            loops.push((index, repeated.info.id));
        }
    }
    let before = time(graph, context, homes, plans, &loops);

    let mut proposed = plans.to_vec();
    let taken = |plans: &[Plan]| homes.iter().zip(plans).map(|(home, plan)| plan.unit_blocks(cost, home)).sum::<u32>();
    loops.retain(|&(index, id)| {
        let Some(timing) = before.get(&id) else { return false };
        proposed[index] = with_turns(index, timing.interval);
        let gains = saving(index, proposed[index]) >= MIN_SAVED_LUTS
            && taken(&proposed) <= blocks_for_units(target.budget.multipliers, homes);
        if !gains {
            proposed[index] = plans[index];
        }
        gains
    });
    let after = time(graph, context, homes, &proposed, &loops);

    for (index, id) in loops {
        let home = &homes[index];
        let cycles = |timing: &LoopTiming| {
            u64::from(home.trips - 1) * u64::from(timing.mean_interval) + u64::from(timing.stages)
        };
        let most_cycles = cycles(&before[&id]) * u64::from(100 + target.goal.pick(MAX_SLOWDOWN_PERCENT)) / 100;
        if after.get(&id).is_some_and(|timing| timing.interval <= before[&id].interval && cycles(timing) <= most_cycles)
        {
            plans[index] = proposed[index];
        }
    }
}

/// How the loops would run under these plans.
fn time(graph: &Graph, context: &Context, homes: &[Home], plans: &[Plan], loops: &[(usize, LoopId)]) -> LoopTimings {
    if loops.is_empty() {
        return LoopTimings::default();
    }
    let ids: Vec<LoopId> = loops.iter().map(|&(_, id)| id).collect();
    let trial = &context.aside(Some(&ids));
    let legal = legalise(&outline(graph, &context.target.cost, homes, plans), trial);
    // The real `legalise` will fail in the same way, and report it.
    if trial.take_failure().is_err() {
        return LoopTimings::default();
    }
    context.trials.schedule_lowered(&hazards(&legal, trial), &ids)
}
