//! The back end from start to finish: lower, schedule, emit.

use super::control::{handshake, lockstep};
use super::design::Hardware;
use super::interface::check_endpoints;
use super::options::{Options, Style};
use super::{memory, report};
use crate::base::{Diagnostic, Result};
use crate::netlist;
use crate::opt::{self, Library, Pass};
use crate::schedule::{self, Context, Policy, Schedule, Trials};
use crate::ssi::Graph;
use crate::target::{Mac16, Multiplier, Target};

fn policy(style: Style) -> &'static dyn Policy {
    match style {
        Style::Sync => &lockstep::Lockstep,
        Style::Elastic | Style::Async => &handshake::Handshake,
    }
}

/// The trial schedules of a style.
pub fn trials<'t>(style: Style, target: &'t Target, library: &'t Library) -> Trials<'t> {
    Trials { target, policy: policy(style), library }
}

/// `after` is shown the result of each lowering pass.
pub fn build(graph: &Graph, options: &Options, mut after: impl FnMut(&Pass, &Graph)) -> Result<Hardware> {
    check_endpoints(graph, options)?;
    let hardware = build_for(graph, options, &options.target, &mut after)?;
    let blocks = hardware.netlist.products().filter(|&width| width >= Mac16::MIN_PRODUCT_BITS).count();
    if options.target.cost.delays.multiplier != Multiplier::Mac16 || blocks <= Mac16::COUNT {
        return Ok(hardware);
    }
    // Synthesis chooses which products get the blocks, so each must have the time that it would take in logic.
    let mut in_logic = options.target.clone();
    in_logic.cost.delays.multiplier = Multiplier::Logic;
    let mut hardware = build_for(graph, options, &in_logic, &mut after)?;
    let problem = format!("the design could use {blocks} multipliers, and the part has {}", Mac16::COUNT);
    let warning = Diagnostic::warning(problem).at(&graph.signature.span).note("its products are scheduled as logic");
    hardware.warnings.push(warning.help("narrow the operands to 16 bits, or try --optimize area"));
    Ok(hardware)
}

fn build_for(graph: &Graph, options: &Options, target: &Target, after: impl FnMut(&Pass, &Graph)) -> Result<Hardware> {
    let period = if options.may_shorten_period {
        schedule::shortest_period(graph, trials(options.style, target, &options.library))
    } else {
        target.cost.period
    };
    let target = &target.with_period(period);
    let graph = &opt::lower(graph, &trials(options.style, target, &options.library).pass_context(), after)?;
    let context = &Context::new(graph, target);
    let schedule = &schedule::schedule(context, policy(options.style))?;
    let mut hardware = match options.style {
        Style::Sync => lockstep::build(context, schedule, options)?,
        Style::Elastic | Style::Async => handshake::build(context, schedule, options)?,
    };
    netlist::verify(&hardware.netlist)?;
    hardware.netlist.separate_sums();
    hardware.call_time = report::count_cycles(context, schedule, options.style, &mut hardware.loops);
    hardware.remarks = graph.remarks.clone();
    hardware.schedule = options.prints_schedule.then(|| schedule::print(context, schedule));
    hardware.warnings.extend(missed_period(schedule, target));
    hardware.warnings.extend(memory::warnings(graph, &target.rams));
    Ok(hardware)
}

/// A warning if some node takes longer than the clock allows.
fn missed_period(schedule: &Schedule, target: &Target) -> Option<Diagnostic> {
    let (node, time) = schedule::slowest_node(schedule)?;
    let needed = time + target.cost.delays.register();
    if !target.has_clock || needed <= target.cost.period {
        return None;
    }
    let nanoseconds = f64::from(needed) / 1000.0;
    let problem =
        format!("this takes about {nanoseconds:.1} ns and cannot be split, so the design will miss its period");
    Some(Diagnostic::warning(problem).at(&node.span).help("raise --period"))
}
