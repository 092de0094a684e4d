//! Each pipeline's stages, as a chart for the report to draw.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use crate::base::{Memory, Name, Span, Step};
use crate::schedule::{Context, Node, NodeId, NodeKind, Pipeline, Schedule, Slot, mnemonic};
use crate::ssi::Value;
use crate::target::Picoseconds;

pub struct Chart {
    pub kind: &'static str,
    pub span: Span,
    /// None unless it is a loop.
    pub interval: Option<u32>,
    pub stages: u32,
    /// The time for logic in one stage.
    pub budget: Picoseconds,
    /// One for each node, but the nodes of a float operation have one together.
    pub bars: Vec<Bar>,
}

pub struct Bar {
    pub kind: &'static str,
    /// The variable or the memory that it is about.
    pub name: Option<Name>,
    pub span: Span,
    pub stage: u32,
    pub last_stage: u32,
    /// These are times within those two stages.
    pub start: Picoseconds,
    pub finish: Picoseconds,
    /// How far into the next stage its result comes, if it does.
    pub overhang: Option<Picoseconds>,
    /// The memory of an access.
    pub memory: Option<Memory>,
    /// The port of an access that needs one.
    pub port: Option<usize>,
    /// The bars that make its operands.
    pub operands: Vec<usize>,
}

pub fn chart(context: &Context, schedule: &Schedule, Pipeline { body, placement, .. }: &Pipeline) -> Chart {
    let mut bars: Vec<Bar> = Vec::new();
    let mut bar_of_step: FxHashMap<Step, usize> = FxHashMap::default();
    let mut bar_of_node: SecondaryMap<NodeId, usize> = SecondaryMap::new();
    for (id, node) in body.nodes.iter() {
        let own = bar(context, schedule, node, placement[id]);
        // A loop inside a step has a chart of its own, which shows the parts.
        let step = node.span.step().filter(|_| body.span.step().is_none());
        let index = step.map_or(bars.len(), |step| *bar_of_step.entry(step).or_insert(bars.len()));
        bar_of_node[id] = index;
        match bars.get_mut(index) {
            Some(whole) => whole.include(own),
            None => bars.push(Bar { kind: step.map_or(own.kind, |step| step.name), ..own }),
        }
    }
    for (id, node) in body.nodes.iter() {
        let index = bar_of_node[id];
        for source in body.producers_of(node).map(|producer| bar_of_node[producer]) {
            if source != index && !bars[index].operands.contains(&source) {
                bars[index].operands.push(source);
            }
        }
    }
    Chart {
        kind: body.kind.name(),
        span: body.span.clone(),
        interval: body.is_loop().then_some(placement.interval),
        stages: placement.stages,
        budget: context.cost().logic_time(),
        bars,
    }
}

/// It has no operands yet.
fn bar(context: &Context, schedule: &Schedule, node: &Node, slot: Slot) -> Bar {
    Bar {
        kind: mnemonic(context, node),
        name: subject(context, schedule, node).filter(|_| node.span.step().is_none()),
        span: node.span.clone(),
        stage: slot.stage,
        last_stage: slot.stage,
        start: slot.finish - node.delay,
        finish: slot.finish,
        overhang: (!node.is_combinational()).then_some(node.result_delay),
        memory: node.access().map(|access| access.memory),
        port: slot.port,
        operands: Vec::new(),
    }
}

impl Bar {
    /// Stretches it to cover another.
    fn include(&mut self, other: Bar) {
        if (other.stage, other.start) < (self.stage, self.start) {
            self.stage = other.stage;
            self.start = other.start;
        }
        if (other.last_stage, other.finish) > (self.last_stage, self.finish) {
            self.last_stage = other.last_stage;
            self.finish = other.finish;
            self.overhang = other.overhang;
        }
    }
}

fn subject(context: &Context, schedule: &Schedule, node: &Node) -> Option<Name> {
    let graph = context.graph;
    let name_of = |value: Value| graph.values[graph.origin(value)].name.clone();
    match node.kind {
        NodeKind::Operation(value) | NodeKind::SaveResult(value) => name_of(value),
        NodeKind::Update(variable) => name_of(variable.header),
        NodeKind::Access(access) => Some(graph.memories[access.memory].name.clone()),
        NodeKind::Call(call) | NodeKind::OperatorCall(call) => Some(graph.memories[call.function].name.clone()),
        NodeKind::Launch { child, .. } => Some(schedule.pipelines[child].body.kind.name().into()),
        NodeKind::Arguments | NodeKind::Phi { .. } | NodeKind::ExitTest => None,
    }
}
