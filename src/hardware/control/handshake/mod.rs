//! Handshake control, for `--elastic` and `--async`: each group of nodes fires as soon as it has its inputs.
//! `docs/event-driven.md` explains the network, and why it cannot deadlock.
//!
//! | File | Job |
//! |---|---|
//! | `policy`, `ports` | schedule a pipeline; here a stage is a depth in registers, and not a cycle |
//! | `islands` | leave to lockstep control the pipelines whose operations take turns |
//! | `grouping` | split each stage into groups that wait for the same things |
//! | `ordering` | find the order in which the groups must fire, and the fewest edges that keep it |
//! | `network`, `construct` | the graph of groups and edges for the whole design |
//! | `verify` | check that the network can neither deadlock nor lose an event |
//! | `elastic`, `clockless` | the two libraries of cells that it is built from |

mod build;
mod clockless;
mod construct;
mod elastic;
mod grouping;
mod islands;
mod library;
mod network;
mod ordering;
mod policy;
mod ports;
mod verify;

pub use self::build::build;
pub use self::policy::Handshake;
