//! Divides a graph into units, cuts each unit's logic into stages that fit the period, and builds that logic.
//! The back ends differ in what makes a stage fire. `docs/architecture.md` has the picture.

mod chains;
mod chart;
mod check;
mod constraints;
mod datapath;
mod emit;
mod flatten;
mod ports;
mod schedule;
mod sink;
mod unit;

pub use self::chart::Chart;
pub use self::constraints::{Cause, edges};
pub use self::emit::{Control, Emitted, Emitter, Ring, Step};
pub use self::unit::{Context, Unit};
use super::{LoopReport, Timing};
use crate::base::{Diagnostic, Result};

/// The unit of the call, with all the others inside it.
pub fn plan<'g>(context: &Context<'g>) -> Result<Unit<'g>> {
    let root = flatten::Planner::new(context).call();
    for unit in root.all() {
        check::check(context, unit)
            .map_err(|problem| Diagnostic::bug(format!("a schedule is wrong: {problem}")).at(&unit.span))?;
    }
    Ok(root)
}

fn report(unit: &Unit) -> Option<LoopReport> {
    Some(LoopReport {
        span: unit.span.clone(),
        purpose: unit.body.repeated?.about.purpose,
        interval: unit.schedule.interval,
        stages: unit.schedule.stages,
        limit: unit.schedule.limit.clone(),
        waits: unit.body.children().next().is_some(),
    })
}

fn too_slow(units: &[&Unit], timing: &Timing) -> Option<Diagnostic> {
    let slowest =
        units.iter().flat_map(|unit| &unit.body.nodes).max_by_key(|node| node.delay.max(node.result_delay))?;
    let needed = slowest.delay.max(slowest.result_delay) + timing.delays.register();
    (needed > timing.period).then(|| {
        let message = format!(
            "this takes about {:.1} ns and cannot be split, so the design will miss its period",
            f64::from(needed) / 1000.0
        );
        Diagnostic::warning(message).at(&slowest.span).help("raise --period")
    })
}
