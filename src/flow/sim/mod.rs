//! `ssi2v sim`: the same calls on the native program, both interpreters and the Verilog.

mod bench;
mod compare;
mod recording;
mod simulator;

use std::path::Path;

use serde_json::json;

use self::compare::{Reference, compare};
use super::cli::{Sim, Simulator};
use super::compile::{Source, lower};
use super::describe::{self, plural};
use super::{inputs, run, say, write_standard_output};
use crate::base::{Bits, Diagnostic, Result, tool};
use crate::cfg;
use crate::semantics::{Call, Interpreter, Observer, Outcome, Semantics};
use crate::ssi::{Graph, Value};

/// The calls, and what each should do.
struct Expectation {
    calls: Vec<Call>,
    outcomes: Vec<Outcome>,
    /// Who says so.
    authority: &'static str,
}

pub fn command(arguments: &Sim) -> Result<u8> {
    let scratch = tool::scratch_folder()?;
    let folder = arguments.keep.as_deref().unwrap_or(scratch.path());
    let folder = std::fs::create_dir_all(folder)
        .and_then(|()| folder.canonicalize())
        .map_err(|error| Diagnostic::io("make", folder, &error))?;
    let outcome = simulate(arguments, &folder);
    if arguments.json {
        let report = match &outcome {
            Ok((calls, times)) => {
                json!({"version": 1, "passed": true, "calls": calls, "cycles": times.as_ref().map(|times| times.iter().sum::<u64>()), "cycles_by_call": times})
            }
            Err(error) => json!({"version": 1, "passed": false, "error": error.message()}),
        };
        write_standard_output(format!("{report:#}\n").as_bytes())?;
    } else if let Ok((calls, times)) = &outcome {
        let time = times
            .as_ref()
            .map(|times| format!(" in {}", plural(times.iter().sum::<u64>(), "cycle")))
            .unwrap_or_default();
        write_standard_output(format!("pass: {}{time}\n", plural(*calls as u64, "call")).as_bytes())?;
    }
    outcome.map(|_| 0)
}

/// The number of calls, and how long each took in the Verilog.
fn simulate(arguments: &Sim, folder: &Path) -> Result<(usize, Option<Vec<u64>>)> {
    let Sim { design, running, .. } = arguments;
    let source = design.load(false)?;
    let (graph, stages) = run::optimise(design, running, source.graph.clone())?;
    let hardware = (arguments.simulator != Simulator::None).then(|| design.build(&graph)).transpose()?;
    say(&describe::summary(design, &graph, hardware.as_ref()));
    say(&describe::shared(&source.shared));
    let expected = expect(arguments, &source, &graph, folder)?;
    run::check_ranges(&stages, &expected.calls, running)?;

    let (mut references, mut effort) = (Vec::new(), Effort(0));
    let mut interpreter = Interpreter::new(&graph, Semantics::Cycle, running.max_steps);
    for (number, (call, outcome)) in expected.calls.iter().zip(&expected.outcomes).enumerate() {
        let found = interpreter.call(call, &mut effort)?;
        let reference = Reference {
            graph: &graph,
            number,
            outcome,
            authority: expected.authority,
            lines: interpreter.memory.take_lines(),
        };
        compare(&reference, "the cycle-oriented semantics", &found.into())?;
        references.push(reference);
    }
    let mut interpreter = Interpreter::new(&graph, Semantics::Event(running.seed), running.max_steps);
    for (call, reference) in expected.calls.iter().zip(&references) {
        compare(reference, "the event-driven semantics", &interpreter.call(call, &mut ())?.into())?;
    }
    let Some(hardware) = hardware else { return Ok((references.len(), None)) };
    let run = simulator::run(arguments, &graph, &hardware, &expected.calls, effort.most_cycles(), folder)?;
    references.iter().zip(&run.calls).try_for_each(|(reference, call)| compare(reference, "the Verilog", &call.0))?;
    match run.failure {
        Some(failure) => Err(Diagnostic::error(format!("call {}: in the Verilog, {failure}", run.calls.len() + 1))
            .at(&graph.signature.span)),
        None => Ok((references.len(), Some(run.calls.iter().map(|call| call.1).collect()))),
    }
}

fn expect(arguments: &Sim, source: &Source, optimised: &Graph, folder: &Path) -> Result<Expectation> {
    let (graph, running) = (&source.graph, &arguments.running);
    let depths = inputs::depths(optimised, &arguments.design.depths)?;
    let calls = match (&running.arguments, &source.origin) {
        (Some(words), _) => vec![inputs::given(graph, &depths, words)?],
        (None, Some((_, native))) if native.has_main() => {
            return recording::record(native, graph, &depths, None, folder);
        }
        (None, Some((program, _))) => inputs::random(
            &lower(program.clone(), cfg::Options { checks: true, ..arguments.design.lowering() })?.graph,
            &depths,
            arguments.calls,
            running.seed,
        )?,
        (None, None) => inputs::random(graph, &depths, arguments.calls, running.seed)?,
    };
    // The interpreter goes first, because it stops a call that does not end.
    let mut interpreter = Interpreter::new(graph, Semantics::Cycle, running.max_steps);
    let outcomes = calls.iter().map(|call| interpreter.call(call, &mut ())).collect::<Result<_>>()?;
    match &source.origin {
        Some((_, native)) => recording::record(native, graph, &depths, Some(&calls), folder),
        None => Ok(Expectation { calls, outcomes, authority: "the program before any pass" }),
    }
}

/// The bits that an interpreter has computed.
struct Effort(u64);

impl Effort {
    /// No working design is slower than a few cycles for each bit.
    fn most_cycles(&self) -> u64 {
        1000 + 4 * self.0
    }
}

impl Observer for Effort {
    fn value(&mut self, _: Value, data: Option<&Bits>) -> Result<()> {
        self.0 += 1 + data.map_or(0, |bits| u64::from(bits.width()));
        Ok(())
    }
}
