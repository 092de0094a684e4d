//! Builds the loop that waits. The [pass](super) has an example.

use rustc_hash::FxHashMap;

use super::guards::{Guard, Guarded, Recurrences};
use crate::analysis::Evolution;
use crate::base::Op;
use crate::opt::history::History;
use crate::opt::slice::{Lead, Slicer};
use crate::ssi::{Branch, Builder, Carried, Copier, Def, Loop, Rewrite, Value, headers};

#[derive(Clone, Copy)]
pub struct Plan<'p> {
    pub recurrences: &'p Recurrences,
    /// How many iterations old the copies of the variables are.
    pub depth: u32,
    /// How many iterations early the guards are computed.
    pub lead: u32,
}

/// A guarded variable, in new values.
struct Watch<'w> {
    guarded: &'w Guarded,
    /// Whether this iteration meets its guard.
    is_met: Value,
    /// The flag with the index `k` says that none of the last `k + 1` iterations has changed it.
    quiet: Vec<Carried>,
}

pub fn interlock(copier: &mut Copier, evolution: &Evolution, repeated: &Loop, plan: Plan) {
    let mut variables = copier.open_loop(repeated);
    let starts = headers(&variables);
    copier.enter(repeated, &starts);
    let Early { predicates, is_primed, held } = compute_early(copier, evolution, repeated, plan);

    let mut reading = ReadingOld { repeated, predicates, copies: Vec::new(), sigmas: FxHashMap::default() };
    let mut watches = Vec::new();
    let mut clashes = copier.new.integer(1, 0);
    for guarded in &plan.recurrences.guarded {
        let Guarded { variable, guard, .. } = *guarded;
        let header = copier.get(variable.header);
        let builder = &mut copier.new;
        let name =
            copier.old.values[variable.header].name.as_ref().map_or("old".to_owned(), |name| format!("{name}_old"));
        let history = History::new(builder, builder.width(header), plan.depth, &name);
        reading.copies.push(OldCopy { guard, header: variable.header, old: history.at(plan.depth) });
        variables.extend(history.finish(header));

        let predicate = reading.predicates[&guard.predicate];
        let is_met = if guard.holds { predicate } else { builder.not(predicate) };
        let no = builder.integer(1, 0);
        let quiet: Vec<Carried> = (0..plan.depth).map(|_| builder.variable(no)).collect();
        let is_outdated = builder.not(quiet[quiet.len() - 1].header);
        let must_wait = builder.binary(Op::And, is_met, is_outdated);
        clashes = builder.binary(Op::Or, clashes, must_wait);
        watches.push(Watch { guarded, is_met, quiet });
    }

    let builder = &mut copier.new;
    let waits = builder.binary(Op::And, is_primed, clashes);
    builder.name(waits, &"waits".into());
    let is_clear = builder.not(clashes);
    let works = builder.binary(Op::And, is_primed, is_clear);
    for variable in held {
        variables.push(Carried { next: builder.select(waits, variable.header, variable.next), ..variable });
    }
    for watch in watches {
        variables.extend(watch.finish(builder, works));
    }
    let waiting = copier.idle_iteration(repeated, &starts);
    let last = copier.iteration_if(works, &waiting, |copier| copier.iteration(&mut reading, repeated, &starts));
    copier.close_loop(repeated, repeated.info.clone(), variables, last);
}

impl Watch<'_> {
    fn finish(mut self, builder: &mut Builder, works: Value) -> Vec<Carried> {
        let changes = if self.guarded.is_otherwise_still { builder.binary(Op::And, works, self.is_met) } else { works };
        let stays = builder.not(changes);
        let mut has_stayed = builder.integer(1, 1);
        for flag in &mut self.quiet {
            builder.name(flag.header, &"quiet".into());
            flag.next = builder.binary(Op::And, stays, has_stayed);
            has_stayed = flag.header;
        }
        self.quiet
    }
}

/// The guards' predicates, as they are known at the top of the body.
struct Early {
    predicates: FxHashMap<Value, Value>,
    /// It is false in the first iterations, which only compute predicates.
    is_primed: Value,
    /// The variables that must hold still while the loop waits.
    held: Vec<Carried>,
}

