//! What can be known of a graph without changing it.
//!
//! [`Evolution`] relates values to each other and to the loops round them: induction variables, dependences and trip
//! counts. [`Facts`] bounds each value by itself: its range and its known bits. A pass that wants both takes them
//! from [`Analyses`].

mod analyses;
mod evolution;
mod fact;
mod operation;
mod ranges;
pub mod transfer;

pub use self::analyses::Analyses;
pub use self::evolution::{
    AddressDependence, Affine, ClosedForm, Evolution, ExitTest, Form, InLoop, OnPath, Residue, Symbol, TripCount,
};
pub use self::fact::Fact;
pub use self::operation::{describe_operand, describe_operation};
pub use self::ranges::Facts;
