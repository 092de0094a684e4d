//! The passes on SSI⁺. `pass_list` has their order, and `runner` runs them.

mod addsub;
mod checks;
mod coalesce;
mod context;
mod dce;
mod distribute;
mod fuse;
mod gvn;
mod hazards;
mod inline;
mod items;
mod legalise;
mod licm;
mod liveness;
mod loops;
mod nullness;
mod pass_list;
pub mod paths;
mod pre;
mod preload;
mod promote;
mod raise;
mod rotate;
mod runner;
mod sinks;
mod speculate;
mod sptc;
mod streams;
mod strength;
mod widths;

pub use self::context::{Context, LoopTiming, LoopTimings, TrialScheduler};
pub use self::nullness::fold_null_tests;
pub use self::pass_list::{LOWERING, OPTIMISATION, PATHS, PRECOMPUTE, Pass, SPECIALISE, SPTC, passes};
pub use self::runner::{check, lower, optimise};
pub use self::streams::{TIDYING, make_streams};
