//! Turns an array of structures into one array for each member, a *column*. Each then has ports of its own, and words
//! of its own size.
//!
//! ```text
//! struct { int key; short count; char used; } t[64];      ⟹      int t_0[64]; short t_4[64]; char t_6[64];
//! p = &t[i]; p->count++;                                         p = &t[i]; t_4[(p - t) / 8]++;
//! ```
//!
//! It needs no types. The points-to analysis gives each access's offset modulo some stride, and that decides its
//! column. So it works on a block from `malloc` too. Pointers keep their values, and only the accesses change.
//!
//! It is right if every access that may reach the array reaches no other object, and has a known offset in its element.
//! [`mod@plan`] checks that, and [`mod@rewrite`] changes the accesses.

mod plan;
mod rewrite;

use self::plan::{Array, plan};
use self::rewrite::rewrite;
use super::layout::{lent, with_pragmas};
use crate::base::Transformation;
use crate::cfg::points_to::PointsTo;
use crate::cfg::{Bodies, Object, ObjectData, Objects, Program};

/// Tells whether it has changed anything. Of two arrays that one copy joins, the second must wait for the next call.
pub fn split_into_columns(program: &mut Program, bodies: &mut Bodies, points_to: &PointsTo) -> bool {
    // A claim follows the pointers that derive from its variable, and a column's do not.
    let mut marks = bodies.values().flat_map(|body| body.function.blocks.values()).flat_map(|block| &block.loop_mark);
    if marks.any(|mark| !mark.dependences.is_empty()) {
        return false;
    }
    let plan = plan(&program.objects, bodies, points_to, &with_pragmas(program, bodies, points_to));
    if plan.arrays.is_empty() {
        return false;
    }
    let lent = lent(&program.objects, bodies, points_to);
    let columns_of = |array: &Array| make_columns(&mut program.objects, array, lent.contains(array.object));
    let columns: Vec<_> = plan.arrays.iter().map(columns_of).collect();
    rewrite(bodies, &plan, &columns);
    true
}

/// Makes an object for each column, named after its offset in an element.
fn make_columns(objects: &mut Objects, array: &Array, is_lent: bool) -> Vec<Object> {
    Transformation::MemorySplitIntoColumns.count();
    let whole = objects[array.object].clone();
    let member = whole.members.iter().find(|member| member.offset == array.bytes.start);
    let name = member.map_or(whole.name.to_string(), |member| format!("{}_{}", whole.name, member.name));
    let mut columns = Vec::new();
    for column in &array.columns {
        let size = column.end - column.start;
        let name = format!("{name}_{}", column.start).into();
        let mut data = ObjectData::zeroed(name, whole.span.clone(), whole.kind, size * array.count());
        data.is_part_of_lent = is_lent;
        let offsets = (array.bytes.start..).step_by(array.stride as usize).take(array.count() as usize);
        let sources = offsets.flat_map(|element| element + column.start..element + column.end);
        data.initial = sources.map_while(|source| whole.initial.get(source as usize).copied()).collect();
        for &(at, target) in whole.pointers.iter().filter(|(at, _)| array.bytes.contains(at)) {
            let offset = at - array.bytes.start;
            if offset % array.stride == column.start {
                data.pointers.push((offset / array.stride * size, target));
            }
        }
        columns.push(objects.push(data));
    }
    columns
}
