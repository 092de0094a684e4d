//! The analysis of one graph with its caches, and the questions that name no loop.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::conditions::Conditions;
use super::expand;
use super::form::{Form, Symbol};
use super::nests::{Gate, Nests};
use super::residue::Residue;
use crate::base::{Bits, Op};
use crate::ssi::{Def, Graph, Phi, Value};

/// Making one takes a walk of the whole graph, so a pass makes one and asks it about all loops. Forms and steps are
/// found when they are first asked for.
pub struct Evolution<'g> {
    pub graph: &'g Graph,
    pub(super) nests: Nests<'g>,
    forms: RefCell<FxHashMap<Symbol, Form>>,
    /// The step of each header that has been asked about, if it has one.
    steps: RefCell<FxHashMap<Value, Option<Residue>>>,
}

impl<'g> Evolution<'g> {
    pub fn of(graph: &'g Graph) -> Evolution<'g> {
        Evolution { graph, nests: Nests::of(graph), forms: RefCell::default(), steps: RefCell::default() }
    }

    /// The linear form of a value. Its symbols are whole values, read as unsigned.
    pub(super) fn form(&self, value: Value) -> Form {
        expand::linear(self.graph, &mut self.forms.borrow_mut(), value)
    }

    /// What is known of `first - second`.
    pub(super) fn difference(&self, first: Value, second: Value) -> Residue {
        self.form(first).minus(&self.form(second)).residue()
    }

    /// Whether two values of one width are always equal. Any symbol that they share must have kept its value from
    /// the one to the other, as it has within one iteration.
    pub fn are_equal(&self, first: Value, second: Value) -> bool {
        // A form may hold in fewer bits than the value has, as that of `x & 31` does.
        self.graph.origin(first) == self.graph.origin(second)
            || self.form(first).equals(&self.form(second), self.graph.width(first))
    }

    /// By how much the first exceeds the second, on the same condition, if that is constant in all of their bits.
    pub fn distance(&self, first: Value, second: Value) -> Option<Bits> {
        self.difference(first, second).at(self.graph.width(first))
    }

    /// Whether they can ever be equal, on the same condition.
    pub fn may_be_equal(&self, first: Value, second: Value) -> bool {
        self.difference(first, second).may_be_zero()
    }

    /// The values that the low bits of a value are a sum of, each with its factor. They do not say how many bits those
    /// are, so they serve only for estimates.
    pub fn terms(&self, value: Value) -> Vec<(Value, u64)> {
        self.form(value).linear_terms().filter_map(|(term, factor)| Some((term?, factor))).collect()
    }

    /// The two parts of a value that is another value plus a constant.
    pub fn as_offset(&self, value: Value) -> Option<(Value, Residue)> {
        self.form(value).as_offset().map(|(symbol, offset)| (symbol.value, offset))
    }

    /// The constant by which `value` exceeds the symbol `base`, if there is one.
    pub(super) fn offset_from(&self, value: Value, base: Value) -> Option<Residue> {
        let (found, offset) = self.as_offset(value)?;
        (found == base).then_some(offset)
    }

    /// What each iteration adds to the iteration variable with this header, if that is constant in all of its bits.
    pub fn step(&self, header: Value) -> Option<Residue> {
        self.step_in_low_bits(header).filter(|step| step.bits() >= self.graph.width(header))
    }

    /// The same in however many bits it is constant: `(i + 1) & 15` has the step 1 modulo 2⁴.
    pub(super) fn step_in_low_bits(&self, header: Value) -> Option<Residue> {
        *self.steps.borrow_mut().entry(header).or_insert_with(|| self.find_step(header))
    }

    fn find_step(&self, header: Value) -> Option<Residue> {
        let Gate::Header { repeated, variable } = self.nests.gate(header)? else { return None };
        // The next value counts only if the loop goes on, and that may decide the φs of a `break`.
        let going_on = Conditions::going_on(self.graph, repeated);
        let mut next = variable.next;
        while let Some(chosen) = going_on.chosen(self.graph, &self.nests, next) {
            next = chosen;
        }
        self.offset_from(next, variable.header)
    }

    /// The predicate of the `select` or the φ that defines a value's origin, and its two sides. Those go false, true.
    pub fn choice(&self, value: Value) -> Option<(Value, [Value; 2])> {
        match self.graph.def(value) {
            Def::Op(Op::Select, operands) => Some((operands[0], [operands[2], operands[1]])),
            _ => self.phi(value).map(|(predicate, phi)| (predicate, phi.inputs)),
        }
    }

    /// The predicate and the φ that define a value's origin.
    pub fn phi(&self, value: Value) -> Option<(Value, &'g Phi)> {
        match self.nests.gate(value)? {
            Gate::Phi { predicate, phi } => Some((predicate, phi)),
            _ => None,
        }
    }
}
