//! Value numbering: equal operations share one value, and a load takes what an earlier access saw or left.
//!
//! ```text
//! a[i] = x + y; z = a[i] * (y + x);      ⟹      t = x + y; a[i] = t; z = t * t;
//! ```

use rustc_hash::FxHashMap;

use super::Target;
use crate::base::Store;
use crate::ssi::{Access, Action, Addresses, Branch, Copier, Graph, Loop, Region, Rewrite, Value};

/// The most words remembered for one store.
const MAX_KNOWN: usize = 32;

pub fn gvn(graph: &Graph, _: &Target) -> Graph {
    let mut copier = Copier::new(graph);
    copier.new.numbering = true;
    copier.run(&mut Forwarding { addresses: Addresses::new(graph, None), known: FxHashMap::default() })
}

struct Forwarding<'g> {
    addresses: Addresses<'g>,
    known: FxHashMap<Store, Vec<Word>>,
}

#[derive(Clone, Copy)]
struct Word {
    old_address: Value,
    address: Value,
    contents: Value,
}

impl Forwarding<'_> {
    fn forget_written(&mut self, region: &Region) {
        region.written().iter().for_each(|store| _ = self.known.remove(store));
    }
}

impl Rewrite for Forwarding<'_> {
    fn access(&mut self, copier: &mut Copier, access: &Access) {
        if access.action.is_call() {
            self.known.remove(&access.store);
        }
        let Some(old_address) = access.action.address() else { return copier.access(access) };
        let (address, known) = (copier.get(old_address), self.known.entry(access.store).or_default());
        let found = known
            .iter()
            .find(|word| word.address == address || self.addresses.are_equal(word.old_address, old_address));
        let contents = match (&access.action, found) {
            (&Action::Load { result, .. }, Some(word)) => return copier.bind(result, word.contents),
            (&Action::Store { data, .. }, Some(word)) if word.contents == copier.get(data) => return,
            (&Action::Store { data, .. }, _) => {
                known.retain(|word| !self.addresses.overlap(word.old_address, old_address).same_iteration);
                data
            }
            (action, _) => action.result().unwrap_or(old_address),
        };
        copier.access(access);
        known.insert(0, Word { old_address, address, contents: copier.get(contents) });
        known.truncate(MAX_KNOWN);
    }

    /// What a region learns ends with it.
    fn region(&mut self, copier: &mut Copier, region: &Region) {
        let stores = region.accesses().into_iter().map(|access| access.store);
        let before: FxHashMap<Store, _> =
            stores.map(|store| (store, self.known.get(&store).cloned().unwrap_or_default())).collect();
        copier.items(self, region);
        self.known.extend(before);
    }

    fn branch(&mut self, copier: &mut Copier, branch: &Branch) {
        copier.branch(self, branch);
        branch.arms.iter().for_each(|arm| self.forget_written(arm));
    }

    fn repeat(&mut self, copier: &mut Copier, repeated: &Loop) {
        self.forget_written(&repeated.body);
        copier.repeat(self, repeated, repeated.about.clone());
    }
}
