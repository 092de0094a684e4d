//! Where a loop goes back and forth between a few words that may or may not be the same, each is loaded once and stored
//! once. Comparisons of the addresses keep the words in step in between.
//!
//! ```text
//! a[i] += 1;                      x = a[i] + 1;
//! a[j] *= 2;            ⟹         y = (j == i ? x : a[j]) * 2;    x = i == j ? y : x;
//! a[i] -= a[j];                   x -= y;
//!                                 a[j] = y; a[i] = x;
//! ```
//!
//! It is right because each store updates every word that may be its own, so words with equal addresses always agree.
//! At the end each word gets the data of its own last store, in the order of those stores.
//! The stores wait only within a *run*: accesses of one region, with no other use of the memory's token among them.

use std::collections::BTreeMap;

use cranelift_entity::EntitySet;
use rustc_hash::FxHashMap;

use super::Context;
use super::items::rams;
use crate::analysis::Evolution;
use crate::base::pragma::Goal;
use crate::base::{Memory, Op, Transformation};
use crate::ssi::{Access, Action, Copier, Graph, Item, Region, Rewrite, Value};

/// Each store takes a multiplexer for each other word.
const MAX_WORDS: usize = 5;
/// An access that is saved is worth so many of those.
const MULTIPLEXERS_PER_ACCESS: usize = 4;

pub fn coalesce(graph: &Graph, context: &Context) -> Graph {
    let evolution = &Evolution::of(graph);
    let mut steps = FxHashMap::default();
    let rams = rams(graph);
    graph.walk(&mut |item| match item {
        Item::Loop(repeated) if repeated.is_innermost() && context.target.goal != Goal::Area => {
            plan_region(evolution, &rams, &repeated.body, &mut steps);
        }
        _ => {}
    });
    if steps.is_empty() {
        return graph.clone();
    }
    let mut copier = Copier::new(graph);
    copier.new.numbering = true;
    copier.run(&mut Coalescing { evolution, steps, words: BTreeMap::new() })
}

/// What one access of a run is.
#[derive(Clone, Copy)]
struct Step {
    /// The run's words are numbered in the order in which they are first met.
    word: usize,
    position: usize,
    is_last: bool,
}

/// Notes the steps of the runs that gain, by the tokens that their accesses give.
fn plan_region(evolution: &Evolution, rams: &EntitySet<Memory>, region: &Region, steps: &mut FxHashMap<Value, Step>) {
    // Each run is found by the token that its latest access gives.
    let mut runs: BTreeMap<Value, Vec<&Access>> = BTreeMap::new();
    for item in &region.items {
        match item {
            Item::Access(access) if rams.contains(access.memory) && access.claims.is_empty() => {
                let mut run = runs.remove(&access.token.before).unwrap_or_default();
                run.push(access);
                runs.insert(access.token.after, run);
            }
            _ => item.regions().iter().for_each(|arm| plan_region(evolution, rams, arm, steps)),
        }
    }
    for run in runs.values() {
        let Some(words) = number_words(evolution, run) else { continue };
        Transformation::CoalesceWords.count();
        for (index, (access, word)) in run.iter().zip(words).enumerate() {
            steps.insert(access.token.after, Step { word, position: index, is_last: index + 1 == run.len() });
        }
    }
}

/// The word of each access. None if the run has too many words, or too little to gain.
fn number_words(evolution: &Evolution, run: &[&Access]) -> Option<Vec<usize>> {
    let mut addresses: Vec<Value> = Vec::new();
    let mut is_stored = [false; MAX_WORDS];
    let mut words = Vec::new();
    let mut saved = 0;
    let mut multiplexers = 0;
    for access in run {
        let address = access.action.address()?;
        let known = addresses.iter().position(|&other| evolution.are_equal(other, address));
        let word = known.unwrap_or(addresses.len());
        if known.is_none() {
            addresses.push(address);
        }
        let was_stored = is_stored.get_mut(word)?;
        if access.action.is_load() {
            saved += usize::from(known.is_some());
        } else {
            saved += usize::from(std::mem::replace(was_stored, true));
            multiplexers +=
                addresses.iter().filter(|&&other| evolution.may_be_equal(other, address)).count().saturating_sub(1);
        }
        words.push(word);
    }
    (saved > 0 && multiplexers <= saved * MULTIPLEXERS_PER_ACCESS).then_some(words)
}

struct Coalescing<'c> {
    evolution: &'c Evolution<'c>,
    steps: FxHashMap<Value, Step>,
    /// The words of each memory's current run.
    words: BTreeMap<Memory, Vec<Word>>,
}

#[derive(Clone, Copy)]
struct Word {
    /// Its address in the old graph, which the analysis knows, and in the new one.
    old_address: Value,
    address: Value,
    contents: Value,
    last_store: Option<Store>,
}

#[derive(Clone, Copy)]
struct Store {
    /// Its place in the run.
    position: usize,
    data: Value,
}

/// The contents of `word`, once `written` has been stored.
fn after_store(evolution: &Evolution, copier: &mut Copier, word: Word, written: Word) -> Value {
    if !evolution.may_be_equal(word.old_address, written.old_address) {
        return word.contents;
    }
    let is_same = copier.new.binary(Op::Eq, word.address, written.address);
    copier.new.select(is_same, written.contents, word.contents)
}

impl Rewrite for Coalescing<'_> {
    fn access(&mut self, copier: &mut Copier, access: &Access) {
        let (Some(step), Some(old_address)) = (self.steps.get(&access.token.after), access.action.address()) else {
            return copier.access(access);
        };
        let words = self.words.entry(access.memory).or_default();
        if step.word == words.len() {
            // If the first access is a store, nothing uses this load.
            let address = copier.get(old_address);
            let mut word =
                Word { old_address, address, contents: copier.new.load(access.memory, address), last_store: None };
            for &earlier in words.iter().filter(|earlier| earlier.last_store.is_some()) {
                word.contents = after_store(self.evolution, copier, word, earlier);
            }
            words.push(word);
        }
        if let Action::Store { data, .. } = access.action {
            let data = copier.get(data);
            let written =
                Word { contents: data, last_store: Some(Store { position: step.position, data }), ..words[step.word] };
            for word in words.iter_mut() {
                word.contents = after_store(self.evolution, copier, *word, written);
            }
            words[step.word] = written;
        }
        if let Some(result) = access.action.result() {
            copier.bind(result, words[step.word].contents);
        }
        if step.is_last {
            let mut stores: Vec<_> =
                words.drain(..).filter_map(|word| Some((word.address, word.last_store?))).collect();
            stores.sort_by_key(|(_, store)| store.position);
            for (address, store) in stores {
                copier.new.store(access.memory, address, store.data);
            }
        }
    }
}
