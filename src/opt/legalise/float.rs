//! Replaces a float operation by its implementation from the [library](crate::opt::library).

use std::cell::LazyCell;

use cranelift_entity::EntityRef;

use crate::analysis::Evolution;
use crate::base::{FloatOp, Op, Step, Transformation};
use crate::opt::context::Context;
use crate::opt::library::{Shape, Wanted};
use crate::ssi::{Copier, Graph, Item, Loop, LoopId, LoopInfo, Provenance, Rewrite, Value};

/// The new value for the operation that defines `value`. `parts` builds the operations that the routine is made of.
pub fn implement(
    copier: &mut Copier,
    context: &Context,
    parts: impl Rewrite,
    op: FloatOp,
    value: Value,
    is_pipelined: bool,
) -> Value {
    let operands = copier.operands(value);
    let builder = &mut copier.new;
    let wanted = Wanted {
        op,
        operands: (0..operands.len()).map(|index| Shape::of(builder, &operands, index)).collect(),
        operand_width: builder.width(operands[0]),
        width: copier.old.width(value),
        is_pipelined,
    };
    let optimise = |routine| (context.optimise_routine)(routine, &context.aside(None));
    let routine = match context.library.implementation(wanted, optimise) {
        Ok(routine) => routine,
        Err(error) => {
            context.fail(error.at(&builder.span));
            return copier.compute(value);
        }
    };
    Transformation::LegalisePipelineFloat.count_if(is_pipelined && context.focus.is_none());
    builder.span = builder.span.within(Step { name: op.name(), number: value.index() as u32 });
    // Two operations on one operand can share the logic that takes it apart.
    builder.numbering = true;
    let uncounted = uncounted_tests(&routine);
    let result = copier.inline(&mut Inlining { parts, uncounted }, &routine, &operands, op.is_iterative());
    copier.new.numbering = false;
    result
}

/// The exit tests of the loops whose length depends on the operands. Those lie in arms for subnormal numbers.
fn uncounted_tests(routine: &Graph) -> Vec<Value> {
    let evolution = LazyCell::new(|| Evolution::of(routine));
    let mut tests = Vec::new();
    routine.walk(&mut |item| {
        if let Item::Loop(repeated) = item
            && evolution.in_loop(repeated.info.id).trip_count(u64::BITS).exactly().is_none()
        {
            tests.push(repeated.predicate);
        }
    });
    tests
}

struct Inlining<P> {
    parts: P,
    uncounted: Vec<Value>,
}

impl<P: Rewrite> Rewrite for Inlining<P> {
    /// A loop must end even on the word of a stray load, which a simulator does not know.
    fn compute(&mut self, copier: &mut Copier, value: Value) -> Value {
        let new = self.parts.compute(copier, value);
        if self.uncounted.contains(&value) { copier.new.op(Op::Freeze, &[new], 1) } else { new }
    }

    fn repeat(&mut self, copier: &mut Copier, repeated: &Loop) {
        let info = LoopInfo {
            id: LoopId::default(),
            span: copier.new.span.clone(),
            finite: true,
            provenance: Provenance::Library,
            ..LoopInfo::default()
        };
        copier.repeat(self, repeated, info);
    }
}
