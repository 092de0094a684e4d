//! Finds a value's form, by looking through the operations that define it.
//!
//! A symbol is exact, and says little. Looking through an operation says more, but an operation that wraps at `w` bits
//! leaves a form that is exact in only `w` bits. So each request says how many bits it *needs*, and an operation that
//! would leave fewer stays a symbol. Take `s = zext(i + 1)`, where `i` has 8 bits:
//!
//! ```text
//! needing no bits                      s = i + 1   modulo 2⁸
//! needing 32                           s = t       where t is the symbol for the sum
//! needing 32, and knowing i < 100      s = i + 1   modulo 2³²
//! ```
//!
//! There are two kinds of request. A *linear* one needs no bits and knows nothing but the graph, so its answers are
//! cached. A *polynomial* one needs up to [`POLYNOMIAL_BITS`], and may use ranges and the conditions of a path.

use rustc_hash::FxHashMap;

use super::conditions::Conditions;
use super::form::{Form, Symbol};
use super::nests::Nests;
use super::oracle::RangeOracle;
use crate::analysis::fact::Fact;
use crate::base::{Bits, Op};
use crate::ssi::{Def, Graph, Value};

/// No address is wider.
pub const POLYNOMIAL_BITS: u32 = 32;
/// A linear form with more terms becomes a symbol, so that a long sum costs no more than its length.
const MAX_LINEAR_TERMS: usize = 8;
/// The most operations that are expanded for one polynomial, and the most pairs of terms in one product. Polynomials
/// are not cached, so without a limit they could take exponential time.
const MAX_WORK: usize = 1000;

struct Expander<'e> {
    graph: &'e Graph,
    request: Request<'e>,
}

enum Request<'e> {
    Linear { cache: &'e mut FxHashMap<Symbol, Form> },
    Polynomial { nests: &'e Nests<'e>, ranges: &'e dyn RangeOracle, conditions: &'e Conditions, work_left: usize },
}

/// A sum of whole unsigned values times constants, which is exact in however many bits it comes out to be.
pub fn linear(graph: &Graph, cache: &mut FxHashMap<Symbol, Form>, value: Value) -> Form {
    Expander { graph, request: Request::Linear { cache } }.form(Symbol::unsigned(value), 0)
}

/// A form that is exact in just so many `bits`, wherever the conditions hold.
pub fn polynomial(
    graph: &Graph,
    nests: &Nests,
    ranges: &dyn RangeOracle,
    conditions: &Conditions,
    symbol: Symbol,
    bits: u32,
) -> Form {
    let request = Request::Polynomial { nests, ranges, conditions, work_left: MAX_WORK };
    Expander { graph, request }.form(symbol, bits).modulo(bits)
}

