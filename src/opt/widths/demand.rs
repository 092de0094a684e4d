//! Demanded-bits analysis: which bits of each value must be computed, given that the others are known or unread.
//!
//! Results, addresses, predicates and all else that is observed are demanded whole. A worklist then carries each value's
//! demand back to what it is made from, and through a memory from its loads to its stores. A demand is one range of
//! bits, which only grows, so the analysis ends.

use std::ops::Range;

use cranelift_entity::SecondaryMap;

use super::kept::Kept;
use super::narrowed::{Narrowed, is_control, narrow};
use crate::analysis::{Fact, Facts};
use crate::base::{Memory, Op};
use crate::ssi::{Access, Action, Def, Function, Graph, Item, Operands, Value};

pub struct Demand<'g> {
    graph: &'g Graph,
    pub facts: Facts<'g>,
    read: SecondaryMap<Value, Range<u32>>,
    /// It is None for a memory that the outside sees, whose words must stay whole.
    words: SecondaryMap<Memory, Option<Words>>,
    pub highest_address: SecondaryMap<Memory, u64>,
    /// The values whose demand has grown, and has yet to be passed on.
    pending: Vec<Value>,
}

/// All the words of one memory, taken together.
#[derive(Clone)]
struct Words {
    contents: Fact,
    read: Range<u32>,
}

/// The flow of data that the definitions of values do not show.
#[derive(Default)]
struct Flows {
    /// The values that are demanded whole.
    observed: Vec<Value>,
    /// For each φ, header, exit, parameter and result, the values that it can take.
    sources: SecondaryMap<Value, Operands>,
    loaded_from: SecondaryMap<Value, Option<Memory>>,
    stored: SecondaryMap<Memory, Vec<Value>>,
}

/// Widens `range` to hold `more`, and tells whether it grew.
fn include(range: &mut Range<u32>, more: &Range<u32>) -> bool {
    if more.is_empty() {
        return false;
    }
    let before = range.clone();
    *range = if before.is_empty() { more.clone() } else { before.start.min(more.start)..before.end.max(more.end) };
    *range != before
}

