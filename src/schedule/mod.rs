//! From SSI⁺ to a schedule: which operation runs in which cycle, and on which resource.
//!
//! `ir` declares the result, and `--emit schedule` prints it. A design is a tree of pipelines. `plan` walks the graph
//! from its innermost regions outward, and takes each pipeline through these steps:
//!
//! | Step | File | What it decides |
//! |---|---|---|
//! | outline | `plan` | which loops and arms are pipelines of their own |
//! | lower | `lower` | the nodes, by if-conversion, with their delays and latencies |
//! | dependences | `dependence` | what must come after what |
//! | schedule | `interval`, `modulo`, `sink` | the initiation interval, and each node's stage and port |
//!
//! Then operators and registers are bound, and `verify` checks the whole without the scheduler's help.
//!
//! What differs between the styles of control is a [`Policy`], and lives with its style in `hardware/control`.

mod context;
mod dependence;
mod estimate;
mod interval;
mod ir;
mod lower;
mod modulo;
mod operators;
mod period;
mod plan;
mod policy;
mod print;
mod reservation;
mod resources;
mod sink;
mod trial;
mod verify;

pub use self::context::Context;
pub use self::estimate::slowest_node;
pub use self::interval::{least_interval, minimum_interval, resource_bound};
pub use self::ir::*;
pub use self::modulo::{ModuloScheduler, Speculation};
pub use self::period::shortest_period;
pub use self::policy::{Part, Policy, Scarcity};
pub use self::print::{mnemonic, print};
pub use self::reservation::{Occupancy, Reservation, ReservationTable};
pub use self::resources::Demands;
pub use self::sink::sink;
pub use self::trial::Trials;
use crate::base::Result;

/// How often a design with too many multipliers is scheduled again.
const MAX_RATIONINGS: usize = 3;

/// Schedules, binds and verifies a graph in which each operation fits a cycle.
pub fn schedule<'g>(context: &Context<'g>, policy: &dyn Policy) -> Result<Schedule<'g>> {
    let bound = |scarcity| {
        let mut schedule = plan::plan(context, policy, scarcity);
        schedule.binding = policy.bind(context, &schedule);
        schedule
    };
    let mut schedule = bound(Scarcity::InSomePipelines);
    let excess = |schedule: &Schedule| {
        (estimate::multipliers(context, schedule) as u32).saturating_sub(context.target.budget.multipliers)
    };
    let mut withheld = 0;
    for _ in 0..MAX_RATIONINGS {
        if !context.target.has_clock || excess(&schedule) == 0 {
            break;
        }
        let thrifty = bound(Scarcity::Everywhere { withheld });
        let is_better = if withheld == 0 { excess(&thrifty) < excess(&schedule) } else { excess(&thrifty) == 0 };
        withheld += excess(&thrifty);
        if is_better {
            schedule = thrifty;
        }
    }
    verify::verify(context, &schedule)?;
    Ok(schedule)
}
