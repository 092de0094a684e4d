//! Questions about items, and walks over those of a region or a whole graph.

use rustc_hash::FxHashSet;
use smallvec::smallvec;

use super::{Access, Action, Branch, Call, Graph, Item, Operands, Region, TokenPair, Value};
use crate::base::{Channel, Memory};

/// An arm is rare if it is taken less often than this. It is a judgement: a skipped arm saves its cycles when it is not
/// taken, and costs more when it is.
const RARE_SHARE: f32 = 0.125;

impl Action {
    pub fn operands(&self) -> Operands {
        match self {
            Action::Load { address, .. } => smallvec![*address],
            Action::Store { address, data } => smallvec![*address, *data],
            Action::Print { arguments, .. } | Action::Call { arguments } => Operands::from_slice(arguments),
        }
    }

    pub fn address(&self) -> Option<Value> {
        match *self {
            Action::Load { address, .. } | Action::Store { address, .. } => Some(address),
            Action::Print { .. } | Action::Call { .. } => None,
        }
    }

    pub fn result(&self) -> Option<Value> {
        match *self {
            Action::Load { result, .. } => Some(result),
            Action::Store { .. } | Action::Print { .. } | Action::Call { .. } => None,
        }
    }

    /// Whether it calls an endpoint: a stream or a bound module.
    pub fn calls_endpoint(&self) -> bool {
        matches!(self, Action::Call { .. })
    }

    pub fn is_load(&self) -> bool {
        matches!(self, Action::Load { .. })
    }
}

impl Branch {
    /// Whether a profile saw the arm taken so seldom that even a short one is worth skipping.
    pub fn is_rare(&self, arm: usize) -> bool {
        self.share(arm).is_some_and(|share| share < RARE_SHARE)
    }

    /// How often an arm was taken in a profile, from 0 to 1.
    pub fn share(&self, arm: usize) -> Option<f32> {
        self.likelihood.map(|likelihood| if arm == 1 { likelihood } else { 1.0 - likelihood })
    }
}

impl Item {
    /// A value that stands for this item and no other.
    pub fn name(&self) -> Value {
        match self {
            Item::Compute(value) => *value,
            Item::Access(access) => access.token.after,
            Item::Branch(branch) => branch.arms[0].trigger,
            Item::Loop(repeated) => repeated.body.trigger,
            Item::Call(call) => call.tokens[0].after,
        }
    }

    /// Whether it takes a time that is not known in advance.
    pub fn is_loop_or_call(&self) -> bool {
        matches!(self, Item::Loop(_) | Item::Call(_))
    }

    /// The regions directly inside it.
    pub fn regions(&self) -> &[Region] {
        match self {
            Item::Compute(_) | Item::Access(_) | Item::Call(_) => &[],
            Item::Branch(branch) => &branch.arms,
            Item::Loop(repeated) => std::slice::from_ref(&repeated.body),
        }
    }

    /// Visits this item and then all inside it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Item)) {
        visit(self);
        for region in self.regions() {
            region.walk(visit);
        }
    }

    /// Whether this item or any inside it passes the test.
    pub fn any(&self, test: &mut impl FnMut(&Item) -> bool) -> bool {
        test(self) || self.regions().iter().flat_map(|region| &region.items).any(|item| item.any(test))
    }

    /// What it reads from its own region, besides the trigger of a constant.
    pub fn inputs(&self, graph: &Graph) -> Vec<Value> {
        match self {
            Item::Compute(value) => graph.operands(*value).to_vec(),
            Item::Access(access) => [access.token.before].into_iter().chain(access.action.operands()).collect(),
            Item::Branch(branch) => {
                [branch.predicate].into_iter().chain(branch.sigmas.iter().map(|sigma| sigma.input)).collect()
            }
            Item::Loop(repeated) => {
                let invariants = repeated.invariants.iter().map(|invariant| invariant.entry);
                invariants.chain(repeated.carried.iter().map(|variable| variable.entry)).collect()
            }
            Item::Call(call) => call.tokens.iter().map(|token| token.before).chain(call.arguments.clone()).collect(),
        }
    }

    /// What it defines in its own region.
    pub fn outputs(&self) -> Vec<Value> {
        match self {
            Item::Compute(value) => vec![*value],
            Item::Access(access) => [access.token.after].into_iter().chain(access.action.result()).collect(),
            Item::Branch(branch) => branch.phis.iter().map(|phi| phi.output).collect(),
            Item::Loop(repeated) => repeated.exits.iter().map(|exit| exit.outer).collect(),
            Item::Call(call) => call.tokens.iter().map(|token| token.after).chain(call.results.clone()).collect(),
        }
    }
}

