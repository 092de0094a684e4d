//! The backward slice of a few values of a loop: all that they depend on, in this iteration and in earlier ones. If
//! that takes in no word that the loop writes, a copy of it can run ahead of the loop.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::{Evolution, InLoop};
use crate::base::Memory;
use crate::ssi::{Carried, Copier, Def, Item, Loop, Region, Value};

/// A longer slice would take more than a cycle, and double much of the loop's logic.
const MAX_VALUES: usize = 160;

/// The predicates of the arms round an access, each with its outcome.
pub type Guard = Vec<(Value, bool)>;

pub struct Slicer<'s> {
    evolution: &'s Evolution<'s>,
    in_loop: InLoop<'s>,
    repeated: &'s Loop,
    /// The memory and the address of each load that gives the same word whenever it is made.
    steady_loads: FxHashMap<Value, (Memory, Value)>,
    /// The guard of each access, by the token that it gives.
    guards: FxHashMap<Value, Guard>,
}

/// A copy of a slice, in the body of the loop's copy.
#[derive(Default)]
pub struct Lead {
    values: FxHashMap<Value, Value>,
    /// The copy of each iteration variable that is met, after the old variable. Its next value is not set yet.
    variables: Vec<(Carried, Carried)>,
}

impl Lead {
    /// A copy in which each of these origins is the new value beside it.
    pub fn given(values: impl Iterator<Item = (Value, Value)>) -> Lead {
        Lead { values: values.collect(), variables: Vec::new() }
    }

    /// The new value for an origin, if that has been copied.
    pub fn get(&self, origin: Value) -> Option<Value> {
        self.values.get(&origin).copied()
    }
}

impl<'s> Slicer<'s> {
    pub fn new(evolution: &'s Evolution<'s>, repeated: &'s Loop) -> Slicer<'s> {
        let graph = evolution.graph;
        let written = repeated.body.written(graph);
        let mut steady_loads = FxHashMap::default();
        for access in repeated.body.accesses() {
            if let (Some(word), Some(address)) = (access.action.result(), access.action.address())
                && graph.memories[access.memory].is_plain()
                && !written.contains(&access.memory)
            {
                steady_loads.insert(word, (access.memory, address));
            }
        }
        let mut guards = FxHashMap::default();
        find_guards(&repeated.body, &mut Vec::new(), &mut guards);
        Slicer { evolution, in_loop: evolution.in_loop(repeated.info.id), repeated, steady_loads, guards }
    }

    /// Those conditions of an access that can run ahead. The access happens only if they all have their outcomes.
    pub fn guard(&self, token: Value) -> Guard {
        let mut guard = self.guards[&token].clone();
        guard.retain(|&(predicate, _)| self.can_lead(predicate));
        guard
    }

    pub fn can_lead(&self, value: Value) -> bool {
        self.slice(value).is_some()
    }

    /// The origins in a value's slice. None if it cannot run ahead.
    pub fn slice(&self, value: Value) -> Option<FxHashSet<Value>> {
        let mut seen = FxHashSet::default();
        let mut pending = vec![value];
        while let Some(value) = pending.pop() {
            let origin = self.evolution.graph.origin(value);
            if !seen.insert(origin) {
                continue;
            }
            match self.inputs(origin) {
                Some(inputs) if seen.len() <= MAX_VALUES => pending.extend(inputs),
                _ => return None,
            }
        }
        Some(seen)
    }

    /// What a value is made from. None if it cannot be part of a slice.
    fn inputs(&self, origin: Value) -> Option<Vec<Value>> {
        let graph = self.evolution.graph;
        if self.entry_of(origin).is_some() {
            return Some(Vec::new());
        }
        match graph.def(origin) {
            Def::Opaque if let Some(variable) = self.in_loop.variable(origin) => Some(vec![variable.next]),
            Def::Opaque if let Some((predicate, phi)) = self.evolution.phi(origin) => {
                Some(vec![predicate, phi.inputs[0], phi.inputs[1]])
            }
            Def::Opaque => self.steady_loads.get(&origin).map(|&(_, address)| vec![address]),
            Def::Op(op, _) if op.is_iterative() => None,
            _ => Some(graph.operands(origin).to_vec()),
        }
    }

    /// The value outside the loop, if this one comes from there.
    pub fn entry_of(&self, origin: Value) -> Option<Value> {
        let mut entries = self.repeated.invariants.iter().map(|invariant| invariant.entry);
        entries.find(|&entry| self.evolution.graph.origin(entry) == origin)
    }

    /// Copies a value that [can lead](Self::can_lead). Both arms of a branch are computed.
    pub fn copy(&self, copier: &mut Copier, lead: &mut Lead, value: Value) -> Value {
        let graph = copier.old;
        let origin = graph.origin(value);
        if let Some(&known) = lead.values.get(&origin) {
            return known;
        }
        let new = if let Some(entry) = self.entry_of(origin) {
            copier.get(entry)
        } else if let Some(&old) = self.in_loop.variable(origin) {
            let variable = copier.new.variable(copier.get(old.entry));
            if let Some(name) = &graph.values[origin].name {
                copier.new.name(variable.header, &format!("{name}_ahead").into());
            }
            lead.variables.push((old, variable));
            variable.header
        } else {
            let inputs = self.inputs(origin).expect("the value can lead");
            let inputs: Vec<Value> = inputs.into_iter().map(|input| self.copy(copier, lead, input)).collect();
            match (graph.def(origin), self.steady_loads.get(&origin)) {
                (&Def::Op(op, _), _) => copier.new.op(op, &inputs, graph.width(origin)),
                (Def::Opaque, Some(&(memory, _))) => copier.new.load(memory, inputs[0]),
                (Def::Opaque, None) => copier.new.select(inputs[0], inputs[2], inputs[1]),
                _ => copier.compute(origin),
            }
        };
        lead.values.insert(origin, new);
        new
    }

    /// Copies the next values of the iteration variables that the copy has met, and gives its variables.
    pub fn finish(&self, copier: &mut Copier, mut lead: Lead) -> Vec<Carried> {
        // The next value of one variable may bring in others.
        let mut variables = Vec::new();
        while let Some((old, variable)) = lead.variables.pop() {
            variables.push(Carried { next: self.copy(copier, &mut lead, old.next), ..variable });
        }
        variables
    }
}

fn find_guards(region: &Region, path: &mut Guard, guards: &mut FxHashMap<Value, Guard>) {
    for item in &region.items {
        match item {
            Item::Access(access) => {
                guards.insert(access.token.after, path.clone());
            }
            Item::Branch(branch) => {
                for (arm, holds) in branch.arms.iter().zip([false, true]) {
                    path.push((branch.predicate, holds));
                    find_guards(arm, path, guards);
                    path.pop();
                }
            }
            _ => {}
        }
    }
}
