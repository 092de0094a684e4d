//! From SSI⁺ to a netlist.

mod bus;
mod handshake;
mod links;
mod memory;
mod operators;
mod ports;
mod stages;
mod sync;
mod timing;

pub use self::bus::{Bus, Map, Window};
pub use self::handshake::{Channel, GroupReport};
pub use self::memory::Storage;
pub use self::ports::{Pin, Role, StreamPin};
pub use self::stages::Chart;
pub use self::timing::Timing;
use crate::base::{Binding, Diagnostic, Name, Result, Span, Store};
use crate::netlist::Netlist;
use crate::ssi::Graph;

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Sync,
    Elastic,
    Async,
}

impl Style {
    pub fn name(self) -> &'static str {
        match self {
            Style::Sync => "sync",
            Style::Elastic => "elastic",
            Style::Async => "async",
        }
    }
}

pub struct Options {
    pub style: Style,
    pub timing: Timing,
    /// A matched delay is so many times its logic's.
    pub margin: f64,
    /// Whether a handshake network prints the events of each [`Channel`] in simulation.
    pub traces: bool,
    pub outside: Outside,
}

/// What the design is connected to.
#[derive(Default)]
pub struct Outside {
    pub modules: Vec<Binding>,
    /// The array parameters will be RAMs inside the module, which have one write port.
    pub has_bus: bool,
}

pub struct Hardware {
    pub netlist: Netlist,
    /// One for each of the netlist's ports.
    pub roles: Vec<Role>,
    pub loops: Vec<LoopReport>,
    /// Those of loops are in the order of `loops`.
    pub charts: Vec<Chart>,
    pub memories: Vec<MemoryReport>,
    pub warnings: Vec<Diagnostic>,
    /// Those of a handshake network, and the one of them that offers the result.
    pub groups: Vec<GroupReport>,
    pub last_group: usize,
    /// If events are traced: the graph that the hardware is made from, and its values' channels.
    pub traced: Option<(Graph, Vec<Channel>)>,
    /// Until they are connected.
    links: links::Links,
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
    pub store: Store,
    pub name: Name,
    pub span: Span,
    pub storage: Storage,
    pub width: u32,
    pub depth: u64,
}

pub fn build(graph: &Graph, options: &Options) -> Result<Hardware> {
    links::check(graph, options)?;
    let graph = operators::legalise(graph, &options.timing);
    let mut plans = memory::plan(&graph, &options.timing);
    graph
        .body
        .written()
        .iter()
        .filter(|_| options.outside.has_bus)
        .for_each(|&store| plans[store].write_through_one_port());
    let context = stages::Context::new(&graph, options, &plans);
    let root = stages::plan(&context)?;
    let mut hardware = match options.style {
        Style::Sync => sync::build(&context, &root),
        Style::Elastic | Style::Async => handshake::build(&context, &root)?,
    };
    hardware.connect_links(&graph, options).map(|()| hardware)
}
