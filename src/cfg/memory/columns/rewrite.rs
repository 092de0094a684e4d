//! Sends each access of a split array to its columns. A copy or a fill becomes reads and writes of single members.

use std::ops::Range;

use super::plan::{Array, MAX_UNROLLED_ELEMENTS, Overlap, Plan, Site};
use crate::base::{Op, bits_to_index};
use crate::cfg::{Bodies, Emitter, Function, Inst, Object, Opcode, Operand, POINTER_WIDTH};

/// `columns` has the objects of each of the plan's arrays.
pub fn rewrite(bodies: &mut Bodies, plan: &Plan, columns: &[Vec<Object>]) {
    for (func, body) in bodies {
        let mut out = Emitter::new(std::mem::replace(&mut body.function, Function::new("".into())));
        for block in out.function.reachable() {
            let data = &mut out.function.blocks[block];
            let insts = std::mem::take(&mut data.insts);
            let end = std::mem::take(&mut data.end);
            let end_span = data.span.clone();
            out.block = block;
            for (index, inst) in insts.into_iter().enumerate() {
                out.span = inst.span.clone();
                match plan.overlaps.get(&Site { body: func, block, index }) {
                    Some(overlap) => {
                        let array = &plan.arrays[overlap.array];
                        Access::new(&mut out, &inst, overlap, array, &columns[overlap.array]).emit(&mut out);
                    }
                    None => out.function.blocks[out.block].insts.push(inst),
                }
            }
            out.span = end_span;
            out.end_before(end, block);
        }
        body.function = out.function;
    }
}

/// One instruction. Offsets count from the start of the element in which its window starts.
struct Access<'a> {
    inst: &'a Inst,
    overlap: &'a Overlap,
    array: &'a Array,
    columns: &'a [Object],
    /// For each pointer that leads into the array, the index of that element.
    elements: Vec<Option<Operand>>,
}

impl<'a> Access<'a> {
    fn new(
        out: &mut Emitter,
        inst: &'a Inst,
        overlap: &'a Overlap,
        array: &'a Array,
        columns: &'a [Object],
    ) -> Access<'a> {
        let mut elements = vec![None; inst.accessed_pointers().len()];
        for (&operand, element) in &overlap.elements {
            elements[operand] = Some(match *element {
                Some(index) => Operand::integer(POINTER_WIDTH, index),
                None => element_index(out, array, &inst.operands[operand], overlap.phase),
            });
        }
        Access { inst, overlap, array, columns, elements }
    }

    fn emit(&self, out: &mut Emitter) {
        let Overlap { length, ref window, phase, .. } = *self.overlap;
        let no_more = Operand::integer(POINTER_WIDTH, 0);
        if matches!(self.inst.opcode, Opcode::Read | Opcode::Write) {
            let mut operands = self.inst.operands.clone();
            operands[0] = self.pointer(out, 0, &no_more, phase);
            return out.push(self.inst.result, self.inst.opcode.clone(), operands);
        }
        self.keep(out, 0..window.start);
        self.keep(out, window.end..length);
        let stride = self.array.stride;
        let end = phase + (window.end - window.start);
        if end - phase <= MAX_UNROLLED_ELEMENTS * stride {
            return self.members(out, &no_more, phase..end);
        }
        let whole = phase.next_multiple_of(stride)..end - end % stride;
        self.members(out, &no_more, phase..whole.start);
        out.count_to(&Operand::integer(POINTER_WIDTH, (whole.end - whole.start) / stride), |out, index| {
            self.members(out, index, whole.start..whole.start + stride);
        });
        self.members(out, &no_more, whole.end..end);
    }

    /// Emits the same copy or fill, for some bytes outside the window.
    fn keep(&self, out: &mut Emitter, bytes: Range<u64>) {
        if bytes.is_empty() {
            return;
        }
        let mut operands = self.inst.operands.clone();
        for pointer in &mut operands[..self.elements.len()] {
            *pointer = out.offset_by(pointer, bytes.start);
        }
        operands[2] = Operand::integer(POINTER_WIDTH, bytes.end - bytes.start);
        out.push(None, self.inst.opcode.clone(), operands);
    }

    /// Copies or fills the bytes at these offsets, `more` elements further on. All reads come before the writes.
    fn members(&self, out: &mut Emitter, more: &Operand, offsets: Range<u64>) {
        let mut words = Vec::new();
        let mut offset = offsets.start;
        while offset < offsets.end {
            let in_element = offset % self.array.stride;
            let column = &self.array.columns[self.array.column_at(in_element)];
            let bytes = (column.end - in_element).min(offsets.end - offset);
            let word = if matches!(self.inst.opcode, Opcode::Fill) {
                out.join(&vec![self.inst.operands[1].clone(); bytes as usize])
            } else {
                let from = self.pointer(out, 1, more, offset);
                out.read(&from, bytes as u32 * 8)
            };
            words.push((offset, word));
            offset += bytes;
        }
        for (offset, word) in words {
            let to = self.pointer(out, 0, more, offset);
            out.write(&to, &word);
        }
    }

    /// Where one of the instruction's pointers now leads at this offset, `more` elements further on.
    fn pointer(&self, out: &mut Emitter, operand: usize, more: &Operand, offset: u64) -> Operand {
        let stride = self.array.stride;
        let Some(element) = &self.elements[operand] else {
            let start =
                out.offset_by(&self.inst.operands[operand], self.overlap.window.start + offset - self.overlap.phase);
            let bytes = out.with_integer(Op::Mul, more, stride);
            return out.offset(&start, &bytes);
        };
        let number = self.array.column_at(offset % stride);
        let column = &self.array.columns[number];
        let size = column.end - column.start;
        let start = Operand::Address(self.columns[number], offset / stride * size + (offset % stride - column.start));
        let index = out.binary(Op::Add, element, more);
        let bytes = out.with_integer(Op::Mul, &index, size);
        out.offset(&start, &bytes)
    }
}

/// The element that `pointer` lies `phase` bytes into. The division is exact, so it is a shift and a product with the
/// inverse of the stride's odd part. That product usually cancels the one that made the pointer.
fn element_index(out: &mut Emitter, array: &Array, pointer: &Operand, phase: u64) -> Operand {
    let first = Operand::Address(array.object, array.bytes.start + phase);
    let bytes = out.value(POINTER_WIDTH, Opcode::Difference, [pointer.clone(), first]);
    let shift = array.stride.trailing_zeros();
    let multiple = out.slice(&bytes, shift, bits_to_index(array.count()));
    let index = out.with_integer(Op::Mul, &multiple, inverse(array.stride >> shift));
    out.extend(&index, POINTER_WIDTH, false)
}

/// The inverse of an odd number modulo 2⁶⁴, by Newton's method. The number itself is right in 3 bits, and each step
/// doubles those.
fn inverse(odd: u64) -> u64 {
    (0..5).fold(odd, |guess, _| guess.wrapping_mul(2u64.wrapping_sub(odd.wrapping_mul(guess))))
}
