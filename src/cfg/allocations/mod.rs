//! Gives each call of `malloc` an object of its own, if no two of its blocks are ever in use at once. The design then
//! has no allocator, and each block is a memory with its own ports and words.
//!
//! ```text
//! int *t = malloc(64 * sizeof *t); … free(t);      ⟹      int t[64]; …
//! ```
//!
//! It is all or nothing, since `free` could not tell such a block from one of the heap. Each call must have a constant
//! size and lie in the top, and its last block must be out of reach whenever it runs again: in the same call of the
//! top, and in a later one.

mod allocator;
mod members;
mod once;

use cranelift_entity::EntitySet;

pub use self::allocator::Allocator;
use self::members::members_of_block;
use self::once::runs_once;
use super::definitions::Definitions;
use super::points_to::PointsTo;
use super::{
    Block, Bodies, Emitter, End, Func, Function, Liveness, Object, ObjectData, ObjectKind, Opcode, Operand,
    POINTER_WIDTH, Program,
};
use crate::base::{Op, Span, Transformation};

/// `malloc` gives this alignment on x86-64.
const ALIGNMENT: u64 = 16;

/// A call of `malloc`, after inlining.
struct Site {
    block: Block,
    /// Its place among the block's instructions.
    index: usize,
    object: Object,
    bytes: u64,
}

/// The same program, in which `malloc` and `calloc` only mark their calls and `free` does nothing. None if it uses no
/// heap, or has functions of its own by those names.
pub fn without_allocator(program: &Program) -> Option<Program> {
    let Allocator { malloc, calloc, free, .. } = Allocator::of(program)?;
    let mut marked = program.clone();
    for func in [malloc, calloc, free].into_iter().flatten() {
        marked.functions[func] = stub(&program.functions[func]);
    }
    Some(marked)
}

/// What stands in for `malloc`, `calloc` or `free`.
pub fn stub(original: &Function) -> Function {
    let mut out = Emitter::new(Function::new(original.name.clone()));
    out.function.parameters = original.parameters.iter().map(|_| out.var(POINTER_WIDTH, None)).collect();
    let arguments: Vec<Operand> = out.function.parameters.iter().map(|&parameter| parameter.into()).collect();
    if &*original.name == "free" {
        out.end(End::Return(None));
        return out.function;
    }
    // The product is taken in twice the width, so that it cannot wrap.
    let factors: Vec<Operand> =
        arguments.iter().map(|argument| out.extend(argument, 2 * POINTER_WIDTH, false)).collect();
    let bytes = if let [count, size] = &factors[..] { out.binary(Op::Mul, count, size) } else { factors[0].clone() };
    let block = out.value(POINTER_WIDTH, Opcode::Allocate, [bytes.clone()]);
    if arguments.len() == 2 {
        let length = out.binary(Op::Mul, &arguments[0], &arguments[1]);
        out.push(None, Opcode::Fill, [block.clone(), Operand::integer(8, 0), length]);
    }
    out.end(End::Return(Some(block)));
    out.function
}

