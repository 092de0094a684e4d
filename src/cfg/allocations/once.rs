//! Proves that a block of the top runs in one call at most, because it is behind a flag that it then sets for good.
//!
//! ```text
//! static struct table *t;
//! if (!t) { t = malloc(sizeof *t); t->row = malloc(256); }
//! ```

use petgraph::algo::dominators::{self, Dominators};
use petgraph::visit::Reversed;

use crate::cfg::definitions::Definitions;
use crate::cfg::points_to::PointsTo;
use crate::cfg::queries::BlockGraph;
use crate::cfg::{Block, Bodies, Body, End, Inst, Object, Opcode, Operand};

/// A word of a static object that a read has found to be 0.
struct Flag {
    object: Object,
    offset: u64,
    width: u32,
    /// Only so many of its low bits are known to be 0.
    tested_bits: u32,
}

/// `is_static` tells which objects keep their contents from call to call, and are written by nobody outside.
pub fn runs_once(bodies: &Bodies, points_to: &PointsTo, block: Block, is_static: impl Fn(Object) -> bool) -> bool {
    let Some((top, Body { function, exit })) = bodies.last() else { return false };
    let definitions = Definitions::of(function);
    let graph = BlockGraph::from_edges(function.edges_from(function.reachable()));
    if !graph.contains_node(exit.block) {
        return false;
    }
    let dominators = dominators::simple_fast(&graph, function.entry);
    let postdominators = dominators::simple_fast(Reversed(&graph), exit.block);
    let mut sure = chain(&dominators, block);
    let flags: Vec<Flag> = sure
        .iter()
        .filter_map(|&arm| {
            let [before] = graph.neighbors_directed(arm, petgraph::Incoming).collect::<Vec<_>>()[..] else {
                return None;
            };
            let End::Branch(condition, [if_false, if_true]) = &function.blocks[before].end else { return None };
            let (read, tested_bits) = definitions
                .zero_read(condition, arm == *if_true)
                .filter(|_| if_false != if_true && arm != function.entry)?;
            let &Operand::Address(object, offset) = definitions.source(&read.operands[0]) else { return None };
            is_static(object).then_some(Flag { object, offset, width: function.vars[read.result?].width, tested_bits })
        })
        .collect();
    sure.extend(chain(&postdominators, block));

    flags.iter().any(|flag| {
        let sets = |inst: &Inst| {
            matches!(inst.opcode, Opcode::Write)
                && *definitions.source(&inst.operands[0]) == Operand::Address(flag.object, flag.offset)
                && function.width(&inst.operands[1]) == flag.width
                && match definitions.source(&inst.operands[1]) {
                    Operand::Constant(bits) => !bits.slice(0, flag.tested_bits).is_zero(),
                    Operand::Address(_, offset) => *offset == 0 && flag.tested_bits == flag.width,
                    Operand::Var(_) => false,
                }
        };
        let is_never_cleared = bodies.iter().all(|(func, body)| {
            let may_write_flag = |pointer| points_to.get(func, pointer).targets.contains(&flag.object);
            let mut own = body.function.insts().filter(|inst| inst.written_pointer().is_some_and(may_write_flag));
            own.all(|write| func == top && sets(write))
        });
        is_never_cleared && sure.iter().any(|&block| function.blocks[block].insts.iter().any(sets))
    })
}

/// A block, and all that dominate it.
fn chain(dominators: &Dominators<Block>, block: Block) -> Vec<Block> {
    dominators.dominators(block).into_iter().flatten().collect()
}
