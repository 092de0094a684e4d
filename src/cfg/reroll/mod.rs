//! Loop rerolling: makes a loop of like steps that a macro has written out, so that one step is built for all.
//!
//! ```text
//! a += rotate(b + m[5], 7);                      for (i = 0; i < 16; i++) {
//! b += rotate(a + m[2], 12);          ⟹              new = older + rotate(old + m[index[i]], amount[i]);
//! … 14 more                                          older = old, old = new;
//!                                                }
//! ```
//!
//! It is right if iteration n does what step n did, to the same operands. The steps only compute and read, so nothing
//! else can tell the two apart. They form a chain, so they could not have run side by side. `unroll` may undo it all,
//! as it would for a loop of the source.
//!
//! | File | Job |
//! |---|---|
//! | `steps` | finds the steps, and where each operand comes from |
//! | `emit` | writes the loop |

mod emit;
mod steps;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashSet;

use self::steps::Steps;
use super::{Block, End, Function, Liveness, Operand, Program, Var};
use crate::base::Transformation;
use crate::base::pragma::Goal;

/// For each goal, the percentage of the budget's LUTs that the steps of one function may take as they are written. A
/// loop can be slower, since it shifts and multiplies by variables.
const BUDGET_PERCENT: [u32; 3] = [50, 12, 0];
/// About what one sum or read of a step takes.
const LUTS_PER_WORK: usize = 32;

/// Tells whether it has changed anything.
pub fn reroll(program: &mut Program, goal: Goal, budget_luts: u32) -> bool {
    let allowed = (budget_luts / 100 * goal.pick(BUDGET_PERCENT)) as usize;
    let mut has_changed = false;
    for function in program.functions.values_mut() {
        // A claim follows the variables that addresses are derived from.
        let mut marks = function.blocks.values().filter_map(|block| block.loop_mark.as_ref());
        if function.insts().count() < steps::MIN_WORK || marks.any(|mark| !mark.dependences.is_empty()) {
            continue;
        }
        let mut rolled = with_long_blocks(function);
        let mut pending = rolled.reachable();
        pending.retain(|&block| rolled.blocks[block].insts.len() >= steps::MIN_WORK);
        let mut work = 0;
        while let Some(block) = pending.pop() {
            let Some(steps) = Steps::first_in(&rolled, block, &live_out(&rolled, block)) else { continue };
            let rest;
            (rolled, rest) = emit::as_loop(rolled, &mut program.objects, block, &steps);
            pending.push(rest);
            work += steps.work;
        }
        if work * LUTS_PER_WORK > allowed {
            Transformation::RerollSteps.count();
            *function = rolled;
            has_changed = true;
        }
    }
    has_changed
}

/// A copy in which no mere jump parts two steps, as those of `do { … } while (0)` do.
fn with_long_blocks(function: &Function) -> Function {
    let mut joined = function.clone();
    let mut entries: SecondaryMap<Block, u32> = SecondaryMap::new();
    entries[function.entry] = 1;
    let reachable = function.reachable();
    for &next in reachable.iter().flat_map(|&block| function.successors(block)) {
        entries[next] += 1;
    }
    for block in reachable {
        while let End::Jump(next) = joined.blocks[block].end
            && entries[next] == 1
            && joined.blocks[next].loop_mark.is_none()
        {
            let mut taken = std::mem::take(&mut joined.blocks[next]);
            let data = &mut joined.blocks[block];
            data.insts.append(&mut taken.insts);
            data.end = taken.end;
            data.span = taken.span;
        }
    }
    joined
}

/// The variables that may be read after the block's last instruction.
fn live_out(function: &Function, block: Block) -> FxHashSet<Var> {
    let liveness = Liveness::of(function, []);
    let end = &function.blocks[block].end;
    let later = end.targets().iter().flat_map(|&next| liveness.at(next)).copied();
    later.chain(end.operand().and_then(Operand::var)).collect()
}
