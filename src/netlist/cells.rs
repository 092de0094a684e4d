//! The hand-written cells in `rtl/`. A design carries its own copies, under names that start with its own.

use crate::target::Device;

pub struct Cell {
    /// Its module is `ssi2v_` and this.
    pub name: &'static str,
    source: &'static str,
}

macro_rules! cell {
    ($name:literal $(in $folder:literal)?) => {
        &Cell { name: $name, source: include_str!(concat!("../../rtl/", $($folder,)? "ssi2v_", $name, ".v")) }
    };
}

impl Cell {
    pub const CALL: &Cell = cell!("call");
    pub const PRINTER: &Cell = cell!("printer");
    pub const JOIN: &Cell = cell!("join");
    pub const BUFFER: &Cell = cell!("buffer");
    pub const TOKEN: &Cell = cell!("token");
    pub const CLICK: &Cell = cell!("click");
    pub const STEER: &Cell = cell!("steer");
    pub const SKID: &Cell = cell!("skid");
    pub const FIFO: &Cell = cell!("fifo");
    pub const AXI_LITE: &Cell = cell!("axi_lite" in "bus/");
    pub const WISHBONE: &Cell = cell!("wishbone" in "bus/");

    /// The parameter that gives a delay line's time in simulation.
    pub const TIME: &str = "PICOSECONDS";

    pub fn delay_line(device: Device) -> &'static Cell {
        match device {
            Device::Ecp5 => cell!("delay_ecp5"),
            Device::Ice40 => cell!("delay_ice40"),
        }
    }

    pub(super) fn source_for(&self, top: &str) -> String {
        self.source.replace("ssi2v_", &format!("{top}__"))
    }
}
