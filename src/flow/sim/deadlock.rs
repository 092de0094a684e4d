//! Notices that a handshake network has stopped, and says who waits for whom.

use std::fmt::Write;

use crate::base::Diagnostic;
use crate::hardware::{Hardware, Style};
use crate::netlist::{InstanceNames, instance_names};

/// A longer chain of waits is cut to its end, where the cause is.
const MAX_NOTES: usize = 12;
/// The bench's end of a stream never stalls for as many cycles as this.
const LONGEST_STALL: u32 = 100;

/// The part of a bench that watches the design. It looks every `patience` nanoseconds. With `--verilog` the design may
/// lack the groups, and then there is no watchdog.
pub fn watchdog(hardware: &Hardware, style: Style, design: &str, patience: u64) -> String {
    let InstanceNames { cells, submodules } = instance_names(&hardware.netlist);
    let written: rustc_hash::FxHashSet<&str> = design.split_whitespace().collect();
    let groups: Vec<&String> = hardware.groups.iter().map(|group| &cells[group.instance]).collect();
    let is_there = |path: &String| path.split('.').all(|name| written.contains(name));
    if groups.is_empty() || !groups.iter().copied().chain(&submodules).all(is_there) {
        return String::new();
    }
    let inside = |path: &String| format!("design_under_test.{path}");
    let groups: Vec<String> = groups.into_iter().map(inside).collect();
    let modules: Vec<String> = submodules.iter().map(inside).collect();
    let Watch { processes, tests, wait, looks } =
        if style == Style::Async { clockless(&groups, &modules) } else { clocked(hardware, &groups, &modules) };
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
    /// What comes before the pause between two rounds of looks.
    wait: &'static str,
    /// How many looks in a row, a cycle apart, must find that nothing has moved.
    looks: u32,
}

fn clocked(hardware: &Hardware, groups: &[String], modules: &[String]) -> Watch {
    let mut watch = Watch { looks: LONGEST_STALL, ..Watch::default() };
    for (group, report) in groups.iter().zip(&hardware.groups) {
        let moves = if report.is_island { "out_valid" } else { "in_ready" };
        let _ = writeln!(watch.tests, "      if ({group}.{moves}) moved = 1;");
    }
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
    for group in groups {
        let _ = writeln!(watch.processes, "  always @(posedge {group}.pulse) moved = 1;");
    }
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
    let groups = &hardware.groups;
    let mut trail = vec![hardware.last_group];
    let mut is_seen = vec![false; groups.len()];
    let mut waiting = hardware.last_group;
    while !is_seen[waiting] {
        is_seen[waiting] = true;
        // The last digit is the first input's.
        let inputs = held.get(waiting).into_iter().flat_map(|bits| bits.bytes().rev());
        let Some((_, &sender)) = inputs.zip(&groups[waiting].senders).find(|&(bit, _)| bit != b'1') else { break };
        trail.push(sender);
        waiting = sender;
    }
    let shown = &trail[trail.len().saturating_sub(MAX_NOTES + 1)..];
    for (&waiting, &awaited) in shown.iter().zip(&shown[1..]) {
        let awaited = if waiting == awaited { "a stream or a module" } else { &groups[awaited].description };
        error = error.note(format!("{} waits for {awaited}", groups[waiting].description));
    }
    error.at(&groups[waiting].span)
}
