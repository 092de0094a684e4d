//! Proves that some accesses to a memory go to the addresses 0, 1, 2 and so on.
//!
//! It is a backward proof in the manner of weakest preconditions. At each place it knows the address of the *next*
//! access, as a polynomial. Each access must be to the address before that, and both arms of a branch must agree. For a
//! loop, the address of an iteration's first access is the invariant, and each iteration must lead to the next one's.
//!
//! ```text
//! for (y = 0; y < h; y++) for (x = 0; x < w; x++) a[y * w + x];
//! ```
//!
//! The inner invariant is `y·w + x`, and with `x + 1` for `x` it is one more, as it must be. At the inner loop's entry
//! it is `y·w`, which is the outer invariant. So after the inner loop the next access is to `(y + 1)·w`. That is one
//! more than the last access, because the last `x` is `w − 1`. At the outer loop's entry the address is 0.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::{Analyses, ExitTest, Form, OnPath, Symbol};
use crate::base::Span;
use crate::ssi::{Access, Branch, Def, Graph, Item, Loop, LoopId, Region, Value};

/// The next access. Where there is an `Option` of it, None means that no access follows.
#[derive(Clone)]
struct Next {
    address: Form,
    span: Span,
}

struct Prover<'a> {
    graph: &'a Graph,
    /// The accesses, by the tokens that they give.
    accesses: FxHashSet<Value>,
    any_path: OnPath<'a>,
    /// The next access as an iteration begins, for each loop that has been proved.
    invariants: FxHashMap<LoopId, Option<Next>>,
}

/// An access that may be out of order.
pub struct Disorder {
    pub span: Span,
    pub reason: String,
}

type Result<T> = std::result::Result<T, Disorder>;

/// The `accesses` must all lie in `region`, and the proof is about each run of that. With a `count`, it also shows that
/// there are exactly so many.
pub fn check(analyses: &Analyses, region: &Region, accesses: &[&Access], count: Option<u64>) -> Result<()> {
    let graph = analyses.evolution.graph;
    let any_path = analyses.evolution.on_any_path(analyses);
    let end = count.map(|count| Next { address: Form::constant(count), span: Span::default() });
    let accesses = accesses.iter().map(|access| access.token.after).collect();
    let mut prover = Prover { graph, accesses, any_path: any_path.clone(), invariants: FxHashMap::default() };
    match prover.region(&any_path, region, end)? {
        Some(first) if !first.is_at(&Form::constant(0)) => {
            Err(first.disorder("it may be the first access, and so must be to element 0"))
        }
        _ => Ok(()),
    }
}

impl Next {
    fn disorder(&self, reason: impl Into<String>) -> Disorder {
        Disorder { span: self.span.clone(), reason: reason.into() }
    }

    fn is_at(&self, address: &Form) -> bool {
        self.address.equals(address, OnPath::BITS)
    }
}