impl<'g> Demand<'g> {
    pub fn of(graph: &'g Graph) -> Demand<'g> {
        let mut demand = Demand {
            graph,
            facts: Facts::with_growth(graph),
            read: SecondaryMap::new(),
            words: SecondaryMap::new(),
            highest_address: SecondaryMap::new(),
            pending: Vec::new(),
        };
        for (memory, data) in &graph.memories {
            if !data.is_visible() {
                demand.words[memory] = Some(Words { contents: demand.facts.initial_words(memory), read: 0..0 });
            }
        }
        let flows = demand.find_flows();
        for &value in &flows.observed {
            demand.need(value, 0..graph.width(value));
        }
        while let Some(value) = demand.pending.pop() {
            demand.pass_on(value, &flows);
        }
        demand
    }

    pub fn kept(&self, value: Value) -> Kept {
        Kept::of(&self.facts.get(value), &self.read[value])
    }

    /// The kept bits of a memory's words. None if the outside sees the memory.
    pub fn kept_of_words(&self, memory: Memory) -> Option<Kept> {
        self.words[memory].as_ref().map(|words| Kept::of(&words.contents, &words.read))
    }

    /// How to compute `value`, which is an operation other than wiring, and has some bits to keep.
    pub fn narrowed(&self, op: Op, operands: &[Value], value: Value) -> Narrowed {
        let first = self.facts.get(operands[0]);
        let last = self.facts.get(operands[operands.len() - 1]);
        narrow(op, &first, &last, self.kept(value).bits)
    }

    /// Only the items that can run count.
    fn find_flows(&mut self) -> Flows {
        let mut items = Vec::new();
        for (body, _) in self.graph.bodies() {
            self.facts.walk(body, &mut |item| items.push(item));
        }
        let mut flows = Flows { observed: self.graph.outputs().collect(), ..Flows::default() };
        for item in items {
            self.add_flows(item, &mut flows);
        }
        flows
    }

    fn add_flows(&mut self, item: &Item, flows: &mut Flows) {
        match item {
            Item::Compute(_) => {}
            Item::Access(access) => self.add_access(access, flows),
            Item::Branch(branch) => {
                flows.observed.push(branch.predicate);
                for arm in (0..2).filter(|&arm| self.facts.can_run(&branch.arms[arm])) {
                    for phi in &branch.phis {
                        flows.sources[phi.output].push(phi.inputs[arm]);
                    }
                }
            }
            Item::Loop(repeated) => {
                flows.observed.push(repeated.predicate);
                for variable in &repeated.carried {
                    flows.sources[variable.header].extend([variable.entry, variable.next]);
                }
                for exit in &repeated.exits {
                    flows.sources[exit.outer].push(exit.inner);
                }
            }
            Item::Call(call) => {
                let Function { parameters, results, .. } = &self.graph.functions[&call.function];
                for (&parameter, &argument) in parameters.iter().zip(&call.arguments) {
                    flows.sources[parameter].push(argument);
                }
                for (&result, &returned) in call.results.iter().zip(results) {
                    flows.sources[result].push(returned);
                }
            }
        }
    }

    /// Also notes what the access tells of its memory's depth and contents.
    fn add_access(&mut self, access: &Access, flows: &mut Flows) {
        let memory = access.memory;
        if let Some(address) = access.action.address() {
            self.highest_address[memory] = self.highest_address[memory].max(self.facts.get(address).umax as u64);
        }
        if let Action::Store { address, data } = access.action
            && let Some(words) = &mut self.words[memory]
        {
            words.contents = words.contents.join(&self.facts.get(data));
            flows.stored[memory].push(data);
            flows.observed.push(address);
        } else {
            flows.observed.extend(access.action.operands());
        }
        if let Some(result) = access.action.result() {
            flows.loaded_from[result] = Some(memory);
        }
    }

    fn need(&mut self, value: Value, bits: Range<u32>) {
        let width = self.graph.width(value);
        if include(&mut self.read[value], &(bits.start..bits.end.min(width))) {
            self.pending.push(value);
        }
    }

    /// Demands what the kept bits of a value are made from.
    fn pass_on(&mut self, value: Value, flows: &Flows) {
        let bits = self.kept(value).bits;
        if bits.is_empty() {
            return;
        }
        match &self.graph.values[value].def {
            Def::Op(op, operands) => self.need_operands(*op, operands, value, bits),
            Def::Alias(source) => self.need(*source, bits),
            _ if let Some(memory) = flows.loaded_from[value] => self.need_words(memory, bits, flows),
            _ => {
                for &source in &flows.sources[value] {
                    self.need(source, bits.clone());
                }
            }
        }
    }

    fn need_words(&mut self, memory: Memory, bits: Range<u32>, flows: &Flows) {
        let Some(words) = &mut self.words[memory] else { return };
        if include(&mut words.read, &bits) {
            let kept = Kept::of(&words.contents, &words.read);
            for &data in &flows.stored[memory] {
                self.need(data, kept.bits.clone());
            }
        }
    }

    fn need_operands(&mut self, op: Op, operands: &[Value], value: Value, bits: Range<u32>) {
        match (op, operands) {
            (Op::Slice(low), &[whole]) => self.need(whole, low + bits.start..low + bits.end),
            (Op::ZExt, &[narrow]) => self.need(narrow, bits),
            (Op::SExt, &[narrow]) => {
                let sign = self.graph.width(narrow) - 1;
                self.need(narrow, bits.start.min(sign)..bits.end);
            }
            (Op::Concat, &[high, low]) => {
                let border = self.graph.width(low);
                self.need(high, bits.start.saturating_sub(border)..bits.end.saturating_sub(border));
                self.need(low, bits);
            }
            _ => {
                let narrowed = self.narrowed(op, operands, value);
                for (index, &operand) in operands.iter().enumerate() {
                    let whole = 0..self.graph.width(operand);
                    self.need(operand, if is_control(op, index) { whole } else { narrowed.bits.clone() });
                }
            }
        }
    }
}
