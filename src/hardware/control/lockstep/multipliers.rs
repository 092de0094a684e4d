//! Operator binding, by best fit: multiplications that never happen in the same cycle take turns at one multiplier, if
//! the multiplexers in front of it fit the period. No smaller operator is worth sharing, since on an FPGA a multiplexer
//! costs as much as an adder.
//!
//! A multiplication reserves its multiplier for one cycle in its own pipeline's reservation table. To each pipeline
//! further out it looks like the launch that leads to it, which reserves the multiplier for the stall. So two loops that
//! run in turn can share, and two that start together cannot.
//!
//! A schedule that was made with no thought of multipliers leaves little to share. So a pipeline with many products is
//! given a *ration*, and scheduled again: with an interval of 8, it gets an eighth as many multipliers as it has
//! products.

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;

use crate::analysis::describe_operand;
use crate::base::{Op, Transformation};
use crate::schedule::{
    Context, MultiplierId, Node, NodeId, NodeKind, NodeRef, Occupancy, Pipeline, PipelineId, Ration, Reservation,
    ReservationTable, Resource, Scarcity, Schedule,
};
use crate::ssi::{Def, Value};
use crate::target::{Multiplier, Picoseconds, Target};

/// For each goal, how many multiplier blocks a design may take before they count as scarce.
const PLENTY: [usize; 3] = [usize::MAX, 16, 0];
/// More users would need more than three levels of multiplexers.
const MAX_USERS: usize = 8;
/// Rationed products have a stage to themselves, which leaves time for more. Beyond this many, the multiplexers' LUTs
/// cost several times what the multiplier does.
const MAX_RATIONED_USERS: u32 = 64;
/// In logic, a multiplier of fewer partial product bits than six by six is smaller than its multiplexers.
const MIN_AREA: u32 = 36;
/// Only the latest multipliers are tried, which keeps the search linear.
const MAX_TRIED: usize = 192;

/// A multiplication that may be shared.
struct Candidate {
    node: NodeRef,
    /// The outermost pipeline that it is in lockstep with.
    root: PipelineId,
    /// What it needs in each pipeline, from the root down to its own.
    reservations: Vec<(PipelineId, Reservation)>,
    is_signed: bool,
    /// Whether it would outgrow a multiplier block if its operands had to be signed.
    fills_block: bool,
    /// When its operands are there, within its cycle.
    arrival: Picoseconds,
    /// The time from then to the end of that cycle's longest path.
    tail: Picoseconds,
    is_rationed: bool,
    operands: [Value; 2],
}

/// None if the pipeline's products may stay where they are.
pub fn ration(context: &Context, Pipeline { body, placement, .. }: &Pipeline, scarcity: Scarcity) -> Option<Ration> {
    let cost = context.cost();
    if cost.delays.multiplier == Multiplier::Logic || body.calls_endpoints() {
        return None;
    }
    let is_product = |&node: &NodeId| factors(context, &body.nodes[node]).is_some();
    let products: Vec<NodeId> = body.nodes.keys().filter(is_product).collect();
    let count = products.len() as u32;
    let is_over_budget = count > context.multipliers;
    let has_idle_cycles = body.is_loop() && placement.interval > 1 && products.len() > plenty(context).max(1);
    if !is_over_budget && !has_idle_cycles && scarcity == Scarcity::InSomePipelines {
        return None;
    }
    let idle_cycles = if body.is_loop() { placement.interval } else { 1 };
    let slowest = products.iter().map(|&product| body.nodes[product].delay).max()?;
    let fits = |&users: &u32| slowest + cost.sharing_delay(users) <= cost.logic_time();
    let most_users = (2..=MAX_RATIONED_USERS).take_while(fits).last()?;
    let withheld = if let Scarcity::Everywhere { withheld } = scarcity { withheld } else { 0 };
    let wanted = count.div_ceil(idle_cycles).min(context.multipliers.saturating_sub(withheld));
    Some(Ration { multipliers: wanted.max(count.div_ceil(most_users)), products })
}

/// The operands of a product that is worth sharing.
fn factors(context: &Context, node: &Node) -> Option<[Value; 2]> {
    let NodeKind::Operation(value) = node.kind else { return None };
    let Def::Op(Op::Mul, operands) = context.graph.def(value) else { return None };
    let [left, right] = [0, 1].map(|side| describe_operand(context.graph, operands[side]));
    (left.significant_bits * right.significant_bits >= MIN_AREA)
        .then(|| [0, 1].map(|side| context.graph.origin(operands[side])))
}

