//! Clang's integer built-ins, as trees of plain operations.

use crate::base::{Bits, Op, bits_to_index};
use crate::cfg::{Emitter, Operand};

/// The groups of `size` bits, in the opposite order.
pub fn reverse(out: &mut Emitter, value: &Operand, size: u32) -> Operand {
    let groups: Vec<Operand> =
        (0..out.width(value) / size).rev().map(|group| out.slice(value, group * size, size)).collect();
    out.join(&groups)
}

pub fn count_ones(out: &mut Emitter, value: &Operand) -> Operand {
    let width = out.width(value);
    if width == 1 {
        return value.clone();
    }
    let [low, high] = [(0, width / 2), (width / 2, width - width / 2)].map(|(from, bits)| {
        let half = out.slice(value, from, bits);
        let count = count_ones(out, &half);
        out.extend(&count, bits_to_index(u64::from(width) + 1), false)
    });
    out.binary(Op::Add, &low, &high)
}

pub fn leading_zeros(out: &mut Emitter, value: &Operand, may_be_zero: bool) -> Operand {
    /// For a width that is a power of two, and a value that is not zero.
    fn count(out: &mut Emitter, value: &Operand) -> Operand {
        let half = out.width(value) / 2;
        let [low, high] = [0, half].map(|from| out.slice(value, from, half));
        let is_low = out.with_integer(Op::Eq, &high, 0);
        if half == 1 {
            return is_low;
        }
        let [low, high] = [low, high].map(|part| count(out, &part));
        let rest = out.select(&is_low, &low, &high);
        out.join(&[rest, is_low])
    }
    let width = out.width(value);
    let padding = width.next_power_of_two().max(2) - width;
    let padded = if padding == 0 { value.clone() } else { out.join(&[Operand::integer(padding, 0), value.clone()]) };
    let counted = count(out, &padded);
    let counted = out.extend(&counted, width, false);
    let is_zero = if may_be_zero { out.with_integer(Op::Eq, value, 0) } else { Operand::integer(1, 0) };
    out.select(&is_zero, &Operand::integer(width, width.into()), &counted)
}

/// Shifts `high` and `low` as one, and gives the half that the shift moves toward.
pub fn funnel_shift(out: &mut Emitter, high: &Operand, low: &Operand, amount: &Operand, left: bool) -> Operand {
    let width = out.width(high);
    let (joined, amount) = (out.join(&[low.clone(), high.clone()]), out.with_integer(Op::URem, amount, width.into()));
    let shifted = out.binary(if left { Op::Shl } else { Op::LShr }, &joined, &amount);
    out.slice(&shifted, if left { width } else { 0 }, width)
}

/// The wrapped result, whether it overflowed, and the bound that it passed if so.
pub fn checked(out: &mut Emitter, op: Op, a: &Operand, b: &Operand, signed: bool) -> [Operand; 3] {
    let width = out.width(a);
    let exact_width = if op == Op::Mul { 2 * width } else { width + 1 };
    let [a, b] = [a, b].map(|operand| out.extend(operand, exact_width, signed));
    let exact = out.binary(op, &a, &b);
    let wrapped = out.slice(&exact, 0, width);
    let restored = out.extend(&wrapped, exact_width, signed);
    let fits = out.binary(Op::Eq, &restored, &exact);
    let greatest = Bits::ones(width).lshr(signed.into());
    let is_below = if signed { out.sign(&exact) } else { Operand::integer(1, (op == Op::Sub).into()) };
    [wrapped, out.not(&fits), out.select(&is_below, &Operand::Constant(greatest.not()), &Operand::Constant(greatest))]
}
