//! Wires a design to the harness in `testbenches/`, which makes the calls, and to models of its RAMs and streams.
//!
//! The design's port number N is on the wire `portN`. The inputs of all the calls are in files of hexadecimal words,
//! and the caller's `call` chooses among them.

use std::fmt::Write;

use super::settings::{Calling, Settings};
use super::{deadlock, meters};
use crate::base::Bits;
use crate::hardware::{Hardware, Pin, Role, StreamPin};
use crate::netlist::Cell;
use crate::semantics::Call;

const CLOCKED_CALLER: &str = include_str!("../../../testbenches/harness/clocked_caller.v");
const CLOCKLESS_CALLER: &str = include_str!("../../../testbenches/harness/clockless_caller.v");
const CLOCKED_OVERLAPPER: &str = include_str!("../../../testbenches/harness/clocked_overlapper.v");
const CLOCKLESS_OVERLAPPER: &str = include_str!("../../../testbenches/harness/clockless_overlapper.v");
const FREE_CALLER: &str = include_str!("../../../testbenches/harness/free_caller.v");
const RAM_MODEL: &str = include_str!("../../../testbenches/harness/ram_model.v");
const STREAM_MODEL: &str = include_str!("../../../testbenches/harness/stream_model.v");

pub const TOP: &str = "ssi2v$bench";

// These times are in nanoseconds.
/// The period of the clocked caller's clock.
const PERIOD: u64 = 10;
/// The time between two signs of life, which only the progress line needs.
const HEARTBEAT: u64 = 10_000;
/// The least time between two looks for a deadlock. It trades how soon one is found against the cost of looking.
const PATIENCE: u64 = 1000;

struct Bench<'b> {
    hardware: &'b Hardware,
    calls: &'b [Call],
    settings: &'b Settings,
    /// The body of the bench's module so far.
    text: String,
    /// The name and the text of each file of data.
    files: Vec<(String, String)>,
}

/// The bench's Verilog and data files, each with its name. There must be at least one call.
pub fn files(hardware: &Hardware, design: &str, calls: &[Call], settings: &Settings) -> Vec<(String, String)> {
    let text = format!("`timescale 1ns / 1ps\nmodule {TOP};\n  wire [31:0] call;\n  wire load, dump, offered, busy;\n");
    let mut bench = Bench { hardware, calls, settings, text, files: Vec::new() };
    bench.design();
    if settings.calling == Calling::Free {
        bench.free_caller()
    } else {
        bench.caller()
    }
    bench.heartbeat();
    let patience = if settings.has_clock() { PATIENCE } else { PATIENCE + 4 * settling_time(hardware) };
    bench.text += &deadlock::watchdog(hardware, settings.style, design, patience);
    for array in 0..calls[0].arrays.len() {
        bench.files.push((format!("array{array}.hex"), hex_lines(calls.iter().flat_map(|call| &call.arrays[array]))));
        match bench.stream_pins(array) {
            Some(pins) => bench.stream(array, pins),
            None => bench.ram(array),
        }
    }
    let Bench { mut text, mut files, .. } = bench;
    if settings.has_waves {
        text += "  initial begin\n    $dumpfile(\"waves.vcd\");\n    $dumpvars(0, design_under_test);\n  end\n";
    }
    let mut meter = "";
    if settings.measures_loops
        && !hardware.loops.is_empty()
        && let Some(instances) = meters::instances(hardware, settings)
    {
        text += &instances;
        meter = meters::module(settings);
    }
    let caller = match (settings.calling, settings.has_clock()) {
        (Calling::InTurn, true) => CLOCKED_CALLER,
        (Calling::InTurn, false) => CLOCKLESS_CALLER,
        (Calling::Overlapping, true) => CLOCKED_OVERLAPPER,
        (Calling::Overlapping, false) => CLOCKLESS_OVERLAPPER,
        (Calling::Free, _) => FREE_CALLER,
    };
    files.push(("bench.v".to_owned(), format!("{text}endmodule\n\n{caller}\n{RAM_MODEL}\n{STREAM_MODEL}\n{meter}")));
    files
}

/// The wires on the ports of a stream.
struct StreamPins {
    data: String,
    /// This is `valid`, or with no clock the request.
    offers: String,
    /// This is `ready`, or with no clock the acknowledgement.
    takes: String,
    /// Only a stream that the design writes has this.
    last: Option<String>,
}

