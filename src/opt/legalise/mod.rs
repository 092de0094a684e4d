//! Legalisation: rewrites each operation that no single cycle can hold into ones that it can. The scheduler then spreads
//! the parts over cycles, which pipelines them.
//!
//! ```text
//! (u64) a + b      ⟹      low = a[31:0] + b[31:0]; high = a[63:32] + b[63:32] + carry of low
//! ```
//!
//! The target's [operator library](Operators) chooses each implementation, and this pass only builds it. A float
//! operation is first replaced by [its routine](float). Each must give the operation's own result on all operands, a
//! divisor of 0 and an oversized shift included.

mod add;
mod divide;
mod float;
mod multiply;
mod pipelining;

use cranelift_entity::EntitySet;
use rustc_hash::FxHashMap;

use self::divide::Division;
use super::context::Context;
use crate::base::{Op, Transformation};
use crate::ssi::{Builder, Copier, Def, Graph, Region, Rewrite, Value, rewrite};
use crate::target::{Operators, Shifter};

pub fn legalise(graph: &Graph, context: &Context) -> Graph {
    let pipelined = &pipelining::pipelined_divisions(graph, context);
    rewrite(graph, &mut Legaliser::new(context, pipelined))
}

#[derive(PartialEq, Eq, Hash)]
struct DividerInputs {
    dividend: Value,
    divisor: Value,
    is_signed: bool,
}

struct Legaliser<'l> {
    context: &'l Context<'l>,
    operators: Operators<'l>,
    /// The divisions and roots that must take new operands in every cycle.
    pipelined: &'l EntitySet<Value>,
    /// The dividers of the region that is being copied. One serves both a quotient and a remainder.
    divisions: FxHashMap<DividerInputs, Division>,
}

impl<'l> Legaliser<'l> {
    fn new(context: &'l Context, pipelined: &'l EntitySet<Value>) -> Legaliser<'l> {
        Legaliser { context, operators: context.target.operators(), pipelined, divisions: FxHashMap::default() }
    }

    fn binary(&mut self, builder: &mut Builder, op: Op, a: Value, b: Value) -> Value {
        match op {
            Op::Add | Op::Sub => add::add_or_subtract(builder, self.operators, op, a, b),
            Op::Mul => multiply::multiply(builder, self.operators, a, b),
            _ if op.is_comparison() => add::compare(builder, self.operators, op, a, b),
            _ if op.is_shift() && builder.as_constant(b).is_none() => self.shift(builder, op, a, b),
            _ => builder.binary(op, a, b),
        }
    }

    fn division(
        &mut self,
        builder: &mut Builder,
        op: Op,
        dividend: Value,
        divisor: Value,
        is_pipelined: bool,
    ) -> Value {
        let is_signed = matches!(op, Op::SDiv | Op::SRem);
        Transformation::LegalisePipelineDivider.count_if(is_pipelined && self.context.focus.is_none());
        let operators = if is_pipelined { self.operators.pipelined() } else { self.operators };
        let built = self.divisions.entry(DividerInputs { dividend, divisor, is_signed });
        let division = built.or_insert_with(|| divide::divide(builder, operators, dividend, divisor, is_signed));
        if matches!(op, Op::UDiv | Op::SDiv) { division.quotient } else { division.remainder }
    }

    fn shift(&self, builder: &mut Builder, op: Op, value: Value, amount: Value) -> Value {
        match self.operators.shifter(op, builder.width(amount)) {
            Shifter::Barrel => builder.binary(op, value, amount),
            Shifter::Layered => shift_in_layers(builder, op, value, amount),
        }
    }
}

/// Each bit of the amount chooses whether to shift by its own weight.
fn shift_in_layers(builder: &mut Builder, op: Op, mut value: Value, amount: Value) -> Value {
    for bit in 0..builder.width(amount) {
        let is_set = builder.slice(amount, bit, 1);
        // A shift by 2³¹ already shifts everything out, so it can stand for the greater ones.
        let weight = builder.integer(32, 1 << bit.min(31));
        let shifted = builder.binary(op, value, weight);
        value = builder.select(is_set, shifted, value);
    }
    value
}

impl Rewrite for Legaliser<'_> {
    fn compute(&mut self, copier: &mut Copier, value: Value) -> Value {
        match (&copier.old.values[value].def, &copier.operands(value)[..]) {
            (&Def::Op(Op::Float(op), _), _) => {
                let none = EntitySet::new();
                let parts = Legaliser::new(self.context, &none);
                float::implement(copier, self.context, parts, op, value, self.pipelined.contains(value))
            }
            (&Def::Op(op, _), &[a, b]) if op.is_division() => {
                self.division(&mut copier.new, op, a, b, self.pipelined.contains(value))
            }
            (&Def::Op(op, _), &[a, b]) if !op.is_wiring() => self.binary(&mut copier.new, op, a, b),
            (Def::Op(Op::FloatSum, _), &[sum, ..]) => sum,
            _ => copier.compute(value),
        }
    }

    fn region(&mut self, copier: &mut Copier, region: &Region) {
        let outer = std::mem::take(&mut self.divisions);
        copier.items(self, region);
        self.divisions = outer;
    }
}
