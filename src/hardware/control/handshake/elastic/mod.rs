//! The network on a clock, as an elastic circuit (Cortadella, Kishinevsky and Grundmann, 2006): an edge is a flip-flop
//! that is high while it holds an event, and a group is a join of those.
//!
//! A back edge that runs along a forward edge holds an event just when that one is empty. So the two share one
//! flip-flop, and are the usual valid/ready pair of a pipeline buffer:
//!
//! ```text
//! group A ──fire──▶ buffer ──valid──▶ group B
//!         ◀─ready──        ◀──fire───
//! ```
//!
//! Any other edge is a *token* cell, which has no `ready` because the verifier shows that it always has room.

mod ready_paths;

use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};

use self::ready_paths::{Lookaheads, buffer_pairs, limit_ready_paths};
use super::grouping;
use super::islands::is_island;
use super::library::{GroupCell, Island, Library};
use super::network::{Edge, EdgeId, EdgeKind, GroupId, Network};
use crate::base::Result;
use crate::hardware::control::lockstep::Controllers;
use crate::hardware::datapath::{Circuit, Control, Emitted, Firing, Grouping, Site};
use crate::hardware::design::Hardware;
use crate::hardware::interface::Endpoints;
use crate::hardware::options::Options;
use crate::netlist::{Cell, Instance, Netlist, Signal, Strobe};
use crate::schedule::{Context, Pipeline, PipelineId};

pub struct Cells {
    clock: Signal,
    reset: Signal,
    start_valid: Signal,
    start_ready: Signal,
    done_valid: Signal,
    done_ready: Signal,
    lookaheads: Lookaheads,
    islands: EntitySet<PipelineId>,
    lockstep: Controllers,
}

/// The cell of an edge.
#[derive(Clone, Copy, Default)]
enum EdgeCell {
    #[default]
    Token,
    /// If it is eager, it is ready on the very edge on which its event is taken.
    Buffer { is_eager: bool },
    /// The edge is the `ready` of another one's buffer.
    Shared,
}

/// The cells while they are being connected.
struct Wiring<'w> {
    cells: &'w Cells,
    netlist: &'w mut Netlist,
    network: &'w Network,
    /// For each edge that has a cell, whether it holds an event.
    valid: SecondaryMap<EdgeId, Option<Signal>>,
    /// What each group needs besides events: room in the buffers that it sends to.
    ready: SecondaryMap<GroupId, Vec<Signal>>,
}

impl Cells {
    pub fn new(Circuit { context, schedule, netlist, ports, .. }: &mut Circuit) -> Cells {
        let clock = ports.control_input(netlist, "clk");
        let reset = ports.control_input(netlist, "rst");
        let mut islands = EntitySet::new();
        islands.extend(schedule.pipelines.keys().filter(|&id| is_island(context, &schedule.pipelines[id].body)));
        Cells {
            clock,
            reset,
            start_valid: ports.control_input(netlist, "start_valid"),
            start_ready: ports.control_output(netlist, "start_ready"),
            done_valid: ports.control_output(netlist, "done_valid"),
            done_ready: ports.control_input(netlist, "done_ready"),
            lookaheads: Lookaheads::new(),
            islands,
            // The top is no island, so none takes a call.
            lockstep: Controllers::new(context, schedule, clock, reset, netlist.bit(false)),
        }
    }

    fn new_firing(&self, netlist: &mut Netlist, name: &str) -> Firing {
        let fires = Strobe { clock: self.clock, enable: netlist.outside(1, name) };
        Firing { fires, copies: fires, is_occupied: netlist.wire(1) }
    }
}

impl Control for Cells {
    fn open(
        &mut self,
        netlist: &mut Netlist,
        id: PipelineId,
        name: &str,
        pipeline: &Pipeline,
        start: Option<Signal>,
    ) -> Grouping {
        if self.islands.contains(id) {
            return self.lockstep.open(netlist, id, name, pipeline, start);
        }
        grouping::group(pipeline)
    }