pub fn bind(context: &Context, schedule: &Schedule, roots: &[PipelineId]) -> PrimaryMap<MultiplierId, Vec<NodeRef>> {
    let mut search = Search { context, schedule, path: Vec::new(), found: Vec::new() };
    for &root in roots {
        search.visit(root, root);
    }
    let candidates = search.found;
    Transformation::ScheduleRationMultipliers.count_if(candidates.iter().any(|candidate| candidate.is_rationed));
    if candidates.len() <= plenty(context) {
        return PrimaryMap::new();
    }
    let mut tables: PrimaryMap<PipelineId, ReservationTable> =
        schedule.pipelines.values().map(|pipeline| ReservationTable::new(pipeline.placement.interval)).collect();
    let mut multipliers: PrimaryMap<MultiplierId, Vec<&Candidate>> = PrimaryMap::new();
    for candidate in &candidates {
        let is_free = |id: MultiplierId| {
            let mut wanted = candidate.reservations.iter();
            wanted.all(|&(pipeline, wanted)| {
                tables[pipeline].conflicts(Resource::Multiplier(id), wanted).next().is_none()
            })
        };
        let recent = multipliers.keys().rev().take(MAX_TRIED);
        let fitting = recent.filter(|&id| can_join(context, &multipliers[id], candidate) && is_free(id));
        let fitting = fitting.min_by_key(|&id| new_inputs(&multipliers[id], candidate));
        let id = fitting.unwrap_or_else(|| multipliers.push(Vec::new()));
        multipliers[id].push(candidate);
        for &(pipeline, reservation) in &candidate.reservations {
            tables[pipeline].reserve(Resource::Multiplier(id), reservation);
        }
    }
    let shared = multipliers.values().filter(|users| users.len() > 1);
    shared.map(|users| users.iter().map(|user| user.node).collect()).collect()
}

/// The most multiplications that are left with a multiplier each.
fn plenty(context: &Context) -> usize {
    let Target { cost, goal, budget, .. } = context.target;
    if cost.delays.multiplier == Multiplier::Logic { 0 } else { goal.pick(PLENTY).min(budget.multipliers as usize) }
}

/// What a further user adds to the multiplexers. The best is an operand that all users have, which then needs none.
fn new_inputs(users: &[&Candidate], new: &Candidate) -> usize {
    let on_side = |side: usize| match users.iter().filter(|user| user.operands[side] == new.operands[side]).count() {
        0 => 3,
        same if same < users.len() => 2,
        _ => 0,
    };
    on_side(0) + on_side(1)
}

/// Whether a multiplier stays as small, and within the period, with one more user.
fn can_join(context: &Context, users: &[&Candidate], new: &Candidate) -> bool {
    let cost = context.cost();
    let suits = |user: &&Candidate| {
        let would_grow = user.is_signed && new.fills_block || new.is_signed && user.fills_block;
        user.root == new.root && !would_grow
    };
    let tail = users.iter().map(|user| user.tail).fold(new.tail, u32::max);
    let count = users.len() as u32 + 1;
    let has_time = if new.is_rationed && users.iter().all(|user| user.is_rationed) {
        count <= MAX_RATIONED_USERS && cost.sharing_delay(count) + tail <= cost.logic_time()
    } else {
        // The multiplexers' selects take a gate too.
        let arrival = users.iter().map(|user| user.arrival).fold(new.arrival, u32::max).max(cost.delays.gate());
        let multiplexers = cost.delays.select(u32::BITS) * (1 + users.len().ilog2());
        users.len() < MAX_USERS && arrival + multiplexers + tail <= cost.logic_time()
    };
    has_time && users.iter().all(suits)
}

/// Collects the candidates in program order.
struct Search<'s, 'g> {
    context: &'s Context<'g>,
    schedule: &'s Schedule<'g>,
    /// The node that is being visited, after the launches that lead to it.
    path: Vec<(PipelineId, Reservation)>,
    found: Vec<Candidate>,
}

impl Search<'_, '_> {
    fn visit(&mut self, root: PipelineId, id: PipelineId) {
        let Pipeline { body, placement, .. } = &self.schedule.pipelines[id];
        let mut longest_paths: FxHashMap<u32, Picoseconds> = FxHashMap::default();
        for node in body.nodes.keys() {
            let longest = longest_paths.entry(placement.row(node)).or_default();
            *longest = placement[node].finish.max(*longest);
        }
        // The arguments for a stream or a module must hold while the pipeline waits, and a shared product would not.
        let may_share = !body.calls_endpoints();
        for (node, data) in body.nodes.iter() {
            let reservation = Reservation { node, stage: placement[node].stage, occupancy: Occupancy::of(data) };
            self.path.push((id, reservation));
            if let Some(child) = data.child() {
                self.visit(root, child);
            } else if may_share {
                self.found.extend(self.candidate(root, id, node, longest_paths[&placement.row(node)]));
            }
            self.path.pop();
        }
    }

    fn candidate(
        &self,
        root: PipelineId,
        pipeline: PipelineId,
        node: NodeId,
        longest_path: Picoseconds,
    ) -> Option<Candidate> {
        let delays = &self.context.cost().delays;
        let Pipeline { body, placement, .. } = &self.schedule.pipelines[pipeline];
        let operands = factors(self.context, &body.nodes[node])?;
        let [left, right] = operands.map(|operand| describe_operand(self.context.graph, operand));
        let arrival = placement[node].finish - body.nodes[node].delay;
        // Two multipliers that feed each other in different cycles would make a combinational loop. An operand that
        // comes sooner than the fastest product is none.
        let may_follow_product = arrival >= delays.op(Op::Mul, 3);
        if may_follow_product {
            return None;
        }
        let is_signed = left.is_signed || right.is_signed;
        let widest = left.significant_bits.max(right.significant_bits);
        let is_rationed = body.ration.is_some();
        Some(Candidate {
            node: NodeRef { pipeline, node },
            root,
            reservations: self.path.clone(),
            is_signed,
            fills_block: !is_signed && delays.multiplier.operand_width() == Some(widest),
            arrival,
            tail: if is_rationed { delays.op(Op::Mul, widest) } else { longest_path - arrival },
            is_rationed,
            operands,
        })
    }
}
