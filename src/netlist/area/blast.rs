//! Bit-blasting: turns each signal that the design's outputs depend on into gates and primitives.

use cranelift_entity::{EntitySet, SecondaryMap};

use super::cells::cell;
use super::gates::{Bit, Gates, Primitive};
use super::rams::{Mapping, Reads};
use crate::base::{Bits, Op};
use crate::netlist::ir::{Chunk, Driver, Netlist, Part, Ram, Register, Signal};
use crate::netlist::usage::Usage;
use crate::target::{Device, Multiplier};

pub struct Blaster<'n> {
    netlist: &'n Netlist,
    device: Device,
    multiplier: Multiplier,
    gates: Gates,
    /// The bits of each signal that is not mere wiring, lowest first.
    words: SecondaryMap<Signal, Option<Vec<Bit>>>,
    /// The sums that only another sum reads. Synthesis merges the two into a tree of full adders.
    partial_sums: EntitySet<Signal>,
    reads: SecondaryMap<Ram, Reads>,
    storage: SecondaryMap<Ram, Option<Bit>>,
    /// What holds state gets its inputs later, since they may depend on it.
    unconnected: Vec<State<'n>>,
}

enum State<'n> {
    Register { register: &'n Register, bits: Vec<Bit> },
    Ram { ram: Ram, storage: Bit },
}

