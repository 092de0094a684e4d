//! Writes steps as a loop. It assigns only new variables, so each operand from before the steps keeps its value.

use std::collections::BTreeMap;

use super::steps::{Input, Made, Steps};
use crate::base::{Bits, Op};
use crate::cfg::{Block, Emitter, Function, Inst, ObjectData, ObjectKind, Objects, Operand, POINTER_WIDTH, Var};

/// A product with a larger stride would cost more than a table.
const MAX_STRIDE_BITS: u32 = 12;

/// Also gives the block that has what followed the steps.
pub fn as_loop(mut function: Function, objects: &mut Objects, block: Block, steps: &Steps) -> (Function, Block) {
    let data = &mut function.blocks[block];
    let rest = data.insts.split_off(steps.end());
    let written_out = data.insts.split_off(steps.start);
    let step = &written_out[..steps.period];
    let (end, end_span) = (std::mem::take(&mut data.end), data.span.clone());
    let mut emitter = Emitter { function, block, span: step[0].span.clone() };

    let kept = variables(&mut emitter, step, steps);
    emitter.count_to(&Operand::integer(POINTER_WIDTH, steps.count as u64), |emitter, index| {
        for (position, inst) in step.iter().enumerate() {
            emitter.span = inst.span.clone();
            let operand = |input: &Input| match input {
                Input::Same(operand) => operand.clone(),
                Input::Made(made) => kept[made].into(),
                Input::Series(None, numbers) => series(emitter, objects, numbers, index),
                Input::Series(Some(object), offsets) => {
                    let offset = series(emitter, objects, offsets, index);
                    emitter.offset(&Operand::Address(*object, 0), &offset)
                }
            };
            let operands: Vec<Operand> = steps.inputs[position].iter().map(operand).collect();
            emitter.push(kept.get(&Made { position, age: 0 }).copied(), inst.opcode.clone(), operands);
        }
        // The oldest results move first.
        for (&made, &var) in kept.iter().rev().filter(|(made, _)| made.age > 0) {
            emitter.assign(var, kept[&Made { age: made.age - 1, ..made }].into());
        }
    });
    for (&var, made) in &steps.outputs {
        emitter.assign(var, kept[made].into());
    }
    let after = &mut emitter.function.blocks[emitter.block];
    after.insts.extend(rest);
    after.end = end;
    after.span = end_span;
    (emitter.function, emitter.block)
}

/// A variable for each result of a step, and for each age that it must reach.
fn variables(emitter: &mut Emitter, step: &[Inst], steps: &Steps) -> BTreeMap<Made, Var> {
    let mut kept = BTreeMap::new();
    for (position, inst) in step.iter().enumerate() {
        let Some(result) = inst.result else { continue };
        let data = emitter.function.vars[result].clone();
        let ages = steps.references().filter(|made| made.position == position).map(|made| made.age);
        for age in 0..=ages.max().unwrap_or(0) {
            let made = Made { position, age };
            let var = emitter.var(data.width, data.name.clone());
            if age > 0 {
                emitter.assign(var, steps.initial.get(&made).cloned().unwrap_or(Operand::integer(data.width, 0)));
            }
            kept.insert(made, var);
        }
    }
    kept
}

/// The number with this index: from a table, except that offsets in equal strides get a formula, which analyses can follow.
fn series(emitter: &mut Emitter, objects: &mut Objects, numbers: &[Bits], index: &Operand) -> Operand {
    let width = numbers[0].width();
    let difference = numbers[1].sub(&numbers[0]);
    let is_offset = width == POINTER_WIDTH && difference.signed_bits() <= MAX_STRIDE_BITS;
    if is_offset && numbers.windows(2).all(|pair| pair[1].sub(&pair[0]) == difference) {
        let distance = emitter.binary(Op::Mul, index, &Operand::Constant(difference));
        return emitter.binary(Op::Add, &distance, &Operand::Constant(numbers[0].clone()));
    }
    // The common factor stays outside the table, so that the alignment of an offset can still be seen.
    let zeros = numbers.iter().map(Bits::trailing_zeros).min().unwrap_or(0);
    let entries: Vec<Bits> = numbers.iter().map(|number| number.lshr(zeros as usize)).collect();
    let bytes = entries.iter().map(Bits::unsigned_bits).max().unwrap_or(0).div_ceil(8).next_power_of_two();
    let initial: Vec<u8> =
        entries.iter().flat_map(|entry| entry.zext(width + 8 * bytes).slice(0, 8 * bytes).to_bytes()).collect();
    let empty = ObjectData::zeroed("steps".into(), emitter.span.clone(), ObjectKind::Static, initial.len() as u64);
    let table = objects.push(ObjectData { initial, alignment: bytes.into(), ..empty });

    let offset = emitter.with_integer(Op::Mul, index, bytes.into());
    let address = emitter.offset(&Operand::Address(table, 0), &offset);
    let entry = emitter.read(&address, 8 * bytes);
    let entry = emitter.extend(&entry, width, false);
    emitter.binary(Op::Mul, &entry, &Operand::Constant(Bits::from_u64(width, 1).shl(zeros as usize)))
}
