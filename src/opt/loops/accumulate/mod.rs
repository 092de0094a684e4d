//! Shortens the recurrence through a float sum, by speculating on its exponent.
//!
//! A sum that a loop carries keeps its sign and exponent in most iterations. The term can then be aligned ahead of
//! time, by the exponent of an older sum. That leaves only an integer addition in the recurrence.
//!
//! ```text
//! s += x;      ⟹      step = x in units of the last place of an older s;
//!                     if (s has that sign and exponent, and keeps them) bits of s += step; else s += x;
//! ```
//!
//! The result is the same to the last bit whatever the guess is, because each iteration checks it. The term must not
//! depend on the sum.

mod quick_sum;

use rustc_hash::{FxHashMap, FxHashSet};

use self::quick_sum::quick_sum;
use super::listing::all_loops;
use crate::analysis::{Evolution, TripCount};
use crate::base::pragma::Goal;
use crate::base::{FloatFormat, FloatOp, Op, Transformation};
use crate::opt::Context;
use crate::opt::items::{operation, spread};
use crate::ssi::{Builder, Carried, Copier, Def, Graph, Item, Loop, LoopId, Region, Rewrite, Value, headers, rewrite};

/// By how many iterations the exponent may be stale. An older one gives the alignment more cycles, and is wrong for
/// longer after each change.
const AGES: [usize; 3] = [2, 3, 4];
/// A growing sum changes its exponent at about every doubling of the count, so the first iterations miss the most. The
/// length at which the hits outweigh them is a judgement.
const MIN_TRIPS: u32 = 48;
/// An iteration that needs the whole addition loses a cycle, so the others must gain more.
const MIN_GAIN: u32 = 2;
/// How often the guess is taken to be right. It is high enough for the whole addition to count as a rare arm.
const LIKELIHOOD: f32 = 0.9;

/// For each loop that is to change, the age of the exponents.
type Ages = FxHashMap<LoopId, usize>;

pub fn accumulate(graph: &Graph, context: &Context) -> Graph {
    let evolution = Evolution::of(graph);
    let mut candidates = Vec::new();
    for (body, _) in graph.bodies() {
        find_candidates(&evolution, body, false, &mut candidates);
    }
    if candidates.is_empty() || context.target.goal == Goal::Area {
        return graph.clone();
    }
    let ages = choose_ages(graph, context, candidates);
    for repeated in all_loops(graph).into_iter().filter(|repeated| ages.contains_key(&repeated.info.id)) {
        Transformation::AccumulateSum.count();
        context.remark_on(&repeated.info, "a float sum is quick while its exponent stays".to_owned());
    }
    rewrite(graph, &mut Accumulating { ages })
}

/// Finds the long innermost loops that carry a float sum.
fn find_candidates(evolution: &Evolution, region: &Region, is_nested: bool, found: &mut Vec<LoopId>) {
    for item in &region.items {
        match item {
            Item::Loop(repeated) if repeated.is_innermost() => {
                if !sums(evolution.graph, repeated).is_empty() && is_long(evolution, repeated, is_nested) {
                    found.push(repeated.info.id);
                }
            }
            Item::Loop(repeated) => find_candidates(evolution, &repeated.body, true, found),
            _ => {
                for arm in item.regions() {
                    find_candidates(evolution, arm, is_nested, found);
                }
            }
        }
    }
}

/// A loop that cannot be counted is taken to be long, unless it lies inside another.
fn is_long(evolution: &Evolution, repeated: &Loop, is_nested: bool) -> bool {
    match evolution.in_loop(repeated.info.id).trip_count(MIN_TRIPS) {
        TripCount::Exactly(_) => false,
        TripCount::OverLimit => true,
        TripCount::Unknown => !is_nested,
    }
}

/// Schedules each age, and keeps for each loop the least one that gives its shortest interval, if that gains enough.
fn choose_ages(graph: &Graph, context: &Context, mut candidates: Vec<LoopId>) -> Ages {
    let mut to_beat = FxHashMap::default();
    for (id, plain) in context.trials.schedule(graph, &candidates) {
        to_beat.insert(id, (plain.interval + 1).saturating_sub(MIN_GAIN));
    }
    let mut chosen = Ages::default();
    for age in AGES {
        candidates.retain(|id| to_beat.get(id).is_some_and(|&interval| interval > 1));
        let variant = rewrite(graph, &mut Accumulating { ages: candidates.iter().map(|&id| (id, age)).collect() });
        for (id, timing) in context.trials.schedule(&variant, &candidates) {
            if timing.interval < to_beat[&id] {
                to_beat.insert(id, timing.interval);
                chosen.insert(id, age);
            }
        }
    }
    chosen
}

