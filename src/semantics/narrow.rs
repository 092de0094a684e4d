//! The operations on values that fit a `u128`, where the interpreters spend their time. [`Op::evaluate`] says what each
//! means, and a test holds these to it.

use crate::base::Op;

/// An operation with its widths worked into masks.
#[derive(Clone, Copy)]
pub struct NarrowOp {
    op: Op,
    /// A mask of the result's bits.
    mask: u128,
    /// A mask of the first operand's sign bit.
    sign: u128,
    last_operand_width: u32,
}

impl NarrowOp {
    pub const MAX_WIDTH: u32 = u128::BITS;

    /// Gives `None` if an operand or the result is too wide.
    pub fn new(op: Op, operand_widths: &[u32], width: u32) -> Option<NarrowOp> {
        if operand_widths.iter().chain([&width]).any(|width| !(1..=Self::MAX_WIDTH).contains(width)) {
            return None;
        }
        let mask = u128::MAX >> (u128::BITS - width);
        Some(NarrowOp {
            op,
            mask,
            sign: 1 << (operand_widths.first()? - 1),
            last_operand_width: *operand_widths.last()?,
        })
    }

    /// Values have zeros above their widths. Operands that the operation lacks may be anything.
    #[inline(always)]
    pub fn evaluate(&self, a: u128, b: u128, c: u128) -> u128 {
        let signed = |value: u128| (value ^ self.sign).wrapping_sub(self.sign) as i128;
        let amount = || u32::try_from(b).unwrap_or(u32::MAX);
        let result = match self.op {
            Op::Add => a.wrapping_add(b),
            Op::Sub => a.wrapping_sub(b),
            Op::Mul => a.wrapping_mul(b),
            Op::UDiv | Op::SDiv if b == 0 => 0,
            Op::URem | Op::SRem if b == 0 => a,
            Op::UDiv => a / b,
            Op::URem => a % b,
            Op::SDiv => signed(a).wrapping_div(signed(b)) as u128,
            Op::SRem => signed(a).wrapping_rem(signed(b)) as u128,
            Op::And => a & b,
            Op::Or => a | b,
            Op::Xor => a ^ b,
            Op::Not => !a,
            Op::Shl => a.unbounded_shl(amount()),
            Op::LShr => a.unbounded_shr(amount()),
            Op::AShr => signed(a).unbounded_shr(amount()) as u128,
            Op::Eq => (a == b).into(),
            Op::ULt => (a < b).into(),
            Op::SLt => (signed(a) < signed(b)).into(),
            Op::Select => std::hint::select_unpredictable(a != 0, b, c),
            Op::Slice(low) => a >> low,
            Op::Concat => a << self.last_operand_width | b,
            Op::SExt => signed(a) as u128,
            Op::Float(op) => op.evaluate(a as u64, b as u64, self.last_operand_width, self.mask.count_ones()).into(),
            Op::ZExt | Op::FloatSum | Op::Freeze => a,
        };
        result & self.mask
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Bits;

    /// A value that is small, or at a corner of its range, or anything.
    fn random_operand(width: u32, rng: &mut fastrand::Rng) -> Bits {
        let bits = match rng.u8(..3) {
            0 => Bits::from_u64(width, rng.u64(..=u64::from(width) + 1)),
            1 => Bits::ones(width).lshr(rng.usize(..2)),
            _ => Bits::random(width, rng),
        };
        if rng.bool() { bits.not() } else { bits }
    }

    #[test]
    fn narrow_operations_agree_with_the_general_ones() {
        const WIDTHS: [u32; 11] = [1, 2, 7, 8, 32, 33, 63, 64, 65, 127, 128];
        let mut rng = fastrand::Rng::with_seed(1);
        for op in Op::ALL.into_iter().chain([1, 31, 64, 127].map(Op::Slice)) {
            let mut tried = 0;
            for (a, b, width) in
                WIDTHS.iter().flat_map(|&a| WIDTHS.iter().flat_map(move |&b| WIDTHS.map(|w| (a, b, w))))
            {
                for widths in [&[a][..], &[a, b], &[a, b, b]].into_iter().filter(|widths| op.accepts(widths, width)) {
                    let narrow = NarrowOp::new(op, widths, width).unwrap();
                    for _ in 0..300 {
                        let operands: Vec<Bits> = widths.iter().map(|&width| random_operand(width, &mut rng)).collect();
                        let [a, b, c] = std::array::from_fn(|at| operands.get(at).map_or(rng.u128(..), Bits::to_u128));
                        let expected = op.evaluate(&Vec::from_iter(&operands), width);
                        assert_eq!(narrow.evaluate(a, b, c), expected.to_u128(), "{op:?} {operands:?}");
                        tried += 1;
                    }
                }
            }
            assert!(tried > 0, "{op:?}");
        }
        assert!(NarrowOp::new(Op::Slice(0), &[129], 8).is_none() && NarrowOp::new(Op::ZExt, &[8], 129).is_none());
    }
}
