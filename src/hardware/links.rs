//! What a design calls and must wait for: its streams and the user's modules.
//!
//! A stage that calls stands still until the link has answered. The answer is then kept in a register, which loads read.

use std::collections::BTreeMap;

use super::ports::{Role, StreamPin};
use super::{Hardware, Options, Style};
use crate::base::{Bits, Diagnostic, Result, Store, StoreData, StoreKind};
use crate::netlist::{Cell, Instance, Netlist, Signal, Strobe, Submodule};
use crate::ssi::{Action, Graph};

/// What a back end must do for one call.
#[derive(Clone, Copy)]
pub struct Wait {
    pub stage: u32,
    /// A wire for it to drive: high while an iteration is in the stage, with all its operands.
    pub is_due: Signal,
    /// While this is high, that iteration must stay.
    pub is_blocked: Signal,
}

#[derive(Default)]
pub struct Links(BTreeMap<Store, Link>);

pub struct Link {
    calls: Vec<Call>,
    has_answered: Signal,
    pub word: Signal,
}

/// At most one of a link's calls is offered at a time.
struct Call {
    is_offered: Signal,
    is_taken: Signal,
    arguments: Vec<Signal>,
}

/// Refuses what cannot be built, before anything is.
pub fn check(graph: &Graph, options: &Options) -> Result<()> {
    for access in graph.body.accesses() {
        let (Action::Call { arguments }, data) = (&access.action, &graph.stores[access.store]) else { continue };
        let refusal = if options.style == Style::Async {
            Diagnostic::unsupported("a stream or a bound module with --async").help("use --elastic")
        } else if data.kind == StoreKind::Module {
            let widths: Vec<u32> = arguments.iter().map(|&argument| graph.width(argument)).collect();
            let Err(error) = argument_ports(data, &widths, options) else { continue };
            error
        } else {
            continue;
        };
        return Err(refusal.at(&access.span));
    }
    Ok(())
}

/// Also tells whether the module has a result.
fn argument_ports(data: &StoreData, widths: &[u32], options: &Options) -> Result<(Vec<String>, bool)> {
    let module = options.outside.modules.iter().find(|module| *module.name == *data.name).ok_or_else(|| {
        Diagnostic::error(format!("the module `{}` is not given", data.name)).help("name its file with --bind")
    })?;
    Ok((module.argument_ports(widths, module.has_result().then_some(data.width))?, module.has_result()))
}

impl Links {
    pub fn get(&mut self, netlist: &mut Netlist, graph: &Graph, store: Store) -> &mut Link {
        let StoreData { name, width, .. } = &graph.stores[store];
        self.0.entry(store).or_insert_with(|| Link {
            calls: Vec::new(),
            has_answered: netlist.wire(1),
            word: netlist.register(*width, &format!("{name}_word"), Some(Bits::zero(*width))),
        })
    }
}

impl Link {
    /// `strobe` is the stage's firing, if `guard` holds.
    pub fn call(
        &mut self,
        netlist: &mut Netlist,
        stage: u32,
        guard: Signal,
        strobe: Strobe,
        arguments: Vec<Signal>,
    ) -> Wait {
        let (is_due, is_silent) = (netlist.wire(1), netlist.not(self.has_answered));
        self.calls.push(Call { is_offered: netlist.all(&[is_due, guard]), is_taken: strobe.enable, arguments });
        Wait { stage, is_due, is_blocked: netlist.all(&[guard, is_silent]) }
    }

    /// All its calls as one.
    fn merged(&self, netlist: &mut Netlist) -> Option<Call> {
        let arguments = (0..self.calls.first()?.arguments.len()).map(|index| {
            netlist.one_of(&self.calls.iter().map(|call| (call.is_offered, call.arguments[index])).collect::<Vec<_>>())
        });
        let arguments = arguments.collect();
        let (offers, takings): (Vec<_>, Vec<_>) =
            self.calls.iter().map(|call| (call.is_offered, call.is_taken)).unzip();
        Some(Call { is_offered: netlist.any(&offers), is_taken: netlist.any(&takings), arguments })
    }
}

impl Hardware {
    pub(super) fn connect_links(&mut self, graph: &Graph, options: &Options) -> Result<()> {
        let mut drained = Vec::new();
        for (store, link) in std::mem::take(&mut self.links.0) {
            let (data, Some(call)) = (&graph.stores[store], link.merged(&mut self.netlist)) else { continue };
            self.netlist.open_section(format!("The link to `{}`", data.name));
            let (has_answered, answer) = match (data.kind, &call.arguments[..]) {
                (StoreKind::Stream(array), []) => {
                    let answer = self.stream_input(data, array, StreamPin::Data, data.width);
                    let is_valid = self.stream_input(data, array, StreamPin::Valid, 1);
                    self.stream_output(data, array, StreamPin::Ready, call.is_taken);
                    (is_valid, Some(answer))
                }
                (StoreKind::Stream(array), _) => {
                    let [room, is_drained] = self.outgoing_stream(data, array, &call);
                    drained.push(is_drained);
                    (room, None)
                }
                _ => self.module(data, &call, options)?,
            };
            self.netlist.drive(link.has_answered, has_answered);
            let strobe = Strobe { clock: self.control("clk"), enable: call.is_taken };
            answer.into_iter().for_each(|answer| self.netlist.update(link.word, strobe, answer));
        }
        if !drained.is_empty() {
            self.delay_done(&drained);
        }
        Ok(())
    }

