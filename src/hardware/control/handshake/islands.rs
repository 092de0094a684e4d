//! An *island* is a pipeline in lockstep within a clocked network.
//!
//! Operations can take turns at a multiplier or an operator only if the distance in time between them is known. So a
//! pipeline that needs that, and that waits for no other, is scheduled and controlled as for `--sync`. The network sees it
//! as one group, which its launch enables and which fires as the pipeline ends.

use crate::hardware::control::lockstep::Lockstep;
use crate::schedule::{Binding, Body, Context, Schedule};

/// An operator advances with its caller, so it is part of that island.
pub fn is_island(context: &Context, body: &Body) -> bool {
    body.ration.is_some()
        || is_operator(context, body)
        || body.nodes.values().any(|node| node.operator_call().is_some())
}

fn is_operator(context: &Context, body: &Body) -> bool {
    body.function().is_some_and(|function| context.operators.contains_key(&function))
}

/// Two islands may run at any times, so they share nothing.
pub fn bind(context: &Context, schedule: &Schedule) -> Binding {
    let islands = schedule.pipelines.keys().filter(|&id| is_island(context, &schedule.pipelines[id].body));
    Lockstep::bind_within(context, schedule, &islands.collect::<Vec<_>>())
}
