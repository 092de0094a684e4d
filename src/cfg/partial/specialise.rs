//! Unrolls a recursion whose depth follows from constants, by giving each level its own copy of the function. It then
//! needs no stack, and each copy keeps only the arms that its level takes.
//!
//! ```text
//! void walk(int *a, int n) {                                void walk_4(int *a)  { …; }
//!     if (n > 4) for (…) walk(a + …, n / 4);        ⟹       void walk_16(int *a) { for (…) walk_4(a + …); …; }
//!     …;                                                    void walk_64(int *a) { for (…) walk_16(a + …); …; }
//! }
//! walk(a, 64);                                              walk_64(a);
//! ```
//!
//! The constants come down from the top, through copies of the functions on the way. A copy takes the same arguments
//! as its original, and is called only where those have the values that it was made for. Each level gets local objects
//! of its own, since all the levels are active at once.

use cranelift_entity::{EntitySet, SecondaryMap};
use petgraph::visit::{Dfs, Reversed, Walker};
use rustc_hash::FxHashMap;

use super::constants::{Propagation, ReadOnly, successors};
use super::image::Image;
use super::trial::Trial;
use super::values::Arguments;
use crate::base::Transformation;
use crate::cfg::recursion::without_dependences;
use crate::cfg::tail_calls::{is_tail_call, lends_frame};
use crate::cfg::{Block, End, Func, Function, Inst, ObjectKind, Opcode, Operand, Options, Program};

/// The most levels of one recursion.
const MAX_LEVELS: u64 = 12;
/// The levels together may be so many times as large as the function, plus what its stack would have cost.
const MAX_GROWTH: u64 = 2;
const STACK_INSTRUCTIONS: u64 = 200;
/// The most copies that are tried, which bounds compile time.
const MAX_COPIES: usize = 200;

/// Tells whether it has changed anything.
pub fn specialise_recursion(program: &mut Program, options: Options) -> bool {
    let recursive = program.recursive_functions();
    let calls = program.call_graph();
    let mut leads_to_stack = EntitySet::new();
    for func in recursive.iter().filter(|&func| needs_stack(program, func, &recursive)) {
        leads_to_stack.extend(Dfs::new(Reversed(&calls), func).iter(Reversed(&calls)));
    }
    if leads_to_stack.is_empty() {
        return false;
    }
    let Some(trial) = Trial::of(program, options) else { return false };
    let is_constant = |object| program.objects[object].kind == ObjectKind::Static && !trial.written.contains(object);
    let constant_objects = program.objects.iter().filter(|&(object, _)| is_constant(object));
    let mut specialiser = Specialiser {
        read_only: constant_objects.filter_map(|(object, data)| Some((object, Image::initial(data)?))).collect(),
        program: program.clone(),
        recursive,
        leads_to_stack,
        most_levels: MAX_LEVELS.min(options.stack_depth + 1),
        copies: Vec::new(),
        tried: 0,
    };
    let Some(entry) = specialiser.specialise(program.entry, Vec::new(), 0) else { return false };
    Transformation::SpecialiseRecursion.count();
    *program = Program { entry, ..specialiser.program };
    // The stack could overflow, so the design had this port.
    program.signature.keeps_trap = true;
    true
}

/// A function that recurses only by tail calls becomes a plain loop anyway.
fn needs_stack(program: &Program, func: Func, recursive: &EntitySet<Func>) -> bool {
    let function = &program.functions[func];
    let lends_frame = lends_frame(function, &program.objects);
    function.blocks.iter().any(|(block, data)| {
        let recurses = |index: &usize| data.insts[*index].callee().is_some_and(|callee| recursive.contains(callee));
        (0..data.insts.len())
            .filter(recurses)
            .any(|index| lends_frame || !is_tail_call(function, &program.objects, block, index))
    })
}

struct Specialiser {
    program: Program,
    read_only: ReadOnly,
    recursive: EntitySet<Func>,
    /// The functions that need a stack, and all that call those.
    leads_to_stack: EntitySet<Func>,
    most_levels: u64,
    copies: Vec<Copy>,
    tried: usize,
}

struct Copy {
    original: Func,
    arguments: Arguments,
    level: u64,
    func: Option<Func>,
}

