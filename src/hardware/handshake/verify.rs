//! Checks the conditions under which a network cannot deadlock, and cannot lose or reorder an event.
//!
//! 1. Every cycle of a unit's links holds an event, and every group is reached from the unit's first.
//! 2. A unit has one start, which its launcher steers. The launcher's next group waits for its end or for the other
//!    side of that σ, and nothing else crosses between units.
//! 3. No link can be sent a second event before it has lost the first.
//! 4. Every need of a register, a token or a port follows from the links.

use std::collections::{BTreeMap, VecDeque};

use super::network::{Link, Network, Part, Role};
use crate::base::Span;

type Checked = Result<(), (&'static str, Span)>;

pub fn verify(network: &Network) -> Checked {
    let mut inside: Vec<Vec<&Link>> = network.units.iter().map(|_| Vec::new()).collect();
    let mut gates: Vec<[Vec<&Link>; 2]> = network.units.iter().map(|_| Default::default()).collect();
    for link in &network.links {
        let unit = network.groups[link.receiver].unit;
        match (link.role, link.senders.last()) {
            (Role::Start, _) => gates[unit][0].push(link),
            (Role::Done, Some(end)) => gates[network.groups[end.group].unit][1].push(link),
            _ => inside[unit].push(link),
        }
    }
    for (number, part) in network.units.iter().enumerate() {
        let require = |holds: bool, problem| if holds { Ok(()) } else { Err((problem, part.span.clone())) };
        let test = match (number, &gates[number][0][..], &gates[number][1][..]) {
            (0, [], []) => None,
            (1.., &[start], &[done]) if is_nested(network, number, start, done) => start.senders.get(1),
            _ => return require(false, "a unit is not started and awaited once"),
        };
        let order = Order::new(part, &inside[number], test.map(|test| test.group));
        require(order.is_some(), "a cycle of links has no event, or a group cannot be reached")?;
        // Iterations overlap only in a loop, and calls only at the top.
        let overlaps = number == 0 || test.is_some();
        let mut needs: BTreeMap<usize, Vec<(usize, bool)>> = BTreeMap::new();
        (1..part.groups.len())
            .filter(|_| overlaps)
            .for_each(|group| needs.entry(group).or_default().push((group - 1, true)));
        part.needs
            .iter()
            .for_each(|ring| needs.entry(ring.last as usize).or_default().push((ring.first as usize, ring.may_meet)));
        for (order, (last, firsts)) in order.iter().flat_map(|order| needs.iter().map(move |need| (order, need))) {
            let follows = order.followers(*last);
            let is_met =
                |&(first, may_meet): &(usize, bool)| follows[first].is_some_and(|strictly| strictly || may_meet);
            require(firsts.iter().all(is_met), "an iteration can overtake what it depends on")?;
        }
    }
    Ok(())
}

fn is_nested(network: &Network, unit: usize, start: &Link, done: &Link) -> bool {
    let groups = &network.units[unit].groups;
    let ([launcher, test @ ..], [bypass @ .., end]) = (&start.senders[..], &done.senders[..]) else { return false };
    let parent = network.groups[launcher.group].unit;
    let is_steered = match bypass {
        [] => launcher.condition.is_none(),
        [other] => other.group == launcher.group && other.condition.is_some() && launcher.condition.is_some(),
        _ => false,
    };
    let is_tested = match test {
        [] => end.condition.is_none(),
        [test] => groups.contains(&test.group) && test.condition.is_some() && end.condition.is_some(),
        _ => false,
    };
    let is_awaited = done.receiver == launcher.group + 1 && network.groups[done.receiver].unit == parent;
    parent < unit
        && start.receiver == groups.start
        && end.group + 1 == groups.end
        && is_steered
        && is_tested
        && is_awaited
}

/// The links of one unit, from each group: to whom, whether it holds an event at first, and whether that takes a cycle.
struct Order(Vec<Vec<(usize, bool, bool)>>);

impl Order {
    fn new(part: &Part, links: &[&Link], test: Option<usize>) -> Option<Order> {
        let (first, count) = (part.groups.start, part.groups.len());
        let (mut outgoing, mut is_reached) = (vec![Vec::new(); count], vec![false; count]);
        is_reached[0] = true;
        test.into_iter().for_each(|test| outgoing[test - first].push((0, true, true)));
        for link in links {
            let [sender] = link.senders[..] else { return None };
            let (from, to) = (sender.group.checked_sub(first).filter(|&from| from < count)?, link.receiver - first);
            // Empty links go forward, so they close no cycle. Those that take no time go backward, and so close none.
            match link.role {
                Role::Next if to == from + 1 && sender.condition.is_none() => is_reached[to] = true,
                Role::Ring { .. } if to < from && sender.condition.is_none() => {}
                _ => return None,
            }
            outgoing[from].push((to, to < from, !matches!(link.role, Role::Ring { may_meet: true, .. })));
        }
        is_reached.iter().all(|&reached| reached).then_some(Order(outgoing))
    }

    /// For each group, whether its next iteration waits for this group's present one, and if so whether until a later
    /// moment. These are the ends of the paths that pass one event.
    fn followers(&self, group: usize) -> Vec<Option<bool>> {
        let mut seen = [vec![None; self.0.len()], vec![None; self.0.len()]];
        let mut pending = VecDeque::from([(group, 0, false)]);
        while let Some((at, events, strictly)) = pending.pop_front() {
            if events > 1 || seen[events][at] >= Some(strictly) {
                continue;
            }
            seen[events][at] = Some(strictly);
            let steps = self.0[at].iter();
            pending
                .extend(steps.map(|&(to, is_full, is_slow)| (to, events + usize::from(is_full), strictly || is_slow)));
        }
        std::mem::take(&mut seen[1])
    }
}

#[cfg(test)]
mod tests {
    use super::super::network::{Group, Sender};
    use super::*;
    use crate::hardware::stages::Ring;

    /// A call of three groups, with these rings.
    fn call(rings: &[(usize, usize, bool)], needs: Vec<Ring>) -> Network {
        let group = |stage| Group {
            name: String::new(),
            unit: 0,
            stage,
            span: Span::default(),
            section: 0,
            logic_delay: 0,
            steering_delay: 0,
        };
        let link = |group, receiver, role| Link { senders: vec![Sender { group, condition: None }], receiver, role };
        let rings =
            rings.iter().map(|&(from, to, may_meet)| link(from, to, Role::Ring { may_meet, passes_data: true }));
        Network {
            units: vec![Part { kind: "call", span: Span::default(), groups: 0..3, needs }],
            groups: (0..3).map(group).collect(),
            links: [link(0, 1, Role::Next), link(1, 2, Role::Next)].into_iter().chain(rings).collect(),
            waits: Vec::new(),
        }
    }

    fn problem(network: &Network) -> &'static str {
        verify(network).err().map_or("", |found| found.0)
    }

    #[test]
    fn finds_a_cycle_without_an_event() {
        let mut network = call(&[(2, 0, false)], Vec::new());
        assert_eq!(problem(&network), "");
        network.links[2].role = Role::Next;
        assert!(problem(&network).contains("no event"));
    }

    #[test]
    fn finds_a_link_that_can_overflow() {
        assert!(problem(&call(&[(1, 0, true)], Vec::new())).contains("overtake"));
        assert_eq!(problem(&call(&[(1, 0, true), (2, 1, true)], Vec::new())), "");
    }

    #[test]
    fn finds_a_need_that_is_not_met() {
        let need = |may_meet| vec![Ring { first: 0, last: 2, may_meet, passes_data: true }];
        assert!(problem(&call(&[(1, 0, false), (2, 1, false)], need(true))).contains("overtake"));
        assert!(problem(&call(&[(2, 0, true)], need(false))).contains("overtake"));
        assert_eq!(problem(&call(&[(2, 0, true)], need(true))), "");
    }
}
