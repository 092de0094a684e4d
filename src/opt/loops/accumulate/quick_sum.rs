//! Adds a float to a much larger one with a single integer addition, given a guess at the larger one's exponent.
//!
//! The floats of one sign and exponent, a *binade*, are evenly spaced, and their bits count up by one from each to the
//! next. So the term is shifted into units of that spacing and rounded, and is then added to the sum's bits. With three
//! bits of fraction:
//!
//! ```text
//! sum     1.010 · 2³  =  10         the spacing is 1
//! term    1.011 · 2¹  =  2.75       which is 2 whole units, a half, and a rest
//! result  1.010 + 0.010 + 0.001 for rounding up  =  1.101 · 2³  =  13
//! ```
//!
//! The shift depends only on the term and the guess, and so lies outside the recurrence through the sum.

use crate::base::{Bits, FloatFormat, Op};
use crate::ssi::{Builder, Value};

pub struct QuickSum {
    /// Whether the sum has the sign and the exponent of the guess, and the term leaves it in that binade.
    pub applies: Value,
    /// If so, this is the IEEE 754 sum, rounded to nearest and to even.
    pub result: Value,
}

/// `guess` holds a sign and an exponent.
pub fn quick_sum(builder: &mut Builder, sum: Value, term: Value, guess: Value) -> QuickSum {
    let width = builder.width(sum);
    let sign = builder.sign(guess);
    let term_sign = builder.sign(term);
    let subtracts = builder.binary(Op::Xor, sign, term_sign);
    let Aligned { is_small, whole, half, rest } = align(builder, term, guess);

    // A tie goes upward at first. A subtraction adds the complement, so its carry is the opposite of a borrow.
    let beyond_half = builder.binary(Op::And, half, rest);
    let no_rest = builder.not(rest);
    let is_tie = builder.binary(Op::And, half, no_rest);
    let up_to_half = builder.not(beyond_half);
    let carry = builder.select(subtracts, up_to_half, half);

    // The carry enters through an extra low bit, so that there is just one adder.
    let one = builder.integer(1, 1);
    let mask = builder.extend(subtracts, width - 1, true);
    let wide = builder.extend(whole, width - 1, false);
    let step = builder.binary(Op::Xor, wide, mask);
    let magnitude = builder.slice(sum, 0, width - 1);
    let augend = builder.concat(magnitude, one);
    let addend = builder.concat(step, carry);
    let total = builder.binary(Op::Add, augend, addend);

    // Clearing the last bit then takes a tie down to the even neighbour.
    let upper = builder.bits_from(total, 2);
    let last = builder.slice(total, 1, 1);
    let is_untied = builder.not(is_tie);
    let last = builder.binary(Op::And, last, is_untied);
    let rounded = builder.concat(upper, last);

    let stays = stays_in_binade(builder, sum, step, subtracts);
    let scale = builder.bits_from(sum, FloatFormat::of(width).fraction_bits);
    let is_guessed = builder.binary(Op::Eq, scale, guess);
    let is_ready = builder.binary(Op::And, is_small, is_guessed);
    QuickSum { applies: builder.binary(Op::And, is_ready, stays), result: builder.concat(sign, rounded) }
}

/// The exponent stays if, before rounding, the addition of the fractions carries just when the step is negative.
fn stays_in_binade(builder: &mut Builder, sum: Value, step: Value, subtracts: Value) -> Value {
    let places = FloatFormat::of(builder.width(sum)).fraction_bits;
    let fraction = builder.slice(sum, 0, places);
    let low_step = builder.slice(step, 0, places);
    let room = builder.not(low_step);
    let carries = builder.binary(Op::ULt, room, fraction);
    let leaves = builder.binary(Op::Xor, carries, subtracts);
    builder.not(leaves)
}

/// A term's magnitude in units of another number's last place.
struct Aligned {
    /// Whether that number is normal, and its exponent is the greater. If not, the rest means nothing.
    is_small: Value,
    whole: Value,
    /// The first bit after the point.
    half: Value,
    /// Whether any later bit is set.
    rest: Value,
}

