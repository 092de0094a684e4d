//! `ssi2v synth`: from C to area, timing and a bitstream. `docs/synthesis.md` says what is measured.

mod clocked;
mod clockless;
mod critical_path;
mod findings;
mod formats;
mod harness;
mod mac16;
mod nextpnr;
mod options;
mod router;
mod sdf;
mod tools;
mod yosys;

use self::findings::Findings;
pub use self::options::Synth;
use self::tools::Tools;
use super::compiler::{Compiler, Purpose};
use super::console::{say, write_standard_output};
use super::describe::Design;
use super::estimate::Estimate;
use super::options::Options;
use super::progress::{self, Progress};
use super::{build, describe, files};
use crate::base::{Diagnostic, Result, Span, tool};
use crate::hardware::{Hardware, Role, Style};
use crate::target::Device;

pub fn command(arguments: &Synth) -> Result<u8> {
    let scratch = tool::scratch_folder()?;
    let tools = Tools::new(arguments, arguments.keep.as_deref().unwrap_or(scratch.path()))?;
    let mut findings = Findings::new();
    let progress = Progress::start();
    let outcome = implement(&tools, &mut findings);
    drop(progress);
    findings.json["passed"] = outcome.is_ok().into();
    findings.json["error"] = outcome.as_ref().err().map(Diagnostic::message).into();
    let text = if arguments.json { format!("{:#}\n", findings.json) } else { findings.text };
    write_standard_output(text.as_bytes())?;
    outcome.map(|()| 0)
}

fn implement(tools: &Tools, findings: &mut Findings) -> Result<()> {
    let arguments = tools.arguments;
    let options = &arguments.options;
    if arguments.output.as_deref().is_some_and(files::is_standard_output) {
        return Err(Diagnostic::usage("the findings take standard output, so the bitstream needs a file"));
    }
    let (mut hardware, top) = compile(options)?;
    tools.prepare()?;
    findings.add("part", &tools.chip, "part", tools.chip.part.name);
    if arguments.area_only {
        findings.area(&yosys::synthesise(tools, &hardware)?, 0);
    } else if options.style() == Style::Async {
        check_can_be_timed(arguments, &hardware)?;
        clockless::close(tools, &mut hardware, findings).map_err(|error| error.at(&top))?;
    } else {
        clocked::close(tools, &hardware, findings)?;
    }

    let Some(pins) = &arguments.pins else { return Ok(()) };
    let ending = if options.device == Device::Ecp5 { ".bit" } else { ".bin" };
    let output = options.output(arguments.output.as_deref(), ending);
    findings.json["bitstream"] = output.to_string_lossy().into();
    let mut inputs = options.inputs();
    inputs.extend(arguments.board.iter().cloned());
    inputs.push(pins.clone());
    files::write_all(&inputs, &[(output, tools.bitstream()?)])
}

/// Gives the hardware, and the top's place in the source.
fn compile(options: &Options) -> Result<(Hardware, Span)> {
    progress::show("compiling");
    let compiler = Compiler::new(options);
    let mut source = compiler.load(Purpose::Build)?;
    if options.style() == Style::Async {
        build::take_turns(&mut source.graph, "the clockless check cannot follow calls that overlap")?;
    }
    let graph = compiler.optimise(source.graph)?;
    let mut hardware = build::build(options, &graph)?;
    build::attach_bus(options, &graph, &mut hardware)?;
    let design = Design { hardware: &hardware, estimate: &Estimate::of(options, &hardware) };
    say(&(describe::summary(options, &graph, Some(design)) + &source.profile_summary));
    Ok((hardware, graph.signature.span.clone()))
}

/// The clockless check must see the whole of every path.
fn check_can_be_timed(arguments: &Synth, hardware: &Hardware) -> Result<()> {
    let has_ram_ports = hardware.roles.iter().any(|role| matches!(role, Role::Memory(..)));
    if has_ram_ports && arguments.pins.is_some() && arguments.board.is_empty() {
        return Err(Diagnostic::error("a clockless design's timing cannot be checked against RAMs outside the FPGA")
            .help("put them in a top of your own, and give that with --board"));
    }
    if let Some(inner) = hardware.netlist.submodules.first() {
        return Err(Diagnostic::error(format!("the clockless check cannot see the timing inside `{}`", inner.module))
            .help("give the function as C and drop --bind, or use --elastic"));
    }
    Ok(())
}
