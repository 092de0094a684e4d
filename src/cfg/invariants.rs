//! Finds the variables of a recursive function that are the same in all its activations, and so need not be saved.
//!
//! ```text
//! void sort(int *a, int lo, int hi) { …; sort(a, lo, mid); sort(a, mid, hi); … }      `a` is invariant
//! ```

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashSet;

use super::{Func, Function, Inst, Opcode, Operand, Var};

/// The parameters that each call of `itself` passes on unchanged, and the variables that are only ever copies of one.
/// No other function may call back into it.
pub fn recursion_invariants(function: &Function, itself: Func) -> EntitySet<Var> {
    let definitions = definitions(function);
    let mut invariants = EntitySet::new();
    for (index, &parameter) in function.parameters.iter().enumerate() {
        let mut copies = EntitySet::new();
        let mut has_grown = definitions[parameter].is_empty() && copies.insert(parameter);
        while has_grown {
            has_grown = false;
            for (var, own) in definitions.iter() {
                if let [Inst { opcode: Opcode::Copy, operands, .. }] = own[..]
                    && operands[0].var().is_some_and(|source| copies.contains(source))
                    && !function.parameters.contains(&var)
                {
                    has_grown |= copies.insert(var);
                }
            }
        }
        let mut calls = function.insts().filter(|inst| inst.callee() == Some(itself));
        if calls.all(|call| call.operands.get(index).and_then(Operand::var).is_some_and(|var| copies.contains(var))) {
            invariants.extend(copies.iter());
        }
    }
    invariants
}

/// The assignments to each variable, but for those that their own block replaces unread, as the 0 that a variable
/// starts as.
fn definitions(function: &Function) -> SecondaryMap<Var, Vec<&Inst>> {
    let mut definitions: SecondaryMap<Var, Vec<&Inst>> = SecondaryMap::new();
    for block in function.blocks.values() {
        let mut replaced = FxHashSet::default();
        for inst in block.insts.iter().rev() {
            if let Some(result) = inst.result.filter(|&result| replaced.insert(result)) {
                definitions[result].push(inst);
            }
            for var in inst.operands.iter().filter_map(Operand::var) {
                replaced.remove(&var);
            }
        }
    }
    definitions
}
