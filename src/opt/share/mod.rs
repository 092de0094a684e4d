//! Operator sharing: costly operations take turns at one *unit*: a shared function that does just one of them, and that
//! the summary calls an operator.
//!
//! ```text
//! for (…) y[i] = a*b + c*d + e*f;      ⟹      float fmul(p, q) { return p * q; }
//!                                             for (…) y[i] = fmul(a, b) + fmul(c, d) + fmul(e, f);
//! ```
//!
//! That costs nothing but latency if the loop's interval is 3 anyway, since the calls of an
//! [operator](crate::schedule) overlap. Otherwise it is done only where the copies would not fit the budget.
//!
//! It is right for any choice of operations, because a unit computes the very operation that it replaces, on operands
//! that are at least as wide.
//!
//! | File | Job |
//! |---|---|
//! | `sites` | finds the operations, by the loop or the body that they lie in |
//! | `plan` | says how many units each such *home* gets, and what area that takes |
//! | `budget` | makes the plans fit the budget |
//! | `idle` | fills the cycles that a loop has to spare |
//! | `outline` | rewrites the graph |

mod budget;
mod idle;
mod outline;
mod plan;
mod sites;

use self::plan::Plan;
use self::sites::Home;
use super::context::Context;
use crate::base::Transformation;
use crate::ssi::Graph;

pub fn share(graph: &Graph, context: &Context) -> Graph {
    let homes = sites::find(graph, context.target);
    let mut plans = vec![Plan::Copies; homes.len()];
    budget::fit(context, &homes, &mut plans);
    // A trial schedule asks for an interval, and this step changes none.
    if context.focus.is_none() {
        let forced = plans.clone();
        idle::fill(graph, context, &homes, &mut plans);
        for ((home, &forced), &plan) in homes.iter().zip(&forced).zip(&plans) {
            explain(context, home, forced, plan);
        }
    }
    outline::outline(graph, &context.target.cost, &homes, &plans)
}

/// `forced` is the plan that the budget alone has led to.
fn explain(context: &Context, home: &Home, forced: Plan, plan: Plan) {
    let shared = home.groups.iter().filter_map(|group| plan.shared(&context.target.cost, group));
    let turns = shared.map(|shared| (shared.sites.len() as u32).div_ceil(shared.units)).max().unwrap_or(1);
    let (transformation, text) = match (forced, plan) {
        (_, Plan::Copies) => return,
        (_, Plan::Common) => (
            Transformation::ShareAcrossPipelines,
            "costly operations wait for shared operators, to fit the budget".to_owned(),
        ),
        (Plan::Copies, _) => (
            Transformation::ShareIdleCycles,
            format!("up to {turns} operations take turns at each operator, at no cost in interval"),
        ),
        _ => (
            Transformation::ShareWithinBudget,
            format!("up to {turns} operations take turns at each operator, to fit the budget"),
        ),
    };
    transformation.count();
    context.remark(&home.span, text);
}
