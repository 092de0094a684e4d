//! Packs local RAMs side by side into one, if they are always accessed together. Narrow RAMs waste most of a block
//! each, and the stacks of a recursion's variables are such RAMs.
//!
//! ```text
//! n[depth] = a; site[depth] = b;      ⟹      stack[depth] = {b, a};
//! a = n[top]; b = site[top];                 {b, a} = stack[top];
//! ```
//!
//! It is right if the stores come in *bundles*: one store to each of the RAMs, at one address and in one region, with no
//! other access to any of them in between. The loads must use the same addresses too, or else they would need more
//! ports than before.

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::SecondaryMap;

use super::{Context, gvn};
use crate::base::{Memory, MemoryData, MemoryKind, Name, Transformation};
use crate::ssi::{Access, Action, Copier, Graph, Item, Region, Rewrite, Value};

/// A shallower RAM is made of LUTs, and those cost the same in any arrangement.
const MIN_DEPTH: u64 = 65;
/// A deeper RAM fills its blocks.
const MAX_DEPTH: u64 = 1024;

pub fn pack(graph: &Graph, context: &Context) -> Graph {
    let mut copier = Copier::new(graph);
    let mut packing = Packing { fields: SecondaryMap::new(), bundle: BTreeMap::new() };
    let mut has_packed = false;
    let mut uses = Vec::new();
    for (body, _) in graph.bodies() {
        gather_uses(graph, body, &mut uses);
    }
    for group in groups(graph, &uses).into_values().filter(|group| group.len() > 1 && has_whole_bundles(&uses, group)) {
        Transformation::PackMemories.count();
        has_packed = true;
        let first = &graph.memories[group[0]];
        let width = group.iter().map(|&memory| graph.memories[memory].width).sum();
        let data = MemoryData::new(joint_name(graph, &group), first.span.clone(), first.kind, width, first.depth);
        let packed = copier.new.memories.push(data);
        let mut low = 0;
        for &memory in &group {
            packing.fields[memory] = Some(Field { packed, low, count: group.len() });
            low += graph.memories[memory].width;
        }
    }
    // Each field's load has become one of the whole word, and `gvn` makes those one.
    if has_packed { gvn::gvn(&copier.run(&mut packing), context) } else { graph.clone() }
}

/// A load or a store.
struct Use<'g> {
    access: &'g Access,
    place: Place,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    /// The region's trigger.
    region: Value,
    /// The address's origin.
    address: Value,
}

/// How a memory is accessed.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
struct Pattern {
    depth: u64,
    stores: Vec<Place>,
    load_addresses: BTreeSet<Value>,
}

fn gather_uses<'g>(graph: &Graph, region: &'g Region, uses: &mut Vec<Use<'g>>) {
    for item in &region.items {
        if let Item::Access(access) = item
            && let Some(address) = access.action.address()
        {
            uses.push(Use { access, place: Place { region: region.trigger, address: graph.origin(address) } });
        }
        for inner in item.regions() {
            gather_uses(graph, inner, uses);
        }
    }
}

/// The memories that may be packed, by their patterns.
fn groups(graph: &Graph, uses: &[Use]) -> BTreeMap<Pattern, Vec<Memory>> {
    let mut patterns: BTreeMap<Memory, Pattern> = BTreeMap::new();
    for Use { access, place } in uses {
        let pattern = patterns.entry(access.memory).or_default();
        pattern.depth = graph.memories[access.memory].depth;
        if access.action.is_load() {
            pattern.load_addresses.insert(place.address);
        } else {
            pattern.stores.push(*place);
        }
    }
    for claimed in uses.iter().filter(|used| !used.access.claims.is_empty()) {
        patterns.remove(&claimed.access.memory);
    }
    let mut groups: BTreeMap<Pattern, Vec<Memory>> = BTreeMap::new();
    for (memory, pattern) in patterns {
        let data = &graph.memories[memory];
        let is_free = data.kind == MemoryKind::Local && data.is_plain() && data.pragmas.iter().next().is_none();
        if is_free && data.initial.is_empty() && (MIN_DEPTH..=MAX_DEPTH).contains(&data.depth) {
            groups.entry(pattern).or_default().push(memory);
        }
    }
    groups
}

/// Whether each bundle is complete before the next access. The memories have one pattern, so a bundle that has a store
/// to each of them has one place.
fn has_whole_bundles(uses: &[Use], group: &[Memory]) -> bool {
    let mut bundle = BTreeSet::new();
    for Use { access, .. } in uses.iter().filter(|used| group.contains(&used.access.memory)) {
        let fits = if access.action.is_load() { bundle.is_empty() } else { bundle.insert(access.memory) };
        if !fits {
            return false;
        }
        if bundle.len() == group.len() {
            bundle.clear();
        }
    }
    true
}

/// The word that all the names end with, as `stack`, or all that they have before that word. Otherwise the first name
/// and the last.
fn joint_name(graph: &Graph, group: &[Memory]) -> Name {
    let names: Vec<&str> = group.iter().map(|&memory| &*graph.memories[memory].name).collect();
    match names[0].rsplit_once('_') {
        Some((_, word)) if word.starts_with(char::is_alphabetic) && names.iter().all(|name| name.ends_with(word)) => {
            word.into()
        }
        Some((stem, _)) if names.iter().all(|name| name.rsplit_once('_').is_some_and(|(own, _)| own == stem)) => {
            stem.into()
        }
        _ => format!("{}_{}", names[0], names[names.len() - 1]).into(),
    }
}

/// Where an old memory's word lies in the packed one.
#[derive(Clone, Copy)]
struct Field {
    packed: Memory,
    low: u32,
    /// How many fields the packed word has.
    count: usize,
}

struct Packing {
    fields: SecondaryMap<Memory, Option<Field>>,
    /// For each packed memory, the data of its bundle so far, by their lowest bits.
    bundle: BTreeMap<Memory, BTreeMap<u32, Value>>,
}

impl Rewrite for Packing {
    fn access(&mut self, copier: &mut Copier, access: &Access) {
        match (self.fields[access.memory], &access.action) {
            (Some(field), &Action::Load { address, result }) => {
                let word = copier.new.load(field.packed, copier.get(address));
                let own = copier.new.slice(word, field.low, copier.old.width(result));
                copier.bind(result, own);
            }
            (Some(field), &Action::Store { address, data }) => {
                let bundle = self.bundle.entry(field.packed).or_default();
                bundle.insert(field.low, copier.get(data));
                if bundle.len() == field.count
                    && let Some(word) =
                        std::mem::take(bundle).into_values().reduce(|low, high| copier.new.concat(high, low))
                {
                    copier.new.store(field.packed, copier.get(address), word);
                }
            }
            _ => copier.access(access),
        }
    }
}
