//! An operation on a φ moves into the φ's arms, where that removes a redundancy. A multiplexer counts as a φ.
//!
//! ```text
//! if (p) { t = a << b; x = a; } else x = c; y = x << b;      ⟹      if (p) y = t = a << b; else y = c << b;
//! y = x / (p ? 8 : d);                                       ⟹      y = p ? x / 8 : x / d;
//! ```
//!
//! Each reader of a φ is built in both arms as a candidate, and the builder's own simplification shows what that gains.
//! The candidates that gain nothing are left unused, so the builder drops them.
//!
//! It is right if the operation's other operands are ready before the branch. Wiring in between is copied too.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::context::Context;
use super::items::operation;
use crate::base::{Op, Transformation};
use crate::ssi::{Branch, Copier, Def, Graph, Item, Operands, Region, Rewrite, Value};

pub fn distribute(graph: &Graph, _: &Context) -> Graph {
    let mut distribution =
        Distribution { graph, uses: SecondaryMap::new(), readers: FxHashMap::default(), moved: SecondaryMap::new() };
    for (body, outputs) in graph.bodies() {
        distribution.find_readers(body, outputs);
    }
    let mut copier = Copier::new(graph);
    copier.new.numbering = true;
    copier.run(&mut distribution)
}

struct Distribution<'g> {
    graph: &'g Graph,
    uses: SecondaryMap<Value, u32>,
    /// By the name of an item, the operations that have all their operands once it has run.
    readers: FxHashMap<Value, Vec<Reader<'g>>>,
    /// The new values of the operations that have moved.
    moved: SecondaryMap<Value, Option<Value>>,
}

/// An operation of the old graph.
struct Reader<'g> {
    value: Value,
    op: Op,
    operands: &'g [Value],
}

/// A reader as one arm would compute it.
struct Candidate {
    value: Value,
    /// Whether the arm has computed it already.
    is_redundant: bool,
    /// Whether it takes no further logic.
    is_free: bool,
    divides_by_constant: bool,
}

/// The readers that move into the arms.
#[derive(Default)]
struct Moves {
    readers: Vec<Value>,
    /// For each reader, its new value in each arm.
    phi_inputs: Vec<[Value; 2]>,
}

/// For each φ, the old value that it takes from one arm.
type PhiInputs = FxHashMap<Value, Value>;

impl<'g> Distribution<'g> {
    /// Also counts the uses of each value. `leaving` are the values that the region gives to the outside.
    fn find_readers(&mut self, region: &Region, leaving: Vec<Value>) {
        let graph = self.graph;
        for value in leaving {
            self.uses[value] += 1;
        }
        // For each value, the index of the last item that it waits for, apart from wiring and constants.
        let mut awaited: FxHashMap<Value, usize> = FxHashMap::default();
        for (index, item) in region.items.iter().enumerate() {
            let inputs = item.inputs(graph);
            for &input in &inputs {
                self.uses[input] += 1;
            }
            let last = inputs.iter().filter_map(|input| awaited.get(input).copied()).max();
            match operation(graph, item) {
                Some((op, _)) if op.is_wiring() => {
                    if let Some(last) = last {
                        awaited.insert(item.name(), last);
                    }
                    continue;
                }
                Some((op, operands)) => {
                    if op != Op::Select
                        && operands.len() > 1
                        && let Some(last) = last
                    {
                        let readers = self.readers.entry(region.items[last].name()).or_default();
                        readers.push(Reader { value: item.name(), op, operands });
                    }
                }
                None if matches!(item, Item::Compute(_)) => continue,
                None => self.find_readers_inside(item),
            }
            for output in item.outputs() {
                awaited.insert(output, index);
            }
        }
    }

    fn find_readers_inside(&mut self, item: &Item) {
        match item {
            Item::Branch(branch) => {
                for (index, arm) in branch.arms.iter().enumerate() {
                    self.find_readers(arm, branch.phis.iter().map(|phi| phi.inputs[index]).collect());
                }
            }
            Item::Loop(repeated) => {
                let nexts = repeated.carried.iter().map(|variable| variable.next);
                let exits = repeated.exits.iter().map(|exit| exit.inner);
                self.find_readers(&repeated.body, nexts.chain(exits).collect());
            }
            Item::Compute(_) | Item::Access(_) | Item::Call(_) => {}
        }
    }

    /// The new value for an old one, as the open arm sees it.
    fn in_arm(&self, copier: &mut Copier, value: Value, inputs: &PhiInputs) -> Value {
        if let Some(&input) = inputs.get(&value) {
            return copier.get(input);
        }
        match &self.graph.values[value].def {
            Def::Op(op, operands) if op.is_wiring() => {
                let operands: Operands = operands.iter().map(|&operand| self.in_arm(copier, operand, inputs)).collect();
                copier.new.op(*op, &operands, self.graph.width(value))
            }
            Def::Constant(_) | Def::Undefined => copier.compute(value),
            _ => copier.get(value),
        }
    }

