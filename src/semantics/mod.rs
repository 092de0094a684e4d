//! The two executable semantics of SSI⁺. `docs/ssi.md` gives their rules.

mod cycle;
mod event;
mod memory;
#[cfg(test)]
mod tests;
mod waves;

pub use memory::{Lines, Memory};
pub use waves::Waves;

use crate::base::{Bits, Diagnostic, Result, Span};
use crate::ssi::{Graph, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Semantics {
    Cycle,
    /// Fires in the random order that this seed gives.
    Event(u64),
}

/// The inputs of one call, in the order of the signature's scalars and arrays.
#[derive(Clone, Debug, Default)]
pub struct Call {
    pub arguments: Vec<Bits>,
    pub arrays: Vec<Vec<Bits>>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Outcome {
    pub result: Option<Bits>,
    pub trapped: bool,
    pub arrays: Vec<Vec<Bits>>,
    pub text: Vec<u8>,
}

/// Sees a run as it goes. An error stops it.
pub trait Observer {
    /// `data` is absent for a token or a trigger.
    fn value(&mut self, _value: Value, _data: Option<&Bits>) -> Result<()> {
        Ok(())
    }

    /// A ξ starts another iteration.
    fn cycle(&mut self) -> Result<()> {
        Ok(())
    }
}

impl Observer for () {}

/// Runs calls one after another, and keeps static stores between them.
pub struct Interpreter<'g> {
    graph: &'g Graph,
    pub memory: Memory,
    semantics: Semantics,
    max_steps: u64,
}

impl<'g> Interpreter<'g> {
    pub fn new(graph: &'g Graph, semantics: Semantics, max_steps: u64) -> Interpreter<'g> {
        Interpreter { graph, memory: Memory::new(&graph.stores), semantics, max_steps }
    }

    pub fn call(&mut self, call: &Call, observer: &mut dyn Observer) -> Result<Outcome> {
        let graph = self.graph;
        self.memory.attach(&call.arrays);
        let steps = if graph.functions.is_empty() { "loop iterations" } else { "loop iterations and inner calls" };
        let (budget, memory) = (Budget { left: self.max_steps, limit: self.max_steps, steps }, &mut self.memory);
        let mut outputs = match self.semantics {
            Semantics::Cycle => cycle::run(graph, &call.arguments, memory, budget, observer)?,
            Semantics::Event(seed) => event::run(graph, &call.arguments, memory, budget, observer, seed)?,
        };
        let trapped = graph.trap.and_then(|_| outputs.pop()).is_some_and(|trap| trap.is_one());
        let (arrays, text) = self.memory.detach();
        Ok(Outcome { result: outputs.pop(), trapped, arrays, text })
    }
}

/// How many more steps a call may take.
struct Budget {
    left: u64,
    limit: u64,
    /// What counts as one.
    steps: &'static str,
}

impl Budget {
    fn spend(&mut self, place: &Span) -> Result<()> {
        self.left = self.left.checked_sub(1).ok_or_else(|| {
            Diagnostic::error(format!("the call has not ended after {} {}", self.limit, self.steps))
                .at(place)
                .help("if it does end, raise --max-steps")
        })?;
        Ok(())
    }
}
