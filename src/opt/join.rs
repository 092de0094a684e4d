//! Loop fusion: a loop that fills an array and the loop that then reads it become one, so that they overlap in time.
//!
//! ```text
//! for (i = 16; i < 64; i++) m[i] = f(m[i - 2]);      ⟹      for (i = 0; i < 64; i++) {
//! for (i = 0; i < 64; i++) h = g(h, m[i]);                      if (i < 48) m[i + 16] = f(m[i + 14]);
//!                                                               h = g(h, m[i]);
//!                                                           }
//! ```
//!
//! It is right if nothing between the two loops depends on the first, the second takes only memory from the first, and
//! no access of the second overtakes one of the first that it conflicts with. Trip counts and the addresses in
//! question must follow from constants, so the last is checked for every iteration.
//!
//! The first loop may be the shorter. Its body then runs on without its stores, so it must be free of other effects.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::counters::Counter;
use super::items::{is_slow, operation};
use super::{Context, LoopTimings, dce, gvn};
use crate::analysis::Evolution;
use crate::base::pragma::Goal;
use crate::base::{Bits, Memory, Op, Transformation};
use crate::ssi::{
    Access, Carried, Copier, Def, Graph, Item, Loop, LoopId, Provenance, Region, Rewrite, Value, headers, rewrite,
};

/// Every iteration of both loops is followed at compile time.
const MAX_TRIPS: u32 = 4096;
/// The most of their time that two loops may keep, in percent. One loop needs more RAM ports than either did.
const MAX_PERCENT: u32 = 75;
/// Each pair that is tried takes two trial schedules.
const MAX_TRIALS: usize = 8;

pub fn join(graph: &Graph, context: &Context) -> Graph {
    let mut graph = graph.clone();
    if context.target.goal == Goal::Area {
        return graph;
    }
    let mut tried = FxHashSet::default();
    for _ in 0..MAX_TRIALS {
        let Some(pair) = next_pair(&graph, &mut tried) else { break };
        let ids = [pair.first.info.id, pair.second.info.id];
        // A load may now follow the store of its word, which can leave the array unread.
        let joined = dce::dce(&gvn::gvn(&rewrite(&graph, &mut { pair }), context), context);
        if pair.gains(&context.trials.schedule(&graph, &ids), &context.trials.schedule(&joined, &ids)) == Some(true) {
            Transformation::JoinLoops.count();
            context.remark_on(&pair.first.info, format!("joined with the loop at {}", pair.second.info.span.brief()));
            graph = joined;
        }
    }
    graph
}

#[derive(Clone, Copy)]
struct Pair<'g> {
    first: &'g Loop,
    second: &'g Loop,
    first_trips: u32,
    second_trips: u32,
}

/// Two loops that may be joined. `tried` gathers the ids of the pairs that have been looked at.
fn next_pair<'g>(graph: &'g Graph, tried: &mut FxHashSet<[LoopId; 2]>) -> Option<Pair<'g>> {
    let mut regions: Vec<&Region> = graph.bodies().map(|(body, _)| body).collect();
    graph.walk(&mut |item| regions.extend(item.regions()));
    let evolution = std::cell::LazyCell::new(|| Evolution::of(graph));
    for region in regions {
        for (index, item) in region.items.iter().enumerate() {
            if let Item::Loop(first) = item
                && let Some(second) = consumer(graph, item, &region.items[index + 1..])
                && tried.insert([first.info.id, second.info.id])
                && is_simple(graph, first)
                && is_simple(graph, second)
                // Loops that run in turn can share their multipliers and float operators.
                && !(has_operators(graph, first) && has_operators(graph, second))
                && let Some(first_trips) = evolution.in_loop(first.info.id).trip_count(MAX_TRIPS).exactly()
                && let Some(second_trips) = evolution.in_loop(second.info.id).trip_count(MAX_TRIPS).exactly()
                && let pair = (Pair { first, second, first_trips, second_trips })
                && pair.is_legal(graph)
            {
                return Some(pair);
            }
        }
    }
    None
}

