//! `ssi2v sim`: the same calls on the native program, both interpreters and the Verilog.

mod bench;
mod causes;
mod channels;
mod choice;
mod claims;
mod compare;
mod deadlock;
mod expectation;
mod meters;
mod options;
mod replay;
mod settings;
mod simulator;
mod transcript;
mod traps;

use std::path::Path;

use serde_json::{Value as Json, json};

use self::causes::Mismatch;
use self::expectation::Expectation;
pub use self::options::Sim;
use self::options::Simulator;
use self::replay::{Passed, Replay, Simulated, Verdict};
use super::compiler::{Compiler, Purpose};
use super::console::{plural, say, write_standard_output};
use super::describe::Design;
use super::estimate::Estimate;
use super::measured::{LoopTime, Measured};
use super::progress::{self, Progress};
use super::snapshots::Snapshots;
use super::{build, describe, files, main_arguments, report};
use crate::base::{Diagnostic, Result, tool};
use crate::hardware::{self, Hardware, Style};
use crate::ssi::Graph;

/// What a simulation that passes has to show.
struct Outcome {
    passed: Passed,
    /// It is null unless the loops have been measured.
    by_loop: Json,
    report: Option<String>,
}

pub fn command(arguments: &Sim) -> Result<u8> {
    if arguments.report.is_some() && arguments.simulator == Some(Simulator::None) {
        return Err(Diagnostic::usage("--report shows what a simulator measures").help("leave out --simulator none"));
    }
    let scratch = tool::scratch_folder()?;
    let folder = files::working_folder(arguments.keep.as_deref(), scratch.path())?;
    let progress = Progress::start();
    let outcome = simulate(arguments, &folder);
    drop(progress);

    let outcome = outcome.and_then(|outcome| {
        let page = arguments.report.clone().zip(outcome.report.as_ref());
        files::write_all(&arguments.options().inputs(), page.as_slice())?;
        Ok(outcome)
    });
    let time_unit = time_unit(arguments);
    if arguments.json {
        write_standard_output(format!("{:#}\n", as_json(&outcome, time_unit)).as_bytes())?;
    } else if let Ok(Outcome { passed, .. }) = &outcome {
        write_standard_output(as_text(passed, time_unit).as_bytes())?;
    }
    outcome.map(|_| 0)
}

fn time_unit(arguments: &Sim) -> &'static str {
    if arguments.options().style() == Style::Async { "nanosecond" } else { "cycle" }
}

fn as_json(outcome: &Result<Outcome>, time_unit: &str) -> Json {
    let Outcome { passed, by_loop, .. } = match outcome {
        Ok(outcome) => outcome,
        Err(error) => return json!({"version": 1, "passed": false, "error": error.message()}),
    };
    let simulated = passed.simulated.as_ref();
    json!({
        "version": 1,
        "passed": true,
        "calls": passed.calls,
        format!("{time_unit}s"): simulated.map(Simulated::total_time),
        format!("{time_unit}s_by_call"): simulated.map(|run| &run.times),
        format!("{time_unit}s_between_calls"): simulated.and_then(Simulated::time_between_calls),
        format!("{time_unit}s_by_loop"): by_loop,
        "channel_events": simulated.and_then(|run| run.events),
        "simulator": simulated.map(|run| run.simulator),
    })
}

fn loops_as_json(hardware: &Hardware, times: &[LoopTime], time_unit: &str) -> Json {
    let loops = hardware.loops.iter().zip(times).map(|(report, time)| {
        json!({
            "source": describe::place(&report.span),
            "kind": report.purpose.unwrap_or("loop"),
            format!("{time_unit}s"): time.total,
            format!("own_{time_unit}s"): time.own,
            "iterations": time.iterations,
            "runs": time.runs,
        })
    });
    loops.collect()
}

