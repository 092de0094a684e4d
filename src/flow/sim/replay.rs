//! Makes the expected calls on both interpreters and on the Verilog, and compares what each does.

use std::path::Path;

use super::compare::{Reference, compare};
use super::expectation::Expectation;
use super::options::Sim;
use super::simulator::Run;
use super::{channels, deadlock, simulator, traps};
use crate::base::{Diagnostic, Result};
use crate::flow::compiler::Source;
use crate::flow::measured::LoopTime;
use crate::flow::progress;
use crate::flow::snapshots::Snapshots;
use crate::hardware::Hardware;
use crate::semantics::{Call, Effort, Interpreter, Semantics};
use crate::ssi::Graph;

/// The forms of the program that must agree.
pub struct Replay<'r> {
    pub arguments: &'r Sim,
    pub source: &'r Source,
    pub optimised: &'r Graph,
    pub snapshots: &'r Snapshots,
    /// It is absent with `--simulator none`.
    pub hardware: Option<&'r Hardware>,
    pub folder: &'r Path,
}

/// How a simulation ends in which nothing differs.
pub enum Verdict {
    Passed(Passed),
    /// A call fails one of the `--checks`.
    Trapped(Diagnostic),
}

pub struct Passed {
    pub calls: usize,
    pub simulated: Option<Simulated>,
}

/// What the Verilog has done.
pub struct Simulated {
    pub simulator: &'static str,
    /// How long each call took, in cycles or nanoseconds.
    pub times: Vec<u64>,
    /// The time of all the calls together, if they overlap.
    pub elapsed: Option<u64>,
    /// One for each of the design's loops, if they have been measured.
    pub loops: Option<Vec<LoopTime>>,
    /// How many events `--channels` has compared.
    pub events: Option<u64>,
}

impl Simulated {
    pub fn total_time(&self) -> u64 {
        self.elapsed.unwrap_or_else(|| self.times.iter().sum())
    }

    /// The mean time from one call to the next, if several overlap.
    pub fn time_between_calls(&self) -> Option<f64> {
        let (last, earlier) = self.times.split_last().filter(|(_, earlier)| !earlier.is_empty())?;
        Some(self.elapsed?.saturating_sub(*last) as f64 / earlier.len() as f64)
    }
}

impl Replay<'_> {
    /// A difference is an error. [`Expectation::reached`] then tells which call it is in.
    pub fn check(&self, expected: &mut Expectation) -> Result<Verdict> {
        let running = &self.arguments.running;
        let graph = self.optimised;
        let failed_check = traps::review(&self.source.graph, graph, expected, running.max_steps)?;
        self.snapshots.check_ranges(&expected.calls, running.max_steps)?;
        let Expectation { calls, outcomes, authority, reached, .. } = expected;

        let layouts = self.source.layouts();
        let mut references = Vec::new();
        let mut interpreter = Interpreter::new(graph, Semantics::Cycle, running.max_steps);
        for (number, (call, outcome)) in calls.iter().zip(&*outcomes).enumerate() {
            progress::show(format!("cycle-oriented semantics: call {} of {}", number + 1, calls.len()));
            *reached = number + 1;
            let found = interpreter.call(call, &mut ())?;
            let lines = interpreter.memory.take_lines();
            let reference = Reference { graph, number, outcome, authority, layouts: &layouts, lines };
            compare(&reference, "the cycle-oriented semantics", &found.into())?;
            references.push(reference);
        }
        let effort = interpreter.effort;

        let mut interpreter = Interpreter::new(graph, Semantics::Event(running.seed), running.max_steps);
        for (call, reference) in calls.iter().zip(&references) {
            progress::show(format!("event-driven semantics: call {} of {}", reference.number + 1, calls.len()));
            compare(reference, "the event-driven semantics", &interpreter.call(call, &mut ())?.into())?;
        }

        let simulated = match self.hardware {
            Some(hardware) => Some(self.check_verilog(hardware, calls, &references, effort, reached)?),
            None => None,
        };
        Ok(match failed_check {
            Some(error) if simulated.is_some() => Verdict::Trapped(error.note("the Verilog raises `trap` too")),
            Some(error) => Verdict::Trapped(error),
            None => Verdict::Passed(Passed { calls: calls.len(), simulated }),
        })
    }

    fn check_verilog(
        &self,
        hardware: &Hardware,
        calls: &[Call],
        references: &[Reference],
        effort: Effort,
        reached: &mut usize,
    ) -> Result<Simulated> {
        // A simulator that cannot run is no mismatch, so no cause of one is to be looked for.
        *reached = 0;
        let streamed = references.iter().map(|reference| reference.lines.streamed.clone()).collect();
        let Run { simulator, transcript } =
            simulator::run(self.arguments, self.optimised, hardware, calls, streamed, effort, self.folder)?;

        *reached = calls.len();
        let mut events = None;
        if let Some(traced) = &hardware.traced {
            let is_complete = transcript.failure.is_none();
            events = Some(channels::compare(traced, calls, &self.arguments.running, &transcript.events, is_complete)?);
        }
        for (reference, ended) in references.iter().zip(&transcript.calls) {
            *reached = reference.number + 1;
            compare(reference, "the Verilog", &ended.observed)?;
        }
        if let Some(failure) = transcript.failure {
            let number = transcript.calls.len() + 1;
            *reached = calls.len().min(number);
            let mut error = Diagnostic::error(format!("call {number}: in the Verilog, {failure}"));
            if !transcript.held.is_empty() {
                error = deadlock::explain(hardware, &transcript.held, error);
            }
            return Err(error.at(&self.optimised.signature.span));
        }
        let times = transcript.calls.iter().map(|ended| ended.time).collect();
        let is_measured = self.arguments.measures_loops() && transcript.loops.len() == hardware.loops.len();
        let loops = is_measured.then(|| transcript.loops.into_values().collect());
        Ok(Simulated { simulator, times, elapsed: transcript.elapsed, loops, events })
    }
}
