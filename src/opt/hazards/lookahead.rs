//! An interlock whose addresses are computed an iteration early, as in a decoupled access/execute machine (Smith,
//! 1982). It suits addresses that are loaded or slow, and stores that come many stages after their loads.
//!
//! ```text
//! do { bins[which[i]] += x[i]; i++; } while (…);
//!
//! ⟹   do { clashes = k is among the last few addresses;
//!          if (primed && !clashes) { bins[k] += x[i]; i++; }
//!          if (!clashes) { k = which[i_ahead]; i_ahead++; primed = 1; } } while (…);
//! ```
//!
//! The recurrence through `clashes` then has only the comparisons. The conditions of the accesses run ahead too, where
//! they can, so that an access which does not happen holds nothing up.
//!
//! It is right if the addresses [can run ahead](crate::opt::slice). The copy goes one iteration past the last, which is
//! harmless since operations and loads are total.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::find::{Hazard, Hazards};
use super::interlock::{Interlock, Probe};
use crate::analysis::Evolution;
use crate::base::Op;
use crate::opt::slice::{Lead, Slicer};
use crate::ssi::{Access, Action, Carried, Copier, Loop, LoopInfo, Rewrite, Value, headers};

/// Each pair takes a comparator for each iteration of the depth.
const MAX_COMPARATORS: usize = 64;
/// Accesses that mostly meet within this many iterations would mostly wait.
const NEAR: u32 = 2;

/// Whether the remedy is right for a hazard, and likely to pay.
pub fn suits(evolution: &Evolution, repeated: &Loop, hazard: &Hazard, depth: u32) -> bool {
    let in_loop = evolution.in_loop(repeated.info.id);
    let slicer = Slicer::new(evolution, repeated);
    let seldom_meet = hazard.pairs.iter().all(|pair| {
        let store = hazard.stores[pair.store];
        let is_guarded = [store, pair.load].iter().any(|one| !slicer.guard(one.access.token.after).is_empty());
        is_guarded || !in_loop.often_meet(store.address, pair.load.address, depth.min(NEAR).into())
    });
    seldom_meet
        && hazard.pairs.len() * depth as usize <= MAX_COMPARATORS
        && hazard.paired_accesses().all(|one| slicer.can_lead(one.address))
}

pub fn look_ahead(
    copier: &mut Copier,
    evolution: &Evolution,
    repeated: &Loop,
    info: LoopInfo,
    hazards: &Hazards,
    depth: u32,
) {
    let slicer = Slicer::new(evolution, repeated);
    let mut variables = copier.open_loop(repeated);
    let starts = headers(&variables);

    let mut lead = Lead::default();
    let mut registers = Registers::default();
    let mut probes = FxHashMap::default();
    for one in hazards.values().flat_map(Hazard::paired_accesses) {
        let token = one.access.token.after;
        let mut may_happen = copier.new.integer(1, 1);
        for (predicate, holds) in slicer.guard(token) {
            let predicate = slicer.copy(copier, &mut lead, predicate);
            let condition = if holds { predicate } else { copier.new.not(predicate) };
            may_happen = copier.new.binary(Op::And, may_happen, condition);
        }
        let address = slicer.copy(copier, &mut lead, one.address);
        let may_happen = registers.delay(copier, may_happen, "may_access");
        probes.insert(token, Probe { may_happen, address: registers.delay(copier, address, "address") });
    }
    let leading = slicer.finish(copier, lead);

    let mut interlock = Interlock::new(depth);
    let clashes = interlock.clashes(&mut copier.new, hazards, |one| probes[&one.access.token.after]);
    let builder = &mut copier.new;
    let (no, yes) = (builder.integer(1, 0), builder.integer(1, 1));
    let primed = Carried { next: yes, ..builder.variable(no) };
    builder.name(primed.header, &"primed".into());
    let advances = builder.not(clashes);
    let works = builder.binary(Op::And, primed.header, advances);
    for variable in leading.into_iter().chain(registers.0.into_values()) {
        variables.push(Carried { next: builder.select(clashes, variable.header, variable.next), ..variable });
    }
    variables.push(primed);

    let waiting = copier.idle_iteration(repeated, &starts);
    let last = copier.iteration_if(works, &waiting, |copier| copier.iteration(&mut Probed(&probes), repeated, &starts));
    variables.extend(interlock.finish(&mut copier.new, works));
    copier.close_loop(repeated, info, variables, last);
}

/// The variable that takes each early value to the iteration that it is for.
#[derive(Default)]
struct Registers(BTreeMap<Value, Carried>);

impl Registers {
    fn delay(&mut self, copier: &mut Copier, early: Value, name: &str) -> Value {
        let builder = &mut copier.new;
        if builder.as_constant(early).is_some() {
            return early;
        }
        let register = self.0.entry(early).or_insert_with(|| {
            let nothing = builder.undefined(builder.width(early));
            let variable = builder.variable(nothing);
            builder.name(variable.header, &name.into());
            Carried { next: early, ..variable }
        });
        register.header
    }
}

/// Copies the body with the addresses that were computed ahead, so that they are not computed twice.
struct Probed<'p>(&'p FxHashMap<Value, Probe>);

impl Rewrite for Probed<'_> {
    fn access(&mut self, copier: &mut Copier, access: &Access) {
        match (self.0.get(&access.token.after), &access.action) {
            (Some(probe), &Action::Load { result, .. }) => {
                let word = copier.new.claimed_load(access.memory, probe.address, &access.claims);
                copier.bind(result, word);
            }
            (Some(probe), &Action::Store { data, .. }) => {
                copier.new.claimed_store(access.memory, probe.address, copier.get(data), &access.claims)
            }
            _ => copier.access(access),
        }
    }
}
