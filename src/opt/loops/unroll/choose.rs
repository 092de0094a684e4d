//! Decides for each loop, by its pragmas or by what is profitable. A decision may count on other loops being unrolled,
//! so all are made again until no more loops turn out to stay.

use std::cell::OnceCell;

use rustc_hash::FxHashSet;

use super::grants::{self, Grant};
use crate::analysis::Analyses;
use crate::base::pragma::{Pragma, Request};
use crate::opt::Context;
use crate::opt::loops::profitability::{Choices, Constants, Profitability, Unrolling};
use crate::ssi::{Graph, Item, Loop, LoopId, Region};
use crate::target::Resources;

/// The most items that a pragma may make of one loop. It keeps a slip in a pragma from taking all time and memory.
const MAX_ITEMS: u32 = 100_000;
/// The most copies that keep a test between them. Each lies in an arm of the one before, so this bounds the nesting.
const MAX_FACTOR: u32 = 256;

pub fn choose(graph: &Graph, context: &Context) -> Choices {
    let analyses = &Analyses::of(graph);
    let constants = &Constants::of(&analyses.evolution);
    let demand = &OnceCell::new();
    let mut rolled = FxHashSet::default();
    loop {
        let mut chooser = Chooser {
            analyses,
            profitability: Profitability::new(analyses, constants, demand, &rolled, context.target),
            budget: context.target.budget,
            choices: Choices::new(),
            outer: Vec::new(),
            staying: Vec::new(),
            grants: Vec::new(),
            unasked_luts: 0,
        };
        for (body, _) in graph.bodies() {
            chooser.region(body, Place { is_pipelined: false, runs: 1.0 });
        }
        let Chooser { profitability, choices, mut staying, grants, unasked_luts, .. } = chooser;
        staying.retain(|id| !rolled.contains(id));
        if staying.is_empty() && !grants.is_empty() {
            let spent = profitability.rolled_luts().saturating_add(unasked_luts);
            staying = grants::refused(&analyses.evolution, context, &choices, grants, spent);
        }
        if staying.is_empty() || choices.values().all(Option::is_none) {
            return choices;
        }
        drop(profitability);
        rolled.extend(staying);
    }
}

/// One round of decisions. Inner loops come first.
struct Chooser<'a, 'g> {
    analyses: &'a Analyses<'g>,
    profitability: Profitability<'a, 'g>,
    budget: Resources,
    choices: Choices,
    /// The loops round the current item, the outermost first.
    outer: Vec<&'g Loop>,
    /// The loops that are not unrolled whole.
    staying: Vec<LoopId>,
    grants: Vec<Grant<'g>>,
    /// The LUTs of the copies that need no grant.
    unasked_luts: u32,
}

#[derive(Clone, Copy)]
struct Place {
    /// Whether any loop round it has a `pipeline` pragma.
    is_pipelined: bool,
    /// An estimate of how often it is reached in one call.
    runs: f64,
}

impl<'g> Chooser<'_, 'g> {
    /// Gives the number of items that the region will have.
    fn region(&mut self, region: &'g Region, place: Place) -> u32 {
        let mut size = 0u32;
        for item in &region.items {
            size = size.saturating_add(match item {
                Item::Loop(repeated) => self.repeat(repeated, place),
                Item::Branch(branch) => {
                    let sizes = [0, 1].map(|arm| {
                        let runs = place.runs * branch.share(arm).map_or(1.0, f64::from);
                        self.region(&branch.arms[arm], Place { runs, ..place })
                    });
                    sizes.into_iter().fold(1, u32::saturating_add)
                }
                _ => 1,
            });
        }
        size
    }

    fn repeat(&mut self, repeated: &'g Loop, place: Place) -> u32 {
        let pragmas = &repeated.info.pragmas;
        let asks_pipeline = repeated.info.asks_for_pipeline();
        let trips = self.analyses.evolution.in_loop(repeated.info.id).expected_trips().most;
        let inside = Place { is_pipelined: place.is_pipelined || asks_pipeline, runs: place.runs * f64::from(trips) };
        let (grants_before, luts_before) = (self.grants.len(), self.unasked_luts);
        self.outer.push(repeated);
        let size = self.region(&repeated.body, inside).max(1);
        self.outer.pop();

        let max_copies = MAX_ITEMS / size;
        let asked = pragmas.iter().find_map(|pragma| match pragma.request {
            Request::Unroll(factor) => Some((pragma, factor)),
            _ => None,
        });
        let choice = match asked {
            Some((pragma, factor)) => self.obey(repeated, pragma, factor, max_copies),
            None if !pragmas.is_empty() || repeated.info.is_pinned() => None,
            // As in Vitis HLS, `pipeline` unrolls the loops inside its own.
            None if place.is_pipelined => self.trip_count(repeated, max_copies).map(Unrolling::Full),
            None if let Some(trips) = self.fits_pipelined_top(repeated, max_copies, luts_before) => {
                self.grants.truncate(grants_before);
                Some(Unrolling::Full(trips))
            }
            None => self.profitability.choose(repeated, &self.outer, &self.choices).map(|verdict| {
                // The area of the copies includes that of the loops inside them.
                if matches!(verdict.unrolling, Unrolling::Full(2..)) {
                    self.grants.truncate(grants_before);
                    self.unasked_luts = luts_before;
                }
                let luts = verdict.area.luts;
                match verdict.grant_for {
                    Some(host) => self.grants.push(Grant { repeated, host, luts, iterations: inside.runs }),
                    None => self.unasked_luts = self.unasked_luts.saturating_add(luts),
                }
                verdict.unrolling
            }),
        };
        self.choices[repeated.body.trigger] = choice;
        if !matches!(choice, Some(Unrolling::Full(_))) {
            self.staying.push(repeated.info.id);
        }
        size.saturating_mul(choice.map_or(1, Unrolling::copies))
    }

    /// The trip count, if the top's calls are to overlap and the budget has room for the loop's copies. The other
    /// copies so far take `luts_before`.
    fn fits_pipelined_top(&mut self, repeated: &'g Loop, max_copies: u32, luts_before: u32) -> Option<u32> {
        self.analyses.evolution.graph.signature.pragmas.call_pipelining()?;
        let trips = self.trip_count(repeated, max_copies)?;
        let luts = luts_before.saturating_add(self.profitability.luts_of_copies(repeated, trips, &self.choices));
        if luts > self.budget.luts / 100 * grants::MAX_PERCENT {
            return None;
        }
        self.unasked_luts = luts;
        Some(trips)
    }

    /// Does what an `unroll` pragma asks, or refuses it. With no factor, it asks for the whole loop.
    fn obey(&self, repeated: &Loop, pragma: &Pragma, factor: Option<u32>, max_copies: u32) -> Option<Unrolling> {
        if factor == Some(1) {
            return None;
        }
        match (self.trip_count(repeated, max_copies), factor) {
            (Some(trips), _) if factor.is_none_or(|factor| trips <= factor) => Some(Unrolling::Full(trips)),
            (_, Some(factor)) if factor <= MAX_FACTOR.min(max_copies) => Some(Unrolling::By(factor)),
            _ => {
                pragma.refuse("the loop has no constant number of iterations, or would grow too large");
                None
            }
        }
    }

    fn trip_count(&self, repeated: &Loop, limit: u32) -> Option<u32> {
        self.analyses.evolution.in_loop(repeated.info.id).trip_count(limit).exactly()
    }
}