    fn firing(&mut self, netlist: &mut Netlist, id: PipelineId, name: &str, site: Site) -> Firing {
        if self.islands.contains(id) {
            return self.lockstep.firing(netlist, id, name, site);
        }
        self.new_firing(netlist, &format!("{name}_fire{site}"))
    }

    fn restart_site(&self, id: PipelineId, pipeline: &Pipeline, test: Site) -> Site {
        if self.islands.contains(id) { self.lockstep.restart_site(id, pipeline, test) } else { test }
    }
}

impl Library for Cells {
    fn island(&self, netlist: &mut Netlist, emitted: &Emitted, id: PipelineId) -> Option<Island> {
        if !self.islands.contains(id) {
            return None;
        }
        let finish = self.lockstep.drive(netlist, emitted, id);
        let firing = self.new_firing(netlist, &format!("{}_ends", emitted.pipelines[&id].name));
        Some(Island { firing, finish, probe: self.lockstep.probe(emitted, id) })
    }

    fn adapt(&mut self, context: &Context, network: &mut Network) -> Vec<PipelineId> {
        let limited = limit_ready_paths(context.cost(), network);
        self.lookaheads = limited.lookaheads;
        limited.slowed
    }

    fn instantiate(&self, netlist: &mut Netlist, network: &Network) -> PrimaryMap<GroupId, GroupCell> {
        let pairs = buffer_pairs(network);
        let mut edge_cells: SecondaryMap<EdgeId, EdgeCell> = SecondaryMap::new();
        for (&back, &forward) in &pairs {
            edge_cells[back] = EdgeCell::Shared;
            if !self.lookaheads.contains_key(&back) {
                let is_eager = matches!(network.edges[back].kind, EdgeKind::Back { allows_same_cycle: true, .. });
                edge_cells[forward] = EdgeCell::Buffer { is_eager };
            }
        }
        let mut wiring =
            Wiring { cells: self, netlist, network, valid: SecondaryMap::new(), ready: SecondaryMap::new() };
        for id in network.edges.keys() {
            wiring.edge(id, edge_cells[id]);
        }
        // A lookahead may use the `ready` of a later one.
        for (back, &end) in self.lookaheads.iter().rev() {
            wiring.lookahead(pairs[back], end);
        }
        let inputs = network.inputs();
        network.groups.keys().map(|group| wiring.join(group, &inputs[group])).collect()
    }

    fn connect(
        &self,
        endpoints: Endpoints,
        hardware: &mut Hardware,
        context: &Context,
        options: &Options,
    ) -> Result<()> {
        endpoints.connect_on_clock(hardware, context.graph, options)
    }
}

