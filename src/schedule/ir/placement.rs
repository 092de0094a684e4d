//! When the nodes of a pipeline run, and the dependences that constrain that.

use std::ops::{Index, IndexMut};

use cranelift_entity::SecondaryMap;

use super::binding::Resource;
use super::node::NodeId;
use crate::base::Memory;
use crate::ssi::{Graph, Value};
use crate::target::Picoseconds;

/// An interval that is longer than any pipeline, so that no two runs overlap. A pipeline that does not repeat has it,
/// and a loop is scheduled with it to measure one iteration alone.
pub const NO_OVERLAP: u32 = 1 << 28;

/// Iteration `k` runs a node in cycle `k * interval + stage`, not counting the time that it waits for a node of
/// variable latency.
pub struct Placement {
    /// The initiation interval: the cycles from the start of one iteration to the start of the next.
    pub interval: u32,
    pub stages: u32,
    /// What keeps the interval from being shorter.
    pub limit: Option<Limit>,
    slots: SecondaryMap<NodeId, Slot>,
}

#[derive(Clone, Copy, Default)]
pub struct Slot {
    pub stage: u32,
    /// The time within that stage at which the node's logic has settled.
    pub finish: Picoseconds,
    /// The port of an access that needs one.
    pub port: Option<usize>,
}

/// The node `to`, `distance` iterations later, runs at least `latency` cycles after the node `from`.
#[derive(Clone, Copy)]
pub struct Dependence {
    pub from: NodeId,
    pub to: NodeId,
    pub latency: u32,
    /// It is 0 within an iteration, and more for a loop-carried dependence.
    pub distance: u32,
    pub kind: DependenceKind,
}

#[derive(Clone, Copy, PartialEq)]
pub enum DependenceKind {
    /// `to` reads what `from` produces.
    Data,
    /// The two may touch the same word, or must keep their order for some other reason.
    Memory(Memory),
    /// `to` must wait until it is sure to be needed.
    Control,
    /// The two use the same port, in an order that was fixed before scheduling.
    Port(Memory),
    /// Nothing needs it. It only keeps the two apart, for speed.
    Artificial,
}

#[derive(Clone, Copy)]
pub enum Limit {
    Resource(Resource),
    /// A recurrence through the accesses to a memory.
    MemoryOrder(Memory),
    /// A recurrence through the iteration variable with this header, if that is known.
    Recurrence(Option<Value>),
    ExitTest,
    Pragma,
}

impl Placement {
    /// All its nodes start in stage 0.
    pub fn new(interval: u32, nodes: usize) -> Placement {
        Placement { interval, stages: 0, limit: None, slots: SecondaryMap::with_capacity(nodes) }
    }

    /// The first stage that a dependence allows its target. It is negative if an earlier iteration is long past.
    pub fn first_allowed(&self, dependence: &Dependence) -> i64 {
        let ready = self[dependence.from].stage + dependence.latency;
        i64::from(ready) - i64::from(dependence.distance) * i64::from(self.interval)
    }

    /// The cycle of the interval in which a node runs.
    pub fn row(&self, node: NodeId) -> u32 {
        self[node].stage % self.interval
    }
}

impl Index<NodeId> for Placement {
    type Output = Slot;

    fn index(&self, node: NodeId) -> &Slot {
        &self.slots[node]
    }
}

impl IndexMut<NodeId> for Placement {
    fn index_mut(&mut self, node: NodeId) -> &mut Slot {
        &mut self.slots[node]
    }
}

impl Limit {
    pub fn ports_of(memory: Memory) -> Limit {
        Limit::Resource(Resource::Port { memory, number: 0 })
    }

    /// The words that follow "limited by".
    pub fn describe(self, graph: &Graph) -> String {
        match self {
            Limit::Resource(Resource::Port { memory, .. }) if graph.functions.contains_key(&memory) => {
                format!("the turns at `{}`", graph.memories[memory].name)
            }
            Limit::Resource(Resource::Port { memory, .. }) => format!("the ports of `{}`", graph.memories[memory].name),
            Limit::Resource(Resource::Multiplier(_)) => "the budget of multipliers".to_owned(),
            Limit::MemoryOrder(memory) => format!("the order of accesses to `{}`", graph.memories[memory].name),
            Limit::Recurrence(header) => match header.and_then(|header| graph.values[header].name.as_ref()) {
                Some(name) => format!("the recurrence through `{name}`"),
                None => "a recurrence".to_owned(),
            },
            Limit::ExitTest => "the exit test".to_owned(),
            Limit::Pragma => "a pragma".to_owned(),
        }
    }
}
