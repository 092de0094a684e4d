//! Slices, concatenations and extensions, kept in a normal form: extensions outermost, concatenations nested to the
//! left, and slices innermost. Equal wiring then has one value, and constant bits are easy to see.
//!
//! ```text
//! concat(zext(a), concat(b[7:4], b[3:2]))   ⟹   zext(concat(a, b[7:2]))
//! ```

use super::{Builder, Def, Value};
use crate::base::{Bits, Op};

/// Says that a value equals its low `bits` bits, extended with the sign or with zeros.
#[derive(Clone, Copy, Debug)]
pub struct Significance {
    pub bits: u32,
    pub signed: bool,
}

impl Significance {
    /// The significance of a value of `width` bits with this definition. `width_of` gives the width of an operand.
    pub fn of(def: &Def, width: u32, width_of: impl Fn(Value) -> u32) -> Significance {
        match def {
            Def::Op(op @ (Op::ZExt | Op::SExt), operands) => {
                Significance { bits: width_of(operands[0]), signed: *op == Op::SExt }
            }
            Def::Constant(bits) if bits.is_negative() => Significance { bits: bits.signed_bits(), signed: true },
            Def::Constant(bits) => Significance { bits: bits.unsigned_bits().max(1), signed: false },
            _ => Significance { bits: width, signed: false },
        }
    }
}

impl Builder {
    pub fn slice(&mut self, value: Value, low: u32, width: u32) -> Value {
        self.op(Op::Slice(low), &[value], width)
    }

    /// The bits from `low` to the top.
    pub fn bits_from(&mut self, value: Value, low: u32) -> Value {
        self.slice(value, low, self.width(value) - low)
    }

    pub fn sign(&mut self, value: Value) -> Value {
        self.bits_from(value, self.width(value) - 1)
    }

    pub fn concat(&mut self, high: Value, low: Value) -> Value {
        self.op(Op::Concat, &[high, low], self.width(high) + self.width(low))
    }

    /// Extends or truncates to `width`.
    pub fn extend(&mut self, value: Value, width: u32, signed: bool) -> Value {
        if width < self.width(value) {
            return self.slice(value, 0, width);
        }
        self.op(if signed { Op::SExt } else { Op::ZExt }, &[value], width)
    }

    pub fn shift_left(&mut self, value: Value, amount: u32) -> Value {
        let width = self.width(value);
        if amount == 0 {
            return value;
        }
        if amount >= width {
            return self.integer(width, 0);
        }
        let kept = self.slice(value, 0, width - amount);
        let zeros = self.integer(amount, 0);
        self.concat(kept, zeros)
    }

    pub fn shift_right(&mut self, value: Value, amount: u32, signed: bool) -> Value {
        let width = self.width(value);
        if amount >= width && !signed {
            return self.integer(width, 0);
        }
        let kept = self.bits_from(value, amount.min(width - 1));
        self.extend(kept, width, signed)
    }

    /// How few bits hold the value, going by its wiring alone.
    pub fn significance(&self, value: Value) -> Significance {
        Significance::of(&self.values[value].def, self.width(value), |operand| self.width(operand))
    }

    pub(super) fn unsigned_bits(&self, value: Value) -> u32 {
        match self.as_constant(value) {
            Some(bits) => bits.unsigned_bits(),
            None => self.width(self.operands_of(Op::ZExt, value).map_or(value, |[core]| core)),
        }
    }

    /// The constant low bits of a value.
    pub fn low_constant(&self, value: Value) -> Option<Bits> {
        match self.as_op(value) {
            Some((Op::ZExt | Op::SExt, &[low]) | (Op::Concat, &[_, low])) => self.low_constant(low),
            _ => self.as_constant(value).cloned(),
        }
    }

    /// A bit position with only constants on one side of it, in a value that is not constant.
    pub(super) fn constant_border(&self, value: Value) -> Option<u32> {
        match self.as_op(value)? {
            (Op::ZExt, &[core]) => Some(self.width(core)),
            (Op::Concat, &[high, low]) if self.as_constant(high).or(self.as_constant(low)).is_some() => {
                Some(self.width(low))
            }
            _ => None,
        }
    }

    pub(super) fn simplify_wiring(&mut self, op: Op, operands: &[Value], width: u32) -> Option<Value> {
        let value = operands[0];
        match (op, self.as_op(value)) {
            _ if self.width(value) == width => Some(value),
            (Op::Slice(low), _) => {
                self.through_choice(op, operands, width).or_else(|| self.simplify_slice(value, low, width))
            }
            (Op::Concat, _) => self.simplify_concat(value, operands[1], width),
            (_, Some((Op::ZExt, &[core]))) => Some(self.extend(core, width, false)),
            (Op::SExt, Some((Op::SExt, &[core]))) => Some(self.extend(core, width, true)),
            _ => None,
        }
    }

    fn simplify_slice(&mut self, value: Value, low: u32, width: u32) -> Option<Value> {
        Some(match self.as_op(value)? {
            (Op::Slice(offset), &[whole]) => self.slice(whole, offset + low, width),
            (Op::ZExt, &[core]) if low >= self.width(core) => self.integer(width, 0),
            (op @ (Op::ZExt | Op::SExt), &[core]) => {
                let from = low.min(self.width(core) - 1);
                let part = self.slice(core, from, width.min(self.width(core) - from));
                self.extend(part, width, op == Op::SExt)
            }
            (Op::Concat, &[upper, lower]) => match self.width(lower) {
                split if low >= split => self.slice(upper, low - split, width),
                split if low + width <= split => self.slice(lower, low, width),
                split => {
                    let upper = self.slice(upper, 0, low + width - split);
                    let lower = self.bits_from(lower, low);
                    self.concat(upper, lower)
                }
            },
            _ => return None,
        })
    }

    fn simplify_concat(&mut self, high: Value, low: Value, width: u32) -> Option<Value> {
        if self.as_constant(high).is_some_and(Bits::is_zero) {
            return Some(self.extend(low, width, false));
        }
        if let Some((op @ (Op::ZExt | Op::SExt), &[core])) = self.as_op(high) {
            let joined = self.concat(core, low);
            return Some(self.extend(joined, width, op == Op::SExt));
        }
        if let Some([middle, lowest]) = self.operands_of(Op::Concat, low) {
            let upper = self.concat(high, middle);
            return Some(self.concat(upper, lowest));
        }
        match self.operands_of(Op::Concat, high) {
            Some([highest, middle]) => self.merged(middle, low).map(|lower| self.concat(highest, lower)),
            None => self.merged(high, low),
        }
    }

    /// Joins two neighbours into one constant or one slice, if it can.
    fn merged(&mut self, high: Value, low: Value) -> Option<Value> {
        if let (Some(high), Some(low)) = (self.as_constant(high), self.as_constant(low)) {
            return Some(self.constant(high.concat(low)));
        }
        match (self.as_op(high)?, self.as_op(low)?) {
            ((Op::Slice(upper), &[whole]), (Op::Slice(lower), &[same]))
                if whole == same && upper == lower + self.width(low) =>
            {
                Some(self.slice(whole, lower, self.width(high) + self.width(low)))
            }
            _ => None,
        }
    }
}
