//! How each operation is done on fewer bits.

use std::ops::Range;

use crate::analysis::Fact;
use crate::base::Op;

/// The operation is done as `op`, on these bits of its operands.
pub struct Narrowed {
    pub op: Op,
    pub bits: Range<u32>,
}

/// Narrows an operation that is not wiring, so that it still gives the `wanted` bits of its result, which must not be
/// empty. `a` and `b` are what is known of its first and last operands.
pub fn narrow(op: Op, a: &Fact, b: &Fact, wanted: Range<u32>) -> Narrowed {
    let low_bits = |op, count: u32| Narrowed { op, bits: 0..count.clamp(1, a.width) };
    let is_natural = |fact: &Fact| fact.smin >= 0;
    match op {
        // Carries go only upward.
        Op::Add | Op::Sub | Op::Mul | Op::Shl => low_bits(op, wanted.end),
        Op::Float(_) | Op::FloatSum | Op::Freeze => low_bits(op, a.width),
        Op::LShr | Op::AShr => {
            let op = if is_natural(a) { Op::LShr } else { op };
            let significant = if op == Op::LShr { a.unsigned_bits() } else { a.signed_bits() };
            // No bit from further up can be shifted down into those that are wanted.
            let reach = match u32::try_from(b.umax) {
                Ok(amount) if !b.is_untracked() => amount.saturating_add(wanted.end),
                _ => u32::MAX,
            };
            low_bits(op, significant.min(reach).max(wanted.end))
        }
        Op::Eq | Op::ULt | Op::SLt => {
            let both = a.join(b);
            let varying = both.varying_bits();
            if varying < a.width && varying <= both.signed_bits() {
                // Below equal upper bits, the order is unsigned.
                low_bits(if op == Op::SLt { Op::ULt } else { op }, varying)
            } else {
                low_bits(op, both.signed_bits())
            }
        }
        // The extra bit keeps the least dividend over -1 from wrapping.
        Op::SDiv | Op::SRem if !is_natural(a) || !is_natural(b) => {
            low_bits(op, (a.join(b).signed_bits() + 1).max(wanted.end))
        }
        Op::UDiv | Op::SDiv => low_bits(Op::UDiv, a.join(b).unsigned_bits().max(wanted.end)),
        Op::URem | Op::SRem => low_bits(Op::URem, a.join(b).unsigned_bits().max(wanted.end)),
        // The others work bit by bit.
        _ => Narrowed { op, bits: wanted },
    }
}

/// Whether the operand at `index` is a condition or an amount, all of which matters.
pub fn is_control(op: Op, index: usize) -> bool {
    (op == Op::Select && index == 0) || (op.is_shift() && index == 1)
}
