//! Conditional constant propagation in one function, after Wegman and Zadeck. Addresses count as constants, and so do
//! the words of objects that nothing writes.

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::SecondaryMap;

use super::image::Image;
use super::values::Known;
use crate::cfg::{Block, End, Function, Inst, Liveness, Object, Objects, Opcode, Operand};

/// The contents of the objects that nothing writes.
pub type ReadOnly = BTreeMap<Object, Image>;

#[derive(Clone, Copy)]
pub struct Propagation<'p> {
    pub function: &'p Function,
    pub objects: &'p Objects,
    pub read_only: &'p ReadOnly,
}

impl<'p> Propagation<'p> {
    /// What is known at the start of each block. It is None for a block that cannot run.
    pub fn solve(self, arguments: &[Option<Operand>]) -> SecondaryMap<Block, Option<Known>> {
        let function = self.function;
        let liveness = Liveness::of(function, []);
        let mut at_start: SecondaryMap<Block, Option<Known>> = SecondaryMap::new();
        at_start[function.entry] = Some(Known::at_entry(function, arguments));
        let mut pending = BTreeSet::from([function.entry]);
        while let Some(block) = pending.pop_first() {
            let Some(mut known) = at_start[block].clone() else { continue };
            for inst in &function.blocks[block].insts {
                self.step(&mut known, inst);
            }
            for &next in successors(&function.blocks[block].end, &known) {
                let has_changed = if let Some(earlier) = &mut at_start[next] {
                    let count = earlier.0.len();
                    earlier.0.retain(|var, value| known.0.get(var) == Some(value));
                    earlier.0.len() < count
                } else {
                    let live = liveness.at(next).iter().filter_map(|&var| Some((var, known.0.get(&var)?.clone())));
                    at_start[next] = Some(Known(live.collect()));
                    true
                };
                if has_changed {
                    pending.insert(next);
                }
            }
        }
        at_start
    }

    pub fn step(self, known: &mut Known, inst: &Inst) {
        let Some(result) = inst.result else { return };
        let value = match inst.opcode {
            Opcode::Read => known
                .address(&inst.operands[0])
                .and_then(|(object, at)| self.read_only.get(&object)?.read(at, self.function.vars[result].width)),
            _ => known.evaluate(self.function, inst, |object| self.objects[object].bytes),
        };
        known.set(self.function, result, value);
    }
}

/// The blocks that may come next.
pub fn successors<'e>(end: &'e End, known: &Known) -> &'e [Block] {
    match end {
        End::Branch(condition, targets) if let Some(holds) = known.integer(condition) => {
            std::slice::from_ref(&targets[usize::from(holds != 0)])
        }
        _ => end.targets(),
    }
}
