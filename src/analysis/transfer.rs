//! The transfer functions of the range analysis: what each operation does to facts, forward and backward.
//!
//! They follow the operations' total meaning, in which `x / 0` is 0 and `x % 0` is `x`.

use super::fact::{Fact, mask};
use crate::base::{FloatOp, Op};

/// What holds of a result of `width` bits, if the operands satisfy these facts.
pub fn forward(op: Op, operands: &[Fact], width: u32) -> Fact {
    let a = &operands[0];
    let b = operands.get(1).unwrap_or(a);
    let any = Fact::any(width);
    if any.is_untracked() || operands.iter().any(Fact::is_untracked) {
        return any;
    }
    let truth = |always: bool, never: bool| if always || never { Fact::exactly(1, always.into()) } else { any };
    match op {
        Op::Add => add(a, b, false),
        Op::Sub => add(a, &not(b), true),
        Op::Mul => multiply(a, b),
        Op::UDiv => unsigned(width, if b.umin == 0 { 0 } else { a.umin / b.umax }, a.umax / b.umin.max(1)),
        Op::URem if a.umax < b.umin => *a,
        Op::URem => unsigned(width, 0, a.umax.min(if b.umin == 0 { u128::MAX } else { b.umax - 1 })),
        Op::SDiv if b.smin > 0 => corners(a, [b.smin, b.smax], i128::checked_div),
        // Any other divisor gives a quotient between `a` and 0, or between `a` and `-a` if it may be negative.
        Op::SDiv => corners(a, [b.smin.max(-1), 1], i128::checked_mul),
        Op::SRem => signed_remainder(a, b),
        Op::And => and(a, b),
        Op::Or => not(&and(&not(a), &not(b))),
        Op::Xor => {
            within_signs(a, b).with_bits(a.zeros & b.zeros | a.ones & b.ones, a.zeros & b.ones | a.ones & b.zeros)
        }
        Op::Not => not(a),
        Op::Shl | Op::LShr | Op::AShr => shift(op, a, b),
        Op::Eq => truth(a.value().is_some() && a.value() == b.value(), a.meet(b).is_none()),
        Op::ULt => truth(a.umax < b.umin, a.umin >= b.umax),
        Op::SLt => truth(a.smax < b.smin, a.smin >= b.smax),
        Op::Select => match a.value() {
            Some(0) => operands[2],
            Some(_) => operands[1],
            None => operands[1].join(&operands[2]),
        },
        Op::Slice(low) => {
            let shifted =
                unsigned(width, a.umin >> low, a.umax >> low).and(&Fact::between(width, a.smin >> low, a.smax >> low));
            shifted.with_bits(a.zeros >> low, a.ones >> low)
        }
        Op::Concat => concatenate(a, b),
        Op::ZExt => unsigned(width, a.umin, a.umax).with_bits(a.zeros, a.ones),
        Op::SExt => Fact::between(width, a.smin, a.smax).with_bits(a.zeros, a.ones),
        Op::Float(op) => float_sign(op, a, b).map_or(any, |is_negative| with_sign(width, is_negative)),
        Op::FloatSum | Op::Freeze => *a,
    }
}

/// Any value whose top bit is as given.
pub fn with_sign(width: u32, is_negative: bool) -> Fact {
    let half = 1 << (width - 1);
    Fact::arc(width, if is_negative { half } else { 0 }, half - 1)
}

/// Whether a float result has its sign bit set, if that is known. An adder whose signs are equal needs no subtraction.
fn float_sign(op: FloatOp, a: &Fact, b: &Fact) -> Option<bool> {
    let sign = |fact: &Fact| (fact.smax < 0 || fact.smin >= 0).then_some(fact.smax < 0);
    match op {
        FloatOp::Add => sign(a).filter(|_| sign(a) == sign(b)),
        FloatOp::Mul => Some(sign(a)? != sign(b)?),
        // A NaN from these has no sign, so a negative result is never certain.
        FloatOp::Div => (sign(a)? == sign(b)?).then_some(false),
        FloatOp::Sqrt => sign(a).filter(|is_negative| !is_negative),
        FloatOp::Resize | FloatOp::FromSigned => sign(a),
        FloatOp::FromUnsigned => Some(false),
        FloatOp::Less | FloatOp::Equal | FloatOp::Unordered | FloatOp::ToSigned | FloatOp::ToUnsigned => None,
    }
}

