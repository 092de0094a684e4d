//! Partial evaluation: does at compile time what depends only on constants. It works on the program before inlining,
//! while calls are still calls and pointers still name their objects.

mod constants;
mod fills;
mod image;
mod interpreter;
mod specialise;
mod tables;
mod trial;
mod values;

pub use self::specialise::specialise_recursion;
pub use self::tables::precompute_tables;
