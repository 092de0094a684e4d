//! The two executable semantics of SSI⁺: the [cycle-oriented](cycle) and the [event-driven](event). `docs/ssi.md` gives
//! their rules. An [`Interpreter`] runs either, and both share the state of the memories and the arithmetic.

mod channels;
mod context;
mod cycle;
mod event;
mod interpreter;
mod memory;
mod narrow;
mod registers;
#[cfg(test)]
mod tests;
mod waves;

pub use context::Observer;
pub use cycle::Effort;
pub use interpreter::{Call, Interpreter, Outcome, Semantics};
pub use memory::Lines;
pub use waves::Waves;
