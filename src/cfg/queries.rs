//! Questions about a whole program or function: who calls whom, and which blocks lead to which.

use std::collections::BTreeSet;

use cranelift_entity::{EntitySet, SecondaryMap};
use petgraph::graphmap::DiGraphMap;
use petgraph::visit::{DfsPostOrder, Walker};
use rustc_hash::FxBuildHasher;

use super::{Block, End, Func, Function, Inst, Object, ObjectKind, Objects, Operand, Program};

/// Blocks and the edges between them, in the form that petgraph's algorithms take.
pub type BlockGraph = DiGraphMap<Block, (), FxBuildHasher>;

/// Whether a strongly connected component holds a cycle. A single block does only if it jumps to itself.
pub fn is_cyclic(graph: &BlockGraph, component: &[Block]) -> bool {
    component.len() > 1 || graph.contains_edge(component[0], component[0])
}

impl Program {
    pub fn call_graph(&self) -> DiGraphMap<Func, (), FxBuildHasher> {
        let mut calls = DiGraphMap::default();
        for (caller, function) in &self.functions {
            calls.add_node(caller);
            calls.extend(function.insts().filter_map(Inst::callee).map(|callee| (caller, callee)));
        }
        calls
    }

    /// The functions that lie on a cycle of calls.
    pub(super) fn recursive_functions(&self) -> EntitySet<Func> {
        let calls = self.call_graph();
        let mut recursive = EntitySet::new();
        for component in petgraph::algo::kosaraju_scc(&calls) {
            if component.len() > 1 || calls.contains_edge(component[0], component[0]) {
                recursive.extend(component);
            }
        }
        recursive
    }
}

impl Function {
    /// The width of the widest value that it returns, or 1 if it returns none.
    pub fn result_width(&self) -> u32 {
        let returns = self.blocks.values().filter(|block| matches!(block.end, End::Return(_)));
        returns.filter_map(|block| block.end.operand()).map(|value| self.width(value)).fold(1, u32::max)
    }

    /// The local objects that it names, each once.
    pub(super) fn local_objects(&self, objects: &Objects) -> Vec<Object> {
        let ends = self.blocks.values().filter_map(|block| block.end.operand());
        let mut locals = BTreeSet::new();
        for operand in self.insts().flat_map(|inst| &inst.operands).chain(ends) {
            if let Operand::Address(object, _) = *operand
                && objects[object].kind == ObjectKind::Local
            {
                locals.insert(object);
            }
        }
        locals.into_iter().collect()
    }

    /// The blocks that control can reach. Each comes before its successors, but for those along a back edge.
    pub(super) fn reverse_postorder(&self) -> Vec<Block> {
        let mut graph = BlockGraph::from_edges(self.edges_from(self.reachable()));
        graph.add_node(self.entry);
        let mut order: Vec<Block> = DfsPostOrder::new(&graph, self.entry).iter(&graph).collect();
        order.reverse();
        order
    }

    /// The edges that leave these blocks.
    pub(super) fn edges_from(&self, blocks: impl IntoIterator<Item = Block>) -> impl Iterator<Item = (Block, Block)> {
        blocks.into_iter().flat_map(|from| self.successors(from).iter().map(move |&to| (from, to)))
    }

    /// The reachable predecessors of each block.
    pub(super) fn reachable_predecessors(&self) -> SecondaryMap<Block, Vec<Block>> {
        let mut predecessors: SecondaryMap<Block, Vec<Block>> = SecondaryMap::new();
        for (from, to) in self.edges_from(self.reachable()) {
            predecessors[to].push(from);
        }
        predecessors
    }

    pub fn blocks_in_loops(&self) -> EntitySet<Block> {
        let graph = BlockGraph::from_edges(self.edges_from(self.blocks.keys()));
        let mut looping = EntitySet::new();
        for component in petgraph::algo::kosaraju_scc(&graph) {
            if is_cyclic(&graph, &component) {
                looping.extend(component);
            }
        }
        looping
    }

    /// The blocks that control can reach, in depth-first preorder.
    pub fn reachable(&self) -> Vec<Block> {
        self.reachable_from(self.entry)
    }

    pub fn reachable_from(&self, start: Block) -> Vec<Block> {
        let mut seen = EntitySet::new();
        let mut order = Vec::new();
        let mut pending = vec![start];
        while let Some(block) = pending.pop() {
            if seen.insert(block) {
                order.push(block);
                pending.extend(self.successors(block));
            }
        }
        order
    }
}
