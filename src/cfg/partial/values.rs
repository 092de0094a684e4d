//! Values that are known at compile time. Each is an [`Operand`] that is no variable: a constant, or an address.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::base::{Bits, Op};
use crate::cfg::{Block, Function, Inst, NULL_PAGE, Object, Opcode, Operand, POINTER_WIDTH, Var};

/// A place in a function: before the instruction at `index`, or before the block's end if there is none.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Point {
    pub block: Block,
    pub index: usize,
}

/// The variables whose values are known.
#[derive(Clone, Default)]
pub struct Known(pub FxHashMap<Var, Operand>);

/// What is known of a call's arguments.
pub type Arguments = Vec<Option<Operand>>;

impl Known {
    /// Old C may call a function against its prototype. Such an argument counts as unknown.
    pub fn at_entry(function: &Function, arguments: &[Option<Operand>]) -> Known {
        let mut known = Known::default();
        for (&parameter, argument) in function.parameters.iter().zip(arguments) {
            known.set(function, parameter, argument.clone());
        }
        known
    }

    pub fn get<'k>(&'k self, operand: &'k Operand) -> Option<&'k Operand> {
        match operand {
            Operand::Var(var) => self.0.get(var),
            _ => Some(operand),
        }
    }

    pub fn integer(&self, operand: &Operand) -> Option<u64> {
        self.get(operand)?.constant()?.to_u128().try_into().ok()
    }

    pub fn address(&self, operand: &Operand) -> Option<(Object, u64)> {
        if let Operand::Address(object, offset) = *self.get(operand)? { Some((object, offset)) } else { None }
    }

    pub fn arguments(&self, call: &Inst) -> Arguments {
        call.operands.iter().map(|operand| self.get(operand).cloned()).collect()
    }

    pub fn set(&mut self, function: &Function, var: Var, value: Option<Operand>) {
        match value.filter(|value| function.width(value) == function.vars[var].width) {
            Some(value) => self.0.insert(var, value),
            None => self.0.remove(&var),
        };
    }

    /// The result of an instruction that has no effect and reads no memory. `size_of` gives an object's bytes.
    pub fn evaluate(&self, function: &Function, inst: &Inst, size_of: impl Fn(Object) -> u64) -> Option<Operand> {
        let op = match inst.opcode {
            Opcode::Copy => return self.get(&inst.operands[0]).cloned(),
            Opcode::Compute(Op::Select) => {
                let chosen = if self.integer(&inst.operands[0])? == 0 { 2 } else { 1 };
                return self.get(&inst.operands[chosen]).cloned();
            }
            Opcode::Compute(op) => op,
            Opcode::Offset => Op::Add,
            Opcode::Difference => Op::Sub,
            _ => return None,
        };
        let constants: Option<SmallVec<[&Bits; 3]>> =
            inst.operands.iter().map(|operand| self.get(operand)?.constant()).collect();
        match (constants, &inst.operands[..]) {
            // With checks, a division by zero must still trap.
            (Some(constants), _) if op.is_division() && constants[1].is_zero() => None,
            (Some(constants), _) => Some(Operand::Constant(op.evaluate(&constants, function.vars[inst.result?].width))),
            (None, [a, b]) => on_addresses(op, self.get(a)?, self.get(b)?, size_of),
            (None, _) => None,
        }
    }
}

/// The results that hold wherever the objects come to lie.
fn on_addresses(op: Op, a: &Operand, b: &Operand, size_of: impl Fn(Object) -> u64) -> Option<Operand> {
    use Operand::{Address, Constant};
    let truth = |holds: bool| Operand::integer(1, holds.into());
    match (op, a, b) {
        (Op::Add, &Address(object, at), Constant(bytes)) => {
            Some(Address(object, at.wrapping_add(bytes.to_u128() as u64)))
        }
        (_, &Address(object, at), &Address(other, other_at)) if object == other => match op {
            Op::Sub => Some(Operand::integer(POINTER_WIDTH, at.wrapping_sub(other_at))),
            Op::Eq => Some(truth(at == other_at)),
            Op::ULt if at.max(other_at) <= size_of(object) => Some(truth(at < other_at)),
            _ => None,
        },
        (Op::Eq, &Address(object, at), &Address(other, other_at)) => {
            (at < size_of(object) && other_at < size_of(other)).then(|| truth(false))
        }
        (Op::Eq, &Address(object, at), Constant(number)) | (Op::Eq, Constant(number), &Address(object, at)) => {
            (at <= size_of(object) && number.to_u128() < NULL_PAGE.into()).then(|| truth(false))
        }
        _ => None,
    }
}
