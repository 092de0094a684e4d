//! nextpnr's critical path, in terms of the source.
//!
//! Synthesis keeps the names of registers and of a few wires. Between those, the path is taken to follow the slowest
//! logic of our own netlist.

use std::collections::BTreeMap;

use super::harness;
use super::tools::{DESIGN, Module, RoutedPath};
use crate::base::Span;
use crate::netlist::{Delays, Netlist, Origins, Signal};

pub struct Step {
    /// Known only where synthesis has kept a name.
    pub nanoseconds: Option<f64>,
    pub what: String,
    pub span: Span,
}

struct Tracer<'t> {
    module: &'t Module,
    origins: Origins<'t>,
    /// Our signals on each of Yosys's bits.
    signals: BTreeMap<u64, Vec<Signal>>,
}

pub fn trace(netlist: &Netlist, delays: &Delays, module: &Module, path: &RoutedPath) -> Vec<Step> {
    let mut tracer = Tracer { module, origins: Origins::of(netlist), signals: BTreeMap::new() };
    for (name, net) in &module.netnames {
        let is_ours =
            net.attributes.get("src").and_then(|source| source.as_str()).is_some_and(|source| source.contains(DESIGN));
        let signal = tracer.origins.signal(name.rsplit('.').next().unwrap_or(name)).filter(|_| is_ours);
        net.bits
            .iter()
            .filter_map(|bit| bit.as_u64())
            .for_each(|bit| tracer.signals.entry(bit).or_default().extend(signal));
    }
    let (mut steps, mut time, mut last) = (Vec::<Step>::new(), 0.0, None);
    let mut pass = |steps: &mut Vec<Step>, time: f64, candidates: &[Signal], is_end: bool| {
        let joined = candidates.iter().filter(|&&signal| is_end || Some(signal) != last).find_map(|&signal| {
            Some((last.map_or(Some(Vec::new()), |last| tracer.origins.between(last, signal, delays))?, signal))
        });
        if let Some((before, signal)) = joined {
            steps
                .extend(before.into_iter().map(|signal| tracer.step(signal, None)).filter(|step| step.span.is_known()));
            steps.push(tracer.step(signal, Some(time)));
            last = Some(signal);
        }
        is_end && last.is_some_and(|last| candidates.contains(&last))
    };
    for segment in &path.path {
        if let Some(net) = &segment.net {
            pass(&mut steps, time, tracer.on_net(net, netlist), false);
        }
        time += segment.delay;
    }
    let [first, end] =
        [path.path.first(), path.path.last()].map(|segment| segment.map_or("", |segment| &*segment.to.cell));
    if steps.is_empty() {
        steps.push(tracer.other_cell(first, 0.0));
    }
    let registers = tracer.registers_in(end);
    if !pass(&mut steps, time, &registers, true) {
        steps.push(registers.first().map_or_else(|| tracer.other_cell(end, time), |&end| tracer.step(end, Some(time))));
    }
    steps.dedup_by(|next, step| {
        next.nanoseconds.is_none() && (&next.what, next.span.brief()) == (&step.what, step.span.brief())
    });
    steps
}

/// A name in nextpnr, as the design's own module has it.
fn inside(name: &str) -> &str {
    name.strip_prefix(harness::INSTANCE).and_then(|rest| rest.strip_prefix('.')).unwrap_or(name)
}

impl Tracer<'_> {
    fn step(&self, signal: Signal, nanoseconds: Option<f64>) -> Step {
        Step { nanoseconds, what: self.origins.describe(signal), span: self.origins.span(signal).clone() }
    }

    fn on_bit(&self, bit: Option<&serde_json::Value>) -> &[Signal] {
        bit.and_then(|bit| self.signals.get(&bit.as_u64()?)).map_or(&[], Vec::as_slice)
    }

    fn on_net<'s>(&'s self, net: &str, netlist: &'s Netlist) -> &'s [Signal] {
        let indexed = net.strip_suffix(']').and_then(|net| net.rsplit_once('['));
        let (name, index) = indexed.and_then(|(name, index)| Some((name, index.parse().ok()?))).unwrap_or((net, 0));
        if let Some(port) = harness::port_of(name).and_then(|port| netlist.ports.get(port)) {
            return std::slice::from_ref(&port.signal);
        }
        let net = self.module.netnames.get(inside(name));
        self.on_bit(net.and_then(|net| net.bits.get(usize::try_from(index - net.offset).ok()?)))
    }

    /// On the iCE40 a flip-flop shares a cell with the LUT before it, and the cell has the LUT's name.
    fn registers_in(&self, cell: &str) -> Vec<Signal> {
        let name = inside(cell).trim_end_matches("_DFFLC").trim_end_matches("_LC");
        let Some(cell) = self.module.cells.get(name) else { return Vec::new() };
        let fed =
            self.module.cells.values().filter(|other| {
                cell.connections.get("O").is_some_and(|output| other.connections.get("D") == Some(output))
            });
        let outputs = [cell].into_iter().chain(fed).filter_map(|cell| cell.connections.get("Q"));
        outputs
            .flat_map(|bits| self.on_bit(bits.first()))
            .copied()
            .filter(|&signal| self.origins.is_register(signal))
            .collect()
    }

    /// An end of the path that is none of our registers.
    fn other_cell(&self, cell: &str, nanoseconds: f64) -> Step {
        let what = match cell.split('.').find_map(|part| self.origins.ram(part)) {
            Some(comment) => comment.replacen("The ", "", 1),
            None if cell.starts_with("harness") || cell.starts_with("port") => "a port".to_owned(),
            None => "a handshake cell, or logic outside the design".to_owned(),
        };
        Step { nanoseconds: Some(nanoseconds), what, span: Span::default() }
    }
}
