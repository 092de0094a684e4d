//! Spends the design's budget on the loops whose copies are large. Those that save the most cycles for a LUT come
//! first.

use crate::analysis::Evolution;
use crate::base::Transformation;
use crate::opt::Context;
use crate::opt::loops::profitability::{Choices, Unrolling};
use crate::ssi::{Item, Loop, LoopId, Region};

/// The percentage of the budget that unrolling may fill. The rest is for control, and for the estimate's error.
pub const MAX_PERCENT: u32 = 70;
/// A host with fewer iterations hardly fills a long pipeline.
const MIN_HOST_TRIPS: u32 = 16;

/// A loop that asks to be unrolled whole.
pub struct Grant<'g> {
    pub repeated: &'g Loop,
    /// The loop whose iterations would then overlap.
    pub host: &'g Loop,
    pub luts: u32,
    /// An estimate of its iterations in one call, each of which is a cycle to be saved.
    pub iterations: f64,
}

/// The loops that must stay after all, if the rest of the design takes `spent` LUTs.
pub fn refused(
    evolution: &Evolution,
    context: &Context,
    choices: &Choices,
    mut grants: Vec<Grant>,
    spent: u32,
) -> Vec<LoopId> {
    let yield_of = |grant: &Grant| grant.iterations / f64::from(grant.luts.max(1));
    grants.sort_by(|first, second| yield_of(second).total_cmp(&yield_of(first)));
    let mut left = (context.target.budget.luts / 100 * MAX_PERCENT).saturating_sub(spent);
    let mut refused = Vec::new();
    for grant in &grants {
        if !pays(evolution, grant, choices) {
            refused.push(grant.repeated.info.id);
        } else if let Some(rest) = left.checked_sub(grant.luts) {
            left = rest;
        } else {
            let text =
                format!("a loop is not unrolled, because the budget has no room for about {} more LUTs", grant.luts);
            context.remark(&grant.repeated.info.span, text);
            refused.push(grant.repeated.info.id);
        }
    }
    Transformation::UnrollFromBudget.count_if(refused.is_empty());
    refused
}

/// Whether the host runs long enough to fill the pipeline of copies, and the loop is most of what it waits for.
fn pays(evolution: &Evolution, grant: &Grant, choices: &Choices) -> bool {
    let copies = evolution.in_loop(grant.repeated.info.id).expected_trips().most;
    let host = evolution.in_loop(grant.host.info.id);
    let is_too_short = host.trip_count(copies).exactly().is_some();
    host.expected_trips().most >= MIN_HOST_TRIPS
        && !is_too_short
        && waiting(evolution, &grant.host.body, choices) <= f64::from(copies)
}

/// A guess at the cycles that a region waits for its calls, and for the loops that stay.
fn waiting(evolution: &Evolution, region: &Region, choices: &Choices) -> f64 {
    let cycles = region.items.iter().map(|item| match item {
        Item::Loop(inner) if !matches!(choices[inner.body.trigger], Some(Unrolling::Full(_))) => {
            let trips = evolution.in_loop(inner.info.id).expected_trips().most;
            f64::from(trips) * (1.0 + waiting(evolution, &inner.body, choices))
        }
        Item::Branch(branch) => {
            let in_arm =
                |arm| branch.share(arm).map_or(0.5, f64::from) * waiting(evolution, &branch.arms[arm], choices);
            in_arm(0) + in_arm(1)
        }
        Item::Call(_) => f64::INFINITY,
        _ => 0.0,
    });
    cycles.sum()
}
