//! The operations, each with its one meaning.

use super::{Bits, FloatOp};

/// A pure operation on bit-vectors. All are total, because hardware computes them speculatively.
///
/// Profiles of version 1 hash the names of the variants, so those must stay.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Op {
    Add,
    Sub,
    Mul,
    /// `x / 0` is 0.
    UDiv,
    /// Rounds toward zero. `x / 0` is 0, and `MIN / -1` wraps.
    SDiv,
    /// `x % 0` is `x`.
    URem,
    /// Has the dividend's sign. `x % 0` is `x`.
    SRem,
    And,
    Or,
    Xor,
    Not,
    /// A shift's amount is unsigned and of any width. An oversized one shifts everything out.
    Shl,
    LShr,
    AShr,
    Eq,
    ULt,
    SLt,
    /// `condition ? second : third`
    Select,
    /// As many bits as the result has, from this one upward.
    Slice(u32),
    /// The first operand above the second.
    Concat,
    ZExt,
    SExt,
    Float(FloatOp),
    /// The first operand, which is known to be the floating-point sum of the other two. Only `.ssi` files have it.
    FloatSum,
    /// The identity on one bit, except that it turns a Verilog simulator's x into 0. An x comes from speculatively
    /// loading a word that the program never uses.
    Freeze,
}

impl Op {
    pub const ALL: [Op; 36] = {
        use Op::*;
        #[rustfmt::skip]
        let all = [
            Add, Sub, Mul, UDiv, SDiv, URem, SRem, And, Or, Xor, Not, Shl, LShr, AShr, Eq, ULt, SLt, Select, Slice(0),
            Concat, ZExt, SExt, FloatSum, Freeze,
            Float(FloatOp::Add), Float(FloatOp::Mul), Float(FloatOp::Div), Float(FloatOp::Sqrt), Float(FloatOp::Less),
            Float(FloatOp::Equal), Float(FloatOp::Unordered), Float(FloatOp::Resize), Float(FloatOp::FromSigned),
            Float(FloatOp::FromUnsigned), Float(FloatOp::ToSigned), Float(FloatOp::ToUnsigned),
        ];
        all
    };

