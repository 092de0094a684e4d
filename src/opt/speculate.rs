//! Cheap arms are computed side by side, and their φs become multiplexers.
//!
//! ```text
//! if (a > b) a -= b; else b -= a;      ⟹      p = a > b; a, b = p ? a - b : a, p ? b : b - a;
//! ```

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashSet;

use super::Target;
use crate::base::Op;
use crate::ssi::{Branch, Copier, Def, Graph, Item, Region, Rewrite, Value, rewrite};

/// Delays are in levels of logic. A whole branch may take this long, and a part of one that stays, a quarter of it.
const MAX_DELAY: u32 = 16;
const NEVER: u32 = u32::MAX;

pub fn speculate(graph: &Graph, _: &Target) -> Graph {
    let mut speculation =
        Speculation { graph, flat: EntitySet::new(), delays: SecondaryMap::new(), hoisted: EntitySet::new() };
    speculation.measure(&graph.body);
    rewrite(graph, &mut speculation)
}

struct Speculation<'g> {
    graph: &'g Graph,
    /// The branches that disappear, by the trigger of their first arm.
    flat: EntitySet<Value>,
    /// From the start of the value's region; [`NEVER`] if it cannot be computed ahead of that.
    delays: SecondaryMap<Value, u32>,
    /// The values that have been copied ahead of their branch.
    hoisted: EntitySet<Value>,
}

fn levels(op: Op) -> u32 {
    match op {
        _ if op.is_wiring() || op == Op::Not => 0,
        _ if op.is_division() => NEVER,
        Op::Mul => 8,
        Op::And | Op::Or | Op::Xor | Op::Select => 1,
        _ => 2,
    }
}

impl Speculation<'_> {
    /// The longest delay in the region.
    fn measure(&mut self, region: &Region) -> u32 {
        let mut longest = 0;
        for item in &region.items {
            let inside = item.regions().iter().map(|inner| self.measure(inner)).max().unwrap_or(0);
            let own = match item {
                &Item::Compute(value) => {
                    if let Def::Op(op, _) = self.graph.values[value].def {
                        levels(op)
                    } else {
                        0
                    }
                }
                Item::Branch(branch) if inside <= MAX_DELAY => {
                    self.flat.insert(branch.arms[0].trigger);
                    inside + 1
                }
                _ => NEVER,
            };
            let delay =
                item.inputs(self.graph).iter().map(|&input| self.delays[input]).max().unwrap_or(0).saturating_add(own);
            item.outputs().into_iter().for_each(|output| self.delays[output] = delay);
            longest = longest.max(delay);
        }
        longest
    }

    /// The items of one arm that lead to `wanted`.
    fn cone(&self, arm: &Region, wanted: impl Iterator<Item = Value>) -> Region {
        let mut needed: FxHashSet<Value> = wanted.collect();
        let mut items = Vec::new();
        for item in arm.items.iter().rev() {
            if item.outputs().iter().any(|output| needed.contains(output)) {
                needed.extend(item.inputs(self.graph));
                items.push(item.clone());
            }
        }
        items.reverse();
        Region { trigger: arm.trigger, items }
    }
}

impl Rewrite for Speculation<'_> {
    fn region(&mut self, copier: &mut Copier, region: &Region) {
        for item in &region.items {
            if !item.outputs().first().is_some_and(|&output| self.hoisted.contains(output)) {
                copier.item(self, item);
            }
        }
    }

    /// Once both operands of a φ are outside the branch, the builder makes it a multiplexer.
    fn branch(&mut self, copier: &mut Copier, branch: &Branch) {
        let limit = if self.flat.contains(branch.arms[0].trigger) { MAX_DELAY } else { MAX_DELAY / 4 };
        let is_cheap = |&input: &Value| self.graph.is_data(input) && self.delays[input] <= limit;
        let cheap: Vec<_> = branch.phis.iter().filter(|phi| phi.inputs.iter().all(is_cheap)).collect();
        for (index, arm) in branch.arms.iter().enumerate() {
            branch.sigmas.iter().for_each(|sigma| copier.alias(sigma.outputs[index], sigma.input));
            let cone = self.cone(arm, cheap.iter().map(|phi| phi.inputs[index]));
            copier.items(self, &cone);
            self.hoisted.extend(cone.items.iter().flat_map(Item::outputs));
        }
        copier.branch(self, branch);
    }
}
