//! The resources that exclusive arms can share: finds their uses in an arm, and builds one copy for two uses.

use cranelift_entity::EntitySet;
use rustc_hash::FxHashSet;

use super::lateness::Lateness;
use crate::base::{FloatOp, Memory, Op, Transformation};
use crate::opt::items::{is_pure, is_slow, operation};
use crate::ssi::{Action, Builder, Def, Graph, Item, Operands, Region, Value};

/// The most uses in an arm that one round considers. Pairing them takes quadratic time.
const MAX_USES: usize = 32;
/// A narrower multiplier is no larger than its multiplexers.
const MIN_PRODUCT_WIDTH: u32 = 8;

/// Two uses can share a resource only if these are equal.
#[derive(Clone, Copy, PartialEq)]
pub enum Resource {
    Multiplier,
    /// It gives both the quotient and the remainder.
    Divider {
        is_signed: bool,
        width: u32,
        /// The dividend's bits, rounded up to a power of two, so that a short division does not become a long one.
        steps: u32,
    },
    FloatUnit {
        op: FloatOp,
        operand_width: u32,
        width: u32,
    },
    Port(Memory),
}

/// An item that takes a resource. Its values are those of the old graph.
pub struct Use<'r> {
    pub item: &'r Item,
    pub resource: Resource,
    pub operands: Operands,
    pub result: Value,
}

/// The arm's uses whose operands can be computed ahead of the branch, in order.
pub fn movable_uses<'r>(graph: &Graph, rams: &EntitySet<Memory>, lateness: &Lateness, arm: &'r Region) -> Vec<Use<'r>> {
    let mut uses = Vec::new();
    // These values must stay in the arm. Tokens are among them, so no load passes a store to its memory.
    let mut pinned = FxHashSet::default();
    for item in &arm.items {
        let has_movable_inputs = !item.inputs(graph).iter().any(|input| pinned.contains(input));
        if has_movable_inputs
            && uses.len() < MAX_USES
            && let Some(found) = port_use(graph, rams, lateness, item).or_else(|| operator_use(graph, item))
        {
            uses.push(found);
        }
        let can_be_speculated = match item {
            Item::Access(access) => access.action.is_load() && graph.memories[access.memory].is_plain(),
            _ => is_pure(graph, item) && !is_slow(graph, item),
        };
        if !has_movable_inputs || !can_be_speculated {
            pinned.extend(item.outputs());
        }
    }
    uses
}

fn port_use<'r>(graph: &Graph, rams: &EntitySet<Memory>, lateness: &Lateness, item: &'r Item) -> Option<Use<'r>> {
    let Item::Access(access) = item else { return None };
    let Action::Load { address, result } = access.action else { return None };
    let memory = access.memory;
    let takes_port =
        rams.contains(memory) && (graph.memories[memory].is_visible() || graph.constant(address).is_none());
    // If the loop writes the memory, a multiplexed address would hide which iterations depend on each other.
    if !takes_port || lateness.traffic(memory).stores > 0 {
        return None;
    }
    Some(Use { item, resource: Resource::Port(memory), operands: Operands::from_slice(&[address]), result })
}

fn operator_use<'r>(graph: &Graph, item: &'r Item) -> Option<Use<'r>> {
    let (op, operands) = operation(graph, item)?;
    let width = graph.width(item.name());
    let resource = match op {
        Op::Mul if width >= MIN_PRODUCT_WIDTH => Resource::Multiplier,
        Op::Float(op) if op.is_comparison() => return None,
        Op::Float(op) => Resource::FloatUnit { op, operand_width: graph.width(operands[0]), width },
        _ if is_slow(graph, item) => {
            let dividend_bits = match graph.def(operands[0]) {
                Def::Op(Op::ZExt | Op::SExt, narrow) => graph.width(narrow[0]),
                _ => width,
            };
            let is_signed = matches!(op, Op::SDiv | Op::SRem);
            Resource::Divider { is_signed, width, steps: dividend_bits.next_power_of_two() }
        }
        _ => return None,
    };
    Some(Use { item, resource, operands: operands.into(), result: item.name() })
}

/// Builds one resource for a use in each arm, and gives the new result of each. `operands` are their new operands.
pub fn build_shared(
    graph: &Graph,
    builder: &mut Builder,
    predicate: Value,
    uses: [&Use; 2],
    operands: [Operands; 2],
) -> [Value; 2] {
    let [mut if_false, mut if_true] = operands;
    match uses[0].resource {
        Resource::Port(memory) => {
            Transformation::PreShareLoad.count();
            let address = builder.select(predicate, if_true[0], if_false[0]);
            let word = builder.load(memory, address);
            [word, word]
        }
        Resource::Divider { width, .. } => {
            Transformation::PreShareDivider.count();
            let dividend = select_narrowly(builder, predicate, if_true[0], if_false[0], width);
            let divisor = select_narrowly(builder, predicate, if_true[1], if_false[1], width);
            // `legalise` makes one divider of a quotient and a remainder with the same operands.
            uses.map(|used| {
                let (op, _) = operation(graph, used.item).expect("only operations use a divider");
                builder.op(op, &[dividend, divisor], width)
            })
        }
        Resource::FloatUnit { op, width, .. } => {
            Transformation::PreShareFloatUnit.count();
            let choices = if_true.iter().zip(&if_false);
            let operands: Operands = choices.map(|(&a, &b)| builder.select(predicate, a, b)).collect();
            [builder.op(Op::Float(op), &operands, width); 2]
        }
        Resource::Multiplier => {
            Transformation::PreShareMultiplier.count();
            // The narrow factors go together, unless a common factor can save a multiplexer.
            if_false.sort_by_key(|&factor| builder.significance(factor).bits);
            if_true.sort_by_key(|&factor| builder.significance(factor).bits);
            if if_false[0] == if_true[1] || if_false[1] == if_true[0] {
                if_true.reverse();
            }
            let widths = uses.map(|used| graph.width(used.result));
            let width = widths[0].max(widths[1]);
            let a = select_narrowly(builder, predicate, if_true[0], if_false[0], width);
            let b = select_narrowly(builder, predicate, if_true[1], if_false[1], width);
            let product = builder.binary(Op::Mul, a, b);
            widths.map(|width| builder.slice(product, 0, width))
        }
    }
}

/// Chooses between two operands on only as many bits as they have, and extends that to `width`.
fn select_narrowly(builder: &mut Builder, predicate: Value, if_true: Value, if_false: Value, width: u32) -> Value {
    let false_size = builder.significance(if_false);
    let true_size = builder.significance(if_true);
    let is_signed = false_size.signed || true_size.signed;
    // Beside a signed operand, an unsigned one needs a zero for its sign.
    let false_bits = false_size.bits + u32::from(is_signed && !false_size.signed);
    let true_bits = true_size.bits + u32::from(is_signed && !true_size.signed);
    let bits = false_bits.max(true_bits).clamp(1, width);
    let if_false = builder.extend(if_false, bits, false_size.signed);
    let if_true = builder.extend(if_true, bits, true_size.signed);
    let chosen = builder.select(predicate, if_true, if_false);
    builder.extend(chosen, width, is_signed)
}
