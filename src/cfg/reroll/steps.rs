//! Finds a stretch of a block that repeats, and one rule for each operand that gives it in every step.

use std::collections::BTreeMap;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::base::{Bits, Op};
use crate::cfg::{Block, Function, Inst, Object, Opcode, Operand, POINTER_WIDTH, Var};

/// The least sums, products and reads of all steps together. With fewer, a loop would save little area.
pub const MIN_WORK: usize = 32;
const MIN_STEPS: usize = 8;
/// The most instructions in a step.
const MAX_PERIOD: usize = 256;
/// The most steps for which a result is kept. Each costs a register.
const MAX_AGE: usize = 16;

/// The result of the instruction at `position` in a step, `age` steps ago.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Made {
    pub position: usize,
    pub age: usize,
}

pub enum Input {
    Same(Operand),
    /// A constant for each step, or with an object an offset into that.
    Series(Option<Object>, Vec<Bits>),
    Made(Made),
}

pub struct Steps {
    /// The index in the block of the first step's first instruction.
    pub start: usize,
    pub period: usize,
    pub count: usize,
    /// The sums, products and reads of all the steps.
    pub work: usize,
    /// The operands of each instruction of a step.
    pub inputs: Vec<Vec<Input>>,
    /// What stands in for the results of the steps before the first.
    pub initial: BTreeMap<Made, Operand>,
    /// The variables that are read later, with their values as seen from a step after the last.
    pub outputs: BTreeMap<Var, Made>,
}

/// What the instructions at one position of all steps have in common.
#[derive(PartialEq)]
struct Shape {
    action: Action,
    /// Those of the result and of the operands.
    widths: Vec<u32>,
}

#[derive(PartialEq)]
enum Action {
    Compute(Op),
    Other(std::mem::Discriminant<Opcode>),
    Field { offset: u64, array_bytes: Option<u64>, structure_bytes: u64 },
}

/// None if the instruction can be in no step.
fn shape(function: &Function, inst: &Inst) -> Option<Shape> {
    let action = match &inst.opcode {
        // `share` builds these once.
        Opcode::Compute(op) if op.is_float() || op.is_division() => return None,
        Opcode::Compute(op) => Action::Compute(*op),
        Opcode::Field(field) => Action::Field {
            offset: field.member.offset,
            array_bytes: field.member.array_bytes,
            structure_bytes: field.structure_bytes,
        },
        Opcode::Copy | Opcode::Offset | Opcode::Read | Opcode::Subscript => {
            Action::Other(std::mem::discriminant(&inst.opcode))
        }
        _ => return None,
    };
    let result = inst.result.map_or(0, |var| function.vars[var].width);
    let widths = [result].into_iter().chain(inst.operands.iter().map(|operand| function.width(operand)));
    Some(Shape { action, widths: widths.collect() })
}

fn is_work(inst: &Inst) -> bool {
    matches!(inst.opcode, Opcode::Read | Opcode::Compute(Op::Add | Op::Sub | Op::Mul))
}

struct Search<'f> {
    insts: &'f [Inst],
    /// For each operand, the index of the instruction that last assigned it, if one in the block has.
    sources: Vec<Vec<Option<usize>>>,
    /// For each instruction, the index of the last one that reads its result. Later blocks count as the block's end.
    last_reads: Vec<usize>,
}

impl Steps {
    /// The steps that start first, and of those the shortest.
    pub fn first_in(function: &Function, block: Block, live_out: &FxHashSet<Var>) -> Option<Steps> {
        let insts = &function.blocks[block].insts;
        let shapes: Vec<Option<Shape>> = insts.iter().map(|inst| shape(function, inst)).collect();
        let search = Search::new(insts, live_out);
        let periods = 1..=MAX_PERIOD.min(insts.len() / MIN_STEPS);
        let found = periods.filter_map(|period| {
            repeats(&shapes, period).into_iter().find_map(|Range { start, end }| {
                let count = (end - start) / period;
                // The first and the last step are the likeliest to be unlike the rest.
                let choices = [(0, count), (1, count - 1), (0, count - 1)];
                choices.into_iter().find_map(|(skipped, count)| search.steps(start + skipped * period, period, count))
            })
        });
        found.min_by_key(|steps| steps.start)
    }

    pub fn end(&self) -> usize {
        self.start + self.period * self.count
    }

