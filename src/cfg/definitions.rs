//! Looks through the variables that are assigned in one place only.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashSet;

use crate::base::{Bits, Op};
use crate::cfg::{Function, Inst, Liveness, Opcode, Operand, Var};

/// One question looks at no more instructions than this. Variables may be defined by each other.
const MAX_STEPS: u32 = 500;

pub struct Definitions<'f> {
    function: &'f Function,
    by_var: SecondaryMap<Var, Vec<&'f Inst>>,
}

impl<'f> Definitions<'f> {
    pub fn of(function: &'f Function) -> Definitions<'f> {
        let mut by_var: SecondaryMap<Var, Vec<&Inst>> = SecondaryMap::new();
        let liveness = Liveness::of(function, []);
        for block in function.reachable() {
            let data = &function.blocks[block];
            let live_out = data.end.targets().iter().flat_map(|&next| liveness.at(next)).copied();
            let mut live: FxHashSet<Var> = live_out.chain(data.end.operand().and_then(Operand::var)).collect();
            for inst in data.insts.iter().rev() {
                // An assignment that nothing reads does not count, such as the 0 that a call's result starts as.
                if let Some(result) = inst.result.filter(|result| live.remove(result)) {
                    by_var[result].push(inst);
                }
                live.extend(inst.operands.iter().filter_map(Operand::var));
            }
        }
        Definitions { function, by_var }
    }

    fn only(&self, operand: &Operand) -> Option<&'f Inst> {
        let var = operand.var().filter(|var| !self.function.parameters.contains(var))?;
        if let [only] = self.by_var[var][..] { Some(only) } else { None }
    }

    /// The operand that this one is a copy of, in the end.
    pub fn source<'o>(&self, mut operand: &'o Operand) -> &'o Operand
    where
        'f: 'o,
    {
        for _ in 0..MAX_STEPS {
            match self.only(operand) {
                Some(copy) if matches!(copy.opcode, Opcode::Copy) => operand = &copy.operands[0],
                _ => break,
            }
        }
        operand
    }

    pub fn constant(&self, operand: &Operand) -> Option<Bits> {
        self.evaluate(operand, &mut MAX_STEPS.clone())
    }

    fn evaluate(&self, operand: &Operand, steps_left: &mut u32) -> Option<Bits> {
        *steps_left = steps_left.checked_sub(1)?;
        let operand = self.source(operand);
        let Some(inst) = self.only(operand) else { return operand.constant().cloned() };
        let Opcode::Compute(op) = inst.opcode else { return None };
        let operands: Vec<Bits> =
            inst.operands.iter().map(|operand| self.evaluate(operand, steps_left)).collect::<Option<_>>()?;
        Some(op.evaluate(&operands.iter().collect::<Vec<_>>(), self.function.width(operand)))
    }

    /// The read whose low bits are 0 exactly if `condition` is `holds`, and the number of those bits.
    pub fn zero_read(&self, condition: &Operand, holds: bool) -> Option<(&'f Inst, u32)> {
        let mut is_zero = !holds;
        let mut tested_bits = u32::MAX;
        let mut inst = self.only(self.source(condition))?;
        for _ in 0..MAX_STEPS {
            match (&inst.opcode, &inst.operands[..]) {
                (Opcode::Read, _) => {
                    return is_zero.then_some((inst, tested_bits.min(self.function.vars[inst.result?].width)));
                }
                // This is how Clang reads a `bool`.
                (Opcode::Compute(Op::Slice(0)), [word]) if self.only(self.source(word)).is_some_and(is_read) => {
                    tested_bits = self.function.vars[inst.result?].width;
                }
                (Opcode::Compute(Op::ZExt | Op::SExt), _) => {}
                (Opcode::Compute(Op::Not), [bit]) if self.function.width(bit) == 1 => is_zero = !is_zero,
                (Opcode::Compute(Op::Eq), [_, Operand::Constant(zero)]) if zero.is_zero() => is_zero = !is_zero,
                _ => return None,
            }
            inst = self.only(self.source(&inst.operands[0]))?;
        }
        None
    }
}

fn is_read(inst: &Inst) -> bool {
    matches!(inst.opcode, Opcode::Read)
}
