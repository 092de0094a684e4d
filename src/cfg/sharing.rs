//! The inlining heuristic: chooses the functions that are built once and shared by their calls, and not copied into
//! each.
//!
//! Copies can run side by side, fold their constant arguments, and be pipelined with a loop around them. So a
//! function is shared only where its copies would add more than a limit, which is higher inside loops. Callers are
//! decided before their callees, because each copy of a caller multiplies the calls in it.
//!
//! Two kinds of function are shared sooner. One has so many products that its copies would use up the multipliers. The
//! other is a *block function*, such as a hash's compression: it takes many steps over the same data from each of its
//! calls, so its copies would only take turns.

use cranelift_entity::{EntitySet, SecondaryMap};
use petgraph::visit::{DfsPostOrder, Walker};

use super::{Block, End, Func, Function, Inst, Opcode, Operand, Program};
use crate::base::Op;

/// Sharing a function of fewer operations saves little more than the multiplexers for its arguments and its return
/// cost.
const MIN_SHARED_SIZE: u64 = 48;
/// A copy outside any loop gains only a few cycles, so the limit for those is so many times lower.
const LOOP_ADVANTAGE: u64 = 5;
/// A copy of a block function gains next to nothing.
const BLOCK_ADVANTAGE: u64 = 160;
/// A block function has at least so many operations, and loops of so many iterations in all, or so many reads.
const MIN_BLOCK_SIZE: u64 = 32;
const MIN_BLOCK_TRIPS: u128 = 32;
const MIN_BLOCK_READS: usize = 64;
/// In a function with at least this many products, they weigh by the scarcity of multipliers.
const MIN_PRODUCTS: u64 = 16;
/// A product for each of the budget's multipliers weighs as much as so many operations.
const WEIGHT_OF_ALL_MULTIPLIERS: u64 = 5000;
/// Where products are made of LUTs, they weigh as if there were so many multipliers.
const MIN_MULTIPLIERS: u32 = 8;

#[derive(Clone, Copy)]
pub struct Limits {
    /// How many operations the copies of one function may add.
    pub operations: u64,
    /// The budget's multipliers.
    pub multipliers: u32,
}

/// What a function would hold if every call in it were inlined.
#[derive(Clone, Copy, Default)]
struct Size {
    /// Mere wires do not count.
    operations: u64,
    /// The multiplications of two variables.
    products: u64,
}

#[derive(Clone, Copy, Default)]
enum Choice {
    #[default]
    Copied,
    SharedOutsideLoops,
    Shared,
}

#[derive(Default)]
pub struct Sharing {
    choices: SecondaryMap<Func, Choice>,
    /// The blocks of each function that lie in a loop.
    looping: SecondaryMap<Func, EntitySet<Block>>,
    /// The functions that are shared only because they seem to be block functions.
    pub block_functions: Vec<Func>,
}

/// How many calls of a function there are once its callers have been copied, or how many copies of it.
#[derive(Clone, Copy, Default)]
struct Calls {
    outside_loops: u64,
    in_loops: u64,
}

impl Sharing {
    /// The program must have no recursion. The functions in `varied` are known to be called on different data.
    pub fn choose(program: &Program, limits: Limits, varied: &[Func]) -> Sharing {
        let graph = program.call_graph();
        let callees_first: Vec<Func> = DfsPostOrder::new(&graph, program.entry).iter(&graph).collect();
        let mut sizes = SecondaryMap::new();
        for &func in &callees_first {
            sizes[func] = inlined_size(&program.functions[func], &sizes);
        }

        let mut sharing = Sharing::default();
        let mut calls = SecondaryMap::<Func, Calls>::new();
        // A copy in a loop that has other long work can run beside that, and a shared function could not.
        let mut is_crowded = SecondaryMap::<Func, bool>::new();
        calls[program.entry].outside_loops = 1;
        for &func in callees_first.iter().rev() {
            let function = &program.functions[func];
            // The top is a module anyway, so a pragma cannot make it shared.
            let is_top = func == program.entry || function.name == program.signature.name;
            let looping = function.blocks_in_loops();
            let weight = sizes[func].weight(limits.multipliers);
            let usual = calls[func].choose(weight, limits.operations);
            let is_block_function = || {
                let (_, usual_copies) = usual;
                let added = weight.saturating_mul(calls[func].total().saturating_sub(1));
                let is_worth_sharing = weight >= MIN_BLOCK_SIZE && added > limits.operations / BLOCK_ADVANTAGE;
                usual_copies.total() > 1
                    && calls[func].outside_loops > 0
                    && is_worth_sharing
                    && has_long_work(function, &looping)
                    && !varied.contains(&func)
            };
            let (choice, copies) = match function.pragmas.inlining() {
                Some((_, true)) => (Choice::Copied, calls[func]),
                Some((_, false)) if !is_top => calls[func].share_all(),
                _ if is_block_function() => {
                    sharing.block_functions.push(func);
                    if is_crowded[func] { calls[func].share_outside_loops() } else { calls[func].share_all() }
                }
                _ => usual,
            };
            let in_loops = looping.iter().flat_map(|block| &function.blocks[block].insts);
            let long_work =
                in_loops.filter(|inst| matches!(inst.opcode, Opcode::Call(_) | Opcode::Move { .. } | Opcode::Fill));
            let has_crowded_loops = long_work.count() > 1;
            for block in function.reachable() {
                for callee in function.blocks[block].insts.iter().filter_map(|inst| inst.callee()) {
                    calls[callee].add_site(copies, looping.contains(block));
                    is_crowded[callee] |= has_crowded_loops && looping.contains(block);
                }
            }
            sharing.choices[func] = choice;
            sharing.looping[func] = looping;
        }
        sharing
    }

