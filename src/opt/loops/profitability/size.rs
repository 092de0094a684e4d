//! Estimates the hardware that the copies of a loop's body would take, once later passes have folded their constants.

use std::collections::BTreeMap;

use super::choices::{Choices, Unrolling};
use super::constants::Constants;
use super::host::Host;
use crate::analysis::describe_operation;
use crate::base::{Memory, Op};
use crate::opt::widths::Demand;
use crate::ssi::{Access, Branch, Def, Graph, Item, Region, Value};
use crate::target::{Area, CostModel, Operand, Operation};

/// A local array of up to this many words is expected to become registers once all of its addresses are constants.
const MAX_REGISTER_WORDS: u64 = 32;

/// A RAM has two ports. One inside the module can be copied, and so take more loads.
const PORTS: f64 = 2.0;
const COPIED_PORTS: f64 = 4.0;

/// What the copies of a body add up to.
#[derive(Default)]
pub struct Size {
    pub area: Area,
    /// For each memory, the cycles that its ports take for the accesses that still need one.
    pub port_times: BTreeMap<Memory, f64>,
    /// Whether a division by a variable remains, which is a loop itself.
    pub has_divider: bool,
}

impl Size {
    /// The cycles that the busiest RAM needs for its accesses.
    pub fn port_cycles(&self) -> f64 {
        self.port_times.values().copied().fold(0.0, f64::max)
    }
}

pub struct SizeEstimator<'e, 'g> {
    pub graph: &'g Graph,
    pub cost: &'e CostModel,
    pub constants: &'e Constants<'e>,
    pub demand: &'e Demand<'g>,
    pub choices: &'e Choices,
    /// The loops at this depth and deeper are taken to be unrolled.
    pub depth: u32,
    pub host: Option<&'e Host<'e>>,
}

impl<'g> SizeEstimator<'_, 'g> {
    pub fn estimate(&self, region: &'g Region, copies: u32) -> Size {
        let mut size = Size::default();
        self.add_region(region, copies, &mut size);
        size
    }

    fn add_region(&self, region: &'g Region, copies: u32, size: &mut Size) {
        for item in &region.items {
            match item {
                &Item::Compute(value) if let Some(operation) = self.remaining_operation(value) => {
                    match self.cost.area(&operation) {
                        Some(area) => size.area.add(area, copies),
                        None => size.has_divider = true,
                    }
                }
                Item::Access(access) if self.needs_port(access) => {
                    let is_copied = access.action.is_load() && self.graph.memories[access.memory].is_inner();
                    let ports = if is_copied { COPIED_PORTS } else { PORTS };
                    *size.port_times.entry(access.memory).or_default() += f64::from(copies) / ports;
                    let bits = access.action.operands().iter().map(|&operand| self.bits(operand)).sum();
                    size.area.add(self.cost.port_input_area(bits), copies);
                }
                Item::Branch(branch) => {
                    for arm in &branch.arms {
                        self.add_region(arm, copies, size);
                    }
                    size.area.add(self.cost.multiplexer_area(self.multiplexed_bits(branch)), copies);
                }
                Item::Loop(inner) => {
                    let trips = self.choices[inner.body.trigger].map_or(1, Unrolling::copies);
                    self.add_region(&inner.body, copies.saturating_mul(trips), size);
                }
                _ => {}
            }
        }
    }

    fn is_constant(&self, value: Value) -> bool {
        self.constants.is_constant_at(value, self.depth)
    }

    /// Bits that never change or are never read, such as the upper ones of an address, take no logic.
    fn bits(&self, value: Value) -> u32 {
        let fact = self.demand.facts.get(value);
        let varying = fact.signed_bits().min(fact.varying_bits());
        if self.graph.constant(value).is_some() {
            varying
        } else {
            varying.min(self.demand.kept(self.graph.origin(value)).bits.end)
        }
    }

    /// The operation as it will be after unrolling and narrowing. None if it folds away.
    fn remaining_operation(&self, value: Value) -> Option<Operation> {
        let Def::Op(op, operands) = &self.graph.values[value].def else { return None };
        if self.is_constant(value) || CostModel::is_free(*op) || self.is_free_offset(value) {
            return None;
        }
        if op.is_float() {
            return describe_operation(self.graph, value);
        }
        let describe = |&operand: &Value| {
            let bits = self.bits(operand);
            Operand { width: bits, significant_bits: bits, is_signed: false, is_constant: self.is_constant(operand) }
        };
        let operands = operands.iter().map(describe).collect();
        Some(Operation { op: *op, width: self.bits(value), operands, is_gated_choice: false })
    }

    /// The other operand and the constant, if the value is their sum.
    fn as_offset(&self, value: Value) -> Option<(Value, Value)> {
        let Def::Op(Op::Add, operands) = self.graph.def(value) else { return None };
        let constant = operands.iter().position(|&operand| self.is_constant(operand))?;
        Some((operands[1 - constant], operands[constant]))
    }

    /// Whether it adds a constant that merges with another, or that only fills low bits which are known.
    fn is_free_offset(&self, value: Value) -> bool {
        let facts = &self.demand.facts;
        self.as_offset(value).is_some_and(|(base, offset)| {
            self.as_offset(base).is_some() || facts.get(offset).unsigned_bits() <= facts.get(base).known_low_bits()
        })
    }

    fn multiplexed_bits(&self, branch: &Branch) -> u32 {
        if self.is_constant(branch.predicate) {
            return 0;
        }
        let outputs = branch.phis.iter().map(|phi| phi.output);
        outputs.filter(|&output| self.graph.is_data(output)).map(|output| self.bits(output)).sum()
    }

    /// An access needs no port if its word becomes a constant or a register, or if the host can keep it.
    fn needs_port(&self, access: &Access) -> bool {
        let memory = &self.graph.memories[access.memory];
        let Some(address) = access.action.address() else { return true };
        if !memory.is_plain() {
            return true;
        }
        let becomes_registers =
            !memory.is_visible() && memory.depth <= MAX_REGISTER_WORDS && !self.constants.is_indexed(access.memory);
        if self.is_constant(address) && (becomes_registers || self.constants.is_table(access.memory)) {
            return false;
        }
        !self.host.is_some_and(|host| host.keeps(access.memory, address))
    }
}
