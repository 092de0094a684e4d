//! Finds the loads whose next address is one of a few, and the conditions that decide among those.
//!
//! A value is *early* if it follows from the iteration variables and the invariants, with no load. The search assumes
//! the outcomes of late conditions, one after another, until the next address is early. This is Shannon expansion.

use rustc_hash::FxHashSet;

use crate::analysis::{Evolution, InLoop};
use crate::base::{FloatOp, Memory, Op};
use crate::opt::slice::Slicer;
use crate::ssi::{Action, Carried, Def, Item, Loop, Value};
use crate::target::{Layout, MemoryUsage, Target};

/// The most conditions on the way to one address. Each may double the addresses, and a RAM has only two ports.
const MAX_SPLITS: u32 = 3;
/// A loop with more loads is not looked at, which bounds compile time.
const MAX_ACCESSES: usize = 16;

/// The origins of some conditions, each with its outcome.
type Outcomes = Vec<(Value, bool)>;

/// A load that can be made an iteration early.
pub struct Prefetch {
    pub memory: Memory,
    pub address: Value,
    /// The word comes first, and then its comparisons with invariants. Those are made ahead too, on each word that may be
    /// next, so that the choice among the words does not delay them.
    pub results: Vec<Value>,
    /// The iteration variables that the address is made from.
    pub variables: Vec<Carried>,
    pub decision: Decision,
}

pub enum Decision {
    /// Under these outcomes the next address is early.
    Settled(Outcomes),
    /// The sides go false, true.
    Split { condition: Value, sides: Box<[Decision; 2]> },
}

/// Why a value is not early.
enum Late {
    Condition(Value),
    Word,
}

pub fn find_prefetches(evolution: &Evolution, target: &Target, repeated: &Loop) -> Vec<Prefetch> {
    let graph = evolution.graph;
    let mut found = Vec::new();
    if !repeated.is_innermost() || repeated.info.is_pinned() || repeated.body.accesses().len() > MAX_ACCESSES {
        return found;
    }
    let slicer = Slicer::new(evolution, repeated);
    let search = Search { evolution, in_loop: evolution.in_loop(repeated.info.id), slicer: &slicer };
    for access in repeated.body.accesses() {
        let Action::Load { address, result } = access.action else { continue };
        let usage = MemoryUsage { loads: 1, is_indexed: true, ..MemoryUsage::default() };
        let has_latency = Layout::choose(&graph.memories[access.memory], usage, target).storage.has_clocked_reads();
        let mut seen = FxHashSet::default();
        if !has_latency || !slicer.can_lead(result) || search.walk(address, &[], &mut seen).is_err() {
            continue;
        }
        let mut variables: Vec<Carried> = repeated.carried_data(graph).copied().collect();
        variables.retain(|variable| seen.contains(&variable.header));
        // The next word matters only if the loop goes on.
        if let Some(decision @ Decision::Split { .. }) =
            search.decide(&variables, graph.implied(repeated.predicate), MAX_SPLITS)
        {
            let mut results = vec![result];
            repeated.body.walk(&mut |item| match *item {
                Item::Compute(value) if search.compares_with_invariant(value, result) => results.push(value),
                _ => {}
            });
            found.push(Prefetch { memory: access.memory, address, results, variables, decision });
        }
    }
    found
}

struct Search<'s> {
    evolution: &'s Evolution<'s>,
    in_loop: InLoop<'s>,
    slicer: &'s Slicer<'s>,
}

impl Search<'_> {
    fn compares_with_invariant(&self, value: Value, word: Value) -> bool {
        let graph = self.evolution.graph;
        let is_word = |operand| match graph.def(operand) {
            Def::Op(Op::ZExt | Op::SExt, extended) => graph.origin(extended[0]) == word,
            _ => graph.origin(operand) == word,
        };
        let is_fixed =
            |operand| graph.constant(operand).is_some() || self.slicer.entry_of(graph.origin(operand)).is_some();
        match graph.def(value) {
            Def::Op(op, operands) if op.is_comparison() || *op == Op::Float(FloatOp::Less) => {
                is_word(operands[0]) && is_fixed(operands[1]) || is_word(operands[1]) && is_fixed(operands[0])
            }
            _ => false,
        }
    }

    /// None unless so many more conditions make the next values of the variables early.
    fn decide(&self, variables: &[Carried], outcomes: Outcomes, splits_left: u32) -> Option<Decision> {
        let mut seen = FxHashSet::default();
        match variables.iter().try_for_each(|variable| self.walk(variable.next, &outcomes, &mut seen)) {
            Ok(()) => Some(Decision::Settled(outcomes)),
            Err(Late::Word) => None,
            Err(Late::Condition(condition)) => {
                let splits_left = splits_left.checked_sub(1)?;
                let if_true = [&outcomes[..], &self.evolution.graph.implied(condition)].concat();
                let if_false = [&outcomes[..], &[(condition, false)]].concat();
                let sides =
                    [self.decide(variables, if_false, splits_left)?, self.decide(variables, if_true, splits_left)?];
                Some(Decision::Split { condition, sides: Box::new(sides) })
            }
        }
    }

    /// Succeeds if the value is early under the outcomes. `seen` gathers the origins that it is made from.
    fn walk(&self, value: Value, outcomes: &[(Value, bool)], seen: &mut FxHashSet<Value>) -> Result<(), Late> {
        let graph = self.evolution.graph;
        let origin = graph.origin(value);
        let outcome = |condition| outcomes.iter().find(|known| known.0 == graph.origin(condition)).map(|known| known.1);
        if !seen.insert(origin)
            || outcome(origin).is_some()
            || self.in_loop.variable(origin).is_some()
            || self.slicer.entry_of(origin).is_some()
        {
            return Ok(());
        }
        let inputs = match (self.evolution.choice(origin), graph.def(origin)) {
            (Some((condition, sides)), _) => match outcome(condition) {
                Some(holds) => vec![sides[usize::from(holds)]],
                None => vec![condition, sides[0], sides[1]],
            },
            (None, Def::Op(Op::Not, operands)) => return self.walk(operands[0], outcomes, seen),
            (None, Def::Opaque) => return Err(Late::Word),
            (None, _) => graph.operands(origin).to_vec(),
        };
        let found = inputs.into_iter().try_for_each(|input| self.walk(input, outcomes, seen));
        // The outermost late condition settles the most.
        found.map_err(|late| if graph.width(origin) == 1 { Late::Condition(origin) } else { late })
    }
}
