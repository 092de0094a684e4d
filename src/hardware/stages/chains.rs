//! Where stages keep step, loops that start together are awaited together. So that no loop waits for one that it does
//! not depend on, a chain of loops that has others beside it becomes a unit of its own. A call of a shared
//! function counts as a loop.

use rustc_hash::FxHashMap;

use crate::base::Span;
use crate::ssi::{Graph, Item, Value};

/// A set of a region's items that hold loops.
type Loops = u128;

pub enum Group<'g> {
    Single(&'g Item),
    /// `wanted` has all the values that anything outside the chain reads.
    Chain {
        items: Vec<&'g Item>,
        span: Span,
        wanted: Vec<Value>,
    },
}

fn first_loop(item: &Item) -> Option<Span> {
    let mut span = None;
    item.any(&mut |inner| {
        span = match inner {
            Item::Loop(repeated) => Some(repeated.about.span.clone()),
            Item::Call(call) => Some(call.span.clone()),
            _ => None,
        };
        span.is_some()
    });
    span
}

/// The items in an order in which they can run, with each chain as one.
pub fn group<'g>(graph: &Graph, items: &[&'g Item], wanted: &[Value]) -> Vec<Group<'g>> {
    let long: Vec<usize> = (0..items.len()).filter(|&index| first_loop(items[index]).is_some()).collect();
    if !(3..=Loops::BITS as usize).contains(&long.len()) {
        return items.iter().map(|&item| Group::Single(item)).collect();
    }
    let producers: FxHashMap<Value, usize> = items
        .iter()
        .enumerate()
        .flat_map(|(index, item)| item.outputs().into_iter().map(move |output| (output, index)))
        .collect();
    let sources: Vec<Vec<usize>> = items
        .iter()
        .map(|item| item.inputs(graph).iter().filter_map(|input| producers.get(input).copied()).collect())
        .collect();
    // The loops before and after each item, with itself among both.
    let mut before: Vec<Loops> =
        (0..items.len()).map(|index| long.binary_search(&index).map_or(0, |bit| 1 << bit)).collect();
    let mut after = before.clone();
    (0..items.len()).for_each(|index| sources[index].iter().for_each(|&source| before[index] |= before[source]));
    (0..items.len()).rev().for_each(|index| sources[index].iter().for_each(|&source| after[source] |= after[index]));

    // Two loops are in one chain if they are ordered against just the same loops.
    let related = |bit: usize| before[long[bit]] | after[long[bit]];
    let mut chains: FxHashMap<Loops, Loops> = FxHashMap::default();
    for bit in (0..long.len()).filter(|&bit| (related(bit).count_ones() as usize) < long.len()) {
        *chains.entry(related(bit)).or_default() |= 1 << bit;
    }
    let mut chains: Vec<Loops> = chains.into_values().filter(|chain| chain.count_ones() > 1).collect();
    chains.sort();
    let is_unbroken = |chain: &Loops| {
        long.iter()
            .enumerate()
            .all(|(bit, &index)| chain >> bit & 1 == 1 || before[index] & chain == 0 || after[index] & chain == 0)
    };
    chains.retain(is_unbroken);
    let chain_of =
        |index: usize| chains.iter().position(|chain| before[index] & chain != 0 && after[index] & chain != 0);
    let members = |index: usize| match chain_of(index) {
        None => vec![index],
        chain => (0..items.len()).filter(|&other| chain_of(other) == chain).collect(),
    };

    let (mut groups, mut is_placed) = (Vec::new(), vec![false; items.len()]);
    let mut pending: Vec<usize> = (0..items.len()).rev().collect();
    while let Some(&index) = pending.last() {
        let own = if is_placed[index] { Vec::new() } else { members(index) };
        let missing = own
            .iter()
            .flat_map(|&member| &sources[member])
            .filter(|&&source| !is_placed[source] && own.binary_search(&source).is_err());
        let waiting = pending.len();
        pending.extend(missing);
        if pending.len() > waiting {
            continue;
        }
        pending.pop();
        own.iter().for_each(|&member| is_placed[member] = true);
        match own[..] {
            [] => {}
            [only] => groups.push(Group::Single(items[only])),
            [first, ..] => {
                let others = (0..items.len()).filter(|other| own.binary_search(other).is_err());
                let wanted =
                    others.flat_map(|other| items[other].inputs(graph)).chain(wanted.iter().copied()).collect();
                let span = first_loop(items[first]).unwrap_or_default();
                groups.push(Group::Chain { items: own.iter().map(|&member| items[member]).collect(), span, wanted });
            }
        }
    }
    groups
}
