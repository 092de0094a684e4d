//! Runs part of a function at compile time, for as long as every value is known.
//!
//! It takes a static object to hold its initial contents, and a local one to hold nothing yet. Whoever uses the outcome
//! must show that this is so. A step gives None where the run is *stuck*: at an input or an output, at a `volatile`
//! access or a pragma, or at anything undefined.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::rc::Rc;

use cranelift_entity::{EntityRef, EntitySet, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};

use super::constants::successors;
use super::image::{Byte, Image};
use super::values::{Known, Point};
use crate::cfg::allocations::{self, Allocator};
use crate::cfg::{Block, End, Func, Function, Inst, Object, ObjectData, ObjectKind, Opcode, Operand, Program};

/// A run is given up after so many steps without a write to a new word, since it is then filling no table. An entry
/// made of a double's sine and cosine takes about a twentieth of this.
const PATIENCE: u64 = 300_000;
/// The interpreter recurses as the program does.
const MAX_CALL_DEPTH: u64 = 64;

/// The calls that lead to one of `malloc`, outermost first.
pub type CallPath = Vec<(Func, Point)>;

/// What no run may touch, because it has turned out to be no table.
#[derive(Default)]
pub struct Excluded {
    pub objects: EntitySet<Object>,
    pub allocations: FxHashSet<CallPath>,
}

impl Excluded {
    /// Adds an object or a block of this store, and tells whether it is new.
    pub fn insert(&mut self, program: &Program, store: &Store, object: Object) -> bool {
        match store.block(program, object) {
            Some(block) => self.allocations.insert(block.calls.clone()),
            None => self.objects.insert(object),
        }
    }
}

/// A block from `malloc`.
pub struct Allocation {
    pub data: ObjectData,
    pub calls: CallPath,
}

/// The state of memory. It is cheap to copy.
#[derive(Clone, Default)]
pub struct Store {
    /// The living objects that have been written or allocated.
    pub written: BTreeMap<Object, Rc<Image>>,
    /// The static objects that have been read before any write.
    pub assumed: BTreeMap<Object, Rc<Image>>,
    /// The blocks from `malloc`, which are numbered on from the program's objects.
    pub blocks: Vec<Rc<Allocation>>,
}

/// A point outside the function's loops, as a run has passed it.
#[derive(Clone)]
pub struct Checkpoint {
    pub point: Point,
    pub known: Known,
    pub progress: Progress,
}

#[derive(Clone, Copy, Default)]
pub struct Progress {
    /// The iterations of the user's loops.
    pub iterations: u64,
    /// The writes, allocations and releases.
    pub changes: u64,
    /// Whether the run has passed a branch to a trap.
    pub has_avoided_trap: bool,
}

/// A run, up to its last checkpoint.
pub struct Trace {
    /// The first is at the start.
    pub checkpoints: Vec<Checkpoint>,
    pub store: Store,
    /// The numbers of the first and the last change to each object, counted from 0.
    pub changes: FxHashMap<Object, RangeInclusive<u64>>,
}

pub struct Interpreter<'i> {
    pub program: &'i Program,
    pub excluded: &'i Excluded,
    /// The local objects that each function names.
    pub frames: &'i SecondaryMap<Func, Vec<Object>>,
    /// None if the run may not allocate.
    pub allocator: Option<Allocator>,
    pub stack_depth: u64,
    /// The steps that all runs together may still take.
    pub fuel: &'i mut u64,
}

struct Run<'r, 'i> {
    interpreter: &'r mut Interpreter<'i>,
    store: Store,
    calls: CallPath,
    progress: Progress,
    changes: FxHashMap<Object, RangeInclusive<u64>>,
    words_written: FxHashSet<(Object, u64)>,
    patience: u64,
}

impl Store {
    pub fn data<'s>(&'s self, program: &'s Program, object: Object) -> &'s ObjectData {
        self.block(program, object).map_or_else(|| &program.objects[object], |block| &block.data)
    }

    pub fn block(&self, program: &Program, object: Object) -> Option<&Allocation> {
        Some(&self.blocks[object.index().checked_sub(program.objects.len())?])
    }
}