/// Replaces the marks by objects. None if that may be wrong, or if they would not fit the heap; the program and its
/// bodies are then of no use.
pub fn place_blocks(program: &mut Program, bodies: &mut Bodies) -> Option<()> {
    let allocator = Allocator::of(program)?;
    let heap = allocator.heap;
    let (top, _) = bodies.last()?;
    for (func, body) in bodies.iter() {
        for inst in body.function.insts() {
            let names_heap =
                inst.operands.iter().any(|operand| matches!(*operand, Operand::Address(object, _) if object == heap));
            if names_heap || func != top && matches!(inst.opcode, Opcode::Allocate) {
                return None;
            }
        }
    }
    let sites = make_objects(program, &bodies[top].function, allocator.room(program))?;
    for site in &sites {
        let mark = &mut bodies[top].function.blocks[site.block].insts[site.index];
        mark.opcode = Opcode::Copy;
        mark.operands[0] = Operand::Address(site.object, 0);
        // The fill of `calloc` can be cut at the block's members only if its length is plainly constant. The stub
        // has a block to itself, so no other fill follows the mark.
        let mut rest = bodies[top].function.blocks[site.block].insts[site.index..].iter_mut();
        if let Some(fill) = rest.find(|inst| matches!(inst.opcode, Opcode::Fill)) {
            fill.operands[2] = Operand::integer(POINTER_WIDTH, site.bytes);
        }
    }
    let points_to = PointsTo::of(bodies, &program.objects);
    let roots = program.objects.keys().filter(|&object| program.objects[object].kind != ObjectKind::Local);
    let lasting = lasting_objects(roots, &points_to);
    let looping = bodies[top].function.blocks_in_loops();
    for site in &sites {
        if looping.contains(site.block) && may_be_in_use(program, bodies, top, &points_to, site) {
            return None;
        }
        if lasting.contains(site.object) {
            let is_static = |object: Object| program.objects[object].kind == ObjectKind::Static;
            runs_once(bodies, &points_to, site.block, is_static).then_some(())?;
            program.objects[site.object].kind = ObjectKind::Static;
        }
    }
    for site in &sites {
        let data = &mut program.objects[site.object];
        data.members = members_of_block(site.object, data.bytes, bodies, &points_to);
        Transformation::MemoryFindMembers.count_if(data.members.len() > 1);
    }
    program.signature.keeps_trap |= !sites.is_empty() && bodies[top].can_set(bodies[top].exit.trap);
    Transformation::MemoryPlaceAllocation.count_if(!sites.is_empty());
    Some(())
}

/// None unless all sizes are constant, and together at most `room`.
fn make_objects(program: &mut Program, top: &Function, mut room: u64) -> Option<Vec<Site>> {
    let definitions = Definitions::of(top);
    let mut sites = Vec::new();
    for block in top.reachable() {
        let marks =
            top.blocks[block].insts.iter().enumerate().filter(|(_, inst)| matches!(inst.opcode, Opcode::Allocate));
        for (index, mark) in marks {
            let bytes = u64::try_from(definitions.constant(&mark.operands[0])?.to_u128()).ok()?;
            room = room.checked_sub(bytes.max(1))?;
            sites.push(Site { block, index, bytes, object: program.objects.push(block_object(&mark.span, bytes)) });
        }
    }
    Some(sites)
}

/// The object for a block that this call allocates.
pub fn block_object(call: &Span, bytes: u64) -> ObjectData {
    let name = call.position().map_or("malloc".to_owned(), |position| format!("malloc{}", position.line));
    ObjectData {
        alignment: ALIGNMENT,
        ..ObjectData::zeroed(name.into(), call.clone(), ObjectKind::Local, bytes.max(1))
    }
}

/// The `roots`, which outlast a call, and the objects that a later call may reach through them.
pub fn lasting_objects(roots: impl Iterator<Item = Object>, points_to: &PointsTo) -> EntitySet<Object> {
    let mut pending: Vec<Object> = roots.collect();
    let mut lasting = EntitySet::new();
    while let Some(object) = pending.pop() {
        if lasting.insert(object) {
            pending.extend(points_to.stored_in(object).mentioned());
        }
    }
    lasting
}

/// Whether the block of an earlier iteration may still be reached as a site runs.
fn may_be_in_use(program: &Program, bodies: &Bodies, top: Func, points_to: &PointsTo, site: &Site) -> bool {
    let is_stored = program
        .objects
        .keys()
        .any(|holder| points_to.stored_in(holder).mentioned().any(|object| object == site.object));
    let liveness = Liveness::of(&bodies[top].function, []);
    let mut live = liveness.at(site.block).iter().map(|&var| points_to.get(top, &var.into()));
    is_stored || live.any(|pointer| pointer.mentioned().any(|object| object == site.object))
}
