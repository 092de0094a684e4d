//! Operator sharing: costly operations take turns at one *unit*, which is a shared function that does just one of them.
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
use super::context::Context;
use crate::ssi::Graph;

pub fn share(graph: &Graph, context: &Context) -> Graph {
    let homes = sites::find(graph, context.target);
    let mut plans = vec![Plan::Copies; homes.len()];
    budget::fit(context, &homes, &mut plans);
    // A trial schedule asks for an interval, and this step changes none.
    if context.focus.is_none() {
        idle::fill(graph, context, &homes, &mut plans);
    }
    outline::outline(graph, &context.target.cost, &homes, &plans)
}