fn unsigned(width: u32, low: u128, high: u128) -> Fact {
    Fact::arc(width, low, high - low)
}

fn not(a: &Fact) -> Fact {
    let all = mask(a.width);
    Fact { smin: !a.smax, smax: !a.smin, umin: !a.umax & all, umax: !a.umin & all, zeros: a.ones, ones: a.zeros, ..*a }
}

fn concatenate(high: &Fact, low: &Fact) -> Fact {
    let joined = |upper: u128, lower: u128| upper << low.width | lower;
    let fact = Fact {
        width: high.width + low.width,
        smin: joined(high.smin as u128, low.umin) as i128,
        smax: joined(high.smax as u128, low.umax) as i128,
        umin: joined(high.umin, low.umin),
        umax: joined(high.umax, low.umax),
        zeros: joined(high.zeros, low.zeros),
        ones: joined(high.ones, low.ones),
    };
    fact.or_any()
}

fn add(a: &Fact, b: &Fact, carry: bool) -> Fact {
    let sum = |a: u128, b: u128| a.wrapping_add(b).wrapping_add(carry.into());
    let a_arc = a.shortest_arc();
    let b_arc = b.shortest_arc();
    let range = Fact::arc(a.width, sum(a_arc.start, b_arc.start), a_arc.length.saturating_add(b_arc.length));
    // A carry is known where the least and the greatest operands agree on it.
    let least = sum(a.ones, b.ones);
    let greatest = sum(!a.zeros, !b.zeros);
    let known_carries = !(greatest ^ a.zeros ^ b.zeros) | least ^ a.ones ^ b.ones;
    let known = known_carries & (a.zeros | a.ones) & (b.zeros | b.ones);
    range.with_bits(!least & known, least & known)
}

/// A remainder lies between 0 and the dividend. It is nearer to 0 than the divisor is, unless that is 0.
fn signed_remainder(a: &Fact, b: &Fact) -> Fact {
    if b.umin == 0 {
        return Fact::between(a.width, a.smin.min(0), a.smax.max(0));
    }
    let bound = b.smax.saturating_sub(1).max(!b.smin);
    Fact::between(a.width, a.smin.max(-bound).min(0), a.smax.min(bound).max(0))
}

/// The range of a function that is monotonic in each operand, where the second lies between `low` and `high`. Its
/// extremes are at the four corners.
fn corners(a: &Fact, [low, high]: [i128; 2], function: fn(i128, i128) -> Option<i128>) -> Fact {
    match (function(a.smin, low), function(a.smin, high), function(a.smax, low), function(a.smax, high)) {
        (Some(p), Some(q), Some(r), Some(s)) => Fact::between(a.width, p.min(q).min(r).min(s), p.max(q).max(r).max(s)),
        _ => Fact::any(a.width),
    }
}

fn multiply(a: &Fact, b: &Fact) -> Fact {
    let mut product = corners(a, [b.smin, b.smax], i128::checked_mul);
    if let Some(greatest) = a.umax.checked_mul(b.umax) {
        product = product.and(&unsigned(a.width, a.umin * b.umin, greatest));
    }
    // The low bits of a product depend only on those of its factors, and trailing zeros add up.
    let known = mask(a.known_low_bits().min(b.known_low_bits()));
    let low = a.ones.wrapping_mul(b.ones);
    let trailing_zeros = mask(a.zeros.trailing_ones() + b.zeros.trailing_ones());
    product.with_bits(trailing_zeros | !low & known, low & known)
}

/// A bitwise operation keeps the copies of the sign that both operands have.
fn within_signs(a: &Fact, b: &Fact) -> Fact {
    let greatest = mask(a.signed_bits().max(b.signed_bits()) - 1) as i128;
    Fact::between(a.width, !greatest, greatest)
}

