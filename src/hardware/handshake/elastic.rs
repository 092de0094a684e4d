//! The network on a clock: valid/ready cells.

use super::Library;
use super::network::{Link, Network, Role, group_count};
use crate::hardware::stages::{Context, Control, Emitter, Step, Unit};
use crate::netlist::{Cell, Instance, Netlist, Signal, Strobe};

pub struct Cells {
    clock: Signal,
    reset: Signal,
    /// Valid and ready of the two handshakes of a call.
    start: [Signal; 2],
    done: [Signal; 2],
    groups: Vec<Step>,
}

impl Cells {
    pub fn new(Emitter { netlist, ports, .. }: &mut Emitter) -> Cells {
        let [clock, reset, offer] = ["clk", "rst", "start_valid"].map(|name| ports.control_input(netlist, name));
        let [ready, done] = ["start_ready", "done_valid"].map(|name| ports.control_output(netlist, name));
        let taken = ports.control_input(netlist, "done_ready");
        Cells { clock, reset, start: [offer, ready], done: [done, taken], groups: Vec::new() }
    }

    fn fires(&self, group: usize) -> Signal {
        self.groups[group].fires.enable
    }

    /// Gives the link's `valid`, and its `ready` if it is a buffer.
    fn link(
        &self,
        netlist: &mut Netlist,
        network: &Network,
        link: &Link,
        room: Option<bool>,
    ) -> (Signal, Option<Signal>) {
        let sends = link.senders.iter().map(|sender| {
            netlist.all(&[self.fires(sender.group)].into_iter().chain(sender.condition).collect::<Vec<_>>())
        });
        let sends: Vec<Signal> = sends.collect();
        let (suffix, is_full, is_eager) = match link.role {
            Role::Next => ("next", false, false),
            Role::Start => ("start", false, false),
            Role::Done => ("done", false, false),
            Role::Ring { may_meet, .. } => ("ring", true, may_meet),
        };
        let name = format!("{}_{suffix}", network.groups[link.receiver].name);
        let valid = netlist.outside(1, &format!("{name}_valid"));
        let ready = room.map(|_| netlist.outside(1, &format!("{name}_ready")));
        let (cell, parameters) = match room {
            Some(is_eager) => (Cell::BUFFER, vec![("EAGER", is_eager.into())]),
            None => (
                Cell::TOKEN,
                [("FULL", is_full), ("EAGER", is_eager)].into_iter().filter(|p| p.1).map(|p| (p.0, 1)).collect(),
            ),
        };
        let (sent, taken) = (netlist.any(&sends), self.fires(link.receiver));
        let inputs = vec![("clk", self.clock), ("rst", self.reset), ("in_valid", sent), ("out_ready", taken)];
        let outputs = [("out_valid", valid)].into_iter().chain(ready.map(|ready| ("in_ready", ready))).collect();
        netlist.instances.push(Instance { cell, name, parameters, inputs, outputs });
        (valid, ready)
    }
}

/// A ring of two groups needs no cell, since it is full just when the link between them is empty.
/// Gives whether they may meet.
fn as_room(network: &Network, link: &Link) -> Option<bool> {
    let is_short = link.senders[0].group == link.receiver + 1 && network.groups[link.receiver].unit > 0;
    if let Role::Ring { may_meet, .. } = link.role { is_short.then_some(may_meet) } else { None }
}

impl Control for Cells {
    fn open(&mut self, netlist: &mut Netlist, name: &str, unit: &Unit, _: Option<Signal>) -> Vec<Step> {
        let steps = (0..group_count(unit)).map(|stage| {
            let fires = Strobe { clock: self.clock, enable: netlist.outside(1, &format!("{name}_fire{stage}")) };
            Step { fires, copies: fires, is_occupied: netlist.wire(1) }
        });
        let steps: Vec<Step> = steps.collect();
        self.groups.extend(&steps);
        steps
    }
}

