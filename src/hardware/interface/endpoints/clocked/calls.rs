//! The ports of calls that overlap. The top is then an endless loop, which is started once after each reset. Its two
//! endpoints take the place of the call's handshakes.

use super::merged::{Answer, MergedCall};
use super::streams::Outgoing;
use crate::base::{Bits, Op};
use crate::hardware::design::Hardware;
use crate::netlist::Signal;

/// An element is tagged with the count of results before it. Two results can be waiting, so three counts must differ.
const TAG_BITS: u32 = 2;

pub fn calls(hardware: &mut Hardware, call: &MergedCall, is_free_running: bool) -> Answer {
    let is_running = hardware.netlist.not(hardware.control("rst"));
    let always = hardware.netlist.bit(true);
    let offer = hardware.intercept("start_valid", |_, _| always);
    let is_taken = hardware.netlist.all(&[call.is_taken, is_running]);
    hardware.replace_output("start_ready", is_taken);
    Answer { is_ready: if is_free_running { always } else { offer }, data: hardware.arguments() }
}

/// A register that counts the edges on which `event` is high.
pub fn tag_counter(hardware: &mut Hardware, name: &str, event: Signal) -> Signal {
    let on_reset = hardware.on_edge(hardware.control("rst"));
    let on_event = hardware.on_edge(event);
    let netlist = &mut hardware.netlist;
    let count = netlist.register(TAG_BITS, name, Some(Bits::zero(TAG_BITS)));
    let zero = netlist.constant(Bits::zero(TAG_BITS));
    let one = netlist.constant(Bits::from_u64(TAG_BITS, 1));
    let next = netlist.op(Op::Add, &[count, one], TAG_BITS);
    netlist.update(count, on_reset, zero);
    netlist.update(count, on_event, next);
    count
}

/// A result is offered once the elements that were sent before it have left the `streams`.
pub fn results(hardware: &mut Hardware, call: &MergedCall, streams: &[Outgoing]) -> Answer {
    let skid = hardware.skid("results", call.is_taken, &call.arguments);
    hardware.replace_outcome(&skid.fields);
    let never = hardware.netlist.bit(false);
    let is_accepted = hardware.intercept("done_ready", |_, _| never);
    let delivered = tag_counter(hardware, "results_delivered", skid.is_taken);

    let netlist = &mut hardware.netlist;
    let mut conditions = vec![skid.is_valid];
    for &Outgoing { is_holding, tag, .. } in streams {
        let is_older = tag.map_or(is_holding, |tag| netlist.op(Op::Eq, &[tag, delivered], 1));
        let is_in_the_way = netlist.all(&[is_holding, is_older]);
        conditions.push(netlist.not(is_in_the_way));
    }
    let is_offered = netlist.all(&conditions);
    let is_taken = netlist.all(&[is_offered, is_accepted]);
    netlist.drive(skid.is_taken, is_taken);
    hardware.replace_output("done_valid", is_offered);
    Answer { is_ready: skid.has_room, data: None }
}

/// With no handshake, the ports show the latest result.
pub fn latest_result(hardware: &mut Hardware, call: &MergedCall) -> Answer {
    let on_result = hardware.on_edge(call.is_taken);
    let latest: Vec<Signal> = call.arguments.iter().map(|&value| hardware.netlist.sampled(on_result, value)).collect();
    hardware.replace_outcome(&latest);
    let never = hardware.netlist.bit(false);
    hardware.intercept("done_ready", |_, _| never);
    Answer { is_ready: hardware.netlist.bit(true), data: None }
}
