//! An *endpoint* is something outside that the design calls and must wait for: a stream, or a module of the user's. Its
//! answer is kept in a register, which loads read.

mod clocked;

use std::collections::BTreeMap;

use crate::base::{Bits, Diagnostic, Memory, MemoryData, MemoryKind, Result};
use crate::hardware::design::Hardware;
use crate::hardware::options::{Options, Style};
use crate::hardware::role::{Role, StreamPin};
use crate::netlist::{Netlist, Signal, Strobe, Submodule, TOP};
use crate::ssi::{Action, Graph};

/// The signals by which one call and its endpoint wait for each other.
#[derive(Clone, Copy)]
pub struct Rendezvous {
    /// Whether the iteration makes the call.
    pub guard: Signal,
    /// On a clock, a wire for the control to drive: high while the iteration is there, with all its operands.
    pub is_due: Signal,
    /// On a clock, it is high if the endpoint can take the call on this edge. With none, it flips when that has taken it.
    pub answer: Signal,
}

#[derive(Default)]
pub struct Endpoints {
    by_memory: BTreeMap<Memory, Endpoint>,
}

pub struct Endpoint {
    pub calls: Vec<EndpointCall>,
    /// The register that holds its latest answer.
    pub word: Signal,
}

pub struct EndpointCall {
    pub rendezvous: Rendezvous,
    /// The firing of the call's group, if its guard holds.
    pub taken: Strobe,
    pub arguments: Vec<Signal>,
}

/// What an instance of the user's module drives.
pub struct ModuleOutputs {
    /// Its half of the start handshake.
    pub start: Signal,
    /// Its half of the done handshake.
    pub done: Signal,
    pub result: Option<Signal>,
}

struct ModulePorts {
    arguments: Vec<String>,
    has_result: bool,
}

/// Refuses the calls that fit no module, and the sends that cannot tell `tlast`, before anything is built.
pub fn check_endpoints(graph: &Graph, options: &Options) -> Result<()> {
    let is_free_running = graph.signature.pragmas.is_free_running();
    for access in graph.accesses() {
        let data = &graph.memories[access.memory];
        let sends = matches!(data.kind, MemoryKind::Stream(_)) && access.action.calls_endpoint();
        if is_free_running && sends && access.action.operands().len() == 1 {
            let problem = format!("a free-running top in which no counter shows the last element of `{}`", data.name);
            let refusal = Diagnostic::unsupported(problem).at(&access.span);
            return Err(refusal.help("send in each iteration of counted loops, or in a loop that never ends"));
        }
        if let Action::Call { arguments } = &access.action
            && data.kind == MemoryKind::Module
        {
            let widths: Vec<u32> = arguments.iter().map(|&argument| graph.width(argument)).collect();
            module_ports(data, &widths, options).map_err(|error| error.at(&access.span))?;
        }
    }
    Ok(())
}

fn module_ports(data: &MemoryData, widths: &[u32], options: &Options) -> Result<ModulePorts> {
    let module = options.modules.iter().find(|module| *module.name == *data.name).ok_or_else(|| {
        Diagnostic::error(format!("the module `{}` is not given", data.name)).help("name its file with --bind")
    })?;
    if module.is_clocked() == (options.style == Style::Async) {
        let (article, styles) = if module.is_clocked() { ("a", "--sync or --elastic") } else { ("no", "--async") };
        let refusal = Diagnostic::error(format!("the module `{}` has {article} clock, unlike its caller", data.name));
        return Err(refusal.help(format!("use {styles}, or give it the handshakes of --{}", options.style.name())));
    }
    let has_result = module.has_result();
    Ok(ModulePorts { arguments: module.argument_ports(widths, has_result.then_some(data.width))?, has_result })
}

impl Endpoints {
    pub fn get(&mut self, netlist: &mut Netlist, graph: &Graph, memory: Memory) -> &mut Endpoint {
        let MemoryData { ref name, width, .. } = graph.memories[memory];
        self.by_memory.entry(memory).or_insert_with(|| {
            let word = netlist
                .within(TOP, |netlist| netlist.register(width, &format!("{name}_word"), Some(Bits::zero(width))));
            Endpoint { calls: Vec::new(), word }
        })
    }

    /// The endpoints that have a call.
    pub fn into_called(self, graph: &Graph) -> impl Iterator<Item = (&MemoryData, Endpoint)> {
        let called = self.by_memory.into_iter().filter(|(_, endpoint)| !endpoint.calls.is_empty());
        called.map(|(memory, endpoint)| (&graph.memories[memory], endpoint))
    }
}

impl Rendezvous {
    /// On a clock: while this is high, the iteration must stay.
    pub fn is_blocked(&self, netlist: &mut Netlist) -> Signal {
        let is_silent = netlist.not(self.answer);
        netlist.all(&[self.guard, is_silent])
    }
}

impl Endpoint {
    pub fn call(&mut self, netlist: &mut Netlist, guard: Signal, taken: Strobe, arguments: Vec<Signal>) -> Rendezvous {
        let rendezvous = Rendezvous { guard, is_due: netlist.wire(1), answer: netlist.wire(1) };
        self.calls.push(EndpointCall { rendezvous, taken, arguments });
        rendezvous
    }
}

impl Hardware {
    pub(in crate::hardware) fn stream_input(
        &mut self,
        data: &MemoryData,
        array: usize,
        pin: StreamPin,
        width: u32,
    ) -> Signal {
        self.add_input(Role::Stream(array, pin), &format!("{}_{}", data.name, pin.name()), width)
    }

    pub(in crate::hardware) fn stream_output(
        &mut self,
        data: &MemoryData,
        array: usize,
        pin: StreamPin,
        signal: Signal,
    ) {
        self.add_output(Role::Stream(array, pin), &format!("{}_{}", data.name, pin.name()), signal);
    }

    /// Adds an instance of the user's module. `controls` are its clock, reset and handshake inputs.
    pub(in crate::hardware) fn instantiate(
        &mut self,
        data: &MemoryData,
        controls: &[(&str, Signal)],
        arguments: Vec<Signal>,
        options: &Options,
    ) -> Result<ModuleOutputs> {
        let widths: Vec<u32> = arguments.iter().map(|&argument| self.netlist.width(argument)).collect();
        let ports = module_ports(data, &widths, options)?;
        let mut outputs = Vec::new();
        let mut output = |pin: &str, width: u32| {
            let signal = self.netlist.outside(width, &format!("{}_{pin}", data.name));
            outputs.push((pin.to_owned(), signal));
            signal
        };
        let has_clock = options.target.has_clock;
        let driven = ModuleOutputs {
            start: output(if has_clock { "start_ready" } else { "start_ack" }, 1),
            done: output(if has_clock { "done_valid" } else { "done_req" }, 1),
            result: ports.has_result.then(|| output("result", data.width)),
        };
        let controls = controls.iter().map(|&(pin, signal)| (pin.to_owned(), signal));
        let inputs = controls.chain(ports.arguments.into_iter().zip(arguments)).collect();
        let name = format!("{}_module", data.name);
        self.netlist.submodules.push(Submodule { module: data.name.to_string(), name, inputs, outputs });
        Ok(driven)
    }
}
