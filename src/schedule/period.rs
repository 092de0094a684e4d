//! Chooses the clock period, when the user has not. A design may keep its intervals with less logic in each cycle than
//! the device's usual period allows. It then reaches a higher clock rate, for a few more registers.

use super::trial::{DesignTiming, Trials};
use crate::base::pragma::Goal;
use crate::ssi::Graph;
use crate::target::Picoseconds;

/// The shorter periods to try, in percent. Each is about an eighth less than the one before.
const PERCENTAGES: [u32; 4] = [88, 77, 66, 56];
/// For each goal, the most cycles that a shorter period may cost, as a factor.
const MAX_SLOWDOWN: [f64; 3] = [1.15, 1.05, 1.0];
/// The length of a loop that cannot be counted is a guess, so a few more cycles to fill its pipeline do not count.
const SPARE_CYCLES: f64 = 3.0;
/// A large design's clock rate is set by its routing, and its trials would take long.
const MAX_VALUES: usize = 4000;
const MAX_LOWERED_VALUES: usize = 6000;

/// The shortest period, up to the target's, that lengthens no interval, and costs no multiplier and hardly any cycles.
pub fn shortest_period(graph: &Graph, trials: Trials) -> Picoseconds {
    let target = trials.target;
    let usual_period = target.cost.period;
    if target.goal == Goal::Area || !target.has_clock || graph.values.len() > MAX_VALUES {
        return usual_period;
    }
    let Some(usual) = trials.schedule_design(graph, MAX_LOWERED_VALUES) else { return usual_period };
    let most_cycles = usual.cycles * target.goal.pick(MAX_SLOWDOWN) + SPARE_CYCLES;
    let mut best = usual_period;
    for percentage in PERCENTAGES {
        let period = usual_period * percentage / 100;
        let timing = Trials { target: &target.with_period(period), ..trials }.schedule_design(graph, usize::MAX);
        let is_as_good = |timing: DesignTiming| {
            timing.intervals <= usual.intervals
                && timing.cycles <= most_cycles
                && timing.multipliers <= usual.multipliers
        };
        if !timing.is_some_and(is_as_good) {
            break;
        }
        best = period;
    }
    best
}
