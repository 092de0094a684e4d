//! What the kinds of endpoint on a clock have in common.

use crate::base::{Channel, bits_to_index};
use crate::hardware::design::Hardware;
use crate::hardware::interface::endpoints::EndpointCall;
use crate::netlist::{Cell, Choice, Instance, Netlist, Signal, Strobe};

/// All of an endpoint's calls as one. At most one is offered at a time.
pub struct MergedCall {
    pub is_offered: Signal,
    pub is_taken: Signal,
    pub arguments: Vec<Signal>,
}

#[derive(Clone, Copy)]
pub struct Answer {
    /// Whether the call can be taken on this edge.
    pub is_ready: Signal,
    pub data: Option<Signal>,
}

/// The outputs of a queue, and a wire for its one late input.
pub struct Queue {
    pub has_room: Signal,
    pub is_valid: Signal,
    /// One for each field that it was given.
    pub fields: Vec<Signal>,
    pub is_taken: Signal,
}

/// There must be at least one.
pub fn merge(netlist: &mut Netlist, calls: &[EndpointCall]) -> MergedCall {
    let offers: Vec<Signal> =
        calls.iter().map(|call| netlist.all(&[call.rendezvous.is_due, call.rendezvous.guard])).collect();
    let mut arguments = Vec::new();
    for index in 0..calls[0].arguments.len() {
        let choices = offers.iter().zip(calls).map(|(&when, call)| Choice { when, value: call.arguments[index] });
        arguments.push(netlist.one_of(&choices.collect::<Vec<_>>()));
    }
    let takings: Vec<Signal> = calls.iter().map(|call| call.taken.enable).collect();
    MergedCall { is_offered: netlist.any(&offers), is_taken: netlist.any(&takings), arguments }
}

impl Hardware {
    pub(super) fn on_edge(&self, enable: Signal) -> Strobe {
        Strobe { clock: self.control("clk"), enable }
    }

    /// The least queue that moves a word in every cycle.
    pub(super) fn skid(&mut self, name: &str, push: Signal, fields: &[Signal]) -> Queue {
        self.queue(name, Channel::MIN_CAPACITY, push, fields)
    }

    /// A queue of at least this capacity, which takes the fields as one word while `push` is high.
    pub(super) fn queue(&mut self, name: &str, capacity: u32, push: Signal, fields: &[Signal]) -> Queue {
        let clock = self.control("clk");
        let reset = self.control("rst");
        let netlist = &mut self.netlist;
        let word = fields.iter().copied().reduce(|low, high| netlist.concatenated(&[low, high]));
        let word = word.unwrap_or_else(|| netlist.bit(false));
        let width = netlist.width(word);
        let has_room = netlist.outside(1, &format!("{name}_room"));
        let is_valid = netlist.outside(1, &format!("{name}_valid"));
        let oldest = netlist.outside(width, &format!("{name}_oldest"));
        let is_taken = netlist.wire(1);
        let is_deep = capacity > Channel::MIN_CAPACITY;
        let mut parameters = vec![("WIDTH", width.into())];
        parameters.extend(is_deep.then(|| ("BITS", bits_to_index(u64::from(capacity) - 1).into())));
        netlist.instances.push(Instance {
            cell: if is_deep { Cell::FIFO } else { Cell::SKID },
            name: format!("{name}_queue"),
            parameters,
            inputs: vec![("clk", clock), ("rst", reset), ("push", push), ("in_data", word), ("out_ready", is_taken)],
            outputs: vec![("room", has_room), ("out_valid", is_valid), ("out_data", oldest)],
        });
        let mut low = 0;
        let mut outputs = Vec::new();
        for &field in fields {
            outputs.push(netlist.slice(oldest, low, netlist.width(field)));
            low += netlist.width(field);
        }
        Queue { has_room, is_valid, fields: outputs, is_taken }
    }
}
