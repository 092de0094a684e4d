//! The nodes that a graph's equations become, with the state that they keep between firings.

use std::ops::Range;

use super::queues::{Node, Queues};
use crate::base::{Op, Span};
use crate::semantics::narrow::NarrowOp;
use crate::semantics::registers::Registers;
use crate::ssi::{Access, Graph, Operands, Value};

pub struct Network<'g> {
    pub(super) graph: &'g Graph,
    pub(super) nodes: Vec<NodeData<'g>>,
    pub(super) queues: Queues,
    pub(super) registers: Registers,
    /// The node that sends what the top's caller supplies.
    pub(super) start: Node,
    /// The nodes that take the graph's outputs, and then its last tokens.
    pub(super) ends: Vec<Node>,
    /// The nodes that wait for a channel. They try again whenever any channel changes.
    pub(super) parked: Vec<Node>,
}

pub struct NodeData<'g> {
    pub action: Action<'g>,
    /// Its queues, in the order of its [rule](crate::ssi::Rule).
    pub inputs: Range<u32>,
    /// The first output of its equation, by which messages name it. An end has its input here.
    pub output: Value,
}

/// What a node does when it fires. The tag is a plain byte, which is quicker to dispatch on than a niche.
#[repr(u8)]
pub enum Action<'g> {
    Constant,
    Narrow(NarrowOp),
    Wide(Op),
    Access(&'g Access),
    Sigma {
        if_true: Value,
    },
    Phi {
        /// The input that the predicate has selected, while that is awaited.
        selected: Option<u32>,
    },
    /// An invariant or an iteration variable.
    Xi {
        is_invariant: bool,
        /// Whether it has admitted an iteration, and awaits that one's predicate.
        is_open: bool,
        /// The node of a loop's trigger has the loop's place, and counts its iterations.
        counts_for: Option<&'g Span>,
    },
    Exit,
    /// Takes a call's inputs and hands them to `enter`, which sends the function's entries. When the function has
    /// ended, its node `leave` hands the ends to `back`, which sends the call's outputs.
    Call {
        enter: Node,
        leave: Node,
        back: Node,
        span: &'g Span,
    },
    Leave {
        back: Node,
    },
    /// Sends the events that it has been handed. `partner` takes the inputs of the same equation.
    Send {
        outputs: Vec<Value>,
        partner: Node,
    },
    /// Takes an event that ends the top's call.
    End {
        count: u32,
    },
}

impl NodeData<'_> {
    pub fn input_range(&self) -> Range<usize> {
        self.inputs.start as usize..self.inputs.end as usize
    }

    pub fn outputs(&self) -> Operands {
        match &self.action {
            Action::Call { .. } | Action::Leave { .. } | Action::End { .. } => Operands::new(),
            Action::Send { outputs, .. } => outputs[..].into(),
            Action::Sigma { if_true } => [self.output, *if_true][..].into(),
            Action::Access(access) => [self.output].into_iter().chain(access.action.result()).collect(),
            _ => [self.output][..].into(),
        }
    }
}