impl Expander<'_> {
    /// A form for `symbol` that is exact in at least the `needed` low bits.
    fn form(&mut self, symbol: Symbol, needed: u32) -> Form {
        let symbol = Symbol { value: self.graph.origin(symbol.value), ..symbol };
        match &mut self.request {
            Request::Linear { cache } if let Some(form) = cache.get(&symbol) => return form.clone(),
            Request::Linear { .. } => {}
            Request::Polynomial { work_left: 0, .. } => return self.opaque(symbol),
            Request::Polynomial { work_left, .. } => *work_left -= 1,
        }
        let form = match self.expand(symbol, needed) {
            Some(form) if !self.is_linear() || form.symbols().count() <= MAX_LINEAR_TERMS => form,
            _ => self.opaque(symbol),
        };
        if let Request::Linear { cache } = &mut self.request {
            cache.insert(symbol, form.clone());
        }
        form
    }

    fn is_linear(&self) -> bool {
        matches!(self.request, Request::Linear { .. })
    }

    /// The form that is just this symbol. It is read as unsigned where that will do, so that the two readings of one
    /// value cancel.
    fn opaque(&self, symbol: Symbol) -> Form {
        let unsigned = Form::symbol(Symbol { is_signed: false, ..symbol });
        let own_bits = self.graph.width(symbol.value).saturating_sub(symbol.shift);
        if !symbol.is_signed {
            unsigned
        } else if self.is_linear() || own_bits >= POLYNOMIAL_BITS {
            unsigned.modulo(own_bits)
        } else if self.range(symbol.value).is_some_and(|fact| fact.smin >= 0) {
            unsigned
        } else {
            Form::symbol(symbol)
        }
    }

    /// None if the symbol cannot be taken apart.
    fn expand(&mut self, symbol: Symbol, needed: u32) -> Option<Form> {
        let graph = self.graph;
        if let Request::Polynomial { nests, conditions, .. } = self.request
            && let Some(value) = conditions.chosen(graph, nests, symbol.value)
        {
            return Some(self.form(Symbol { value, ..symbol }, needed));
        }
        match graph.def(symbol.value) {
            Def::Constant(bits) => Some(constant(bits, symbol)),
            Def::Op(op, operands) => self.operation(symbol, *op, operands, needed),
            _ => None,
        }
    }

    fn operation(&mut self, symbol: Symbol, op: Op, operands: &[Value], needed: u32) -> Option<Form> {
        let graph = self.graph;
        let same = |value| Symbol { value, ..symbol };
        let unsigned = |value| Symbol { value, is_signed: false, ..symbol };
        let signed = |value| Symbol { value, is_signed: true, ..symbol };
        // If the needed bits lie inside the value, it does not matter whether the operation wraps.
        let width = graph.width(symbol.value);
        let is_inside = width >= symbol.shift + needed;

        // These lose no bits.
        match (op, operands) {
            (Op::ZExt, &[a]) => return Some(self.form(unsigned(a), needed)),
            (Op::SExt, &[a]) if symbol.is_signed => return Some(self.form(signed(a), needed)),
            (Op::Concat, &[high, low]) => return Some(self.concatenation(symbol, high, low, needed)),
            (Op::Slice(0), &[a]) if !is_inside && self.sum_fits(symbol, &[a]) => {
                return Some(self.form(same(a), needed));
            }
            (Op::Slice(0), &[a])
                if !is_inside
                    && !symbol.is_signed
                    && let Some(base) = self.page(a, width) =>
            {
                let base = Form::constant(base.unbounded_shr(symbol.shift) as u64);
                return Some(self.form(same(a), needed).minus(&base));
            }
            (Op::Add, &[a, b])
                if !is_inside && self.is_carry_free(symbol, &[a, b]) && self.sum_fits(symbol, &[a, b]) =>
            {
                return Some(self.form(same(a), needed).plus(&self.form(same(b), needed)));
            }
            _ if !is_inside => return None,
            _ => {}
        }

        // These hold only in the value's own bits. A linear request stops at a right shift and at a product of two
        // unknowns, where an exact symbol tells addresses apart better than their inexact forms would.
        let form = match (op, operands) {
            (Op::SExt, &[a]) => self.form(signed(a), needed),
            (Op::Slice(low), &[a]) if low == 0 || !self.is_linear() => {
                self.form(Symbol { shift: symbol.shift + low, ..unsigned(a) }, needed)
            }
            (Op::Not, &[a]) => Form::constant(u64::MAX).minus(&self.form(unsigned(a), needed)),
            (Op::Add, &[a, b]) if self.is_carry_free(symbol, &[a, b]) => {
                self.form(same(a), needed).plus(&self.form(same(b), needed))
            }
            (Op::Sub, &[a, b]) if self.is_carry_free(symbol, &[b]) => {
                self.form(unsigned(a), needed).minus(&self.form(unsigned(b), needed))
            }
            (Op::Mul, &[a, b]) if self.is_linear() => {
                let factor = graph.constant(b)?.to_u128() as u64;
                Form::constant(0).plus_multiple(&self.form(unsigned(a), needed), factor)
            }
            (Op::Mul, &[a, b]) if self.is_carry_free(symbol, &[b]) => {
                // The shift divides one factor, and leaves the other whole.
                product(&self.form(Symbol::unsigned(a), needed), &self.form(unsigned(b), needed))?
            }
            _ => return None,
        };
        Some(form.modulo(width - symbol.shift))
    }

    fn concatenation(&mut self, symbol: Symbol, high: Value, low: Value, needed: u32) -> Form {
        let low_width = self.graph.width(low);
        if let Some(shift) = symbol.shift.checked_sub(low_width) {
            return self.form(Symbol { value: high, shift, ..symbol }, needed);
        }
        let below = low_width - symbol.shift;
        let low = self.form(Symbol { value: low, is_signed: false, ..symbol }, needed);
        let high = self.form(Symbol { value: high, shift: 0, ..symbol }, needed.saturating_sub(below));
        low.plus_multiple(&high, 1u64.unbounded_shl(below))
    }

    fn range(&self, value: Value) -> Option<Fact> {
        match self.request {
            Request::Linear { .. } => None,
            Request::Polynomial { ranges, .. } => Some(ranges.range(value)).filter(|fact| !fact.is_untracked()),
        }
    }

    /// The value with its low `bits` cleared, if that is always the same.
    fn page(&self, value: Value, bits: u32) -> Option<u128> {
        let fact = self.range(value)?;
        let start = |number: u128| number.unbounded_shr(bits).unbounded_shl(bits);
        (start(fact.umin) == start(fact.umax)).then(|| start(fact.umin))
    }

    /// Whether one of the operands is 0 in all the bits that the symbol shifts out, so that no carry comes from those.
    fn is_carry_free(&self, symbol: Symbol, operands: &[Value]) -> bool {
        let is_aligned = |&operand| self.range(operand).is_some_and(|fact| fact.zeros.trailing_ones() >= symbol.shift);
        symbol.shift == 0 || operands.iter().any(is_aligned)
    }

    /// Whether the sum of `addends` always fits the symbol's value, when all are read with the symbol's signedness.
    fn sum_fits(&self, symbol: Symbol, addends: &[Value]) -> bool {
        let bounds = |fact: Fact| match symbol.is_signed {
            true => Some((fact.smin, fact.smax)),
            false => Some((i128::try_from(fact.umin).ok()?, i128::try_from(fact.umax).ok()?)),
        };
        let sum = addends.iter().try_fold((0i128, 0i128), |(low, high), &addend| {
            let (least, greatest) = bounds(self.range(addend)?)?;
            Some((low.checked_add(least)?, high.checked_add(greatest)?))
        });
        match (sum, bounds(Fact::any(self.graph.width(symbol.value)))) {
            (Some((low, high)), Some((least, greatest))) => least <= low && high <= greatest,
            _ => false,
        }
    }
}

fn constant(bits: &Bits, symbol: Symbol) -> Form {
    let end = symbol.shift + u64::BITS;
    let extended = if symbol.is_signed { bits.sext(end) } else { bits.zext(end) };
    Form::constant(extended.slice(symbol.shift, u64::BITS).to_u128() as u64)
}

/// None if it would have too many terms.
fn product(a: &Form, b: &Form) -> Option<Form> {
    let size = |factor: &Form| factor.symbols().count() + 1;
    (size(a) * size(b) <= MAX_WORK).then(|| a.times(b))
}
