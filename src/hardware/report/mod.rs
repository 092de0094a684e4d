//! What the summary, the report and the test bench are told of a design.

mod chart;
mod loops;
mod timing;

pub use self::chart::{Chart, chart};
pub use self::loops::{LoopProbe, LoopReport, count_cycles, loops};
pub use self::timing::{CallTime, Cycles};
use crate::base::{Memory, MemoryKind, Name, Span};
use crate::schedule::Context;
use crate::ssi::Value;
use crate::target::Storage;

pub struct FunctionReport {
    pub name: Name,
    pub span: Span,
    pub calls: Vec<Span>,
}

pub struct MemoryReport {
    pub memory: Memory,
    pub name: Name,
    pub span: Span,
    pub storage: Storage,
    pub width: u32,
    pub depth: u64,
}

/// A group of a handshake network, as a bench sees it.
pub struct GroupReport {
    /// The index of its cell among the netlist's instances. The cell has a vector of inputs.
    pub instance: usize,
    pub description: String,
    pub span: Span,
    /// For each input, the group that it comes from in the end.
    pub senders: Vec<usize>,
    /// Whether it waits for a stream or a module.
    pub is_endpoint: bool,
    /// Whether it stands for a pipeline in lockstep, which is at work for as long as the group is enabled.
    pub is_island: bool,
}

/// The events of one value, which a traced design prints. Each is a line with [`Channel::MARK`], this channel's number
/// and the value in hexadecimal.
pub struct Channel {
    pub value: Value,
    /// An event counts if the events of the same rank on these channels have these values. None if it never does.
    pub guards: Option<Vec<(usize, bool)>>,
}

impl Channel {
    pub const MARK: &str = "\n@ssi2v@ event ";
}

/// The memories that hold data. The console, endpoints and shared functions are left out.
pub fn memories(context: &Context) -> Vec<MemoryReport> {
    let mut reports = Vec::new();
    for (memory, data) in context.graph.memories.iter() {
        if !matches!(data.kind, MemoryKind::Console | MemoryKind::Function) && !data.is_endpoint() {
            reports.push(MemoryReport {
                memory,
                name: data.name.clone(),
                span: data.span.clone(),
                storage: context.layouts[memory].storage,
                width: data.width,
                depth: data.depth,
            });
        }
    }
    reports
}
