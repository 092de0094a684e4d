//! Makes the operations fit the budget, greedily: each step is the one that costs the fewest cycles for the area that it
//! saves. A home first gets fewer and fewer units, so that a slightly larger program is only slightly slower. The common
//! units are the last resort, and the only one where calls cannot overlap.

use std::collections::BTreeSet;

use super::plan::{Plan, blocks_for_units};
use super::sites::{Home, Unit};
use crate::base::Memory;
use crate::opt::context::Context;
use crate::target::{Area, CostModel};

/// For each goal, the percentage of the budget's LUTs that these operations may take.
const BUDGET_PERCENT: [u32; 3] = [80, 70, 0];
/// Copies that run once gain only a few cycles, so those of one body may take so many times less.
const LOOP_ADVANTAGE: u32 = 2;
/// `--inline-limit` counts operations, and one of a float routine takes about so many LUTs.
const LUTS_PER_OPERATION: u64 = 8;
/// About so many cycles go into waiting for a common unit.
const CALL_CYCLES: f64 = 7.0;

pub fn fit(context: &Context, homes: &[Home], plans: &mut [Plan]) {
    let target = context.target;
    let by_limit = u32::try_from(target.inline_limit.saturating_mul(LUTS_PER_OPERATION)).unwrap_or(u32::MAX);
    let allowed = by_limit.min(target.budget.luts / 100 * target.goal.pick(BUDGET_PERCENT));
    let blocks = blocks_for_units(target.budget.multipliers, homes);
    let mut fitting = Fitting { cost: &target.cost, homes, plans, blocks, scarce: |area| area.luts };
    fitting.fit_multipliers(target.budget.multipliers);
    for (index, _) in homes.iter().enumerate().filter(|(_, home)| home.runs <= 1.0) {
        while fitting.own_area(index).luts > allowed / LOOP_ADVANTAGE && fitting.take_best_step([index]) {}
    }
    while fitting.area().luts > allowed && fitting.take_best_step(0..homes.len()) {}
    // Without a clock, the schedule cannot ration multipliers.
    if !target.has_clock {
        fitting.scarce = |area| area.multiplier_blocks;
        while fitting.area().multiplier_blocks > target.budget.multipliers && fitting.take_best_step(0..homes.len()) {}
    }
}

struct Fitting<'f, 'g> {
    cost: &'f CostModel,
    homes: &'f [Home<'g>],
    plans: &'f mut [Plan],
    /// The multiplier blocks that units may have.
    blocks: u32,
    /// The part of an area that the steps are to save.
    scarce: fn(Area) -> u32,
}

struct Step {
    home: usize,
    plan: Plan,
    /// What it costs for each LUT or block that it saves.
    cycles_for_a_part: f64,
}

impl Fitting<'_, '_> {
    /// The products of a home with more blocks than the budget must take turns anyway. As whole products, they share
    /// their adders too.
    fn fit_multipliers(&mut self, multipliers: u32) {
        let is_crowded =
            |&index: &usize| self.homes[index].can_overlap && self.own_area(index).multiplier_blocks > multipliers;
        let crowded: Vec<usize> = (0..self.homes.len()).filter(is_crowded).collect();
        for &index in &crowded {
            let home = &self.homes[index];
            let each = self.blocks / crowded.len() as u32;
            let fits = |plan: &Plan| plan.area(self.cost, home).multiplier_blocks <= each;
            self.plans[index] = self.slower_plans(index).find(fits).unwrap_or(Plan::Copies);
        }
    }

    fn own_area(&self, index: usize) -> Area {
        self.plans[index].area(self.cost, &self.homes[index])
    }

    /// Each comes with the function to which it is confined, if there is one.
    fn common_units(&self) -> BTreeSet<(Option<Memory>, &Unit)> {
        let homes = self.homes.iter().zip(self.plans.iter()).filter(|(_, plan)| **plan == Plan::Common);
        homes.flat_map(|(home, _)| home.groups.iter().map(|group| (home.confined_to, &group.unit))).collect()
    }

    fn area(&self) -> Area {
        let mut area = Area::default();
        for index in 0..self.homes.len() {
            area.add(self.own_area(index), 1);
        }
        for (_, unit) in self.common_units() {
            area.add(unit.area(self.cost), 1);
        }
        area
    }

    /// The plans with more turns than the home has now, in order.
    fn slower_plans(&self, index: usize) -> impl Iterator<Item = Plan> + use<> {
        let home = &self.homes[index];
        let most_sites = home.groups.iter().map(|group| group.sites.len() as u32).max().unwrap_or(0);
        let most_turns = if home.can_overlap && self.plans[index] != Plan::Common { most_sites } else { 0 };
        (self.plans[index].turns() + 1..=most_turns).map(|turns| Plan::Turns { turns, spares_recurrences: false })
    }

    /// Gives false if no step would save anything.
    fn take_best_step(&mut self, among: impl IntoIterator<Item = usize>) -> bool {
        let steps = among.into_iter().filter_map(|index| self.fewer_units(index).or_else(|| self.to_common(index)));
        let Some(best) = steps.min_by(|a, b| a.cycles_for_a_part.total_cmp(&b.cycles_for_a_part)) else { return false };
        self.plans[best.home] = best.plan;
        true
    }

    fn fewer_units(&self, index: usize) -> Option<Step> {
        let home = &self.homes[index];
        let others = (0..self.homes.len()).filter(|&other| other != index);
        let taken: u32 = others.map(|other| self.plans[other].unit_blocks(self.cost, &self.homes[other])).sum();
        let size = |plan: Plan| (self.scarce)(plan.area(self.cost, home));
        let present = self.plans[index];
        let plan = self
            .slower_plans(index)
            .find(|&plan| size(plan) < size(present) && taken + plan.unit_blocks(self.cost, home) <= self.blocks)?;
        let cycles = home.runs * f64::from(plan.turns() - present.turns());
        let saved = size(present) - size(plan);
        Some(Step { home: index, plan, cycles_for_a_part: cycles / f64::from(saved) })
    }

    /// A unit that is not yet common is charged to all the homes that might use it, in equal parts.
    fn to_common(&self, index: usize) -> Option<Step> {
        let home = &self.homes[index];
        let common = self.common_units();
        let mut size = (self.scarce)(Plan::Common.area(self.cost, home));
        for group in home.groups.iter().filter(|group| !common.contains(&(home.confined_to, &group.unit))) {
            let neighbours = self.homes.iter().filter(|other| other.confined_to == home.confined_to);
            let users = neighbours.filter(|home| home.groups.iter().any(|other| other.unit == group.unit));
            size = size.saturating_add((self.scarce)(group.unit.area(self.cost)) / users.count() as u32);
        }
        let saved = (self.scarce)(self.own_area(index)).checked_sub(size).filter(|&saved| saved > 0)?;
        let calls: usize = home.groups.iter().map(|group| group.sites.len()).sum();
        let cycles = home.runs * calls as f64 * CALL_CYCLES;
        Some(Step { home: index, plan: Plan::Common, cycles_for_a_part: cycles / f64::from(saved) })
    }
}
