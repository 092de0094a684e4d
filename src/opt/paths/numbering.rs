//! Ball–Larus paths, and a number for each.
//!
//! A path starts at the entry or after a *recording edge*, and ends with the next one. The paths from a block are
//! numbered from 0: first those through its false edge, and then those through its true one.

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashSet;

use crate::cfg::{Block, Function};

/// Where more paths than this start, the block's own edges record.
const MAX_PATHS: u32 = 1 << 30;

/// A block, and the index of one of its targets.
pub type Edge = (Block, usize);

pub struct Path {
    /// The last one records.
    pub edges: Vec<Edge>,
    pub count: u64,
}

pub struct Numbering {
    /// Each block comes after its targets, except across a recording edge.
    pub postorder: Vec<Block>,
    recording: FxHashSet<Edge>,
    paths_from: SecondaryMap<Block, u32>,
    starts: EntitySet<Block>,
}

fn postorder(function: &Function) -> Vec<Block> {
    let (mut order, mut seen, mut open) = (Vec::new(), EntitySet::new(), vec![(function.entry, 0)]);
    seen.insert(function.entry);
    while let Some((block, turn)) = open.pop() {
        let Some(&target) = function.successors(block).get(turn) else {
            order.push(block);
            continue;
        };
        open.push((block, turn + 1));
        open.extend(seen.insert(target).then_some((target, 0)));
    }
    order
}

impl Numbering {
    /// Retreating edges record, and those into the exit. So do those into a loop statement: copies of a first
    /// iteration would give the loop two entries, and spoil its pipeline.
    pub fn of(function: &Function) -> Numbering {
        let (recording, paths_from, starts) = Default::default();
        let mut numbering = Numbering { postorder: postorder(function), recording, paths_from, starts };
        numbering.starts.insert(function.entry);
        for block in numbering.postorder.clone() {
            let targets = function.successors(block);
            let is_crowded = targets.iter().map(|&target| numbering.paths_from[target]).sum::<u32>() > MAX_PATHS;
            for (turn, &target) in targets.iter().enumerate() {
                // No path starts at the exit, and none yet at a block that the search has not left.
                if is_crowded || numbering.paths_from[target] == 0 || function.blocks[target].heads.is_some() {
                    numbering.recording.insert((block, turn));
                    numbering.starts.insert(target);
                }
            }
            numbering.paths_from[block] = numbering.increment(function, (block, targets.len()));
        }
        numbering
    }

    pub fn records(&self, edge: Edge) -> bool {
        self.recording.contains(&edge)
    }

    /// What taking the edge adds to a path's number: the paths through the block's earlier edges.
    pub fn increment(&self, function: &Function, (block, turn): Edge) -> u32 {
        let earlier = function.successors(block)[..turn].iter().enumerate();
        earlier.map(|(turn, &target)| if self.records((block, turn)) { 1 } else { self.paths_from[target] }).sum()
    }

    /// None if there is no such path.
    pub fn edges(&self, function: &Function, mut block: Block, mut number: u32) -> Option<Vec<Edge>> {
        if !self.starts.contains(block) || number >= self.paths_from[block] {
            return None;
        }
        let mut edges = Vec::new();
        loop {
            let targets = function.successors(block);
            let turn = (0..targets.len()).rfind(|&turn| self.increment(function, (block, turn)) <= number)?;
            number -= self.increment(function, (block, turn));
            edges.push((block, turn));
            if self.records((block, turn)) {
                return Some(edges);
            }
            block = targets[turn];
        }
    }
}