    pub fn is_in_loop(&self, func: Func, block: Block) -> bool {
        self.looping[func].contains(block)
    }

    /// Gives `None` if the call is to be inlined. If it goes to the shared copy of `callee`, this tells whether any
    /// loop calls that copy.
    pub fn shared_copy(&self, callee: Func, is_in_loop: bool) -> Option<bool> {
        match self.choices[callee] {
            Choice::Shared => Some(true),
            Choice::SharedOutsideLoops if !is_in_loop => Some(false),
            _ => None,
        }
    }
}

impl Calls {
    fn total(self) -> u64 {
        self.outside_loops.saturating_add(self.in_loops)
    }

    /// Counts one call site, in a caller that has these `copies`.
    fn add_site(&mut self, copies: Calls, is_in_loop: bool) {
        self.in_loops = self.in_loops.saturating_add(copies.in_loops);
        let count = if is_in_loop { &mut self.in_loops } else { &mut self.outside_loops };
        *count = count.saturating_add(copies.outside_loops);
    }

    /// The choice for a function of this size, and the copies that it then has.
    fn choose(self, size: u64, limit: u64) -> (Choice, Calls) {
        let exceeds = |copies: u64, limit: u64| copies.saturating_sub(1).saturating_mul(size) > limit;
        let is_large = size >= MIN_SHARED_SIZE.min(limit);
        let (choice, copies) = if is_large && exceeds(self.outside_loops, limit / LOOP_ADVANTAGE) {
            self.share_outside_loops()
        } else {
            (Choice::Copied, self)
        };
        if is_large && exceeds(copies.total(), limit) {
            return self.share_all();
        }
        (choice, copies)
    }

    fn share_outside_loops(self) -> (Choice, Calls) {
        if self.outside_loops > 1 {
            (Choice::SharedOutsideLoops, Calls { outside_loops: 1, ..self })
        } else {
            (Choice::Copied, self)
        }
    }

    fn share_all(self) -> (Choice, Calls) {
        match self.in_loops {
            0 => (Choice::SharedOutsideLoops, Calls { outside_loops: 1, in_loops: 0 }),
            _ => (Choice::Shared, Calls { outside_loops: 0, in_loops: 1 }),
        }
    }
}

impl Size {
    /// The size in operations, with its products at their weight.
    fn weight(self, multipliers: u32) -> u64 {
        let each = WEIGHT_OF_ALL_MULTIPLIERS / u64::from(multipliers.max(MIN_MULTIPLIERS));
        let products = if self.products >= MIN_PRODUCTS { self.products } else { 0 };
        self.operations.saturating_add(products.saturating_mul(each))
    }
}

fn inlined_size(function: &Function, sizes: &SecondaryMap<Func, Size>) -> Size {
    let mut size = Size::default();
    for block in function.reachable() {
        let data = &function.blocks[block];
        for inst in &data.insts {
            let (operations, products) = match inst.opcode {
                Opcode::Call(callee) => (sizes[callee].operations.max(1), sizes[callee].products),
                Opcode::Copy => (0, 0),
                _ if inst.is_mark() => (0, 0),
                Opcode::Compute(op) if op.is_wiring() => (0, 0),
                Opcode::Compute(Op::Mul) if inst.operands.iter().all(|factor| factor.constant().is_none()) => (1, 1),
                _ => (1, 0),
            };
            size.operations = size.operations.saturating_add(operations);
            size.products = size.products.saturating_add(products);
        }
        if let End::Branch(..) = data.end {
            size.operations = size.operations.saturating_add(1);
        }
    }
    size
}

/// Whether it takes many steps through memory: in loops that seem to count up to constants, or written out.
fn has_long_work(function: &Function, looping: &EntitySet<Block>) -> bool {
    let is_read = |inst: &&Inst| matches!(inst.opcode, Opcode::Read);
    let blocks = || looping.iter().map(|block| &function.blocks[block]);
    let tests = blocks().filter(|block| block.loop_mark.is_some()).flat_map(|block| &block.insts);
    let trips = tests.map(|inst| match (&inst.opcode, &inst.operands[..]) {
        (Opcode::Compute(Op::SLt | Op::ULt | Op::Eq), [_, Operand::Constant(bound)]) if !bound.is_negative() => {
            bound.to_u128()
        }
        _ => 0,
    });
    let loops_read = blocks().flat_map(|block| &block.insts).any(|inst| is_read(&inst));
    loops_read && trips.fold(0, u128::saturating_add) >= MIN_BLOCK_TRIPS
        || function.insts().filter(is_read).count() >= MIN_BLOCK_READS
}
