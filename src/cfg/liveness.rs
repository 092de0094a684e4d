//! Which variables may still be read at the start of each block.

use std::collections::BTreeSet;

use cranelift_entity::SecondaryMap;

use super::{Block, Function, Operand, Var};

pub struct Liveness {
    /// Sorted.
    live_in: SecondaryMap<Block, Vec<Var>>,
}

impl Liveness {
    /// `extra_reads` are reads at the start of a block that the function does not show.
    pub fn of(function: &Function, extra_reads: impl IntoIterator<Item = (Block, Var)>) -> Liveness {
        let mut predecessors: SecondaryMap<Block, Vec<Block>> = SecondaryMap::new();
        let mut readers: SecondaryMap<Var, Vec<Block>> = SecondaryMap::new();
        let mut writers: SecondaryMap<Var, Vec<Block>> = SecondaryMap::new();
        extra_reads.into_iter().for_each(|(block, var)| readers[var].push(block));
        for block in function.reachable() {
            let data = &function.blocks[block];
            data.end.targets().iter().for_each(|&target| predecessors[target].push(block));
            let steps = data.insts.iter().map(|inst| (&inst.operands[..], inst.result));
            for (operands, result) in steps.chain(data.end.operand().map(|last| (std::slice::from_ref(last), None))) {
                for var in operands.iter().filter_map(|operand| operand.var()) {
                    if writers[var].last() != Some(&block) {
                        readers[var].push(block);
                    }
                }
                result.into_iter().for_each(|var| writers[var].push(block));
            }
        }

        // Each variable is followed back from its reads, so the work is the total length of all lives.
        let mut live_in: SecondaryMap<Block, Vec<Var>> = SecondaryMap::new();
        let mut written: SecondaryMap<Block, Option<Var>> = SecondaryMap::new();
        for (var, pending) in readers.iter_mut() {
            writers[var].iter().for_each(|&block| written[block] = Some(var));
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
        let data = &function.blocks[block];
        let mut live: BTreeSet<Var> = data.end.targets().iter().flat_map(|&target| self.at(target)).copied().collect();
        live.extend(data.end.operand().and_then(Operand::var));
        for inst in data.insts[index + 1..].iter().rev() {
            inst.result.iter().for_each(|result| _ = live.remove(result));
            live.extend(inst.operands.iter().filter_map(Operand::var));
        }
        live
    }

    /// As [`Self::after`], for one variable.
    pub fn is_live_after(&self, function: &Function, block: Block, index: usize, var: Var) -> bool {
        let (data, operand) = (&function.blocks[block], Operand::Var(var));
        let next =
            data.insts[index + 1..].iter().find(|inst| inst.operands.contains(&operand) || inst.result == Some(var));
        let is_live_at = |&target: &Block| self.at(target).binary_search(&var).is_ok();
        let leaves = || data.end.operand() == Some(&operand) || data.end.targets().iter().any(is_live_at);
        next.map_or_else(leaves, |inst| inst.operands.contains(&operand))
    }

    pub fn at(&self, block: Block) -> &[Var] {
        &self.live_in[block]
    }
}