impl Library for Cells {
    /// Where groups may meet, one's firing is an input of the other's. Cuts such paths to the period.
    fn adapt(&self, context: &Context, network: &mut Network) -> Vec<usize> {
        let (delays, inputs) = (&context.timing.delays, network.inputs());
        // For each group, the gates before its firing; none if it never has to wait, since then it is always ready.
        let (mut depths, mut slowed) = (vec![0; network.groups.len()], Vec::new());
        for (index, group) in network.groups.iter().enumerate().rev() {
            let spare = context.timing.budget().saturating_sub(group.steering_delay + delays.select(u32::BITS));
            for &input in inputs[index].iter().skip_while(|_| inputs[index].len() == 1) {
                let (is_room, link) = (as_room(network, &network.links[input]).is_some(), &mut network.links[input]);
                let before = depths[link.senders[0].group];
                let depth = match &mut link.role {
                    Role::Next | Role::Start => 0,
                    Role::Ring { may_meet: true, .. } if before == 0 && is_room => 0,
                    Role::Ring { may_meet: true, .. } if before < (spare / delays.gate()).max(2) => before + 1,
                    Role::Ring { may_meet, .. } => {
                        slowed.extend(std::mem::take(may_meet).then_some(group.unit));
                        1
                    }
                    Role::Done => 1,
                };
                depths[index] = depths[index].max(depth);
            }
        }
        slowed
    }

    fn connect(&self, Emitter { netlist, .. }: &mut Emitter, network: &Network) -> Vec<(usize, Vec<usize>)> {
        let (inputs, always) = (network.inputs(), netlist.bit(true));
        let rooms: Vec<Option<bool>> =
            inputs.iter().map(|links| links.iter().find_map(|&link| as_room(network, &network.links[link]))).collect();
        let (mut valid, mut ready) = (vec![None; network.links.len()], vec![always; network.groups.len()]);
        for (index, link) in network.links.iter().enumerate().filter(|(_, link)| as_room(network, link).is_none()) {
            let is_next = link.role == Role::Next;
            let (has_event, has_room) =
                self.link(netlist, network, link, if is_next { rooms[link.receiver - 1] } else { None });
            valid[index] = Some(has_event);
            has_room.into_iter().for_each(|has_room| ready[link.receiver - 1] = has_room);
            if is_next {
                netlist.drive(self.groups[link.receiver].is_occupied, has_event);
            }
        }

        let last = network.units[0].groups.end - 1;
        let joins = network.groups.iter().zip(inputs).enumerate().map(|(index, (group, mut links))| {
            links.retain(|&link| valid[link].is_some());
            let events: Vec<Signal> = links.iter().filter_map(|&link| valid[link]).collect();
            let is_enabled = netlist.outside(1, &format!("{}_enabled", group.name));
            netlist.section = group.section;
            if index == 0 {
                let is_running = netlist.not(self.reset);
                let is_ready = netlist.all(&[is_enabled, is_running]);
                netlist.drive(self.start[1], is_ready);
                ready[index] = netlist.all(&[self.start[0], is_running]);
            } else if index == last {
                netlist.drive(self.done[0], is_enabled);
                ready[index] = self.done[1];
            }
            for (_, wait) in network.waits.iter().filter(|wait| wait.0 == index) {
                let is_free = netlist.not(wait.is_blocked);
                netlist.drive(wait.is_due, is_enabled);
                ready[index] = netlist.all(&[ready[index], is_free]);
            }
            let inputs = vec![("in_valid", netlist.concatenated(&events)), ("out_ready", ready[index])];
            let (name, parameters) = (group.name.clone(), vec![("INPUTS", events.len() as u64)]);
            let outputs = vec![("out_valid", is_enabled), ("in_ready", self.fires(index))];
            netlist.instances.push(Instance { cell: Cell::JOIN, name, parameters, inputs, outputs });
            (netlist.instances.len() - 1, links)
        });
        joins.collect()
    }
}
