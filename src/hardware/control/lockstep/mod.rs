//! Lockstep control, for `--sync`: all the stages of a pipeline advance together, and all stand still while it waits.
//!
//! So the distance in time between any two of its nodes is known. That allows what a handshake network cannot have:
//! a reservation table in place of arbitration, iterations that start on a guess, and shared operators and registers.

mod controller;
mod front;
mod multipliers;
mod policy;
mod registers;
mod sequences;

pub use self::controller::{Controllers, build};
pub use self::policy::Lockstep;