impl Interpreter<'_> {
    /// Runs up to `goal`, or else as far as it can. `looping` has the blocks that lie in the function's loops.
    pub fn run(
        &mut self,
        func: Func,
        looping: &EntitySet<Block>,
        start: &Checkpoint,
        mut store: Store,
        goal: Option<Point>,
    ) -> Trace {
        let function = &self.program.functions[func];
        let Checkpoint { mut point, mut known, progress } = start.clone();
        let mut run = Run {
            interpreter: self,
            store: store.clone(),
            calls: Vec::new(),
            progress,
            changes: FxHashMap::default(),
            words_written: FxHashSet::default(),
            patience: PATIENCE,
        };
        let mut checkpoints = vec![start.clone()];
        while Some(point) != goal
            && let Some(next) = run.step(func, &mut known, point)
        {
            point = next;
            // It is no loss to go back over mere arithmetic, so within a block there is no checkpoint before that.
            let is_at_arithmetic =
                point.index > 0 && function.blocks[point.block].insts.get(point.index).is_some_and(is_arithmetic);
            if !looping.contains(point.block) && !is_at_arithmetic && run.spend(known.0.len() as u64).is_some() {
                checkpoints.push(Checkpoint { point, known: known.clone(), progress: run.progress });
                store = run.store.clone();
            }
        }
        Trace { checkpoints, store, changes: run.changes }
    }
}

pub fn is_arithmetic(inst: &Inst) -> bool {
    matches!(
        inst.opcode,
        Opcode::Copy | Opcode::Compute(_) | Opcode::Offset | Opcode::Difference | Opcode::Subscript | Opcode::Field(_)
    )
}

impl Run<'_, '_> {
    /// Gives the next point.
    fn step(&mut self, func: Func, known: &mut Known, point: Point) -> Option<Point> {
        self.spend(1)?;
        let function = &self.interpreter.program.functions[func];
        let block = &function.blocks[point.block];
        let Some(inst) = block.insts.get(point.index) else {
            let &[next] = successors(&block.end, known) else { return None };
            let traps = |&target: &Block| matches!(function.blocks[target].end, End::Trap);
            self.progress.has_avoided_trap |= block.end.targets().iter().any(traps);
            if let Some(mark) = &function.blocks[next].loop_mark {
                // A pragma asks for the loop to be built.
                if mark.pragmas.iter().next().is_some() || !mark.dependences.is_empty() {
                    return None;
                }
                self.progress.iterations += u64::from(!mark.is_library);
            }
            return Some(Point { block: next, index: 0 });
        };
        let value = if let Opcode::Call(callee) = inst.opcode {
            self.calls.push((func, point));
            let value = self.call(callee, known, inst)?;
            self.calls.pop();
            value
        } else {
            self.execute(function, known, inst)?
        };
        if let Some(result) = inst.result {
            // Old C may call a function against its prototype.
            let width = function.vars[result].width;
            let value = match value? {
                Operand::Constant(bits) if bits.width() < width => Operand::Constant(bits.sext(width)),
                Operand::Constant(bits) if bits.width() > width => Operand::Constant(bits.slice(0, width)),
                value if function.width(&value) == width => value,
                _ => return None,
            };
            known.0.insert(result, value);
        }
        Some(Point { index: point.index + 1, ..point })
    }

    fn spend(&mut self, steps: u64) -> Option<()> {
        *self.interpreter.fuel = self.interpreter.fuel.checked_sub(steps)?;
        self.patience = self.patience.checked_sub(steps)?;
        Some(())
    }

    /// Gives the instruction's result, if it has one.
    fn execute(&mut self, function: &Function, known: &Known, inst: &Inst) -> Option<Option<Operand>> {
        let operands = &inst.operands;
        let bytes = match inst.opcode {
            Opcode::Subscript | Opcode::Field(_) | Opcode::Incidental => return Some(None),
            Opcode::Read => {
                let (object, at) = known.address(&operands[0])?;
                return self.readable(object)?.read(at, function.vars[inst.result?].width).map(Some);
            }
            Opcode::Write => Byte::all_of(known.get(&operands[1])?)?,
            Opcode::Move { .. } => {
                let (object, at) = known.address(&operands[1])?;
                self.readable(object)?.bytes(at, known.integer(&operands[2])?)?.to_vec()
            }
            Opcode::Fill => {
                let (object, at) = known.address(&operands[0])?;
                let count = self.image(object)?.bytes(at, known.integer(&operands[2])?)?.len();
                vec![Byte::Known(known.integer(&operands[1])? as u8); count]
            }
            _ => {
                let size_of = |object| self.store.data(self.interpreter.program, object).bytes;
                return known.evaluate(function, inst, size_of).map(Some);
            }
        };
        let (object, at) = known.address(&operands[0])?;
        self.write(object, at, &bytes)?;
        Some(None)
    }

    /// None for a local object that the run has not written. Code before the run may have, and nobody will look for that.
    fn readable(&mut self, object: Object) -> Option<Rc<Image>> {
        let image = self.image(object)?;
        (self.store.written.contains_key(&object) || self.store.assumed.contains_key(&object)).then_some(image)
    }