impl Bench<'_> {
    fn port(&self, role: Role) -> Option<usize> {
        self.hardware.roles.iter().position(|&other| other == role)
    }

    fn wire(&self, role: Role) -> Option<String> {
        self.port(role).map(|index| format!("port{index}"))
    }

    fn width(&self, port: usize) -> u32 {
        self.hardware.netlist.width(self.hardware.netlist.ports[port].signal)
    }

    /// Declares the wires, and the design on them.
    fn design(&mut self) {
        let Hardware { netlist, roles, .. } = self.hardware;
        let mut pins = Vec::new();
        for (index, (port, role)) in netlist.ports.iter().zip(roles).enumerate() {
            let high = self.width(index) - 1;
            let _ = writeln!(self.text, "  wire [{high}:0] port{index};");
            pins.push(format!(".{}(port{index})", port.name));
            if let Role::Argument(number) = *role {
                self.argument(number, index);
            }
        }
        let _ = writeln!(self.text, "  {} design_under_test ({});", netlist.name, pins.join(", "));
    }

    /// An argument is wrong whenever it is not on offer, so that a design which reads it too late fails.
    fn argument(&mut self, number: usize, port: usize) {
        let name = format!("argument{number}");
        let width = self.width(port);
        self.files.push((format!("{name}.hex"), hex_lines(self.calls.iter().map(|call| &call.arguments[number]))));
        let _ = writeln!(self.text, "  reg [{}:0] {name} [0:{}];", width - 1, self.calls.len() - 1);
        let _ = writeln!(self.text, "  initial $readmemh(\"{name}.hex\", {name});");
        let _ = writeln!(self.text, "  assign port{port} = offered ? {name}[call] : ~{name}[call] ^ {width}'bx;");
    }

    fn caller(&mut self) {
        let settings = self.settings;
        let role = if settings.calling == Calling::Overlapping { "overlapper" } else { "caller" };
        let (style, limits) = if settings.has_clock() {
            ("clocked", format!(".LIMIT(64'd{})", settings.most_cycles))
        } else {
            let settle = settling_time(self.hardware);
            let limit = settings.most_cycles.saturating_mul(settle);
            ("clockless", format!(".LIMIT(64'd{limit}), .SETTLE({settle})"))
        };
        let parameters = format!(
            ".CALLS({}), .WIDTH({}), .SEED(32'd{}), .STALLS({}), .RESETS({}), {limits}",
            self.calls.len(),
            self.port(Role::Result).map_or(1, |port| self.width(port)),
            settings.seed as u32,
            u8::from(settings.stalls),
            u8::from(settings.resets),
        );
        let controls = self.controls();
        let result = self.wire(Role::Result).unwrap_or("1'b0".to_owned());
        let trap = self.wire(Role::Trap).unwrap_or("1'b0".to_owned());
        let _ = writeln!(
            self.text,
            "  {style}${role} #({parameters}) caller (\n    {controls}.result({result}), .trap({trap}),\n    \
             .call(call), .load(load), .dump(dump), .offered(offered), .busy(busy));"
        );
    }

    /// The connections of a caller to the design's control ports.
    fn controls(&self) -> String {
        let mut controls = String::new();
        for (index, role) in self.hardware.roles.iter().enumerate() {
            if let Role::Control(_, name) = role {
                controls += &format!(".{name}(port{index}), ");
            }
        }
        controls
    }

    fn free_caller(&mut self) {
        let (settle, unit) =
            if self.settings.has_clock() { (2 * PERIOD, PERIOD) } else { (settling_time(self.hardware), 1) };
        let limit = self.settings.most_cycles.saturating_mul(settle);
        let streams = (0..self.calls[0].arrays.len()).filter(|&array| self.stream_pins(array).is_some());
        let finished: Vec<String> = streams.map(|array| format!("array{array}.has_streamed")).collect();
        let _ = writeln!(
            self.text,
            "  free$caller #(.CALLS({}), .LIMIT(64'd{limit}), .SETTLE({settle}), .UNIT({unit})) caller (\n    \
             {}.has_streamed({}),\n    .call(call), .load(load), .dump(dump), .offered(offered), .busy(busy));",
            self.calls.len(),
            self.controls(),
            finished.join(" && "),
        );
    }

    fn heartbeat(&mut self) {
        let (divisor, unit) = if self.settings.has_clock() { (PERIOD, "cycles") } else { (1, "ns") };
        let _ = writeln!(
            self.text,
            "  always #{HEARTBEAT} begin\n    $display(\"\\n@ssi2v@ after %0d {unit}\", $time / {divisor});\n    $fflush;\n  end"
        );
    }

    /// The parameters that both kinds of model start with.
    fn shape(&self, array: usize) -> String {
        let words = &self.calls[0].arrays[array];
        format!(".NUMBER({array}), .WIDTH({}), .DEPTH({}), .CALLS({})", words[0].width(), words.len(), self.calls.len())
    }

    /// The model has two full ports. What the design lacks of them is tied off.
    fn ram(&mut self, array: usize) {
        let mut pins = String::new();
        for port in 0..2 {
            for pin in [Pin::Clock, Pin::Address, Pin::Enable, Pin::WriteEnable, Pin::WriteData, Pin::ReadData] {
                let absent = match pin {
                    Pin::Clock if self.settings.has_clock() => "port0",
                    Pin::ReadData => "",
                    _ => "0",
                };
                let wire = self.wire(Role::Memory(array, port, pin)).unwrap_or(absent.to_owned());
                let _ = write!(pins, ".{}{port}({wire}), ", pin.name());
            }
        }
        let shape = self.shape(array);
        let _ = writeln!(
            self.text,
            "  ram$model #({shape}, .IMAGES(\"array{array}.hex\")) array{array} (\n    \
             {pins}.call(call), .load(load), .dump(dump));"
        );
    }

    /// Gives None if the array is no stream.
    fn stream_pins(&self, array: usize) -> Option<StreamPins> {
        let wire = |pin| self.wire(Role::Stream(array, pin));
        let has_clock = self.settings.has_clock();
        Some(StreamPins {
            data: wire(StreamPin::Data)?,
            offers: wire(if has_clock { StreamPin::Valid } else { StreamPin::Request })?,
            takes: wire(if has_clock { StreamPin::Ready } else { StreamPin::Acknowledge })?,
            last: wire(StreamPin::Last),
        })
    }

    /// The model stands at the stream's other end. A file tells it how many elements each call moves.
    fn stream(&mut self, array: usize, pins: StreamPins) {
        let settings = self.settings;
        let StreamPins { data, offers, takes, last } = pins;
        let parameters = format!(
            "{}, .IS_SOURCE({}), .HAS_CLOCK({}), .IS_FREE({}), .SEED(32'd{}), .STALLS({})",
            self.shape(array),
            u8::from(last.is_none()),
            u8::from(settings.has_clock()),
            u8::from(settings.calling == Calling::Free),
            settings.seed as u32,
            u8::from(settings.stalls),
        );
        let controls = if settings.has_clock() { ".clk(port0), .rst(port1)" } else { ".clk(1'b0), .rst(port0)" };
        let pins = match last {
            Some(last) => format!(".own({takes}), .other({offers}), .offered(), .given({data}), .last({last})"),
            None => format!(".own({offers}), .other({takes}), .offered({data}), .given({data}), .last(1'b0)"),
        };
        let _ = writeln!(
            self.text,
            "  stream$model #({parameters},\n    .IMAGES(\"array{array}.hex\"), .COUNTS(\"counts{array}.hex\")) array{array} (\n    \
             {controls}, {pins},\n    .call(call), .load(load), .dump(dump), .has_streamed());"
        );
        let counts = settings.streamed.iter().map(|counts| format!("{:x}\n", counts[array])).collect();
        self.files.push((format!("counts{array}.hex"), counts));
    }
}

fn hex_lines<'a>(words: impl Iterator<Item = &'a Bits>) -> String {
    let mut text = String::new();
    for word in words {
        // Arrays may have millions of words, and the general conversion is slow.
        let _ = match word.width() {
            ..=u128::BITS => writeln!(text, "{:x}", word.to_u128()),
            _ => writeln!(text, "{}", word.to_radix(16, false)),
        };
    }
    text
}

/// More nanoseconds than any two of the design's delay lines take.
fn settling_time(hardware: &Hardware) -> u64 {
    let parameters = hardware.netlist.instances.iter().flat_map(|instance| &instance.parameters);
    let picoseconds = parameters.filter(|&&(name, _)| name == Cell::TIME).map(|&(_, time)| time);
    10 + 2 * picoseconds.max().unwrap_or(0) / 1000
}
