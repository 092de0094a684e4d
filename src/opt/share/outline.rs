//! Makes a shared function of each unit, and a call of each operation that it serves.

use std::collections::BTreeMap;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::plan::Plan;
use super::sites::{Home, Site, Unit};
use crate::base::{Memory, MemoryData, Span};
use crate::ssi::{Builder, Call, Copier, Function, Graph, Rewrite, Value};
use crate::target::CostModel;

/// The operations that one unit serves.
struct Service<'h> {
    unit: &'h Unit,
    sites: Vec<&'h Site>,
}

pub fn outline(graph: &Graph, cost: &CostModel, homes: &[Home], plans: &[Plan]) -> Graph {
    let services = services(cost, homes, plans);
    if services.is_empty() {
        return graph.clone();
    }
    let mut copier = Copier::new(graph);
    let mut outlining = Outlining { served: FxHashMap::default(), moved: SecondaryMap::new() };
    for Service { unit, sites } in services {
        let function = build_unit(&mut copier.new, unit, &graph.values[sites[0].value].span);
        outlining.served.extend(sites.into_iter().map(|site| (site.value, (function, unit, site))));
    }
    copier.run(&mut outlining)
}

/// Neighbouring operations go to different units, so that they can start together.
fn services<'h>(cost: &CostModel, homes: &'h [Home], plans: &[Plan]) -> Vec<Service<'h>> {
    let mut services = Vec::new();
    let mut common: BTreeMap<(Option<Memory>, &Unit), Vec<&Site>> = BTreeMap::new();
    for (home, plan) in homes.iter().zip(plans) {
        for group in &home.groups {
            if *plan == Plan::Common {
                common.entry((home.confined_to, &group.unit)).or_default().extend(&group.sites);
            }
            let Some(shared) = plan.shared(cost, group) else { continue };
            let units = shared.units as usize;
            for first in 0..units {
                let sites = shared.sites[first..].iter().step_by(units).copied().collect();
                services.push(Service { unit: &group.unit, sites });
            }
        }
    }
    services.extend(common.into_iter().map(|((_, unit), sites)| Service { unit, sites }));
    services.retain(|service| service.sites.len() > 1);
    services
}

fn build_unit(builder: &mut Builder, unit: &Unit, span: &Span) -> Memory {
    let function = builder.memories.push(MemoryData::function(unit.op.name().into(), span.clone()));
    builder.open();
    builder.span = span.clone();
    let mut parameters = Vec::new();
    let mut operands = Vec::new();
    for (input, name) in unit.inputs.iter().zip(["a", "b"]) {
        let parameter = builder.header(input.bits);
        builder.name(parameter, &name.into());
        parameters.push(parameter);
        let width = if unit.op.is_float() { input.bits } else { unit.width };
        operands.push(builder.extend(parameter, width, input.is_signed));
    }
    let result = builder.op(unit.op, &operands, unit.width);
    let body = builder.close();
    builder.function(function, parameters, body, vec![result]);
    function
}

struct Outlining<'h> {
    served: FxHashMap<Value, (Memory, &'h Unit, &'h Site)>,
    /// A function may call only those before it. So each of the program's own moves to a new memory, after the units.
    moved: SecondaryMap<Memory, Option<Memory>>,
}

impl Rewrite for Outlining<'_> {
    fn compute(&mut self, copier: &mut Copier, value: Value) -> Value {
        let Some(&(function, unit, site)) = self.served.get(&value) else { return copier.compute(value) };
        let mut arguments = Vec::new();
        for (input, &operand) in unit.inputs.iter().zip(&site.operands) {
            let operand = copier.get(operand);
            arguments.push(copier.new.extend(operand, input.bits, input.is_signed));
        }
        let result = copier.new.call_function(function, arguments)[0];
        copier.new.slice(result, 0, copier.old.width(value))
    }

    fn function(&mut self, copier: &mut Copier, memory: Memory, function: &Function) {
        let moved = copier.new.memories.push(copier.old.memories[memory].clone());
        self.moved[memory] = Some(moved);
        copier.new.open();
        let mut parameters = Vec::new();
        for &old in &function.parameters {
            let new = copier.new.header(copier.old.width(old));
            copier.bind(old, new);
            parameters.push(new);
        }
        copier.items(self, &function.body);
        let results = function.results.iter().map(|&result| copier.get(result)).collect();
        let body = copier.new.close();
        copier.new.function(moved, parameters, body, results);
    }

    fn call(&mut self, copier: &mut Copier, call: &Call) {
        let function = self.moved[call.function].expect("a function is copied before its callers");
        let arguments = call.arguments.iter().map(|&argument| copier.get(argument)).collect();
        copier.new.span = call.span.clone();
        let results = copier.new.call_function(function, arguments);
        for (&old, new) in call.results.iter().zip(results) {
            copier.bind(old, new);
        }
    }
}
