//! Values as polynomials on one path through a program, and the count at which a loop ends.
//!
//! With products, `row * width + column` can be compared with itself an iteration later, though `width` is known only
//! at run time. Every form here is exact in [`OnPath::BITS`] bits. A value that may wrap in fewer stays a symbol.

use super::conditions::Conditions;
use super::expand::{self, POLYNOMIAL_BITS};
use super::form::{Form, Symbol};
use super::induction::{InLoop, first_value};
use super::oracle::RangeOracle;
use super::residue::Residue;
use super::values::Evolution;
use crate::base::Op;
use crate::ssi::{Def, LoopId, Value};

/// The questions about the places where some conditions hold.
#[derive(Clone)]
pub struct OnPath<'e> {
    evolution: &'e Evolution<'e>,
    ranges: &'e dyn RangeOracle,
    conditions: Conditions,
}

/// An exit test that compares a count with a bound. The loop goes on while the count is below the bound, at most the
/// bound, or unequal to it.
pub struct ExitTest {
    /// The comparison, and its outcome for which the loop goes on.
    pub comparison: Value,
    pub goes_on_if: bool,
    pub bound: Value,
    count: Value,
    op: Op,
}

/// An induction variable, and its value in the last iteration of its loop.
pub struct LastCount {
    pub counter: Symbol,
    pub last: Form,
}

/// An induction variable that an exit test reads. The test's count is `symbol + offset`.
#[derive(PartialEq)]
struct Counter {
    symbol: Symbol,
    offset: i32,
    /// The test's count in the first iteration.
    first: i32,
    /// It is positive.
    step: i32,
}

impl Evolution<'_> {
    /// The path on which no condition is known yet.
    pub fn on_any_path<'e>(&'e self, ranges: &'e dyn RangeOracle) -> OnPath<'e> {
        OnPath { evolution: self, ranges, conditions: Conditions::default() }
    }
}

impl<'e> OnPath<'e> {
    pub const BITS: u32 = POLYNOMIAL_BITS;

