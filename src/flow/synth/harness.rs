//! A top that gives each port of a design a register, so that the design is timed through its ports and needs no pins.

use std::fmt::Write;

use crate::hardware::{Hardware, Pin, Role, StreamPin};

/// Starts the name of each register that stands for a RAM's read data.
pub const RAM_DATA: &str = "harness_ram";
pub const INSTANCE: &str = "core";

pub fn name(hardware: &Hardware) -> String {
    format!("{}__harness", hardware.netlist.name)
}

/// An input's register inverts itself, so that nothing ties it to a place. With no clock, a RAM port's registers take
/// that port's pulse.
pub fn verilog(hardware: &Hardware) -> String {
    let (mut wires, mut registers, mut pins) = (String::new(), String::new(), Vec::new());
    for (index, (port, &role)) in hardware.netlist.ports.iter().zip(&hardware.roles).enumerate() {
        let high = hardware.netlist.width(port.signal) - 1;
        let pulse = match role {
            Role::Memory(array, port, _) => {
                hardware.roles.iter().position(|&other| other == Role::Memory(array, port, Pin::Clock))
            }
            _ => None,
        };
        let (clock, wire) = (pulse.map_or("clk".to_owned(), |pulse| format!("port{pulse}")), format!("port{index}"));
        let register = if let Role::Memory(.., Pin::ReadData) = role {
            format!("{RAM_DATA}{index}")
        } else {
            format!("harness{index}")
        };
        let (pin, next) = match role {
            Role::Control(_, "clk") => (clock.clone(), None),
            Role::Memory(.., Pin::Clock) => (wire.clone(), None),
            // A register that was packed with a delay line's last LUT would hide where that line ends.
            Role::Stream(_, StreamPin::Request) if port.is_output => (wire.clone(), Some(format!("~{wire}"))),
            _ if port.is_output => (wire.clone(), Some(wire.clone())),
            _ => (register.clone(), Some(format!("~{register}"))),
        };
        if port.is_output {
            let _ = writeln!(wires, "  wire [{high}:0] {wire};");
        }
        if let Some(next) = next {
            let _ = writeln!(
                registers,
                "  (* keep *) reg [{high}:0] {register} = 0;\n  (* keep *) always @(posedge {clock}) {register} <= {next};"
            );
        }
        pins.push(format!(".{}({pin})", port.name));
    }
    let (top, design, pins) = (name(hardware), &hardware.netlist.name, pins.join(",\n    "));
    format!(
        "module {top} (input wire clk);\n{wires}{registers}  (* keep_hierarchy *) {design} {INSTANCE} (\n    {pins});\nendmodule\n"
    )
}

/// The index of the design's port that one of the harness's wires is on.
pub fn port_of(wire: &str) -> Option<usize> {
    [RAM_DATA, "harness", "port"].iter().find_map(|prefix| wire.strip_prefix(prefix)?.parse().ok())
}
