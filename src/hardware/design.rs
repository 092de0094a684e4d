//! A finished design.

use super::report::{CallTime, Channel, Chart, FunctionReport, GroupReport, LoopReport, MemoryReport};
use super::role::Role;
use crate::base::Diagnostic;
use crate::netlist::{Names, Netlist, Port, Signal};
use crate::ssi::{Graph, Remark};

#[derive(Default)]
pub struct Hardware {
    pub netlist: Netlist,
    /// The role of each of the netlist's ports.
    pub roles: Vec<Role>,
    pub loops: Vec<LoopReport>,
    pub call_time: CallTime,
    /// One for each pipeline, in the order of their ids.
    pub charts: Vec<Chart>,
    pub memories: Vec<MemoryReport>,
    /// They are in the order of the netlist's modules.
    pub functions: Vec<FunctionReport>,
    /// What the lowering passes have to say.
    pub remarks: Vec<Remark>,
    pub warnings: Vec<Diagnostic>,
    /// The groups of a handshake network.
    pub groups: Vec<GroupReport>,
    /// The one among them that offers the result.
    pub last_group: usize,
    /// If events are traced: the graph that the hardware is made from, and its values' channels.
    pub traced: Option<(Graph, Vec<Channel>)>,
    /// The schedule as text, if that was asked for.
    pub schedule: Option<String>,
}

/// Streams, modules and buses are added once the core has its ports.
impl Hardware {
    /// The index of a control port that the design's style has.
    pub(super) fn control_port(&self, wanted: &str) -> usize {
        let found = self.roles.iter().position(|role| matches!(role, Role::Control(_, name) if *name == wanted));
        found.expect("the style has the port")
    }

    pub(super) fn control(&self, name: &str) -> Signal {
        self.netlist.ports[self.control_port(name)].signal
    }

    /// Puts logic between a control input and the design. `inside` makes what the design sees from the port's new
    /// signal, which this gives.
    pub(super) fn intercept(&mut self, name: &str, inside: impl FnOnce(&mut Netlist, Signal) -> Signal) -> Signal {
        let port = self.control_port(name);
        let outer = self.netlist.outside(1, "");
        let inner = std::mem::replace(&mut self.netlist.ports[port].signal, outer);
        let seen = inside(&mut self.netlist, outer);
        self.netlist.supply(inner, seen);
        outer
    }

    pub(super) fn replace_output(&mut self, name: &str, signal: Signal) {
        let port = self.control_port(name);
        self.netlist.ports[port].signal = signal;
    }

    /// Drives the result and the trap from these signals, as far as the design has those ports.
    pub(super) fn replace_outcome(&mut self, signals: &[Signal]) {
        let ports = self.netlist.ports.iter_mut().zip(&self.roles);
        let outcome = ports.filter(|(_, role)| matches!(role, Role::Result | Role::Trap));
        for ((port, _), &signal) in outcome.zip(signals) {
            port.signal = signal;
        }
    }

    /// The ports of the scalar parameters as one word, the first lowest. None if there are none.
    pub(super) fn arguments(&mut self) -> Option<Signal> {
        let ports = self.netlist.ports.iter().zip(&self.roles).filter(|(_, role)| matches!(role, Role::Argument(_)));
        let signals: Vec<Signal> = ports.map(|(port, _)| port.signal).collect();
        (!signals.is_empty()).then(|| self.netlist.concatenated(&signals))
    }

    /// Nothing may read the inputs among them.
    pub(super) fn remove_controls(&mut self, names: &[&str]) {
        for name in names {
            let port = self.control_port(name);
            self.roles.remove(port);
            self.netlist.ports.remove(port);
        }
    }

    pub(super) fn add_input(&mut self, role: Role, name: &str, width: u32) -> Signal {
        let signal = self.netlist.outside(width, "");
        self.add_port(role, name, signal, false);
        signal
    }

    pub(super) fn add_output(&mut self, role: Role, name: &str, signal: Signal) {
        self.add_port(role, name, signal, true);
    }

    fn add_port(&mut self, role: Role, name: &str, signal: Signal, is_output: bool) {
        let mut scope = Names::default();
        for port in &self.netlist.ports {
            scope.port(&port.name);
        }
        self.netlist.ports.push(Port { name: scope.port(name), signal, is_output });
        self.roles.push(role);
    }
}
