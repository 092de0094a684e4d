//! A block from `malloc` has no declared type, so its members are found from the fields that the program takes of it.
//!
//! ```text
//! p = malloc(…); p->count++; p->queue[i] = x;      ⟹      members: count at 0, and queue[32] at 4
//! ```
//!
//! Any offsets are right, but for one rule: a subscript is trusted to stay in its member. So no member starts inside an
//! array, or after an array that may end its structure and so be indexed past its bound.

use std::collections::BTreeMap;

use crate::cfg::points_to::PointsTo;
use crate::cfg::{Bodies, Field, Member, Object, Opcode};

/// There are none if the block holds an array of structures, and not just one.
pub fn members_of_block(block: Object, bytes: u64, bodies: &Bodies, points_to: &PointsTo) -> Vec<Member> {
    // Each field comes with the position of its structure, if that is known.
    let mut fields: Vec<(Option<u64>, &Field)> = Vec::new();
    for (func, body) in bodies {
        for inst in body.function.insts() {
            let Opcode::Field(field) = &inst.opcode else { continue };
            let structure = points_to.get(func, &inst.operands[0]);
            if structure.targets.contains(&block) {
                fields.push((structure.exact_position(), field));
            }
        }
    }
    let at_start = fields.iter().filter(|(start, _)| *start == Some(0));
    let Some(outermost) = at_start.map(|(_, field)| field.structure_bytes).max() else { return Vec::new() };
    if fields.iter().any(|(start, field)| *start != Some(0) && field.structure_bytes >= outermost) {
        return Vec::new();
    }
    let placed: Vec<(u64, &Field)> = fields.iter().filter_map(|&(start, field)| Some((start?, field))).collect();

    let mut members: BTreeMap<u64, Member> = BTreeMap::new();
    let mut arrays = Vec::new();
    for &(start, field) in &placed {
        let offset = start.saturating_add(field.member.offset);
        let is_later = |&(other_start, other): &(u64, &Field)| {
            other_start == start
                && other.structure_bytes == field.structure_bytes
                && other.member.offset > field.member.offset
        };
        let array_bytes = field.member.array_bytes.filter(|_| placed.iter().any(is_later));
        if field.member.array_bytes.is_some() {
            arrays.push(offset.saturating_add(1)..array_bytes.map_or(u64::MAX, |bytes| offset.saturating_add(bytes)));
        }
        let member = members.entry(offset).or_insert_with(|| Member { offset, array_bytes, ..field.member.clone() });
        member.array_bytes = member.array_bytes.max(array_bytes);
        // Clang tells the uses of one name apart by adding digits.
        if field.member.name.len() < member.name.len() {
            member.name = field.member.name.clone();
        }
    }
    members.retain(|offset, _| *offset < bytes && !arrays.iter().any(|inside| inside.contains(offset)));
    members.into_values().collect()
}
