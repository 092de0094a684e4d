//! AXI-Stream ports. No path leads through logic alone from the ports of one stream to those of another, so designs can be
//! chained without lengthening each other's paths.

use super::merged::{Answer, MergedCall};
use crate::base::{Bits, MemoryData};
use crate::hardware::design::Hardware;
use crate::hardware::role::StreamPin;
use crate::netlist::Signal;

/// What the end of a call needs to know of an outgoing stream.
pub struct Outgoing {
    pub answer: Answer,
    /// Whether it holds an element that has not left.
    pub is_holding: Signal,
    /// The tag that was sent with the element which is on offer.
    pub tag: Option<Signal>,
}

/// `tready` is the stage's firing, which may depend on other inputs. If the design has any, `is_isolated` gives the stream
/// a register, which takes the element while its stage still waits for them.
pub fn incoming(
    hardware: &mut Hardware,
    data: &MemoryData,
    array: usize,
    call: &MergedCall,
    is_isolated: bool,
) -> Answer {
    let element = hardware.stream_input(data, array, StreamPin::Data, data.width);
    let is_valid = hardware.stream_input(data, array, StreamPin::Valid, 1);
    if !is_isolated {
        hardware.stream_output(data, array, StreamPin::Ready, call.is_taken);
        return Answer { is_ready: is_valid, data: Some(element) };
    }
    let reset = hardware.control("rst");
    let netlist = &mut hardware.netlist;
    let has_early = netlist.register(1, &format!("{}_has_early", data.name), Some(Bits::zero(1)));
    let is_empty = netlist.not(has_early);
    let arrives = netlist.all(&[call.is_offered, is_empty, is_valid]);
    let empties = netlist.any(&[reset, call.is_taken]);
    let (on_arrival, on_emptying) = (hardware.on_edge(arrives), hardware.on_edge(empties));
    hardware.stream_output(data, array, StreamPin::Ready, arrives);

    let netlist = &mut hardware.netlist;
    netlist.set_flag(has_early, on_emptying, false);
    netlist.set_flag(has_early, on_arrival, true);
    let early = netlist.sampled(on_arrival, element);
    netlist.named(early, &format!("{}_early", data.name));
    Answer { is_ready: netlist.any(&[has_early, is_valid]), data: Some(netlist.select(has_early, early, element)) }
}

/// A `tag` travels with each element.
pub fn outgoing(
    hardware: &mut Hardware,
    data: &MemoryData,
    array: usize,
    call: &MergedCall,
    tag: Option<Signal>,
) -> Outgoing {
    let has_room = hardware.netlist.wire(1);
    let marked = match call.arguments[..] {
        [element, is_last] => {
            let is_holding = hardware.netlist.bit(false);
            Marked { push: call.is_taken, element, is_last, is_ready: has_room, is_holding }
        }
        _ => hold_back(hardware, data, call, has_room),
    };
    let fields: Vec<Signal> = [marked.element, marked.is_last].into_iter().chain(tag).collect();
    let skid = hardware.skid(&data.name, marked.push, &fields);
    hardware.stream_output(data, array, StreamPin::Data, skid.fields[0]);
    hardware.stream_output(data, array, StreamPin::Last, skid.fields[1]);
    hardware.stream_output(data, array, StreamPin::Valid, skid.is_valid);
    let is_ready = hardware.stream_input(data, array, StreamPin::Ready, 1);
    let netlist = &mut hardware.netlist;
    netlist.drive(skid.is_taken, is_ready);
    netlist.drive(has_room, skid.has_room);
    Outgoing {
        answer: Answer { is_ready: marked.is_ready, data: None },
        is_holding: netlist.any(&[marked.is_holding, skid.is_valid]),
        tag: skid.fields.get(2).copied(),
    }
}

/// The elements, once it is known which is the last.
struct Marked {
    push: Signal,
    element: Signal,
    is_last: Signal,
    /// Whether the design may send another.
    is_ready: Signal,
    is_holding: Signal,
}

/// Holds the newest element back until another comes or the call is over.
fn hold_back(hardware: &mut Hardware, data: &MemoryData, call: &MergedCall, has_room: Signal) -> Marked {
    let is_over = hardware.control("done_valid");
    let on_reset = hardware.on_edge(hardware.control("rst"));
    let on_send = hardware.on_edge(call.is_taken);
    let netlist = &mut hardware.netlist;
    let is_holding = netlist.register(1, &format!("{}_holds", data.name), Some(Bits::zero(1)));
    let newest = netlist.sampled(on_send, call.arguments[0]);
    netlist.named(newest, &format!("{}_newest", data.name));
    let is_settled = netlist.any(&[call.is_taken, is_over]);
    let push = netlist.all(&[is_holding, is_settled, has_room]);
    netlist.set_flag(is_holding, on_reset, false);
    netlist.set_flag(is_holding, on_send, true);
    let on_push = hardware.on_edge(push);
    let netlist = &mut hardware.netlist;
    netlist.set_flag(is_holding, on_push, false);
    let is_empty = netlist.not(is_holding);
    Marked { push, element: newest, is_last: is_over, is_ready: netlist.any(&[is_empty, has_room]), is_holding }
}
