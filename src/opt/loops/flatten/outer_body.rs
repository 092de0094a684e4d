//! Copies the body of a nest's outer loop as one iteration of the flat loop. [`merge`](super::merge) has an example.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::base::Memory;
use crate::ssi::{Access, Branch, Builder, Carried, Copier, Def, Graph, Item, Iteration, Loop, Rewrite, Value};

/// A RAM has two ports, so this many accesses can be made in each iteration at no cost in time.
const PORTS: usize = 2;

/// The memories whose loads can simply be repeated: the nest does not write them, and they have a port to spare.
fn reloadable(graph: &Graph, outer: &Loop) -> FxHashSet<Memory> {
    let mut counts: FxHashMap<Memory, usize> = FxHashMap::default();
    for access in outer.body.accesses() {
        *counts.entry(access.memory).or_default() += 1;
    }
    let written = outer.body.written(graph);
    let is_reloadable = |memory: &Memory| counts[memory] <= PORTS && !written.contains(memory);
    counts.keys().copied().filter(is_reloadable).collect()
}

/// Where an inner variable's entry comes from, if that is known an iteration ahead.
#[derive(Clone, Copy)]
pub enum Restart {
    /// It is a constant, or comes from outside the nest.
    Invariant,
    /// It is the outer loop's variable with this index.
    OuterVariable(usize),
}

/// Copies the outer body, with no branches but those round each access and round the inner body.
pub struct OuterBody<'o> {
    outer: &'o Loop,
    /// Whether a run of the inner loop starts in this iteration.
    first: Value,
    /// Whether an inner variable may be given its entry in the iteration before its run.
    pub restarts_early: bool,
    reloaded: FxHashSet<Memory>,
    /// The new predicates of the arms round the item that is being copied, each with its outcome.
    pub path: Vec<(Value, bool)>,
    /// Whether the inner loop goes on. It is None until that loop has been copied.
    pub continues: Option<Value>,
    /// The new variables that are complete: kept words, and inner variables that start through a `select`.
    pub added: Vec<Carried>,
    /// The inner variables whose next value has yet to be given its restart.
    pub restarting: Vec<(Carried, Restart)>,
}

impl<'o> OuterBody<'o> {
    pub fn new(graph: &Graph, outer: &'o Loop, first: Value) -> OuterBody<'o> {
        OuterBody {
            outer,
            first,
            restarts_early: true,
            reloaded: reloadable(graph, outer),
            path: Vec::new(),
            continues: None,
            added: Vec::new(),
            restarting: Vec::new(),
        }
    }

    fn restart(&self, graph: &Graph, entry: Value) -> Option<Restart> {
        let origin = graph.origin(entry);
        if matches!(graph.def(origin), Def::Constant(_) | Def::Undefined)
            || self.outer.invariants.iter().any(|invariant| graph.origin(invariant.entry) == origin)
        {
            return Some(Restart::Invariant);
        }
        self.outer.carried_data(graph).position(|variable| variable.header == origin).map(Restart::OuterVariable)
    }

    /// Makes a variable that is set to `entry` whenever a run of the inner loop starts. Gives it, and its value in this
    /// iteration.
    fn set_at_first(&self, builder: &mut Builder, entry: Value) -> (Carried, Value) {
        let nothing = builder.undefined(builder.width(entry));
        let variable = builder.variable(nothing);
        (variable, builder.select(self.first, entry, variable.header))
    }
}

impl Rewrite for OuterBody<'_> {
    fn access(&mut self, copier: &mut Copier, access: &Access) {
        let result = access.action.result();
        if result.is_some() && self.reloaded.contains(&access.memory) {
            return copier.access(access);
        }
        let turn = match self.continues {
            None => (self.first, true),
            Some(continues) => (continues, false),
        };
        let guards: Vec<(Value, bool)> = [turn].into_iter().chain(self.path.iter().copied()).collect();
        let loaded = copier.under(&guards, &mut |copier| {
            copier.access(access);
            result.map(|result| copier.get(result))
        });
        let Some(result) = result else { return };
        let mut word = loaded.unwrap_or_else(|| copier.new.undefined(copier.old.width(result)));
        if self.continues.is_none() {
            let (variable, kept) = self.set_at_first(&mut copier.new, word);
            self.added.push(Carried { next: kept, ..variable });
            word = kept;
        }
        copier.bind(result, word);
    }

