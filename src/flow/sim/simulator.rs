//! Runs Icarus or Verilator on the bench.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use super::options::{Sim, Simulator};
use super::settings::{Calling, Settings};
use super::transcript::{MARK, Transcript};
use super::{bench, choice};
use crate::base::{Diagnostic, Memory, MemoryKind, Result, tool};
use crate::flow::console::{say, warn};
use crate::flow::{files, progress};
use crate::hardware::{Hardware, Style};
use crate::netlist::to_verilog;
use crate::semantics::{Call, Effort};
use crate::ssi::Graph;

/// With these, a value that Icarus would show as x is random, so that a design which relies on it is likely to fail.
const VERILATOR_FLAGS: &str = "--binary --timing -Wno-fatal -Wno-lint -Wno-style --x-assign unique --x-initial unique \
    -j 0 -o simulation -MAKEFLAGS OPT_FAST=-O1";

pub struct Run {
    pub simulator: &'static str,
    pub transcript: Transcript,
}

/// `streamed` is as in [`Settings`]. `effort` is what the calls have cost the interpreter.
pub fn run(
    arguments: &Sim,
    graph: &Graph,
    hardware: &Hardware,
    calls: &[Call],
    streamed: Vec<Vec<usize>>,
    effort: Effort,
    folder: &Path,
) -> Result<Run> {
    if graph.signature.pragmas.is_free_running() {
        check_free_running(graph, calls, &streamed)?;
    }
    let settings = settings(arguments, graph, streamed, effort);
    let design = match &arguments.verilog {
        Some(file) => tool::read(file)?,
        None => to_verilog(&hardware.netlist).into_bytes(),
    };
    tool::write(&folder.join("design.v"), &design)?;
    for (name, text) in bench::files(hardware, &String::from_utf8_lossy(&design), calls, &settings) {
        tool::write(&folder.join(name), text)?;
    }

    let runner =
        Runner { arguments, folder, calls: calls.len(), is_long: choice::is_long(effort, calls, design.len()) };
    // Make cannot build in a folder whose path has a space, as that of `--keep` may.
    let objects = tool::scratch_folder()?;
    let (simulator, output) = if runner.build_if_verilator_suits(objects.path())? {
        ("verilator", runner.run_verilated(objects.path())?)
    } else {
        ("icarus", runner.run_icarus()?)
    };
    if let Some(path) = &arguments.running.vcd {
        files::write(path, &tool::read(&folder.join("waves.vcd"))?)?;
    }
    Ok(Run { simulator, transcript: Transcript::read(&output.stdout, &graph.signature, calls) })
}

/// Each call has arrays and text of its own, so calls that have any must take turns.
fn calling(graph: &Graph) -> Calling {
    let prints = graph.written().iter().any(|&memory| graph.memories[memory].kind == MemoryKind::Console);
    let pragmas = &graph.signature.pragmas;
    if pragmas.is_free_running() {
        Calling::Free
    } else if pragmas.calls_overlap() && graph.signature.arrays().next().is_none() && !prints {
        Calling::Overlapping
    } else {
        Calling::InTurn
    }
}

/// Only its streams show where one call of a free-running top ends, so nothing else may belong to a call.
fn check_free_running(graph: &Graph, calls: &[Call], streamed: &[Vec<usize>]) -> Result<()> {
    let is_seen_otherwise =
        |&memory: &Memory| matches!(graph.memories[memory].kind, MemoryKind::External(_) | MemoryKind::Console);
    let problem = if graph.outputs().next().is_some() {
        "has a result or can trap"
    } else if graph.accesses().iter().any(|access| is_seen_otherwise(&access.memory)) {
        "has an array that is no stream, or prints"
    } else if calls.iter().any(|call| call.arguments != calls[0].arguments) {
        "gets different arguments in two calls"
    } else if streamed.iter().any(|counts| counts.iter().all(|&count| count == 0)) {
        "has a call that moves nothing through a stream"
    } else {
        return Ok(());
    };
    let refusal = Diagnostic::unsupported(format!("simulating a free-running top that {problem}"));
    Err(refusal.at(&graph.signature.span).help("give --ignore-pragmas ap_ctrl_none, to simulate it with call ports"))
}

