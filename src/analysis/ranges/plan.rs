//! What the range analysis works out about each loop beforehand: what it costs, and where its bounds may stop growing.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::analysis::evolution::Evolution;
use crate::ssi::{Carried, Def, Item, Loop, LoopId, Region, Value};

/// The rounds for which a loop's variables are widened to thresholds. More would find tighter bounds for variables
/// that pass several limits, and would multiply the cost of each level of a nest.
pub const PATIENT_ROUNDS: usize = 6;

/// How the loops in a region are analysed.
#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    /// Each is iterated to a fixed point.
    Thorough,
    /// Each is evaluated once, with nothing known of its variables.
    Quick,
}

pub struct LoopPlan {
    /// An estimate of the items that one thorough evaluation of the body visits.
    pub cost: u64,
    pub is_innermost: bool,
    /// The iteration variables that carry data.
    pub variables: Vec<Carried>,
    /// What each header is compared with.
    limits: FxHashMap<Value, Vec<Limit>>,
}

/// The loop compares a variable plus `offset` with `value`.
pub struct Limit {
    pub value: Value,
    pub offset: i128,
}

pub fn plan_loops(evolution: &Evolution) -> FxHashMap<LoopId, Rc<LoopPlan>> {
    let mut plans = FxHashMap::default();
    for (body, _) in evolution.graph.bodies() {
        plan_region(evolution, body, &mut plans);
    }
    plans
}

/// Plans the loops in a region, and gives its cost.
fn plan_region(evolution: &Evolution, region: &Region, plans: &mut FxHashMap<LoopId, Rc<LoopPlan>>) -> u64 {
    let mut total = region.items.len() as u64;
    for item in &region.items {
        let mut cost = 0u64;
        for inner in item.regions() {
            cost = cost.saturating_add(plan_region(evolution, inner, plans));
        }
        if let Item::Loop(repeated) = item {
            plans.insert(repeated.info.id, Rc::new(LoopPlan::new(evolution, repeated, cost)));
            cost = cost.saturating_mul(PATIENT_ROUNDS as u64);
        }
        total = total.saturating_add(cost);
    }
    total
}

impl LoopPlan {
    fn new(evolution: &Evolution, repeated: &Loop, cost: u64) -> LoopPlan {
        let variables = repeated.carried_data(evolution.graph).copied().collect();
        let mut plan = LoopPlan { cost, is_innermost: true, variables, limits: FxHashMap::default() };
        plan.find_limits(evolution, &repeated.body);
        plan
    }

    pub fn limits(&self, header: Value) -> &[Limit] {
        self.limits.get(&header).map_or(&[], Vec::as_slice)
    }

    fn find_limits(&mut self, evolution: &Evolution, region: &Region) {
        for item in &region.items {
            match item {
                &Item::Compute(value) => {
                    if let Def::Op(op, operands) = evolution.graph.def(value)
                        && op.is_comparison()
                    {
                        self.add_limit(evolution, operands[0], operands[1]);
                        self.add_limit(evolution, operands[1], operands[0]);
                    }
                }
                Item::Branch(branch) => {
                    for arm in &branch.arms {
                        self.find_limits(evolution, arm);
                    }
                }
                Item::Loop(_) => self.is_innermost = false,
                Item::Access(_) | Item::Call(_) => {}
            }
        }
    }

    /// A limit only suggests where a bound may lie, so a guess at the offset will do.
    fn add_limit(&mut self, evolution: &Evolution, compared: Value, limit: Value) {
        let graph = evolution.graph;
        let offset = evolution.as_offset(compared);
        if let Some((variable, offset)) = offset {
            self.limits.entry(variable).or_default().push(Limit { value: limit, offset: offset.guess().into() });
        }
        // A variable may move by no constant, as in `base += gap` or at the two ends of a binary search.
        if let Some(variable) = self.variables.iter().find(|one| graph.origin(one.next) == graph.origin(compared))
            && offset.is_none_or(|(base, _)| base != variable.header)
        {
            self.limits.entry(variable.header).or_default().push(Limit { value: limit, offset: 0 });
        }
    }
}
