//! Bit-width reduction: each operation, φ, iteration variable and local word keeps only the bits that can vary and are
//! read. The range analysis tells the first, and the [demanded bits](demand) the second.
//!
//! ```text
//! i: i32 ∈ [0, 15]; n: i32 = i + 1; n < 16      ⟹      i: i4; n: i5 = zext(i) + 1; !n[4]
//! ```
//!
//! Each narrow result is at once restored to its old width by wiring, which the builder cancels against the slices of
//! its readers.
//!
//! A bit may go only if it is known, copies the sign, or is never read. Only a memory that the outside cannot see may
//! lose width or depth.

mod demand;
mod kept;
mod narrowed;

pub use self::demand::Demand;
use self::narrowed::is_control;
use super::context::Context;
use super::sptc::live_predicate;
use crate::base::{Bits, Op, Transformation};
use crate::ssi::{Access, Action, Branch, Builder, Copier, Def, Graph, Operands, Rewrite, Value};

pub fn widths(graph: &Graph, _: &Context) -> Graph {
    let demand = Demand::of(graph);
    Transformation::WidthsBoundGrowth.count_if(demand.facts.has_growth_bounds());
    let mut copier = Copier::new(graph);
    for (memory, data) in &mut copier.new.memories {
        let Some(kept) = demand.kept_of_words(memory) else { continue };
        Transformation::WidthsNarrowMemory.count_if(kept.width() < data.width);
        data.width = kept.width().max(1);
        data.depth = data.depth.min(demand.highest_address[memory] + 1);
        data.initial.truncate(data.depth as usize);
        for word in &mut data.initial {
            *word = word.slice(kept.bits.start, data.width);
        }
    }
    copier.run(&mut Narrowing { demand })
}

struct Narrowing<'g> {
    demand: Demand<'g>,
}

impl Narrowing<'_> {
    /// A value that takes from `new` only the bits that are kept of `old`.
    fn trim(&self, builder: &mut Builder, old: Value, new: Value) -> Value {
        let kept = self.demand.kept(old);
        let bits = kept.cut(builder, new);
        kept.restore(builder, bits)
    }

    /// Turns `a < b` into a test of equality, which needs no carry chain, where the ranges allow that. `old` are the
    /// operands in the old graph, and `new` their narrowed copies.
    ///
    /// ```text
    /// a ∈ [0, 10]:   a < 10   ⟹   a != 10             a ∈ [9, 20]:   a < 10   ⟹   a == 9
    /// ```
    fn as_equality(&self, builder: &mut Builder, op: Op, old: &[Value], new: &[Value]) -> Option<Value> {
        let a = self.demand.facts.get(old[0]);
        let b = self.demand.facts.get(old[1]);
        let (is_ordered, are_adjacent) = match op {
            Op::ULt => (a.umax <= b.umin, a.umin.checked_add(1) == Some(b.umax)),
            Op::SLt => (a.smax <= b.smin, a.smin.checked_add(1) == Some(b.smax)),
            _ => return None,
        };
        // These comparisons only look at upper bits, which is cheaper still.
        let tests_upper_bits =
            builder.as_constant(new[1]).is_some_and(|limit| limit.log2().is_some() || limit.is_zero())
                || builder.as_constant(new[0]).is_some_and(Bits::is_ones);
        if tests_upper_bits {
            return None;
        }
        if are_adjacent {
            let one = Bits::from_u64(builder.width(new[0]), 1);
            if a.value().is_some() && builder.as_constant(new[0]).is_some() {
                let greatest_b = builder.with_constant(Op::Add, new[0], one);
                return Some(builder.binary(Op::Eq, new[1], greatest_b));
            }
            if b.value().is_some() && builder.as_constant(new[1]).is_some() {
                let least_a = builder.with_constant(Op::Sub, new[1], one);
                return Some(builder.binary(Op::Eq, new[0], least_a));
            }
        }
        if is_ordered {
            let are_equal = builder.binary(Op::Eq, new[0], new[1]);
            return Some(builder.not(are_equal));
        }
        None
    }
}

impl Rewrite for Narrowing<'_> {
    fn compute(&mut self, copier: &mut Copier, value: Value) -> Value {
        let graph = copier.old;
        let Def::Op(op, old_operands) = &graph.values[value].def else { return copier.compute(value) };
        let kept = self.demand.kept(value);
        if op.is_wiring() || op.is_float() || kept.bits.is_empty() {
            let copied = copier.compute(value);
            return self.trim(&mut copier.new, value, copied);
        }
        let narrowed = self.demand.narrowed(*op, old_operands, value);
        let start = narrowed.bits.start;
        let width = narrowed.bits.len() as u32;
        let mut operands: Operands = copier.operands(value);
        let builder = &mut copier.new;
        for (index, operand) in operands.iter_mut().enumerate() {
            if !is_control(*op, index) {
                *operand = builder.slice(*operand, start, width);
            }
        }
        if op.is_comparison() {
            let equality = self.as_equality(builder, *op, old_operands, &operands);
            Transformation::WidthsSimplifyComparison.count_if(equality.is_some());
            return equality.unwrap_or_else(|| builder.op(narrowed.op, &operands, 1));
        }
        Transformation::WidthsNarrowOperation.count_if(width < graph.width(value));
        let result = builder.op(narrowed.op, &operands, width);
        let bits = builder.slice(result, kept.bits.start - start, kept.width());
        kept.restore(builder, Some(bits))
    }

    fn access(&mut self, copier: &mut Copier, access: &Access) {
        let Some(kept) = self.demand.kept_of_words(access.memory) else { return copier.access(access) };
        let Some(address) = access.action.address() else { return copier.access(access) };
        let address_width = copier.new.memories[access.memory].address_width();
        let address = copier.new.slice(copier.get(address), 0, address_width);
        match access.action {
            Action::Load { result, .. } => {
                let loaded = copier.new.claimed_load(access.memory, address, &access.claims);
                let word = kept.restore(&mut copier.new, Some(loaded));
                // This load may need fewer bits than the memory keeps for others.
                let trimmed = self.trim(&mut copier.new, result, word);
                copier.bind(result, trimmed);
            }
            Action::Store { data, .. } => {
                let data = copier.get(data);
                if let Some(bits) = kept.cut(&mut copier.new, data) {
                    copier.new.claimed_store(access.memory, address, bits, &access.claims);
                }
            }
            Action::Print { .. } | Action::Call { .. } => {}
        }
    }

    /// An arm that cannot run has demanded nothing, so it must go.
    fn branch(&mut self, copier: &mut Copier, branch: &Branch) {
        let predicate = live_predicate(&self.demand.facts, copier, branch);
        copier.branch_on(self, branch, predicate);
    }

    /// More may be known of a value inside an arm than outside it.
    fn alias(&mut self, copier: &mut Copier, alias: Value, source: Value) {
        if copier.old.is_data(alias) {
            let source = copier.get(source);
            let trimmed = self.trim(&mut copier.new, alias, source);
            copier.bind(alias, trimmed);
        }
    }

    fn pack(&mut self, copier: &mut Copier, merged: Value, operand: Value) -> Vec<Value> {
        let parts = copier.pack(operand);
        parts.into_iter().filter_map(|whole| self.demand.kept(merged).cut(&mut copier.new, whole)).collect()
    }

    fn unpack(&mut self, copier: &mut Copier, merged: Value, parts: &[Value]) {
        if copier.old.is_data(merged) {
            let restored = self.demand.kept(merged).restore(&mut copier.new, parts.first().copied());
            copier.bind(merged, restored);
        }
    }
}
