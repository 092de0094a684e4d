//! The lines of shared functions and their calls. Each lists tokens first, and data after them.

use std::collections::BTreeMap;

use cranelift_entity::PrimaryMap;

use crate::base::{Diagnostic, Result, Span, Store};
use crate::ssi::{Call, Function, Link, Region, Value, ValueData};

type Values = PrimaryMap<Value, ValueData>;
type Lines = BTreeMap<Store, (Vec<Value>, Span)>;

/// The `enter` and `leave` lines.
#[derive(Default)]
pub struct Borders {
    entries: Lines,
    ends: Lines,
}

fn unpaired(place: &Span) -> Diagnostic {
    Diagnostic::error("a function has one `enter` and one `leave`, with the same tokens").at(place)
}

fn add(lines: &mut Lines, function: Store, values: Vec<Value>, place: Span) -> Result<()> {
    lines.insert(function, (values, place.clone())).map_or(Ok(()), |_| Err(unpaired(&place)))
}

/// Pairs the tokens that `named` starts with and as many of `others`. Also gives the rest of both.
fn split(values: &Values, named: &[Value], others: &[Value]) -> Option<(Vec<[Value; 2]>, [Vec<Value>; 2])> {
    let count = named.iter().take_while(|&&value| values[value].ty.store().is_some()).count();
    let pairs = named[..count].iter().zip(others.get(..count)?).map(|(&one, &other)| [one, other]);
    Some((pairs.collect(), [named, others].map(|all| all[count..].to_vec())))
}

pub fn call(values: &Values, function: Store, outputs: &[Value], inputs: &[Value], span: Span) -> Option<Call> {
    let (pairs, [results, arguments]) = split(values, outputs, inputs)?;
    let tokens = pairs.into_iter().map(|[after, before]| Link { before, after }).collect();
    Some(Call { function, tokens, arguments, results, span })
}

impl Borders {
    /// The first of `values` is a trigger.
    pub fn enter(&mut self, function: Store, values: Vec<Value>, place: Span) -> Result<()> {
        add(&mut self.entries, function, values, place)
    }

    pub fn leave(&mut self, function: Store, values: Vec<Value>, place: Span) -> Result<()> {
        add(&mut self.ends, function, values, place)
    }

    /// Their bodies are still empty.
    pub fn into_functions(mut self, values: &Values) -> Result<BTreeMap<Store, Function>> {
        let mut functions = BTreeMap::new();
        for (store, (entries, place)) in self.entries {
            let lanes = self.ends.remove(&store).and_then(|(ends, _)| split(values, &entries[1..], &ends));
            let (pairs, [parameters, results]) = lanes.ok_or_else(|| unpaired(&place))?;
            let tokens = pairs.into_iter().map(|[before, after]| Link { before, after }).collect();
            let body = Region { trigger: entries[0], items: Vec::new() };
            functions.insert(store, Function { parameters, tokens, body, results, changes: Default::default() });
        }
        self.ends.values().next().map_or(Ok(functions), |(_, place)| Err(unpaired(place)))
    }
}
