//! The profitability heuristic of unrolling: whether the copies of a loop's body are worth their area.
//!
//! Copies that wait for RAM ports gain little, so they must be cheap. Copies that need no port let the loop around
//! them be pipelined, which may cost much more.
//!
//! A loop is judged before those round it, in the hope that the short ones among them will be unrolled too. When one
//! turns out to stay, the caller says so, and asks again.
//!
//! The limits are judgements. Raising one buys cycles with area, and none of them bears on correctness.

mod choices;
mod constants;
mod host;
mod recurrence;
mod size;

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

pub use self::choices::{Choices, Unrolling};
pub use self::constants::Constants;
use self::constants::{NOTHING_UNROLLED, ShortLoop};
use self::host::Host;
use self::recurrence::Recurrences;
use self::size::{Size, SizeEstimator};
use crate::analysis::Analyses;
use crate::base::{Memory, MemoryKind};
use crate::opt::widths::Demand;
use crate::ssi::{Access, Graph, Item, Loop, LoopId};
use crate::target::{Area, ArrayUse, Target};

/// For each goal, the percentage of the design's budget that one loop may ask for.
const GRANT_PERCENT: [u32; 3] = [66, 33, 0];
/// The most products that unrolling may leave for each multiplier of the budget, where they can take turns.
const PRODUCTS_PER_MULTIPLIER: u32 = 8;
/// About so many cycles go into starting an inner loop and draining it.
const LOOP_OVERHEAD: f64 = 3.0;
/// Copies that still wait for ports count as freeing their host if they are so many times faster than the loop.
const MIN_SPEEDUP: f64 = 3.0;
/// For each goal, the LUTs that the copies may take if they let the outer loop be pipelined.
const PIPELINE_BUDGET: [u32; 3] = [12_000, 3_000, 0];
/// For each goal, the LUTs that they may take if they only shorten their own loop.
const SHORT_BUDGET: [u32; 3] = [2_000, 500, 40];
/// For each goal, the LUTs that a second copy of the body may take, which at best halves the cycles.
const DOUBLING_BUDGET: [u32; 3] = [1_500, 330, 0];
/// A loop that keeps its RAM accesses gains only its own start and end, which matter if it is this short.
const SHORT_TRIPS: u32 = 8;
/// The trip count is found by running the counters, so this bounds compile time.
const MAX_DOUBLED_TRIPS: u32 = 1024;
/// Doubling takes a second port of every RAM that the loop accesses.
const MAX_DOUBLED_ACCESSES: usize = 8;

pub struct Profitability<'a, 'g> {
    graph: &'g Graph,
    target: &'g Target,
    analyses: &'a Analyses<'g>,
    constants: &'a Constants<'a>,
    demand: &'a OnceCell<Demand<'g>>,
    /// The loops that are known to stay.
    rolled: &'a FxHashSet<LoopId>,
    loaded: FxHashSet<Memory>,
    hosts: RefCell<FxHashMap<LoopId, Rc<Host<'a>>>>,
}

pub struct Verdict<'g> {
    pub unrolling: Unrolling,
    pub area: Area,
    /// If the copies are too large to be had without asking the design's budget, the loop that they are to free.
    pub grant_for: Option<&'g Loop>,
}

impl<'a, 'g> Profitability<'a, 'g> {
    pub fn new(
        analyses: &'a Analyses<'g>,
        constants: &'a Constants<'a>,
        demand: &'a OnceCell<Demand<'g>>,
        rolled: &'a FxHashSet<LoopId>,
        target: &'g Target,
    ) -> Profitability<'a, 'g> {
        let graph = analyses.evolution.graph;
        let loads = graph.accesses().into_iter().filter(|access| access.action.is_load());
        let loaded = loads.map(|load| load.memory).collect();
        Profitability { graph, target, analyses, constants, demand, rolled, loaded, hosts: RefCell::default() }
    }

