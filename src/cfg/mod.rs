//! The control-flow graph: from a program of functions and pointers to one structured function on stores.

mod emitter;
mod inline;
mod liveness;
mod memory;
mod points_to;
mod program;
mod recursion;
mod restructure;
mod sharing;
mod structure_tree;
#[cfg(test)]
pub mod testing;

pub use emitter::Emitter;
pub use liveness::Liveness;
pub use program::*;
pub use restructure::Structured;
pub use structure_tree::{Region, structure_tree};

use crate::base::{Name, Result, Signature, Span, Store, Stores};

/// Of the number that tells where to return to.
const SITE_WIDTH: u32 = 32;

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

/// A function that is built once for several calls.
#[derive(Clone)]
pub struct SharedFunction {
    pub name: Name,
    /// Where each call is.
    pub calls: Vec<Span>,
}

#[derive(Clone, Copy)]
pub struct Options {
    /// Whether a stray access or a division by zero traps.
    pub checks: bool,
    pub stack_depth: u64,
    /// The operations that copies of one function may add.
    pub inline_limit: u64,
}

/// `refine` gets the one function that inlining leaves.
pub fn flatten(
    mut program: Program,
    options: Options,
    refine: impl FnOnce(&mut Function) -> Result<()>,
) -> Result<(Routine, Vec<SharedFunction>)> {
    recursion::remove_recursion(&mut program, options.stack_depth);
    let sharing = sharing::Sharing::choose(&program, options.inline_limit);
    let (mut function, exit, shared) = inline::inline(&mut program, &sharing)?;
    refine(&mut function)?;
    Ok((memory::lower(program, function, exit, options.checks)?, shared))
}
