//! Turns objects into memories, and accesses through pointers into loads and stores of words.
//!
//! Each object becomes a memory of its own, or one for each of its [`parts`], and gets an address by the [`layout`]. A
//! pointer is then a mere integer. An access through one that may point into several objects branches on the bits that
//! tell their addresses apart. With `int a[16]` at 0x1000 and `int b[16]` at 0x1040:
//!
//! ```text
//! p = c ? &a[i] : &b[i];          p = c ? 0x1000 + 4 * i : 0x1040 + 4 * i;
//! x = *p;                   ⟹     if (p & 0x40) x = load b[(p & 0x3f) / 4]; else x = load a[(p & 0x3f) / 4];
//! ```
//!
//! This is right if the points-to analysis has found every object that a pointer can reach, and no greater alignment
//! than it has. An access that leaves its object is undefined in C; with `checks` it traps.

mod accesses;
mod address;
mod columns;
mod coverage;
mod escapes;
mod lanes;
mod layout;
mod lowering;
mod misalignment;
mod parts;
mod tables;
mod uses;

use cranelift_entity::PrimaryMap;

use self::accesses::Accesses;
use self::coverage::Coverage;
use self::escapes::Escapes;
use self::layout::Layout;
use self::lowering::Lowering;
use self::misalignment::Misalignment;
use self::uses::Subscripts;
use super::points_to::PointsTo;
use super::{Bodies, Body, Opcode, Program, Routine};
use crate::base::pragma::Request;
use crate::base::{Memories, MemoryData, Result};

/// Each round takes another points-to analysis.
const MAX_COLUMN_ROUNDS: usize = 3;

pub fn lower(mut program: Program, mut bodies: Bodies, checks: bool) -> Result<Routine> {
    let mut points_to = PointsTo::of(&bodies, &program.objects);
    tables::make_tables(&mut program.objects, &mut bodies, &points_to);
    // A check must see a stray subscript in the object that it was meant for.
    for _ in 0..if checks { 0 } else { MAX_COLUMN_ROUNDS } {
        if !columns::split_into_columns(&mut program, &mut bodies, &points_to) {
            break;
        }
        points_to = PointsTo::of(&bodies, &program.objects);
    }
    let (layout, mut memories) = Layout::of(&program, &bodies, &points_to, checks)?;
    give_pragmas_to_memories(&program, &bodies, &points_to, &layout, &mut memories);
    let faults = memories.push(MemoryData::faults());

    let mut lowered = Bodies::new();
    let mut escapes = PrimaryMap::new();
    for (body, Body { mut function, exit }) in bodies {
        let coverage = Coverage::of(&mut function);
        let accesses =
            Accesses { layout: &layout, coverage, misalignment: Misalignment::default(), exit, checks, faults };
        let subscripts = Subscripts::of(&function, body, &points_to);
        let lowering = Lowering { accesses, points_to: &points_to, subscripts, escapes: &escapes, body };
        let function = lowering.function(function, &mut memories);
        lowered.push(Body { function, exit });
        escapes.push(Escapes::of(&lowered[body]));
    }

    let console = memories.push(MemoryData::console());
    let mut callees = PrimaryMap::new();
    // All bodies but the last are shared functions.
    for Body { function, .. } in lowered.values().take(lowered.len() - 1) {
        let data = MemoryData::function(function.name.clone(), function.span.clone());
        callees.push(memories.push(MemoryData { pragmas: function.pragmas.clone(), ..data }));
    }
    Ok(Routine { signature: program.signature, memories, console, bodies: lowered, callees })
}

fn give_pragmas_to_memories(
    program: &Program,
    bodies: &Bodies,
    points_to: &PointsTo,
    layout: &Layout,
    memories: &mut Memories,
) {
    for (body, Body { function, .. }) in bodies {
        for inst in function.insts() {
            let Opcode::Pragma(pragma) = &inst.opcode else { continue };
            for target in points_to.get(body, &inst.operands[0]).targets {
                memories[layout.places(target)[0].memory].pragmas.push(pragma.clone());
            }
        }
    }
    for pragma in program.signature.pragmas.iter() {
        let Request::PartitionByName(name, _) = &pragma.request else { continue };
        if !memories.values().any(|data| data.name == *name) {
            pragma.refuse(format!("the design has no array `{name}`"));
        }
        for data in memories.values_mut().filter(|data| data.name == *name) {
            data.pragmas.push(pragma.clone());
        }
    }
}