impl Prover<'_> {
    fn accesses_in(&self, region: &Region) -> usize {
        region.accesses().iter().filter(|access| self.accesses.contains(&access.token.after)).count()
    }

    /// Restates an access on `path`, with the values that `rename` gives in place of their old ones. No access follows
    /// where its address is undefined.
    fn renamed(&self, path: &OnPath, next: Option<Next>, rename: impl Fn(Value) -> Option<Value>) -> Option<Next> {
        let Next { address, span } = next?;
        let address =
            address.substituted(|old| path.form(Symbol { value: rename(old.value).unwrap_or(old.value), ..old }));
        let is_defined = address.symbols().all(|symbol| *self.graph.def(symbol.value) != Def::Undefined);
        is_defined.then_some(Next { address, span })
    }

    /// The next access at a place from which two paths lead on.
    fn agreed(&self, first: Option<Next>, second: Option<Next>) -> Result<Option<Next>> {
        match (first, second) {
            (Some(first), Some(second)) if !first.is_at(&second.address) => {
                Err(first.disorder("on some path, the element before it is not the one last accessed"))
            }
            (first, second) => Ok(second.or(first)),
        }
    }

    /// Goes from the next access after the region to the next one before it.
    fn region(&mut self, path: &OnPath, region: &Region, mut next: Option<Next>) -> Result<Option<Next>> {
        for item in region.items.iter().rev() {
            next = match item {
                Item::Access(access)
                    if self.accesses.contains(&access.token.after)
                        && let Some(address) = access.action.address() =>
                {
                    Some(self.access(path.form(Symbol::unsigned(address)), access, next)?)
                }
                Item::Branch(branch) => self.branch(path, branch, next)?,
                Item::Loop(repeated) => self.repeat(path, repeated, next)?,
                _ => next,
            };
        }
        Ok(next)
    }

    fn access(&self, address: Form, access: &Access, next: Option<Next>) -> Result<Next> {
        match next {
            Some(next) if !next.is_at(&Form::constant(1).plus(&address)) => {
                let note = format!("it must be to the element after that of the access at {}", access.span);
                Err(next.disorder(note))
            }
            _ => Ok(Next { address, span: access.span.clone() }),
        }
    }

    fn branch(&mut self, path: &OnPath, branch: &Branch, next: Option<Next>) -> Result<Option<Next>> {
        let mut if_false = self.arm(path, branch, false, next.clone())?;
        let mut if_true = self.arm(path, branch, true, next.clone())?;
        // One arm may say the same as the other in other terms, because of what its predicate tells it.
        if self.is_restatement(&path.assuming(branch.predicate, false), &if_false, &if_true) {
            if_false = if_true.clone();
        }
        if self.is_restatement(&path.assuming(branch.predicate, true), &if_true, &if_false) {
            if_true = if_false.clone();
        }
        match self.agreed(if_false, if_true) {
            // Arms that make no access need not agree, since what is known after the branch is as true before it.
            Err(_) if branch.arms.iter().all(|arm| self.accesses_in(arm) == 0) => Ok(next),
            outcome => outcome,
        }
    }

    /// Goes from the next access after a branch to the next one at the start of the arm for `holds`.
    fn arm(&mut self, path: &OnPath, branch: &Branch, holds: bool, next: Option<Next>) -> Result<Option<Next>> {
        let is_ruled_out = path.outcome(branch.predicate) == Some(!holds);
        if is_ruled_out || self.is_fixed(branch.predicate) && self.has_all_accesses(branch, !holds) {
            return Ok(None);
        }
        let arm = usize::from(holds);
        let mut path = path.assuming(branch.predicate, holds);
        for phi in &branch.phis {
            if let Some(outcome) = path.outcome(phi.output) {
                path = path.assuming(phi.inputs[arm], outcome);
            }
        }
        let input = |value| branch.phis.iter().find(|phi| phi.output == value).map(|phi| phi.inputs[arm]);
        let next = self.renamed(&path, next, input);
        self.region(&path, &branch.arms[arm], next)
    }

    /// Whether `own` is what `other` comes to on `path`.
    fn is_restatement(&self, path: &OnPath, own: &Option<Next>, other: &Option<Next>) -> bool {
        match (own, self.renamed(path, other.clone(), |_| None)) {
            (Some(own), Some(restated)) => own.is_at(&restated.address),
            _ => false,
        }
    }

    /// Whether the arguments alone decide a value, so that it stays the same throughout a call.
    fn is_fixed(&self, value: Value) -> bool {
        let graph = self.graph;
        let mut pending = vec![value];
        let mut seen = FxHashSet::default();
        while let Some(value) = pending.pop() {
            let origin = graph.origin(value);
            if *graph.def(origin) == Def::Opaque && !graph.arguments.contains(&origin) {
                return false;
            }
            if seen.insert(origin) {
                pending.extend(graph.operands(origin));
            }
        }
        true
    }

    fn has_all_accesses(&self, branch: &Branch, holds: bool) -> bool {
        self.accesses_in(&branch.arms[usize::from(holds)]) == self.accesses_in(&self.graph.body)
    }

    fn repeat(&mut self, path: &OnPath, repeated: &Loop, after: Option<Next>) -> Result<Option<Next>> {
        let Some(invariant) = self.invariant(repeated)? else { return Ok(after) };
        if after.is_some() {
            // The last iteration must lead from the invariant to the access after the loop.
            let leaving = path.assuming(repeated.predicate, false);
            let inner = |value| repeated.exits.iter().find(|exit| exit.outer == value).map(|exit| exit.inner);
            let after = self.renamed(&leaving, after, inner);
            let before_last = self.region(&leaving, &repeated.body, after)?;

            let count = path.last_count(repeated.info.id, |test| self.is_bound_reached(repeated, test));
            let in_last_iteration = |next: Next| {
                let address = next.address.substituted(|symbol| match &count {
                    Some(count) if count.counter == symbol => count.last.clone(),
                    _ => Form::symbol(symbol),
                });
                Next { address, ..next }
            };
            self.agreed(before_last.map(in_last_iteration), Some(in_last_iteration(invariant.clone())))?;
        }
        let entry = |value| repeated.carried.iter().find(|one| one.header == value).map(|one| one.entry);
        Ok(self.renamed(path, Some(invariant), entry))
    }

    /// Whether the count is sure to come upon the bound, in any call that makes an access. It is if the bound is fixed
    /// and the exit test guards all accesses: with a bound below the first count, no access happens at all.
    fn is_bound_reached(&self, repeated: &Loop, test: &ExitTest) -> bool {
        let guards_all = |item: &Item| match item {
            Item::Branch(branch) => {
                branch.predicate == test.comparison && self.has_all_accesses(branch, test.goes_on_if)
            }
            _ => false,
        };
        self.is_fixed(test.bound) && repeated.body.items.iter().any(guards_all)
    }

    /// Finds and proves the next access as an iteration begins. None if the loop has no access.
    fn invariant(&mut self, repeated: &Loop) -> Result<Option<Next>> {
        if let Some(known) = self.invariants.get(&repeated.info.id) {
            return Ok(known.clone());
        }
        // It must hold on every path that reaches the loop.
        let path = self.any_path.clone();
        let first = self.region(&path, &repeated.body, None)?;
        if let Some(first) = &first {
            self.check_known_at_start(repeated, first)?;
        }
        let going_on = path.assuming(repeated.predicate, true);
        let next = |value| repeated.carried.iter().find(|one| one.header == value).map(|one| one.next);
        let following = self.renamed(&going_on, first.clone(), next);
        let before_following = self.region(&going_on, &repeated.body, following)?;
        let invariant = self.agreed(before_following, first)?;
        self.invariants.insert(repeated.info.id, invariant.clone());
        Ok(invariant)
    }

    /// An invariant may mention the loop's headers and what lies outside it, but nothing that its body defines.
    fn check_known_at_start(&self, repeated: &Loop, first: &Next) -> Result<()> {
        let mut defined = FxHashSet::default();
        repeated.body.walk(&mut |item| defined.extend(item.outputs()));
        if first.address.symbols().any(|symbol| defined.contains(&symbol.value)) {
            return Err(first.disorder("its index is not a sum of products of counters and arguments"));
        }
        Ok(())
    }
}
