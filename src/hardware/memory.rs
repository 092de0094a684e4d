//! The wiring from a memory's accesses to its registers, its RAM or its ports on the module.
//!
//! The accesses are collected while the datapath is emitted. At the end, those that share a port are merged: their
//! enables are ORed, and each enable selects its address and its data.

use std::collections::BTreeMap;
use std::ops::Range;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashSet;

use super::interface::Ports;
use super::role::{Pin, Role};
use crate::base::ram::RamKind;
use crate::base::{Bits, Diagnostic, Memory, MemoryData, MemoryKind, Op};
use crate::netlist::{Choice, Module, Netlist, Ram, RamData, Signal, Strobe, TOP, Write, WriteLane};
use crate::schedule::Context;
use crate::ssi::Graph;
use crate::target::{Picoseconds, Rams, Storage};

/// One for each array that the user has given two write ports on a device whose block RAM has one.
pub fn warnings(graph: &Graph, rams: &Rams) -> Vec<Diagnostic> {
    if !rams.has_one_write_port || rams.are_on_bus {
        return Vec::new();
    }
    let written = graph.written();
    let mut warnings = Vec::new();
    for (memory, data) in graph.memories.iter().filter(|(_, data)| matches!(data.kind, MemoryKind::External(_))) {
        if written.contains(&memory) && rams.kind(&data.name) == Some(RamKind::TrueDual) {
            let problem = format!("`{}` has two write ports, and this device's block RAM has one", data.name);
            let help = format!("synthesis would make it of flip-flops; try --ram {}=s2p", data.name);
            warnings.push(Diagnostic::warning(problem).at(&data.span).help(help));
        }
    }
    warnings
}

/// One access, as the memory sees it.
#[derive(Clone, Copy)]
pub struct Request {
    pub strobe: Strobe,
    pub address: Signal,
    /// None for a load.
    pub data: Option<Signal>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct PortId {
    pub memory: Memory,
    pub number: usize,
}

/// A word of a memory that is made of registers.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Word {
    memory: Memory,
    address: usize,
}

struct RegisterWrite {
    strobe: Strobe,
    data: Signal,
}

struct Port {
    requests: Vec<Request>,
    /// A wire that is driven when the port is built.
    read_data: Signal,
}

/// The requests of one port as one.
struct Merged {
    strobe: Strobe,
    write_enable: Signal,
    address: Signal,
    /// None if all are loads.
    write_data: Option<Signal>,
}

pub struct MemoryWiring<'c, 'g> {
    context: &'c Context<'g>,
    /// The memories that only one shared function uses.
    private: FxHashSet<Memory>,
    /// The module that holds each memory that has been used.
    modules: SecondaryMap<Memory, Option<Module>>,
    rams: SecondaryMap<Memory, Option<Ram>>,
    registers: BTreeMap<Word, Signal>,
    /// The writes to each register from other modules than its own.
    foreign_writes: BTreeMap<Word, Vec<RegisterWrite>>,
    ports: BTreeMap<PortId, Port>,
}

impl<'c, 'g> MemoryWiring<'c, 'g> {
    pub fn new(context: &'c Context<'g>) -> MemoryWiring<'c, 'g> {
        MemoryWiring {
            context,
            private: context.graph.own_memories(),
            modules: SecondaryMap::new(),
            rams: SecondaryMap::new(),
            registers: BTreeMap::new(),
            foreign_writes: BTreeMap::new(),
            ports: BTreeMap::new(),
        }
    }

