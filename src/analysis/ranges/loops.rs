//! Facts about iteration variables, by widening with thresholds and then narrowing.
//!
//! ```text
//! i = 0; sum = 0; do { sum += byte; i++; } while (i < 10);
//! ```
//!
//! *Widening.* After one round `i` is in 0..=1. Its bound jumps to the thresholds that the test `i + 1 < 10`
//! suggests, first 8 and then 9, and there it holds still.
//! Nothing compares `sum`, so its bound jumps to the end of its type.
//!
//! *Narrowing.* Scalar evolution says that `i` rises by 1, so its range bounds the trip count by 10. It also says that
//! `sum` changes by 0 to 255, so `sum` starts no iteration above 9 · 255.

use super::facts::Facts;
use super::plan::{Effort, Limit, LoopPlan, PATIENT_ROUNDS};
use crate::analysis::fact::{Fact, mask};
use crate::analysis::transfer;
use crate::base::Op;
use crate::ssi::{Carried, Loop};

/// The most items that one round may evaluate. Beyond that, inner loops are evaluated quickly until the last round,
/// so that the time does not grow exponentially with the depth of a nest.
const MAX_ROUND_COST: u64 = 4_000;
/// The most iterations that are followed one by one, which is enough for a loop over the bits of a 64-bit word.
const MAX_FOLLOWED_TRIPS: u128 = 64;
/// A second round profits from what the first has found. Any number would be sound.
const NARROWING_ROUNDS: usize = 2;

/// The search for the facts of one loop's variables. Each list has a fact for each variable of the plan.
struct Iterate<'p, 'g> {
    repeated: &'g Loop,
    plan: &'p LoopPlan,
    /// The effort for the loops inside.
    effort: Effort,
    entries: Vec<Fact>,
    headers: Vec<Fact>,
    /// What the next iteration starts with, given the headers. None if there can be no next iteration.
    nexts: Option<Vec<Fact>>,
}

impl<'g> Facts<'g> {
    pub(super) fn repeat(&mut self, repeated: &'g Loop, effort: Effort) {
        let plan = self.plans[&repeated.info.id].clone();
        for invariant in &repeated.invariants {
            self.facts[invariant.inner] = self.facts[invariant.entry];
        }
        self.trips.insert(repeated.info.id, None);
        match effort {
            Effort::Thorough => self.solve(repeated, &plan),
            Effort::Quick => {
                let unknown = |variable: &Carried| Fact::any(self.graph.width(variable.header));
                let headers: Vec<Fact> = plan.variables.iter().map(unknown).collect();
                self.evaluate(repeated, &plan, &headers, Effort::Quick);
            }
        }
        let leaving = self.assuming(repeated.predicate, false);
        for exit in repeated.results(self.graph) {
            let last = leaving.as_ref().and_then(|assumed| self.under(exit.inner, assumed));
            self.set(exit.outer, last.unwrap_or(self.get(exit.inner)));
        }
    }

    /// Evaluates the body once. Gives what the next iteration starts with, if there can be one.
    fn evaluate(&mut self, repeated: &'g Loop, plan: &LoopPlan, headers: &[Fact], effort: Effort) -> Option<Vec<Fact>> {
        for (variable, &fact) in plan.variables.iter().zip(headers) {
            self.set(variable.header, self.bounds.get(&variable.header).map_or(fact, |bound| fact.and(bound)));
        }
        self.region(&repeated.body, effort);
        let going_on = self.assuming(repeated.predicate, true)?;
        plan.variables.iter().map(|variable| self.under(variable.next, &going_on)).collect()
    }

    fn solve(&mut self, repeated: &'g Loop, plan: &LoopPlan) {
        let effort = if plan.is_innermost || plan.cost <= MAX_ROUND_COST { Effort::Thorough } else { Effort::Quick };
        let entries: Vec<Fact> = plan.variables.iter().map(|variable| self.get(variable.entry)).collect();
        let nexts = self.evaluate(repeated, plan, &entries, effort);
        let mut iterate = Iterate { repeated, plan, effort, headers: entries.clone(), entries, nexts };
        self.widen_until_stable(&mut iterate);
        self.narrow(&mut iterate);
        if effort == Effort::Quick {
            self.evaluate(repeated, plan, &iterate.headers, Effort::Thorough);
        }
    }

    fn advance(&mut self, iterate: &mut Iterate<'_, 'g>, headers: Vec<Fact>) {
        iterate.nexts = self.evaluate(iterate.repeated, iterate.plan, &headers, iterate.effort);
        iterate.headers = headers;
    }

    /// Grows the headers until they include the next values. Only then are they sound.
    fn widen_until_stable(&mut self, iterate: &mut Iterate<'_, 'g>) {
        for round in 0.. {
            let mut grown = joined(&iterate.headers, iterate.nexts.as_deref());
            if grown == iterate.headers {
                break;
            }
            // After the patient rounds, a variable that still grows is given up. After twice as many, all are.
            for ((new, old), variable) in grown.iter_mut().zip(&iterate.headers).zip(&iterate.plan.variables) {
                if new != old && round < PATIENT_ROUNDS {
                    *new = widened(old, new, &self.thresholds(iterate.plan.limits(variable.header)));
                } else if new != old || round >= 2 * PATIENT_ROUNDS {
                    *new = Fact::any(new.width);
                }
            }
            self.advance(iterate, grown);
        }
    }

