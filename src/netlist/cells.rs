//! The hand-written cells in `rtl/`. A design carries its own copies, under names that start with its own.

pub struct Cell {
    /// Its module is `ssi2v_` and this.
    pub name: &'static str,
    source: &'static str,
}

macro_rules! cell {
    ($name:literal) => {
        &Cell { name: $name, source: include_str!(concat!("../../rtl/ssi2v_", $name, ".v")) }
    };
}

impl Cell {
    pub const CALL: &Cell = cell!("call");
    pub const PRINTER: &Cell = cell!("printer");

    pub(super) fn source_for(&self, top: &str) -> String {
        self.source.replace("ssi2v_", &format!("{top}__"))
    }
}