impl Region {
    /// Visits every item at any depth, outer ones first.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Item)) {
        for item in &self.items {
            item.walk(visit);
        }
    }

    /// The accesses at any depth.
    pub fn accesses(&self) -> Vec<&Access> {
        let mut accesses = Vec::new();
        self.walk(&mut |item| {
            if let Item::Access(access) = item {
                accesses.push(&**access);
            }
        });
        accesses
    }

    /// The calls of shared functions at any depth.
    pub fn calls(&self) -> Vec<&Call> {
        let mut calls = Vec::new();
        self.walk(&mut |item| {
            if let Item::Call(call) = item {
                calls.push(&**call);
            }
        });
        calls
    }

    /// How many multiplications it has at any depth.
    pub fn products(&self, graph: &Graph) -> u32 {
        let mut products = 0;
        self.walk(&mut |item| products += u32::from(matches!(item, &Item::Compute(value) if graph.is_product(value))));
        products
    }

    /// The memories that it changes, by its own accesses or [through its calls](Call::written).
    pub fn written(&self, graph: &Graph) -> FxHashSet<Memory> {
        let by_calls = self.calls().into_iter().flat_map(|call| call.written(graph));
        written_by(self.accesses()).chain(by_calls).collect()
    }
}

/// The memory of each access that is not a load.
fn written_by(accesses: Vec<&Access>) -> impl Iterator<Item = Memory> {
    accesses.into_iter().filter(|access| !access.action.is_load()).map(|access| access.memory)
}

impl Graph {
    /// The bodies of the shared functions and then that of the top, each with the data that leave it.
    pub fn bodies(&self) -> impl DoubleEndedIterator<Item = (&Region, Vec<Value>)> {
        let shared = self.functions.values().map(|function| (&function.body, function.results.clone()));
        shared.chain([(&self.body, self.outputs().collect())])
    }

    /// Visits every item of every body.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Item)) {
        for (body, _) in self.bodies() {
            body.walk(visit);
        }
    }

    pub fn accesses(&self) -> Vec<&Access> {
        self.bodies().flat_map(|(body, _)| body.accesses()).collect()
    }

    /// The channels that a function's own body uses.
    pub fn channels_of(&self, function: Memory) -> impl Iterator<Item = Channel> {
        let memories = self.functions[&function].tokens.iter().filter_map(|token| self.ty(token.before).memory());
        memories.filter_map(|memory| self.memories[memory].channel())
    }

    /// Whether the function is no part of the source: it uses a channel, or starts those that do.
    pub fn is_task(&self, function: Memory) -> bool {
        let uses_channel = |function| self.channels_of(function).next().is_some();
        uses_channel(function) || self.functions[&function].body.calls().iter().any(|call| uses_channel(call.function))
    }

    pub fn calls(&self) -> Vec<&Call> {
        self.bodies().flat_map(|(body, _)| body.calls()).collect()
    }

    /// The memories that an access in any body changes. Unlike [`Region::written`], it has no functions among them.
    pub fn written(&self) -> FxHashSet<Memory> {
        written_by(self.accesses()).collect()
    }

    /// The first and last tokens of every body.
    pub fn token_pairs(&self) -> impl Iterator<Item = &TokenPair> {
        self.functions.values().flat_map(|function| &function.tokens).chain(&self.tokens)
    }
}
