//! Checks the conditions under which a network cannot deadlock, and cannot lose or reorder an event.
//!
//! 1. Every cycle of a unit's links holds an event, and every group lies on a way from the unit's first to its last.
//! 2. A unit has one start, which its launcher steers. Later groups of the parent wait for its end or for the other
//!    side of that σ, and nothing else crosses between units. A function has a launcher for each call, and steers its
//!    end back to that one.
//! 3. No link can be sent a second event before it has lost the first.
//! 4. Every need of a register, a token or a port follows from the links.

use std::collections::{BTreeMap, VecDeque};

use fixedbitset::FixedBitSet;

use super::network::{Link, Network, Origin, Part, Role, Sender};
use crate::base::Span;

type Checked = Result<(), (&'static str, Span)>;

pub fn verify(network: &Network) -> Checked {
    let mut inside: Vec<Vec<&Link>> = network.units.iter().map(|_| Vec::new()).collect();
    let mut gates: Vec<[Vec<&Link>; 2]> = network.units.iter().map(|_| Default::default()).collect();
    for link in &network.links {
        let unit = network.groups[link.receiver].unit;
        match (link.role, link.senders.last()) {
            (Role::Start | Role::Enter, _) => gates[unit][0].push(link),
            (Role::Done { answer: None, .. }, Some(end)) => gates[network.groups[end.group].unit][1].push(link),
            _ => {}
        }
        inside[unit].extend((!matches!(link.role, Role::Start | Role::Enter)).then_some(link));
    }
    for (number, part) in network.units.iter().enumerate() {
        let require = |holds: bool, problem| if holds { Ok(()) } else { Err((problem, part.span.clone())) };
        let test = match (number, &gates[number][0][..], &gates[number][1][..]) {
            (0, [], []) => None,
            (1.., &[start], ends) if start.role == Role::Enter => {
                require(is_shared(network, number, start, ends), "a call does not await its function")?;
                None
            }
            (1.., &[start], ends @ [_, ..]) if ends.iter().all(|done| is_nested(network, number, start, done)) => {
                start.senders.get(1)
            }
            _ => return require(false, "a unit is not started once and awaited"),
        };
        let Some(order) = Order::new(part, &inside[number], test.map(|test| test.group)) else {
            return require(false, "a cycle of links has no event, or a group is off the way to the end");
        };
        require(part.flows.iter().all(|&(from, to)| order.leads(from, to)), "a group can fire before its operands")?;

        // Iterations overlap only in a loop, and calls only at the top.
        let overlapping = inside[number].iter().filter(|_| number == 0 || test.is_some());
        let rooms = overlapping.filter_map(|link| Some((link.origin()?.group, link.receiver, true)));
        let mut rings: BTreeMap<usize, Vec<(usize, bool)>> = BTreeMap::new();
        for (first, last, may_meet) in rooms.chain(part.rings.iter().copied()) {
            rings.entry(last).or_default().push((first - order.first, may_meet));
        }
        for (last, firsts) in rings {
            let follows = order.followers(last - order.first);
            let is_met =
                |&(first, may_meet): &(usize, bool)| follows[first].is_some_and(|strictly| strictly || may_meet);
            require(firsts.iter().all(is_met), "an iteration can overtake what it depends on")?;
        }
    }
    Ok(())
}

fn is_nested(network: &Network, unit: usize, start: &Link, done: &Link) -> bool {
    let groups = &network.units[unit].groups;
    let ([launcher, test @ ..], [.., end]) = (&start.senders[..], &done.senders[..]) else { return false };
    let is_tested = match test {
        [] => end.condition.is_none(),
        [test] => groups.contains(&test.group) && test.condition.is_some() && end.condition.is_some(),
        _ => false,
    };
    start.receiver == groups.start && is_tested && awaits(network, unit, launcher, done)
}

/// Each call hears of the end under a condition of its own.
fn is_shared(network: &Network, unit: usize, start: &Link, ends: &[&Link]) -> bool {
    let mut calls = BTreeMap::new();
    let is_own = |done: &&Link| {
        let condition = done.senders.last().and_then(|end| end.condition);
        condition.is_some_and(|condition| *calls.entry(condition).or_insert(done.origin()) == done.origin())
            && start.senders.iter().any(|launcher| awaits(network, unit, launcher, done))
    };
    start.receiver == network.units[unit].groups.start && ends.iter().all(is_own) && calls.len() == start.senders.len()
}

/// Whether the link hears of the unit's end, or else that the launcher has steered past it.
fn awaits(network: &Network, unit: usize, launcher: &Sender, done: &Link) -> bool {
    let [bypass @ .., end] = &done.senders[..] else { return false };
    let is_steered = match bypass {
        [] => launcher.condition.is_none(),
        [other] => other.group == launcher.group && other.condition.is_some() && launcher.condition.is_some(),
        _ => false,
    };
    network.groups[launcher.group].unit < unit
        && end.group + 1 == network.units[unit].groups.end
        && is_steered
        && done.origin().is_some_and(|origin| origin.group == launcher.group)
}

/// The links of one unit, whose groups are counted from `first`.
struct Order {
    first: usize,
    outgoing: Vec<Vec<Arc>>,
    /// For each group, those that it follows or is. For each origin, those that it has a link to.
    before: Vec<FixedBitSet>,
    hearers: BTreeMap<Origin, Vec<usize>>,
}

#[derive(Clone, Copy)]
struct Arc {
    to: usize,
    /// Whether it holds an event at first, and whether passing it takes a cycle.
    is_full: bool,
    is_slow: bool,
}

impl Order {
    fn new(part: &Part, links: &[&Link], test: Option<usize>) -> Option<Order> {
        let (first, count) = (part.groups.start, part.groups.len());
        let (mut outgoing, mut hearers) = (vec![Vec::new(); count], BTreeMap::<_, Vec<_>>::new());
        test.into_iter().for_each(|test| outgoing[test - first].push(Arc { to: 0, is_full: true, is_slow: true }));
        for link in links {
            let from = link.origin().map(|origin| origin.group).or(link.senders.first().map(|sender| sender.group))?;
            let (from, to) = (from.checked_sub(first).filter(|&from| from < count)?, link.receiver - first);
            let is_plain = matches!(link.senders[..], [only] if only.condition.is_none());
            // Empty links go forward, so they close no cycle. Those that take no time go backward, and so close none.
            match link.role {
                Role::Next if from < to && is_plain => {}
                Role::Done { .. } if from < to => {}
                Role::Ring { .. } if to < from && is_plain => {}
                _ => return None,
            }
            outgoing[from].push(Arc {
                to,
                is_full: to < from,
                is_slow: !matches!(link.role, Role::Ring { may_meet: true, .. }),
            });
            link.origin().into_iter().for_each(|origin| hearers.entry(origin).or_default().push(to));
        }
        let mut before: Vec<FixedBitSet> = (0..count).map(|group| FixedBitSet::from_iter([group])).collect();
        for (from, links) in outgoing.iter().enumerate() {
            let (done, later) = before.split_at_mut(from + 1);
            links.iter().filter(|arc| !arc.is_full).for_each(|arc| later[arc.to - from - 1].union_with(&done[from]));
        }
        let is_one_way = before.iter().all(|set| set.contains(0)) && before[count - 1].count_ones(..) == count;
        is_one_way.then_some(Order { first, outgoing, before, hearers })
    }

    /// Whether the group waits for the origin, in each iteration.
    fn leads(&self, from: Origin, to: usize) -> bool {
        let before = &self.before[to - self.first];
        match from.node {
            None => from.group != to && before.contains(from.group - self.first),
            Some(_) => self.hearers.get(&from).into_iter().flatten().any(|&hearer| before.contains(hearer)),
        }
    }

    /// For each group, whether its next iteration waits for this group's present one, and if so whether until a later
    /// moment. These are the ends of the paths that pass one event.
    fn followers(&self, group: usize) -> Vec<Option<bool>> {
        let mut seen = [vec![None; self.outgoing.len()], vec![None; self.outgoing.len()]];
        let mut pending = VecDeque::from([(group, 0, false)]);
        while let Some((at, events, strictly)) = pending.pop_front() {
            if events > 1 || seen[events][at] >= Some(strictly) {
                continue;
            }
            seen[events][at] = Some(strictly);
            let steps = self.outgoing[at].iter();
            pending.extend(
                steps.map(|&Arc { to, is_full, is_slow }| (to, events + usize::from(is_full), strictly || is_slow)),
            );
        }
        std::mem::take(&mut seen[1])
    }
}

#[cfg(test)]
mod tests {
    use super::super::network::Group;
    use super::*;
    use crate::hardware::stages::Step;
    use crate::netlist::{Netlist, Strobe};

    /// A call of four groups, with these links. Those that go backward are rings, which may meet or not.
    fn call(links: &[(usize, usize)], may_meet: bool) -> Network {
        let signal = Netlist::default().bit(false);
        let strobe = Strobe { clock: signal, enable: signal };
        let group = |_| Group {
            name: String::new(),
            unit: 0,
            step: Step { fires: strobe, copies: strobe, is_occupied: signal },
            span: Span::default(),
            section: 0,
            logic_delay: 0,
            steering_delay: 0,
        };
        let link = |&(group, receiver): &(usize, usize)| {
            let role = if group < receiver { Role::Next } else { Role::Ring { may_meet, passes_data: true } };
            Link { senders: vec![Sender { group, condition: None }], receiver, role }
        };
        Network {
            units: vec![Part {
                kind: "call",
                span: Span::default(),
                groups: 0..4,
                flows: Vec::new(),
                rings: Vec::new(),
            }],
            groups: (0..4).map(group).collect(),
            links: links.iter().map(link).collect(),
            waits: Vec::new(),
        }
    }

    const DIAMOND: [(usize, usize); 5] = [(0, 1), (0, 2), (1, 3), (2, 3), (3, 0)];

    fn problem(network: &Network) -> &'static str {
        verify(network).err().map_or("", |found| found.0)
    }

    #[test]
    fn finds_a_cycle_without_an_event() {
        let mut network = call(&DIAMOND, false);
        assert_eq!(problem(&network), "");
        network.links[4].role = Role::Next;
        assert!(problem(&network).contains("no event"));
    }

    #[test]
    fn finds_a_group_that_the_end_does_not_wait_for() {
        assert!(problem(&call(&[(0, 1), (0, 2), (1, 3), (3, 0)], false)).contains("off the way"));
    }

    #[test]
    fn finds_a_link_that_can_overflow() {
        assert!(problem(&call(&[(0, 1), (1, 2), (2, 3), (1, 0)], true)).contains("overtake"));
        assert_eq!(problem(&call(&[(0, 1), (1, 2), (2, 3), (1, 0), (2, 1), (3, 2)], true)), "");
    }

    #[test]
    fn finds_a_need_that_is_not_met() {
        let with_ring = |links: &[(usize, usize)], may_meet, need| {
            let mut network = call(links, may_meet);
            network.units[0].rings.push((0, 3, need));
            problem(&network)
        };
        assert!(with_ring(&[(0, 1), (1, 2), (2, 3), (2, 0), (3, 2)], false, true).contains("overtake"));
        assert!(with_ring(&DIAMOND, true, false).contains("overtake"));
        assert_eq!(with_ring(&DIAMOND, true, true), "");

        let mut network = call(&DIAMOND, false);
        network.units[0].flows.push((Origin { group: 1, node: None }, 2));
        assert!(problem(&network).contains("before its operands"));
    }
}