fn settings(arguments: &Sim, graph: &Graph, streamed: Vec<Vec<usize>>, effort: Effort) -> Settings {
    let has_state = graph.written().iter().any(|&memory| graph.memories[memory].kind == MemoryKind::Static);
    if arguments.resets && has_state {
        warn(&Diagnostic::warning("--resets is ignored, because an abandoned call would change the design's globals"));
    }
    // No working design is slower than a few cycles for each bit. A module may be any amount slower than its model.
    let mut most_cycles = 1000 + 4 * (effort.values + effort.bits);
    if !arguments.options().bound.is_empty() {
        most_cycles = most_cycles.max(arguments.running.max_steps);
    }
    let calling = calling(graph);
    Settings {
        style: arguments.options().style(),
        calling,
        seed: arguments.running.seed,
        stalls: arguments.stalls,
        resets: arguments.resets && !has_state,
        most_cycles,
        streamed,
        measures_loops: arguments.measures_loops() && calling == Calling::InTurn,
        has_waves: arguments.running.vcd.is_some(),
    }
}

/// Runs programs in the folder that has the bench.
struct Runner<'r> {
    arguments: &'r Sim,
    folder: &'r Path,
    calls: usize,
    is_long: bool,
}

impl Runner<'_> {
    /// Tells whether Verilator has built the simulation in `objects`. If not, Icarus is to run it.
    fn build_if_verilator_suits(&self, objects: &Path) -> Result<bool> {
        match self.arguments.simulator {
            Some(Simulator::Verilator) => {
                if self.arguments.options().style() == Style::Async {
                    let warning =
                        Diagnostic::warning("Verilator may hang on a clockless design, as version 5.006 does");
                    warn(&warning.help("leave out --simulator"));
                }
                self.verilate(objects)?;
                Ok(true)
            }
            None if self.is_long && choice::can_use_verilator(self.arguments) => {
                let is_built = self.verilate(objects).is_ok();
                say(if is_built {
                    "  this is a long run, so it uses Verilator; only --simulator icarus finds an x\n"
                } else {
                    "  this is a long run, but it uses Icarus; --simulator verilator shows why that cannot build it\n"
                });
                Ok(is_built)
            }
            _ => Ok(false),
        }
    }

    fn verilate(&self, objects: &Path) -> Result<Output> {
        let mut command = Command::new("verilator");
        command.args(VERILATOR_FLAGS.split_whitespace()).arg("--Mdir").arg(objects);
        // Optimising Verilator's own library adds a third to the build, and made a small design run six times as fast.
        command.args(["-MAKEFLAGS", if self.is_long { "OPT_GLOBAL=-O1" } else { "OPT_GLOBAL=-O0" }]);
        if self.arguments.running.vcd.is_some() {
            command.arg("--trace");
        }
        self.run(command.args(self.sources()), "verilator make g++", "compile the design")
    }

    fn run_verilated(&self, objects: &Path) -> Result<Output> {
        let mut command = Command::new(objects.join("simulation"));
        // Verilator takes only a positive seed that fits an `int`.
        let seed = self.arguments.running.seed % 1_000_000 + 1;
        command.arg("+verilator+rand+reset+2").arg(format!("+verilator+seed+{seed}"));
        self.run(&mut command, "verilator", "simulate the design")
    }

    fn run_icarus(&self) -> Result<Output> {
        // The design leaves no timescale behind, and the user's modules may have none of their own.
        tool::write(&self.folder.join("icarus.cmd"), "+timescale+1ns/1ps\n")?;
        let mut command = Command::new("iverilog");
        command.args(["-g2005", "-c", "icarus.cmd", "-s", bench::TOP, "-o", "simulation"]).args(self.sources());
        self.run(&mut command, "iverilog", "compile the design")?;
        self.run(Command::new("vvp").args(["-n", "simulation"]), "iverilog", "simulate the design")
    }

    /// The Verilog files, as they are found from the bench's folder.
    fn sources(&self) -> Vec<PathBuf> {
        let mut sources: Vec<PathBuf> = vec!["bench.v".into(), "design.v".into()];
        for file in &self.arguments.options().bound {
            sources.push(std::path::absolute(file).unwrap_or_else(|_| file.clone()));
        }
        sources
    }

    /// Runs a program of the Debian `package`, and shows how far the harness says that it has come.
    fn run(&self, command: &mut Command, package: &str, task: &str) -> Result<Output> {
        let name = Path::new(command.get_program()).file_name().unwrap_or_default();
        progress::show(format!("waiting for {} to {task}", name.display()));
        let mut call = 1;
        let output = tool::run_watched(command.current_dir(self.folder), package, |line| {
            let Some(said) = line.strip_prefix(MARK.trim_ascii_start()) else { return };
            if said.starts_with(b"done") {
                call += 1;
            } else if let Some(time) = said.strip_prefix(b"after ") {
                let time = time.trim_ascii().escape_ascii();
                progress::show(format!("Verilog: call {call} of {}, after {time}", self.calls));
            }
        })?;
        tool::require_success(command, output, task)
    }
}
