//! Passes never edit a graph. They copy it through a [`Builder`], and override the steps they care about.
//!
//! A pass may also change what crosses a gate. [`Rewrite::pack`] turns one old value into any number of new ones, each
//! of which gets a φ, an iteration variable or an exit of its own, and [`Rewrite::unpack`] gets what comes out. So a
//! pass can drop a dead value, narrow one, or carry a memory's word beside its token.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::{
    Access, Action, Branch, Builder, Call, Carried, Def, Function, Graph, Item, Loop, LoopInfo, Operands, Region,
    Scope, Value,
};
use crate::base::{Memory, Op, Span};

/// The steps of a copy. Each default copies faithfully.
pub trait Rewrite: Sized {
    /// The new value for an old constant or operation.
    fn compute(&mut self, copier: &mut Copier, value: Value) -> Value {
        copier.compute(value)
    }

    fn access(&mut self, copier: &mut Copier, access: &Access) {
        copier.access(access);
    }

    fn branch(&mut self, copier: &mut Copier, branch: &Branch) {
        copier.branch(self, branch);
    }

    fn repeat(&mut self, copier: &mut Copier, repeated: &Loop) {
        copier.repeat(self, repeated, repeated.info.clone());
    }

    fn call(&mut self, copier: &mut Copier, call: &Call) {
        copier.call(self, call);
    }

    fn function(&mut self, copier: &mut Copier, memory: Memory, function: &Function) {
        copier.function(self, memory, function);
    }

    /// Copies the items of a region.
    fn region(&mut self, copier: &mut Copier, region: &Region) {
        copier.items(self, region);
    }

    /// Binds the old `alias`, which names the old `source` one region further in, or after a call.
    fn alias(&mut self, copier: &mut Copier, alias: Value, source: Value) {
        copier.alias(alias, source);
    }

    /// The new values that carry the old `operand` into `target`: an old φ, header, exit, parameter or result.
    fn pack(&mut self, copier: &mut Copier, _target: Value, operand: Value) -> Vec<Value> {
        copier.pack(operand)
    }

    /// Binds the old `target`, given the new values that came out where those of [`Self::pack`] went in.
    fn unpack(&mut self, copier: &mut Copier, target: Value, parts: &[Value]) {
        copier.unpack(target, parts);
    }
}

/// The plain copy, which still simplifies and drops dead code.
impl Rewrite for () {}

/// What [`Rewrite::pack`] gave for each of several targets.
type Packed = Vec<Vec<Value>>;

pub struct Copier<'g> {
    pub old: &'g Graph,
    pub new: Builder,
    /// The new value for each old one that has been copied.
    bindings: SecondaryMap<Value, Option<Value>>,
    /// For each function that has been copied, its results.
    results: FxHashMap<Memory, Packed>,
    /// Whether what is being copied will also run where the program would not have run it.
    is_speculating: bool,
    /// The position that all copies get in place of their own, if the old graph is being inlined.
    call_site: Option<Span>,
}

pub fn rewrite(graph: &Graph, pass: &mut impl Rewrite) -> Graph {
    Copier::new(graph).run(pass)
}