fn as_text(passed: &Passed, time_unit: &str) -> String {
    let mut text = format!("pass: {}", plural(passed.calls as u64, "call"));
    if let Some(run) = &passed.simulated {
        text += &format!(" in {}", plural(run.total_time(), time_unit));
        if let (Some(between), Some(longest)) = (run.time_between_calls(), run.times.iter().max()) {
            text += &format!("; one starts every {between:.2}, and each takes up to {longest}");
        }
        if let Some(events) = run.events {
            text += &format!(", with {} on channels", plural(events, "event"));
        }
    }
    text + "\n"
}

fn simulate(arguments: &Sim, folder: &Path) -> Result<Outcome> {
    let Sim { invocation, running, .. } = arguments;
    let options = &invocation.options;
    progress::show("compiling");
    let compiler = Compiler::new(options);
    let load = |purpose| {
        let mut source = compiler.load(purpose)?;
        if arguments.channels {
            build::take_turns(&mut source.graph, "--channels cannot follow calls that overlap")?;
        }
        Ok::<_, Diagnostic>(source)
    };
    let source = load(Purpose::RunTop)?;
    main_arguments::check_use(&invocation.main_arguments, &source, running.arguments.is_some())?;
    if !invocation.main_arguments.is_empty() && &*source.graph.signature.name == "main" {
        return Err(Diagnostic::usage("`main` is the top, and as hardware it gets no arguments")
            .help("name a function that it calls with --top, or give the arguments to `ssi2v run`"));
    }
    let (optimised, snapshots) = Snapshots::while_optimising(&compiler, running, source.graph.clone())?;

    // The interpreters run the C models of the user's modules, and the hardware calls the modules themselves.
    let with_modules;
    let to_build = if options.bound.is_empty() {
        &optimised
    } else {
        with_modules = compiler.optimise(load(Purpose::Build)?.graph)?;
        &with_modules
    };
    let hardware = match arguments.simulator {
        Some(Simulator::None) => None,
        _ => Some(build_to_simulate(arguments, to_build)?),
    };
    let hardware = hardware.as_ref();
    let estimate = hardware.map(|hardware| Estimate::of(options, hardware));
    let design = hardware.zip(estimate.as_ref()).map(|(hardware, estimate)| Design { hardware, estimate });
    say(&describe::summary(options, to_build, design));
    say(&source.profile_summary);

    progress::show("finding what each call should do");
    let mut expected = Expectation::of(arguments, &source, &optimised, folder)?;
    let replay = Replay { arguments, source: &source, optimised: &optimised, snapshots: &snapshots, hardware, folder };
    match replay.check(&mut expected) {
        Ok(Verdict::Passed(passed)) => Ok(outcome(arguments, &source.graph, to_build, design, passed)),
        Ok(Verdict::Trapped(error)) => Err(error),
        Err(error) => Err(causes::explain(&Mismatch { arguments, source: &source, expected: &expected }, error)),
    }
}

/// `original` is the graph before any pass.
fn outcome(arguments: &Sim, original: &Graph, graph: &Graph, design: Option<Design>, passed: Passed) -> Outcome {
    let Some((design, run)) = design.zip(passed.simulated.as_ref()) else {
        return Outcome { passed, by_loop: Json::Null, report: None };
    };
    let unit = time_unit(arguments);
    let measured = Measured { unit, calls: passed.calls, total: run.total_time(), loops: run.loops.as_deref() };
    let by_loop = measured.loops.map(|times| loops_as_json(design.hardware, times, unit)).into();
    let report =
        arguments.report.is_some().then(|| report::html(arguments.options(), original, graph, design, Some(&measured)));
    Outcome { passed, by_loop, report }
}

fn build_to_simulate(arguments: &Sim, graph: &Graph) -> Result<Hardware> {
    let options = arguments.options();
    let usual = build::hardware_options(options, &graph.signature)?;
    let mut hardware = build::build_with(options, graph, &hardware::Options { traces: arguments.channels, ..usual })?;
    if arguments.vary_delays {
        // Logic may be slower by half of the margin, and a matched delay faster by the other half.
        let mut rng = fastrand::Rng::with_seed(arguments.running.seed);
        hardware.netlist.vary_delays(|delay| (f64::from(delay) * options.margin.powf(rng.f64() - 0.5)) as u32);
    }
    Ok(hardware)
}
