//! How a bench drives its design.

use crate::hardware::Style;

#[derive(Clone, Copy, PartialEq)]
pub enum Calling {
    /// Each call waits for the result of the one before.
    InTurn,
    Overlapping,
    /// The design calls itself, and the bench only feeds its streams.
    Free,
}

pub struct Settings {
    pub style: Style,
    pub calling: Calling,
    pub seed: u64,
    /// Whether handshakes are delayed at random.
    pub stalls: bool,
    /// Whether each call is first started and abandoned with a reset.
    pub resets: bool,
    /// A call that takes longer than this has failed.
    pub most_cycles: u64,
    pub has_waves: bool,
    pub measures_loops: bool,
    /// For each call, how many elements of each array move through its stream.
    pub streamed: Vec<Vec<usize>>,
}

impl Settings {
    pub fn has_clock(&self) -> bool {
        self.style != Style::Async
    }
}
