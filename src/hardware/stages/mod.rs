//! Synchronous hardware: a tree of pipelines, each with its own controller. `docs/architecture.md` has the picture.

mod chains;
mod check;
mod constraints;
mod control;
mod datapath;
mod flatten;
mod schedule;
mod sink;
mod unit;

use self::control::Shared;
use self::flatten::Planner;
use self::unit::{Context, Unit};
use super::{Hardware, LoopReport, Timing, memory};
use crate::base::{Diagnostic, Result};
use crate::ssi::Graph;

pub fn build(graph: &Graph, timing: &Timing) -> Result<Hardware> {
    let plans = memory::plan(graph, timing);
    let context = Context::new(graph, timing, &plans);
    let root = Planner::new(&context).call();
    let mut units = Vec::new();
    root.walk(&mut units);
    for unit in &units {
        check::check(&context, unit)
            .map_err(|problem| Diagnostic::bug(format!("a schedule is wrong: {problem}")).at(&unit.span))?;
    }
    let loops = units.iter().filter_map(|unit| report(unit)).collect();
    let warnings = too_slow(&units, timing).into_iter().collect();
    let (netlist, roles, memories) = Shared::emit(&context, &root);
    Ok(Hardware { netlist, roles, loops, memories, warnings })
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