fn align(builder: &mut Builder, term: Value, guess: Value) -> Aligned {
    let width = builder.width(term);
    let places = FloatFormat::of(width).fraction_bits;
    let exponent_bits = width - 1 - places;
    let field = builder.slice(guess, 0, exponent_bits);
    let own_field = builder.slice(term, places, exponent_bits);
    // A subnormal number has the exponent of the field 1, and no leading one.
    let is_subnormal = builder.is_zero(own_field);
    let least = builder.extend(is_subnormal, exponent_bits, false);
    let exponent = builder.binary(Op::Or, own_field, least);
    let is_below = builder.binary(Op::ULt, exponent, field);
    let is_special = builder.with_constant(Op::Eq, field, Bits::ones(exponent_bits));
    let is_finite = builder.not(is_special);

    // The distance is one less than the exponents' difference, so that the lowest bit of the result is the half.
    let lowered = builder.not(exponent);
    let distance = builder.binary(Op::Add, field, lowered);
    let amount = builder.slice(distance, 0, width.ilog2());
    let far = builder.bits_from(distance, width.ilog2());

    let leading = builder.not(is_subnormal);
    let fraction = builder.slice(term, 0, places);
    let significand = builder.concat(leading, fraction);
    let ones = builder.constant(Bits::ones(places + 1));
    let shifted = builder.binary(Op::LShr, significand, amount);
    let kept = builder.binary(Op::Shl, ones, amount);
    let dropped = builder.not(kept);
    let lost = builder.binary(Op::And, significand, dropped);
    let is_exact = builder.is_zero(lost);
    let is_near = builder.is_zero(far);
    let nothing = builder.integer(places + 1, 0);
    let shifted = builder.select(is_near, shifted, nothing);
    Aligned {
        is_small: builder.binary(Op::And, is_below, is_finite),
        whole: builder.bits_from(shifted, 1),
        half: builder.slice(shifted, 0, 1),
        rest: builder.not(is_exact),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Memories;

    /// What the builder folds the operations to, if they apply. The guess is taken from `older`.
    fn folded(width: u32, sum: u64, term: u64, older: u64) -> Option<u64> {
        let signature = crate::cfg::testing::random_routine(&mut fastrand::Rng::with_seed(0)).signature;
        let mut builder = Builder::new(signature, Memories::new());
        let sum = builder.integer(width, sum);
        let term = builder.integer(width, term);
        let older = builder.integer(width, older);
        let guess = builder.bits_from(older, FloatFormat::of(width).fraction_bits);
        let quick = quick_sum(&mut builder, sum, term, guess);
        let number = |value| builder.as_constant(value).unwrap().to_u128() as u64;
        (number(quick.applies) == 1).then(|| number(quick.result))
    }

    fn random_float(rng: &mut fastrand::Rng, width: u32, field: u64) -> u64 {
        let places = FloatFormat::of(width).fraction_bits;
        // Runs of zeros and ones make ties and carries.
        let sparse = rng.u64(..) >> rng.u32(..64) << rng.u32(..places);
        let fraction = [sparse, !sparse, rng.u64(..4), !rng.u64(..4), rng.u64(..)][rng.usize(..5)];
        rng.u64(..2) << (width - 1) | field << places | fraction & ((1 << places) - 1)
    }

    #[test]
    fn a_quick_sum_is_the_hosts() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut quick = 0;
        for width in [32, 64].into_iter().cycle().take(40_000) {
            let top = (1u64 << (width - 1 - FloatFormat::of(width).fraction_bits)) - 1;
            let field = [rng.u64(..4), top - rng.u64(..3), rng.u64(..=top), rng.u64(..=top)][rng.usize(..4)];
            let own_field = (field + 1).saturating_sub(rng.u64(..70) >> rng.u32(..5)).min(top);
            let sum = random_float(&mut rng, width, field);
            let term = random_float(&mut rng, width, own_field);
            let wanted = match width {
                32 => (f32::from_bits(sum as u32) + f32::from_bits(term as u32)).to_bits().into(),
                _ => (f64::from_bits(sum) + f64::from_bits(term)).to_bits(),
            };
            let older = if rng.u8(..8) == 0 { sum ^ 1 << rng.u32(..width) } else { sum };
            if let Some(found) = folded(width, sum, term, older) {
                assert_eq!(found, wanted, "{sum:x} + {term:x}");
                quick += 1;
            }
        }
        assert!(quick > 12_000, "only {quick} sums are quick");
    }
}
