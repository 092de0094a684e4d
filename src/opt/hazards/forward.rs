//! Store-to-load forwarding: a load that meets a recent store takes that store's data from a register.
//!
//! ```text
//! do { count[k] += 1; … } while (…);
//!     ⟹      do { x = wrote && written == k ? latest : count[k];
//!                 count[k] = x + 1; wrote = 1; written = k; latest = x + 1; … } while (…);
//!
//! k                 5     7     7
//! the RAM gives     10    20    20       the second store has not landed yet
//! x                 10    20    21
//! ```
//!
//! It is right because the load is compared with every store that it may have missed, and the latest match wins. A
//! store of the same iteration is later than all those, so it is compared too.
//!
//! A store may lie in an arm. So the record of what it wrote travels through the φs beside its memory's token.

use std::collections::BTreeMap;

use cranelift_entity::SecondaryMap;

use super::find::{Hazard, Hazards};
use crate::base::{Memory, MemoryData, Op};
use crate::opt::history::History;
use crate::ssi::{Access, Action, Builder, Carried, Copier, Loop, LoopInfo, Rewrite, Value, headers};

/// The most bits of stored data that are kept for one memory. Each takes a register and an input of a multiplexer.
const MAX_FORWARDED_BITS: u32 = 256;

pub fn suits(memory: &MemoryData, hazard: &Hazard, depth: u32) -> bool {
    depth * hazard.stores.len() as u32 * memory.width <= MAX_FORWARDED_BITS
}

/// What one store did in one iteration.
#[derive(Clone, Copy)]
struct Write {
    happened: Value,
    address: Value,
    data: Value,
}

/// What one store did in each of the last few iterations.
struct WriteHistory {
    happened: History,
    address: History,
    data: History,
}

impl WriteHistory {
    fn new(builder: &mut Builder, memory: &MemoryData, depth: u32) -> WriteHistory {
        let mut history = |width, role| History::new(builder, width, depth, &format!("{}_{role}", memory.name));
        WriteHistory {
            happened: history(1, "wrote"),
            address: history(memory.address_width(), "written"),
            data: history(memory.width, "latest"),
        }
    }

    /// A write that has not happened.
    fn blank(&self) -> Write {
        Write { happened: self.happened.blank(), address: self.address.blank(), data: self.data.blank() }
    }

    fn at(&self, age: u32) -> Write {
        Write { happened: self.happened.at(age), address: self.address.at(age), data: self.data.at(age) }
    }

    fn finish(self, now: Write) -> Vec<Carried> {
        [self.happened.finish(now.happened), self.address.finish(now.address), self.data.finish(now.data)].concat()
    }
}

pub fn forward(copier: &mut Copier, repeated: &Loop, info: LoopInfo, hazards: &Hazards, depth: u32) {
    let graph = copier.old;
    let mut variables = copier.open_loop(repeated);
    let mut forwarding = Forwarding { hazards, depth, histories: BTreeMap::new(), writes: SecondaryMap::new() };
    let mut last_tokens = Vec::new();
    for token in &repeated.carried {
        if let Some(memory) = graph.ty(token.header).memory()
            && let Some(hazard) = hazards.get(&memory)
        {
            let new_history = |_| WriteHistory::new(&mut copier.new, &graph.memories[memory], depth);
            let histories: Vec<WriteHistory> = hazard.stores.iter().map(new_history).collect();
            forwarding.writes[token.header] = histories.iter().map(WriteHistory::blank).collect();
            forwarding.histories.insert(memory, histories);
            last_tokens.push((memory, token.next));
        }
    }
    let last = copier.iteration(&mut forwarding, repeated, &headers(&variables));
    for (memory, token) in last_tokens {
        let histories = forwarding.histories.remove(&memory).expect("a loop has one token for each memory");
        for (history, &now) in histories.into_iter().zip(&forwarding.writes[token]) {
            variables.extend(history.finish(now));
        }
    }
    copier.close_loop(repeated, info, variables, last);
}

/// Copies the loop's body. Each of its lists has an entry for each of a hazard's stores.
struct Forwarding<'f, 'g> {
    hazards: &'f Hazards<'g>,
    depth: u32,
    histories: BTreeMap<Memory, Vec<WriteHistory>>,
    /// For each old token, what this iteration has written up to there.
    writes: SecondaryMap<Value, Vec<Write>>,
}

impl Forwarding<'_, '_> {
    /// The writes that a load must be compared with, the oldest first.
    fn rivals(&self, hazard: &Hazard, load: &Access) -> Vec<Write> {
        let mut rivals = Vec::new();
        for age in (1..=self.depth).rev() {
            for pair in &hazard.pairs {
                if std::ptr::eq(pair.load.access, load) && pair.may_meet_at(age) {
                    rivals.push(self.histories[&load.memory][pair.store].at(age));
                }
            }
        }
        if !rivals.is_empty() {
            rivals.extend(&self.writes[load.token.before]);
        }
        rivals
    }
}

/// The data of the last of `writes` that went to `address`, or else the `loaded` word.
fn latest_word(builder: &mut Builder, writes: &[Write], address: Value, loaded: Value) -> Value {
    let mut is_hit = builder.integer(1, 0);
    let mut latest = builder.undefined(builder.width(loaded));
    for write in writes {
        let is_same = builder.binary(Op::Eq, write.address, address);
        let hits = builder.binary(Op::And, write.happened, is_same);
        is_hit = builder.binary(Op::Or, is_hit, hits);
        latest = builder.select(hits, write.data, latest);
    }
    // The word from the RAM comes late, so it passes only this one multiplexer.
    builder.select(is_hit, latest, loaded)
}

impl Rewrite for Forwarding<'_, '_> {
    fn access(&mut self, copier: &mut Copier, access: &Access) {
        copier.access(access);
        let Some(hazard) = self.hazards.get(&access.memory) else { return };
        let mut writes = self.writes[access.token.before].clone();
        match access.action {
            Action::Load { address, result } => {
                let address = copier.get(address);
                let loaded = copier.get(result);
                let word = latest_word(&mut copier.new, &self.rivals(hazard, access), address, loaded);
                copier.bind(result, word);
            }
            Action::Store { address, data } => {
                let index = hazard.stores.iter().position(|store| std::ptr::eq(store.access, access));
                writes[index.expect("a hazard lists all stores to its memory")] =
                    Write { happened: copier.new.integer(1, 1), address: copier.get(address), data: copier.get(data) };
            }
            Action::Print { .. } | Action::Call { .. } => {}
        }
        self.writes[access.token.after] = writes;
    }

    fn alias(&mut self, copier: &mut Copier, alias: Value, source: Value) {
        self.writes[alias] = self.writes[source].clone();
        copier.alias(alias, source);
    }

    fn pack(&mut self, copier: &mut Copier, _: Value, operand: Value) -> Vec<Value> {
        if copier.old.is_data(operand) {
            return copier.pack(operand);
        }
        self.writes[operand].iter().flat_map(|write| [write.happened, write.address, write.data]).collect()
    }

    fn unpack(&mut self, copier: &mut Copier, old: Value, parts: &[Value]) {
        if copier.old.is_data(old) {
            return copier.unpack(old, parts);
        }
        let (triples, _) = parts.as_chunks();
        self.writes[old] = triples.iter().map(|&[happened, address, data]| Write { happened, address, data }).collect();
    }
}
