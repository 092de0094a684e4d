//! From optimised SSI⁺ to hardware, and what the passes may know of that hardware.

use super::console::{say, warn};
use super::inputs;
use super::options::Options;
use crate::base::ram::RamKind;
use crate::base::{Diagnostic, MemoryKind, Name, Result, Signature};
use crate::hardware::{self, Hardware, Map, Style};
use crate::opt;
use crate::ssi::{self, Graph};
use crate::target::{CostModel, Rams, Target};

/// The kinds of RAM that the user asks for, by parameter name. The first entry for a name counts.
fn ram_kinds(options: &Options, signature: &Signature) -> Vec<(Name, RamKind)> {
    let asked = signature.pragmas.interfaces().filter_map(|interface| Some((interface.port.clone(), interface.ram?)));
    options.rams.iter().rev().cloned().chain(asked).collect()
}

fn rams(options: &Options, signature: &Signature) -> Rams {
    Rams {
        kinds: ram_kinds(options, signature),
        has_one_write_port: options.device.has_one_write_port(),
        are_on_bus: options.bus.is_some(),
    }
}

/// Each name that `--ram` gives must be that of a RAM.
pub fn check_rams(options: &Options, graph: &Graph) -> Result<()> {
    let signature = &graph.signature;
    for (name, _) in &options.rams {
        let Some(array) = signature.arrays().position(|(parameter, ..)| parameter.name == *name) else {
            let problem = format!("--ram: `{}` has no array parameter `{name}`", signature.name);
            return Err(Diagnostic::usage(problem).at(&signature.span));
        };
        if graph.memories.values().any(|memory| memory.kind == MemoryKind::Stream(array)) {
            return Err(Diagnostic::usage(format!("--ram: `{name}` is a stream, which has no RAM")).at(&signature.span));
        }
    }
    Ok(())
}

fn target(options: &Options, signature: &Signature) -> Target {
    Target {
        cost: CostModel::of_part(options.part(), options.period()),
        goal: options.optimize,
        budget: options.budget(),
        inline_limit: options.inline_limit,
        rams: rams(options, signature),
        has_clock: options.style() != Style::Async,
    }
}

pub fn hardware_options(options: &Options, signature: &Signature) -> Result<hardware::Options> {
    Ok(hardware::Options {
        style: options.style(),
        target: target(options, signature),
        library: options.library(),
        may_shorten_period: options.period.is_none(),
        margin: options.margin,
        traces: false,
        prints_schedule: false,
        modules: options.bindings()?,
    })
}

/// Runs passes with what they may know of the hardware.
pub fn with_pass_context<T>(options: &Options, signature: &Signature, run: impl FnOnce(&opt::Context) -> T) -> T {
    run(&hardware::trials(options.style(), &target(options, signature), &options.library()).pass_context())
}

/// Prints a pass's result, if `--dump-after` asks for that.
pub fn dump(options: &Options, pass: &opt::Pass, graph: &Graph) {
    if options.dump_after.iter().any(|name| name == pass.name) {
        say(&format!("# after {}\n{}\n", pass.name, ssi::print(graph)));
    }
}

pub fn build(options: &Options, graph: &Graph) -> Result<Hardware> {
    build_with(options, graph, &hardware_options(options, &graph.signature)?)
}

pub fn build_with(options: &Options, graph: &Graph, back_end: &hardware::Options) -> Result<Hardware> {
    let signature = &graph.signature;
    check_rams(options, graph)?;
    let mut hardware = hardware::build(graph, back_end, |pass, graph| dump(options, pass, graph))?;
    hardware.warnings.extend(signature.pragmas.warnings());
    for warning in &hardware.warnings {
        say(&format!("{warning}\n"));
    }
    let version = env!("CARGO_PKG_VERSION");
    let part = options.part.map(|part| format!(" --part {}", part.name)).unwrap_or_default();
    let flags =
        format!("--{} --device {}{part} --period {}", options.style().name(), options.device.name(), options.period());
    hardware.netlist.comment =
        vec![format!("`{}` from {}, by ssi2v {version} with {flags}", signature.name, signature.span.brief())];
    Ok(hardware)
}

/// Keeps the calls from overlapping, for a `reason` that the user is told.
pub fn take_turns(graph: &mut Graph, reason: &str) -> Result<()> {
    let signature = &mut graph.signature;
    if signature.pragmas.is_free_running() {
        let refusal = Diagnostic::unsupported(format!("a free-running top, since {reason}")).at(&signature.span);
        return Err(refusal.help("give --ignore-pragmas ap_ctrl_none"));
    }
    if let Some(pragma) = signature.pragmas.call_pipelining() {
        warn(&Diagnostic::warning(format!("calls take turns, since {reason}")).at(&pragma.span));
    }
    signature.pragmas.withdraw_call_pipelining(reason);
    Ok(())
}

/// Puts the design behind the bus that the options ask for, if any.
pub fn attach_bus(options: &Options, graph: &Graph, hardware: &mut Hardware) -> Result<Option<Map>> {
    let Some(bus) = options.bus else { return Ok(None) };
    if graph.signature.pragmas.is_free_running() {
        let refusal = Diagnostic::usage("--bus starts calls, and a free-running top has none");
        return Err(refusal.at(&graph.signature.span).help("drop the `ap_ctrl_none` pragma"));
    }
    // A stream stays a port, so it has no place in the register map.
    let mut depths = Vec::new();
    for array in 0..graph.signature.arrays().count() {
        let is_stream = graph.memories.values().any(|memory| memory.kind == MemoryKind::Stream(array));
        depths.push(if is_stream { None } else { Some(inputs::depth(graph, array, &options.depths)?) });
    }
    let map = Map::of(&graph.signature, &depths)?;
    hardware.put_behind(bus, &map, &graph.signature)?;
    Ok(Some(map))
}
