//! Constant folding and algebraic simplification, applied to every operation as it is built.
//!
//! Each rule gives a value that equals the operation, or `None` if it does not apply. Rules build their results through
//! [`Builder::op`], so those are simplified in turn. [`wiring`](super::wiring) has the rules for slices, concatenations
//! and extensions, and [`conditions`](super::conditions) those for comparisons and `select`.

use super::{Builder, Operands, Value};
use crate::base::{Bits, Op};

impl Builder {
    /// A simpler value equal to the operation, if there is one. A commutative operation has its constant last.
    pub(super) fn simplify(&mut self, op: Op, operands: &[Value], width: u32) -> Option<Value> {
        if let Some(position) = operands.iter().position(|&operand| self.is_undefined(operand)) {
            return Some(self.simplify_undefined(op, operands, position, width));
        }
        if let Some(constants) = operands.iter().map(|&operand| self.as_constant(operand)).collect::<Option<Vec<_>>>() {
            return Some(self.constant(op.evaluate(&constants, width)));
        }
        match (op, operands) {
            (Op::Select, &[condition, a, b]) => self.simplify_select(condition, a, b),
            (Op::Not, &[a]) => self.operands_of(Op::Not, a).map(|[inner]| inner),
            (Op::Freeze, &[a]) if matches!(self.as_op(a), Some((Op::Freeze, _))) => Some(a),
            (Op::Float(_), _) => None,
            _ if op.is_wiring() => self.simplify_wiring(op, operands, width),
            (Op::Add, &[a, b]) => self.simplify_add(a, b),
            (Op::Sub, &[a, b]) => self.simplify_sub(a, b),
            (Op::Mul, &[a, b]) => self.simplify_mul(a, b),
            (Op::And | Op::Or | Op::Xor, &[a, b]) => self.simplify_bitwise(op, a, b),
            (Op::Eq, &[a, b]) => self.through_choice(op, operands, 1).or_else(|| self.simplify_eq(a, b)),
            (Op::ULt | Op::SLt, &[a, b]) => {
                self.through_choice(op, operands, 1).or_else(|| self.simplify_less(op, a, b))
            }
            (_, &[a, amount]) if op.is_shift() => self.simplify_shift(op, a, amount),
            (_, &[a, b]) => self.simplify_division(op, a, b),
            _ => None,
        }
    }

    /// The operand at `position` is undefined, so any value may be chosen for it.
    fn simplify_undefined(&mut self, op: Op, operands: &[Value], position: usize, width: u32) -> Value {
        match (op, position) {
            (Op::Select, 1) => operands[2],
            (Op::Select, 2) => operands[1],
            _ if operands.len() == 1 => self.undefined(width),
            _ => {
                let mut operands = Operands::from(operands);
                operands[position] = self.integer(self.width(operands[position]), 0);
                self.op(op, &operands, width)
            }
        }
    }

    /// The operands of `value`, if `op` defines it.
    pub(super) fn operands_of<const N: usize>(&self, op: Op, value: Value) -> Option<[Value; N]> {
        match self.as_op(value)? {
            (found, operands) if found == op => operands.try_into().ok(),
            _ => None,
        }
    }

    /// Whether `value` is a constant that passes the test.
    pub(super) fn is(&self, value: Value, test: fn(&Bits) -> bool) -> bool {
        self.as_constant(value).is_some_and(test)
    }

    /// `x` and `c`, if `value` is `x + c`.
    pub(super) fn as_offset(&self, value: Value) -> Option<(Value, Bits)> {
        let [x, offset] = self.operands_of(Op::Add, value)?;
        Some((x, self.as_constant(offset)?.clone()))
    }

    pub fn with_constant(&mut self, op: Op, a: Value, b: Bits) -> Value {
        let b = self.constant(b);
        self.binary(op, a, b)
    }

