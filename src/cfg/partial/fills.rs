//! Finds the stretches of code that seem to fill [tables](super::tables), and cuts them out of a program.

use std::collections::BTreeMap;
use std::rc::Rc;

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashSet;

use super::constants::{Propagation, ReadOnly};
use super::image::Image;
use super::interpreter::{Excluded, Interpreter, State, Store, is_arithmetic};
use super::values::{Arguments, Known, Point};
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
                    let fill = self.fill_from(&mut scope, start, &known);
                    self.fills.extend(fill);
                }
                if let Some(inst) = insts.get(index) {
                    Propagation { function, objects: &self.program.objects, read_only }.step(&mut known, inst);
                }
            }
        }
        cut_out(&mut self.program.functions[func], &self.fills[first_own..]);
    }

    fn fill_from(&mut self, scope: &mut Scope, start: Point, known: &Known) -> Option<Fill> {
        let allocator = Allocator::of(&self.program).filter(|allocator| !allocator.has_realloc);
        let state = |store| State { point: start, known: known.clone(), store, iterations: 0, has_avoided_trap: false };
        loop {
            let (first, passed) = self.run(scope, allocator, state(Store::default()), None);
            if first.iterations < MIN_ITERATIONS || first.store.written.values().all(|image| image.is_blank()) {
                scope.passed.extend(passed);
                return None;
            }
            // The second run finds the static objects as the first has left them. So it does the blocks, if a static
            // object points to one.
            let program = &self.program;
            let is_block = |object: Object| first.store.block(program, object).is_some();
            let is_static = |object: Object| first.store.data(program, object).kind == ObjectKind::Static;
            let keeps_blocks =
                first.store.written.iter().any(|(&object, image)| is_static(object) && image.targets().any(is_block));
            let mut left = first.store.clone();
            left.written.retain(|&object, _| is_static(object) || keeps_blocks && is_block(object));
            if !keeps_blocks {
                left.blocks.clear();
            }
            let (second, _) = self.run(scope, allocator.filter(|_| !keeps_blocks), state(left), Some(first.point));
            // In a top without parameters all is constant, so only a flag sets a table apart from the work itself.
            let may_repeat = !self.program.signature.parameters.is_empty();
            let results = self.results(scope, &first);
            if second.point != first.point || second.iterations > 0 && !may_repeat {
                return None;
            }
            let unfit = self.unfit_objects(&first.store, &second.store);
            if !unfit.is_empty() {
                let mut has_excluded = false;
                for object in unfit {
                    has_excluded |= match first.store.block(&self.program, object) {
                        Some((_, calls)) => self.excluded.allocations.insert(calls.clone()),
                        None => self.excluded.objects.insert(object),
                    };
                }
                if has_excluded { continue } else { return None }
            }
            // The second run may have taken another way, and so have read more.
            let mut store = first.store.clone();
            store.assumed = second.store.assumed.clone();
            if results != self.results(scope, &second) || self.fills.iter().any(|fill| interfere(&fill.store, &store)) {
                return None;
            }
            scope.passed.extend(passed);
            let blocks = store.blocks.iter().map(|block| self.program.objects.push(block.0.clone())).collect();
            let State { point: end, has_avoided_trap, .. } = first;
            return Some(Fill { start, end, results, store, blocks, allocates_again: !keeps_blocks, has_avoided_trap });
        }
    }

    fn run(
        &mut self,
        scope: &Scope,
        allocator: Option<Allocator>,
        state: State,
        goal: Option<Point>,
    ) -> (State, Vec<Point>) {
        let Search { ref program, ref excluded, stack_depth, .. } = *self;
        let mut interpreter =
            Interpreter { program, excluded, frames: scope.frames, allocator, stack_depth, fuel: self.fuel };
        interpreter.run(scope.func, &scope.looping, state, goal)
    }

    fn results(&self, scope: &Scope, state: &State) -> Vec<(Var, Operand)> {
        let live = scope.liveness.before(&self.program.functions[scope.func], state.point.block, state.point.index);
        live.into_iter().filter_map(|var| Some((var, state.known.0.get(&var)?.clone()))).collect()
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
