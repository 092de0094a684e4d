//! The handshake network of a whole design. A *group* of nodes fires when each *edge* into it holds an event. It takes
//! them all, loads its registers, and sends events on. An edge holds one event, and has no data of its own.
//!
//! Each pipeline has a subnetwork, which `ordering` explains. A child hangs between two groups of its parent:
//!
//! ```text
//! parent    launch ──── not taken ─────────────────────┬──▶ successor
//!              │ taken                            Done │
//!              ▼ Start                                 │ the loop ends
//! child      first ──▶ … ──▶ exit test ──▶ … ──▶ last ─┘
//!              ▲─────────────────┘ the loop goes on
//! ```

use std::collections::BTreeMap;

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap, entity_impl};

use crate::base::Span;
use crate::hardware::datapath::Firing;
use crate::hardware::interface::Rendezvous;
use crate::hardware::report::LoopProbe;
use crate::netlist::{Netlist, Section, Signal, TOP};
use crate::schedule::{NodeId, PipelineId};
use crate::target::Picoseconds;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct GroupId(u32);
entity_impl!(GroupId, "group");

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct EdgeId(u32);
entity_impl!(EdgeId, "edge");

#[derive(Default)]
pub struct Network {
    /// An operator has none.
    pub subnetworks: BTreeMap<PipelineId, Subnetwork>,
    /// Those of one pipeline are consecutive, and in the order of their sites.
    pub groups: PrimaryMap<GroupId, Group>,
    pub edges: PrimaryMap<EdgeId, Edge>,
    /// The calls of endpoints that a group stands still for.
    pub blocking_calls: SecondaryMap<GroupId, Vec<Rendezvous>>,
}

/// The groups of one pipeline. Each iteration begins at the first, passes each once, and ends at the last.
pub struct Subnetwork {
    pub first: GroupId,
    pub last: GroupId,
    /// What the datapath relies on, before any reduction. Only the verifier reads these two.
    pub required_forward: Vec<(Origin, GroupId)>,
    pub required_back: Vec<RequiredBackEdge>,
    /// A loop has one.
    pub probe: Option<LoopProbe>,
}

#[derive(Clone, Copy)]
pub struct RequiredBackEdge {
    pub from: GroupId,
    pub to: GroupId,
    pub allows_same_cycle: bool,
}

/// A group's firing, or the completion of one of its nodes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Origin {
    pub group: GroupId,
    pub completed: Option<NodeId>,
}

pub struct Group {
    pub name: String,
    pub pipeline: PipelineId,
    pub firing: Firing,
    pub span: Span,
    pub section: Section,
    /// The time from its operands' registers through its logic.
    pub logic_delay: Picoseconds,
    /// The delay of the multiplexers that its firing steers, in front of what it shares with other groups.
    pub steering_delay: Picoseconds,
    /// If it stands for an island, it fires only while this is high.
    pub island_finish: Option<Signal>,
}

pub struct Edge {
    /// At most one of them sends for each event that the receiver takes.
    pub senders: Vec<Sender>,
    pub receiver: GroupId,
    pub kind: EdgeKind,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Sender {
    pub group: GroupId,
    /// It sends only if this holds as it fires, like a σ. Without one, each firing sends.
    pub condition: Option<Signal>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum EdgeKind {
    /// To a later group of the same pipeline.
    Forward,
    /// To an earlier group of the same pipeline. It holds an event after a reset.
    Back { allows_same_cycle: bool, carries_data: bool },
    /// To a child's first group, like a ξ: from the launch, and then from a loop's own exit test.
    Start,
    /// To a shared function's first group, from each of its calls.
    Call,
    /// To a group that waits for a completion, like a φ: from the launch if that was not taken, or else from the last
    /// group of the child or function. For an endpoint with no clock, its `answer` takes the place of that.
    Done { origin: Origin, answer: Option<Signal> },
}

impl Sender {
    pub fn always(group: GroupId) -> Sender {
        Sender { group, condition: None }
    }
}

impl Subnetwork {
    pub fn contains(&self, group: GroupId) -> bool {
        (self.first..=self.last).contains(&group)
    }

    pub fn count_groups(&self) -> usize {
        self.last.index() - self.first.index() + 1
    }
}

impl Edge {
    /// Where it starts within its receiver's pipeline, if it leads forward there.
    pub fn origin(&self) -> Option<Origin> {
        match self.kind {
            EdgeKind::Forward => self.senders.first().map(|sender| Origin { group: sender.group, completed: None }),
            EdgeKind::Done { origin, .. } => Some(origin),
            EdgeKind::Back { .. } | EdgeKind::Start | EdgeKind::Call => None,
        }
    }

    /// One signal for all that its senders send. The calls of a function are merged on the way to its module.
    pub fn merge(
        &self,
        netlist: &mut Netlist,
        sent: &[Signal],
        merge: fn(&mut Netlist, &[Signal]) -> Signal,
    ) -> Signal {
        if self.kind != EdgeKind::Call {
            return merge(netlist, sent);
        }
        netlist.within(TOP, |netlist| {
            let merged = netlist.gather("call", sent, merge);
            netlist.pin(merged, "request")
        })
    }
}

impl Network {
    /// The section of the netlist for the logic that a sender adds to an edge.
    pub fn section(&self, edge: &Edge, sender: Sender) -> Section {
        self.groups[if edge.kind == EdgeKind::Call { sender.group } else { edge.receiver }].section
    }

    /// The edges into each group.
    pub fn inputs(&self) -> SecondaryMap<GroupId, Vec<EdgeId>> {
        let mut inputs: SecondaryMap<GroupId, Vec<EdgeId>> = SecondaryMap::new();
        for (id, edge) in self.edges.iter() {
            inputs[edge.receiver].push(id);
        }
        inputs
    }

    /// The group that takes a call of the design.
    pub fn entry(&self) -> GroupId {
        self.subnetworks[&PipelineId::TOP].first
    }

    /// The group that offers its result.
    pub fn exit(&self) -> GroupId {
        self.subnetworks[&PipelineId::TOP].last
    }
}
