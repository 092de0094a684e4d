//! Networks that break each condition.

use super::verify;
use crate::base::Span;
use crate::hardware::control::handshake::network::*;
use crate::hardware::datapath::Firing;
use crate::netlist::{Netlist, Strobe};
use crate::schedule::PipelineId;

fn group(number: u32) -> GroupId {
    GroupId::from_u32(number)
}

/// A top of four groups, with these edges. Those that lead to an earlier group are back edges.
fn top(edges: &[(u32, u32)], allows_same_cycle: bool) -> Network {
    let mut netlist = Netlist::default();
    let signal = netlist.bit(false);
    let strobe = Strobe { clock: signal, enable: signal };
    let mut network = Network::default();
    network.subnetworks.insert(
        PipelineId::TOP,
        Subnetwork {
            probe: None,
            first: group(0),
            last: group(3),
            required_forward: Vec::new(),
            required_back: Vec::new(),
        },
    );
    for _ in 0..4 {
        network.groups.push(Group {
            name: String::new(),
            pipeline: PipelineId::TOP,
            firing: Firing { fires: strobe, copies: strobe, is_occupied: signal },
            span: Span::default(),
            section: netlist.section,
            logic_delay: 0,
            steering_delay: 0,
            island_finish: None,
        });
    }
    for &(from, to) in edges {
        let kind = if from < to { EdgeKind::Forward } else { EdgeKind::Back { allows_same_cycle, carries_data: true } };
        network.edges.push(Edge { senders: vec![Sender::always(group(from))], receiver: group(to), kind });
    }
    network
}

const DIAMOND: [(u32, u32); 5] = [(0, 1), (0, 2), (1, 3), (2, 3), (3, 0)];

fn problem(network: &Network) -> &'static str {
    verify(network).err().map_or("", |fault| fault.problem)
}

#[test]
fn finds_a_cycle_without_an_event() {
    let mut network = top(&DIAMOND, false);
    assert_eq!(problem(&network), "");
    network.edges[EdgeId::from_u32(4)].kind = EdgeKind::Forward;
    assert!(problem(&network).contains("no event"));
}

#[test]
fn finds_a_group_that_the_end_does_not_wait_for() {
    assert!(problem(&top(&[(0, 1), (0, 2), (1, 3), (3, 0)], false)).contains("off the way"));
}

#[test]
fn finds_an_edge_that_can_overflow() {
    assert!(problem(&top(&[(0, 1), (1, 2), (2, 3), (1, 0)], true)).contains("overtake"));
    assert_eq!(problem(&top(&[(0, 1), (1, 2), (2, 3), (1, 0), (2, 1), (3, 2)], true)), "");
}

#[test]
fn finds_a_requirement_that_is_not_met() {
    let requiring = |mut network: Network, allows_same_cycle| {
        let required = RequiredBackEdge { from: group(3), to: group(0), allows_same_cycle };
        network.subnetworks.get_mut(&PipelineId::TOP).unwrap().required_back.push(required);
        problem(&network)
    };
    assert!(requiring(top(&[(0, 1), (1, 2), (2, 3), (2, 0), (3, 2)], false), true).contains("overtake"));
    assert!(requiring(top(&DIAMOND, true), false).contains("overtake"));
    assert_eq!(requiring(top(&DIAMOND, true), true), "");

    let mut network = top(&DIAMOND, false);
    network
        .subnetworks
        .get_mut(&PipelineId::TOP)
        .unwrap()
        .required_forward
        .push((Origin { group: group(1), completed: None }, group(2)));
    assert!(problem(&network).contains("before its operands"));
}
