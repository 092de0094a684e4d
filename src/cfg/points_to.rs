//! Which objects each variable may point into, and how well aligned it is.
//!
//! The analysis ignores the order of instructions. It follows addresses through every integer, so that
//! casts and copies byte by byte lose nothing. Alignment is computed and not taken from C's types, because
//! programs for x86-64 get away with misaligned pointers.
//!
//! They also get away with `cursor += new - old`. So an offset moves a pointer to another object if it comes from the
//! difference of pointers with different targets. No other offset does, or any index would mix arrays.

use std::borrow::Cow;

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::{Bodies, Func, Function, Inst, Object, Objects, Opcode, Operand, POINTER_WIDTH, Var};
use crate::base::Op;

/// Every object's address is a multiple of this.
pub const OBJECT_ALIGNMENT: u64 = 64;

/// Sorted.
type Targets = SmallVec<[Object; 2]>;

#[derive(Clone, Debug, PartialEq)]
pub struct Pointer {
    pub targets: Targets,
    /// Where it may take a pointer that it is added to.
    pub leads_to: Targets,
    /// Powers of two up to [`OBJECT_ALIGNMENT`]: one divides the value, and one does if the value is an address.
    pub factor: u64,
    pub alignment: u64,
}

#[derive(Default)]
pub struct PointsTo {
    vars: SecondaryMap<Func, SecondaryMap<Var, Pointer>>,
    /// The pointers stored anywhere in each object.
    contents: SecondaryMap<Object, Pointer>,
}

/// An instruction, or a copy that a call makes. Its operands are of one body, and its result may be of another.
struct Flow<'b> {
    inst: Cow<'b, Inst>,
    from: Func,
    to: Func,
}

fn flows(bodies: &Bodies) -> Vec<Flow<'_>> {
    let mut flows = Vec::new();
    for (here, inst) in bodies.iter().flat_map(|(here, body)| body.function.insts().map(move |inst| (here, inst))) {
        let Some(callee) = inst.callee() else {
            flows.push(Flow { inst: Cow::Borrowed(inst), from: here, to: here });
            continue;
        };
        let copy = |result, operand, from, to| {
            let operands = [operand].into_iter().collect();
            Flow {
                inst: Cow::Owned(Inst { result, opcode: Opcode::Copy, operands, span: inst.span.clone() }),
                from,
                to,
            }
        };
        let passed = bodies[callee].function.parameters.iter().zip(&inst.operands);
        flows.extend(passed.map(|(&parameter, argument)| copy(Some(parameter), argument.clone(), here, callee)));
        flows.extend(bodies[callee].exit.result.map(|result| copy(inst.result, result.into(), callee, here)));
    }
    flows
}

impl Default for Pointer {
    fn default() -> Pointer {
        Pointer::multiple_of(0)
    }
}

pub fn alignment_of(value: u64) -> u64 {
    1 << (value | OBJECT_ALIGNMENT).trailing_zeros()
}

impl Pointer {
    fn multiple_of(number: u64) -> Pointer {
        let (targets, leads_to) = Default::default();
        Pointer { targets, leads_to, factor: alignment_of(number), alignment: alignment_of(number) }
    }

    fn inside(object: Object, offset: u64) -> Pointer {
        Pointer { targets: [object][..].into(), ..Pointer::multiple_of(offset) }
    }

    /// Tells whether that changed anything.
    fn include(&mut self, other: &Pointer) -> bool {
        let before = (self.factor, self.alignment);
        let has_grown = unite(&mut self.targets, &other.targets) | unite(&mut self.leads_to, &other.leads_to);
        (self.factor, self.alignment) = (self.factor.min(other.factor), self.alignment.min(other.alignment));
        has_grown || before != (self.factor, self.alignment)
    }
}

/// Tells whether the set has grown.
fn unite(set: &mut Targets, others: &[Object]) -> bool {
    let before = set.len();
    for &other in others {
        if let Err(index) = set.binary_search(&other) {
            set.insert(index, other);
        }
    }
    set.len() > before
}

