//! Live-variable analysis: which variables may still be read at the start of each block.
//!
//! It works by path exploration, and not by iterating over sets. Each variable is followed backward from its
//! upward-exposed uses to the blocks that assign it. So the work is the total length of all live ranges.

use std::collections::BTreeSet;

use cranelift_entity::SecondaryMap;

use super::{Block, Function, Operand, Var};

pub struct Liveness {
    /// Each list is sorted.
    live_in: SecondaryMap<Block, Vec<Var>>,
}

impl Liveness {
    /// `extra_reads` are reads at the start of a block that the function does not show.
    pub fn of(function: &Function, extra_reads: impl IntoIterator<Item = (Block, Var)>) -> Liveness {
        let mut occurrences = Occurrences::of(function);
        for (block, var) in extra_reads {
            occurrences.readers[var].push(block);
        }
        let predecessors = function.reachable_predecessors();
        let mut live_in: SecondaryMap<Block, Vec<Var>> = SecondaryMap::new();
        // A block holds the current variable here if it assigns it. That way, nothing need be cleared between
        // variables.
        let mut written: SecondaryMap<Block, Option<Var>> = SecondaryMap::new();
        for (var, pending) in occurrences.readers.iter_mut() {
            for &block in &occurrences.writers[var] {
                written[block] = Some(var);
            }
            while let Some(block) = pending.pop() {
                if live_in[block].last() != Some(&var) {
                    live_in[block].push(var);
                    pending.extend(predecessors[block].iter().filter(|&&before| written[before] != Some(var)));
                }
            }
        }
        Liveness { live_in }
    }

    /// What is live after the instruction at `index`.
    pub fn after(&self, function: &Function, block: Block, index: usize) -> BTreeSet<Var> {
        self.before(function, block, index + 1)
    }

    /// What is live before the instruction at `index`, or before the block's end if there is none.
    pub fn before(&self, function: &Function, block: Block, index: usize) -> BTreeSet<Var> {
        let data = &function.blocks[block];
        let mut live: BTreeSet<Var> = data.end.targets().iter().flat_map(|&target| self.at(target)).copied().collect();
        live.extend(data.end.operand().and_then(Operand::var));
        for inst in data.insts[index..].iter().rev() {
            if let Some(result) = inst.result {
                live.remove(&result);
            }
            live.extend(inst.operands.iter().filter_map(Operand::var));
        }
        live
    }

    /// As [`Self::after`], for one variable.
    pub fn is_live_after(&self, function: &Function, block: Block, index: usize, var: Var) -> bool {
        let data = &function.blocks[block];
        let operand = Operand::Var(var);
        for inst in &data.insts[index + 1..] {
            if inst.operands.contains(&operand) {
                return true;
            }
            if inst.result == Some(var) {
                return false;
            }
        }
        let is_live_at = |&target: &Block| self.at(target).binary_search(&var).is_ok();
        data.end.operand() == Some(&operand) || data.end.targets().iter().any(is_live_at)
    }

    /// The variables that are live at the start of `block`, sorted.
    pub fn at(&self, block: Block) -> &[Var] {
        &self.live_in[block]
    }
}

#[derive(Default)]
struct Occurrences {
    /// The blocks that read each variable before they assign it.
    readers: SecondaryMap<Var, Vec<Block>>,
    /// The blocks that assign each variable.
    writers: SecondaryMap<Var, Vec<Block>>,
}

impl Occurrences {
    fn of(function: &Function) -> Occurrences {
        let mut found = Occurrences::default();
        for block in function.reachable() {
            let data = &function.blocks[block];
            for inst in &data.insts {
                for operand in &inst.operands {
                    found.note_read(block, operand);
                }
                if let Some(var) = inst.result {
                    found.writers[var].push(block);
                }
            }
            if let Some(operand) = data.end.operand() {
                found.note_read(block, operand);
            }
        }
        found
    }

    fn note_read(&mut self, block: Block, operand: &Operand) {
        if let Some(var) = operand.var()
            && self.writers[var].last() != Some(&block)
        {
            self.readers[var].push(block);
        }
    }
}
