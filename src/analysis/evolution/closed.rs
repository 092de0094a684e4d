//! Closed forms: a value in a nest, as a polynomial in the numbers of the iterations that each loop has made so far.
//!
//! ```text
//! for (y = 1, p = w; …; y++, p += w)      y = 1 + m       p = w + w·m
//!   for (x = 2; …; x++)                   x = 2 + n
//!     f(p + x);                           p + x = w + w·m + 2 + n
//! ```
//!
//! Steps and first values may be known only at run time, as `w` is. So values can be compared across the iterations of
//! an outer loop, whichever counters they are made from.

use rustc_hash::FxHashSet;

use super::conditions::Conditions;
use super::expand;
use super::form::{Form, Symbol};
use super::nests::Gate;
use super::oracle::RangeOracle;
use super::values::Evolution;
use crate::analysis::fact::Fact;
use crate::base::Bits;
use crate::ssi::{Def, Graph, Loop, LoopId, Value};

/// The questions about one run of a nest.
#[derive(Clone, Copy)]
pub struct InNest<'e> {
    evolution: &'e Evolution<'e>,
    ranges: &'e dyn RangeOracle,
    /// The outermost comes first, and each lies directly in the one before. There is at least one.
    loops: &'e [&'e Loop],
}

/// Its symbols are the nest's invariants, and a count for each loop. It is exact in all the bits of its value.
pub struct ClosedForm {
    form: Form,
    width: u32,
}

/// Knows nothing. A range holds only where its value occurs, and an operation may be moved out of its arm.
struct NoRanges<'g>(&'g Graph);

impl RangeOracle for NoRanges<'_> {
    fn range(&self, value: Value) -> Fact {
        Fact::any(self.0.width(value))
    }

    fn max_trips(&self, _: LoopId) -> Option<u128> {
        None
    }
}

/// A body's trigger has no bits of its own, so it can stand for the count.
fn count_of(repeated: &Loop) -> Symbol {
    Symbol::unsigned(repeated.body.trigger)
}

impl Evolution<'_> {
    pub fn in_nest<'e>(&'e self, loops: &'e [&'e Loop], ranges: &'e dyn RangeOracle) -> InNest<'e> {
        InNest { evolution: self, ranges, loops }
    }
}

impl InNest<'_> {
    /// The form of a value of the innermost body. It holds even if the value is computed outside its arms.
    pub fn closed_form(&self, value: Value) -> Option<ClosedForm> {
        let graph = self.evolution.graph;
        let width = graph.width(value);
        let open = self.expand(Symbol::unsigned(value), width, &NoRanges(graph), &Conditions::default());
        let form = self.close(&open, self.loops.len(), width)?;
        (form.bits() >= width).then_some(ClosedForm { form, width })
    }

    fn expand(&self, symbol: Symbol, width: u32, ranges: &dyn RangeOracle, conditions: &Conditions) -> Form {
        expand::polynomial(self.evolution.graph, &self.evolution.nests, ranges, conditions, symbol, width)
    }

    /// Replaces the variables of the outermost `levels` loops. None if anything else in the form varies in the nest.
    fn close(&self, form: &Form, levels: usize, width: u32) -> Option<Form> {
        let mut is_closed = true;
        let closed = form.substituted(|symbol| {
            let replacement = self.close_symbol(symbol, levels, width);
            is_closed &= replacement.is_some();
            replacement.unwrap_or_else(|| Form::constant(0))
        });
        is_closed.then_some(closed)
    }

    /// A variable is its entry, plus its step times the count. Both of those may vary only in the loops further out.
    fn close_symbol(&self, symbol: Symbol, levels: usize, width: u32) -> Option<Form> {
        let Evolution { graph, nests, .. } = self.evolution;
        if nests.is_invariant(symbol.value, self.loops[0]) {
            return Some(Form::symbol(symbol));
        }
        let Gate::Header { repeated, variable } = nests.gate(symbol.value)? else { return None };
        let level = self.loops[..levels].iter().position(|one| one.info.id == repeated.info.id)?;
        let read = |value, conditions| self.expand(Symbol { value, ..symbol }, width, self.ranges, conditions);
        let always = Conditions::default();
        let going_on = Conditions::going_on(graph, repeated);
        let step = read(variable.next, &going_on).minus(&read(variable.header, &always));
        let step = self.close(&step, level, width)?;
        let entry = self.close(&read(variable.entry, &always), level, width)?;
        Some(entry.plus(&step.times(&Form::symbol(count_of(repeated)))))
    }

    /// Whether the values go through the same sequence in each iteration of the outermost loop. They do if they follow
    /// from its invariants, through the variables of the loops inside it.
    pub fn repeat_alike(&self, mut pending: Vec<Value>) -> bool {
        let Evolution { graph, nests, .. } = self.evolution;
        let is_inner = |repeated: &Loop| self.loops[1..].iter().any(|one| one.info.id == repeated.info.id);
        let mut seen = FxHashSet::default();
        while let Some(value) = pending.pop() {
            let origin = graph.origin(value);
            if !seen.insert(origin) || nests.is_invariant(origin, self.loops[0]) {
                continue;
            }
            match (graph.def(origin), nests.gate(origin)) {
                (_, Some(Gate::Header { repeated, variable })) if is_inner(repeated) => {
                    pending.extend([variable.entry, variable.next]);
                }
                (_, Some(Gate::Phi { predicate, phi })) => pending.extend([predicate, phi.inputs[0], phi.inputs[1]]),
                (Def::Opaque, _) => return false,
                _ => pending.extend(graph.operands(origin)),
            }
        }
        true
    }
}

impl ClosedForm {
    /// The value one iteration of this loop later, in the same iterations of all the others.
    pub fn advanced(&self, repeated: &Loop) -> ClosedForm {
        let count = count_of(repeated);
        let form = self.form.substituted(|symbol| Form::symbol(symbol).plus(&Form::constant((symbol == count).into())));
        ClosedForm { form, ..*self }
    }

    /// By how much it exceeds another of its width, if that is a constant.
    pub fn excess_over(&self, other: &ClosedForm) -> Option<Bits> {
        self.form.clone().minus(&other.form).as_constant()?.at(self.width)
    }
}