    /// Each result that an operand or an output refers to.
    pub fn references(&self) -> impl Iterator<Item = Made> {
        let operands = self.inputs.iter().flatten().filter_map(|input| match input {
            Input::Made(made) => Some(*made),
            _ => None,
        });
        operands.chain(self.outputs.values().copied())
    }
}

/// The longest stretches in which the shapes repeat with this period, often enough.
fn repeats(shapes: &[Option<Shape>], period: usize) -> Vec<Range<usize>> {
    let mut found = Vec::new();
    let mut start = 0;
    for index in 0..=shapes.len() - period {
        if shapes[index].is_none() || shapes.get(index + period) != Some(&shapes[index]) {
            found.extend((index + period - start >= MIN_STEPS * period).then_some(start..index + period));
            start = index + 1;
        }
    }
    found
}

impl<'f> Search<'f> {
    fn new(insts: &'f [Inst], live_out: &FxHashSet<Var>) -> Search<'f> {
        let mut assigned: FxHashMap<Var, usize> = FxHashMap::default();
        let mut search = Search { insts, sources: Vec::new(), last_reads: vec![0; insts.len()] };
        for (index, inst) in insts.iter().enumerate() {
            let sources: Vec<Option<usize>> =
                inst.operands.iter().map(|operand| assigned.get(&operand.var()?).copied()).collect();
            for &source in sources.iter().flatten() {
                search.last_reads[source] = index;
            }
            search.sources.push(sources);
            assigned.extend(inst.result.map(|var| (var, index)));
        }
        for &source in live_out.iter().filter_map(|var| assigned.get(var)) {
            search.last_reads[source] = insts.len();
        }
        search
    }

    fn steps(&self, start: usize, period: usize, count: usize) -> Option<Steps> {
        let first = &self.insts[start..start + period];
        let work = count * first.iter().filter(|inst| is_work(inst)).count();
        if count < MIN_STEPS || work < MIN_WORK {
            return None;
        }
        let (initial, outputs) = (BTreeMap::new(), BTreeMap::new());
        let mut steps = Steps { start, period, count, work, inputs: Vec::new(), initial, outputs };
        for (position, inst) in first.iter().enumerate() {
            let inputs = (0..inst.operands.len()).map(|operand| self.input(&mut steps, position, operand));
            let inputs: Vec<Input> = inputs.collect::<Option<_>>()?;
            // The sizes in a mark must stay constants.
            if inst.is_mark() && inputs.iter().skip(1).step_by(2).any(|size| !matches!(size, Input::Same(_))) {
                return None;
            }
            steps.inputs.push(inputs);
        }
        let is_chain = steps.references().any(|made| made.age == 1);
        let end = steps.end();
        for index in (start..end).filter(|&index| self.last_reads[index] >= end) {
            let made = Made { position: (index - start) % period, age: count - (index - start) / period };
            steps.outputs.insert(self.insts[index].result?, made);
        }
        (is_chain && steps.references().all(|made| made.age <= MAX_AGE)).then_some(steps)
    }

    /// The last step suggests the rule, and all must follow it.
    fn input(&self, steps: &mut Steps, position: usize, operand: usize) -> Option<Input> {
        let Steps { start, period, count, .. } = *steps;
        let given = |step: usize| &self.insts[start + step * period + position].operands[operand];
        let source = |step: usize| self.sources[start + step * period + position][operand]?.checked_sub(start);
        if let Some(last) = source(count - 1) {
            let made = Made { position: last % period, age: count - 1 - last / period };
            for step in 0..count {
                if source(step) != step.checked_sub(made.age).map(|maker| maker * period + made.position) {
                    return None;
                }
                let before_first = Made { age: made.age.saturating_sub(step), ..made };
                if step < made.age && steps.initial.entry(before_first).or_insert(given(step).clone()) != given(step) {
                    return None;
                }
            }
            return Some(Input::Made(made));
        }
        if (0..count).all(|step| source(step).is_none() && given(step) == given(0)) {
            return Some(Input::Same(given(0).clone()));
        }
        let object = if let Operand::Address(object, _) = *given(0) { Some(object) } else { None };
        let numbers = (0..count).map(|step| match *given(step) {
            Operand::Constant(ref bits) if object.is_none() => Some(bits.clone()),
            Operand::Address(own, offset) if object == Some(own) => Some(Bits::from_u64(POINTER_WIDTH, offset)),
            _ => None,
        });
        Some(Input::Series(object, numbers.collect::<Option<_>>()?))
    }
}
