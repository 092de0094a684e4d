//! Finds the operations that are worth a unit: those on floats, and products of several multiplier blocks.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use crate::analysis::{Evolution, describe_operand};
use crate::base::{Memory, Op, Span};
use crate::opt::items::{operation, spread};
use crate::ssi::{Graph, Item, Loop, Operands, Region, Value};
use crate::target::{Area, CostModel, Target};

/// A smaller operation, with its multiplier blocks at their price, saves little beyond its multiplexers and registers.
const MIN_LUTS: u32 = 220;
/// Products share a unit if their factors have equally many digits of this size, which is a multiplier block's.
const DIGIT_BITS: u32 = 18;
/// A shared function has several callers, which may lie in loops. This is a guess at its calls.
const CALLS: f64 = 16.0;

/// A loop's body, or a function's, apart from the loops inside it.
pub struct Home<'g> {
    pub repeated: Option<&'g Loop>,
    pub span: Span,
    /// An estimate of how often it runs in one call, and in one run of its loop.
    pub runs: f64,
    pub trips: u32,
    /// Whether the calls of its units can overlap. It must then be one pipeline, which waits for nothing.
    pub can_overlap: bool,
    /// Its function, if that runs in a task. A unit in common with any other could make two tasks wait for each other.
    pub confined_to: Option<Memory>,
    pub groups: Vec<Group>,
}

/// The operations of one home that one kind of unit can do.
pub struct Group {
    pub unit: Unit,
    pub sites: Vec<Site>,
}

pub struct Site {
    pub value: Value,
    /// Those of a product have the wider factor first.
    pub operands: Operands,
    /// Whether its result comes back to it in a later iteration.
    pub is_recurrent: bool,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Unit {
    pub op: Op,
    pub inputs: Vec<Input>,
    pub width: u32,
}

/// A parameter of a unit. A factor is extended to the product's width.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Input {
    pub bits: u32,
    pub is_signed: bool,
}

impl Unit {
    /// The least unit for an operation, with the operands in that unit's order.
    fn of(graph: &Graph, op: Op, operands: &[Value], width: u32) -> Option<(Unit, Operands)> {
        let mut operands = Operands::from_slice(operands);
        let input = |&operand: &Value| match describe_operand(graph, operand) {
            factor if op == Op::Mul => Input { bits: factor.significant_bits, is_signed: factor.is_signed },
            float => Input { bits: float.width, is_signed: false },
        };
        match op {
            Op::Mul => operands.sort_by_key(|operand| std::cmp::Reverse(input(operand).bits.div_ceil(DIGIT_BITS))),
            Op::Float(_) => {}
            _ => return None,
        }
        Some((Unit { op, inputs: operands.iter().map(input).collect(), width }, operands))
    }

    /// Equal for units that can be [merged](Self::merge) at little cost.
    fn class(&self) -> Unit {
        let rounded = |input: &Input| Input { bits: input.bits.next_multiple_of(DIGIT_BITS), ..*input };
        Unit { op: self.op, inputs: self.inputs.iter().map(rounded).collect(), width: self.width.next_power_of_two() }
    }

    fn merge(&mut self, other: &Unit) {
        self.width = self.width.max(other.width);
        for (own, other) in self.inputs.iter_mut().zip(&other.inputs) {
            own.bits = own.bits.max(other.bits);
        }
    }

    pub fn area(&self, cost: &CostModel) -> Area {
        match (self.op, &self.inputs[..]) {
            (Op::Float(op), [first, ..]) => cost.float_area(op, first.bits.max(self.width)),
            (_, [a, b]) => cost.whole_product_area(a.bits, b.bits, self.width),
            _ => Area::default(),
        }
    }

    /// What each user adds to the multiplexers in front of it.
    pub fn user_area(&self, cost: &CostModel) -> Area {
        cost.port_input_area(self.inputs.iter().map(|input| input.bits).sum())
    }
}

/// The homes that have any such operation.
pub fn find<'g>(graph: &'g Graph, target: &Target) -> Vec<Home<'g>> {
    let mut search = Search { graph, target, in_tasks: in_tasks(graph), evolution: None, homes: Vec::new() };
    for (&memory, function) in &graph.functions {
        search.home(&function.body, &graph.memories[memory].span, &[], Some(memory));
    }
    search.home(&graph.body, &graph.signature.span, &[], None);
    search.homes
}