    pub fn name(self) -> &'static str {
        match self {
            Op::Add => "add",
            Op::Sub => "sub",
            Op::Mul => "mul",
            Op::UDiv => "udiv",
            Op::SDiv => "sdiv",
            Op::URem => "urem",
            Op::SRem => "srem",
            Op::And => "and",
            Op::Or => "or",
            Op::Xor => "xor",
            Op::Not => "not",
            Op::Shl => "shl",
            Op::LShr => "lshr",
            Op::AShr => "ashr",
            Op::Eq => "eq",
            Op::ULt => "ult",
            Op::SLt => "slt",
            Op::Select => "select",
            Op::Slice(_) => "slice",
            Op::Concat => "concat",
            Op::ZExt => "zext",
            Op::SExt => "sext",
            Op::Float(op) => op.name(),
            Op::FloatSum => "float_sum",
            Op::Freeze => "freeze",
        }
    }

    /// Whether it only routes bits, and so costs nothing in hardware.
    pub fn is_wiring(self) -> bool {
        matches!(self, Op::Slice(_) | Op::Concat | Op::ZExt | Op::SExt)
    }

    pub fn is_division(self) -> bool {
        matches!(self, Op::UDiv | Op::SDiv | Op::URem | Op::SRem)
    }

    /// Whether it finds its result digit by digit, and so is a loop unless it is built as an array.
    pub fn is_iterative(self) -> bool {
        self.is_division() || matches!(self, Op::Float(op) if op.is_iterative())
    }

    pub fn is_float(self) -> bool {
        matches!(self, Op::Float(_))
    }

    pub fn is_shift(self) -> bool {
        matches!(self, Op::Shl | Op::LShr | Op::AShr)
    }

    pub fn is_comparison(self) -> bool {
        matches!(self, Op::Eq | Op::ULt | Op::SLt)
    }

    pub fn is_commutative(self) -> bool {
        matches!(self, Op::Add | Op::Mul | Op::And | Op::Or | Op::Xor | Op::Eq)
    }

    /// Whether operands of these widths can give a result of `width` bits.
    pub fn accepts(self, operands: &[u32], width: u32) -> bool {
        match (self, operands) {
            (Op::Float(op), _) => op.accepts(operands, width),
            (Op::Not, &[a]) => a == width,
            (Op::Freeze, &[a]) => a == 1 && width == 1,
            (Op::Slice(low), &[a]) => low.checked_add(width).is_some_and(|end| end <= a),
            (Op::ZExt | Op::SExt, &[a]) => a <= width,
            (Op::Select, &[condition, a, b]) => condition == 1 && a == width && b == width,
            (Op::FloatSum, &[_, _, _]) => operands.iter().all(|&operand| operand == width),
            (Op::Not | Op::Slice(_) | Op::ZExt | Op::SExt | Op::Select | Op::FloatSum | Op::Freeze, _) => false,
            (Op::Concat, &[high, low]) => high + low == width,
            (Op::Shl | Op::LShr | Op::AShr, &[a, _]) => a == width,
            (Op::Eq | Op::ULt | Op::SLt, &[a, b]) => a == b && width == 1,
            (_, &[a, b]) => a == width && b == width,
            _ => false,
        }
    }

    /// The result, for operands that the operation [accepts](Op::accepts).
    pub fn evaluate(self, operands: &[&Bits], width: u32) -> Bits {
        let a = operands[0];
        // A unary operation ignores `b`.
        let b = operands.get(1).copied().unwrap_or(a);
        let negated_if = |negate: bool, bits: Bits| if negate { bits.neg() } else { bits };
        match self {
            Op::Add => a.add(b),
            Op::Sub => a.sub(b),
            Op::Mul => a.mul(b),
            Op::UDiv => quotient(a, b),
            Op::URem => remainder(a, b),
            Op::SDiv => negated_if(a.is_negative() != b.is_negative(), quotient(&a.abs(), &b.abs())),
            Op::SRem => negated_if(a.is_negative(), remainder(&a.abs(), &b.abs())),
            Op::And => a.and(b),
            Op::Or => a.or(b),
            Op::Xor => a.xor(b),
            Op::Not => a.not(),
            Op::Shl => a.shl(b.to_index()),
            Op::LShr => a.lshr(b.to_index()),
            Op::AShr => a.ashr(b.to_index()),
            Op::Eq => Bits::from_bool(a == b),
            Op::ULt => Bits::from_bool(a.ult(b)),
            Op::SLt => Bits::from_bool(a.slt(b)),
            Op::Select => operands[if a.is_zero() { 2 } else { 1 }].clone(),
            Op::Slice(low) => a.slice(low, width),
            Op::Concat => a.concat(b),
            Op::ZExt => a.zext(width),
            Op::SExt => a.sext(width),
            Op::Float(op) => {
                Bits::from_u64(width, op.evaluate(a.to_u128() as u64, b.to_u128() as u64, a.width(), width))
            }
            Op::FloatSum | Op::Freeze => a.clone(),
        }
    }
}

fn quotient(dividend: &Bits, divisor: &Bits) -> Bits {
    dividend.divide(divisor).map_or_else(|| Bits::zero(dividend.width()), |(quotient, _)| quotient)
}

fn remainder(dividend: &Bits, divisor: &Bits) -> Bits {
    dividend.divide(divisor).map_or_else(|| dividend.clone(), |(_, remainder)| remainder)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_machine_arithmetic_on_all_bytes() {
        for (a, b) in (0..=255u8).flat_map(|a| (0..=255u8).map(move |b| (a, b))) {
            let signed_a = a as i8;
            let signed_b = b as i8;
            let expected = [
                (Op::Add, a.wrapping_add(b)),
                (Op::Sub, a.wrapping_sub(b)),
                (Op::Mul, a.wrapping_mul(b)),
                (Op::UDiv, a.checked_div(b).unwrap_or(0)),
                (Op::URem, a.checked_rem(b).unwrap_or(a)),
                (Op::SDiv, if b == 0 { 0 } else { signed_a.wrapping_div(signed_b) as u8 }),
                (Op::SRem, if b == 0 { a } else { signed_a.wrapping_rem(signed_b) as u8 }),
                (Op::Shl, a.unbounded_shl(b.into())),
                (Op::LShr, a.unbounded_shr(b.into())),
                (Op::AShr, signed_a.unbounded_shr(b.into()) as u8),
                (Op::ULt, (a < b).into()),
                (Op::SLt, (signed_a < signed_b).into()),
            ];
            let operands = [&Bits::from_u64(8, a.into()), &Bits::from_u64(8, b.into())];
            for (op, result) in expected {
                assert_eq!(op.evaluate(&operands, 8).to_u128(), result.into(), "{op:?} {a} {b}");
            }
        }
    }
}