    fn image(&mut self, object: Object) -> Option<Rc<Image>> {
        if let Some(image) = self.store.written.get(&object).or_else(|| self.store.assumed.get(&object)) {
            return Some(image.clone());
        }
        // A block that is not among the written objects has been freed.
        let data = self.interpreter.program.objects.get(object)?;
        if self.interpreter.excluded.objects.contains(object) {
            return None;
        }
        let image = Rc::new(Image::initial(data)?);
        self.spend(data.bytes / 16)?;
        if data.kind == ObjectKind::Static {
            self.store.assumed.insert(object, image.clone());
        }
        Some(image)
    }

    fn write(&mut self, object: Object, at: u64, bytes: &[Byte]) -> Option<()> {
        self.spend(bytes.len() as u64 / 16)?;
        if self.words_written.insert((object, at)) {
            self.patience = PATIENCE;
        }
        let image = self.image(object)?;
        self.note_change(object);
        Rc::make_mut(self.store.written.entry(object).or_insert(image)).write(at, bytes)
    }

    fn note_change(&mut self, object: Object) {
        let now = self.progress.changes;
        let first = self.changes.get(&object).map_or(now, |earlier| *earlier.start());
        self.changes.insert(object, first..=now);
        self.progress.changes += 1;
    }

    fn call(&mut self, callee: Func, known: &Known, call: &Inst) -> Option<Option<Operand>> {
        let Interpreter { program, frames, allocator, stack_depth, .. } = *self.interpreter;
        match allocator {
            Some(allocator) if Some(callee) == allocator.free => return self.free(known, call).map(|()| None),
            Some(allocator) if Some(callee) == allocator.malloc || Some(callee) == allocator.calloc => {
                return self.allocate(allocator, known, call, Some(callee) == allocator.calloc).map(Some);
            }
            _ => {}
        }
        let arguments = known.arguments(call);
        let is_input = |argument: &Option<Operand>| match *argument {
            Some(Operand::Address(object, _)) => {
                matches!(self.store.data(program, object).kind, ObjectKind::Parameter(_))
            }
            _ => argument.is_none(),
        };
        // There is one copy of each local object, which two activations cannot share.
        let is_recursive = self.calls.iter().any(|&(caller, _)| caller == callee);
        let most_calls = if is_recursive { stack_depth.min(MAX_CALL_DEPTH) } else { MAX_CALL_DEPTH };
        if arguments.iter().any(is_input)
            || self.calls.len() as u64 > most_calls
            || is_recursive && !frames[callee].is_empty()
        {
            return None;
        }
        let function = &program.functions[callee];
        let mut known = Known::at_entry(function, &arguments);
        let mut point = Point { block: function.entry, index: 0 };
        loop {
            let block = &function.blocks[point.block];
            if let End::Return(value) = &block.end
                && point.index == block.insts.len()
            {
                for local in &frames[callee] {
                    self.store.written.remove(local);
                }
                return Some(value.as_ref().and_then(|value| known.get(value)).cloned());
            }
            point = self.step(callee, &mut known, point)?;
        }
    }

    fn allocate(&mut self, allocator: Allocator, known: &Known, call: &Inst, is_zeroed: bool) -> Option<Operand> {
        let program = self.interpreter.program;
        let bytes = call.operands.iter().try_fold(1u64, |bytes, factor| bytes.checked_mul(known.integer(factor)?))?;
        let taken: u64 = self.store.blocks.iter().map(|block| block.data.bytes).sum();
        if bytes > allocator.room(program).saturating_sub(taken)
            || self.interpreter.excluded.allocations.contains(&self.calls)
        {
            return None;
        }
        self.spend(self.store.blocks.len() as u64)?;
        let object = Object::new(program.objects.len() + self.store.blocks.len());
        let data = allocations::block_object(&call.span, bytes);
        self.store.written.insert(object, Rc::new(Image::initial(&data)?));
        self.note_change(object);
        self.store.blocks.push(Rc::new(Allocation { data, calls: self.calls.clone() }));
        if is_zeroed {
            self.write(object, 0, &vec![Byte::Known(0); bytes as usize])?;
        }
        Some(Operand::Address(object, 0))
    }

    fn free(&mut self, known: &Known, call: &Inst) -> Option<()> {
        let pointer = call.operands.first()?;
        if known.integer(pointer) == Some(0) {
            return Some(());
        }
        let (object, 0) = known.address(pointer)? else { return None };
        self.store.block(self.interpreter.program, object)?;
        self.note_change(object);
        self.store.written.remove(&object).map(drop)
    }
}
