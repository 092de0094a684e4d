//! Notices that a handshake network has stopped, and says who waits for whom.

use std::fmt::Write;

use crate::base::Diagnostic;
use crate::hardware::{Hardware, Style};
use crate::netlist::instance_names;

const MAX_NOTES: usize = 12;
/// In cycles, with room to spare, of the bench's end of a stream.
const LONGEST_STALL: u32 = 100;

/// The part of a bench that watches the design, if that still has its groups. It looks every `patience` nanoseconds.
pub fn watchdog(hardware: &Hardware, style: Style, design: &str, patience: u64) -> String {
    let names = instance_names(&hardware.netlist);
    let written: rustc_hash::FxHashSet<&str> = design.split_whitespace().collect();
    let groups: Vec<&str> = hardware.groups.iter().map(|group| &*names[group.instance]).collect();
    let modules = &names[hardware.netlist.instances.len()..];
    if groups.is_empty()
        || !groups.iter().copied().chain(modules.iter().map(|name| &**name)).all(|name| written.contains(name))
    {
        return String::new();
    }
    let (mut text, mut tests, mut report) = (String::from("  reg moved = 0;\n"), String::new(), String::new());
    for (number, name) in groups.iter().enumerate() {
        if style == Style::Async {
            let _ = writeln!(text, "  always @(posedge design_under_test.{name}.pulse) moved = 1;");
        } else {
            let _ = writeln!(tests, "      if (design_under_test.{name}.in_ready) moved = 1;");
        }
        let _ =
            writeln!(report, "      $display(\"\\n@ssi2v@ holds {number} %b\", design_under_test.{name}.in_valid);");
    }
    // All may rightly stand still while a module works.
    for (number, name) in modules.iter().enumerate() {
        let module = format!("design_under_test.{name}");
        if style == Style::Async {
            let _ = writeln!(text, "  always @({module}.start_ack or {module}.done_req) moved = 1;");
            let _ = writeln!(
                tests,
                "      if ({{{module}.start_ack, {module}.done_req}} != {{2{{{module}.start_req}}}}) moved = 1;"
            );
        } else {
            let _ = writeln!(
                text,
                "  reg works{number} = 0;\n  \
                 always @(posedge {module}.clk) works{number} <= {module}.start_valid || works{number} && !{module}.done_valid;"
            );
            let _ = writeln!(tests, "      if (works{number}) moved = 1;");
        }
    }
    let (wait, looks) = if style == Style::Async { ("wait (busy) ", 1) } else { ("", LONGEST_STALL) };
    let _ = write!(
        text,
        "  always begin\n    moved = 0;\n    {wait}#{patience};\n    repeat ({looks}) if (!moved) begin\n      #2;\n{tests}      \
         if (!busy) moved = 1;\n      #8;\n    end\n    if (!moved) begin\n{report}      \
         caller.fail(\"there is a deadlock\");\n    end\n  end\n"
    );
    text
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
