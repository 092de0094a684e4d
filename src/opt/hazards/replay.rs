//! An interlock: an iteration whose load would meet a recent store does nothing, and is tried again.
//!
//! ```text
//! do { count[k]++; k = f(k); } while (…);
//!     ⟹      do { clashes = worked && written == k;
//!                 written = k; worked = !clashes;
//!                 if (worked) { count[k]++; k = f(k); } } while (clashes || …);
//!
//! k         5      7      7      7      2
//! worked    yes    yes    no     yes    yes        the third iteration is idle, and the fourth does its work
//! ```
//!
//! It is right if all the addresses can be computed before the body, from the iteration variables and the invariants.
//! Of the conditions of an access it minds only those that can be computed there too. So it may wait needlessly, but
//! never too little.

use rustc_hash::FxHashMap;

use super::find::{Hazard, Hazards};
use super::interlock::{Interlock, Probe};
use crate::analysis::Evolution;
use crate::base::Op;
use crate::opt::slice::Slicer;
use crate::ssi::{Copier, Loop, LoopInfo, headers};

/// The most operations in a row for an address. They come before all else in an iteration, so more would lengthen the
/// recurrence that the remedy is to shorten.
const ADDRESS_DEPTH: u32 = 4;

/// Whether the remedy is right for a hazard, and likely to pay.
pub fn suits(evolution: &Evolution, repeated: &Loop, hazard: &Hazard, depth: u32) -> bool {
    let in_loop = evolution.in_loop(repeated.info.id);
    let is_immediate = |address| repeated.is_immediate(evolution.graph, address, ADDRESS_DEPTH);
    hazard.pairs.iter().all(|pair| {
        let stored = hazard.stores[pair.store].address;
        let loaded = pair.load.address;
        // Waiting gains nothing where the two nearly always meet.
        is_immediate(stored) && is_immediate(loaded) && !in_loop.often_meet(stored, loaded, depth.into())
    })
}

pub fn replay(
    copier: &mut Copier,
    evolution: &Evolution,
    repeated: &Loop,
    info: LoopInfo,
    hazards: &Hazards,
    depth: u32,
) {
    let mut variables = copier.open_loop(repeated);
    let starts = headers(&variables);
    copier.enter(repeated, &starts);

    let slicer = Slicer::new(evolution, repeated);
    let mut probes = FxHashMap::default();
    for one in hazards.values().flat_map(Hazard::paired_accesses) {
        let mut may_happen = copier.new.integer(1, 1);
        for (predicate, holds) in slicer.guard(one.access.token.after) {
            if repeated.is_immediate(evolution.graph, predicate, ADDRESS_DEPTH) {
                let predicate = copier.ahead(repeated, predicate);
                let condition = if holds { predicate } else { copier.new.not(predicate) };
                may_happen = copier.new.binary(Op::And, may_happen, condition);
            }
        }
        probes.insert(one.access.token.after, Probe { may_happen, address: copier.ahead(repeated, one.address) });
    }
    let mut interlock = Interlock::new(depth);
    let clashes = interlock.clashes(&mut copier.new, hazards, |one| probes[&one.access.token.after]);

    let works = copier.new.not(clashes);
    let waiting = copier.idle_iteration(repeated, &starts);
    let last = copier.iteration_if(works, &waiting, |copier| copier.iteration(&mut (), repeated, &starts));
    variables.extend(interlock.finish(&mut copier.new, works));
    copier.close_loop(repeated, info, variables, last);
}
