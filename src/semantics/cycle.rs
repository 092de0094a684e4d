//! The cycle-oriented semantics: each name holds a value or ⊥, and a ξ that repeats returns its loop's names to ⊥.

use cranelift_entity::SecondaryMap;
use smallvec::SmallVec;

use super::{Budget, Memory, Observer};
use crate::base::{Bits, Diagnostic, Result};
use crate::ssi::{Branch, Call, Def, Graph, Item, Loop, Region, Value};

#[derive(Clone, Default)]
enum State {
    #[default]
    Bottom,
    /// A token or a trigger.
    Present,
    Data(Bits),
}

struct Run<'a> {
    graph: &'a Graph,
    memory: &'a mut Memory,
    budget: Budget,
    observer: &'a mut dyn Observer,
    states: SecondaryMap<Value, State>,
    /// The defined names, oldest first.
    trail: Vec<Value>,
}

/// Gives the graph's outputs.
pub fn run(
    graph: &Graph,
    arguments: &[Bits],
    memory: &mut Memory,
    budget: Budget,
    observer: &mut dyn Observer,
) -> Result<Vec<Bits>> {
    let mut run = Run { graph, memory, budget, observer, states: SecondaryMap::new(), trail: Vec::new() };
    graph
        .tokens
        .iter()
        .map(|link| link.before)
        .chain([graph.body.trigger])
        .try_for_each(|start| run.define(start, State::Present))?;
    graph.arguments.iter().zip(arguments).try_for_each(|(&name, bits)| run.define(name, State::Data(bits.clone())))?;
    run.region(&graph.body)?;
    graph.tokens.iter().try_for_each(|link| run.state(link.after).map(drop))?;
    graph.outputs().map(|output| data(graph, &run.states, output).cloned()).collect()
}

fn undefined(graph: &Graph, value: Value) -> Diagnostic {
    Diagnostic::bug(format!("{} is read while it is ⊥", graph.describe(value)))
}

fn data<'s>(graph: &Graph, states: &'s SecondaryMap<Value, State>, value: Value) -> Result<&'s Bits> {
    if let State::Data(bits) = &states[value] { Ok(bits) } else { Err(undefined(graph, value)) }
}

impl Run<'_> {
    fn state(&self, value: Value) -> Result<State> {
        if let State::Bottom = self.states[value] {
            Err(undefined(self.graph, value))
        } else {
            Ok(self.states[value].clone())
        }
    }

    fn define(&mut self, value: Value, state: State) -> Result<()> {
        self.observer.value(value, if let State::Data(bits) = &state { Some(bits) } else { None })?;
        self.states[value] = state;
        self.trail.push(value);
        Ok(())
    }

    fn pass(&mut self, from: Value, to: Value) -> Result<()> {
        self.define(to, self.state(from)?)
    }

    /// A region lists definitions before uses, so one pass defines all that can be.
    fn region(&mut self, region: &Region) -> Result<()> {
        let graph = self.graph;
        region.items.iter().try_for_each(|item| match item {
            &Item::Compute(value) => {
                let bits = match &graph.values[value].def {
                    Def::Op(op, operands) => {
                        op.evaluate(&operands_of(graph, &self.states, operands)?, graph.width(value))
                    }
                    Def::Constant(bits) => self.state(region.trigger).map(|_| bits.clone())?,
                    _ => Bits::zero(graph.width(value)),
                };
                self.define(value, State::Data(bits))
            }
            Item::Access(access) => {
                let loaded =
                    self.memory.access(access, &operands_of(graph, &self.states, &access.action.operands())?)?;
                access
                    .action
                    .result()
                    .zip(loaded)
                    .map_or(Ok(()), |(result, bits)| self.define(result, State::Data(bits)))?;
                self.pass(access.token.before, access.token.after)
            }
            Item::Branch(branch) => self.branch(branch),
            Item::Loop(repeated) => self.repeat(repeated),
            Item::Call(call) => self.call(call),
        })
    }

    fn call(&mut self, call: &Call) -> Result<()> {
        let (function, own_names) = (&self.graph.functions[&call.function], self.trail.len());
        self.budget.spend(&call.span)?;
        function.entries().take(1 + function.tokens.len()).try_for_each(|start| self.define(start, State::Present))?;
        call.arguments.iter().zip(&function.parameters).try_for_each(|(&outer, &inner)| self.pass(outer, inner))?;
        self.region(&function.body)?;
        function.ends().try_for_each(|end| self.state(end).map(drop))?;
        let results: Vec<State> = function.results.iter().map(|&result| self.states[result].clone()).collect();
        self.trail.drain(own_names..).for_each(|name| self.states[name] = State::Bottom);
        call.tokens.iter().try_for_each(|link| self.pass(link.before, link.after))?;
        call.results.iter().zip(results).try_for_each(|(&result, state)| self.define(result, state))
    }

    fn branch(&mut self, branch: &Branch) -> Result<()> {
        let arm = data(self.graph, &self.states, branch.predicate)?.to_index();
        branch.sigmas.iter().try_for_each(|sigma| self.pass(sigma.input, sigma.outputs[arm]))?;
        self.region(&branch.arms[arm])?;
        branch.phis.iter().try_for_each(|phi| self.pass(phi.inputs[arm], phi.output))
    }

    fn repeat(&mut self, repeated: &Loop) -> Result<()> {
        repeated.invariants.iter().try_for_each(|lane| self.pass(lane.entry, lane.inner))?;
        let own_names = self.trail.len();
        let mut entering: Vec<State> =
            repeated.carried.iter().map(|lane| self.state(lane.entry)).collect::<Result<_>>()?;
        loop {
            repeated
                .carried
                .iter()
                .zip(entering.drain(..))
                .try_for_each(|(lane, state)| self.define(lane.header, state))?;
            self.region(&repeated.body)?;
            if data(self.graph, &self.states, repeated.predicate)?.is_zero() {
                return repeated.exits.iter().try_for_each(|exit| self.pass(exit.inner, exit.outer));
            }
            repeated.carried.iter().try_for_each(|lane| self.state(lane.next).map(|state| entering.push(state)))?;
            self.trail.drain(own_names..).for_each(|name| self.states[name] = State::Bottom);
            self.budget.spend(&repeated.about.span)?;
            self.observer.cycle()?;
        }
    }
}

fn operands_of<'s>(
    graph: &Graph,
    states: &'s SecondaryMap<Value, State>,
    names: &[Value],
) -> Result<SmallVec<[&'s Bits; 3]>> {
    names.iter().map(|&name| data(graph, states, name)).collect()
}