impl<'n> Blaster<'n> {
    pub fn new(netlist: &'n Netlist, device: Device, multiplier: Multiplier) -> Blaster<'n> {
        let mut blaster = Blaster {
            netlist,
            device,
            multiplier,
            gates: Gates::new(),
            words: SecondaryMap::new(),
            partial_sums: EntitySet::new(),
            reads: SecondaryMap::new(),
            storage: SecondaryMap::new(),
            unconnected: Vec::new(),
        };
        blaster.partial_sums.extend(netlist.partial_sums().into_iter().map(|(partial, _)| partial));
        let usage = Usage::of(netlist);
        for (_, data) in netlist.signals.iter().filter(|&(signal, _)| usage.is_read(signal)) {
            match &data.driver {
                Driver::Word(ram, _) => blaster.reads[*ram].ports += 1,
                Driver::Register(register) if let Some(ram) = blaster.sampled_ram(register) => {
                    blaster.reads[ram].clocked_ports += 1;
                }
                _ => {}
            }
        }
        blaster
    }

    /// The gates, and the bits that the design exists for. Prints are not among them, since synthesis drops those.
    pub fn whole_design(mut self) -> (Gates, Vec<Bit>) {
        let netlist = self.netlist;
        let mut signals: Vec<Signal> =
            netlist.ports.iter().filter(|port| port.is_output).map(|port| port.signal).collect();
        signals.extend(netlist.instances.iter().flat_map(|instance| &instance.inputs).map(|&(_, signal)| signal));
        signals.extend(netlist.submodules.iter().flat_map(|submodule| &submodule.inputs).map(|&(_, signal)| signal));
        let mut outputs: Vec<Bit> = signals.into_iter().flat_map(|signal| self.bits(signal)).collect();
        outputs.extend(netlist.instances.iter().map(|instance| cell(&mut self.gates, instance)));
        while let Some(state) = self.unconnected.pop() {
            match state {
                State::Register { register, bits } => self.connect_register(register, &bits),
                State::Ram { ram, storage } => {
                    let inputs = netlist.rams[ram].write.iter().flat_map(|write| write.inputs());
                    let inputs: Vec<Bit> = inputs.flat_map(|input| self.bits(input)).collect();
                    self.gates.connect(storage, &inputs);
                }
            }
        }
        (self.gates, outputs)
    }

    /// The RAM whose word is all that a register takes.
    fn sampled_ram(&self, register: &Register) -> Option<Ram> {
        let [update] = register.updates[..] else { return None };
        if let Driver::Word(ram, _) = self.netlist.signals[update.value].driver { Some(ram) } else { None }
    }

    fn mapping(&self, ram: Ram) -> Mapping {
        Mapping::choose(&self.netlist.rams[ram], self.reads[ram], self.device)
    }

    fn bits(&mut self, signal: Signal) -> Vec<Bit> {
        let mut bits = Vec::new();
        for chunk in self.netlist.chunks(signal).into_iter().rev() {
            match chunk {
                Chunk::Constant(constant) => bits.extend(constant_bits(&constant)),
                Chunk::Part(Part { signal, bits: range }) => {
                    bits.extend(&self.word(signal)[range.start as usize..range.end as usize]);
                }
                Chunk::Repeated { signal, bit, count } => {
                    bits.extend(std::iter::repeat_n(self.word(signal)[bit as usize], count as usize));
                }
            }
        }
        bits
    }

    fn word(&mut self, signal: Signal) -> &[Bit] {
        let word = self.words[signal].take().unwrap_or_else(|| self.build(signal));
        self.words[signal].insert(word)
    }

    fn build(&mut self, signal: Signal) -> Vec<Bit> {
        let netlist = self.netlist;
        let width = netlist.width(signal) as usize;
        match &netlist.signals[signal].driver {
            Driver::Op(op, operands) => {
                let operands: Vec<Vec<Bit>> = operands.iter().map(|&operand| self.bits(operand)).collect();
                self.operation(signal, *op, &operands)
            }
            Driver::Delayed(source, _) | Driver::Pin(source) => self.bits(*source),
            Driver::Register(register) => self.register(register, width),
            &Driver::Word(ram, address) => {
                let mapping = self.mapping(ram);
                let storage = *self.storage[ram].get_or_insert_with(|| {
                    let storage = mapping.storage(&mut self.gates, &netlist.rams[ram]);
                    self.unconnected.push(State::Ram { ram, storage });
                    storage
                });
                let address = self.bits(address);
                mapping.read(&mut self.gates, &netlist.rams[ram], storage, &address)
            }
            Driver::Outside | Driver::Constant(_) | Driver::Wire(_) => self.gates.pins(Bit::ZERO, width),
        }
    }

    fn operation(&mut self, signal: Signal, op: Op, operands: &[Vec<Bit>]) -> Vec<Bit> {
        let gates = &mut self.gates;
        let mut bitwise = |a: &[Bit], b: &[Bit], gate: fn(&mut Gates, Bit, Bit) -> Bit| {
            a.iter().zip(b).map(|(&x, &y)| gate(gates, x, y)).collect()
        };
        match (op, operands) {
            (Op::And, [a, b]) => bitwise(a, b, Gates::and),
            (Op::Or, [a, b]) => bitwise(a, b, Gates::or),
            (Op::Xor, [a, b]) => bitwise(a, b, Gates::xor),
            (Op::Not, [a]) => a.iter().map(|&bit| !bit).collect(),
            (Op::Select, [condition, a, b]) => a.iter().zip(b).map(|(&x, &y)| gates.mux(condition[0], x, y)).collect(),
            (Op::Add | Op::Sub, [a, b]) => {
                let is_partial = self.partial_sums.contains(signal);
                gates.sum(a, b, op == Op::Sub, if is_partial { Primitive::FullAdder } else { Primitive::ChainBit })
            }
            (Op::Mul, [a, b]) => gates.product(a, b, self.multiplier),
            (Op::Shl | Op::LShr | Op::AShr, [a, amount]) => gates.shift(op, a, amount),
            (Op::Eq, [a, b]) => vec![gates.equal(a, b)],
            (Op::ULt | Op::SLt, [a, b]) => vec![gates.less(a, b)],
            // Only `Freeze` is left in a verified netlist, and synthesis takes it for a wire.
            _ => operands[0].clone(),
        }
    }

    fn register(&mut self, register: &'n Register, width: usize) -> Vec<Bit> {
        if register.updates.is_empty() {
            return register.initial.as_ref().map_or(vec![Bit::ZERO; width], |bits| constant_bits(bits).collect());
        }
        let is_in_block =
            self.sampled_ram(register).is_some_and(|ram| matches!(self.mapping(ram), Mapping::Blocks { .. }));
        let primitive = if is_in_block { Primitive::Pin } else { Primitive::FlipFlops(1) };
        let bits: Vec<Bit> = (0..width).map(|_| self.gates.primitive(primitive, &[])).collect();
        self.unconnected.push(State::Register { register, bits: bits.clone() });
        bits
    }

    /// A flip-flop has an enable and a synchronous reset. So holding its value takes no multiplexer, and nor does a
    /// constant that takes precedence over all else.
    fn connect_register(&mut self, register: &Register, bits: &[Bit]) {
        let clock = self.bits(register.clock)[0];
        let enables: Vec<Bit> = register.updates.iter().map(|update| self.bits(update.strobe.enable)[0]).collect();
        let values: Vec<Vec<Bit>> = register.updates.iter().map(|update| self.bits(update.value)).collect();
        let gates = &mut self.gates;
        for (index, &flip_flop) in bits.iter().enumerate() {
            let has_reset = values.len() > 1 && values[0][index].is_constant();
            let mut data = values[values.len() - 1][index];
            let mut enable = Bit::ZERO;
            for (value, &chosen) in values.iter().zip(&enables).skip(has_reset.into()).rev() {
                data = gates.mux(chosen, value[index], data);
                enable = gates.or(chosen, enable);
            }
            gates.connect(flip_flop, &[clock, enables[0], enable, data]);
        }
    }
}

fn constant_bits(constant: &Bits) -> impl Iterator<Item = Bit> {
    (0..constant.width()).map(|index| Bit::constant(constant.bit(index)))
}
