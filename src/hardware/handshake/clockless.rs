//! The network with no clock: two-phase click cells, each request delayed to match its data.

use super::Library;
use super::network::{Link, Network, Role, Sender, group_count};
use crate::base::Op;
use crate::hardware::stages::{Context, Control, Emitter, Step, Unit};
use crate::netlist::{Cell, Instance, Netlist, Picoseconds, Signal, Strobe};

pub struct Cells {
    reset: Signal,
    /// Request and acknowledgement of the two handshakes of a call.
    start: [Signal; 2],
    done: [Signal; 2],
    /// For each group: its pulse, and the level that announces it.
    groups: Vec<Strobe>,
}

/// The cells while they are being connected.
struct Wiring<'w> {
    cells: &'w Cells,
    context: &'w Context<'w>,
    network: &'w Network,
    netlist: &'w mut Netlist,
    phases: Vec<Signal>,
}

impl Cells {
    pub fn new(Emitter { netlist, ports, context, .. }: &mut Emitter) -> Cells {
        let [reset, offer] = ["rst", "start_req"].map(|name| ports.control_input(netlist, name));
        let [ready, done] = ["start_ack", "done_req"].map(|name| ports.control_output(netlist, name));
        let taken = ports.control_input(netlist, "done_ack");
        netlist.register_delay = context.timing.delays.register();
        Cells { reset, start: [offer, ready], done: [done, taken], groups: Vec::new() }
    }
}

impl Control for Cells {
    fn open(&mut self, netlist: &mut Netlist, name: &str, unit: &Unit, _: Option<Signal>) -> Vec<Step> {
        let steps = (0..group_count(unit)).map(|stage| {
            let [clock, enable] = ["pulse", "go"].map(|role| netlist.outside(1, &format!("{name}_{role}{stage}")));
            let fires = Strobe { clock, enable };
            self.groups.push(fires);
            Step { fires, copies: Strobe { clock, enable: netlist.bit(true) }, is_occupied: netlist.bit(false) }
        });
        steps.collect()
    }
}

impl Library for Cells {
    fn connect(&self, Emitter { netlist, context, .. }: &mut Emitter, network: &Network) -> Vec<(usize, Vec<usize>)> {
        let phases = network.groups.iter().map(|group| netlist.outside(1, &format!("{}_phase", group.name))).collect();
        let mut wiring = Wiring { cells: self, context, network, netlist, phases };
        wiring.netlist.drive(self.start[1], wiring.phases[0]);
        wiring.netlist.drive(self.done[0], wiring.phases[network.units[0].groups.end - 1]);
        network.inputs().into_iter().enumerate().map(|(group, links)| (wiring.click(group, &links), links)).collect()
    }
}

impl Wiring<'_> {
    fn with_margin(&self, delay: Picoseconds) -> Picoseconds {
        (f64::from(delay) * self.context.options.margin) as Picoseconds
    }

    /// From `go` to the pulse, which is then as long. In that time the group's multiplexers and enables settle.
    fn pulse_delay(&self, group: usize) -> Picoseconds {
        self.with_margin(self.network.groups[group].steering_delay.max(2 * self.context.timing.delays.gate()))
    }

    /// With the pulse's delay, it covers the group's logic. It also outlasts the pulses at both of its ends, so that
    /// two pulses into one register or port stay apart.
    fn request_delay(&self, senders: &[Sender], group: usize) -> Picoseconds {
        let delays = &self.context.timing.delays;
        let logic = self.with_margin(delays.register() + self.network.groups[group].logic_delay);
        let pulses = senders.iter().map(|sender| sender.group).chain([group]).map(|end| self.pulse_delay(end));
        logic.saturating_sub(self.pulse_delay(group)).max(self.with_margin(pulses.max().unwrap_or(0)) + delays.gate())
    }

    fn delay_line(&mut self, name: String, early: Signal, late: Signal, delay: Picoseconds) {
        let delays = &self.context.timing.delays;
        let parameters = vec![("LUTS", delay.div_ceil(delays.line()).into()), (Cell::TIME, delay.into())];
        let (inputs, outputs) = (vec![("early", early)], vec![("late", late)]);
        self.netlist.instances.push(Instance {
            cell: Cell::delay_line(delays.device),
            name,
            parameters,
            inputs,
            outputs,
        });
    }

    fn matched(&mut self, request: Signal, senders: &[Sender], group: usize) -> Signal {
        let name = &self.network.groups[group].name;
        let late = self.netlist.outside(1, &format!("{name}_request"));
        self.delay_line(format!("{name}_matched"), request, late, self.request_delay(senders, group));
        late
    }

    /// Flips with each event that the sender sends.
    fn sent(&mut self, Sender { group, condition }: Sender) -> Signal {
        let Some(condition) = condition else { return self.phases[group] };
        let name = format!("{}_steer", self.network.groups[group].name);
        let request = self.netlist.outside(1, &format!("{name}ed"));
        let inputs =
            vec![("rst", self.cells.reset), ("pulse", self.cells.groups[group].clock), ("condition", condition)];
        let (parameters, outputs) = (Vec::new(), vec![("request", request)]);
        self.netlist.instances.push(Instance { cell: Cell::STEER, name, parameters, inputs, outputs });
        request
    }

    fn request(&mut self, Link { senders, receiver, role }: &Link) -> Signal {
        // The ring of the call closes through the caller.
        if *receiver == 0 {
            return self.netlist.not(self.cells.done[1]);
        }
        let mut request = self.netlist.bit(false);
        for (index, &sender) in senders.iter().enumerate() {
            let sent = self.sent(sender);
            request = if index == 0 { sent } else { self.netlist.op(Op::Xor, &[request, sent], 1) };
        }
        if !matches!(role, Role::Ring { passes_data: false, .. }) {
            request = self.matched(request, senders, *receiver);
        }
        if let Role::Ring { .. } = role { self.netlist.not(request) } else { request }
    }

    /// Gives the instance.
    fn click(&mut self, index: usize, links: &[usize]) -> usize {
        let (group, Strobe { clock: pulse, enable: go }) = (&self.network.groups[index], self.cells.groups[index]);
        self.netlist.section = group.section;
        let mut requests: Vec<Signal> = links.iter().map(|&link| self.request(&self.network.links[link])).collect();
        if index == 0 {
            requests.push(self.matched(self.cells.start[0], &[], index));
        }
        self.delay_line(format!("{}_setup", group.name), go, pulse, self.pulse_delay(index));
        let inputs =
            vec![("rst", self.cells.reset), ("request", self.netlist.concatenated(&requests)), ("pulse", pulse)];
        let (name, parameters) = (group.name.clone(), vec![("INPUTS", requests.len() as u64)]);
        let outputs = vec![("go", go), ("phase", self.phases[index])];
        self.netlist.instances.push(Instance { cell: Cell::CLICK, name, parameters, inputs, outputs });
        self.netlist.instances.len() - 1
    }
}