    fn stream_input(&mut self, data: &StoreData, array: usize, pin: StreamPin, width: u32) -> Signal {
        self.add_input(Role::Stream(array, pin), &format!("{}_{}", data.name, pin.name()), width)
    }

    fn stream_output(&mut self, data: &StoreData, array: usize, pin: StreamPin, signal: Signal) {
        self.add_output(Role::Stream(array, pin), &format!("{}_{}", data.name, pin.name()), signal);
    }

    /// Gives the cell's `room` and `drained`.
    fn outgoing_stream(&mut self, data: &StoreData, array: usize, call: &Call) -> [Signal; 2] {
        let mut inputs = ["clk", "rst"].map(|name| (name, self.control(name))).to_vec();
        inputs.extend([("push", call.is_taken), ("data", call.arguments[0]), ("over", self.control("done_valid"))]);
        let mut outputs =
            ["room", "drained"].map(|pin| (pin, self.netlist.outside(1, &format!("{}_{pin}", data.name)))).to_vec();
        let status = [outputs[0].1, outputs[1].1];
        for (pin, width) in [(StreamPin::Data, data.width), (StreamPin::Last, 1), (StreamPin::Valid, 1)] {
            let signal = self.netlist.outside(width, &format!("{}_stream_{}", data.name, pin.name()));
            self.stream_output(data, array, pin, signal);
            outputs.push((pin.name(), signal));
        }
        inputs.push(("tready", self.stream_input(data, array, StreamPin::Ready, 1)));
        let (name, parameters) = (format!("{}_stream", data.name), vec![("WIDTH", data.width.into())]);
        self.netlist.instances.push(Instance { cell: Cell::STREAM_OUT, name, parameters, inputs, outputs });
        status
    }

    /// The call is not done while a stream still holds one of its elements.
    fn delay_done(&mut self, drained: &[Signal]) {
        let (is_drained, [valid, ready]) =
            (self.netlist.all(drained), ["done_valid", "done_ready"].map(|name| self.control_port(name)));
        let netlist = &mut self.netlist;
        netlist.ports[valid].signal = netlist.all(&[netlist.ports[valid].signal, is_drained]);
        let outer_ready = netlist.outside(1, "");
        let inner_ready = std::mem::replace(&mut netlist.ports[ready].signal, outer_ready);
        let is_taken = netlist.all(&[outer_ready, is_drained]);
        netlist.supply(inner_ready, is_taken);
    }

    /// Gives the signal that says that it has answered, and its result.
    fn module(&mut self, data: &StoreData, call: &Call, options: &Options) -> Result<(Signal, Option<Signal>)> {
        let (clock, reset, netlist) = (self.control("clk"), self.control("rst"), &mut self.netlist);
        let widths: Vec<u32> = call.arguments.iter().map(|&argument| netlist.width(argument)).collect();
        let (names, has_result) = argument_ports(data, &widths, options)?;
        let mut output = |pin: &str, width| (pin.to_owned(), netlist.outside(width, &format!("{}_{pin}", data.name)));
        let mut outputs = vec![output("start_ready", 1), output("done_valid", 1)];
        outputs.extend(has_result.then(|| output("result", data.width)));
        let (is_ready, is_done, result) = (outputs[0].1, outputs[1].1, outputs.get(2).map(|output| output.1));

        let has_started = netlist.register(1, &format!("{}_started", data.name), Some(Bits::zero(1)));
        let (is_idle, zero, one) = (netlist.not(has_started), netlist.bit(false), netlist.bit(true));
        let offer = netlist.all(&[call.is_offered, is_idle]);
        let (ends, starts) = (netlist.any(&[reset, call.is_taken]), netlist.all(&[offer, is_ready]));
        netlist.update(has_started, Strobe { clock, enable: ends }, zero);
        netlist.update(has_started, Strobe { clock, enable: starts }, one);

        let controls = [("clk", clock), ("rst", reset), ("start_valid", offer), ("done_ready", call.is_taken)];
        let controls = controls.into_iter().map(|(pin, signal)| (pin.to_owned(), signal));
        let inputs = controls.chain(names.into_iter().zip(call.arguments.iter().copied())).collect();
        netlist.submodules.push(Submodule { module: data.name.to_string(), inputs, outputs });
        Ok((netlist.all(&[has_started, is_done]), result))
    }
}
