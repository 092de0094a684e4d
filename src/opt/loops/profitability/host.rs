//! The *host* of some unrolled loops is the loop that stays round them. This predicts which words it will keep in
//! registers, so that their accesses need no port.
//!
//! ```text
//! for (i = 0; i < n; i++)            the host
//!   for (j = 0; j < 4; j++)
//!     s[j] += h[j] * x[i + j];       `licm` keeps h[j], `reuse` keeps x[i + j], and `raise` keeps s[j]
//! ```

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::constants::Constants;
use crate::analysis::{Evolution, InLoop, Residue};
use crate::base::Memory;
use crate::ssi::{Def, Item, Loop, LoopId, Value};

/// How many operations of an address's term are looked through. Each level may double the work.
const MAX_TERM_DEPTH: u32 = 5;

pub struct Host<'h> {
    evolution: &'h Evolution<'h>,
    constants: &'h Constants<'h>,
    in_loop: InLoop<'h>,
    /// The depth of the loops just inside it.
    inner_depth: u32,
    written: FxHashSet<Memory>,
    /// The written memories of which it touches the same words in every iteration.
    resident: FxHashSet<Memory>,
}

impl<'h> Host<'h> {
    /// The loops in `rolled` are known to stay.
    pub fn new(
        evolution: &'h Evolution,
        constants: &'h Constants,
        repeated: &Loop,
        inner_depth: u32,
        rolled: &FxHashSet<LoopId>,
    ) -> Host<'h> {
        let written = repeated.body.written(evolution.graph);
        let in_loop = evolution.in_loop(repeated.info.id);
        let mut host = Host { evolution, constants, in_loop, inner_depth, resident: written.clone(), written };

        let mut bases: FxHashMap<Memory, Option<BTreeSet<(Value, u64)>>> = FxHashMap::default();
        for access in repeated.body.accesses() {
            let base = access.action.address().and_then(|address| host.base(address));
            if base.is_none() || *bases.entry(access.memory).or_insert_with(|| base.clone()) != base {
                host.resident.remove(&access.memory);
            }
        }
        repeated.body.walk(&mut |item| match item {
            Item::Loop(inner) if rolled.contains(&inner.info.id) => {
                for access in inner.body.accesses() {
                    host.resident.remove(&access.memory);
                }
            }
            Item::Call(call) => {
                for memory in call.memories(evolution.graph) {
                    host.resident.remove(&memory);
                }
            }
            _ => {}
        });
        host
    }

    /// The terms of an address that unrolling leaves. None unless they are all invariant.
    fn base(&self, address: Value) -> Option<BTreeSet<(Value, u64)>> {
        let mut terms: BTreeSet<(Value, u64)> = self.evolution.terms(address).into_iter().collect();
        terms.retain(|&(term, _)| !self.constants.is_constant_at(term, self.inner_depth));
        terms.iter().all(|&(term, _)| self.in_loop.is_invariant(term)).then_some(terms)
    }

    pub fn keeps(&self, memory: Memory, address: Value) -> bool {
        if self.written.contains(&memory) { self.resident.contains(&memory) } else { self.stays_or_slides(address) }
    }

    /// Whether the word is read once before the host, or slides in a window.
    fn stays_or_slides(&self, address: Value) -> bool {
        let mut inner_strides = Vec::new();
        let mut own_stride = Residue::exact(0);
        for (term, factor) in self.evolution.terms(address) {
            if self.constants.is_constant_at(term, self.inner_depth) {
                if let Some(step) = self.evolution.step(term) {
                    inner_strides.push(magnitude(step.times(factor)));
                }
            } else if !self.becomes_invariant(term, MAX_TERM_DEPTH) {
                let Some(counter) = self.in_loop.variable(term) else { return false };
                let Some(step) = self.evolution.step(counter.header) else { return false };
                own_stride = own_stride.plus(step.times(factor));
            }
        }
        let own_stride = magnitude(own_stride);
        // A filter that skips every second word still loads each word only once, with two windows.
        own_stride == 0
            || inner_strides.iter().any(|&inner| own_stride == inner || own_stride == inner.saturating_mul(2))
    }

    /// Whether each copy of a value will be invariant, as those of `(y + dy) * width` are once `dy` is a constant.
    fn becomes_invariant(&self, value: Value, depth: u32) -> bool {
        if self.in_loop.is_invariant(value) || self.constants.is_constant_at(value, self.inner_depth) {
            return true;
        }
        match self.evolution.graph.def(value) {
            Def::Op(_, operands) if depth > 0 => {
                operands.iter().all(|&operand| self.becomes_invariant(operand, depth - 1))
            }
            _ => false,
        }
    }
}

/// A guess is enough here, because a wrong one costs only area.
fn magnitude(stride: Residue) -> u32 {
    (stride.guess() as i32).unsigned_abs()
}
