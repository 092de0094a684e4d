//! Merges the copies in a hot-path graph that do not pay, in the steps of the paper's section 5.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::analysis::{Analysis, Known, join};
use super::heaviest;
use super::tracing::{Classes, Traced, Vertex};
use crate::cfg::Block;

/// What each vertex saves over the whole profile, against its block in a graph without copies.
pub fn weights(traced: &Traced, analysis: &Analysis, solution: &SecondaryMap<Vertex, Known>) -> Vec<(Vertex, f64)> {
    let plain = Traced::of(analysis.function, analysis.numbering, &[]);
    let (plain_solution, mut weights) = (analysis.solve(&plain), Vec::new());
    for (block, copies) in traced.copies.iter().filter(|(_, copies)| copies.len() > 1) {
        let known =
            plain.copies[block].iter().filter_map(|&copy| plain_solution[copy].clone()).reduce(|a, b| join(&a, &b));
        let usual = analysis.cost(block, &known.unwrap_or_default());
        let saving =
            |copy: Vertex| if usual == 0 { 0 } else { usual.saturating_sub(analysis.cost(block, &solution[copy])) };
        weights.extend(copies.iter().map(|&copy| (copy, saving(copy) as f64 * traced.vertices[copy].frequency as f64)));
    }
    weights
}

/// A vertex that cannot run counts as one that nothing is known of, so that it stays out of the hot classes.
pub fn solve(traced: &Traced, analysis: &Analysis) -> SecondaryMap<Vertex, Known> {
    let (mut solved, mut solution) = (analysis.solve(traced), SecondaryMap::new());
    solved.iter_mut().for_each(|(vertex, known)| solution[vertex] = known.take().unwrap_or_default());
    solution
}

pub fn reduce(traced: &Traced, analysis: &Analysis, benefit: f64) -> Classes {
    let solution = solve(traced, analysis);
    let mut weighed = weights(traced, analysis, &solution);
    let hot = heaviest(&mut weighed, |&(_, weight)| weight, benefit);
    let mut by_block: SecondaryMap<Block, Vec<(Vertex, bool)>> = SecondaryMap::new();
    for (rank, &(vertex, _)) in weighed.iter().enumerate() {
        by_block[traced.vertices[vertex].block].push((vertex, rank < hot));
    }
    let mut sets = Classes::new();
    for (block, copies) in by_block.iter().filter(|(_, copies)| copies.first().is_some_and(|&(_, is_hot)| is_hot)) {
        // For each set, what holds of all its members, and the least cost of a hot one.
        let mut partition: Vec<(Known, u64)> = Vec::new();
        for &(vertex, is_hot) in copies {
            let own =
                (solution[vertex].clone(), if is_hot { analysis.cost(block, &solution[vertex]) } else { u64::MAX });
            let joined = partition.iter().map(|set| (join(&set.0, &own.0), set.1.min(own.1)));
            let compatible = joined.enumerate().find(|(_, (known, most))| analysis.cost(block, known) <= *most);
            sets[vertex] = compatible.as_ref().map_or(partition.len(), |found| found.0);
            match compatible {
                Some((index, set)) => partition[index] = set,
                None => partition.push(own),
            }
        }
    }
    minimise(traced, analysis, &sets)
}

/// Splits the sets until the members of each agree on their targets' classes, as for a finite automaton.
///
/// A recording edge has the same target from all copies, and the other edges form no cycle. So one sweep is enough.
fn minimise(traced: &Traced, analysis: &Analysis, sets: &Classes) -> Classes {
    let (mut classes, mut known) = (Classes::new(), FxHashMap::default());
    for &block in &analysis.numbering.postorder {
        for &vertex in &traced.copies[block] {
            let targets = traced.vertices[vertex].targets.iter().enumerate();
            let onward = targets.filter(|&(turn, _)| !analysis.numbering.records((block, turn)));
            let (onward, fresh): (Vec<usize>, _) = (onward.map(|(_, &target)| classes[target]).collect(), known.len());
            classes[vertex] = *known.entry((block, sets[vertex], onward)).or_insert(fresh);
        }
    }
    classes
}
