//! The options of `ssi2v synth`, and the part that they choose.

use std::path::PathBuf;

use clap::Args;

use crate::base::{Diagnostic, Result};
use crate::flow::cli::Design;
use crate::netlist::Device;

/// Each as nextpnr calls it, with its usual package. A family's default comes first.
const PARTS: [(Device, &str, &str); 15] = [
    (Device::Ecp5, "25k", "CABGA381"),
    (Device::Ecp5, "12k", "CABGA381"),
    (Device::Ecp5, "45k", "CABGA381"),
    (Device::Ecp5, "85k", "CABGA381"),
    (Device::Ecp5, "um-25k", "CABGA381"),
    (Device::Ecp5, "um-45k", "CABGA381"),
    (Device::Ecp5, "um-85k", "CABGA381"),
    (Device::Ecp5, "um5g-45k", "CABGA381"),
    (Device::Ecp5, "um5g-85k", "CABGA381"),
    (Device::Ice40, "hx8k", "ct256"),
    (Device::Ice40, "hx1k", "tq144"),
    (Device::Ice40, "hx4k", "tq144"),
    (Device::Ice40, "lp1k", "cm81"),
    (Device::Ice40, "lp8k", "cm81"),
    (Device::Ice40, "up5k", "sg48"),
];

#[derive(Args)]
pub struct Synth {
    #[command(flatten)]
    pub design: Design,
    /// The FPGA [default: 25k for ecp5, hx8k for ice40]
    #[arg(long, value_name = "NAME", value_parser = PARTS.map(|part| part.1), help_heading = "Place and route")]
    pub part: Option<String>,
    /// Its package, as nextpnr names it
    #[arg(long, value_name = "NAME", help_heading = "Place and route")]
    pub package: Option<String>,
    /// The speed grade of an ECP5 [default: 8]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(6..=8), help_heading = "Place and route")]
    pub speed: Option<u8>,
    /// Verilog round the design; the first module of the first file is the top
    #[arg(long = "board", value_name = "FILE.v", requires = "pins", help_heading = "Place and route")]
    pub board: Vec<PathBuf>,
    /// A .pcf or .lpf file; with one, a bitstream is written
    #[arg(long, value_name = "FILE", help_heading = "Place and route")]
    pub pins: Option<PathBuf>,
    /// Where to write the bitstream [default: the first file's stem and .bin or .bit, in this folder]
    #[arg(short = 'o', value_name = "FILE", requires = "pins", help_heading = "Place and route")]
    pub output: Option<PathBuf>,
    /// For the first placement
    #[arg(long, value_name = "N", default_value_t = 1, help_heading = "Place and route")]
    pub seed: u16,
    /// The most times to place and route [default: 3, or 12 with --async]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..), help_heading = "Place and route")]
    pub tries: Option<u16>,
    /// With --async: start each delay line at one LUT, and let the check lengthen it
    #[arg(long, requires = "clockless", help_heading = "Place and route")]
    pub shortest_lines: bool,
    /// Report as JSON
    #[arg(long, help_heading = "Place and route")]
    pub json: bool,
    /// Leave the Verilog, the netlist and the tools' logs in a folder
    #[arg(long, value_name = "DIR", help_heading = "Place and route")]
    pub keep: Option<PathBuf>,
}

pub struct Part {
    pub device: Device,
    pub name: &'static str,
    pub package: String,
    pub speed: Option<u8>,
}

impl Synth {
    pub fn part(&self) -> Result<Part> {
        let device = self.design.device;
        let mismatch = |what: &str| {
            Diagnostic::usage(format!("{what} is not for --device {}", device.name())).help("change --device")
        };
        let found = PARTS.iter().find(|part| part.0 == device && self.part.as_ref().is_none_or(|name| name == part.1));
        let &(_, name, package) = found.ok_or_else(|| mismatch("this --part"))?;
        let foreign = if device == Device::Ecp5 { "pcf" } else { "lpf" };
        if self.pins.as_ref().is_some_and(|pins| pins.extension().is_some_and(|extension| extension == foreign)) {
            return Err(mismatch(&format!("a .{foreign} file")));
        }
        let speed = match device {
            Device::Ecp5 => self.speed.or(Some(8)),
            Device::Ice40 => self.speed.map_or(Ok(None), |_| Err(mismatch("--speed")))?,
        };
        Ok(Part { device, name, package: self.package.clone().unwrap_or(package.to_owned()), speed })
    }
}

impl std::fmt::Display for Part {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} {} {}", self.device.name(), self.name, self.package)?;
        self.speed.map_or(Ok(()), |speed| write!(f, ", speed {speed}"))
    }
}
