//! Finds the stretches of code that seem to fill [tables](super::tables), and cuts them out of a program.

use std::collections::BTreeMap;
use std::rc::Rc;

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashSet;

use super::constants::{Propagation, ReadOnly};
use super::image::Image;
use super::interpreter::{Checkpoint, Excluded, Interpreter, Progress, Store, Trace, is_arithmetic};
use super::values::{Arguments, Point};
use crate::cfg::allocations::Allocator;
use crate::cfg::{
    Block, BlockData, Emitter, End, Func, Function, Inst, Liveness, Object, ObjectKind, Opcode, Operand, Program, Var,
};

/// A shorter loop is unrolled and folded by the passes.
const MIN_ITERATIONS: u64 = 5;

/// A stretch of a function that always leaves the same values and the same memory.
pub struct Fill {
    start: Point,
    end: Point,
    /// The variables that are live at its end, as far as they are known.
    results: Vec<(Var, Operand)>,
    pub store: Store,
    /// The objects of [`Store::blocks`].
    pub blocks: Vec<Object>,
    /// Whether it allocates its blocks each time that it runs, and not just once.
    pub allocates_again: bool,
    pub has_avoided_trap: bool,
}

pub struct Search<'s> {
    /// It gains an object for each block of a fill.
    pub program: Program,
    pub excluded: &'s mut Excluded,
    pub fuel: &'s mut u64,
    pub stack_depth: u64,
    pub fills: Vec<Fill>,
}

/// What the runs in one function need.
struct Scope<'f> {
    func: Func,
    looping: EntitySet<Block>,
    liveness: Liveness,
    frames: &'f SecondaryMap<Func, Vec<Object>>,
    /// The points at which no run need start, since one has passed them.
    passed: FxHashSet<Point>,
}

impl Scope<'_> {
    fn pass(&mut self, trace: &Trace, end: Point) {
        self.passed.extend(trace.checkpoints.iter().map(|passed| passed.point).take_while(|&point| point != end));
    }
}

