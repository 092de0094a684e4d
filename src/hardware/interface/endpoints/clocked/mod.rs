//! Endpoints on a clock. A stage that calls one stands still until that has answered.

mod calls;
mod channels;
mod merged;
mod streams;

use self::merged::{Answer, MergedCall, merge};
use self::streams::Outgoing;
use super::{Endpoint, Endpoints};
use crate::base::{Bits, MemoryData, MemoryKind, Result};
use crate::hardware::design::Hardware;
use crate::hardware::options::Options;
use crate::netlist::{Signal, TOP};
use crate::ssi::Graph;

impl Endpoints {
    pub fn connect_on_clock(self, hardware: &mut Hardware, graph: &Graph, options: &Options) -> Result<()> {
        let is_free_running = graph.signature.pragmas.is_free_running();
        let (ends, endpoints): (Vec<_>, Vec<_>) =
            self.into_called(graph).partition(|(data, _)| data.channel().is_some());
        channels::connect(hardware, ends)?;
        let listens = |(data, endpoint): &&(&MemoryData, Endpoint)| match data.kind {
            MemoryKind::Stream(_) => endpoint.calls[0].arguments.is_empty(),
            MemoryKind::Calls => !is_free_running,
            kind => kind == MemoryKind::Module,
        };
        let has_several_inputs = endpoints.iter().filter(listens).count() > 1;
        let sends_result = hardware.netlist.wire(1);
        let has_results = !is_free_running && endpoints.iter().any(|(data, _)| data.kind == MemoryKind::Results);
        let tag = has_results.then(|| calls::tag_counter(hardware, "results_sent", sends_result));

        // The results are the last memory, so all streams come before them.
        let mut outgoing: Vec<Outgoing> = Vec::new();
        for (data, endpoint) in endpoints {
            hardware.netlist.open_section(TOP, format!("The endpoint `{}`", data.name));
            let call = merge(&mut hardware.netlist, &endpoint.calls);
            let answer = match data.kind {
                MemoryKind::Stream(array) if call.arguments.is_empty() => {
                    streams::incoming(hardware, data, array, &call, has_several_inputs)
                }
                MemoryKind::Stream(array) => {
                    outgoing.push(streams::outgoing(hardware, data, array, &call, tag));
                    outgoing[outgoing.len() - 1].answer
                }
                MemoryKind::Calls => calls::calls(hardware, &call, is_free_running),
                MemoryKind::Results if is_free_running => calls::latest_result(hardware, &call),
                MemoryKind::Results => {
                    hardware.netlist.drive(sends_result, call.is_taken);
                    calls::results(hardware, &call, &outgoing)
                }
                _ => module(hardware, data, &call, options)?,
            };
            for call in &endpoint.calls {
                hardware.netlist.drive(call.rendezvous.answer, answer.is_ready);
            }
            if let Some(word) = answer.data {
                let strobe = hardware.on_edge(call.is_taken);
                hardware.netlist.update(endpoint.word, strobe, word);
            }
        }
        if !has_results {
            let never = hardware.netlist.bit(false);
            hardware.netlist.drive(sends_result, never);
        }
        if is_free_running {
            hardware.remove_controls(&["start_valid", "start_ready", "done_valid", "done_ready"]);
        } else if !has_results && !outgoing.is_empty() {
            delay_done(hardware, &outgoing);
        }
        Ok(())
    }
}

/// The design's call is not done while a stream still holds one of its elements.
fn delay_done(hardware: &mut Hardware, streams: &[Outgoing]) {
    let holding: Vec<Signal> = streams.iter().map(|stream| stream.is_holding).collect();
    let is_holding = hardware.netlist.any(&holding);
    let is_drained = hardware.netlist.not(is_holding);
    let is_done = hardware.netlist.all(&[hardware.control("done_valid"), is_drained]);
    hardware.replace_output("done_valid", is_done);
    hardware.intercept("done_ready", |netlist, is_ready| netlist.all(&[is_ready, is_drained]));
}

/// The module is started once while the call is offered, and the call is taken when the module is done.
fn module(hardware: &mut Hardware, data: &MemoryData, call: &MergedCall, options: &Options) -> Result<Answer> {
    let clock = hardware.control("clk");
    let reset = hardware.control("rst");
    let netlist = &mut hardware.netlist;
    let has_started = netlist.register(1, &format!("{}_started", data.name), Some(Bits::zero(1)));
    let is_idle = netlist.not(has_started);
    let offer = netlist.all(&[call.is_offered, is_idle]);
    let controls = [("clk", clock), ("rst", reset), ("start_valid", offer), ("done_ready", call.is_taken)];
    let outputs = hardware.instantiate(data, &controls, call.arguments.clone(), options)?;

    let ends = hardware.netlist.any(&[reset, call.is_taken]);
    let starts = hardware.netlist.all(&[offer, outputs.start]);
    let (on_end, on_start) = (hardware.on_edge(ends), hardware.on_edge(starts));
    let netlist = &mut hardware.netlist;
    netlist.set_flag(has_started, on_end, false);
    netlist.set_flag(has_started, on_start, true);
    Ok(Answer { is_ready: netlist.all(&[has_started, outputs.done]), data: outputs.result })
}
