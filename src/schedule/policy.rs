//! The choices that scheduling leaves to the style of control.

use super::context::Context;
use super::ir::{Binding, Body, Dependence, Pipeline, Pipelines, Placement, Ration, Schedule};
use super::modulo::Speculation;
use crate::base::Span;
use crate::ssi::{Graph, Item, Value};

pub trait Policy {
    fn speculation(&self) -> Speculation;

    /// A region's items in an order in which they can run. `live_out` has the values that are read after the region.
    fn partition<'g>(&self, _graph: &Graph, items: &[&'g Item], _live_out: &[Value]) -> Vec<Part<'g>> {
        items.iter().map(|&item| Part::Item(item)).collect()
    }

    /// Gives each node a stage and a port. It may add dependences. `pipelines` has the body's children.
    fn place(
        &self,
        context: &Context,
        body: &Body,
        dependences: &mut Vec<Dependence>,
        pipelines: &Pipelines,
    ) -> Placement;

    /// Given a first schedule, says whether its products are to take turns. It is then scheduled again.
    fn ration(&self, _context: &Context, _pipeline: &Pipeline, _scarcity: Scarcity) -> Option<Ration> {
        None
    }

    /// Chooses the operators and registers that are shared.
    fn bind(&self, _context: &Context, _schedule: &Schedule) -> Binding {
        Binding::default()
    }
}

/// Where multipliers are short.
#[derive(Clone, Copy, PartialEq)]
pub enum Scarcity {
    /// Only a pipeline that has many products of its own need spare them.
    InSomePipelines,
    /// Each pipeline may fit the budget, but all together do not. Signed and unsigned products may not fit one
    /// multiplier, so the binding can need more than a ration. So many are then withheld from it.
    Everywhere { withheld: u32 },
}

pub enum Part<'g> {
    Item(&'g Item),
    /// Items that become a pipeline of their own.
    Sequence {
        items: Vec<&'g Item>,
        span: Span,
        /// It has all the values that anything outside the sequence reads.
        live_out: Vec<Value>,
    },
}
