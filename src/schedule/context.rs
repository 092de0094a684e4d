//! What every step of scheduling needs to know of the whole graph.
//!
//! Constants, wiring and inverters cost nothing, so they get no node and no stage. The datapath repeats them in
//! whichever stage reads them. A node therefore depends on the *sources* of its operands: the values behind such free
//! logic. The sources of `~(x >> 3)` are just `x`.

use std::rc::Rc;

use cranelift_entity::{PrimaryMap, SecondaryMap};

use super::operators::{Operators, find_operators};
use crate::analysis::Evolution;
use crate::base::{Memory, Op};
use crate::ssi::{Def, Graph, Item, Phi, Value};
use crate::target::{CostModel, Layout, MemoryUsage, Multiplier, Target};

pub type Layouts = PrimaryMap<Memory, Layout>;

pub struct Context<'g> {
    pub graph: &'g Graph,
    pub target: &'g Target,
    pub layouts: Layouts,
    pub evolution: Evolution<'g>,
    /// The multipliers that the top, and each shared function, may have. They can run side by side, so they split the
    /// budget.
    pub multipliers: u32,
    pub operators: Operators,
    /// For a φ with one undefined input, the other input. Such a φ needs no multiplexer.
    only_inputs: SecondaryMap<Value, Option<Value>>,
    /// The sources of each free value.
    sources: SecondaryMap<Value, Option<Rc<[Value]>>>,
}

impl<'g> Context<'g> {
    pub fn new(graph: &'g Graph, target: &'g Target) -> Context<'g> {
        // Products in logic are never rationed.
        let is_logic = target.cost.delays.multiplier == Multiplier::Logic;
        let most_products = if is_logic { u32::MAX } else { target.budget.multipliers };
        let operators = if target.has_clock { find_operators(graph, most_products) } else { Operators::new() };
        let mut context = Context {
            graph,
            target,
            layouts: choose_layouts(graph, target),
            evolution: Evolution::of(graph),
            multipliers: multipliers_for_each_body(graph, target, &operators),
            operators,
            only_inputs: SecondaryMap::new(),
            sources: SecondaryMap::new(),
        };
        for (body, _) in graph.bodies() {
            context.find_sources(&body.items);
        }
        context
    }

    pub fn cost(&self) -> &'g CostModel {
        &self.target.cost
    }

    /// Whether the value is a constant, wiring or an inversion.
    pub fn is_free(&self, value: Value) -> bool {
        match self.graph.def(value) {
            Def::Op(op, _) => op.is_wiring() || *op == Op::Not,
            def => *def != Def::Opaque,
        }
    }

    /// If the value is a φ with one undefined input, the other input.
    pub fn only_input(&self, value: Value) -> Option<Value> {
        self.only_inputs[value]
    }

    /// The sources of some values, in order and each once. Tokens and triggers have none.
    pub fn sources(&self, values: impl IntoIterator<Item = Value>) -> Vec<Value> {
        let mut sources = Vec::new();
        for value in values.into_iter().filter(|&value| self.graph.is_data(value)) {
            let origin = self.graph.origin(value);
            match &self.sources[origin] {
                Some(behind) => sources.extend(behind.iter()),
                None => sources.push(origin),
            }
        }
        sources.sort();
        sources.dedup();
        sources
    }

    fn find_sources(&mut self, items: &[Item]) {
        for item in items {
            for region in item.regions() {
                self.find_sources(&region.items);
            }
            match item {
                &Item::Compute(value) if self.is_free(value) => {
                    let operands = self.graph.operands(value).iter().copied();
                    self.sources[value] = Some(self.sources(operands).into());
                }
                Item::Branch(branch) => {
                    for phi in &branch.phis {
                        self.find_only_input(phi);
                    }
                }
                _ => {}
            }
        }
    }

    fn find_only_input(&mut self, phi: &Phi) {
        if let Some(undefined) = phi.inputs.iter().position(|&input| *self.graph.def(input) == Def::Undefined) {
            let other = phi.inputs[1 - undefined];
            self.only_inputs[phi.output] = Some(other);
            self.sources[phi.output] = Some(self.sources([other]).into());
        }
    }
}

/// The greatest share with which all bodies together fit, if those that need less take no more than they need. The
/// operators are served first, and in full.
fn multipliers_for_each_body(graph: &Graph, target: &Target, operators: &Operators) -> u32 {
    let mut left = target.budget.multipliers;
    let mut needs = vec![graph.body.products(graph)];
    for (memory, function) in &graph.functions {
        let products = function.body.products(graph);
        if operators.contains_key(memory) {
            left = left.saturating_sub(products);
        } else {
            needs.push(products);
        }
    }
    needs.sort();
    let mut share = left;
    for (served, &need) in needs.iter().enumerate() {
        share = left / (needs.len() - served) as u32;
        if need > share {
            break;
        }
        left -= need;
    }
    share.max(1)
}

fn choose_layouts(graph: &Graph, target: &Target) -> Layouts {
    let mut usages: SecondaryMap<Memory, MemoryUsage> = SecondaryMap::new();
    for access in graph.accesses() {
        let usage = &mut usages[access.memory];
        if access.action.is_load() {
            usage.loads += 1;
        } else {
            usage.stores += 1;
        }
        usage.is_indexed |= access.action.address().is_some_and(|address| graph.constant(address).is_none());
    }
    for call in graph.calls() {
        usages[call.function].calls += 1;
    }
    graph.memories.iter().map(|(memory, data)| Layout::choose(data, usages[memory], target)).collect()
}
