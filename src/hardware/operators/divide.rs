//! Division by a variable: long division, one bit in each iteration of a loop, sized by its operands.

use super::Operators;
use crate::base::{Bits, Op, bits_to_index};
use crate::ssi::{Builder, Carried, LoopInfo, Value};

/// Up to this product of the operands' widths, a pipeline of steps is about as small as a loop.
const MAX_UNROLLED_AREA: u32 = 64;

impl Operators<'_> {
    /// The quotient and the remainder.
    pub(super) fn divide(&mut self, builder: &mut Builder, a: Value, b: Value, signed: bool) -> [Value; 2] {
        let width = builder.width(a);
        let [(dividend, a_negative), (divisor, b_negative)] = [a, b].map(|operand| {
            let size = builder.significance(operand);
            let core = builder.slice(operand, 0, if size.signed && !signed { width } else { size.bits });
            let is_negative = if signed { builder.sign(operand) } else { builder.integer(1, 0) };
            (self.negated_if(builder, is_negative, core), is_negative)
        });
        let [quotient, remainder] = self.divide_magnitudes(builder, dividend, divisor);
        let by_zero = builder.with_constant(Op::Eq, divisor, Bits::zero(builder.width(divisor)));
        let signs_differ = builder.binary(Op::Xor, a_negative, b_negative);
        let [quotient, remainder] =
            [(quotient, signs_differ), (remainder, a_negative)].map(|(magnitude, is_negative)| {
                let widened = builder.extend(magnitude, (builder.width(magnitude) + 1).min(width), false);
                let result = self.negated_if(builder, is_negative, widened);
                builder.extend(result, width, signed)
            });
        let zero = builder.integer(width, 0);
        [builder.select(by_zero, zero, quotient), builder.select(by_zero, a, remainder)]
    }

    fn negated_if(&mut self, builder: &mut Builder, condition: Value, value: Value) -> Value {
        let width = builder.width(value);
        let (mask, one) = (builder.extend(condition, width, true), builder.extend(condition, width, false));
        let inverted = builder.binary(Op::Xor, value, mask);
        self.binary(builder, Op::Add, inverted, one)
    }

    /// For a divisor of 0, the results mean nothing.
    fn divide_magnitudes(&mut self, builder: &mut Builder, dividend: Value, divisor: Value) -> [Value; 2] {
        let (steps, divisor_width) = (builder.width(dividend), builder.width(divisor));
        let start = [dividend, builder.integer(steps.min(divisor_width), 0)];
        if steps * divisor_width <= MAX_UNROLLED_AREA {
            return (0..steps).fold(start, |state, _| self.step(builder, state, divisor));
        }
        let first = builder.integer(bits_to_index(steps.into()), 0);
        builder.open();
        let [digits, remainder, count] = [start[0], start[1], first].map(|entry| builder.header(builder.width(entry)));
        [(digits, "quotient"), (remainder, "remainder"), (count, "step")]
            .iter()
            .for_each(|&(value, name)| builder.name(value, &name.into()));
        let next = self.step(builder, [digits, remainder], divisor);
        let next_count = builder.with_constant(Op::Add, count, Bits::from_u64(builder.width(count), 1));
        let is_last = builder.with_constant(Op::Eq, count, Bits::from_u64(builder.width(count), (steps - 1).into()));
        let predicate = builder.not(is_last);
        let lanes = [(start[0], digits, next[0]), (start[1], remainder, next[1]), (first, count, next_count)];
        let carried = lanes.map(|(entry, header, next)| Carried { entry, header, next }).to_vec();
        let (about, body) =
            (LoopInfo { span: builder.span.clone(), finite: true, purpose: Some("division") }, builder.close());
        let results = builder.repeat(about, body, predicate, carried, &next);
        [results[0], results[1]]
    }

    /// The dividend's bits leave `digits` at the top as the quotient's enter at the bottom.
    fn step(&mut self, builder: &mut Builder, [digits, remainder]: [Value; 2], divisor: Value) -> [Value; 2] {
        let (next_digit, width) = (builder.sign(digits), builder.width(remainder));
        let partial = builder.concat(remainder, next_digit);
        let room = builder.width(partial).max(builder.width(divisor)) + 1;
        let [minuend, subtrahend] = [partial, divisor].map(|operand| builder.extend(operand, room, false));
        let difference = self.binary(builder, Op::Sub, minuend, subtrahend);
        let is_short = builder.sign(difference);
        let [kept, reduced] = [partial, difference].map(|value| builder.slice(value, 0, width));
        let fits = builder.not(is_short);
        let shifted = builder.concat(digits, fits);
        [builder.slice(shifted, 0, builder.width(digits)), builder.select(is_short, kept, reduced)]
    }
}