impl PointsTo {
    pub fn of(bodies: &Bodies, objects: &Objects) -> PointsTo {
        let mut facts = PointsTo::default();
        if let Some((top, body)) = bodies.last() {
            body.function.parameters.iter().for_each(|&parameter| facts.vars[top][parameter] = Pointer::multiple_of(1));
        }
        for (object, data) in objects {
            for &(at, target) in &data.pointers {
                let offset = data.initial.get(at as usize).copied().unwrap_or(0);
                facts.contents[object].include(&Pointer::inside(target, offset.into()));
            }
        }
        let flows = flows(bodies);
        let mut var_readers: SecondaryMap<Func, SecondaryMap<Var, Vec<usize>>> = SecondaryMap::new();
        for (index, Flow { inst, from, .. }) in flows.iter().enumerate() {
            inst.operands.iter().filter_map(Operand::var).for_each(|var| var_readers[*from][var].push(index));
        }
        let mut object_readers = vec![FxHashSet::default(); objects.len()];
        let mut pending: Vec<usize> = (0..flows.len()).rev().collect();
        let mut is_pending = vec![true; flows.len()];
        while let Some(index) = pending.pop() {
            is_pending[index] = false;
            let Flow { ref inst, from, to } = flows[index];
            let on_read = |source: Object| _ = object_readers[source.index()].insert(index);
            let value = facts.flowing(from, &bodies[from].function, inst, on_read);
            let mut affected: Vec<usize> = Vec::new();
            if let Some(result) = inst.result {
                if facts.vars[to][result].include(&value) {
                    affected.extend(&var_readers[to][result]);
                }
            } else if matches!(inst.opcode, Opcode::Write | Opcode::Move { .. }) && !value.targets.is_empty() {
                for target in facts.get(from, &inst.operands[0]).targets {
                    if facts.contents[target].include(&value) {
                        affected.extend(&object_readers[target.index()]);
                    }
                }
            }
            // Two sets of targets can be told apart only when both are complete.
            if pending.is_empty() && affected.is_empty() {
                for flow in &flows {
                    affected
                        .extend(facts.note_crossing(bodies, flow).iter().flat_map(|&var| &var_readers[flow.to][var]));
                }
            }
            pending.extend(affected.into_iter().filter(|&reader| !std::mem::replace(&mut is_pending[reader], true)));
        }
        facts
    }

    /// The result of a difference of pointers, if it is now found to lead to more objects.
    fn note_crossing(&mut self, bodies: &Bodies, Flow { inst, from, to }: &Flow) -> Option<Var> {
        let (Opcode::Compute(Op::Sub), Some(result), [new, old]) = (&inst.opcode, inst.result, &inst.operands[..])
        else {
            return None;
        };
        let (mut new, old) = (self.get(*from, new).targets, self.get(*from, old).targets);
        new.retain(|target| !old.contains(target));
        let is_of_pointers = bodies[*to].function.vars[result].width == POINTER_WIDTH && !old.is_empty();
        (is_of_pointers && unite(&mut self.vars[*to][result].leads_to, &new)).then_some(result)
    }

    pub fn get(&self, body: Func, operand: &Operand) -> Pointer {
        match operand {
            Operand::Var(var) => self.vars[body][*var].clone(),
            Operand::Constant(bits) => Pointer::multiple_of(bits.to_u128() as u64),
            &Operand::Address(object, offset) => Pointer::inside(object, offset),
        }
    }

    /// What the instruction puts into its result, or into memory.
    fn flowing(&self, body: Func, function: &Function, inst: &Inst, mut on_read: impl FnMut(Object)) -> Pointer {
        let operand = |index: usize| self.get(body, &inst.operands[index]);
        let mut stored_behind = |pointer: Pointer| {
            let mut value = Pointer::default();
            for source in pointer.targets {
                on_read(source);
                value.include(&self.contents[source]);
            }
            value
        };
        // Only a whole pointer keeps its alignment in memory.
        let in_memory = |value: Pointer, width: u32| Pointer {
            factor: 1,
            alignment: if width == POINTER_WIDTH { value.alignment } else { 1 },
            ..value
        };
        match (&inst.opcode, inst.result) {
            (Opcode::Copy, _) => operand(0),
            (Opcode::Write, _) => in_memory(operand(1), function.width(&inst.operands[1])),
            (Opcode::Read, Some(result)) => in_memory(stored_behind(operand(0)), function.vars[result].width),
            (Opcode::Move { .. }, _) => stored_behind(operand(1)),
            (Opcode::Offset, _) => {
                let (mut pointer, bytes) = (operand(0), operand(1));
                pointer.include(&Pointer { targets: bytes.leads_to, ..Pointer::multiple_of(bytes.factor) });
                pointer
            }
            (&Opcode::Compute(op), _) if !op.is_comparison() => {
                let mut value = Pointer::default();
                (usize::from(op == Op::Select)..inst.operands.len())
                    .for_each(|index| _ = value.include(&operand(index)));
                let factor = match op {
                    Op::Select => return value,
                    Op::Add | Op::Sub | Op::Or | Op::Xor | Op::ZExt | Op::SExt | Op::Slice(0) => value.factor,
                    Op::Mul => operand(0).factor * operand(1).factor,
                    Op::And => operand(0).factor.max(operand(1).factor),
                    Op::Shl => operand(0).factor << inst.operands[1].constant().map_or(0, |by| by.to_index().min(8)),
                    _ => 1,
                };
                Pointer { targets: value.targets, leads_to: value.leads_to, ..Pointer::multiple_of(factor) }
            }
            _ => Pointer::multiple_of(1),
        }
    }
}
