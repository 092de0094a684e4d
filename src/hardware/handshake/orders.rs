//! The order in which a unit's groups must fire, and the fewest links that keep it.
//!
//! Within an iteration, a *flow* orders two sites. Across iterations, a [`Ring`] does: for a buffer that must have room,
//! an iteration variable, a store's token or a port's.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use crate::hardware::stages::{Cause, Emitted, Needs, Ring, Site, Strand, Unit};

/// What the registers need, and with that the stores and the ports.
pub fn needs(emitted: &Emitted) -> Needs {
    let (unit, mut needs) = (emitted.unit, emitted.needs.clone());
    let (Unit { body, staging, .. }, last) = (unit, unit.last_site());
    for edge in staging.edges.iter().filter(|edge| edge.cause != Cause::Operand) {
        let (source, to) = (&body.nodes[edge.from], unit.site(edge.to));
        let holds_port = source.is_clocked && matches!(edge.cause, Cause::Port(_));
        if edge.distance == 0 && staging.stage[edge.from] == to.stage {
            continue;
        }
        // A load's data stay at the port until the next group has read them, and so do a function's results.
        let leaves_data = source.entered().map_or(!source.is_awaited, |call| edge.cause == Cause::Port(call.function));
        let mut from = unit.end(edge.from);
        if holds_port && leaves_data {
            needs.flow(unit, from, unit.landing(edge.from));
            from = unit.landing(edge.from);
        }
        if from <= to {
            needs.flow(unit, from, to);
            continue;
        }
        let (mut first, may_meet) = (to, holds_port || source.is_awaited || edge.latency == 0);
        // Each further ring on the way lets one more iteration in.
        for _ in 1..edge.distance {
            if first.stage + staging.interval >= from.stage + u32::from(!may_meet) {
                break;
            }
            let next = Some(hop(unit, first)).filter(|next| next.stage < from.stage).unwrap_or(from);
            needs.ring(unit, Ring { first, last: next, may_meet: true, passes_data: true });
            first = next;
        }
        // A port that goes straight back to the group that had it only overwrites its own data.
        let passes_data = !holds_port || from.stage > first.stage + 1;
        needs.ring(unit, Ring { first, last: from, may_meet, passes_data });
    }
    for node in (0..body.nodes.len()).filter(|&node| body.nodes[node].is_awaited) {
        needs.flow(unit, unit.end(node), last);
    }
    let ends = needs.flows.iter().flat_map(|flow| [flow.0, flow.1]);
    for site in ends.chain(emitted.steps.keys().copied()).chain([last]).collect::<BTreeSet<_>>() {
        needs.flow(unit, Site::FIRST, site);
        needs.flow(unit, site, last);
    }
    if body.is_call() {
        needs.rings.insert(Ring { first: Site::FIRST, last, may_meet: false, passes_data: true });
    }
    needs
}

/// The buffer that takes over from a site, as the next iteration arrives there.
fn hop(unit: &Unit, site: Site) -> Site {
    let stage = unit.starter(site).stage + unit.staging.interval;
    match site.strand {
        Strand::After(node) => unit.site_at(stage, unit.staging.onward[node]),
        Strand::Group(strand) => unit.site_at(stage, strand),
    }
}

/// The sites, each with those that come before it or are it.
struct Ancestry {
    numbers: FxHashMap<Site, usize>,
    before: Vec<FixedBitSet>,
    /// The flows that do not follow from others.
    direct: Vec<(Site, Site)>,
}

impl Ancestry {
    fn of(unit: &Unit, flows: impl IntoIterator<Item = (Site, Site)>) -> Ancestry {
        let mut sources = BTreeMap::from([(Site::FIRST, BTreeSet::new())]);
        for (from, to) in flows {
            sources.entry(to).or_default().insert(from);
            sources.entry(from).or_default().extend(Some(unit.starter(from)).filter(|&starter| starter != from));
        }
        let numbers: FxHashMap<Site, usize> = sources.keys().copied().zip(0..).collect();
        let (mut before, mut direct) = (Vec::<FixedBitSet>::new(), Vec::new());
        for (&to, sources) in &sources {
            let mut own = FixedBitSet::with_capacity(before.len() + 1);
            for &from in sources.range(..to).rev() {
                if !own.contains(numbers[&from]) {
                    own.union_with(&before[numbers[&from]]);
                    direct.extend(matches!(to.strand, Strand::Group(_)).then_some((from, to)));
                }
            }
            own.insert(before.len());
            before.push(own);
        }
        Ancestry { numbers, before, direct }
    }

    fn covers(&self, outer: &Ring, inner: &Ring) -> bool {
        let leads = |from: Site, to: Site| from <= to && self.before[self.numbers[&to]].contains(self.numbers[&from]);
        leads(inner.last, outer.last) && leads(outer.first, inner.first)
    }
}

/// Links that meet the needs. A link holds one event, so in a loop a long flow gets buffers on its way.
pub fn fewest(unit: &Unit, needs: &Needs) -> Needs {
    let mut buffered = Vec::new();
    for (mut from, to) in Ancestry::of(unit, needs.flows.iter().copied()).direct {
        while unit.starter(from).stage + unit.staging.interval < to.stage {
            buffered.push((from, hop(unit, from)));
            from = hop(unit, from);
        }
        buffered.push((from, to));
    }
    let ancestry = Ancestry::of(unit, buffered);

    let rooms = ancestry.direct.iter().filter(|_| unit.body.repeated.is_some());
    let rooms = rooms.map(|&(from, last)| Ring { first: unit.starter(from), last, may_meet: true, passes_data: false });
    let mut sorted: Vec<Ring> = rooms.chain(needs.rings.iter().copied()).collect();
    sorted.sort_by_key(|ring| (ring.first, Reverse(ring.last), ring.may_meet));
    // The loop's test makes a ring of its own.
    let tested = unit.body.test().map(|test| unit.site(test));
    let mut kept =
        Vec::from_iter(tested.map(|last| Ring { first: Site::FIRST, last, may_meet: false, passes_data: true }));
    for ring in sorted {
        match kept.iter_mut().rev().find(|outer| ancestry.covers(outer, &ring)) {
            Some(outer) => outer.passes_data |= ring.passes_data && outer.first == ring.first,
            None => kept.push(ring),
        }
    }
    Needs { flows: ancestry.direct.into_iter().collect(), rings: kept.into_iter().skip(tested.iter().len()).collect() }
}