    /// Builds each reader in the open arm.
    fn candidates(&self, copier: &mut Copier, readers: &[Reader], inputs: &PhiInputs) -> Vec<Candidate> {
        readers.iter().map(|reader| self.candidate(copier, reader, inputs)).collect()
    }

    fn candidate(&self, copier: &mut Copier, reader: &Reader, inputs: &PhiInputs) -> Candidate {
        copier.new.span = self.graph.values[reader.value].span.clone();
        let operands: Operands = reader.operands.iter().map(|&operand| self.in_arm(copier, operand, inputs)).collect();
        let builder = &mut copier.new;
        let width = self.graph.width(reader.value);
        let is_redundant = builder.has(reader.op, &operands, width);
        let value = builder.op(reader.op, &operands, width);

        let gains_constant =
            builder.as_constant(operands[1]).is_some() && self.graph.constant(reader.operands[1]).is_none();
        let is_folded = builder.as_constant(value).is_some() || operands.contains(&value);
        let is_wiring = reader.op.is_shift() && gains_constant;
        Candidate {
            value,
            is_redundant,
            is_free: is_redundant || is_folded || is_wiring,
            divides_by_constant: reader.op.is_division() && gains_constant,
        }
    }

    fn pays(&self, reader: &Reader, a: &Candidate, b: &Candidate) -> bool {
        if (a.is_free && b.is_free) || a.divides_by_constant || b.divides_by_constant {
            return true;
        }
        // A redundancy in just one arm saves no operator, and the result needs a multiplexer. It pays if that arm is
        // spared a division, or if the operand's multiplexer goes in exchange.
        let is_merge = |value| matches!(self.graph.values[value].def, Def::Opaque | Def::Op(Op::Select, _));
        let frees_multiplexer = reader.operands.iter().any(|&operand| is_merge(operand) && self.uses[operand] == 1);
        (a.is_redundant || b.is_redundant) && (reader.op.is_iterative() || frees_multiplexer)
    }

    fn choose(&self, readers: &[Reader], if_false: &[Candidate], if_true: &[Candidate]) -> Moves {
        let mut moves = Moves::default();
        for (reader, (a, b)) in readers.iter().zip(if_false.iter().zip(if_true)) {
            if self.pays(reader, a, b) {
                moves.readers.push(reader.value);
                moves.phi_inputs.push([a.value, b.value]);
            }
        }
        moves
    }

    /// `merged` has the new φ of each reader that has moved.
    fn record(&mut self, moves: Moves, merged: Vec<Value>) {
        Transformation::DistributeOperation.count_if(!moves.readers.is_empty());
        for (reader, new) in moves.readers.into_iter().zip(merged) {
            self.moved[reader] = Some(new);
        }
    }

    /// Makes a branch on the multiplexer's condition, for the readers that move.
    fn distribute_over_multiplexer(&mut self, copier: &mut Copier, multiplexer: Value, readers: &[Reader]) {
        let operands = self.graph.operands(multiplexer);
        let mut build_arm = |input: Value| {
            copier.new.open();
            let candidates = self.candidates(copier, readers, &PhiInputs::from_iter([(multiplexer, input)]));
            (candidates, copier.new.close())
        };
        let (if_false, false_arm) = build_arm(operands[2]);
        let (if_true, true_arm) = build_arm(operands[1]);
        let moves = self.choose(readers, &if_false, &if_true);
        copier.new.span = self.graph.values[multiplexer].span.clone();
        let merged = copier.new.branch(copier.get(operands[0]), None, [false_arm, true_arm], &moves.phi_inputs);
        self.record(moves, merged);
    }
}

impl Rewrite for Distribution<'_> {
    fn compute(&mut self, copier: &mut Copier, value: Value) -> Value {
        if let Def::Op(Op::Select, _) = self.graph.values[value].def
            && let Some(readers) = self.readers.remove(&value)
        {
            self.distribute_over_multiplexer(copier, value, &readers);
        }
        self.moved[value].unwrap_or_else(|| copier.compute(value))
    }

    fn branch(&mut self, copier: &mut Copier, branch: &Branch) {
        let predicate = copier.get(branch.predicate);
        let readers = match self.readers.remove(&branch.arms[0].trigger) {
            Some(readers) if copier.new.as_constant(predicate).is_none() => readers,
            _ => return copier.branch(self, branch),
        };
        let mut copy_arm = |arm: usize| {
            copier.new.open();
            let packed = copier.arm(self, branch, arm);
            let inputs = branch.phis.iter().map(|phi| (phi.output, phi.inputs[arm])).collect();
            let candidates = self.candidates(copier, &readers, &inputs);
            (candidates, (packed, copier.new.close()))
        };
        let (if_false, false_arm) = copy_arm(0);
        let (if_true, true_arm) = copy_arm(1);
        let moves = self.choose(&readers, &if_false, &if_true);
        let merged = copier.merge(self, branch, predicate, [false_arm, true_arm], &moves.phi_inputs);
        self.record(moves, merged);
    }
}
