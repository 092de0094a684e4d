//! Which nodes share a handshake: those of one depth that depend on the same loops, slow arms and calls.
//! So nothing waits for one of those that it does not need.

use std::collections::BTreeMap;

use fixedbitset::FixedBitSet;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use crate::hardware::stages::{Body, Cause, Edge, Node, Staging, Work};

/// In a loop, each strand may need a buffer in each interval. Beyond so many, the nodes of one depth share a group.
const MAX_BUFFERS: usize = 2048;

/// Sets of nodes that take an unknown time, each under one number. 0 is the empty one.
struct Waits {
    sets: Vec<FixedBitSet>,
    numbers: FxHashMap<FixedBitSet, u32>,
    unions: FxHashMap<(u32, u32), u32>,
}

impl Waits {
    fn number(&mut self, set: FixedBitSet) -> u32 {
        *self.numbers.entry(set).or_insert_with_key(|set| {
            self.sets.push(set.clone());
            self.sets.len() as u32 - 1
        })
    }

    fn union(&mut self, a: u32, b: u32) -> u32 {
        let key = (a.min(b), a.max(b));
        if key.0 == 0 || a == b {
            return key.1;
        }
        self.unions.get(&key).copied().unwrap_or_else(|| {
            let number = self.number(&self.sets[a as usize] | &self.sets[b as usize]);
            self.unions.insert(key, number);
            number
        })
    }
}

/// The vertices are the nodes, and after them each node's result as the next stage receives it.
struct Vertices<'v, 'g> {
    body: &'v Body<'g>,
    staging: &'v Staging,
}

impl Vertices<'_, '_> {
    fn late(&self, node: usize) -> usize {
        self.body.nodes.len() + node
    }

    fn stage(&self, vertex: usize) -> u32 {
        let count = self.body.nodes.len();
        self.staging.stage[vertex % count] + u32::from(vertex >= count)
    }

    /// What the edge's target waits for. A load's data stay at the port until they are received.
    fn source(&self, edge: &Edge) -> usize {
        let (node, is_later) =
            (&self.body.nodes[edge.from], self.staging.stage[edge.to] > self.staging.stage[edge.from]);
        let is_late = node.is_awaited || node.is_clocked && !matches!(edge.cause, Cause::Order(_));
        if is_late && is_later { self.late(edge.from) } else { edge.from }
    }

    /// Those that must fire together. Mere logic binds nothing, since any group may read through it. Nor do a
    /// child's results, which last. A function's do not.
    fn bound(&self) -> UnionFind<usize> {
        let (nodes, mut sets) = (&self.body.nodes, UnionFind::new(2 * self.body.nodes.len()));
        let is_free = |node: &Node| matches!(node.work, Work::Op(_) | Work::Merge { .. });
        let mut binds: Vec<bool> = nodes
            .iter()
            .map(|node| !is_free(node))
            .chain(nodes.iter().map(|node| !node.is_awaited || node.entered().is_some()))
            .collect();
        // Operands come first among the edges, in the order of their readers.
        for edge in &self.staging.edges {
            let source = self.source(edge);
            if self.stage(source) == self.stage(edge.to) && binds[source] {
                sets.union(source, edge.to);
                binds[edge.to] = true;
            }
        }
        sets
    }
}

/// Fills in the strands.
pub fn divide(body: &Body, staging: &mut Staging) {
    let (nodes, count) = (&body.nodes, body.nodes.len());
    let uneven: Vec<usize> = (0..count).filter(|&node| nodes[node].is_awaited || nodes[node].is_call()).collect();
    if uneven.is_empty() {
        return;
    }
    let vertices = Vertices { body, staging };
    let (sets, mut strands) = (vertices.bound().into_labeling(), vec![0; 2 * count]);
    let mut waits = Waits { sets: Vec::new(), numbers: FxHashMap::default(), unions: FxHashMap::default() };
    waits.number(FixedBitSet::with_capacity(uneven.len()));
    for (bit, &node) in uneven.iter().enumerate() {
        let set = sets[if nodes[node].is_awaited { vertices.late(node) } else { node }];
        let mut own = FixedBitSet::with_capacity(uneven.len());
        own.insert(bit);
        let own = waits.number(own);
        strands[set] = waits.union(strands[set], own);
    }

    // An earlier stage is awaited by a later one, whichever way their edge goes.
    let mut flows: BTreeMap<u32, Vec<(usize, usize)>> = BTreeMap::new();
    let edges = staging.edges.iter().map(|edge| (vertices.source(edge), edge.to));
    for (a, b) in edges.chain((0..count).map(|node| (node, vertices.late(node)))) {
        let (from, to) = if vertices.stage(a) <= vertices.stage(b) { (a, b) } else { (b, a) };
        flows.entry(vertices.stage(to)).or_default().push((sets[from], sets[to]));
    }
    for flows in flows.values() {
        let mut grows = true;
        while std::mem::take(&mut grows) {
            for &(from, to) in flows {
                let joined = waits.union(strands[from], strands[to]);
                grows |= std::mem::replace(&mut strands[to], joined) != joined;
            }
        }
    }

    let of = |vertex: usize| strands[sets[vertex]];
    if body.repeated.is_some() && waits.sets.len() * (staging.stages / staging.interval) as usize > MAX_BUFFERS {
        return;
    }
    let mut onward: Vec<u32> =
        (0..count).map(|node| of(if nodes[node].is_late() { vertices.late(node) } else { node })).collect();
    // A child's end needs no group of its own, if one that waits for it comes next anyway.
    let mut hearers: Vec<&Edge> = staging.edges.iter().filter(|edge| nodes[edge.from].is_awaited).collect();
    hearers.retain(|edge| staging.stage[edge.to] == staging.stage[edge.from] + 1);
    hearers.sort_by_key(|edge| std::cmp::Reverse(waits.sets[of(edge.to) as usize].count_ones(..)));
    hearers.into_iter().for_each(|edge| onward[edge.from] = of(edge.to));
    (staging.strand, staging.onward) = ((0..count).map(of).collect(), onward);
}
