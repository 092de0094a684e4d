//! What several passes ask about items.

use cranelift_entity::EntitySet;
use rustc_hash::FxHashSet;

use crate::analysis::describe_operation;
use crate::base::{Memory, Op};
use crate::ssi::{Def, Graph, Item, Region, Value};
use crate::target::{CostModel, Picoseconds};

/// The delay of the operation that defines a value, or 0 if it is a constant.
pub fn delay(graph: &Graph, cost: &CostModel, value: Value) -> Picoseconds {
    describe_operation(graph, value).map_or(0, |operation| cost.delay(&operation))
}

/// The item's operation, with its operands.
pub fn operation<'g>(graph: &'g Graph, item: &Item) -> Option<(Op, &'g [Value])> {
    match item {
        Item::Compute(value) if let Def::Op(op, operands) = &graph.values[*value].def => Some((*op, operands)),
        _ => None,
    }
}

/// Whether the item holds a loop, a call, a root or a division that needs one, and so should run only where it is needed.
pub fn is_slow(graph: &Graph, item: &Item) -> bool {
    item.any(&mut |inner| {
        let iterates = |(op, operands): (Op, &[Value])| match op {
            Op::Float(op) => op.is_iterative(),
            _ => op.is_division() && graph.constant(operands[1]).is_none(),
        };
        inner.is_loop_or_call() || operation(graph, inner).is_some_and(iterates)
    })
}

/// Whether the item gives no token. It then touches no memory, and is sure to end.
pub fn is_pure(graph: &Graph, item: &Item) -> bool {
    item.outputs().iter().all(|&output| graph.is_data(output))
}

/// The memories whose accesses take a port. The others become registers.
pub fn rams(graph: &Graph) -> EntitySet<Memory> {
    let mut rams = EntitySet::new();
    for access in graph.accesses() {
        let memory = &graph.memories[access.memory];
        let is_indexed = access.action.address().is_some_and(|address| graph.constant(address).is_none());
        if memory.is_plain() && (memory.is_visible() || is_indexed) {
            rams.insert(access.memory);
        }
    }
    rams
}

/// The fan-in cone of `wanted`: the items of a region whose data lead to those values, in order.
pub fn cone<'r>(graph: &Graph, region: &'r Region, wanted: impl IntoIterator<Item = Value>) -> Vec<&'r Item> {
    let mut needed: FxHashSet<Value> = wanted.into_iter().collect();
    let mut items = Vec::new();
    for item in region.items.iter().rev() {
        if item.outputs().iter().any(|output| needed.contains(output)) {
            needed.extend(item.inputs(graph).into_iter().filter(|&input| graph.is_data(input)));
            items.push(item);
        }
    }
    items.reverse();
    items
}

/// Adds the data of a region that depend on those in `reached`.
pub fn spread(graph: &Graph, region: &Region, reached: &mut FxHashSet<Value>) {
    for item in &region.items {
        item.regions().iter().for_each(|arm| spread(graph, arm, reached));
        let mut inputs = item.inputs(graph);
        if let Item::Branch(branch) = item {
            for phi in branch.phis.iter().filter(|phi| graph.is_data(phi.output)) {
                if phi.inputs.iter().chain([&branch.predicate]).any(|&input| reached.contains(&graph.origin(input))) {
                    reached.insert(phi.output);
                }
            }
            inputs.clear();
        }
        if inputs.iter().any(|&input| reached.contains(&graph.origin(input))) {
            reached.extend(item.outputs().into_iter().filter(|&output| graph.is_data(output)));
        }
    }
}