    fn simplify_add(&mut self, a: Value, b: Value) -> Option<Value> {
        if self.is(b, Bits::is_zero) {
            return Some(a);
        }
        if let (Some((x, first)), Some(second)) = (self.as_offset(a), self.as_constant(b)) {
            return Some(self.with_constant(Op::Add, x, first.add(second)));
        }
        if a == b {
            return Some(self.shift_left(a, 1));
        }
        for (a, b) in [(a, b), (b, a)] {
            match self.operands_of(Op::Sub, a) {
                Some([x, y]) if y == b => return Some(x),
                Some([zero, y]) if self.is(zero, Bits::is_zero) => return Some(self.binary(Op::Sub, b, y)),
                _ => {}
            }
            // Nothing carries if `b` fits in the low zeros of `a`.
            let zeros = self.low_constant(a).map_or(0, |bits| bits.trailing_zeros());
            if self.unsigned_bits(b) <= zeros {
                return Some(self.binary(Op::Or, a, b));
            }
        }
        self.above_constant_bits(Op::Add, a, b)
    }

    fn simplify_sub(&mut self, a: Value, b: Value) -> Option<Value> {
        if let Some(bits) = self.as_constant(b) {
            return Some(self.with_constant(Op::Add, a, bits.neg()));
        }
        match self.operands_of(Op::Add, a) {
            _ if a == b => Some(self.integer(self.width(a), 0)),
            Some([x, y]) if x == b => Some(y),
            Some([x, y]) if y == b => Some(x),
            _ => self.above_constant_bits(Op::Sub, a, b),
        }
    }

    /// Adds or subtracts only the upper bits, where the lower ones of both operands are constant.
    fn above_constant_bits(&mut self, op: Op, a: Value, b: Value) -> Option<Value> {
        let low_a = self.low_constant(a)?;
        let low_b = self.low_constant(b)?;
        let split = low_a.width().min(low_b.width());
        // One more bit catches the carry or the borrow.
        let widened = |bits: Bits| bits.zext(split).zext(split + 1);
        let low = op.evaluate(&[&widened(low_a), &widened(low_b)], split + 1);
        let high_a = self.bits_from(a, split);
        let high_b = self.bits_from(b, split);
        let high = self.binary(op, high_a, high_b);
        let high = self.with_constant(op, high, Bits::from_u64(self.width(high), low.bit(split).into()));
        let low = self.constant(low.zext(split));
        Some(self.concat(high, low))
    }

    fn simplify_mul(&mut self, a: Value, b: Value) -> Option<Value> {
        match self.as_constant(b) {
            Some(bits) if bits.is_zero() => return Some(b),
            Some(bits) if bits.is_one() => return Some(a),
            Some(bits) if bits.is_ones() => return Some(self.negate(a)),
            _ if self.width(a) == 1 => return Some(self.binary(Op::And, a, b)),
            _ => {}
        }
        if let Some(factor) = self.as_constant(b).cloned()
            && let Some(quotient) = self.cancel_factor(a, &factor)
        {
            return Some(quotient);
        }
        self.multiply_even(a, b).or_else(|| self.multiply_even(b, a))
    }

    /// `(x × c + d) × factor` is `x + d × factor`, if `factor` is the inverse of `c`. Only as many low bits of `value`
    /// count as `factor` has.
    fn cancel_factor(&mut self, value: Value, factor: &Bits) -> Option<Value> {
        let width = factor.width();
        let (op, &[x, ref rest @ ..]) = self.as_op(value)? else { return None };
        let scaled = rest.first().and_then(|&other| self.as_constant(other)).map(|bits| bits.zext(width).mul(factor));
        match (op, scaled) {
            (Op::Slice(0), _) => self.cancel_factor(x, factor),
            (Op::Mul, Some(product)) if product.is_one() => Some(self.slice(x, 0, width)),
            (Op::Add, Some(offset)) => self.cancel_factor(x, factor).map(|x| self.with_constant(Op::Add, x, offset)),
            _ => None,
        }
    }

    /// `(x << k) × y` is `(x × y) << k`, with a product that is narrower by `k` bits.
    fn multiply_even(&mut self, even: Value, other: Value) -> Option<Value> {
        let zeros = self.low_constant(even)?.trailing_zeros();
        if zeros == 0 {
            return None;
        }
        let odd = self.bits_from(even, zeros);
        let other = self.slice(other, 0, self.width(odd));
        let product = self.binary(Op::Mul, odd, other);
        let zeros = self.integer(zeros, 0);
        Some(self.concat(product, zeros))
    }

