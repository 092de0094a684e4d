//! Finds the shared functions that can be *operators*: pipelines that take a new call in every cycle, and answer after
//! a fixed time. A float multiplier that serves 128 products of a loop then costs 128 cycles, and not 128 times its
//! stages.
//!
//! An operator advances in step with its caller, which must therefore be one pipeline. So the function may hold only
//! operations and branches, and all its calls must lie in one body of a loop or a function that waits for nothing else.

use std::collections::{BTreeMap, BTreeSet};

use crate::base::Memory;
use crate::ssi::{Function, Graph, Item, Region, Value};

/// For each operator, the trigger of the body that calls it.
pub type Operators = BTreeMap<Memory, Value>;

/// The products of an operator cannot take turns, so all operators together may have no more than `multipliers`.
pub fn find_operators(graph: &Graph, mut multipliers: u32) -> Operators {
    let mut operators = Operators::new();
    if graph.functions.is_empty() {
        return operators;
    }
    let mut all_calls: BTreeMap<Memory, usize> = BTreeMap::new();
    for call in graph.calls() {
        *all_calls.entry(call.function).or_default() += 1;
    }
    let mut bodies: Vec<&Region> = Vec::new();
    graph.walk(&mut |item| {
        if let Item::Loop(repeated) = item {
            bodies.push(&repeated.body);
        }
    });
    bodies.extend(graph.bodies().map(|(body, _)| body));
    for body in bodies {
        if body.items.iter().any(|item| item.any(&mut |inner| matches!(inner, Item::Loop(_)))) {
            continue;
        }
        let calls = body.calls();
        let callees: BTreeSet<Memory> = calls.iter().map(|call| call.function).collect();
        let suits = |function: &Memory| {
            calls.iter().filter(|call| call.function == *function).count() == all_calls[function]
                && is_straight(&graph.functions[function])
        };
        let products = callees.iter().map(|function| graph.functions[function].body.products(graph)).sum();
        if let Some(left) = multipliers.checked_sub(products)
            && callees.iter().all(suits)
        {
            multipliers = left;
            operators.extend(callees.into_iter().map(|function| (function, body.trigger)));
        }
    }
    operators
}

fn is_straight(function: &Function) -> bool {
    let mut rules_out = |item: &Item| matches!(item, Item::Access(_) | Item::Loop(_) | Item::Call(_));
    !function.body.items.iter().any(|item| item.any(&mut rules_out))
}