/// The next loop, if it is the first of the `later` items to depend on `producer`.
fn consumer<'g>(graph: &Graph, producer: &Item, later: &'g [Item]) -> Option<&'g Loop> {
    let outputs = producer.outputs();
    let depends = |item: &Item| item.inputs(graph).iter().any(|input| outputs.contains(input));
    let next = later.iter().find(|item| depends(item) || item.any(&mut |inner| inner.is_loop_or_call()))?;
    if let Item::Loop(second) = next { depends(next).then_some(&**second) } else { None }
}

fn is_simple(graph: &Graph, repeated: &Loop) -> bool {
    let info = &repeated.info;
    info.provenance == Provenance::Program
        && info.pragmas.iter().next().is_none()
        && info.claims.is_empty()
        && !repeated.body.items.iter().any(|item| is_slow(graph, item))
        && repeated.body.accesses().iter().all(|access| graph.memories[access.memory].is_plain())
}

fn has_operators(graph: &Graph, repeated: &Loop) -> bool {
    let is_costly = |item: &Item| matches!(operation(graph, item), Some((Op::Mul | Op::Float(_), _)));
    repeated.body.items.iter().any(|item| item.any(&mut |inner| is_costly(inner)))
}

/// One access in one iteration.
struct Touch {
    iteration: u32,
    memory: Memory,
    address: Bits,
    is_store: bool,
}

impl Pair<'_> {
    fn is_legal(&self, graph: &Graph) -> bool {
        let accesses = self.first.body.accesses();
        // A surplus load must not show at a port.
        let may_run_on =
            || accesses.iter().all(|access| !access.action.is_load() || graph.memories[access.memory].is_inner());
        if self.first.results(graph).next().is_some()
            || self.first_trips > self.second_trips
            || self.first_trips < self.second_trips && !may_run_on()
        {
            return false;
        }
        let written: FxHashSet<Memory> = &self.first.body.written(graph) | &self.second.body.written(graph);
        let used =
            |repeated: &Loop| repeated.body.accesses().iter().map(|access| access.memory).collect::<BTreeSet<_>>();
        let mut shared = &used(self.first) & &used(self.second);
        shared.retain(|memory| written.contains(memory));
        let Some(earlier) = touches(graph, self.first, self.first_trips, &shared) else { return false };
        let Some(later) = touches(graph, self.second, self.second_trips, &shared) else { return false };
        let mut last_iteration = FxHashMap::default();
        for touch in &earlier {
            last_iteration.insert((touch.memory, &touch.address, touch.is_store), touch.iteration);
        }
        later.iter().all(|touch| {
            let overtakes = |is_store: bool| {
                last_iteration
                    .get(&(touch.memory, &touch.address, is_store))
                    .is_some_and(|&last| last > touch.iteration)
            };
            !(overtakes(true) || touch.is_store && overtakes(false))
        })
    }

    /// What an iteration of the second loop starts with, and what one of the first does, given their new variables.
    /// Counters with one step are derived from the widest, so that the dependence analysis can relate their addresses.
    fn starts(&self, copier: &mut Copier, second: &[Carried], first: &[Carried]) -> (Vec<Value>, Vec<Value>) {
        copier.enter(self.second, &headers(second));
        copier.enter(self.first, &headers(first));
        let graph = copier.old;
        let evolution = Evolution::of(graph);
        let mut counters = Counter::all_of(&evolution, &[self.second, self.first]);
        // A step is known only while its loop goes on, and the first loop may run past its end.
        let may_stick =
            |variable: &&Carried| evolution.as_offset(variable.next).is_none_or(|(base, _)| base != variable.header);
        for variable in self.first.carried_data(graph).filter(may_stick) {
            counters.retain(|counter| counter.header != variable.header);
        }
        for (position, counter) in counters.iter().enumerate() {
            let mut leads = counters[..position].iter().filter_map(|leader| Some((leader, counter.lead_over(leader)?)));
            if let Some((leader, lead)) = leads.next() {
                let low_bits = copier.new.slice(copier.get(leader.header), 0, lead.width());
                let derived = copier.new.with_constant(Op::Add, low_bits, lead);
                copier.bind(counter.header, derived);
            }
        }
        let starts =
            |repeated: &Loop| repeated.carried_data(graph).map(|variable| copier.get(variable.header)).collect();
        (starts(self.second), starts(self.first))
    }

    /// The joined loop has the id of the second.
    fn gains(&self, before: &LoopTimings, after: &LoopTimings) -> Option<bool> {
        let first = before.get(&self.first.info.id)?;
        let second = before.get(&self.second.info.id)?;
        let joined = after.get(&self.second.info.id)?;
        let apart =
            self.first_trips * first.interval + first.stages + self.second_trips * second.interval + second.stages;
        let together = self.second_trips * joined.mean_interval + joined.stages;
        // A later pass may still shorten the interval of a loop that stands alone.
        Some(joined.interval <= first.interval.min(second.interval) && 100 * together <= MAX_PERCENT * apart)
    }
}

