//! Range analysis, by abstract interpretation: a [`Fact`](super::Fact) for each value, and which regions can run.
//!
//! SSI gives a value a new name wherever a branch learns something about it, so one fact for each name is enough.
//! The analysis goes forward through each region once, and round each loop until its variables' facts hold still.

mod assume;
mod facts;
mod growth;
mod loops;
mod plan;
mod propagate;

pub use self::facts::Facts;
