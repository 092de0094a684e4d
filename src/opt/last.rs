//! Tells each element of an outgoing stream whether it is the call's last, where the loops' counters show that.
//!
//! ```text
//! do send(y, f(i)); while (++i < n);      ⟹      do send(y, f(i), !(i + 1 < n)); while (++i < n);
//! ```
//!
//! Otherwise the hardware must hold an element back until another comes or the call ends, and so a result would wait for
//! the next input.
//!
//! An element is the last if no loop round its send goes on, provided that a further iteration of each is sure to send,
//! and that nothing else after it may. It is not the last if something after it is sure to send, or never ends.

use cranelift_entity::EntitySet;
use rustc_hash::FxHashMap;

use crate::base::{Memory, MemoryKind, Op, Transformation};
use crate::opt::context::Context;
use crate::ssi::{Access, Action, Copier, Graph, Item, Loop, Region, Rewrite, Value, rewrite};

/// The most operations in a row for a loop's test, which is then computed as the iteration starts.
const TEST_DEPTH: u32 = 4;

/// Whether another element follows, as seen from one place.
#[derive(Clone)]
enum Sequel<'g> {
    Sure,
    /// One does if any of these loops goes on.
    IfAnyGoesOn(Vec<&'g Loop>),
    Unknown,
}

pub fn last(graph: &Graph, _: &Context) -> Graph {
    let mut marking = Marking { sequels: FxHashMap::default(), tests: FxHashMap::default(), loops: Vec::new() };
    for (memory, _) in graph.memories.iter().filter(|(_, data)| matches!(data.kind, MemoryKind::Stream(_))) {
        let mut search = Search { graph, memory, found: Vec::new() };
        search.region(&graph.body, Sequel::IfAnyGoesOn(Vec::new()), &[]);
        let is_in_functions = graph.functions.values().any(|function| search.may_send(&function.body));
        if !is_in_functions && search.found.iter().all(|(_, sequel)| !matches!(sequel, Sequel::Unknown)) {
            Transformation::StreamsMarkLast.count_if(!search.found.is_empty());
            marking.sequels.extend(search.found);
        }
    }
    if marking.sequels.is_empty() {
        return graph.clone();
    }
    let mut seen = EntitySet::new();
    for sequel in marking.sequels.values() {
        if let Sequel::IfAnyGoesOn(loops) = sequel {
            marking.loops.extend(loops.iter().filter(|repeated| seen.insert(repeated.body.trigger)));
        }
    }
    rewrite(graph, &mut marking)
}

struct Search<'g> {
    graph: &'g Graph,
    memory: Memory,
    /// Each send, by the token that it gives.
    found: Vec<(Value, Sequel<'g>)>,
}

impl<'g> Search<'g> {
    fn is_send(&self, access: &Access) -> bool {
        access.memory == self.memory && matches!(&access.action, Action::Call { arguments } if arguments.len() == 1)
    }

    fn may_send(&self, region: &Region) -> bool {
        region.accesses().into_iter().any(|access| self.is_send(access))
    }

    fn is_endless(&self, repeated: &Loop) -> bool {
        self.graph.constant(repeated.predicate).is_some_and(|bits| bits.is_one())
    }

    /// Whether the call cannot end without another element, once it has come to this item.
    fn is_sure_to_send(&self, item: &Item) -> bool {
        let holds_such = |region: &Region| region.items.iter().any(|inner| self.is_sure_to_send(inner));
        match item {
            Item::Access(access) => self.is_send(access),
            Item::Loop(repeated) => self.is_endless(repeated) || holds_such(&repeated.body),
            Item::Branch(branch) => branch.arms.iter().all(holds_such),
            Item::Compute(_) | Item::Call(_) => false,
        }
    }

    /// `after` is the sequel at the region's end, if the way to a send inside it passes only the branches in `guards`.
    fn region(&mut self, region: &'g Region, mut after: Sequel<'g>, guards: &[Value]) {
        for item in region.items.iter().rev() {
            match item {
                Item::Access(access) if self.is_send(access) => {
                    self.found.push((access.token.after, self.under(after.clone(), guards)))
                }
                Item::Branch(branch) => {
                    for arm in &branch.arms {
                        self.region(arm, after.clone(), &[guards, &[branch.predicate]].concat());
                    }
                }
                Item::Loop(repeated) => self.region(&repeated.body, self.in_loop(repeated, after.clone()), guards),
                _ => {}
            }
            if self.is_sure_to_send(item) {
                after = Sequel::Sure;
            } else if item.regions().iter().any(|inner| self.may_send(inner)) && !matches!(after, Sequel::Sure) {
                after = Sequel::Unknown;
            }
        }
    }

    fn in_loop(&self, repeated: &'g Loop, after: Sequel<'g>) -> Sequel<'g> {
        match after {
            _ if self.is_endless(repeated) => Sequel::Sure,
            Sequel::IfAnyGoesOn(mut loops) if repeated.is_immediate(self.graph, repeated.predicate, TEST_DEPTH) => {
                loops.push(repeated);
                Sequel::IfAnyGoesOn(loops)
            }
            Sequel::Sure => Sequel::Sure,
            _ => Sequel::Unknown,
        }
    }

    /// A loop's next iteration is sure to come to this send again, if no branch on the way depends on the loop.
    fn under(&self, sequel: Sequel<'g>, guards: &[Value]) -> Sequel<'g> {
        let Sequel::IfAnyGoesOn(loops) = &sequel else { return sequel };
        let comes_again = |repeated: &&Loop| {
            let mut varying: EntitySet<Value> = EntitySet::new();
            varying.extend(repeated.carried.iter().map(|variable| variable.header));
            repeated.body.walk(&mut |item| {
                let is_fixed = |&input: &Value| !varying.contains(self.graph.origin(input));
                if !matches!(item, Item::Compute(_)) || !item.inputs(self.graph).iter().all(is_fixed) {
                    varying.extend(item.outputs());
                }
                if let Item::Loop(inner) = item {
                    varying.extend(inner.carried.iter().map(|variable| variable.header));
                }
            });
            let is_fixed = guards.iter().all(|&guard| !varying.contains(self.graph.origin(guard)));
            is_fixed || repeated.body.items.iter().any(|item| self.is_sure_to_send(item))
        };
        if loops.iter().all(comes_again) { sequel } else { Sequel::Unknown }
    }
}

struct Marking<'g> {
    sequels: FxHashMap<Value, Sequel<'g>>,
    /// The loops whose tests are needed, and those tests in the new graph, by the triggers of their bodies.
    loops: Vec<&'g Loop>,
    tests: FxHashMap<Value, Value>,
}

impl Rewrite for Marking<'_> {
    fn region(&mut self, copier: &mut Copier, region: &Region) {
        if let Some(repeated) = self.loops.iter().find(|repeated| repeated.body.trigger == region.trigger) {
            self.tests.insert(region.trigger, copier.ahead(repeated, repeated.predicate));
        }
        copier.items(self, region);
    }

    fn access(&mut self, copier: &mut Copier, access: &Access) {
        let Some(sequel) = self.sequels.get(&access.token.after) else { return copier.access(access) };
        let mut is_followed = copier.new.integer(1, matches!(sequel, Sequel::Sure).into());
        if let Sequel::IfAnyGoesOn(loops) = sequel {
            for repeated in loops {
                is_followed = copier.new.binary(Op::Or, is_followed, self.tests[&repeated.body.trigger]);
            }
        }
        let element = copier.get(access.action.operands()[0]);
        let is_last = copier.new.not(is_followed);
        copier.new.call(access.memory, vec![element, is_last]);
    }
}
