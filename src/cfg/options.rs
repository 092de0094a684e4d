//! What the user can say about lowering.

use super::sharing::Limits;

#[derive(Clone, Copy)]
pub struct Options {
    /// Whether a stray access or a division by zero traps.
    pub checks: bool,
    /// How many recursive calls may wait for a return.
    pub stack_depth: u64,
    /// How many operations the copies of one function may add.
    pub inline_limit: u64,
    /// The budget's multipliers.
    pub multipliers: u32,
}

impl Options {
    pub(super) fn limits(self) -> Limits {
        Limits { operations: self.inline_limit, multipliers: self.multipliers }
    }
}