/// A call in a copy.
struct Call {
    block: Block,
    index: usize,
    callee: Func,
    arguments: Arguments,
}

impl Specialiser {
    /// A copy for these arguments, in which some recursion is gone. `level` counts the recursive functions above it.
    fn specialise(&mut self, original: Func, arguments: Arguments, level: u64) -> Option<Func> {
        let is_same = |copy: &&Copy| copy.original == original && copy.arguments == arguments && copy.level == level;
        if let Some(copy) = self.copies.iter().find(is_same) {
            return copy.func;
        }
        let func = self.make_copy(original, &arguments, level);
        self.copies.push(Copy { original, arguments, level, func });
        func
    }

    fn make_copy(&mut self, original: Func, arguments: &Arguments, level: u64) -> Option<Func> {
        let is_recursive = self.recursive.contains(original);
        self.tried += 1;
        if self.tried > MAX_COPIES || is_recursive && level == self.most_levels {
            return None;
        }
        let mut function = self.program.functions[original].clone();
        if is_recursive {
            self.give_own_frame(&mut function);
        }
        let mut has_gained = is_recursive;
        for call in self.fold(&mut function, arguments) {
            match self.specialise(call.callee, call.arguments, level + u64::from(is_recursive)) {
                Some(copy) => {
                    function.blocks[call.block].insts[call.index].opcode = Opcode::Call(copy);
                    has_gained = true;
                }
                None if is_recursive => return None,
                None => {}
            }
        }
        let copy = self.program.functions.push(function);
        let size = |func| inlined_size(&self.program, func, &mut SecondaryMap::new());
        let fits =
            !is_recursive || size(copy) <= size(original).saturating_mul(MAX_GROWTH).saturating_add(STACK_INSTRUCTIONS);
        (has_gained && fits).then_some(copy)
    }

    fn give_own_frame(&mut self, function: &mut Function) {
        let objects = &mut self.program.objects;
        let locals = function.local_objects(objects);
        let own: FxHashMap<_, _> =
            locals.into_iter().map(|local| (local, objects.push(objects[local].clone()))).collect();
        for block in function.blocks.values_mut() {
            block.loop_mark = block.loop_mark.take().map(without_dependences);
            let operands = block.insts.iter_mut().flat_map(|inst| &mut inst.operands);
            for operand in operands.chain(block.end.operand_mut()) {
                if let Operand::Address(object, _) = operand {
                    *object = own.get(object).copied().unwrap_or(*object);
                }
            }
        }
    }

    /// Folds the reads and the branches whose outcome is known, and gives the remaining calls that lead to a stack.
    fn fold(&self, function: &mut Function, arguments: &Arguments) -> Vec<Call> {
        let propagation =
            Propagation { function: &function.clone(), objects: &self.program.objects, read_only: &self.read_only };
        let mut at_start = propagation.solve(arguments);
        let mut calls = Vec::new();
        for (block, data) in &mut function.blocks {
            let Some(mut known) = at_start[block].take() else {
                *data = Default::default();
                continue;
            };
            for (index, inst) in data.insts.iter_mut().enumerate() {
                if let Some(callee) = inst.callee().filter(|&callee| self.leads_to_stack.contains(callee)) {
                    calls.push(Call { block, index, callee, arguments: known.arguments(inst) });
                }
                propagation.step(&mut known, inst);
                if let (Opcode::Read, Some(value)) = (&inst.opcode, inst.result.and_then(|result| known.0.get(&result)))
                {
                    *inst =
                        Inst { opcode: Opcode::Copy, operands: [value.clone()].into_iter().collect(), ..inst.clone() };
                }
            }
            if let &[only] = successors(&data.end, &known) {
                data.end = End::Jump(only);
            }
        }
        calls
    }
}

/// The instructions of a function with all its calls inlined, but for those that recurse.
fn inlined_size(program: &Program, func: Func, sizes: &mut SecondaryMap<Func, Option<u64>>) -> u64 {
    if let Some(size) = sizes[func] {
        return size;
    }
    sizes[func] = Some(0);
    let mut size = 0u64;
    for inst in program.functions[func].insts().filter(|inst| !inst.is_mark()) {
        size = size.saturating_add(inst.callee().map_or(1, |callee| inlined_size(program, callee, sizes)));
    }
    sizes[func] = Some(size);
    size
}
