//! Makes the network of a graph's equations.

use cranelift_entity::SecondaryMap;

use super::network::{Action, Network, NodeData};
use super::queues::{self, Input, Node, Queues, RING, Wiring};
use crate::base::{Memory, Span};
use crate::semantics::narrow::NarrowOp;
use crate::semantics::registers::{Register, Registers};
use crate::ssi::{Equation, Equations, Graph, Item, Rule, Value};

struct Builder<'g> {
    graph: &'g Graph,
    nodes: Vec<NodeData<'g>>,
    /// The inputs of all nodes, in order.
    inputs: Vec<Input>,
    registers: Registers,
    /// The place of each loop, by its trigger.
    loops: SecondaryMap<Value, Option<&'g Span>>,
    /// The first of each function's two nodes.
    functions: SecondaryMap<Memory, Node>,
}

impl<'g> Network<'g> {
    pub fn of(graph: &'g Graph) -> Network<'g> {
        let mut builder = Builder {
            graph,
            nodes: Vec::new(),
            inputs: Vec::new(),
            registers: Registers::new(graph.values.len() * RING as usize),
            loops: SecondaryMap::new(),
            functions: SecondaryMap::new(),
        };
        graph.walk(&mut |item| {
            if let Item::Loop(repeated) = item {
                builder.loops[repeated.body.trigger] = Some(&repeated.info.span);
            }
        });
        let tokens = graph.tokens.iter().map(|token| token.before);
        let starts: Vec<Value> = tokens.chain([graph.body.trigger]).chain(graph.arguments.iter().copied()).collect();
        let start = builder.add(Action::Send { outputs: starts, partner: 0 }, &[], graph.body.trigger);
        for equation in &Equations::of(graph).all {
            builder.equation(equation);
        }
        let ends = graph.outputs().chain(graph.tokens.iter().map(|token| token.after));
        let ends = ends.map(|end| builder.add(Action::End { count: 0 }, &[end], end)).collect();

        let Builder { nodes, inputs, registers, .. } = builder;
        let wirings = nodes.iter().map(|node| Wiring { inputs: &inputs[node.input_range()], outputs: node.outputs() });
        Network { graph, queues: Queues::new(graph, wirings), nodes, registers, start, ends, parked: Vec::new() }
    }
}

impl<'g> Builder<'g> {
    fn add(&mut self, action: Action<'g>, inputs: &[Value], output: Value) -> Node {
        // At first a φ needs only its predicate, and a ξ only its entry.
        let is_needed = |position: usize| match action {
            Action::Phi { .. } => position == 0,
            Action::Xi { .. } => position == 1,
            _ => true,
        };
        let first_input = self.inputs.len() as u32;
        for (position, &value) in inputs.iter().enumerate() {
            self.inputs.push(Input { value, is_needed: is_needed(position) });
        }
        self.nodes.push(NodeData { action, inputs: first_input..self.inputs.len() as u32, output });
        self.nodes.len() as Node - 1
    }

    fn equation(&mut self, Equation { rule, inputs, outputs }: &Equation<'g>) {
        let graph = self.graph;
        let node = self.nodes.len() as Node;
        let action = match *rule {
            Rule::Constant => {
                // Its events are all the same, so its ring is filled once.
                for number in 0..RING as u8 {
                    let register =
                        Register { index: queues::place(outputs[0], number), width: graph.width(outputs[0]) };
                    self.registers.set(register, graph.constant(outputs[0]));
                }
                Action::Constant
            }
            Rule::Op(op) => {
                let widths: Vec<u32> = inputs.iter().map(|&input| graph.width(input)).collect();
                NarrowOp::new(op, &widths, graph.width(outputs[0])).map_or(Action::Wide(op), Action::Narrow)
            }
            Rule::Access(access) => Action::Access(access),
            Rule::Sigma => Action::Sigma { if_true: outputs[1] },
            Rule::Phi => Action::Phi { selected: None },
            Rule::Invariant | Rule::Carried => {
                let is_invariant = matches!(rule, Rule::Invariant);
                Action::Xi { is_invariant, is_open: false, counts_for: self.loops[outputs[0]] }
            }
            Rule::Exit => Action::Exit,
            // The equations of functions come before all calls.
            Rule::Function(memory) => {
                self.functions[memory] = node;
                Action::Leave { back: node }
            }
            Rule::Call(call) => {
                let leave = self.functions[call.function];
                Action::Call { enter: leave + 1, leave, back: node + 1, span: &call.span }
            }
        };
        self.add(action, inputs, outputs[0]);
        if let Rule::Function(_) | Rule::Call(_) = rule {
            // These take their inputs and send their outputs at different times, so each is two nodes.
            self.add(Action::Send { outputs: outputs.to_vec(), partner: node }, &[], outputs[0]);
        }
    }
}
