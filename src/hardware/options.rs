//! What kind of hardware is wanted.

use std::sync::Arc;

use crate::base::Binding;
use crate::opt::Library;
use crate::target::Target;

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    /// Lockstep control: all the stages of a pipeline advance together.
    Sync,
    /// A handshake network on a clock.
    Elastic,
    /// A handshake network with no clock.
    Async,
}

#[derive(Clone)]
pub struct Options {
    pub style: Style,
    pub target: Target,
    pub library: Arc<Library>,
    /// Whether the period is only an upper bound, so that a shorter one may be taken if it costs hardly any cycles.
    pub may_shorten_period: bool,
    /// With no clock, each request is delayed by so many times the delay of its logic.
    pub margin: f64,
    /// Whether a handshake network prints its values in simulation, for `sim --channels`.
    pub traces: bool,
    /// Whether the schedule is wanted as text.
    pub prints_schedule: bool,
    /// The user's Verilog modules that the design may call.
    pub modules: Vec<Binding>,
}

impl Style {
    pub fn name(self) -> &'static str {
        match self {
            Style::Sync => "sync",
            Style::Elastic => "elastic",
            Style::Async => "async",
        }
    }
}