    /// How to unroll a loop, if at all. `outer` has the loops round it, the outermost first, and `choices` has the
    /// decisions for those inside it.
    pub fn choose(&self, repeated: &'g Loop, outer: &[&'g Loop], choices: &Choices) -> Option<Verdict<'g>> {
        let short = self.short_loop(repeated);
        if short.is_some_and(|short| short.trips == 1) {
            return Some(Verdict { unrolling: Unrolling::Full(1), area: Area::default(), grant_for: None });
        }
        if keeps_loop_or_call(repeated, choices) {
            return None;
        }
        // An endpoint takes one call at a time, so copies gain nothing unless they free a loop around them.
        if outer.is_empty() && repeated.body.accesses().iter().any(|access| access.action.calls_endpoint()) {
            return None;
        }
        let chains = self.chains_two_iterations(repeated, choices);
        if let Some(short) = short {
            // Any loop round it may be the host, as long as those in between can go.
            let may_go = outer.iter().rev().take_while(|outer| self.short_loop(outer).is_some()).count();
            let staying = (outer.len() - may_go..=outer.len()).rev().map(|count| &outer[..count]);
            let verdicts = staying.filter_map(|staying| self.unroll_fully(repeated, short, staying, chains, choices));
            if let Some(verdict) = verdicts.min_by_key(|verdict| verdict.grant_for.is_some()) {
                return Some(verdict);
            }
        }
        let doubles = chains && repeated.is_innermost() && self.is_worth_doubling(repeated, choices);
        doubles.then_some(Verdict { unrolling: Unrolling::By(2), area: Area::default(), grant_for: None })
    }

    /// The LUTs of a loop that is unrolled whole, like all those round it.
    pub fn luts_of_copies(&self, repeated: &'g Loop, trips: u32, choices: &Choices) -> u32 {
        self.size_estimator(1, None, choices).estimate(&repeated.body, trips).area.luts
    }

    /// The LUTs of the whole design, with nothing unrolled.
    pub fn rolled_luts(&self) -> u32 {
        let choices = Choices::new();
        let estimator = self.size_estimator(NOTHING_UNROLLED, None, &choices);
        self.graph.bodies().map(|(body, _)| estimator.estimate(body, 1).area.luts).fold(0, u32::saturating_add)
    }

    /// None for a loop that cannot be unrolled whole.
    fn short_loop(&self, repeated: &Loop) -> Option<ShortLoop> {
        self.constants.short_loop(repeated).filter(|_| !self.rolled.contains(&repeated.info.id))
    }

    fn host(&self, repeated: &Loop, inner_depth: u32) -> Rc<Host<'a>> {
        let make = || Rc::new(Host::new(&self.analyses.evolution, self.constants, repeated, inner_depth, self.rolled));
        self.hosts.borrow_mut().entry(repeated.info.id).or_insert_with(make).clone()
    }

    /// Whether the recurrences of two iterations fit one cycle. If not, the copies would only wait for each other.
    fn chains_two_iterations(&self, repeated: &Loop, choices: &Choices) -> bool {
        self.recurrences(choices).delay(repeated) <= self.target.cost.logic_time() / 2
    }

    /// Judges the copies of a loop, if of those round it only `staying` stay.
    fn unroll_fully(
        &self,
        repeated: &'g Loop,
        short: ShortLoop,
        staying: &[&'g Loop],
        chains: bool,
        choices: &Choices,
    ) -> Option<Verdict<'g>> {
        let Target { goal, budget, .. } = self.target;
        let depth = staying.len() as u32 + 1;
        let outer = staying.last().copied();
        let host = outer.map(|outer| self.host(outer, depth));
        let size = self.size_estimator(depth, host.as_deref(), choices).estimate(&repeated.body, short.trips);
        let turns = if self.target.has_clock { PRODUCTS_PER_MULTIPLIER } else { 1 };
        if size.has_divider || size.area.multiplier_blocks > budget.multipliers.saturating_mul(turns) {
            return None;
        }
        let needs_ports = !size.port_times.is_empty();
        // The host's iterations cannot overlap if a slow chain of copies lies on one of its recurrences.
        let host_overlaps = outer.is_some_and(|outer| chains || !self.recurrences(choices).feeds(outer, repeated));
        let frees_host =
            host_overlaps && (!needs_ports || self.relieves_ports(repeated, short, &size, chains, choices));
        let allowance = if frees_host {
            goal.pick(PIPELINE_BUDGET)
        } else if (!needs_ports && chains) || short.trips <= SHORT_TRIPS {
            goal.pick(SHORT_BUDGET)
        } else {
            0
        };
        let verdict = |grant_for| Verdict { unrolling: Unrolling::Full(short.trips), area: size.area, grant_for };
        if size.area.in_luts() <= allowance && size.area.luts <= budget.luts / 2 {
            return Some(verdict(None));
        }
        let may_ask = size.area.luts < budget.luts / 100 * goal.pick(GRANT_PERCENT);
        let reads_only_tables = || size.port_times.keys().all(|&memory| self.constants.is_table(memory));
        (frees_host && may_ask && reads_only_tables()).then(|| verdict(outer))
    }

    /// Whether the copies, which have this size, are much faster than the loop although they wait for ports.
    fn relieves_ports(
        &self,
        repeated: &'g Loop,
        short: ShortLoop,
        size: &Size,
        chains: bool,
        choices: &Choices,
    ) -> bool {
        let iteration = self.size_estimator(short.depth + 1, None, choices).estimate(&repeated.body, 1);
        // A loop that stays may yet be doubled.
        let least_interval = if chains && short.trips > SHORT_TRIPS { 0.5 } else { 1.0 };
        let rolled_cycles = f64::from(short.trips) * iteration.port_cycles().max(least_interval) + LOOP_OVERHEAD;
        size.port_cycles().ceil() * MIN_SPEEDUP <= rolled_cycles
    }

    /// A loop that leaves a port of each of its RAMs idle can run two iterations at once.
    fn is_worth_doubling(&self, repeated: &'g Loop, choices: &Choices) -> bool {
        let accesses = repeated.body.accesses();
        let is_alone = |access: &Access| accesses.iter().filter(|other| other.memory == access.memory).count() == 1;
        if !(1..=MAX_DOUBLED_ACCESSES).contains(&accesses.len())
            || !accesses.iter().all(|access| self.has_two_ports(access) && is_alone(access))
        {
            return false;
        }
        // Writes that may hit one word must stay in order, so they could not use both ports.
        let in_loop = self.analyses.evolution.in_loop(repeated.info.id);
        let writes = accesses.iter().filter(|access| !access.action.is_load());
        for address in writes.filter_map(|write| write.action.address()) {
            if in_loop.dependence(address, address).distance.is_some_and(|distance| distance <= 2) {
                return false;
            }
        }
        // Only with an even trip count does the test between the two copies fold away.
        let trips = in_loop.trip_count(MAX_DOUBLED_TRIPS).exactly();
        if trips.is_none_or(|trips| trips % 2 != 0) {
            return false;
        }
        let size = self.size_estimator(NOTHING_UNROLLED, None, choices).estimate(&repeated.body, 1);
        size.area.in_luts() <= self.target.goal.pick(DOUBLING_BUDGET) && !size.has_divider
    }

    /// Whether two accesses like this one can be made in one cycle.
    fn has_two_ports(&self, access: &Access) -> bool {
        let memory = &self.graph.memories[access.memory];
        let is_load = access.action.is_load();
        if !matches!(memory.kind, MemoryKind::External(_)) {
            return is_load && memory.is_plain();
        }
        let used = ArrayUse {
            is_read: self.loaded.contains(&access.memory),
            is_written: self.constants.is_written(access.memory),
        };
        self.target.rams.ports(&memory.name, used).for_access(is_load).len() > 1
    }

    fn recurrences<'r>(&'r self, choices: &'r Choices) -> Recurrences<'r> {
        Recurrences {
            graph: self.graph,
            evolution: &self.analyses.evolution,
            cost: &self.target.cost,
            constants: self.constants,
            choices,
        }
    }

    fn size_estimator<'e>(
        &'e self,
        depth: u32,
        host: Option<&'e Host<'e>>,
        choices: &'e Choices,
    ) -> SizeEstimator<'e, 'g> {
        SizeEstimator {
            graph: self.graph,
            cost: &self.target.cost,
            constants: self.constants,
            demand: self.demand.get_or_init(|| Demand::of(self.graph)),
            choices,
            depth,
            host,
        }
    }
}

/// Whether the body holds a call, or a loop that is not unrolled whole.
fn keeps_loop_or_call(repeated: &Loop, choices: &Choices) -> bool {
    let mut stays = |item: &Item| match item {
        Item::Loop(inner) => !matches!(choices[inner.body.trigger], Some(Unrolling::Full(_))),
        Item::Call(_) => true,
        _ => false,
    };
    repeated.body.items.iter().any(|item| item.any(&mut stays))
}
