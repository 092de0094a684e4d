//! A node is one piece of work in a pipeline.

use std::rc::Rc;

use cranelift_entity::entity_impl;

use crate::base::{Channel, Memory, MemoryKind, Span};
use crate::ssi::{Access, Call, Carried, Graph, Value};
use crate::target::Picoseconds;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct PipelineId(u32);
entity_impl!(PipelineId, "p");

/// It names a node within one pipeline.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct NodeId(u32);
entity_impl!(NodeId, "n");

pub struct Node<'g> {
    pub kind: NodeKind<'g>,
    pub span: Span,
    /// The arms that it lay in before if-conversion, the outermost first.
    pub path: Rc<[Condition]>,
    /// Whether it acts only on that path. If not, it runs speculatively and need not wait for the conditions.
    pub is_predicated: bool,
    /// The values that it reads, traced back through wiring to their sources.
    pub operands: Vec<Value>,
    /// The time from its last operand to its result, or to the register or port that it ends in.
    pub delay: Picoseconds,
    pub latency: Latency,
    /// If its results come in a later stage, how far into that stage.
    pub result_delay: Picoseconds,
    /// The memories that it uses. A launch or a call uses all that the other pipeline does.
    pub memories: Vec<MemoryUse>,
}

pub enum NodeKind<'g> {
    /// Produces the arguments of the top or of an operator, which are there only in the first stage.
    Arguments,
    Operation(Value),
    /// A φ, as a multiplexer. The inputs are indexed by the predicate.
    Phi {
        predicate: Value,
        inputs: [Value; 2],
        output: Value,
    },
    Access(&'g Access),
    /// Writes an iteration variable's register, and so produces its header for the next iteration.
    Update(Carried),
    /// Decides whether the loop goes on.
    ExitTest,
    /// Saves a result of the loop that no iteration variable holds.
    SaveResult(Value),
    /// Runs a child pipeline. Its results stay in its own registers until it is launched again.
    Launch {
        child: PipelineId,
        /// The share of the iterations in which a profile saw this happen, if it lies in a profiled branch.
        frequency: Option<f64>,
    },
    /// Runs a shared function. Another call may overwrite the results, so like a load's they last for one stage.
    Call(&'g Call),
    /// Gives a call to a shared function that is an [operator](crate::schedule::operators). Nothing waits for it.
    OperatorCall(&'g Call),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Latency {
    /// The results come so many stages later. With 0, other nodes can be chained to this one in the same cycle.
    Fixed(u32),
    /// It starts something of unknown length, and whatever needs that waits for its end. The schedule counts one stage.
    Variable,
    /// Its stage cannot fire until a stream or a module is ready. The schedule counts no time.
    Blocking,
}

/// A branch's predicate, with one of its outcomes.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Condition {
    pub predicate: Value,
    pub holds: bool,
}

#[derive(Clone, Copy)]
pub struct MemoryUse {
    pub memory: Memory,
    pub writes: bool,
    /// Whether it competes for the memory's ports. A load from registers, for instance, does not.
    pub needs_port: bool,
}

impl PipelineId {
    /// The pipeline of the top function, in a finished schedule.
    pub const TOP: PipelineId = PipelineId(0);
}

impl NodeId {
    /// The node of [`NodeKind::Arguments`], in the top's pipeline.
    pub const ARGUMENTS: NodeId = NodeId(0);
}

impl Latency {
    /// The stages from the node to its results.
    pub fn stages(self) -> u32 {
        match self {
            Latency::Fixed(stages) => stages,
            Latency::Variable => 1,
            Latency::Blocking => 0,
        }
    }
}

impl Condition {
    pub fn opposite(self) -> Condition {
        Condition { holds: !self.holds, ..self }
    }
}

impl<'g> Node<'g> {
    pub fn child(&self) -> Option<PipelineId> {
        if let NodeKind::Launch { child, .. } = self.kind { Some(child) } else { None }
    }

    pub fn function_call(&self) -> Option<&'g Call> {
        if let NodeKind::Call(call) = self.kind { Some(call) } else { None }
    }

    pub fn operator_call(&self) -> Option<&'g Call> {
        if let NodeKind::OperatorCall(call) = self.kind { Some(call) } else { None }
    }

    pub fn access(&self) -> Option<&'g Access> {
        if let NodeKind::Access(access) = self.kind { Some(access) } else { None }
    }

    /// The memory and the word of a load, or the operator and the result of a call that has just one.
    pub fn word_from_port(&self) -> Option<(Memory, Value)> {
        match self.kind {
            NodeKind::Access(access) => Some((access.memory, access.action.result()?)),
            NodeKind::OperatorCall(call) if let [result] = call.results[..] => Some((call.function, result)),
            _ => None,
        }
    }

    /// Whether it runs a child or a shared function.
    pub fn runs_pipeline(&self) -> bool {
        matches!(self.kind, NodeKind::Launch { .. } | NodeKind::Call(_))
    }

    /// Whether it calls a stream or a module of the user's.
    pub fn calls_endpoint(&self) -> bool {
        self.access().is_some_and(|access| access.action.calls_endpoint())
    }

    /// Whether it waits for something to arrive.
    pub fn receives(&self, graph: &Graph) -> bool {
        self.access().is_some_and(|access| {
            let operands = access.action.operands().len();
            let is_input = match graph.memories[access.memory].kind {
                MemoryKind::Stream(_) | MemoryKind::Calls => operands == 0,
                MemoryKind::Channel(_) => operands < Channel::SEND_OPERANDS,
                _ => false,
            };
            access.action.calls_endpoint() && is_input
        })
    }

    pub fn is_update(&self) -> bool {
        matches!(self.kind, NodeKind::Update(_))
    }

    /// Whether its results, if it has any, are there in its own stage.
    pub fn is_combinational(&self) -> bool {
        self.latency.stages() == 0
    }

    pub fn has_variable_latency(&self) -> bool {
        self.latency == Latency::Variable
    }

    /// Whether it still needs its ports after its stage has fired. A RAM holds a load's data at the port, and another
    /// pipeline makes its accesses only then.
    pub fn keeps_ports(&self) -> bool {
        self.runs_pipeline() || matches!(self.latency, Latency::Fixed(1..))
    }

    /// Whether the two lie in opposite arms of some branch, so that no iteration needs both.
    pub fn excludes(&self, other: &Node) -> bool {
        self.path.iter().any(|condition| other.path.contains(&condition.opposite()))
    }

    /// Whether the two can have one port in one stage, because at most one of them will act.
    pub fn can_share_port(&self, other: &Node) -> bool {
        self.is_predicated && other.is_predicated && self.excludes(other)
    }
}