fn compute_early(copier: &mut Copier, evolution: &Evolution, repeated: &Loop, plan: Plan) -> Early {
    let slicer = Slicer::new(evolution, repeated);
    let own = repeated.carried_data(copier.old).map(|old| (old.header, copier.get(old.header)));
    let mut lead = if plan.lead == 0 { Lead::given(own) } else { Lead::default() };
    let mut held = Vec::new();
    let mut delayed = |builder: &mut Builder, now: Value, name: &str| {
        if plan.lead == 0 {
            return now;
        }
        let history = History::new(builder, 1, plan.lead, name);
        let oldest = history.at(plan.lead);
        held.extend(history.finish(now));
        oldest
    };
    let mut predicates = FxHashMap::default();
    for Guarded { guard, .. } in &plan.recurrences.guarded {
        predicates.entry(guard.predicate).or_insert_with(|| {
            let early = slicer.copy(copier, &mut lead, guard.predicate);
            // Outside its arm, a predicate may come from a stray word, which a simulator does not know.
            let early = copier.new.op(Op::Freeze, &[early], 1);
            delayed(&mut copier.new, early, "guard")
        });
    }
    let yes = copier.new.integer(1, 1);
    let is_primed = delayed(&mut copier.new, yes, "primed");
    held.extend(slicer.finish(copier, lead));
    Early { predicates, is_primed, held }
}

/// What stands for a variable under its guard.
struct OldCopy {
    guard: Guard,
    header: Value,
    old: Value,
}

/// Copies the body. What is chosen only under a guard is made from the old copies.
struct ReadingOld<'r> {
    repeated: &'r Loop,
    predicates: FxHashMap<Value, Value>,
    copies: Vec<OldCopy>,
    /// The guard of each σ output that has been met.
    sigmas: FxHashMap<Value, Guard>,
}

impl ReadingOld<'_> {
    /// A new value that equals `value` whenever the guard is met.
    fn under(&self, copier: &mut Copier, guard: Guard, value: Value) -> Value {
        let own = self.copies.iter().filter(|copy| copy.guard == guard);
        let mut replaced: FxHashMap<Value, Option<Value>> = own.map(|copy| (copy.header, Some(copy.old))).collect();
        if replaced.is_empty() {
            return copier.get(value);
        }
        replaced.extend(self.repeated.invariants.iter().map(|invariant| (copier.old.origin(invariant.entry), None)));
        rebuild(copier, value, &mut replaced).unwrap_or_else(|| copier.get(value))
    }
}

/// Builds again the operations between the `replaced` origins and a value. None if there is no such path.
fn rebuild(copier: &mut Copier, value: Value, replaced: &mut FxHashMap<Value, Option<Value>>) -> Option<Value> {
    let graph = copier.old;
    let origin = graph.origin(value);
    if let Some(&known) = replaced.get(&origin) {
        return known;
    }
    let Def::Op(op, operands) = graph.def(origin) else { return None };
    let changed: Vec<Option<Value>> = operands.iter().map(|&operand| rebuild(copier, operand, replaced)).collect();
    let rebuilt = changed.iter().any(Option::is_some).then(|| {
        let operands: Vec<Value> =
            changed.iter().zip(operands).map(|(new, &old)| new.unwrap_or(copier.get(old))).collect();
        copier.new.op(*op, &operands, graph.width(origin))
    });
    replaced.insert(origin, rebuilt);
    rebuilt
}

impl Rewrite for ReadingOld<'_> {
    fn compute(&mut self, copier: &mut Copier, value: Value) -> Value {
        if let Some(&early) = self.predicates.get(&value) {
            return early;
        }
        let graph = copier.old;
        let Def::Op(Op::Select, operands) = graph.def(value) else { return copier.compute(value) };
        let predicate = graph.origin(operands[0]);
        let if_true = self.under(copier, Guard { predicate, holds: true }, operands[1]);
        let if_false = self.under(copier, Guard { predicate, holds: false }, operands[2]);
        copier.new.select(copier.get(operands[0]), if_true, if_false)
    }

    fn branch(&mut self, copier: &mut Copier, branch: &Branch) {
        let predicate = copier.old.origin(branch.predicate);
        for sigma in branch.sigmas.iter().filter(|sigma| copier.old.is_data(sigma.input)) {
            for (output, holds) in sigma.outputs.into_iter().zip([false, true]) {
                self.sigmas.insert(output, Guard { predicate, holds });
            }
        }
        // The guarded work stays in the pipeline, since the loop now waits for it by itself.
        match self.copies.iter().find(|copy| copy.guard.predicate == predicate) {
            Some(copy) => {
                copier.branch(self, &Branch { likelihood: Some(f32::from(copy.guard.holds)), ..branch.clone() })
            }
            None => copier.branch(self, branch),
        }
    }

    fn alias(&mut self, copier: &mut Copier, alias: Value, source: Value) {
        match self.sigmas.get(&alias) {
            Some(&guard) => {
                let new = self.under(copier, guard, source);
                copier.bind(alias, new);
            }
            None => copier.alias(alias, source),
        }
    }
}