impl Wiring<'_> {
    fn fires(&self, group: GroupId) -> Signal {
        self.network.groups[group].firing.fires.enable
    }

    fn edge(&mut self, id: EdgeId, edge_cell: EdgeCell) {
        let edge = &self.network.edges[id];
        let (cell, parameters) = match edge_cell {
            EdgeCell::Shared => return,
            EdgeCell::Buffer { is_eager } => (Cell::BUFFER, vec![("EAGER", is_eager.into())]),
            EdgeCell::Token => (Cell::TOKEN, token_parameters(edge.kind)),
        };
        let sends = self.sends(edge);
        let receiver = &self.network.groups[edge.receiver];
        self.netlist.section = receiver.section;
        let name = format!("{}_{}", receiver.name, suffix(edge.kind));
        let valid = self.netlist.outside(1, &format!("{name}_valid"));
        self.valid[id] = Some(valid);
        let mut outputs = vec![("out_valid", valid)];
        if let EdgeCell::Buffer { .. } = edge_cell {
            let ready = self.netlist.outside(1, &format!("{name}_ready"));
            self.ready[edge.senders[0].group].push(ready);
            outputs.push(("in_ready", ready));
        }
        let inputs = vec![
            ("clk", self.cells.clock),
            ("rst", self.cells.reset),
            ("in_valid", edge.merge(self.netlist, &sends, Netlist::any)),
            ("out_ready", self.fires(edge.receiver)),
        ];
        self.netlist.instances.push(Instance { cell, name, parameters, inputs, outputs });
    }

    /// For each of an edge's senders, whether it sends in this cycle.
    fn sends(&mut self, edge: &Edge) -> Vec<Signal> {
        let mut sends = Vec::new();
        for &sender in &edge.senders {
            self.netlist.section = self.network.section(edge, sender);
            let fires = self.fires(sender.group);
            sends.push(sender.condition.map_or(fires, |condition| self.netlist.all(&[fires, condition])));
        }
        sends
    }

    /// The edge `forward` has room if it is empty, or if the group `end` has room, since all between will then move.
    fn lookahead(&mut self, forward: EdgeId, end: GroupId) {
        self.netlist.section = self.network.groups[end].section;
        let is_empty = self.netlist.not(self.valid[forward].expect("a forward edge has a cell"));
        let will_move = self.netlist.all(&self.ready[end]);
        let has_room = self.netlist.any(&[is_empty, will_move]);
        self.ready[self.network.edges[forward].senders[0].group].push(has_room);
    }

    fn join(&mut self, id: GroupId, edges: &[EdgeId]) -> GroupCell {
        let Wiring { cells, netlist, network, valid, .. } = self;
        let group = &network.groups[id];
        netlist.section = group.section;
        let (inputs, events): (Vec<EdgeId>, Vec<Signal>) =
            edges.iter().filter_map(|&edge| Some((edge, valid[edge]?))).unzip();
        let from_earlier = inputs.iter().filter(|&&edge| network.edges[edge].origin().is_some());
        let has_operands = netlist.all(&from_earlier.filter_map(|&edge| valid[edge]).collect::<Vec<_>>());
        netlist.drive(group.firing.is_occupied, has_operands);

        let has_events = netlist.outside(1, &format!("{}_enabled", group.name));
        let ready = &mut self.ready[id];
        ready.extend(group.island_finish);
        if id == network.entry() {
            let is_running = netlist.not(cells.reset);
            let takes_call = netlist.all(&[has_events, is_running]);
            netlist.drive(cells.start_ready, takes_call);
            ready.extend([cells.start_valid, is_running]);
        } else if id == network.exit() {
            netlist.drive(cells.done_valid, has_events);
            ready.push(cells.done_ready);
        }
        // A module starts before its caller fires, so it must wait for the room as well as for the events.
        let is_due = netlist.all(&[&[has_events], &ready[..]].concat());
        for call in &network.blocking_calls[id] {
            let is_blocked = call.is_blocked(netlist);
            netlist.drive(call.is_due, is_due);
            ready.push(netlist.not(is_blocked));
        }
        let instance = Instance {
            cell: Cell::JOIN,
            name: group.name.clone(),
            parameters: vec![("INPUTS", events.len() as u64)],
            inputs: vec![("in_valid", netlist.concatenated(&events)), ("out_ready", netlist.all(ready))],
            outputs: vec![("out_valid", has_events), ("in_ready", group.firing.fires.enable)],
        };
        netlist.instances.push(instance);
        GroupCell { instance: netlist.instances.len() - 1, inputs }
    }
}

fn token_parameters(kind: EdgeKind) -> Vec<(&'static str, u64)> {
    match kind {
        EdgeKind::Back { allows_same_cycle: true, .. } => vec![("FULL", 1), ("EAGER", 1)],
        EdgeKind::Back { .. } => vec![("FULL", 1)],
        _ => Vec::new(),
    }
}

/// The end of the name of an edge's cell.
fn suffix(kind: EdgeKind) -> &'static str {
    match kind {
        EdgeKind::Forward => "next",
        EdgeKind::Back { .. } => "back",
        EdgeKind::Start | EdgeKind::Call => "start",
        EdgeKind::Done { .. } => "done",
    }
}
