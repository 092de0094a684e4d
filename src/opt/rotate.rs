//! A loop whose test is sure to pass at first moves that test to its tail, and so saves its last, empty iteration.
//!
//! ```text
//! i = 0; do { p = i < 8; if (p) { f(i); i++; } } while (p);      ⟹      i = 0; do { f(i); i++; } while (i < 8);
//! ```

use cranelift_entity::SecondaryMap;

use super::Target;
use super::facts::Facts;
use crate::base::Op;
use crate::ssi::{Carried, Copier, Def, Graph, Item, Loop, Rewrite, Value, rewrite};

/// A test of more operations is not worth moving.
const MAX_TEST_DEPTH: u32 = 6;

pub fn rotate(graph: &Graph, _: &Target) -> Graph {
    rewrite(
        graph,
        &mut Rotation { facts: Facts::of(graph), forced: SecondaryMap::new(), computed: SecondaryMap::new() },
    )
}

struct Rotation<'g> {
    facts: Facts<'g>,
    /// The outcome that the copy under way assumes for a test, and the new value that really computes it.
    forced: SecondaryMap<Value, Option<bool>>,
    computed: SecondaryMap<Value, Option<Value>>,
}

/// Whether `value` follows from the iteration variables by a few operations.
fn is_immediate(graph: &Graph, repeated: &Loop, value: Value, depth: u32) -> bool {
    match &graph.values[value].def {
        Def::Op(_, operands) => {
            depth > 0 && operands.iter().all(|&operand| is_immediate(graph, repeated, operand, depth - 1))
        }
        Def::Opaque => repeated.carried.iter().any(|lane| lane.header == value),
        _ => true,
    }
}

/// Whether an iteration does nothing but compute, if `test` is not `holds`.
fn is_idle_without(repeated: &Loop, test: Value, holds: bool) -> bool {
    let is_pure = |item: &Item| !item.any(&mut |inner| matches!(inner, Item::Access(_) | Item::Loop(_)));
    repeated.body.items.iter().all(|item| match item {
        Item::Branch(branch) if branch.predicate == test => branch.arms[usize::from(!holds)].items.iter().all(is_pure),
        _ => is_pure(item),
    })
}

impl Rotation<'_> {
    fn entry_test(&self, graph: &Graph, repeated: &Loop) -> Option<(Value, bool)> {
        graph.implied(repeated.predicate).into_iter().find(|&(test, holds)| {
            let guards_work =
                repeated.body.items.iter().any(|item| matches!(item, Item::Branch(branch) if branch.predicate == test));
            guards_work
                && matches!(graph.values[test].def, Def::Op(..))
                && is_immediate(graph, repeated, test, MAX_TEST_DEPTH)
                && is_idle_without(repeated, test, holds)
                && self.facts.at_first(repeated, test).and_then(|fact| fact.value()) == Some(holds.into())
        })
    }
}

impl Rewrite for Rotation<'_> {
    fn compute(&mut self, copier: &mut Copier, value: Value) -> Value {
        let copied = copier.compute(value);
        self.computed[value] = Some(copied);
        self.forced[value].map_or(copied, |outcome| copier.new.integer(1, outcome.into()))
    }

    fn repeat(&mut self, copier: &mut Copier, repeated: &Loop) {
        let graph = copier.old;
        let Some((test, holds)) = self.entry_test(graph, repeated) else {
            return copier.repeat(self, repeated, repeated.about.clone());
        };
        let lanes: Vec<&Carried> = repeated.carried.iter().filter(|lane| graph.is_data(lane.header)).collect();
        let exits: Vec<_> = repeated.exits.iter().filter(|exit| graph.is_data(exit.outer)).collect();
        copier.new.open();
        copier.new.span = repeated.about.span.clone();
        let headers: Vec<Value> = lanes.iter().map(|lane| copier.new.header(graph.width(lane.header))).collect();
        repeated.invariants.iter().for_each(|lane| copier.alias(lane.inner, lane.entry));
        let mut iteration = |copier: &mut Copier, starts: &[Value], outcome: bool| {
            lanes.iter().zip(starts).for_each(|(lane, &start)| copier.bind(lane.header, start));
            self.forced[test] = Some(outcome);
            copier.items(self, &repeated.body);
            exits.iter().map(|exit| copier.get(exit.inner)).collect::<Vec<_>>()
        };
        let stopped = iteration(copier, &headers, holds);
        let goes_on = copier.get(repeated.predicate);
        let nexts: Vec<Value> = lanes.iter().map(|lane| copier.get(lane.next)).collect();
        let ran_out = iteration(copier, &nexts, !holds);

        let next_test = self.computed[test].expect("the test has been copied");
        let passes = if holds { next_test } else { copier.new.not(next_test) };
        let predicate = copier.new.binary(Op::And, goes_on, passes);
        let results: Vec<Value> =
            ran_out.iter().zip(stopped).map(|(&last, early)| copier.new.select(goes_on, last, early)).collect();
        let carried = lanes.iter().zip(headers).zip(nexts);
        let carried =
            carried.map(|((lane, header), next)| Carried { entry: copier.get(lane.entry), header, next }).collect();
        let body = copier.new.close();
        let outers = copier.new.repeat(repeated.about.clone(), body, predicate, carried, &results);
        exits.iter().zip(outers).for_each(|(exit, outer)| copier.bind(exit.outer, outer));
    }
}
