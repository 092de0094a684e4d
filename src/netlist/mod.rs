//! A small register-transfer netlist, its verifier, and the one place that writes Verilog.

mod area;
mod cells;
mod ir;
mod sums;
mod usage;
mod verify;
mod verilog;

pub use self::area::{Area, estimate_area};
pub use self::cells::Cell;
pub use self::ir::{
    Choice, Instance, Module, Netlist, Port, Print, Ram, RamData, Section, Signal, Strobe, Submodule, TOP, Write,
    WriteLane,
};
pub use self::verify::verify;
pub use self::verilog::{InstanceNames, Names, Observer, Origins, instance_names, to_verilog};
