//! Which node has which memory port, while a unit is being scheduled.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::schedule::{Attempt, Scheduler};
use crate::base::Store;

/// One of a store's ports, or all of them, as a child takes them.
type Port = (Store, Option<usize>);

pub struct PortTable {
    /// The nodes that use a store's ports in each cycle of the interval.
    slots: FxHashMap<(Store, u32), Vec<usize>>,
    /// The stages and nodes that use each port.
    users: FxHashMap<Port, BTreeSet<(u32, usize)>>,
    rule: PortRule,
}

#[derive(Clone, Copy, PartialEq)]
pub enum PortRule {
    Shared,
    /// A port that takes stores is kept from loads, which are apt to come much earlier.
    Split,
    /// Only to learn what the recurrences alone allow.
    Unlimited,
}

impl PortTable {
    pub fn new(rule: PortRule) -> PortTable {
        PortTable { slots: FxHashMap::default(), users: FxHashMap::default(), rule }
    }

    /// Whether all who use the port are less than an interval from `stage`.
    fn is_near(&self, store: Store, port: Option<usize>, stage: u32, interval: u32) -> bool {
        let Some(users) = self.users.get(&(store, port)) else { return true };
        [users.first(), users.last()].into_iter().flatten().all(|user| user.0.abs_diff(stage) < interval)
    }
}

impl Scheduler<'_, '_> {
    /// The stores whose ports the node needs.
    fn claims(&self, index: usize) -> impl Iterator<Item = Store> {
        let claims = self.body.nodes[index].stores().into_iter();
        claims.filter(|&(store, writes)| !self.context.plans[store].ports(!writes).is_empty()).map(|claim| claim.0)
    }

    /// The port that the node can have in a stage, or the store that has none for it.
    pub fn free_port(&self, attempt: &Attempt, index: usize, stage: u32) -> Result<usize, Store> {
        let mut claims = self.claims(index).filter(|_| attempt.ports.rule != PortRule::Unlimited);
        claims.try_fold(0, |_, store| self.port_of(attempt, index, stage, store).ok_or(store))
    }

    fn port_of(&self, attempt: &Attempt, index: usize, stage: u32, store: Store) -> Option<usize> {
        let (nodes, plan, Attempt { schedule, ports: table, .. }) =
            (&self.body.nodes, &self.context.plans[store], attempt);
        let node = &nodes[index];
        let takes_turns = |rival: usize| {
            schedule.stage[rival] == stage && node.is_guarded && nodes[rival].is_guarded && node.excludes(&nodes[rival])
        };
        let slot = table.slots.get(&(store, stage % schedule.interval)).into_iter().flatten();
        let rivals = slot.filter(|&&rival| rival != index && !takes_turns(rival));
        let (children, accesses): (Vec<usize>, Vec<usize>) = rivals.partition(|&&rival| nodes[rival].child().is_some());
        let is_near = |port| self.context.is_lockstep() || table.is_near(store, port, stage, schedule.interval);
        let Some(is_load) = node.access().map(|access| access.action.is_load()) else {
            // A child would overwrite a load's data before it has been read.
            let is_alone = children.is_empty() && !accesses.iter().any(|&rival| nodes[rival].is_clocked);
            let all_near = is_near(None) && plan.ports(true).chain(plan.ports(false)).all(|port| is_near(Some(port)));
            return (is_alone && all_near).then_some(0);
        };
        let mut ports = plan.ports(is_load);
        if table.rule == PortRule::Split && ports == plan.ports(!is_load) && self.body.stores[&store] {
            ports = if is_load { ports.start..ports.start + 1 } else { ports.start + 1..ports.end };
        }
        let is_free = |&port: &usize| accesses.iter().all(|&rival| schedule.port[rival] != port) && is_near(Some(port));
        ports.find(is_free).filter(|_| (!is_load || children.is_empty()) && is_near(None))
    }

    fn user(&self, attempt: &Attempt, index: usize) -> (u32, Option<usize>) {
        (attempt.schedule.stage[index], self.body.nodes[index].access().map(|_| attempt.schedule.port[index]))
    }

    pub fn release(&self, attempt: &mut Attempt, index: usize) {
        let (stage, port) = self.user(attempt, index);
        for store in self.claims(index) {
            attempt
                .ports
                .slots
                .entry((store, stage % attempt.schedule.interval))
                .or_default()
                .retain(|&other| other != index);
            attempt.ports.users.entry((store, port)).or_default().remove(&(stage, index));
        }
    }

    pub fn occupy(&self, attempt: &mut Attempt, index: usize, stage: u32) {
        attempt.schedule.port[index] = self.free_port(attempt, index, stage).unwrap_or(0);
        attempt.schedule.stage[index] = stage;
        let (_, port) = self.user(attempt, index);
        for store in self.claims(index) {
            attempt.ports.slots.entry((store, stage % attempt.schedule.interval)).or_default().push(index);
            attempt.ports.users.entry((store, port)).or_default().insert((stage, index));
        }
    }
}
