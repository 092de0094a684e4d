//! Notices that a handshake network has stopped, and says who waits for whom.

use std::fmt::Write;

use crate::base::Diagnostic;
use crate::hardware::{Hardware, Style};
use crate::netlist::{InstanceNames, instance_names};

const MAX_NOTES: usize = 12;
/// In cycles, with room to spare, of the bench's end of a stream.
const LONGEST_STALL: u32 = 100;

/// The part of a bench that watches the design, if that still has its groups. It looks every `patience` nanoseconds.
pub fn watchdog(hardware: &Hardware, style: Style, design: &str, patience: u64) -> String {
    let InstanceNames { cells, submodules } = instance_names(&hardware.netlist);
    let written: rustc_hash::FxHashSet<&str> = design.split_whitespace().collect();
    let groups: Vec<&String> = hardware.groups.iter().map(|group| &cells[group.instance]).collect();
    let is_there = |path: &String| path.split('.').all(|name| written.contains(name));
    if groups.is_empty() || !groups.iter().copied().chain(&submodules).all(is_there) {
        return String::new();
    }
    let inside = |path: &String| format!("design_under_test.{path}");
    let (groups, modules) =
        (Vec::from_iter(groups.into_iter().map(inside)), Vec::from_iter(submodules.iter().map(inside)));
    let Watch { processes, tests, wait, looks } =
        if style == Style::Async { clockless(&groups, &modules) } else { clocked(&groups, &modules) };
    let mut report = String::new();
    for (number, group) in groups.iter().enumerate() {
        let _ = writeln!(report, "      $display(\"\\n@ssi2v@ holds {number} %b\", {group}.in_valid);");
    }
    format!(
        "  reg moved = 0;\n{processes}  always begin\n    moved = 0;\n    {wait}#{patience};\n    \
         repeat ({looks}) if (!moved) begin\n      #2;\n{tests}      if (!busy) moved = 1;\n      #8;\n    end\n    \
         if (!moved) begin\n{report}      caller.fail(\"there is a deadlock\");\n    end\n  end\n"
    )
}

/// The Verilog that sets `moved` when a group fires. All may rightly stand still while one of the user's modules works.
#[derive(Default)]
struct Watch {
    processes: String,
    /// These run at each look.
    tests: String,
    wait: &'static str,
    looks: u32,
}

fn clocked(groups: &[String], modules: &[String]) -> Watch {
    let mut watch = Watch { looks: LONGEST_STALL, ..Watch::default() };
    groups.iter().for_each(|group| _ = writeln!(watch.tests, "      if ({group}.in_ready) moved = 1;"));
    for (number, module) in modules.iter().enumerate() {
        let _ = writeln!(
            watch.processes,
            "  reg works{number} = 0;\n  \
             always @(posedge {module}.clk) works{number} <= {module}.start_valid || works{number} && !{module}.done_valid;"
        );
        let _ = writeln!(watch.tests, "      if (works{number}) moved = 1;");
    }
    watch
}

fn clockless(groups: &[String], modules: &[String]) -> Watch {
    let mut watch = Watch { wait: "wait (busy) ", looks: 1, ..Watch::default() };
    groups.iter().for_each(|group| _ = writeln!(watch.processes, "  always @(posedge {group}.pulse) moved = 1;"));
    for module in modules {
        let _ = writeln!(watch.processes, "  always @({module}.start_ack or {module}.done_req) moved = 1;");
        let _ = writeln!(
            watch.tests,
            "      if ({{{module}.start_ack, {module}.done_req}} != {{2{{{module}.start_req}}}}) moved = 1;"
        );
    }
    watch
}

/// `held` has each group's inputs as the watchdog prints them. Follows the first that is missing, from the call's end.
pub fn explain(hardware: &Hardware, held: &[String], mut error: Diagnostic) -> Diagnostic {
    let (groups, mut trail) = (&hardware.groups, vec![hardware.last_group]);
    let mut is_seen = vec![false; groups.len()];
    while let Some(&waiting) = trail.last().filter(|&&group| !std::mem::replace(&mut is_seen[group], true)) {
        let inputs = held.get(waiting).into_iter().flat_map(|bits| bits.bytes().rev()).zip(&groups[waiting].senders);
        trail.extend(inputs.filter(|input| input.0 != b'1').map(|input| *input.1).next());
    }
    for pair in trail[trail.len().saturating_sub(MAX_NOTES + 1)..].windows(2) {
        let [waiting, awaited] = [0, 1].map(|end| &groups[pair[end]]);
        let awaited = if pair[0] == pair[1] { "a stream or a module" } else { &awaited.description };
        error = error.note(format!("{} waits for {awaited}", waiting.description));
    }
    error.at(&groups[trail[trail.len() - 1]].span)
}
