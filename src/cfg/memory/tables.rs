//! A local array that is only ever a copy of a constant one becomes a table, which needs no filling in each call.
//!
//! ```text
//! const int hop[12] = {5, 10, …};      ⟹      static const int hop[12] = {5, 10, …};
//! ```
//!
//! It is right because the one instruction that writes the array always gives it the same bytes, and what it holds
//! before that is indeterminate.

use cranelift_entity::SecondaryMap;

use crate::base::Transformation;
use crate::cfg::points_to::PointsTo;
use crate::cfg::{Bodies, Inst, Object, ObjectKind, Objects, Opcode, Operand};

/// The points-to analysis stays true, since a table holds no pointer.
pub fn make_tables(objects: &mut Objects, bodies: &mut Bodies, points_to: &PointsTo) {
    let mut writers: SecondaryMap<Object, u32> = SecondaryMap::new();
    for (body, inst) in bodies.iter().flat_map(|(func, body)| body.function.insts().map(move |inst| (func, inst))) {
        if let Some(pointer) = inst.written_pointer() {
            for target in points_to.get(body, pointer).targets {
                writers[target] += 1;
            }
        }
    }
    for block in bodies.values_mut().flat_map(|body| body.function.blocks.values_mut()) {
        block.insts.retain(|inst| {
            let Some((to, from)) = whole_copy(objects, inst) else { return true };
            let is_constant = objects[from].kind == ObjectKind::Static && writers[from] == 0;
            if objects[to].kind != ObjectKind::Local
                || writers[to] > 1
                || !is_constant
                || !objects[from].pointers.is_empty()
            {
                return true;
            }
            Transformation::MemoryMakeTable.count();
            objects[to].kind = ObjectKind::Static;
            objects[to].initial = objects[from].initial.clone();
            false
        });
    }
}

/// The destination and the source of an instruction that copies all of one object over all of another.
fn whole_copy(objects: &Objects, inst: &Inst) -> Option<(Object, Object)> {
    let (Opcode::Move { .. }, &[Operand::Address(to, 0), Operand::Address(from, 0), Operand::Constant(ref bytes)]) =
        (&inst.opcode, &inst.operands[..])
    else {
        return None;
    };
    [to, from].iter().all(|&object| u128::from(objects[object].bytes) == bytes.to_u128()).then_some((to, from))
}