    fn simplify_division(&mut self, op: Op, a: Value, b: Value) -> Option<Value> {
        let divisor = self.as_constant(b)?;
        let width = self.width(a);
        match op {
            Op::UDiv | Op::SDiv if divisor.is_zero() => Some(b),
            Op::URem | Op::SRem if divisor.is_zero() => Some(a),
            Op::UDiv => divisor.log2().map(|shift| self.shift_right(a, shift, false)),
            Op::URem if divisor.log2().is_some() => Some(self.with_constant(Op::And, a, divisor.neg().not())),
            Op::SDiv if divisor.is_one() => Some(a),
            Op::SDiv if divisor.is_ones() => Some(self.negate(a)),
            Op::SRem if divisor.abs().is_one() => Some(self.integer(width, 0)),
            _ => None,
        }
    }

    fn simplify_shift(&mut self, op: Op, a: Value, amount: Value) -> Option<Value> {
        let width = self.width(a);
        if let Some(bits) = self.as_constant(amount) {
            let amount = bits.to_index().min(width as usize) as u32;
            return Some(if op == Op::Shl {
                self.shift_left(a, amount)
            } else {
                self.shift_right(a, amount, op == Op::AShr)
            });
        }
        if self.is(a, Bits::is_zero) {
            return Some(a);
        }
        self.operands_of(Op::ZExt, amount).map(|[narrow]| self.binary(op, a, narrow))
    }

    fn simplify_bitwise(&mut self, op: Op, a: Value, b: Value) -> Option<Value> {
        let width = self.width(a);
        let opposite = self.operands_of(Op::Not, a) == Some([b]) || self.operands_of(Op::Not, b) == Some([a]);
        match op {
            Op::And | Op::Or if a == b => return Some(a),
            Op::Xor if a == b => return Some(self.integer(width, 0)),
            Op::And if opposite => return Some(self.integer(width, 0)),
            _ if opposite => return Some(self.constant(Bits::ones(width))),
            _ if self.is(b, Bits::is_zero) => return Some(if op == Op::And { b } else { a }),
            Op::Xor if self.is(b, Bits::is_ones) => return Some(self.not(a)),
            _ if self.is(b, Bits::is_ones) => return Some(if op == Op::And { a } else { b }),
            Op::And | Op::Or if width == 1 => return self.absorb(op, a, b).or_else(|| self.absorb(op, b, a)),
            _ => {}
        }
        // Where some bits of an operand are constant, the two sides of that border are treated apart.
        let mask_border = if op == Op::Xor { None } else { self.as_constant(b).and_then(first_border) };
        let split = self.constant_border(a).or_else(|| self.constant_border(b)).or(mask_border)?;
        let low_a = self.slice(a, 0, split);
        let low_b = self.slice(b, 0, split);
        let high_a = self.bits_from(a, split);
        let high_b = self.bits_from(b, split);
        let high = self.binary(op, high_a, high_b);
        let low = self.binary(op, low_a, low_b);
        Some(self.concat(high, low))
    }

    /// In an `and` or an `or` of two bits, `a` matters only where `b` does not decide the result. If `a` is known
    /// there, it can go: `x & (x & y)` is `x & y`, and `!x & (x & y)` is 0.
    fn absorb(&mut self, op: Op, a: Value, b: Value) -> Option<Value> {
        let neutral = op == Op::And;
        let known = self.known_given(a, b, neutral)?;
        Some(if known == neutral { b } else { self.constant(Bits::from_bool(known)) })
    }
}

/// Where a mask's lowest run of equal bits ends, if it has two or three runs.
fn first_border(mask: &Bits) -> Option<u32> {
    let borders = mask.xor(&mask.ashr(1));
    (1..=2).contains(&borders.count_ones()).then(|| borders.trailing_zeros() + 1)
}