impl Search<'_> {
    /// Callers come before their callees, since a fill may take in whole calls.
    pub fn cut_out_fills(&mut self) {
        let frames = frames(&self.program);
        let recursive = self.program.recursive_functions();
        let mut arguments: SecondaryMap<Func, Option<Arguments>> = SecondaryMap::new();
        arguments[self.program.entry] = Some(Vec::new());
        for func in petgraph::algo::kosaraju_scc(&self.program.call_graph()).into_iter().rev().flatten() {
            let own = if recursive.contains(func) { Some(Vec::new()) } else { arguments[func].take() };
            let Some(own) = own else { continue };
            let is_of_user = self.program.functions[func].span.is_known() || func == self.program.entry;
            if is_of_user && !recursive.contains(func) {
                self.search_function(func, &own, &frames);
            }
            self.pass_arguments(func, &own, &mut arguments);
        }
    }

    /// Keeps, of each callee's arguments, those on which all its calls so far agree.
    fn pass_arguments(&self, func: Func, own: &Arguments, arguments: &mut SecondaryMap<Func, Option<Arguments>>) {
        let Program { functions, objects, .. } = &self.program;
        // Only its own function may name a local object.
        let is_local = |value: &mut Operand| matches!(*value, Operand::Address(object, _) if objects[object].kind == ObjectKind::Local);
        let propagation = Propagation { function: &functions[func], objects, read_only: &ReadOnly::new() };
        let mut at_start = propagation.solve(own);
        for block in functions[func].reachable() {
            let mut known = at_start[block].take().unwrap_or_default();
            for inst in &functions[func].blocks[block].insts {
                if let Some(callee) = inst.callee() {
                    let passed = known.arguments(inst);
                    let agreed = arguments[callee].get_or_insert_with(|| passed.clone());
                    agreed.truncate(passed.len());
                    for (agreed, passed) in agreed.iter_mut().zip(passed) {
                        agreed.take_if(|value| is_local(value) || Some(&*value) != passed.as_ref());
                    }
                }
                propagation.step(&mut known, inst);
            }
        }
    }

    fn search_function(&mut self, func: Func, arguments: &Arguments, frames: &SecondaryMap<Func, Vec<Object>>) {
        let function = &self.program.functions[func].clone();
        let read_only = &ReadOnly::new();
        let mut at_start = Propagation { function, objects: &self.program.objects, read_only }.solve(arguments);
        let looping = function.blocks_in_loops();
        let mut scope =
            Scope { func, looping, liveness: Liveness::of(function, []), frames, passed: FxHashSet::default() };
        let first_own = self.fills.len();
        for block in function.reverse_postorder() {
            let Some(mut known) = at_start[block].take().filter(|_| !scope.looping.contains(block)) else { continue };
            let insts = &function.blocks[block].insts;
            for index in 0..=insts.len() {
                let start = Point { block, index };
                if !insts.get(index).is_some_and(is_arithmetic) && !scope.passed.contains(&start) {
                    let start = Checkpoint { point: start, known: known.clone(), progress: Progress::default() };
                    let fill = self.fill_from(&mut scope, &start);
                    self.fills.extend(fill);
                }
                if let Some(inst) = insts.get(index) {
                    Propagation { function, objects: &self.program.objects, read_only }.step(&mut known, inst);
                }
            }
        }
        cut_out(&mut self.program.functions[func], &self.fills[first_own..]);
    }

    /// The shortest fill that begins here, and is done with all the objects that it writes.
    fn fill_from(&mut self, scope: &mut Scope, start: &Checkpoint) -> Option<Fill> {
        let mut goal = None;
        loop {
            let allocator = Allocator::of(&self.program).filter(|allocator| !allocator.has_realloc);
            let first = self.run(scope, allocator, start, Store::default(), goal);
            let last = first.checkpoints.last()?;
            if last.progress.iterations < MIN_ITERATIONS || first.store.written.values().all(|image| image.is_blank()) {
                scope.pass(&first, last.point);
                return None;
            }
            let left = self.left_for_next_run(&first.store);
            let keeps_blocks = !left.blocks.is_empty();
            let second = self.run(scope, allocator.filter(|_| !keeps_blocks), start, left, Some(last.point));
            let (end, end_again) = self.common_end(scope, &first, &second)?;
            let has_gone_on = |trace: &Trace, end: &Checkpoint| {
                trace.checkpoints.last().is_some_and(|last| last.progress.changes > end.progress.changes)
            };
            if has_gone_on(&first, end) || has_gone_on(&second, end_again) {
                if goal.replace(end.point) == Some(end.point) {
                    return None;
                }
                continue;
            }
            let unfit = self.unfit_objects(&first.store, &second.store);
            if !unfit.is_empty() {
                let is_new = |&object: &Object| {
                    // Each run numbers its own blocks.
                    let run = if first.store.written.contains_key(&object) { &first } else { &second };
                    self.excluded.insert(&self.program, &run.store, object)
                };
                if unfit.into_iter().filter(is_new).count() == 0 {
                    return None;
                }
                goal = None;
                continue;
            }
            // In a top without parameters all is constant, so only a flag sets a table apart from the work itself.
            let is_own_work = end_again.progress.iterations > 0 && self.program.signature.parameters.is_empty();
            // The second run may have taken another way, and so have read more.
            let store = Store { assumed: second.store.assumed.clone(), ..first.store.clone() };
            scope.pass(&first, end.point);
            if is_own_work || self.fills.iter().any(|fill| interfere(&fill.store, &store)) {
                return None;
            }
            return Some(Fill {
                start: start.point,
                end: end.point,
                results: self.results(scope, end),
                blocks: store.blocks.iter().map(|block| self.program.objects.push(block.data.clone())).collect(),
                store,
                allocates_again: !keeps_blocks,
                has_avoided_trap: end.progress.has_avoided_trap,
            });
        }
    }

    fn run(
        &mut self,
        scope: &Scope,
        allocator: Option<Allocator>,
        start: &Checkpoint,
        store: Store,
        goal: Option<Point>,
    ) -> Trace {
        let Search { ref program, ref excluded, stack_depth, .. } = *self;
        let mut interpreter =
            Interpreter { program, excluded, frames: scope.frames, allocator, stack_depth, fuel: self.fuel };
        interpreter.run(scope.func, &scope.looping, start, store, goal)
    }

    /// The static objects, and also the blocks if a static object points to one.
    fn left_for_next_run(&self, store: &Store) -> Store {
        let is_block = |object: Object| store.block(&self.program, object).is_some();
        let is_static = |object: Object| store.data(&self.program, object).kind == ObjectKind::Static;
        let mut statics = store.written.iter().filter(|&(&object, _)| is_static(object));
        let keeps_blocks = statics.any(|(_, image)| image.targets().any(is_block));
        let mut left = store.clone();
        left.written.retain(|&object, _| is_static(object) || keeps_blocks && is_block(object));
        if !keeps_blocks {
            left.blocks.clear();
        }
        left
    }

    /// The first point after a loop that both runs pass with the same values, and at which no object is half done.
    fn common_end<'t>(
        &self,
        scope: &Scope,
        first: &'t Trace,
        second: &'t Trace,
    ) -> Option<(&'t Checkpoint, &'t Checkpoint)> {
        let is_half_done = |end: &Checkpoint| {
            let mut changes = first.store.written.keys().filter_map(|object| first.changes.get(object));
            changes.any(|span| *span.start() < end.progress.changes && end.progress.changes <= *span.end())
        };
        let ends =
            first.checkpoints.iter().filter(|end| end.progress.iterations >= MIN_ITERATIONS && !is_half_done(end));
        let mut pairs =
            ends.filter_map(|end| Some((end, second.checkpoints.iter().find(|again| again.point == end.point)?)));
        pairs.find(|(end, again)| self.results(scope, end) == self.results(scope, again))
    }

    fn results(&self, scope: &Scope, end: &Checkpoint) -> Vec<(Var, Operand)> {
        let live = scope.liveness.before(&self.program.functions[scope.func], end.point.block, end.point.index);
        live.into_iter().filter_map(|var| Some((var, end.known.0.get(&var)?.clone()))).collect()
    }

    /// The written objects that two runs leave differently, or whose contents no initialiser can give.
    fn unfit_objects(&self, first: &Store, second: &Store) -> Vec<Object> {
        let data = |object: Object| first.data(&self.program, object);
        let has_fixed_address =
            |target: Object| data(target).kind != ObjectKind::Local || first.written.contains_key(&target);
        let is_fit = |object: Object, image: &Rc<Image>| {
            // A local object that the second run leaves alone is indeterminate, and so may hold anything.
            second.written.get(&object).is_none_or(|again| again == image)
                && image.targets().all(has_fixed_address)
                && image.as_initialiser_of(data(object)).is_some()
        };
        let unfit = first.written.iter().filter(|&(&object, image)| !is_fit(object, image));
        let only_in_second = second.written.iter().filter(|(object, _)| !first.written.contains_key(object));
        unfit.chain(only_in_second).map(|(&object, _)| object).collect()
    }
}