    fn data(&self, memory: Memory) -> &'g MemoryData {
        &self.context.graph.memories[memory]
    }

    /// The module that holds a memory. A private one goes into the module that is open when it is first used.
    fn place(&mut self, netlist: &Netlist, memory: Memory) -> Module {
        let is_private = self.private.contains(&memory) && !self.data(memory).is_visible();
        *self.modules[memory].get_or_insert(if is_private { netlist.module() } else { TOP })
    }

    fn ram(&mut self, netlist: &mut Netlist, memory: Memory) -> Ram {
        let data = self.data(memory);
        let storage = self.context.layouts[memory].storage;
        let module = self.place(netlist, memory);
        *self.rams[memory].get_or_insert_with(|| {
            let place = if data.span.is_known() { format!(", {}", data.span.brief()) } else { String::new() };
            netlist.rams.push(RamData {
                name: data.name.to_string(),
                module,
                comment: format!("The {} `{}`{place}", storage.name(), data.name),
                width: data.width,
                depth: data.depth,
                initial: (data.kind == MemoryKind::Static || !data.initial.is_empty()).then(|| data.initial.clone()),
                write: None,
                avoids_collisions: storage.has_clocked_reads(),
            })
        })
    }

    fn register(&mut self, netlist: &mut Netlist, word: Word) -> Signal {
        let data = self.data(word.memory);
        let module = self.place(netlist, word.memory);
        *self.registers.entry(word).or_insert_with(|| {
            let initial = Some(data.initial_word(word.address));
            netlist.within(module, |netlist| netlist.register(data.width, &word_name(data, word.address), initial))
        })
    }

    /// The words that `address` may name.
    fn reach(&self, netlist: &Netlist, memory: Memory, address: Signal) -> Range<usize> {
        match netlist.as_constant(address) {
            Some(fixed) => fixed.to_index()..fixed.to_index() + 1,
            None => 0..self.data(memory).depth as usize,
        }
    }

    /// The data of a combinational load.
    pub fn read(&mut self, netlist: &mut Netlist, memory: Memory, address: Signal) -> Signal {
        if self.context.layouts[memory].storage != Storage::Registers {
            let ram = self.ram(netlist, memory);
            return netlist.word(ram, address);
        }
        let reach = self.reach(netlist, memory, address);
        let words: Vec<Signal> = reach.map(|address| self.register(netlist, Word { memory, address })).collect();
        netlist.indexed(address, &words)
    }

    fn port(&mut self, netlist: &mut Netlist, id: PortId) -> &mut Port {
        // The ports are built last, when the module that used them is no longer open.
        self.place(netlist, id.memory);
        let width = self.data(id.memory).width;
        self.ports.entry(id).or_insert_with(|| Port { requests: Vec::new(), read_data: netlist.wire(width) })
    }

    /// The data of the port's latest load.
    pub fn read_data(&mut self, netlist: &mut Netlist, port: PortId) -> Signal {
        self.port(netlist, port).read_data
    }

    /// A store, or a clocked load. No two on one port are enabled together.
    pub fn request(&mut self, netlist: &mut Netlist, port: PortId, request: Request) {
        self.port(netlist, port).requests.push(request);
    }

    /// A store to a memory that is made of registers. No two to one word are enabled together.
    pub fn write_register(
        &mut self,
        netlist: &mut Netlist,
        memory: Memory,
        strobe: Strobe,
        address: Signal,
        data: Signal,
    ) {
        let reach = self.reach(netlist, memory, address);
        for word in reach.clone().map(|address| Word { memory, address }) {
            let number = netlist.constant(Bits::from_u64(netlist.width(address), word.address as u64));
            let is_addressed =
                if reach.len() == 1 { netlist.bit(true) } else { netlist.op(Op::Eq, &[address, number], 1) };
            let register = self.register(netlist, word);
            let strobe = netlist.only_if(strobe, is_addressed);
            if netlist.module_of(register) == netlist.module() {
                netlist.update(register, strobe, data);
            } else {
                self.foreign_writes.entry(word).or_default().push(RegisterWrite { strobe, data });
            }
        }
    }

    pub fn finish(mut self, netlist: &mut Netlist, module_ports: &mut Ports) {
        netlist.open_section(TOP, "Memory ports".to_owned());
        for (&word, writes) in &self.foreign_writes {
            self.merge_foreign_writes(netlist, word, writes);
        }
        for (id, port) in std::mem::take(&mut self.ports) {
            netlist.within(self.place(netlist, id.memory), |netlist| {
                if let Some(data) = self.connect(netlist, module_ports, id, &port.requests) {
                    let delay = self.simulated(self.context.layouts[id.memory].read_delay);
                    let settled = netlist.delayed(data, delay);
                    netlist.drive(port.read_data, settled);
                }
            });
        }
    }

    /// Logic takes time in simulation only where there is no clock.
    fn simulated(&self, delay: Picoseconds) -> Picoseconds {
        if self.context.target.has_clock { 0 } else { delay }
    }

    /// Each other module gets one write port for the register, however many stores it has.
    fn merge_foreign_writes(&self, netlist: &mut Netlist, word: Word, writes: &[RegisterWrite]) {
        let name = |pin: Pin| format!("{}_{}", word_name(self.data(word.memory), word.address), pin.name());
        let strobes = writes.iter().map(|write| write.strobe);
        let strobe = netlist.gather_strobes(&name(Pin::Clock), &name(Pin::WriteEnable), strobes);
        let choices: Vec<Choice> =
            writes.iter().map(|write| Choice { when: write.strobe.enable, value: write.data }).collect();
        let data = netlist.gather_one_of(&name(Pin::WriteEnable), &name(Pin::WriteData), &choices);
        netlist.update(self.registers[&word], strobe, data);
    }

    fn merge(&self, netlist: &mut Netlist, port: PortId, requests: &[Request]) -> Merged {
        let name = |pin: Pin| format!("{}_{}{}", self.data(port.memory).name, pin.name(), port.number);
        let delay = self.simulated(self.context.layouts[port.memory].input_delay);
        let mut addresses = Vec::new();
        let mut writes = Vec::new();
        for request in requests {
            let when = request.strobe.enable;
            addresses.push(Choice { when, value: request.address });
            writes.extend(request.data.map(|value| Choice { when, value }));
        }
        let strobes = requests.iter().map(|request| request.strobe);
        let strobe = netlist.gather_strobes(&name(Pin::Clock), &name(Pin::Enable), strobes);
        let write_enables: Vec<Signal> = writes.iter().map(|write| write.when).collect();
        let write_enable = netlist.gather(&name(Pin::WriteEnable), &write_enables, Netlist::any);
        let addresses = netlist.share_adders(&addresses);
        let mut choose = |enable: Pin, pin: Pin, choices: &[Choice]| {
            let chosen = netlist.gather_one_of(&name(enable), &name(pin), choices);
            netlist.suggest_name(chosen, || format!("{}_chosen", name(pin)));
            netlist.delayed(chosen, delay)
        };
        let address = choose(Pin::Enable, Pin::Address, &addresses);
        let write_data = (!writes.is_empty()).then(|| choose(Pin::WriteEnable, Pin::WriteData, &writes));
        Merged { strobe, write_enable, address, write_data }
    }

    /// Builds one port. Gives its read data, if any request is a load.
    fn connect(
        &mut self,
        netlist: &mut Netlist,
        module_ports: &mut Ports,
        port: PortId,
        requests: &[Request],
    ) -> Option<Signal> {
        let data = self.data(port.memory);
        let Merged { strobe, write_enable, address, write_data } = self.merge(netlist, port, requests);
        if let MemoryKind::External(array) = data.kind {
            let role = |pin: Pin| Role::Memory(array, port.number, pin);
            module_ports.output(role(Pin::Address), address);
            module_ports.output(role(Pin::Enable), strobe.enable);
            if let Some(write_data) = write_data {
                module_ports.output(role(Pin::WriteEnable), write_enable);
                module_ports.output(role(Pin::WriteData), write_data);
            }
            // With no clock, each port is clocked by the pulses of its accesses.
            if !self.context.target.has_clock {
                module_ports.output(role(Pin::Clock), strobe.clock);
            }
            let has_loads = requests.iter().any(|request| request.data.is_none());
            return has_loads.then(|| module_ports.input(netlist, role(Pin::ReadData), data.width));
        }
        // A port of a RAM inside the module either writes or reads.
        let ram = self.ram(netlist, port.memory);
        if let Some(data) = write_data {
            let lanes = vec![WriteLane { enable: strobe.enable, data }];
            netlist.rams[ram].write = Some(Write { clock: strobe.clock, address, lanes });
            return None;
        }
        let word = netlist.word(ram, address);
        let read_data = netlist.sampled(strobe, word);
        Some(netlist.named(read_data, &format!("{}_q", data.name)))
    }
}

fn word_name(data: &MemoryData, address: usize) -> String {
    if data.depth == 1 { data.name.to_string() } else { format!("{}_{address}", data.name) }
}
