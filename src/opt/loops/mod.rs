//! Passes that reshape loops and the arrays that they use. `docs/tuning.md` says what each is for.

mod accumulate;
mod balance;
mod carry;
mod flatten;
mod induce;
mod listing;
mod partition;
mod prefetch;
mod profitability;
mod reuse;
mod scoreboard;
mod unroll;

pub use self::accumulate::accumulate;
pub use self::balance::balance;
pub use self::carry::carry;
pub use self::flatten::{flatten, interleave};
pub use self::induce::induce;
pub use self::partition::partition;
pub use self::prefetch::prefetch;
pub use self::reuse::reuse;
pub use self::scoreboard::scoreboard;
pub use self::unroll::unroll;
