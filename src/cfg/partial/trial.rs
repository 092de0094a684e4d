//! A program after a trial inlining. Its points-to analysis tells which objects are written, and when each is read.

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashSet;

use crate::cfg::allocations::{Allocator, lasting_objects, stub};
use crate::cfg::definitions::Definitions;
use crate::cfg::points_to::PointsTo;
use crate::cfg::sharing::Sharing;
use crate::cfg::{
    Block, Bodies, Body, End, Func, Inst, Object, ObjectKind, Objects, Opcode, Operand, Options, Program, inline,
    recursion,
};

pub struct Trial {
    objects: Objects,
    bodies: Bodies,
    points_to: PointsTo,
    pub written: EntitySet<Object>,
}

/// An edge that is taken only if `flag` has been written, since it finds a word there that is no longer 0.
#[derive(Clone, Copy, PartialEq)]
struct FlagTest {
    flag: Object,
    from: Block,
    to: Block,
}

/// What a call may do if it starts before a table has been filled.
#[derive(Clone, Copy, Default)]
struct Early {
    reads: bool,
    /// Whether it may return with the table still not filled.
    returns: bool,
}

impl Trial {
    pub fn of(program: &Program, options: Options) -> Option<Trial> {
        let mut program = program.clone();
        // `free` writes only to the heap, but would seem to keep its argument there.
        if let Some(free) = Allocator::of(&program).and_then(|allocator| allocator.free) {
            program.functions[free] = stub(&program.functions[free]);
        }
        recursion::remove_recursion(&mut program, options.stack_depth);
        let sharing = Sharing::choose(&program, options.limits(), &[]);
        let bodies = inline::inline(&mut program, &sharing).ok()?;
        let points_to = PointsTo::of(&bodies, &program.objects);
        let mut written = EntitySet::new();
        for (func, body) in &bodies {
            for pointer in body.function.insts().filter_map(Inst::written_pointer) {
                written.extend(points_to.get(func, pointer).targets);
            }
        }
        Some(Trial { objects: program.objects, bodies, points_to, written })
    }

    /// Whether the table's mark runs at most once in a call, and no later call can reach the table by a pointer.
    /// `is_transient` tells which static objects stand for ones that die with the call.
    pub fn has_one_instance(&self, table: Object, is_transient: impl Fn(Object) -> bool) -> bool {
        let mut marks = 0;
        for (func, Body { function, .. }) in &self.bodies {
            let looping = function.blocks_in_loops();
            for (block, data) in &function.blocks {
                let may_repeat = looping.contains(block) || self.bodies.keys().next_back() != Some(func);
                marks += data.insts.iter().filter(|inst| fills(inst, table)).count() * if may_repeat { 2 } else { 1 };
            }
        }
        let lasts = |object: &Object| self.objects[*object].kind != ObjectKind::Local && !is_transient(*object);
        marks <= 1 && !lasting_objects(self.objects.keys().filter(lasts), &self.points_to).contains(table)
    }

    /// Whether each read of the table comes after a mark of it, in the same call or behind a flag in an earlier one.
    pub fn is_filled_before_use(&self, table: Object) -> bool {
        if !self.may_be_read_early(table, None, &SecondaryMap::new()) {
            return true;
        }
        let mut tests: SecondaryMap<Func, Vec<FlagTest>> = SecondaryMap::new();
        let mut flags = EntitySet::new();
        for (func, body) in &self.bodies {
            tests[func] = self.flag_tests(body);
            flags.extend(tests[func].iter().map(|test| test.flag));
        }
        flags.iter().any(|flag| !self.may_be_read_early(table, Some(flag), &tests))
    }

    fn flag_tests(&self, Body { function, .. }: &Body) -> Vec<FlagTest> {
        let definitions = Definitions::of(function);
        let mut tests = Vec::new();
        for (from, data) in &function.blocks {
            let End::Branch(condition, [if_false, if_true]) = &data.end else { continue };
            for (holds, other) in [(false, *if_true), (true, *if_false)] {
                if let Some((read, _)) = definitions.zero_read(condition, holds)
                    && let Operand::Address(flag, _) = *definitions.source(&read.operands[0])
                    && self.objects[flag].kind == ObjectKind::Static
                    && self.objects[flag].pointers.is_empty()
                    && self.objects[flag].initial.iter().all(|&byte| byte == 0)
                    && if_false != if_true
                {
                    tests.push(FlagTest { flag, from, to: other });
                }
            }
        }
        tests
    }

    /// Follows each path until it meets a mark, or finds `flag` set. The latter is as good as a mark, provided that
    /// whoever sets the flag has filled the table by the time that it returns or tests the flag.
    fn may_be_read_early(
        &self,
        table: Object,
        flag: Option<Object>,
        tests: &SecondaryMap<Func, Vec<FlagTest>>,
    ) -> bool {
        let mut callees: SecondaryMap<Func, Early> = SecondaryMap::new();
        let mut early = Early::default();
        for (func, Body { function, exit }) in &self.bodies {
            let may_reach = |pointer: Option<&Operand>, object: Object| {
                pointer.is_some_and(|pointer| self.points_to.get(func, pointer).targets.contains(&object))
            };
            early = Early::default();
            let mut seen = FxHashSet::default();
            let mut pending = vec![(function.entry, false)];
            'paths: while let Some((block, mut has_set_flag)) = pending.pop() {
                if !seen.insert((block, has_set_flag)) {
                    continue;
                }
                for inst in &function.blocks[block].insts {
                    early.reads |= may_reach(inst.read_pointer(), table);
                    has_set_flag |= flag.is_some_and(|flag| may_reach(inst.written_pointer(), flag));
                    // A callee may test the flag, and trust it.
                    early.reads |= inst.callee().is_some_and(|callee| callees[callee].reads || has_set_flag);
                    if fills(inst, table) || inst.callee().is_some_and(|callee| !callees[callee].returns) {
                        continue 'paths;
                    }
                }
                early.returns |= block == exit.block;
                early.reads |= block == exit.block && has_set_flag;
                for &to in function.successors(block) {
                    let finds_flag_set =
                        flag.is_some_and(|flag| tests[func].contains(&FlagTest { flag, from: block, to }));
                    if has_set_flag || !finds_flag_set {
                        pending.push((to, has_set_flag));
                    }
                }
            }
            callees[func] = early;
        }
        // The last body is the top.
        early.reads
    }
}

fn fills(inst: &Inst, table: Object) -> bool {
    matches!(inst.opcode, Opcode::Filled) && inst.operands[0] == Operand::Address(table, 0)
}
