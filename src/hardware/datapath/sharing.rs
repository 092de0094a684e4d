//! The multipliers and registers that the binding shares. Each is built at the end, when all its users are known.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::base::{Op, Transformation};
use crate::netlist::{Choice, Netlist, Signal, Strobe};
use crate::schedule::{Binding, MultiplierId, NodeRef, RegisterId};
use crate::target::Operand;

pub struct SharedMultipliers {
    bound: FxHashMap<NodeRef, MultiplierId>,
    uses: BTreeMap<MultiplierId, Vec<Multiplication>>,
}

/// An operand of a multiplication.
#[derive(Clone, Copy)]
pub struct Factor {
    pub signal: Signal,
    pub shape: Operand,
}

struct Multiplication {
    fires: Signal,
    factors: [Factor; 2],
    /// A wire for the multiplier to drive.
    product: Signal,
}

impl SharedMultipliers {
    pub fn new(binding: &Binding) -> SharedMultipliers {
        let bound = binding.multipliers.iter().flat_map(|(id, users)| users.iter().map(move |&user| (user, id)));
        SharedMultipliers { bound: bound.collect(), uses: BTreeMap::new() }
    }

    pub fn of(&self, node: NodeRef) -> Option<MultiplierId> {
        self.bound.get(&node).copied()
    }

    /// A wire that has the product while `fires` is high.
    pub fn multiply(&mut self, netlist: &mut Netlist, id: MultiplierId, fires: Signal, factors: [Factor; 2]) -> Signal {
        Transformation::BindingShareMultiplier.count();
        let product = netlist.wire(factors[0].shape.width);
        self.uses.entry(id).or_default().push(Multiplication { fires, factors, product });
        product
    }

    pub fn finish(self, netlist: &mut Netlist) {
        let mut open_module = None;
        for uses in self.uses.values() {
            let module = netlist.module_of(uses[0].product);
            if open_module != Some(module) {
                open_module = Some(module);
                netlist.open_section(module, "Shared multipliers".to_owned());
            }
            build_multiplier(netlist, uses);
        }
    }
}

/// The multiplier is signed if any factor is, and as wide as the widest product.
fn build_multiplier(netlist: &mut Netlist, uses: &[Multiplication]) {
    let shapes = || uses.iter().flat_map(|used| used.factors).map(|factor| factor.shape);
    let is_signed = shapes().any(|shape| shape.is_signed);
    let width = shapes().map(|shape| shape.width).fold(0, u32::max);
    let left = choose_factor(netlist, uses, 0, is_signed, width);
    let right = choose_factor(netlist, uses, 1, is_signed, width);
    let product = netlist.op(Op::Mul, &[left, right], width);
    netlist.named(product, "product");
    for used in uses {
        let own = netlist.slice(product, 0, netlist.width(used.product));
        netlist.drive(used.product, own);
    }
}

/// The multiplexer in front of one side of a multiplier. It is only as wide as the factors' significant bits.
fn choose_factor(netlist: &mut Netlist, uses: &[Multiplication], side: usize, is_signed: bool, width: u32) -> Signal {
    let extension = |is_signed: bool| if is_signed { Op::SExt } else { Op::ZExt };
    // An unsigned factor needs a spare bit among signed ones, unless its own product cuts that off.
    let needed_bits =
        |shape: Operand| (shape.significant_bits + u32::from(is_signed && !shape.is_signed)).min(shape.width);
    let bits = uses.iter().map(|used| needed_bits(used.factors[side].shape)).fold(0, u32::max);
    let mut choices: Vec<Choice> = Vec::new();
    for used in uses {
        let Factor { signal, shape } = used.factors[side];
        let significant = netlist.slice(signal, 0, needed_bits(shape));
        let value = netlist.op(extension(shape.is_signed), &[significant], bits);
        choices.push(Choice { when: used.fires, value });
    }
    let chosen = netlist.one_of(&choices);
    netlist.op(extension(is_signed), &[chosen], width)
}

pub struct SharedRegisters {
    bound: FxHashMap<NodeRef, RegisterId>,
    built: BTreeMap<RegisterId, PortRegister>,
}

/// All its loads come through one port, so it has one input and needs no multiplexer.
struct PortRegister {
    register: Signal,
    read_data: Signal,
    /// The moments at which it takes the port's data.
    strobes: Vec<Strobe>,
}

impl SharedRegisters {
    pub fn new(binding: &Binding) -> SharedRegisters {
        let bound =
            binding.registers.iter().flat_map(|(id, register)| register.loads.iter().map(move |&load| (load, id)));
        SharedRegisters { bound: bound.collect(), built: BTreeMap::new() }
    }

    pub fn of(&self, load: NodeRef) -> Option<RegisterId> {
        self.bound.get(&load).copied()
    }

    /// Makes the register take a port's `read_data` at `strobe` too, and gives it.
    pub fn keep(
        &mut self,
        netlist: &mut Netlist,
        id: RegisterId,
        name: &str,
        strobe: Strobe,
        read_data: Signal,
    ) -> Signal {
        Transformation::BindingShareRegister.count();
        let built = self.built.entry(id).or_insert_with(|| {
            let register = netlist.register(netlist.width(read_data), name, None);
            PortRegister { register, read_data, strobes: Vec::new() }
        });
        built.strobes.push(strobe);
        built.register
    }

    pub fn finish(self, netlist: &mut Netlist) {
        for PortRegister { register, read_data, strobes } in self.built.into_values() {
            let enables: Vec<Signal> = strobes.iter().map(|strobe| strobe.enable).collect();
            let enable = netlist.within(netlist.module_of(register), |netlist| netlist.any(&enables));
            netlist.update(register, Strobe { clock: strobes[0].clock, enable }, read_data);
        }
    }
}