/// Whether one fill writes what the other relies on. Two that leave the very same may run in any order.
fn interfere(a: &Store, b: &Store) -> bool {
    let disturbs = |a: &Store, b: &Store| {
        a.written.keys().any(|object| b.written.contains_key(object) || b.assumed.contains_key(object))
    };
    a.written != b.written && (disturbs(a, b) || disturbs(b, a))
}

fn frames(program: &Program) -> SecondaryMap<Func, Vec<Object>> {
    let mut frames = SecondaryMap::new();
    for (func, function) in &program.functions {
        frames[func] = function.local_objects(&program.objects);
    }
    frames
}

/// Makes each fill's start jump to its end, by way of its results and a mark for each of its tables.
fn cut_out(function: &mut Function, fills: &[Fill]) {
    let mut out = Emitter::new(function.clone());
    let mut points: Vec<Point> = fills.iter().flat_map(|fill| [fill.start, fill.end]).collect();
    points.sort_by_key(|point| std::cmp::Reverse((point.block, point.index)));
    points.dedup();
    let mut starting_at = BTreeMap::new();
    for Point { block, index } in points {
        let rest = out.new_block();
        let head = &mut out.function.blocks[block];
        let insts: Vec<Inst> = head.insts.split_off(index);
        let end = std::mem::replace(&mut head.end, End::Jump(rest));
        out.function.blocks[rest] = BlockData { insts, end, span: head.span.clone(), ..BlockData::default() };
        starting_at.insert((block, index), rest);
    }
    let block_at = |point: Point| starting_at[&(point.block, point.index)];
    for fill in fills {
        out.block = block_at(fill.start);
        out.span = out.function.blocks[out.block].span.clone();
        out.function.blocks[out.block].insts.clear();
        for (var, value) in &fill.results {
            out.assign(*var, value.clone());
        }
        for &table in fill.store.written.keys() {
            out.push(None, Opcode::Filled, [Operand::Address(table, 0)]);
        }
        out.end(End::Jump(block_at(fill.end)));
    }
    *function = out.function;
}
