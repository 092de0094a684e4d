//! Resource sharing: exclusive arms share a multiplier, a divider or a RAM port, behind multiplexers.
//!
//! ```text
//! y = p ? a * b : c * d;                  ⟹      y = (p ? a : c) * (p ? b : d);
//! if (p) m[i] = x; else m[j] = y;         ⟹      m[p ? i : j] = p ? x : y;
//! ```
//!
//! The shared resource waits for the predicate and for the operands of both arms. So it is not shared where that would
//! lengthen a recurrence.
//!
//! It is right if the operands come from pure items and plain loads, with no store to their memory earlier in the arm.
//! Two stores merge only if each is its arm's last access to that memory.

use cranelift_entity::EntitySet;
use rustc_hash::FxHashMap;

use super::lateness::{Lateness, Traffic};
use super::resources::{Resource, Use, build_shared, movable_uses};
use crate::analysis::Evolution;
use crate::base::{Memory, Op, Transformation};
use crate::opt::items::{cone, operation, rams};
use crate::ssi::{Access, Action, Branch, Copier, Graph, Item, Loop, Region, Rewrite, Value};
use crate::target::{CostModel, Picoseconds};

/// None if there is nothing to share.
pub fn share(graph: &Graph, cost: &CostModel) -> Option<Graph> {
    let mut sharing = Sharing {
        graph,
        slack: cost.word_delay(Op::ULt),
        evolution: Evolution::of(graph),
        rams: rams(graph),
        lateness: Lateness::new(graph, cost),
        moved: EntitySet::new(),
    };
    let mut copier = Copier::new(graph);
    copier.new.numbering = true;
    let shared = copier.run(&mut sharing);
    (!sharing.moved.is_empty()).then_some(shared)
}

struct Sharing<'g> {
    graph: &'g Graph,
    /// How much longer a use on a recurrence may have to wait. It is the time of a comparison, as for a predicate that
    /// is computed from the operands themselves.
    slack: Picoseconds,
    evolution: Evolution<'g>,
    rams: EntitySet<Memory>,
    lateness: Lateness<'g>,
    /// The items that are copied outside their arm.
    moved: EntitySet<Value>,
}

/// A store of the old graph.
#[derive(Clone, Copy)]
struct Store<'r> {
    access: &'r Access,
    address: Value,
    data: Value,
}

