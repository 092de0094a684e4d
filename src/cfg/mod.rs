//! The control-flow graph: from a program of functions and pointers to one structured function on stores.

mod emitter;
mod inline;
mod liveness;
mod memory;
mod points_to;
mod program;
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

/// With `checks`, a stray access or a division by zero traps.
pub fn flatten(mut program: Program, checks: bool) -> Result<Routine> {
    let (function, exit) = inline::inline(&mut program)?;
    memory::lower(program, function, exit, checks)
}