/// An addition to an iteration variable: `result = old + term`.
struct Sum {
    result: Value,
    old: Value,
    term: Value,
}

fn sums(graph: &Graph, repeated: &Loop) -> Vec<Sum> {
    let mut sums = Vec::new();
    repeated.body.walk(&mut |item| sums.extend(as_sum(graph, repeated, item)));
    sums
}

fn as_sum(graph: &Graph, repeated: &Loop, item: &Item) -> Option<Sum> {
    let (Op::Float(FloatOp::Add), &[a, b]) = operation(graph, item)? else { return None };
    let (header, old, term) = match carried_header(graph, repeated, a) {
        Some(header) => (header, a, b),
        None => (carried_header(graph, repeated, b)?, b, a),
    };
    let mut dependent = FxHashSet::from_iter([header]);
    spread(graph, &repeated.body, &mut dependent);
    (!dependent.contains(&graph.origin(term))).then_some(Sum { result: item.name(), old, term })
}

/// The header of the iteration variable that a value is, apart from constant bits.
fn carried_header(graph: &Graph, repeated: &Loop, value: Value) -> Option<Value> {
    match graph.def(value) {
        Def::Op(op, operands) if op.is_wiring() => {
            let varying: Vec<_> = operands.iter().filter(|&&operand| graph.constant(operand).is_none()).collect();
            if let [&only] = varying[..] { carried_header(graph, repeated, only) } else { None }
        }
        _ => repeated.carried.iter().map(|variable| variable.header).find(|&header| header == graph.origin(value)),
    }
}

struct Accumulating {
    ages: Ages,
}

impl Rewrite for Accumulating {
    fn repeat(&mut self, copier: &mut Copier, repeated: &Loop) {
        let Some(&age) = self.ages.get(&repeated.info.id) else {
            return copier.repeat(self, repeated, repeated.info.clone());
        };
        let mut variables = copier.open_loop(repeated);
        let starts = headers(&variables);
        copier.enter(repeated, &starts);
        let mut guesses = Vec::new();
        for sum in sums(copier.old, repeated) {
            let old = copier.ahead(repeated, sum.old);
            guesses.push((sum, stale_scale(&mut copier.new, old, age, &mut variables)));
        }
        let last = copier.iteration(&mut Guessing { guesses }, repeated, &starts);
        copier.close_loop(repeated, repeated.info.clone(), variables, last);
    }
}

/// The sign and the exponent that `sum` had `age` iterations ago. It adds the variables that delay them.
fn stale_scale(builder: &mut Builder, sum: Value, age: usize, variables: &mut Vec<Carried>) -> Value {
    let mut scale = builder.bits_from(sum, FloatFormat::of(builder.width(sum)).fraction_bits);
    for _ in 0..age {
        let zero = builder.integer(builder.width(scale), 0);
        let variable = Carried { next: scale, ..builder.variable(zero) };
        builder.name(variable.header, &"exponent".into());
        variables.push(variable);
        scale = variable.header;
    }
    scale
}

/// Copies one loop's body.
struct Guessing {
    /// Each sum, with its stale sign and exponent.
    guesses: Vec<(Sum, Value)>,
}

impl Rewrite for Guessing {
    fn compute(&mut self, copier: &mut Copier, value: Value) -> Value {
        let Some(&(ref sum, guess)) = self.guesses.iter().find(|(sum, _)| sum.result == value) else {
            return copier.compute(value);
        };
        let old = copier.get(sum.old);
        let term = copier.get(sum.term);
        let quick = quick_sum(&mut copier.new, old, term, guess);
        // The guess may come from an iteration that added nothing, and whose sum is unknown in a simulation.
        let applies = copier.new.op(Op::Freeze, &[quick.applies], 1);

        copier.new.open();
        let whole = copier.compute(value);
        let miss = copier.new.close();
        copier.new.open();
        let hit = copier.new.close();
        copier.new.branch(applies, Some(LIKELIHOOD), [miss, hit], &[[whole, quick.result]])[0]
    }
}
