//! The [channels](crate::base::Channel) between tasks. Each word of a channel's queue has one more bit, for the mark.

use std::collections::BTreeMap;

use super::merged::merge;
use crate::base::{Channel, Diagnostic, MemoryData, Result};
use crate::hardware::design::Hardware;
use crate::hardware::interface::endpoints::{Endpoint, EndpointCall};
use crate::netlist::{Signal, TOP};

/// The calls at both ends of one channel.
struct Ends<'e> {
    data: &'e MemoryData,
    sends: Vec<EndpointCall>,
    receives: Vec<EndpointCall>,
    /// The register of each memory that receives.
    words: Vec<Signal>,
}

/// The endpoints must all be ends of channels.
pub fn connect(hardware: &mut Hardware, endpoints: Vec<(&MemoryData, Endpoint)>) -> Result<()> {
    let mut channels: BTreeMap<Option<Channel>, Ends> = BTreeMap::new();
    for (data, Endpoint { calls, word }) in endpoints {
        let ends = channels.entry(data.channel());
        let ends = ends.or_insert(Ends { data, sends: Vec::new(), receives: Vec::new(), words: Vec::new() });
        let (sends, receives): (Vec<_>, Vec<_>) =
            calls.into_iter().partition(|call| call.arguments.len() == Channel::SEND_OPERANDS);
        ends.words.extend((!receives.is_empty()).then_some(word));
        let has_one_user_at_each_end = ends.words.len() <= 1 && (ends.sends.is_empty() || sends.is_empty());
        if !has_one_user_at_each_end || data.width != ends.data.width {
            return Err(malformed(data));
        }
        ends.sends.extend(sends);
        ends.receives.extend(receives);
    }
    for (channel, ends) in channels {
        match (channel, &ends.words[..]) {
            (Some(channel), &[word]) if !ends.sends.is_empty() => build(hardware, channel, &ends, word),
            _ => return Err(malformed(ends.data)),
        }
    }
    Ok(())
}

/// Only a `.ssi` file can have such a channel.
fn malformed(data: &MemoryData) -> Diagnostic {
    Diagnostic::error(format!("the channel `{}` must have one sender and one receiver, of one width", data.name))
        .at(&data.span)
}

fn build(hardware: &mut Hardware, channel: Channel, ends: &Ends, word: Signal) {
    let name = &ends.data.name;
    hardware.netlist.open_section(TOP, format!("The channel `{name}`"));
    let send = merge(&mut hardware.netlist, &ends.sends);
    let receive = merge(&mut hardware.netlist, &ends.receives);
    let queue = hardware.queue(name, channel.capacity, send.is_taken, &send.arguments);
    let on_receive = hardware.on_edge(receive.is_taken);

    let netlist = &mut hardware.netlist;
    let ends_run = receive.arguments[0];
    let goes_on = netlist.not(ends_run);
    let is_mark = queue.fields[1];
    let is_element = netlist.not(is_mark);
    let is_awaited = netlist.any(&[goes_on, is_mark]);
    let can_receive = netlist.all(&[queue.is_valid, is_awaited]);
    let is_wanted = netlist.any(&[is_element, ends_run]);
    let takes = netlist.all(&[receive.is_taken, is_wanted]);
    let drops = netlist.all(&[receive.is_offered, ends_run, is_element]);
    let leaves = netlist.any(&[takes, drops]);
    netlist.drive(queue.is_taken, leaves);
    netlist.update(word, on_receive, queue.fields[0]);
    for call in &ends.sends {
        netlist.drive(call.rendezvous.answer, queue.has_room);
    }
    for call in &ends.receives {
        netlist.drive(call.rendezvous.answer, can_receive);
    }
}