/// The accesses to these memories, in order, as if each ran in every iteration. None unless all their addresses follow
/// from constants.
fn touches(graph: &Graph, repeated: &Loop, trips: u32, memories: &BTreeSet<Memory>) -> Option<Vec<Touch>> {
    let get = |known: &FxHashMap<Value, Bits>, value: Value| {
        graph.constant(value).or_else(|| known.get(&graph.origin(value))).cloned()
    };
    let mut operations = Vec::new();
    repeated
        .body
        .walk(&mut |item| operations.extend(if let Item::Compute(value) = *item { Some(value) } else { None }));
    let mut accesses = repeated.body.accesses();
    accesses.retain(|access| memories.contains(&access.memory));
    let mut known = FxHashMap::default();
    let mut touches = Vec::new();
    for iteration in 0..trips {
        let start = |variable: &Carried| {
            Some((variable.header, get(&known, if iteration == 0 { variable.entry } else { variable.next })?))
        };
        known = repeated.carried_data(graph).filter_map(start).collect();
        for &value in &operations {
            if let Def::Op(op, operands) = graph.def(value)
                && let Some(operands) = operands.iter().map(|&operand| get(&known, operand)).collect::<Option<Vec<_>>>()
            {
                known.insert(value, op.evaluate(&operands.iter().collect::<Vec<_>>(), graph.width(value)));
            }
        }
        for access in &accesses {
            let address = get(&known, access.action.address()?)?;
            touches.push(Touch { iteration, memory: access.memory, address, is_store: !access.action.is_load() });
        }
    }
    Some(touches)
}

impl Rewrite for Pair<'_> {
    fn repeat(&mut self, copier: &mut Copier, repeated: &Loop) {
        let Pair { first, second, .. } = *self;
        if repeated.info.id == first.info.id {
            return;
        }
        if repeated.info.id != second.info.id {
            return copier.repeat(self, repeated, repeated.info.clone());
        }
        let mut variables = copier.open_loop(second);
        let entries: Vec<Value> = first.carried_data(copier.old).map(|variable| copier.get(variable.entry)).collect();
        let mut added: Vec<Carried> = entries.into_iter().map(|entry| copier.new.variable(entry)).collect();
        let (own_starts, added_starts) = self.starts(copier, &variables, &added);
        let always = copier.new.integer(1, 1);
        let running = (self.first_trips < self.second_trips).then(|| copier.new.variable(always));
        let is_running = running.map_or(always, |running| running.header);
        let leading = copier.iteration(&mut Idling { is_running }, first, &added_starts);
        for (variable, next) in added.iter_mut().zip(leading.nexts) {
            variable.next = next;
        }
        added.extend(
            running.map(|running| Carried { next: copier.new.binary(Op::And, is_running, leading.goes_on), ..running }),
        );
        let trailing = copier.iteration(&mut (), second, &own_starts);
        variables.extend(added);
        copier.close_loop(second, second.info.clone(), variables, trailing);
    }
}

/// Copies a body that may run after its loop has ended.
struct Idling {
    is_running: Value,
}

impl Rewrite for Idling {
    fn region(&mut self, copier: &mut Copier, region: &Region) {
        for item in &region.items {
            copier.speculate(self, item);
        }
    }

    fn access(&mut self, copier: &mut Copier, access: &Access) {
        if access.action.is_load() {
            return copier.access(access);
        }
        copier.under(&[(self.is_running, true)], &mut |copier| {
            copier.access(access);
            None
        });
    }
}