    fn branch(&mut self, copier: &mut Copier, branch: &Branch) {
        let predicate = copier.get(branch.predicate);
        for (index, arm) in branch.arms.iter().enumerate() {
            for sigma in &branch.sigmas {
                copier.alias(sigma.outputs[index], sigma.input);
            }
            self.path.push((predicate, index == 1));
            copier.items(self, arm);
            self.path.pop();
        }
        for phi in branch.phis.iter().filter(|phi| copier.old.is_data(phi.output)) {
            let merged = copier.new.select(predicate, copier.get(phi.inputs[1]), copier.get(phi.inputs[0]));
            copier.bind(phi.output, merged);
        }
    }

    fn repeat(&mut self, copier: &mut Copier, inner: &Loop) {
        let graph = copier.old;
        let mut starts = Vec::new();
        let mut variables = Vec::new();
        for old in inner.carried_data(graph) {
            let entry = copier.get(old.entry);
            let restart = self.restart(graph, old.entry).filter(|_| self.restarts_early);
            let (variable, start) = if restart.is_some() {
                let variable = copier.new.variable(entry);
                (variable, variable.header)
            } else {
                self.set_at_first(&mut copier.new, entry)
            };
            starts.push(start);
            variables.push((variable, restart));
        }
        let last = guarded_iteration(copier, inner, &starts, &self.path);
        for ((variable, restart), &next) in variables.into_iter().zip(&last.nexts) {
            match restart {
                Some(restart) => self.restarting.push((Carried { next, ..variable }, restart)),
                None => self.added.push(Carried { next, ..variable }),
            }
        }
        copier.leave(inner, &last.results);
        self.continues = Some(last.goes_on);
    }
}

/// Copies the inner body. The flat loop's test no longer shows which arms every iteration but the last takes, so they
/// are marked as expected.
struct InnerBody {
    going_on: Vec<(Value, bool)>,
}

impl Rewrite for InnerBody {
    fn branch(&mut self, copier: &mut Copier, branch: &Branch) {
        let predicate = copier.old.origin(branch.predicate);
        match self.going_on.iter().find(|&&(condition, _)| condition == predicate) {
            Some(&(_, holds)) if branch.likelihood.is_none() => {
                copier.branch(self, &Branch { likelihood: Some(f32::from(holds)), ..branch.clone() });
            }
            _ => copier.branch(self, branch),
        }
    }
}

/// An iteration of the inner loop if each predicate of the path has its outcome. Otherwise that loop does not go on.
fn guarded_iteration(copier: &mut Copier, inner: &Loop, starts: &[Value], path: &[(Value, bool)]) -> Iteration {
    let Some((&(predicate, holds), rest)) = path.split_first() else {
        let graph = copier.old;
        let last = copier.iteration(&mut InnerBody { going_on: graph.implied(inner.predicate) }, inner, starts);
        let results = inner.results(graph).map(|exit| copier.get(on_leaving(graph, inner, exit.inner))).collect();
        return Iteration { results, ..last };
    };
    let nexts = starts.iter().map(|&start| copier.new.undefined(copier.new.width(start))).collect();
    let skipped = Iteration { goes_on: copier.new.integer(1, 0), nexts, ..copier.idle_iteration(inner, starts) };
    let condition = if holds { predicate } else { copier.new.not(predicate) };
    copier.iteration_if(condition, &skipped, |copier| guarded_iteration(copier, inner, starts, rest))
}

/// A value of the body that equals `result` in the last iteration. A `while` loop changes nothing in that one, so the
/// code after it need not wait for its φs.
fn on_leaving(graph: &Graph, inner: &Loop, result: Value) -> Value {
    let going_on = graph.implied(inner.predicate);
    let unchanged = inner.body.items.iter().find_map(|item| {
        let Item::Branch(branch) = item else { return None };
        let phi = branch.phis.iter().find(|phi| phi.output == result)?;
        // The arm is known only if the loop's test is the branch's, or the opposite of that.
        let is_test = |condition| condition == inner.predicate || graph.operands(inner.predicate) == [condition];
        let &(_, holds) =
            going_on.iter().find(|&&(condition, _)| condition == branch.predicate && is_test(condition))?;
        let arm = usize::from(!holds);
        branch.sigmas.iter().find(|sigma| sigma.outputs[arm] == phi.inputs[arm]).map(|sigma| sigma.input)
    });
    unchanged.unwrap_or(result)
}