    /// This path, where `condition` has the given outcome too.
    pub fn assuming(&self, condition: Value, holds: bool) -> OnPath<'e> {
        let mut path = self.clone();
        path.conditions.assume(self.evolution.graph, condition, holds);
        path
    }

    pub fn outcome(&self, condition: Value) -> Option<bool> {
        self.conditions.outcome(self.evolution.graph, condition)
    }

    pub fn form(&self, symbol: Symbol) -> Form {
        expand::polynomial(
            self.evolution.graph,
            &self.evolution.nests,
            self.ranges,
            &self.conditions,
            symbol,
            Self::BITS,
        )
    }

    /// The last value of a loop's counter, if the loop ends only when that reaches a bound.
    ///
    /// A loop tests at its tail, so with a bound that is known only at run time, its first count may be beyond the
    /// bound already. `is_reached` says whether the caller can leave such runs aside. It is asked only if all runs
    /// have the same first count.
    pub fn last_count(&self, id: LoopId, is_reached: impl FnOnce(&ExitTest) -> bool) -> Option<LastCount> {
        let graph = self.evolution.graph;
        let in_loop = self.evolution.in_loop(id);
        let test = ExitTest::of(&in_loop)?;
        let counter = self.counter(&in_loop, &test)?;
        // The first count for which the loop does not go on, if the counter comes upon it.
        let is_inclusive = test.op != Op::Eq && !test.goes_on_if;
        let end = self.form(test.read(test.bound)).plus(&Form::constant(is_inclusive.into()));

        // Forms say nothing of the bits above their own, and so nothing of how wider values compare.
        let is_count_small = self.ranges.range(test.count).unsigned_bits() < Self::BITS;
        let is_bound_small = graph.constant(test.bound).is_some_and(|bits| bits.unsigned_bits() < Self::BITS - 1);
        let reached = if test.op == Op::Eq {
            end
        } else if is_bound_small && counter.first >= 0 && (is_count_small || graph.width(test.bound) <= Self::BITS) {
            Form::constant(counter.first_count_from(number(end.as_constant()?)?)? as u64)
        } else {
            // A wide count must follow its form in the bits above the form's too.
            let steps_by_one = || in_loop.stride(test.count).is_some_and(|stride| stride.is_one());
            let follows_its_form = is_count_small
                || self.is_narrow(test.count)
                || first_value(test.count, &[in_loop]).is_some() && steps_by_one();
            let on_any_path = self.evolution.on_any_path(self.ranges).counter(&in_loop, &test);
            let is_same_in_every_run = on_any_path.as_ref() == Some(&counter);
            if counter.step != 1 || !follows_its_form || !is_same_in_every_run || !is_reached(&test) {
                return None;
            }
            end
        };
        let last = reached.minus(&Form::constant(counter.offset as u64)).modulo(Self::BITS);
        Some(LastCount { counter: counter.symbol, last })
    }

    /// The variable that a test counts with, if it starts from a constant and has a positive step.
    fn counter(&self, in_loop: &InLoop, test: &ExitTest) -> Option<Counter> {
        let (symbol, offset) = self.form(test.read(test.count)).as_offset()?;
        let offset = number(offset)?;
        let variable = in_loop.variable(symbol.value)?;
        let next = self.assuming(in_loop.repeated.predicate, true).form(Symbol { value: variable.next, ..symbol });
        let step = number(next.minus(&Form::symbol(symbol)).as_constant()?).filter(|&step| step > 0)?;
        // An order compares all the bits of a wide counter, so it must have this step in all of them.
        let is_wide = self.evolution.graph.width(symbol.value) > Self::BITS;
        if is_wide && test.op != Op::Eq && in_loop.stride(symbol.value)?.to_i128() != step.into() {
            return None;
        }
        let entry = number(self.form(Symbol { value: variable.entry, ..symbol }).as_constant()?)?;
        Some(Counter { symbol, offset, first: entry.checked_add(offset)?, step })
    }

    /// Whether the low bits that a form describes determine the whole value.
    fn is_narrow(&self, value: Value) -> bool {
        let graph = self.evolution.graph;
        match graph.def(value) {
            Def::Op(Op::ZExt | Op::SExt, operands) => graph.width(operands[0]) <= Self::BITS,
            _ => graph.width(value) <= Self::BITS,
        }
    }
}

impl ExitTest {
    fn of(in_loop: &InLoop) -> Option<ExitTest> {
        let graph = in_loop.evolution.graph;
        let (comparison, goes_on_if) = match graph.def(in_loop.repeated.predicate) {
            Def::Op(Op::Not, operands) => (operands[0], false),
            _ => (in_loop.repeated.predicate, true),
        };
        let &Def::Op(op, ref operands) = graph.def(comparison) else { return None };
        let (count, bound) = match (op, goes_on_if, &operands[..]) {
            (Op::SLt | Op::ULt, true, &[count, bound]) | (Op::SLt | Op::ULt, false, &[bound, count]) => (count, bound),
            (Op::Eq, false, &[bound, count]) if in_loop.variable(count).is_some() => (count, bound),
            (Op::Eq, false, &[count, bound]) => (count, bound),
            _ => return None,
        };
        Some(ExitTest { comparison, goes_on_if, bound, count, op })
    }

    /// An operand as the comparison reads it.
    fn read(&self, value: Value) -> Symbol {
        Symbol { value, shift: 0, is_signed: self.op == Op::SLt }
    }
}

impl Counter {
    /// The first count that is at least `end`. None if that overflows, since a count that wraps is below `end` again.
    fn first_count_from(&self, end: i32) -> Option<i32> {
        let distance = end.checked_sub(self.first)?.max(0).cast_unsigned();
        self.first.checked_add_unsigned(distance.next_multiple_of(self.step.cast_unsigned()))
    }
}

/// The bits of a polynomial's constant, read as signed.
fn number(constant: Residue) -> Option<i32> {
    constant.at(POLYNOMIAL_BITS).map(|bits| bits.to_i128() as i32)
}
