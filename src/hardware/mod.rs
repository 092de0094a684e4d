//! From SSI⁺ to a netlist.

mod memory;
mod operators;
mod ports;
mod sync;
mod timing;

pub use self::memory::Storage;
pub use self::ports::{Pin, Role};
pub use self::timing::Timing;
use crate::base::{Diagnostic, Name, Result, Span};
use crate::netlist::Netlist;
use crate::ssi::Graph;

pub struct Hardware {
    pub netlist: Netlist,
    /// One for each of the netlist's ports.
    pub roles: Vec<Role>,
    pub loops: Vec<LoopReport>,
    pub memories: Vec<MemoryReport>,
    pub warnings: Vec<Diagnostic>,
}

pub struct LoopReport {
    pub span: Span,
    pub purpose: Option<&'static str>,
    /// Cycles from one iteration's start to the next one's, and to its own end, if no inner part has to be awaited.
    pub interval: u32,
    pub stages: u32,
    pub limit: Option<String>,
    /// Whether it waits for inner loops or slow arms.
    pub waits: bool,
}

pub struct MemoryReport {
    pub name: Name,
    pub span: Span,
    pub storage: Storage,
    pub width: u32,
    pub depth: u64,
}

pub fn build(graph: &Graph, timing: &Timing) -> Result<Hardware> {
    sync::build(&operators::legalise(graph, timing), timing)
}
