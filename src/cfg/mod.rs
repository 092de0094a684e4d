//! The control-flow graph: from a program of functions and pointers to one structured function on stores.

mod emitter;
mod inline;
mod liveness;
mod memory;
mod points_to;
mod program;
mod recursion;
mod restructure;
mod structure_tree;
#[cfg(test)]
pub mod testing;

pub use emitter::Emitter;
pub use program::*;
pub use restructure::Structured;
pub use structure_tree::{Region, structure_tree};

use crate::base::{Result, Signature, Store, Stores};

/// One function with no calls and no pointers. Its only block that leaves it is `exit`.
pub struct Routine {
    pub signature: Signature,
    pub stores: Stores,
    pub console: Store,
    pub function: Function,
    pub exit: Ending,
}

/// Where a call ends, and the variables that then hold its outcome.
#[derive(Clone, Copy)]
pub struct Ending {
    pub block: Block,
    pub result: Option<Var>,
    pub trap: Var,
}

#[derive(Clone, Copy)]
pub struct Options {
    /// Whether a stray access or a division by zero traps.
    pub checks: bool,
    pub stack_depth: u64,
}

pub fn flatten(mut program: Program, options: Options) -> Result<Routine> {
    recursion::remove_recursion(&mut program, options.stack_depth);
    let (function, exit) = inline::inline(&mut program)?;
    memory::lower(program, function, exit, options.checks)
}