fn and(a: &Fact, b: &Fact) -> Fact {
    within_signs(a, b).and(&unsigned(a.width, 0, a.umax.min(b.umax))).with_bits(a.zeros | b.zeros, a.ones & b.ones)
}

fn shift(op: Op, a: &Fact, amount: &Fact) -> Fact {
    let width = a.width;
    let least = amount.umin.min(width.into()) as u32;
    let most = amount.umax.min(width.into()) as u32;
    // Single bits can be followed only through a known amount.
    let (zeros, ones) = if least == most { (a.zeros, a.ones) } else { (0, 0) };
    match op {
        Op::Shl if most == width => Fact::any(width).with_bits(mask(least + a.zeros.trailing_ones()), 0),
        Op::Shl => multiply(a, &unsigned(width, 1 << least, 1 << most).with_bits(mask(least), 0))
            .with_bits(zeros << least, ones << least),
        _ => {
            let range = match op {
                Op::LShr => unsigned(width, a.umin.unbounded_shr(most), a.umax.unbounded_shr(least)),
                _ => corners(a, [least.into(), most.into()], |value, amount| Some(value.unbounded_shr(amount as u32))),
            };
            range.with_bits(zeros.unbounded_shr(least), ones.unbounded_shr(least))
        }
    }
}

/// What holds of the operand at `index` if the result satisfies `result`. None if that cannot be.
pub fn backward(op: Op, operands: &[Fact], index: usize, result: &Fact) -> Option<Fact> {
    let own = &operands[index];
    let other = &operands[(index + 1) % operands.len()];
    if result.is_untracked() || operands.iter().any(Fact::is_untracked) {
        return Some(*own);
    }
    let width = own.width;
    let any = Fact::any(width);
    let implied = match (op, result.value()) {
        (Op::Not, _) => not(result),
        (Op::Add, _) => forward(Op::Sub, &[*result, *other], width),
        (Op::Sub, _) if index == 0 => forward(Op::Add, &[*result, *other], width),
        (Op::Sub, _) => forward(Op::Sub, &[*other, *result], width),
        (Op::And, _) => any.with_bits(result.zeros & other.ones, result.ones),
        (Op::Or, _) => any.with_bits(result.zeros, result.ones & other.zeros),
        (Op::ZExt | Op::SExt, _) => forward(Op::Slice(0), &[forward(op, operands, result.width).meet(result)?], width),
        (Op::Slice(low), _) if low + result.width == width && low > 0 => {
            forward(Op::Concat, &[*result, Fact::any(low)], width)
        }
        (Op::Slice(low), _) => any.with_bits(result.zeros << low, result.ones << low),
        (Op::Concat, _) => forward(Op::Slice(if index == 0 { other.width } else { 0 }), &[*result], width),
        (Op::Eq, Some(1)) => *other,
        // To differ from a constant says something only if that is one of the bounds.
        (Op::Eq, Some(_)) if other.value().is_some() => Fact {
            smin: own.smin.checked_add((own.smin == other.smin).into())?,
            smax: own.smax.checked_sub((own.smax == other.smax).into())?,
            umin: own.umin.checked_add((own.umin == other.umin).into())?,
            umax: own.umax.checked_sub((own.umax == other.umax).into())?,
            ..any
        },
        // `a < b` puts `a` strictly below `b`, and its failure puts `b` at or below `a`.
        (Op::ULt, Some(strict)) if (index == 0) == (strict == 1) => {
            Fact { umax: other.umax.checked_sub(strict)?, ..any }
        }
        (Op::ULt, Some(strict)) => Fact { umin: other.umin.checked_add(strict)?, ..any },
        (Op::SLt, Some(strict)) if (index == 0) == (strict == 1) => {
            Fact { smax: other.smax.checked_sub_unsigned(strict)?, ..any }
        }
        (Op::SLt, Some(strict)) => Fact { smin: other.smin.checked_add_unsigned(strict)?, ..any },
        _ => any,
    };
    own.meet(&implied)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Bits;

    /// The best fact for every set of values, each with the values that it admits.
    fn all_facts(width: u32) -> Vec<(Fact, Vec<Bits>)> {
        let values: Vec<Bits> = (0..1 << width).map(|value| Bits::from_u64(width, value)).collect();
        let mut facts = Vec::new();
        for set in 1..1u32 << values.len() {
            let members = values.iter().filter(|value| set >> value.to_index() & 1 == 1);
            let fact = members.map(Fact::of).reduce(|a, b| a.join(&b)).unwrap();
            if !facts.contains(&fact) {
                facts.push(fact);
            }
        }
        facts
            .into_iter()
            .map(|fact| (fact, values.iter().filter(|value| fact.holds(value)).cloned().collect()))
            .collect()
    }

    fn products<T: Clone>(choices: &[&[T]]) -> Vec<Vec<T>> {
        choices.iter().fold(vec![vec![]], |heads, tails| {
            heads
                .iter()
                .flat_map(|head| tails.iter().map(move |tail| [&head[..], std::slice::from_ref(tail)].concat()))
                .collect()
        })
    }

    fn check(op: Op, facts: &[Fact], operands: &[&Bits], width: u32, claimed: &Fact) {
        let result = op.evaluate(operands, width);
        assert!(claimed.holds(&result), "{op:?} {operands:?} is not in {claimed:?}, from {facts:?}");
        for (index, operand) in operands.iter().enumerate() {
            for known in [Fact::of(&result), Fact::arc(width, result.to_u128(), 2)] {
                let implied = backward(op, facts, index, &known);
                assert!(implied.is_some_and(|fact| fact.holds(operand)), "{op:?} {operands:?} backward from {facts:?}");
            }
        }
    }

    #[test]
    fn every_transfer_function_is_sound_on_every_fact_of_up_to_three_bits() {
        let facts: Vec<_> = (1..=3).map(all_facts).collect();
        let shapes = (1..=3).flat_map(|arity| products(&vec![&[1u32, 2, 3][..]; arity]));
        // This leaves out only `float_sum` at three bits, which would take minutes.
        let shapes = shapes.filter(|widths| widths.iter().sum::<u32>() <= 7);
        for (widths, width) in shapes.flat_map(|widths| (1..=4).map(move |width| (widths.clone(), width))) {
            for op in Op::ALL.into_iter().chain([Op::Slice(1), Op::Slice(2)]).filter(|op| op.accepts(&widths, width)) {
                for operands in
                    products(&widths.iter().map(|&width| &facts[width as usize - 1][..]).collect::<Vec<_>>())
                {
                    let given: Vec<Fact> = operands.iter().map(|operand| operand.0).collect();
                    let claimed = forward(op, &given, width);
                    for values in products(&operands.iter().map(|operand| &operand.1[..]).collect::<Vec<_>>()) {
                        check(op, &given, &values.iter().collect::<Vec<_>>(), width, &claimed);
                    }
                }
            }
        }
    }

    #[test]
    fn transfer_functions_are_sound_at_the_edges_of_machine_integers() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..100_000 {
            let op = Op::ALL[rng.usize(..Op::ALL.len())];
            let width = [8, 32, 64, 127, 128, 129][rng.usize(..6)];
            let mut corner = || {
                let bits = if rng.bool() { Bits::ones(width) } else { Bits::random(width, &mut rng) };
                let bits = bits.lshr([0, 1, rng.usize(..=width as usize)][rng.usize(..3)]);
                if rng.bool() { bits.not() } else { bits }
            };
            let result = if op.is_comparison() { 1 } else { width };
            let values = [corner(), corner()];
            let facts = values.each_ref().map(|value| Fact::of(value).join(&Fact::of(&corner())));
            let result = if op == Op::Float(FloatOp::Resize) { 96u32.saturating_sub(width).max(1) } else { result };
            for arity in (1..=2).filter(|&arity| op.accepts(&[width, width][..arity], result)) {
                let facts = &facts[..arity];
                check(op, facts, &values.each_ref()[..arity], result, &forward(op, facts, result));
            }
        }
    }
}
