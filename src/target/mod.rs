//! What a design is built for: the part, its delays, operators and memories, and the one cost model that the passes
//! and the scheduler share. Nothing here knows of a program.

mod cost;
mod delays;
mod device;
mod memory;
mod operators;
mod parts;
mod ram;

pub use self::cost::{Area, CostModel, Operand, Operation};
pub use self::delays::Delays;
pub use self::device::{Device, Mac16, Multiplier, Picoseconds};
pub use self::memory::{Layout, MemoryUsage, PortPolicy, Storage};
pub use self::operators::{Adder, Comparator, Divider, IterativeDivider, Operators, Product, Shifter};
pub use self::parts::{Part, Resources};
pub use self::ram::{ArrayUse, RamPorts, Rams};
use crate::base::pragma::Goal;

#[derive(Clone)]
pub struct Target {
    pub cost: CostModel,
    pub goal: Goal,
    /// What the design should fit in.
    pub budget: Resources,
    /// How many operations the copies of one function or operator may add.
    pub inline_limit: u64,
    pub rams: Rams,
    /// It is false for `--async`, where the period only bounds the logic between two registers. Only on a clock can
    /// operations take turns at a multiplier or an operator.
    pub has_clock: bool,
}

impl Target {
    pub fn operators(&self) -> Operators<'_> {
        Operators { cost: &self.cost, goal: self.goal, is_pipelined: false }
    }

    /// The same target with another clock.
    pub fn with_period(&self, period: Picoseconds) -> Target {
        let mut target = self.clone();
        target.cost.period = period;
        target
    }
}
