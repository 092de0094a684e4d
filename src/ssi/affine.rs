//! Which addresses can be equal, within one iteration of a loop and across iterations.
//!
//! An address is read as a linear form modulo a power of two. Addresses that differ modulo anything
//! differ, so wrapping and narrowing only cost precision.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::{Def, Graph, Item, Loop, Value};
use crate::base::Op;

/// Forms with more terms become opaque, which keeps their cost linear.
const MAX_TERMS: usize = 8;

/// The value, read as unsigned, is congruent to `offset + Σ factor · term` modulo `2^bits`.
#[derive(Clone, Default)]
struct Form {
    terms: BTreeMap<Value, u64>,
    offset: u64,
    bits: u32,
}

/// When two accesses may touch the same word.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Overlap {
    pub same_iteration: bool,
    /// The fewest iterations after the first access at which the second may.
    pub distance: Option<u64>,
}

impl Overlap {
    pub const ALWAYS: Overlap = Overlap { same_iteration: true, distance: Some(1) };
}

pub struct Addresses<'g> {
    graph: &'g Graph,
    forms: FxHashMap<Value, Form>,
    invariant: FxHashMap<Value, bool>,
    /// For each induction variable, its step and the number of low bits that follow that step.
    steps: FxHashMap<Value, (u64, u32)>,
}

impl Form {
    fn plus(mut self, other: &Form, factor: u64) -> Form {
        for (&term, &own) in &other.terms {
            let sum = self.terms.entry(term).or_default();
            *sum = sum.wrapping_add(own.wrapping_mul(factor));
        }
        self.offset = self.offset.wrapping_add(other.offset.wrapping_mul(factor));
        self.modulo(other.bits + factor.trailing_zeros())
    }

    fn modulo(mut self, bits: u32) -> Form {
        self.bits = self.bits.min(bits);
        self
    }

    fn constant(offset: u64) -> Form {
        Form { offset, bits: u64::BITS, ..Form::default() }
    }
}