/// The tasks, and the functions that they call.
fn in_tasks(graph: &Graph) -> FxHashSet<Memory> {
    let mut found = FxHashSet::default();
    // A function calls only those before it.
    for (&memory, function) in graph.functions.iter().rev() {
        if found.contains(&memory) || graph.is_task(memory) {
            found.insert(memory);
            found.extend(function.body.calls().iter().map(|call| call.function));
        }
    }
    found
}

struct Search<'s, 'g> {
    graph: &'g Graph,
    target: &'s Target,
    in_tasks: FxHashSet<Memory>,
    evolution: Option<Evolution<'g>>,
    homes: Vec<Home<'g>>,
}

/// What one home holds.
#[derive(Default)]
struct Contents<'g> {
    groups: BTreeMap<Unit, Group>,
    loops: Vec<&'g Loop>,
    waits: bool,
}

impl<'g> Search<'_, 'g> {
    /// `nest` has the loops round the region, the outermost first.
    fn home(&mut self, region: &'g Region, span: &Span, nest: &[&'g Loop], function: Option<Memory>) {
        let graph = self.graph;
        let mut contents = Contents::default();
        self.survey(region, &mut contents);
        for &inner in &contents.loops {
            self.home(&inner.body, &inner.info.span, &[nest, &[inner]].concat(), function);
        }
        if contents.groups.is_empty() {
            return;
        }
        let evolution = self.evolution.get_or_insert_with(|| Evolution::of(graph));
        let trips: Vec<u32> = nest.iter().map(|each| evolution.in_loop(each.info.id).expected_trips().most).collect();
        let mut groups: Vec<Group> = contents.groups.into_values().collect();
        if let Some(repeated) = nest.last() {
            mark_recurrences(graph, repeated, &mut groups);
        }
        self.homes.push(Home {
            repeated: nest.last().copied(),
            span: span.clone(),
            runs: trips.iter().map(|&trips| f64::from(trips)).product::<f64>()
                * if function.is_some() { CALLS } else { 1.0 },
            trips: trips.last().copied().unwrap_or(1),
            can_overlap: self.target.has_clock && !contents.waits && contents.loops.is_empty(),
            confined_to: function.filter(|function| self.in_tasks.contains(function)),
            groups,
        });
    }

    fn survey(&self, region: &'g Region, contents: &mut Contents<'g>) {
        for item in &region.items {
            match item {
                Item::Loop(inner) => contents.loops.push(inner),
                Item::Branch(branch) => branch.arms.iter().for_each(|arm| self.survey(arm, contents)),
                Item::Call(_) => contents.waits = true,
                Item::Access(_) => {}
                &Item::Compute(value) => {
                    let Some((op, operands)) = operation(self.graph, item) else { continue };
                    contents.waits |= op.is_iterative();
                    let Some((unit, operands)) = Unit::of(self.graph, op, operands, self.graph.width(value)) else {
                        continue;
                    };
                    if unit.area(&self.target.cost).in_luts() >= MIN_LUTS {
                        let group = contents.groups.entry(unit.class());
                        let group = group.or_insert_with(|| Group { unit: unit.clone(), sites: Vec::new() });
                        group.unit.merge(&unit);
                        group.sites.push(Site { value, operands, is_recurrent: false });
                    }
                }
            }
        }
    }
}

fn mark_recurrences(graph: &Graph, repeated: &Loop, groups: &mut [Group]) {
    let reached_from = |value: Value| {
        let mut reached = FxHashSet::from_iter([value]);
        spread(graph, &repeated.body, &mut reached);
        reached
    };
    let variables: Vec<(Value, FxHashSet<Value>)> = repeated
        .carried_data(graph)
        .map(|variable| (graph.origin(variable.next), reached_from(variable.header)))
        .collect();
    for site in groups.iter_mut().filter(|group| group.sites.len() > 1).flat_map(|group| &mut group.sites) {
        let onward = reached_from(site.value);
        site.is_recurrent =
            variables.iter().any(|(next, reached)| reached.contains(&site.value) && onward.contains(next));
    }
}
