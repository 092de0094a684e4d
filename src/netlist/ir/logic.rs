//! Combinational logic. Constant conditions fold, so that back ends need no special cases for them.

use std::collections::BTreeMap;

use super::{Driver, Netlist, Signal};
use crate::base::{Bits, Op, Transformation};

/// One sum of a group is often needed anyway, as a counter's next value.
const MIN_SHARED_ADDERS: usize = 3;

/// One input of a multiplexer whose selects are one-hot.
#[derive(Clone, Copy)]
pub struct Choice {
    pub when: Signal,
    pub value: Signal,
}

impl Netlist {
    pub fn constant(&mut self, bits: Bits) -> Signal {
        self.intern(bits.width(), Driver::Constant(bits))
    }

    pub fn bit(&mut self, value: bool) -> Signal {
        self.constant(Bits::from_bool(value))
    }

    pub fn as_constant(&self, signal: Signal) -> Option<&Bits> {
        if let Driver::Constant(bits) = &self.signals[signal].driver { Some(bits) } else { None }
    }

    pub fn op(&mut self, op: Op, operands: &[Signal], width: u32) -> Signal {
        debug_assert!(op.accepts(&operands.iter().map(|&operand| self.width(operand)).collect::<Vec<_>>(), width));
        if let Some(constants) = operands.iter().map(|&operand| self.as_constant(operand)).collect::<Option<Vec<_>>>() {
            return self.constant(op.evaluate(&constants, width));
        }
        let is = |signal, test: fn(&Bits) -> bool| self.as_constant(signal).is_some_and(test);
        match (op, operands) {
            (Op::And, &[a, b] | &[b, a]) if a == b || is(a, Bits::is_ones) || is(b, Bits::is_zero) => b,
            (Op::Or, &[a, b] | &[b, a]) if a == b || is(a, Bits::is_zero) || is(b, Bits::is_ones) => b,
            (Op::Select, &[condition, a, b]) if a == b || is(condition, Bits::is_one) => a,
            (Op::Select, &[condition, _, b]) if is(condition, Bits::is_zero) => b,
            (Op::Not, &[a]) if let Driver::Op(Op::Not, inner) = &self.signals[a].driver => inner[0],
            (_, &[a]) if op.is_wiring() && self.width(a) == width => a,
            _ => self.intern(width, Driver::Op(op, operands.into())),
        }
    }

    pub fn not(&mut self, signal: Signal) -> Signal {
        self.op(Op::Not, &[signal], self.width(signal))
    }

    pub fn all(&mut self, conditions: &[Signal]) -> Signal {
        self.reduce(Op::And, conditions)
    }

    pub fn any(&mut self, conditions: &[Signal]) -> Signal {
        self.reduce(Op::Or, conditions)
    }

    /// Flips with each of the requests, of which one at a time has an event.
    pub fn merged(&mut self, requests: &[Signal]) -> Signal {
        let merged = requests.iter().copied().reduce(|all, one| self.op(Op::Xor, &[all, one], 1));
        merged.unwrap_or_else(|| self.bit(false))
    }

    /// A balanced tree of one operation.
    fn reduce(&mut self, op: Op, conditions: &[Signal]) -> Signal {
        match *conditions {
            [] => self.bit(op == Op::And),
            [only] => only,
            _ => {
                let (first, rest) = conditions.split_at(conditions.len().div_ceil(2));
                let first = self.reduce(op, first);
                let rest = self.reduce(op, rest);
                self.op(op, &[first, rest], 1)
            }
        }
    }

    pub fn select(&mut self, condition: Signal, if_true: Signal, if_false: Signal) -> Signal {
        self.op(Op::Select, &[condition, if_true, if_false], self.width(if_true))
    }

    pub fn slice(&mut self, signal: Signal, low: u32, width: u32) -> Signal {
        self.op(Op::Slice(low), &[signal], width)
    }

    /// The first signal is the lowest.
    pub fn concatenated(&mut self, signals: &[Signal]) -> Signal {
        let mut joined = signals[0];
        for &high in &signals[1..] {
            joined = self.op(Op::Concat, &[high, joined], self.width(high) + self.width(joined));
        }
        joined
    }

    pub(super) fn any_chosen(&mut self, choices: &[Choice]) -> Signal {
        let conditions: Vec<Signal> = choices.iter().map(|choice| choice.when).collect();
        self.any(&conditions)
    }

    /// The value whose condition holds, of at least one. At most one does; if none does, any value will do.
    pub fn one_of(&mut self, choices: &[Choice]) -> Signal {
        // Equal values need only one input of the multiplexer.
        let mut distinct: Vec<Choice> = Vec::new();
        for (index, choice) in choices.iter().enumerate() {
            if distinct.iter().all(|earlier| earlier.value != choice.value) {
                let equal: Vec<Choice> =
                    choices[index..].iter().filter(|other| other.value == choice.value).copied().collect();
                distinct.push(Choice { when: self.any_chosen(&equal), value: choice.value });
            }
        }
        self.multiplexer_tree(&distinct)
    }

    fn multiplexer_tree(&mut self, choices: &[Choice]) -> Signal {
        if let [only] = *choices {
            return only.value;
        }
        let (first, rest) = choices.split_at(choices.len() / 2);
        let is_in_first = self.any_chosen(first);
        let first = self.multiplexer_tree(first);
        let rest = self.multiplexer_tree(rest);
        self.select(is_in_first, first, rest)
    }

    /// The same choices, but those that add constants to one register share an adder: `p ? a + 2 : a + 4` becomes
    /// `a + (p ? 2 : 4)`. The conditions then come before the adder, so they must be registers too.
    pub fn share_adders(&mut self, choices: &[Choice]) -> Vec<Choice> {
        let is_register = |signal: Signal| matches!(self.signals[signal].driver, Driver::Register(_));
        let mut by_base: BTreeMap<Signal, Vec<Choice>> = BTreeMap::new();
        for &Choice { when, value } in choices {
            if let Driver::Op(Op::Add, operands) = &self.signals[value].driver
                && let [base, offset] = operands[..]
                && self.as_constant(offset).is_some()
                && is_register(base)
                && is_register(when)
                && self.module_of(when) == self.module_of(value)
            {
                by_base.entry(base).or_default().push(Choice { when, value: offset });
            }
        }
        let mut shared = choices.to_vec();
        for (base, offsets) in by_base.into_iter().filter(|(_, offsets)| offsets.len() >= MIN_SHARED_ADDERS) {
            Transformation::BindingShareAdder.count();
            shared.retain(|choice| offsets.iter().all(|offset| offset.when != choice.when));
            shared.push(self.within(self.module_of(offsets[0].when), |netlist| {
                let offset = netlist.one_of(&offsets);
                Choice {
                    when: netlist.any_chosen(&offsets),
                    value: netlist.op(Op::Add, &[base, offset], netlist.width(base)),
                }
            }));
        }
        shared
    }

    /// The choice that `index` numbers. If there is none, any will do.
    pub fn indexed(&mut self, index: Signal, choices: &[Signal]) -> Signal {
        if let [only] = *choices {
            return only;
        }
        let bit = (choices.len() - 1).ilog2();
        let (low, high) = choices.split_at(1 << bit);
        let is_high = self.slice(index, bit, 1);
        let low = self.indexed(index, low);
        let high = self.indexed(index, high);
        self.select(is_high, high, low)
    }
}