impl Sharing<'_> {
    /// Pairs the uses of the two arms greedily. The pairs keep the order of both arms, so none waits for a later one.
    fn share_uses(&mut self, copier: &mut Copier, branch: &Branch) {
        let [if_false, if_true] =
            branch.arms.each_ref().map(|arm| movable_uses(self.graph, &self.rams, &self.lateness, arm));
        let mut unpaired = &if_true[..];
        for first in &if_false {
            if let Some(index) = unpaired.iter().position(|second| self.pays(branch, [first, second])) {
                self.share_pair(copier, branch, [first, &unpaired[index]]);
                unpaired = &unpaired[index + 1..];
            }
        }
    }

    fn pays(&self, branch: &Branch, pair: [&Use; 2]) -> bool {
        if pair[0].resource != pair[1].resource {
            return false;
        }
        // A divider takes so long that the wait does not matter.
        if matches!(pair[0].resource, Resource::Divider { .. }) {
            return true;
        }
        let own_starts = pair.map(|used| self.lateness.latest(used.operands.iter().copied()));
        let decided = self.lateness.latest([branch.predicate]);
        let Some(shared_start) = own_starts[0].max(own_starts[1]).max(decided) else { return true };
        // A use that lay on no recurrence must not be put on one.
        own_starts.iter().all(|start| start.is_some_and(|start| start.saturating_add(self.slack) >= shared_start))
    }

    /// Computes the operands of both uses ahead of the branch, and then the shared resource.
    fn share_pair(&mut self, copier: &mut Copier, branch: &Branch, pair: [&Use; 2]) {
        let predicate = copier.get(branch.predicate);
        for (arm, used) in branch.arms.iter().zip(pair) {
            for item in cone(self.graph, arm, used.operands.iter().copied()) {
                if self.moved.insert(item.name()) {
                    copier.speculate(self, item);
                }
            }
            self.moved.insert(used.item.name());
        }
        let operands = pair.map(|used| used.operands.iter().map(|&operand| copier.get(operand)).collect());
        copier.new.span = self.graph.values[pair[1].result].span.clone();
        let results = build_shared(self.graph, &mut copier.new, predicate, pair, operands);
        for (used, result) in pair.iter().zip(results) {
            copier.bind(used.result, result);
        }
    }

    /// The stores that are each arm's last access to a RAM, as pairs that should go below the branch as one.
    fn last_stores<'r>(&self, branch: &'r Branch) -> Vec<[Store<'r>; 2]> {
        let mut by_token: FxHashMap<Value, Store> = FxHashMap::default();
        for item in branch.arms.iter().flat_map(|arm| &arm.items) {
            if let Item::Access(access) = item
                && let Action::Store { address, data } = access.action
                && self.rams.contains(access.memory)
            {
                by_token.insert(access.token.after, Store { access, address, data });
            }
        }
        let mut pairs = Vec::new();
        for phi in &branch.phis {
            if let Some(&if_false) = by_token.get(&phi.inputs[0])
                && let Some(&if_true) = by_token.get(&phi.inputs[1])
                && self.merging_pays(branch, [if_false, if_true])
            {
                pairs.push([if_false, if_true]);
            }
        }
        pairs
    }

    fn merging_pays(&self, branch: &Branch, [a, b]: [Store; 2]) -> bool {
        let Traffic { loads, stores } = self.lateness.traffic(a.access.memory);
        if loads + stores <= 2 {
            return true;
        }
        // The loop has other accesses to the memory, and a multiplexed address would hide which of them it depends on.
        // If one is a load, a store that leaves a long arm also keeps every iteration waiting for that arm.
        self.evolution.are_equal(a.address, b.address) && (loads == 0 || !has_long_arm(self.graph, branch))
    }
}

fn has_long_arm(graph: &Graph, branch: &Branch) -> bool {
    let mut takes_long = |item: &Item| {
        item.is_loop_or_call()
            || operation(graph, item).is_some_and(|(op, _)| op == Op::Mul || op.is_division() || op.is_float())
    };
    branch.arms.iter().flat_map(|arm| &arm.items).any(|item| item.any(&mut takes_long))
}

impl Rewrite for Sharing<'_> {
    fn region(&mut self, copier: &mut Copier, region: &Region) {
        for item in &region.items {
            if !self.moved.contains(item.name()) {
                copier.item(self, item);
            }
        }
    }

    fn branch(&mut self, copier: &mut Copier, branch: &Branch) {
        let predicate = copier.get(branch.predicate);
        if copier.new.as_constant(predicate).is_some() {
            return copier.branch(self, branch);
        }
        self.share_uses(copier, branch);
        let stores = self.last_stores(branch);
        for store in stores.iter().flatten() {
            self.moved.insert(store.access.token.after);
        }
        let arms = [0, 1].map(|arm| {
            copier.new.open();
            let packed = copier.arm(self, branch, arm);
            (packed, copier.new.close())
        });

        // Each pair of stores gets a φ for its address and one for its data.
        let mut phi_inputs = Vec::new();
        for pair in &stores {
            phi_inputs.push(pair.map(|store| copier.get(store.address)));
            phi_inputs.push(pair.map(|store| copier.get(store.data)));
        }
        let merged = copier.merge(self, branch, predicate, arms, &phi_inputs);
        let (merged, _) = merged.as_chunks();
        for ([if_false, if_true], &[address, data]) in stores.iter().zip(merged) {
            Transformation::PreShareStore.count();
            copier.new.span = if_true.access.span.clone();
            // A claim covers the merged store only if it covered both.
            let mut claims = if_true.access.claims.to_vec();
            claims.retain(|claim| if_false.access.claims.contains(claim));
            copier.new.claimed_store(if_true.access.memory, address, data, &claims);
        }
    }

    fn repeat(&mut self, copier: &mut Copier, repeated: &Loop) {
        self.lateness.enter_loop(repeated);
        copier.repeat(self, repeated, repeated.info.clone());
        self.lateness.leave_loop();
    }
}