impl<'g> Copier<'g> {
    pub fn new(old: &'g Graph) -> Copier<'g> {
        let mut new = Builder::new(old.signature.clone(), old.memories.clone());
        new.last_loop_id = old.last_loop_id;
        let mut bindings = SecondaryMap::with_capacity(old.values.len());
        for (&old, &new) in old.arguments.iter().zip(new.arguments()) {
            bindings[old] = Some(new);
        }
        Copier { old, new, bindings, results: FxHashMap::default(), is_speculating: false, call_site: None }
    }

    /// Copies the top of another graph, which must have a result and no memory, to the current position. Its branches
    /// are frozen as by [`Self::speculate`], if `may_stray` says that the arguments may be unknown to a simulator.
    pub fn inline(&mut self, pass: &mut impl Rewrite, callee: &Graph, arguments: &[Value], may_stray: bool) -> Value {
        let mut inner = Copier::new(callee);
        std::mem::swap(&mut inner.new, &mut self.new);
        inner.call_site = Some(inner.new.span.clone());
        inner.is_speculating = may_stray;
        for (&parameter, &argument) in callee.arguments.iter().zip(arguments) {
            inner.bindings[parameter] = Some(argument);
        }
        pass.region(&mut inner, &callee.body);
        let result = inner.get(callee.result.expect("an inlined graph has a result"));
        self.new = inner.new;
        result
    }

    /// Gives the next values this position.
    fn move_to(&mut self, span: &Span) {
        self.new.span = self.call_site.as_ref().unwrap_or(span).clone();
    }

    pub fn run(mut self, pass: &mut impl Rewrite) -> Graph {
        let old = self.old;
        for (&memory, function) in &old.functions {
            pass.function(&mut self, memory, function);
        }
        pass.region(&mut self, &old.body);
        let result = old.result.map(|result| self.get(result));
        let trap = old.trap.map(|trap| self.get(trap));
        self.new.finish(result, trap)
    }

    /// The new value for an old one.
    pub fn get(&self, old: Value) -> Value {
        // A moved item may read an alias whose gate has not been copied. The alias's origin then stands for it.
        self.bindings[old].or_else(|| self.bindings[self.old.origin(old)]).expect("definitions are copied before uses")
    }

    pub fn bind(&mut self, old: Value, new: Value) {
        if let Some(name) = &self.old.values[old].name {
            self.new.name(new, name);
        }
        self.bindings[old] = Some(new);
    }

    pub fn operands(&self, old: Value) -> Operands {
        self.old.operands(old).iter().map(|&operand| self.get(operand)).collect()
    }

    pub fn compute(&mut self, value: Value) -> Value {
        match &self.old.values[value].def {
            Def::Op(op, _) => self.new.op(*op, &self.operands(value), self.old.width(value)),
            Def::Constant(bits) => self.new.constant(bits.clone()),
            _ => self.new.undefined(self.old.width(value)),
        }
    }

    pub fn access(&mut self, access: &Access) {
        match &access.action {
            Action::Load { address, result } => {
                let loaded = self.new.claimed_load(access.memory, self.get(*address), &access.claims);
                self.bind(*result, loaded);
            }
            Action::Store { address, data } => {
                self.new.claimed_store(access.memory, self.get(*address), self.get(*data), &access.claims)
            }
            Action::Print { format, arguments } => {
                let arguments = arguments.iter().map(|&argument| self.get(argument)).collect();
                self.new.print(access.memory, format.clone(), arguments);
            }
            Action::Call { arguments } => {
                let arguments = arguments.iter().map(|&argument| self.get(argument)).collect();
                self.new.call(access.memory, arguments);
            }
        }
    }

    pub fn alias(&mut self, alias: Value, source: Value) {
        self.bindings[alias] = self.bindings[source];
    }

    /// A token packs into nothing, since the builder threads tokens anew.
    pub fn pack(&self, operand: Value) -> Vec<Value> {
        if self.old.is_data(operand) { vec![self.get(operand)] } else { Vec::new() }
    }

    pub fn unpack(&mut self, target: Value, parts: &[Value]) {
        if let [new] = *parts {
            self.bind(target, new);
        }
    }

    pub fn items(&mut self, pass: &mut impl Rewrite, region: &Region) {
        for item in &region.items {
            self.item(pass, item);
        }
    }

    pub fn item(&mut self, pass: &mut impl Rewrite, item: &Item) {
        match item {
            Item::Compute(value) => {
                self.move_to(&self.old.values[*value].span);
                let new = pass.compute(self, *value);
                self.bind(*value, new);
            }
            Item::Access(access) => {
                self.new.span = access.span.clone();
                pass.access(self, access);
            }
            Item::Branch(branch) => pass.branch(self, branch),
            Item::Loop(repeated) => pass.repeat(self, repeated),
            Item::Call(call) => pass.call(self, call),
        }
    }

    /// Copies an item to outside the arm that guarded it. There a load may stray, and a Verilog simulator then has x
    /// for its word. So the item's predicates are frozen, which makes its branches go one way or the other all the
    /// same.
    pub fn speculate(&mut self, pass: &mut impl Rewrite, item: &Item) {
        let outer = std::mem::replace(&mut self.is_speculating, true);
        self.item(pass, item);
        self.is_speculating = outer;
    }

    pub fn function(&mut self, pass: &mut impl Rewrite, memory: Memory, function: &Function) {
        self.new.open();
        self.new.span = self.old.memories[memory].span.clone();
        let mut parameters = Vec::new();
        for &old in &function.parameters {
            // No argument is at hand, so a blank one shows how the pass packs them.
            self.bindings[old] = Some(self.new.undefined(self.old.width(old)));
            let blanks = pass.pack(self, old, old).into_iter();
            let parts: Vec<Value> = blanks.map(|blank| self.new.header(self.new.width(blank))).collect();
            pass.unpack(self, old, &parts);
            parameters.extend(parts);
        }
        pass.region(self, &function.body);
        let results: Packed = function.results.iter().map(|&result| pass.pack(self, result, result)).collect();
        let body = self.new.close();
        self.new.function(memory, parameters, body, results.concat());
        self.results.insert(memory, results);
    }

    pub fn call(&mut self, pass: &mut impl Rewrite, call: &Call) {
        let function = &self.old.functions[&call.function];
        self.new.span = call.span.clone();
        let passed = function.parameters.iter().zip(&call.arguments);
        let arguments = passed.flat_map(|(&parameter, &argument)| pass.pack(self, parameter, argument)).collect();
        let parts = self.new.call_function(call.function, arguments);
        let groups = self.results[&call.function].clone();
        self.unpack_all(pass, function.results.iter().copied(), &groups, &parts);
        for (&outer, &inner) in call.results.iter().zip(&function.results) {
            pass.alias(self, outer, inner);
            self.bind(outer, self.get(outer));
        }
    }

    /// Copies one arm into the open scope, and packs its φ operands.
    pub fn arm(&mut self, pass: &mut impl Rewrite, branch: &Branch, arm: usize) -> Packed {
        for sigma in &branch.sigmas {
            pass.alias(self, sigma.outputs[arm], sigma.input);
        }
        pass.region(self, &branch.arms[arm]);
        branch.phis.iter().map(|phi| pass.pack(self, phi.output, phi.inputs[arm])).collect()
    }

    pub fn branch(&mut self, pass: &mut impl Rewrite, branch: &Branch) {
        self.branch_on(pass, branch, self.get(branch.predicate));
    }

    /// Copies a branch with the given new predicate. If that is constant, only the selected arm remains.
    pub fn branch_on(&mut self, pass: &mut impl Rewrite, branch: &Branch, predicate: Value) {
        if let Some(arm) = self.new.as_constant(predicate).map(|bits| bits.to_index()) {
            let packed = self.arm(pass, branch, arm);
            return self.unpack_all(pass, branch.phis.iter().map(|phi| phi.output), &packed, &packed.concat());
        }
        let mut copy_arm = |arm| {
            self.new.open();
            let packed = self.arm(pass, branch, arm);
            (packed, self.new.close())
        };
        let arms = [copy_arm(0), copy_arm(1)];
        self.merge(pass, branch, predicate, arms, &[]);
    }

    /// Ends a branch whose arms have been copied, and gives a further φ for each of the `extra` pairs.
    pub fn merge(
        &mut self,
        pass: &mut impl Rewrite,
        branch: &Branch,
        predicate: Value,
        [(if_false, false_arm), (if_true, true_arm)]: [(Packed, Scope); 2],
        extra: &[[Value; 2]],
    ) -> Vec<Value> {
        let own = if_false.iter().flatten().zip(if_true.iter().flatten()).map(|(&a, &b)| [a, b]);
        let pairs: Vec<_> = own.chain(extra.iter().copied()).collect();
        self.move_to(&branch.span);
        let predicate = if self.is_speculating { self.new.op(Op::Freeze, &[predicate], 1) } else { predicate };
        let mut merged = self.new.branch(predicate, branch.likelihood, [false_arm, true_arm], &pairs);
        self.unpack_all(pass, branch.phis.iter().map(|phi| phi.output), &if_false, &merged);
        merged.split_off(pairs.len() - extra.len())
    }

    /// Unpacks each of `targets` from its share of `parts`, which is as long as its entry in `groups`.
    fn unpack_all(
        &mut self,
        pass: &mut impl Rewrite,
        targets: impl Iterator<Item = Value>,
        groups: &[Vec<Value>],
        mut parts: &[Value],
    ) {
        for (target, group) in targets.zip(groups) {
            let (own, rest) = parts.split_at(group.len());
            pass.unpack(self, target, own);
            parts = rest;
        }
    }

    /// Copies a loop. If it cannot repeat, only its body remains.
    pub fn repeat(&mut self, pass: &mut impl Rewrite, repeated: &Loop, info: LoopInfo) {
        let entries: Packed =
            repeated.carried.iter().map(|variable| pass.pack(self, variable.header, variable.entry)).collect();
        let old_outers = repeated.exits.iter().map(|exit| exit.outer);
        if self.old.constant(repeated.predicate).is_some_and(|bits| bits.is_zero()) {
            let results = self.loop_body(pass, repeated, &entries, &entries.concat());
            return self.unpack_all(pass, old_outers, &results, &results.concat());
        }
        self.new.open();
        self.new.span = info.span.clone();
        let mut carried: Vec<Carried> = entries.iter().flatten().map(|&entry| self.new.variable(entry)).collect();
        let headers: Vec<Value> = carried.iter().map(|variable| variable.header).collect();
        let results = self.loop_body(pass, repeated, &entries, &headers);
        let nexts = repeated.carried.iter().flat_map(|variable| pass.pack(self, variable.header, variable.next));
        for (next, variable) in nexts.zip(&mut carried) {
            variable.next = next;
        }
        let body = self.new.close();
        self.new.span = info.span.clone();
        let outers = self.new.repeat(info, body, self.get(repeated.predicate), carried, &results.concat());
        self.unpack_all(pass, old_outers, &results, &outers);
    }

    /// Copies a loop's body, and packs its exits. `headers` has a new value for each part of `entries`.
    fn loop_body(&mut self, pass: &mut impl Rewrite, repeated: &Loop, entries: &Packed, headers: &[Value]) -> Packed {
        self.unpack_all(pass, repeated.carried.iter().map(|variable| variable.header), entries, headers);
        for invariant in &repeated.invariants {
            pass.alias(self, invariant.inner, invariant.entry);
        }
        pass.region(self, &repeated.body);
        repeated.exits.iter().map(|exit| pass.pack(self, exit.outer, exit.inner)).collect()
    }
}