impl<'g> Addresses<'g> {
    pub fn new(graph: &'g Graph, repeated: Option<&Loop>) -> Addresses<'g> {
        let (forms, invariant, steps) = Default::default();
        let mut addresses = Addresses { graph, forms, invariant, steps };
        for lane in repeated.iter().flat_map(|repeated| &repeated.invariants).filter(|lane| graph.is_data(lane.entry)) {
            // A form looks through an invariant to the values that it was made of.
            let terms = addresses.form(lane.entry).terms.into_keys();
            addresses.invariant.extend(terms.chain([graph.origin(lane.entry)]).map(|term| (term, true)));
        }
        for (repeated, lane) in
            repeated.iter().flat_map(|repeated| repeated.lanes(graph).map(move |lane| (repeated, lane)))
        {
            addresses.find_step(lane.header, going_on(graph, repeated, lane.next));
        }
        addresses
    }

    /// Takes a variable that is chosen between several as always stepping, or if it `stays` and can, as never changing.
    /// That is often so, but proves nothing.
    fn guessed(graph: &'g Graph, repeated: &Loop, stays: bool) -> Addresses<'g> {
        const MAX_CHOICES: usize = 16;
        let mut addresses = Addresses::new(graph, Some(repeated));
        for lane in repeated.lanes(graph) {
            let mut choices = vec![lane.next];
            for index in 0..MAX_CHOICES {
                if let Some(Def::Op(Op::Select, operands)) = choices.get(index).map(|&choice| graph.def(choice)) {
                    choices.extend(&operands[1..]);
                }
            }
            choices.sort_by_key(|&choice| (graph.origin(choice) == lane.header) == stays);
            choices.into_iter().for_each(|choice| addresses.find_step(lane.header, choice));
        }
        addresses
    }

    /// A guess at whether some iteration variable counts.
    pub fn often_steps(graph: &'g Graph, repeated: &Loop) -> bool {
        Addresses::guessed(graph, repeated, false).steps.values().any(|step| step.0 != 0)
    }

    /// A guess at whether `second` is what `first` was, at most `depth` iterations before.
    pub fn often_meet(graph: &'g Graph, repeated: &Loop, [first, second]: [Value; 2], depth: u64) -> bool {
        let lag = |stays| Addresses::guessed(graph, repeated, stays).lag_in_low_bits(first, second);
        [false, true].into_iter().filter_map(lag).any(|(lag, bits)| lag <= depth && bits > 1)
    }

    fn find_step(&mut self, header: Value, next: Value) {
        let next = self.form(next);
        if next.terms.iter().eq([(&header, &1)]) {
            self.steps.insert(header, (next.offset, next.bits));
        }
    }

    /// What each iteration adds to this iteration variable, if that is constant.
    pub fn step(&self, header: Value) -> Option<u64> {
        self.steps.get(&header).filter(|step| step.1 >= self.graph.width(header)).map(|step| step.0)
    }

    /// The same for any value.
    pub fn step_of(&mut self, value: Value) -> Option<u64> {
        let form = self.form(value);
        let (stride, bits) = self.stride(&form);
        (bits.min(form.bits) >= self.graph.width(value)).then_some(stride)
    }

    /// The values that an address is a sum of, each with its factor.
    pub fn terms(&mut self, address: Value) -> Vec<(Value, u64)> {
        self.form(address).terms.into_iter().collect()
    }

    /// The same, with the constant that is added to them, if that gives every bit of the address.
    pub fn exact_sum(&mut self, address: Value) -> Option<(u64, Vec<(Value, u64)>)> {
        let form = self.form(address);
        (form.bits >= self.graph.width(address)).then(|| (form.offset, form.terms.into_iter().collect()))
    }

    /// A value in the first iteration, and what each adds to it, if both are constant.
    pub fn progression(&mut self, repeated: &Loop, value: Value) -> Option<(u64, u64)> {
        let (stride, form) = (self.step_of(value)?, self.form(value));
        let firsts = form.terms.iter().map(|(&term, factor)| {
            let entry = self.graph.constant(repeated.carried.iter().find(|lane| lane.header == term)?.entry)?;
            Some(factor.wrapping_mul(entry.to_u128() as u64))
        });
        Some((firsts.collect::<Option<Vec<u64>>>()?.into_iter().fold(form.offset, u64::wrapping_add), stride))
    }

    /// So many iterations later, `second` is always what `first` is now.
    pub fn lag(&mut self, first: Value, second: Value) -> Option<u64> {
        let (lag, bits) = self.lag_in_low_bits(first, second)?;
        (bits == self.graph.width(first)).then_some(lag)
    }

    /// The same for as many low bits as can be followed, and how many those are.
    fn lag_in_low_bits(&mut self, first: Value, second: Value) -> Option<(u64, u32)> {
        let later = self.form(second);
        let (difference, (stride, bits)) = (self.form(first).plus(&later, u64::MAX), self.stride(&later));
        let bits = bits.min(difference.bits).min(self.graph.width(first));
        let cancels = difference.terms.values().all(|factor| factor.trailing_zeros() >= bits);
        Some((least_multiplier(stride, difference.offset, bits).filter(|_| cancels)?, bits))
    }

    /// What each iteration adds to a form, and how many low bits of that are sure.
    fn stride(&mut self, form: &Form) -> (u64, u32) {
        let (mut stride, mut bits) = (0u64, u64::BITS);
        for (&term, &factor) in &form.terms {
            if !self.is_invariant(term) {
                let (step, valid_bits) = self.steps.get(&term).copied().unwrap_or_default();
                stride = stride.wrapping_add(step.wrapping_mul(factor));
                bits = bits.min(valid_bits + factor.trailing_zeros());
            }
        }
        (stride, bits)
    }

    /// Whether two addresses of one width are always equal.
    pub fn are_equal(&mut self, first: Value, second: Value) -> bool {
        let (width, difference) = (self.graph.width(first), self.form(first).plus(&self.form(second), u64::MAX));
        let mut numbers = difference.terms.values().chain([&difference.offset]);
        difference.bits >= width && numbers.all(|number| number.trailing_zeros() >= width)
    }

    pub fn overlap(&mut self, first: Value, second: Value) -> Overlap {
        let (first, second) = (self.form(first), self.form(second));
        let difference = first.plus(&second, u64::MAX);
        // A term that does not cancel may be anything, so only the bits below its factor tell addresses apart.
        let bits = difference.terms.values().fold(difference.bits, |bits, factor| bits.min(factor.trailing_zeros()));
        let same_iteration = difference.offset.trailing_zeros() >= bits;
        let (stride, sure_bits) = self.stride(&second);
        Overlap { same_iteration, distance: least_multiplier(stride, difference.offset, bits.min(sure_bits)) }
    }

    pub fn is_invariant(&mut self, value: Value) -> bool {
        let (graph, value) = (self.graph, self.graph.origin(value));
        if let Some(&known) = self.invariant.get(&value) {
            return known;
        }
        let invariant = match graph.def(value) {
            Def::Constant(_) => true,
            Def::Op(_, operands) => operands.iter().all(|&operand| self.is_invariant(operand)),
            _ => false,
        };
        self.invariant.insert(value, invariant);
        invariant
    }

    fn form(&mut self, value: Value) -> Form {
        let value = self.graph.origin(value);
        if let Some(form) = self.forms.get(&value) {
            return form.clone();
        }
        let opaque = || Form { terms: [(value, 1)].into(), ..Form::constant(0) };
        let form = self.expand(value).filter(|form| form.terms.len() <= MAX_TERMS).unwrap_or_else(opaque);
        self.forms.insert(value, form.clone());
        form
    }

    fn expand(&mut self, value: Value) -> Option<Form> {
        let graph = self.graph;
        let (op, operands) = match graph.def(value) {
            Def::Constant(bits) => return Some(Form::constant(bits.to_u128() as u64)),
            Def::Op(op, operands) => (*op, &operands[..]),
            _ => return None,
        };
        let wrapping = match (op, operands) {
            (Op::ZExt, &[a]) => return Some(self.form(a)),
            (Op::SExt, &[a]) => return Some(self.form(a).modulo(graph.width(a))),
            (Op::Concat, &[high, low]) => {
                return Some(self.form(low).plus(&self.form(high), 1u64.unbounded_shl(graph.width(low))));
            }
            (Op::Slice(0), &[a]) => self.form(a),
            (Op::Add, &[a, b]) => self.form(a).plus(&self.form(b), 1),
            (Op::Sub, &[a, b]) => self.form(a).plus(&self.form(b), u64::MAX),
            (Op::Not, &[a]) => Form::constant(u64::MAX).plus(&self.form(a), u64::MAX),
            (Op::Mul, &[a, b]) => Form::constant(0).plus(&self.form(a), graph.constant(b)?.to_u128() as u64),
            _ => return None,
        };
        Some(wrapping.modulo(graph.width(value)))
    }
}

/// What a value of the loop's body is whenever the loop goes on: a φ is its operand on that side.
fn going_on(graph: &Graph, repeated: &Loop, value: Value) -> Value {
    if *graph.def(value) != Def::Opaque {
        return value;
    }
    let (known, mut value, mut region) = (graph.implied(repeated.predicate), value, &repeated.body);
    while let Some((input, arm)) = region.items.iter().find_map(|item| {
        let Item::Branch(branch) = item else { return None };
        let arm = usize::from(known.iter().find(|found| found.0 == graph.origin(branch.predicate))?.1);
        Some((branch.phis.iter().find(|phi| phi.output == value)?.inputs[arm], &branch.arms[arm]))
    }) {
        (value, region) = (input, arm);
    }
    value
}

/// The least `d ≥ 1` with `stride · d ≡ target` modulo `2^bits`.
fn least_multiplier(stride: u64, target: u64, bits: u32) -> Option<u64> {
    let shared = stride.trailing_zeros().min(bits);
    if target.trailing_zeros() < shared {
        return None;
    }
    if shared == bits {
        return Some(1);
    }
    // Newton's iteration doubles the number of correct bits of an odd number's inverse.
    let odd = stride >> shared;
    let inverse = (0..5).fold(odd, |inverse, _| inverse.wrapping_mul(2u64.wrapping_sub(odd.wrapping_mul(inverse))));
    let mask = u64::MAX >> (u64::BITS - (bits - shared));
    Some(match (target >> shared).wrapping_mul(inverse) & mask {
        0 => mask.saturating_add(1),
        multiplier => multiplier,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn least_multiplier_matches_search() {
        for (bits, stride, target) in (0..6).flat_map(|b| (0..40).flat_map(move |s| (0..40).map(move |t| (b, s, t)))) {
            let found = (1..=64u64).find(|d| (stride * d) % (1 << bits) == target % (1 << bits));
            assert_eq!(least_multiplier(stride, target, bits), found, "{stride} d = {target} mod 2^{bits}");
        }
    }
}
