//! Synchronous hardware: a modulo schedule for each unit, and a controller that steps through it.

mod control;
mod ports;
mod schedule;

pub use self::control::build;
pub use self::schedule::schedule;