    /// The bounds at which a variable may well stop, if it is compared with these limits.
    fn thresholds(&self, limits: &[Limit]) -> Vec<i128> {
        let mut thresholds = vec![0];
        for &Limit { value, offset } in limits {
            let limit = self.get(value);
            for bound in [limit.smin, limit.smax, limit.umax as i128] {
                // The comparison may be strict or not, and may come before the step or after it.
                let met = bound.saturating_sub(offset);
                thresholds.extend([met, met.saturating_sub(offset.signum()), met.saturating_add(offset)]);
                if offset == 0 {
                    thresholds.extend([met.saturating_add(1), met.saturating_sub(1)]);
                }
            }
        }
        thresholds
    }

    /// Sharpens sound headers by what follows from them, and bounds the trip count.
    fn narrow(&mut self, iterate: &mut Iterate<'_, 'g>) {
        let Iterate { repeated, plan, .. } = *iterate;
        for round in 0..NARROWING_ROUNDS {
            let trips = if iterate.nexts.is_some() { self.bound_trips(repeated, plan) } else { Some(1) };
            self.trips.insert(repeated.info.id, trips);
            let mut sharper = met(&joined(&iterate.entries, iterate.nexts.as_deref()), &iterate.headers);
            let mut has_unbounded = false;
            for ((fact, variable), entry) in sharper.iter_mut().zip(&plan.variables).zip(&iterate.entries) {
                if let Some(reached) = trips.and_then(|trips| self.reached(variable, entry, trips)) {
                    *fact = fact.and(&reached);
                }
                has_unbounded |= fact.signed_bits() > entry.signed_bits() && fact.signed_bits() == fact.width;
            }
            // A variable such as `x = 2 * x + 1` has no bounded change, but a short loop does not take it far.
            let is_short =
                |trips| trips <= MAX_FOLLOWED_TRIPS && plan.cost.saturating_mul(trips as u64) <= MAX_ROUND_COST;
            match trips {
                Some(trips) if round == 0 && has_unbounded && plan.is_innermost && is_short(trips) => {
                    sharper = met(&self.follow(iterate, trips), &sharper);
                }
                _ if sharper == iterate.headers => break,
                _ => {}
            }
            self.advance(iterate, sharper);
        }
    }

    /// The least of the bounds that the loop's monotonic variables give.
    fn bound_trips(&self, repeated: &Loop, plan: &LoopPlan) -> Option<u128> {
        let going_on = self.assuming(repeated.predicate, true)?;
        let bounds = plan.variables.iter().filter_map(|variable| {
            let range = self.under(variable.header, &going_on)?;
            self.evolution.change(self.when(variable.next, &going_on), variable.header, self)?.max_trips(&range)
        });
        bounds.min()
    }

    /// What a variable can be at the start of any of `trips` iterations, by its entry and its change.
    fn reached(&self, variable: &Carried, entry: &Fact, trips: u128) -> Option<Fact> {
        let total = self.evolution.change(variable.next, variable.header, self)?.repeated(trips - 1)?;
        let total = Fact::between(entry.width, total.least, total.greatest);
        Some(transfer::forward(Op::Add, &[*entry, total], entry.width))
    }

    /// Follows the iterations one by one, and joins what they start with.
    fn follow(&mut self, iterate: &Iterate<'_, 'g>, trips: u128) -> Vec<Fact> {
        let mut all = iterate.entries.clone();
        let mut current = iterate.entries.clone();
        for _ in 1..trips {
            let Some(nexts) = self.evaluate(iterate.repeated, iterate.plan, &current, Effort::Thorough) else { break };
            all = joined(&all, Some(&nexts));
            current = nexts;
        }
        all
    }
}

/// Moves each bound that has grown from `old` to `new` on to the next threshold, or else to the end of its type.
fn widened(old: &Fact, new: &Fact, thresholds: &[i128]) -> Fact {
    let any = Fact::any(new.width);
    let above = |bound: i128| thresholds.iter().copied().filter(|&threshold| threshold >= bound).min();
    let below = |bound: i128| thresholds.iter().copied().filter(|&threshold| threshold <= bound).max();
    let unsigned =
        |bound: u128, find: &dyn Fn(i128) -> Option<i128>| u128::try_from(find(bound.try_into().ok()?)?).ok();
    // Known high bits would hold the bounds back, and would fall only one in each round.
    let low_bits = mask(new.known_low_bits());
    let widened = Fact {
        width: new.width,
        smin: if new.smin < old.smin { below(new.smin).unwrap_or(any.smin) } else { new.smin },
        smax: if new.smax > old.smax { above(new.smax).unwrap_or(any.smax) } else { new.smax },
        umin: if new.umin < old.umin { unsigned(new.umin, &below).unwrap_or(any.umin) } else { new.umin },
        umax: if new.umax > old.umax { unsigned(new.umax, &above).unwrap_or(any.umax) } else { new.umax },
        zeros: new.zeros & low_bits,
        ones: new.ones & low_bits,
    };
    any.and(&widened).join(new)
}

fn joined(facts: &[Fact], others: Option<&[Fact]>) -> Vec<Fact> {
    match others {
        Some(others) => facts.iter().zip(others).map(|(a, b)| a.join(b)).collect(),
        None => facts.to_vec(),
    }
}

fn met(facts: &[Fact], others: &[Fact]) -> Vec<Fact> {
    facts.iter().zip(others).map(|(a, b)| a.and(b)).collect()
}
