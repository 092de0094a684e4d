//! Carries facts forward through operations, accesses, branches and calls.

use std::rc::Rc;

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::facts::Facts;
use super::plan::{Effort, plan_loops};
use crate::analysis::evolution::Evolution;
use crate::analysis::fact::Fact;
use crate::analysis::transfer;
use crate::base::{FloatOp, Op};
use crate::ssi::{Access, Action, Branch, Def, Graph, Item, Region, Sigma, Value};

impl<'g> Facts<'g> {
    pub fn of(graph: &'g Graph) -> Facts<'g> {
        Facts::with(Rc::new(Evolution::of(graph)))
    }

    /// Also bounds the [growth](super::growth) of the words in local arrays, which may take a second run.
    pub fn with_growth(graph: &'g Graph) -> Facts<'g> {
        let first = Facts::of(graph);
        let bounds = first.growth_bounds();
        if bounds.is_empty() { first } else { Facts::within(first.evolution, bounds) }
    }

    /// Analyses the graph that `evolution` belongs to.
    pub(in crate::analysis) fn with(evolution: Rc<Evolution<'g>>) -> Facts<'g> {
        Facts::within(evolution, FxHashMap::default())
    }

    fn within(evolution: Rc<Evolution<'g>>, bounds: FxHashMap<Value, Fact>) -> Facts<'g> {
        let graph = evolution.graph;
        let mut facts = Facts {
            graph,
            plans: plan_loops(&evolution),
            evolution,
            facts: SecondaryMap::new(),
            dead_regions: EntitySet::new(),
            trips: FxHashMap::default(),
            constant_words: SecondaryMap::new(),
            bounds,
            returned: SecondaryMap::new(),
        };
        let written = graph.written();
        for (memory, data) in &graph.memories {
            if !data.is_visible() && !written.contains(&memory) {
                facts.constant_words[memory] = Some(facts.initial_words(memory));
            }
        }
        // Each function calls only those before it, so what a callee returns is known in time.
        for (&memory, function) in &graph.functions {
            facts.region(&function.body, Effort::Thorough);
            facts.returned[memory] = function.results.iter().map(|&result| facts.get(result)).collect();
        }
        facts.region(&graph.body, Effort::Thorough);
        if !graph.functions.is_empty() {
            facts.follow_arguments();
        }
        facts
    }

    /// Analyses each function again, after its callers, for the arguments that they pass.
    fn follow_arguments(&mut self) {
        let graph = self.graph;
        self.pass_arguments(&graph.body);
        for function in graph.functions.values().rev() {
            self.region(&function.body, Effort::Thorough);
            self.pass_arguments(&function.body);
        }
    }

    fn pass_arguments(&mut self, caller: &'g Region) {
        let mut calls = Vec::new();
        self.walk(caller, &mut |item| {
            if let Item::Call(call) = item {
                calls.push(call);
            }
        });
        for call in calls {
            for (&parameter, &argument) in self.graph.functions[&call.function].parameters.iter().zip(&call.arguments) {
                let passed = self.get(argument);
                self.set(parameter, self.facts[parameter].map_or(passed, |others| others.join(&passed)));
            }
        }
    }

    pub(super) fn region(&mut self, region: &'g Region, effort: Effort) {
        for item in &region.items {
            match item {
                &Item::Compute(value) => self.set(value, self.compute(value)),
                Item::Access(access) => self.access(access),
                Item::Branch(branch) => self.branch(branch, effort),
                Item::Loop(repeated) => self.repeat(repeated, effort),
                Item::Call(call) => {
                    for (&result, &fact) in call.results.iter().zip(&self.returned[call.function]) {
                        self.facts[result] = Some(fact);
                    }
                }
            }
        }
    }

    fn compute(&self, value: Value) -> Fact {
        let width = self.graph.width(value);
        match &self.graph.values[value].def {
            Def::Constant(bits) => Fact::of(bits),
            // Each operand counts only under the condition that chooses it, as in `x < 0 ? 0 : x`.
            Def::Op(Op::Select, operands) => {
                let chosen = |holds, operand| self.under(operand, &self.assuming(operands[0], holds)?);
                match (chosen(true, operands[1]), chosen(false, operands[2])) {
                    (Some(if_true), Some(if_false)) => if_true.join(&if_false),
                    (Some(only), None) | (None, Some(only)) => only,
                    (None, None) => Fact::any(width),
                }
            }
            // A square has no sign, even if it is a NaN.
            Def::Op(Op::Float(FloatOp::Mul), operands)
                if self.graph.origin(operands[0]) == self.graph.origin(operands[1]) =>
            {
                transfer::with_sign(width, false)
            }
            Def::Op(op, operands) => {
                let operands: SmallVec<[Fact; 3]> = operands.iter().map(|&operand| self.get(operand)).collect();
                transfer::forward(*op, &operands, width)
            }
            // An undefined value is 0.
            _ => Fact::exactly(width, 0),
        }
    }

    /// Only the words of a memory that nothing writes are known, and those whose growth is bounded.
    fn access(&mut self, access: &Access) {
        let Action::Load { address, result } = access.action else { return };
        let Some(any_word) = self.constant_words[access.memory] else {
            self.facts[result] = self.bounds.get(&result).copied();
            return;
        };
        let word = match self.get(address).value() {
            Some(address) => Fact::of(&self.graph.memories[access.memory].initial_word(address as usize)),
            None => any_word,
        };
        self.set(result, word);
    }

    fn branch(&mut self, branch: &'g Branch, effort: Effort) {
        let sigmas: Vec<&Sigma> = branch.sigmas.iter().filter(|sigma| self.graph.is_data(sigma.input)).collect();
        let entering_if = |holds| -> Option<Vec<Fact>> {
            let assumed = self.assuming(branch.predicate, holds)?;
            sigmas.iter().map(|sigma| self.under(sigma.input, &assumed)).collect()
        };
        let mut entering = [entering_if(false), entering_if(true)];
        // If both outcomes are contradictory, the branch is never reached. One arm stays, so that its φs have facts.
        if entering.iter().all(Option::is_none) {
            entering[0] = Some(sigmas.iter().map(|sigma| self.get(sigma.input)).collect());
        }
        for (index, (arm, facts)) in branch.arms.iter().zip(entering).enumerate() {
            let Some(facts) = facts else {
                self.dead_regions.insert(arm.trigger);
                continue;
            };
            self.dead_regions.remove(arm.trigger);
            for (sigma, fact) in sigmas.iter().zip(facts) {
                self.set(sigma.outputs[index], fact);
            }
            self.region(arm, effort);
        }
        for phi in branch.phis.iter().filter(|phi| self.graph.is_data(phi.output)) {
            let inputs = (0..2).filter(|&arm| self.can_run(&branch.arms[arm])).map(|arm| self.get(phi.inputs[arm]));
            self.facts[phi.output] = inputs.reduce(|a, b| a.join(&b));
        }
    }
}
