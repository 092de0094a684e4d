//! The control-flow graph (CFG).
//!
//! The front end makes a [`Program`] of functions and pointers. [`lower_to_routine`] makes that a [`Routine`]: a few
//! functions that load and store the words of separate memories. [`Structured`] and [`structure_tree()`] then prepare
//! each of those for the construction of SSI⁺.

mod allocations;
mod congruence;
mod constraints;
mod contents;
mod definitions;
mod differences;
mod emitter;
mod inline;
mod invariants;
mod levels;
mod liveness;
mod lowering;
mod memory;
mod options;
mod overwrites;
mod partial;
mod pointer;
mod points_to;
mod program;
mod queries;
mod recursion;
mod reroll;
mod restructure;
mod routine;
mod sharing;
mod structure_tree;
mod tail_calls;
#[cfg(test)]
pub mod testing;

pub use emitter::Emitter;
pub use liveness::Liveness;
pub use lowering::lower_to_routine;
pub use options::Options;
pub use partial::{precompute_tables, specialise_recursion};
pub use program::*;
pub use reroll::reroll;
pub use restructure::Structured;
pub use routine::{Bodies, Body, Ending, Quit, Routine};
pub use structure_tree::{Region, structure_tree};
pub use tail_calls::is_tail_call;
