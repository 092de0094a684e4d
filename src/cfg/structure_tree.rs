//! Cycle equivalence, and the program structure tree that follows from it.
//!
//! Two edges are cycle equivalent if every cycle holds both or neither, once the exit is joined to the entry.
//! They then run equally often, and successive edges of one class bound a single-entry, single-exit region.

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashMap;

use super::{Block, Function};

/// A single-entry, single-exit region of a [structured](super::Structured) function.
pub enum Region {
    Block(Block),
    /// `head` holds the branch. The arms go false, true, and `ends` are their last blocks.
    Branch {
        head: Block,
        arms: [Vec<Region>; 2],
        ends: [Block; 2],
        join: Block,
    },
    /// `latch` holds the test, and leads back to `head` or on to `after`.
    Loop {
        head: Block,
        body: Vec<Region>,
        latch: Block,
        after: Block,
    },
}

type Edge = (Block, Block);

/// The regions from the entry to the exit, in order.
pub fn structure_tree(function: &Function) -> Vec<Region> {
    let blocks = function.reachable();
    let mut edges: Vec<Edge> = Vec::new();
    for &block in &blocks {
        edges.extend(function.successors(block).iter().map(|&target| (block, target)));
    }
    let exits = blocks.iter().filter(|&&block| function.successors(block).is_empty());
    let closing: Vec<Edge> = exits.map(|&exit| (exit, function.entry)).collect();
    edges.extend(&closing);
    // A depth-first search meets the edges of a class in the order of dominance.
    let (mut latest, mut next) = (FxHashMap::default(), FxHashMap::default());
    for (&edge, class) in edges.iter().zip(cycle_classes(&edges)) {
        if let Some(previous) = latest.insert(class, edge) {
            next.insert(previous, edge);
        }
    }
    let tree = Tree { function, next };
    let mut regions = vec![Region::Block(function.entry)];
    regions.extend(
        function.successors(function.entry).iter().flat_map(|&second| tree.sequence((function.entry, second)).0),
    );
    regions
}

struct Tree<'f> {
    function: &'f Function,
    /// The next edge of the same class.
    next: FxHashMap<Edge, Edge>,
}

impl Tree<'_> {
    /// The regions between `edge` and the last edge of its class, and that edge.
    fn sequence(&self, mut edge: Edge) -> (Vec<Region>, Edge) {
        let mut regions = Vec::new();
        while let Some(&leaving) = self.next.get(&edge) {
            regions.push(self.region(edge.1, leaving));
            edge = leaving;
        }
        (regions, edge)
    }

    fn region(&self, head: Block, (last, after): Edge) -> Region {
        match *self.function.successors(head) {
            [if_false, if_true] => {
                let [(if_false, a), (if_true, b)] = [if_false, if_true].map(|first| self.sequence((head, first)));
                Region::Branch { head, arms: [if_false, if_true], ends: [a.0, b.0], join: last }
            }
            [first] if head != last => Region::Loop { head, body: self.sequence((head, first)).0, latch: last, after },
            _ => Region::Block(head),
        }
    }
}

/// A label for each edge of a strongly connected graph, equal just for cycle-equivalent edges.
///
/// Directions do not matter in such a graph. Each edge outside a spanning tree closes one cycle, and gets a
/// random label; a tree edge gets the exclusive or of the cycles through it. Edges with different cycles
/// collide with probability 2⁻¹²⁸.
fn cycle_classes(edges: &[Edge]) -> Vec<u128> {
    let mut incident: SecondaryMap<Block, Vec<(usize, Block)>> = SecondaryMap::new();
    for (index, &(from, to)) in edges.iter().enumerate() {
        incident[from].push((index, to));
        incident[to].push((index, from));
    }
    let (mut seen, mut in_tree, mut descents) = (EntitySet::new(), vec![false; edges.len()], Vec::new());
    let mut pending: Vec<Block> = edges.first().map(|edge| edge.0).into_iter().collect();
    seen.extend(pending.iter().copied());
    while let Some(parent) = pending.pop() {
        for &(index, child) in incident[parent].iter().filter(|(_, child)| seen.insert(*child)) {
            in_tree[index] = true;
            descents.push((index, parent, child));
            pending.push(child);
        }
    }
    let mut rng = fastrand::Rng::with_seed(0);
    let (mut labels, mut open): (_, SecondaryMap<Block, u128>) = (vec![0; edges.len()], SecondaryMap::new());
    for (index, &(from, to)) in edges.iter().enumerate().filter(|(index, _)| !in_tree[*index]) {
        labels[index] = rng.u128(..);
        open[from] ^= labels[index];
        open[to] ^= labels[index];
    }
    for (index, parent, child) in descents.into_iter().rev() {
        labels[index] = open[child];
        open[parent] ^= labels[index];
    }
    labels
}

#[cfg(test)]
mod tests {
    use cranelift_entity::EntityRef;

    use super::*;

    /// Whether some cycle holds edge `held` and not edge `avoided`.
    fn has_cycle(edges: &[Edge], held: usize, avoided: usize) -> bool {
        let mut reached = vec![edges[held].1];
        for _ in edges {
            let onward =
                edges.iter().enumerate().filter(|&(index, edge)| index != avoided && reached.contains(&edge.0));
            reached.extend(onward.map(|(_, edge)| edge.1).filter(|to| !reached.contains(to)).collect::<Vec<_>>());
        }
        held != avoided && reached.contains(&edges[held].0)
    }

    #[test]
    fn classes_match_the_definition_on_random_graphs() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            // Adding paths between known nodes makes every strongly connected graph.
            let (mut nodes, mut edges) = (1, Vec::new());
            for _ in 0..rng.usize(1..6) {
                let added = rng.usize(0..3);
                let path =
                    [vec![rng.usize(..nodes)], (nodes..nodes + added).collect(), vec![rng.usize(..nodes)]].concat();
                edges.extend(path.windows(2).map(|pair| (Block::new(pair[0]), Block::new(pair[1]))));
                nodes += added;
            }
            let classes = cycle_classes(&edges);
            for (a, b) in (0..edges.len()).flat_map(|a| (0..edges.len()).map(move |b| (a, b))) {
                let equivalent = !has_cycle(&edges, a, b) && !has_cycle(&edges, b, a);
                assert_eq!(classes[a] == classes[b], equivalent, "edges {a} and {b} of {edges:?}");
            }
        }
    }
}
