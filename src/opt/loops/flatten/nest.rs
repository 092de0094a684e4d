//! Finds the nests that can become one loop.

use crate::ssi::{Def, Graph, Item, Loop, Region};

/// The most items in the inner loop, and round it. A larger nest has little to gain for the time of its trials, since
/// its own work outweighs the draining.
const MAX_INNER_ITEMS: usize = 600;
const MAX_OUTER_ITEMS: usize = 120;

#[derive(Clone, Copy)]
pub struct Nest<'g> {
    pub outer: &'g Loop,
    pub inner: &'g Loop,
}

/// The loop inside, if there is just one and the nest can be flattened.
pub fn only_inner<'g>(graph: &Graph, outer: &'g Loop) -> Option<&'g Loop> {
    let mut survey = Survey { graph, inner: None, items: 0 };
    if !survey.admits(&outer.body) {
        return None;
    }
    let inner = survey.inner?;
    let mut items = 0;
    let mut rules_out = |item: &Item| {
        items += 1;
        items > MAX_INNER_ITEMS || item.is_loop_or_call()
    };
    let is_plain = !inner.body.items.iter().any(|item| item.any(&mut rules_out));
    (is_plain && !outer.info.is_pinned() && !inner.info.is_pinned()).then_some(inner)
}

/// A look at what an outer loop holds besides its inner loop.
struct Survey<'s, 'g> {
    graph: &'s Graph,
    inner: Option<&'g Loop>,
    items: usize,
}

impl<'g> Survey<'_, 'g> {
    fn admits(&mut self, region: &'g Region) -> bool {
        region.items.iter().all(|item| {
            self.items += 1;
            match item {
                _ if self.items > MAX_OUTER_ITEMS => false,
                &Item::Compute(value) => !matches!(self.graph.def(value), Def::Op(op, _) if op.is_iterative()),
                Item::Access(access) => self.graph.memories[access.memory].is_plain() || !access.action.is_load(),
                Item::Branch(branch) => branch.arms.iter().all(|arm| self.admits(arm)),
                Item::Loop(repeated) => self.inner.replace(repeated).is_none(),
                Item::Call(_) => false,
            }
        })
    }
}
