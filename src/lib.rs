//! A high-level synthesis compiler from C to Verilog, built on SSI⁺.

// Each module imports only from those above it.
mod base;

mod cfg;

mod frontend;

mod ssi;

mod semantics;

mod opt;

mod netlist;

mod hardware;

mod flow;

pub use flow::command_line;
