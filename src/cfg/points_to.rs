//! Which objects each variable may point into, and how well aligned it is.
//!
//! The analysis ignores the order of instructions. It follows addresses through every integer, so that
//! casts and copies byte by byte lose nothing. Alignment is computed and not taken from C's types, because
//! programs for x86-64 get away with misaligned pointers.

use cranelift_entity::{EntityRef, SecondaryMap};
use smallvec::SmallVec;

use super::{Function, Inst, Object, Objects, Opcode, Operand, Var};
use crate::base::Op;

/// Every object's address is a multiple of this.
pub const OBJECT_ALIGNMENT: u64 = 64;

#[derive(Clone, Debug, PartialEq)]
pub struct Pointer {
    /// Sorted.
    pub targets: SmallVec<[Object; 2]>,
    /// A power of two that divides the value, up to [`OBJECT_ALIGNMENT`].
    pub alignment: u64,
}

#[derive(Default)]
pub struct PointsTo {
    vars: SecondaryMap<Var, Pointer>,
    /// The pointers stored anywhere in each object.
    contents: SecondaryMap<Object, Pointer>,
}

impl Default for Pointer {
    fn default() -> Pointer {
        Pointer { targets: SmallVec::new(), alignment: OBJECT_ALIGNMENT }
    }
}

pub fn alignment_of(value: u64) -> u64 {
    1 << (value | OBJECT_ALIGNMENT).trailing_zeros()
}

impl Pointer {
    fn into_object(object: Object, offset: u64) -> Pointer {
        Pointer { targets: [object][..].into(), alignment: alignment_of(offset) }
    }

    /// Tells whether that changed anything.
    fn include(&mut self, other: &Pointer) -> bool {
        let before = (self.targets.len(), self.alignment);
        for &target in &other.targets {
            if let Err(index) = self.targets.binary_search(&target) {
                self.targets.insert(index, target);
            }
        }
        self.alignment = self.alignment.min(other.alignment);
        before != (self.targets.len(), self.alignment)
    }
}

impl PointsTo {
    pub fn of(function: &Function, objects: &Objects) -> PointsTo {
        let mut facts = PointsTo::default();
        function.parameters.iter().for_each(|&parameter| facts.vars[parameter].alignment = 1);
        for (object, data) in objects {
            for &(at, target) in &data.pointers {
                let offset = data.initial.get(at as usize).copied().unwrap_or(0);
                facts.contents[object].include(&Pointer::into_object(target, offset.into()));
            }
        }
        let insts: Vec<&Inst> = function.insts().collect();
        let mut var_readers: SecondaryMap<Var, Vec<usize>> = SecondaryMap::new();
        for (index, inst) in insts.iter().enumerate() {
            inst.operands.iter().filter_map(Operand::var).for_each(|var| var_readers[var].push(index));
        }
        let mut object_readers = vec![rustc_hash::FxHashSet::default(); objects.len()];
        let mut pending: Vec<usize> = (0..insts.len()).rev().collect();
        let mut is_pending = vec![true; insts.len()];
        while let Some(index) = pending.pop() {
            is_pending[index] = false;
            let inst = insts[index];
            let value = facts.flowing(inst, |source| _ = object_readers[source.index()].insert(index));
            let mut affected = Vec::new();
            if let Some(result) = inst.result {
                if facts.vars[result].include(&value) {
                    affected.extend(&var_readers[result]);
                }
            } else if matches!(inst.opcode, Opcode::Write | Opcode::Move { .. }) && !value.targets.is_empty() {
                for target in facts.get(&inst.operands[0]).targets {
                    if facts.contents[target].include(&value) {
                        affected.extend(&object_readers[target.index()]);
                    }
                }
            }
            pending.extend(
                affected.into_iter().filter(|&reader: &usize| !std::mem::replace(&mut is_pending[reader], true)),
            );
        }
        facts
    }

    pub fn get(&self, operand: &Operand) -> Pointer {
        match operand {
            Operand::Var(var) => self.vars[*var].clone(),
            Operand::Constant(bits) => Pointer { alignment: alignment_of(bits.to_u128() as u64), ..Pointer::default() },
            &Operand::Address(object, offset) => Pointer::into_object(object, offset),
        }
    }

    /// What the instruction puts into its result, or into memory.
    fn flowing(&self, inst: &Inst, mut on_read: impl FnMut(Object)) -> Pointer {
        let operand = |index: usize| self.get(&inst.operands[index]);
        let mut stored_behind = |pointer: Pointer| {
            let mut value = Pointer::default();
            for source in pointer.targets {
                on_read(source);
                value.include(&self.contents[source]);
            }
            value
        };
        match inst.opcode {
            Opcode::Copy => operand(0),
            Opcode::Write => operand(1),
            Opcode::Offset => Pointer { alignment: operand(0).alignment.min(operand(1).alignment), ..operand(0) },
            Opcode::Move { .. } => stored_behind(operand(1)),
            Opcode::Read { pointer: true } => stored_behind(operand(0)),
            Opcode::Read { pointer: false } => Pointer { alignment: 1, ..stored_behind(operand(0)) },
            Opcode::Compute(op) if op.is_comparison() => Pointer { alignment: 1, ..Pointer::default() },
            Opcode::Compute(op) => {
                let mut value = Pointer::default();
                (usize::from(op == Op::Select)..inst.operands.len())
                    .for_each(|index| _ = value.include(&operand(index)));
                let alignment = match op {
                    Op::Add | Op::Sub | Op::Or | Op::Xor | Op::Select | Op::ZExt | Op::SExt | Op::Slice(0) => {
                        value.alignment
                    }
                    Op::Mul => operand(0).alignment * operand(1).alignment,
                    Op::And => operand(0).alignment.max(operand(1).alignment),
                    Op::Shl => operand(0).alignment << inst.operands[1].constant().map_or(0, |by| by.to_index().min(8)),
                    _ => 1,
                };
                Pointer { alignment: alignment_of(alignment), ..value }
            }
            _ => Pointer { alignment: 1, ..Pointer::default() },
        }
    }
}
