//! Sparse predicated constant propagation: what the [facts](super::facts) prove constant becomes a constant,
//! and what they prove unreachable goes.
//!
//! ```text
//! if (x == 4) y = x * 2; else y = 8;      ⟹      y = 8;
//! ```

use super::Target;
use super::facts::Facts;
use crate::base::Bits;
use crate::ssi::{Access, Branch, Copier, Graph, Loop, LoopInfo, Rewrite, Value, rewrite};

pub fn sptc(graph: &Graph, _: &Target) -> Graph {
    rewrite(graph, &mut Folding(Facts::of(graph)))
}

struct Folding<'g>(Facts<'g>);

impl Folding<'_> {
    fn constant(&self, copier: &mut Copier, value: Value) -> Option<Value> {
        let known = self.0.get(value).value().filter(|_| copier.old.is_data(value))?;
        Some(copier.new.constant(Bits::from_u128(copier.old.width(value), known)))
    }

    fn fold(&self, copier: &mut Copier, value: Value) {
        if let Some(constant) = self.constant(copier, value) {
            copier.bind(value, constant);
        }
    }
}

/// The branch's new predicate, which is a constant if only one arm can run.
pub fn live_predicate(facts: &Facts, copier: &mut Copier, branch: &Branch) -> Value {
    match branch.arms.iter().position(|arm| !facts.can_run(arm)) {
        Some(dead) => copier.new.integer(1, 1 - dead as u64),
        None => copier.get(branch.predicate),
    }
}

impl Rewrite for Folding<'_> {
    fn compute(&mut self, copier: &mut Copier, value: Value) -> Value {
        let copied = copier.compute(value);
        if copier.new.is_undefined(copied) { copied } else { self.constant(copier, value).unwrap_or(copied) }
    }

    fn access(&mut self, copier: &mut Copier, access: &Access) {
        copier.access(access);
        access.action.result().into_iter().for_each(|result| self.fold(copier, result));
    }

    fn branch(&mut self, copier: &mut Copier, branch: &Branch) {
        let predicate = live_predicate(&self.0, copier, branch);
        copier.branch_on(self, branch, predicate);
    }

    fn repeat(&mut self, copier: &mut Copier, repeated: &Loop) {
        let finite = repeated.about.finite || self.0.trips(repeated).is_some();
        copier.repeat(self, repeated, LoopInfo { finite, ..repeated.about.clone() });
    }

    fn alias(&mut self, copier: &mut Copier, alias: Value, source: Value) {
        copier.alias(alias, source);
        self.fold(copier, alias);
    }

    fn unpack(&mut self, copier: &mut Copier, lane: Value, parts: &[Value]) {
        copier.unpack(lane, parts);
        self.fold(copier, lane);
    }
}
