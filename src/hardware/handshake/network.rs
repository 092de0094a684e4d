//! The handshake network. A *group* of operations fires when each of its input *links* holds an event. It takes them
//! all, loads its registers, and sends events on. A link holds one event, and has no data of its own.

use std::ops::Range;

use super::rings;
use crate::base::Span;
use crate::hardware::links::Wait;
use crate::hardware::stages::{Context, Emitted, Ring, Unit};
use crate::netlist::{Netlist, Picoseconds, Signal};

#[derive(Default)]
pub struct Network {
    /// In the order in which they were opened, and so are their groups.
    pub units: Vec<Part>,
    pub groups: Vec<Group>,
    pub links: Vec<Link>,
    /// The calls of streams and modules, each with its group.
    pub waits: Vec<(usize, Wait)>,
}

/// The groups of one unit, which each iteration passes in order.
pub struct Part {
    pub kind: &'static str,
    pub span: Span,
    pub groups: Range<usize>,
    /// What its registers, memories and ports rely on.
    pub needs: Vec<Ring>,
}

pub struct Group {
    pub name: String,
    pub unit: usize,
    pub stage: u32,
    pub span: Span,
    pub section: usize,
    /// From its operands' registers through its logic.
    pub logic_delay: Picoseconds,
    /// Of the multiplexers that it steers by firing, in front of what it shares with other groups.
    pub steering_delay: Picoseconds,
}

pub struct Link {
    pub senders: Vec<Sender>,
    pub receiver: usize,
    pub role: Role,
}

#[derive(Clone, Copy)]
pub struct Sender {
    pub group: usize,
    /// A σ's predicate. Without one, each firing sends.
    pub condition: Option<Signal>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// To the next group of the unit.
    Next,
    /// The ξ, which admits an iteration from the parent, or from the loop's own test.
    Start,
    /// The φ, which hears from a child, or from the group that steered past it.
    Done,
    /// Back to an earlier group. It has an event after a reset.
    Ring { may_meet: bool, passes_data: bool },
}

/// The call has one group more than it has stages, which offers the result.
pub fn group_count(unit: &Unit) -> u32 {
    unit.schedule.stages + u32::from(unit.body.is_call())
}

impl Network {
    pub fn of(context: &Context, netlist: &mut Netlist, call: &Emitted) -> Network {
        let mut network = Network::default();
        network.add(context, netlist, call);
        network
    }

    /// The links into each group.
    pub fn inputs(&self) -> Vec<Vec<usize>> {
        let mut inputs = vec![Vec::new(); self.groups.len()];
        self.links.iter().enumerate().for_each(|(index, link)| inputs[link.receiver].push(index));
        inputs
    }

    fn link(&mut self, role: Role, senders: &[(usize, Option<Signal>)], receiver: usize) {
        let senders = senders.iter().map(|&(group, condition)| Sender { group, condition }).collect();
        self.links.push(Link { senders, receiver, role });
    }

    /// Gives the unit's groups.
    fn add(&mut self, context: &Context, netlist: &mut Netlist, emitted: &Emitted) -> Range<usize> {
        let (unit, first) = (emitted.unit, self.groups.len());
        self.add_groups(context, emitted);
        let groups = first..self.groups.len();
        self.waits.extend(emitted.waits.iter().map(|&wait| (first + wait.stage as usize, wait)));
        let needs = rings::needs(context, emitted);
        groups.clone().skip(1).for_each(|group| self.link(Role::Next, &[(group - 1, None)], group));
        for Ring { first: to, last: from, may_meet, passes_data } in rings::fewest(unit, &needs) {
            self.link(Role::Ring { may_meet, passes_data }, &[(first + from as usize, None)], first + to as usize);
        }
        self.units.push(Part { kind: unit.kind(), span: unit.span.clone(), groups: groups.clone(), needs });

        for launch in &emitted.children {
            let (inner, launcher) = (self.add(context, netlist, &launch.child), first + launch.stage as usize);
            let is_sure = netlist.as_constant(launch.guard).is_some_and(|guard| guard.is_one());
            let guard = Some(launch.guard).filter(|_| !is_sure);
            let (mut starts, mut ends) = (vec![(launcher, guard)], Vec::new());
            ends.extend(guard.map(|guard| (launcher, Some(netlist.not(guard)))));
            let Emitted { unit: child, goes_on, .. } = launch.child;
            if let (Some(test), Some([at_test, ..])) = (child.body.test(), goes_on) {
                starts.push((inner.start + child.schedule.stage[test] as usize, Some(at_test)));
            }
            ends.push((inner.end - 1, goes_on.map(|[.., at_end]| netlist.not(at_end))));
            self.link(Role::Start, &starts, inner.start);
            self.link(Role::Done, &ends, launcher + 1);
        }
        groups
    }

    fn add_groups(&mut self, context: &Context, emitted: &Emitted) {
        let (Unit { body, schedule, span }, first) = (emitted.unit, self.groups.len());
        self.groups.extend((0..group_count(emitted.unit)).map(|stage| Group {
            name: format!("{}_group{stage}", emitted.name),
            unit: self.units.len(),
            stage,
            span: Span::default(),
            section: emitted.section,
            logic_delay: 0,
            steering_delay: 0,
        }));
        let groups = &mut self.groups[first..];
        for (index, node) in body.nodes.iter().enumerate() {
            let stage = schedule.stage[index] as usize;
            let steering = match node.access() {
                Some(access) => context.plans[access.store].input_delay,
                None if node.child().is_some() => node.delay,
                None => 0,
            };
            let group = &mut groups[stage];
            group.span = group.span.or(&node.span);
            group.logic_delay = group.logic_delay.max(schedule.finish[index]);
            group.steering_delay = group.steering_delay.max(steering);
            if node.is_clocked {
                groups[stage + 1].logic_delay = groups[stage + 1].logic_delay.max(node.result_delay);
            }
        }
        groups.iter_mut().for_each(|group| group.span = group.span.or(span));
    }
}
