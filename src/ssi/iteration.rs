//! Copying a loop one iteration at a time, for passes that change what an iteration is.

use super::{Carried, Copier, Def, Exit, Graph, Invariant, Loop, LoopInfo, Rewrite, Value};

/// What a copy of a loop's body leaves, in new values.
#[derive(Clone)]
pub struct Iteration {
    /// Whether another iteration follows.
    pub goes_on: Value,
    /// The next value of each of [`Loop::carried_data`].
    pub nexts: Vec<Value>,
    /// The value of each of [`Loop::results`], should this iteration be the last.
    pub results: Vec<Value>,
}

impl Loop {
    /// The iteration variables that carry data. [`Loop::carried`] has those of tokens too.
    pub fn carried_data<'a>(&'a self, graph: &'a Graph) -> impl Iterator<Item = &'a Carried> {
        self.carried.iter().filter(|variable| graph.is_data(variable.header))
    }

    /// The exits that carry data.
    pub fn results<'a>(&'a self, graph: &'a Graph) -> impl Iterator<Item = &'a Exit> {
        self.exits.iter().filter(|exit| graph.is_data(exit.outer))
    }

    /// Whether it holds no loop, and no call of a shared function.
    pub fn is_innermost(&self) -> bool {
        !self.body.items.iter().any(|item| item.any(&mut |inner| inner.is_loop_or_call()))
    }

    /// Whether a value of the body follows from the iteration variables and the invariants by at most `depth` levels of
    /// operations. Unary operations are free, and divisions and floats are too slow to count.
    pub fn is_immediate(&self, graph: &Graph, value: Value, depth: u32) -> bool {
        let origin = graph.origin(value);
        if self.carried.iter().any(|variable| variable.header == origin) || self.invariant_of(graph, origin).is_some() {
            return true;
        }
        match graph.def(origin) {
            Def::Op(op, _) if op.is_division() || op.is_float() => false,
            Def::Op(_, operands) => {
                let Some(depth) = depth.checked_sub(u32::from(operands.len() > 1)) else { return false };
                operands.iter().all(|&operand| self.is_immediate(graph, operand, depth))
            }
            def => *def != Def::Opaque,
        }
    }

    /// The invariant by which the value with this origin enters.
    fn invariant_of(&self, graph: &Graph, origin: Value) -> Option<&Invariant> {
        self.invariants.iter().find(|invariant| graph.origin(invariant.entry) == origin)
    }
}

impl Iteration {
    fn values(&self) -> impl Iterator<Item = Value> {
        [self.goes_on].into_iter().chain(self.nexts.iter().chain(&self.results).copied())
    }
}

impl Copier<'_> {
    /// Opens the body of a loop's copy, and gives its iteration variables.
    pub fn open_loop(&mut self, repeated: &Loop) -> Vec<Carried> {
        self.new.open();
        self.new.span = repeated.info.span.clone();
        repeated.carried_data(self.old).map(|variable| self.new.variable(self.get(variable.entry))).collect()
    }

    /// Binds the values that an iteration starts with.
    pub fn enter(&mut self, repeated: &Loop, headers: &[Value]) {
        for (variable, &header) in repeated.carried_data(self.old).zip(headers) {
            self.bind(variable.header, header);
        }
        for invariant in &repeated.invariants {
            self.alias(invariant.inner, invariant.entry);
        }
    }

    /// Computes an [immediate](Loop::is_immediate) value ahead of the body, once that has been entered.
    pub fn ahead(&mut self, repeated: &Loop, value: Value) -> Value {
        let graph = self.old;
        let origin = graph.origin(value);
        if let Some(invariant) = repeated.invariant_of(graph, origin) {
            return self.get(invariant.entry);
        }
        match graph.def(origin) {
            Def::Op(op, operands) => {
                let operands: Vec<Value> = operands.iter().map(|&operand| self.ahead(repeated, operand)).collect();
                self.new.op(*op, &operands, graph.width(origin))
            }
            Def::Opaque => self.get(origin),
            _ => self.compute(origin),
        }
    }

    /// Copies the body once, with these values for the iteration variables.
    pub fn iteration(&mut self, pass: &mut impl Rewrite, repeated: &Loop, headers: &[Value]) -> Iteration {
        self.enter(repeated, headers);
        pass.region(self, &repeated.body);
        self.outcome(repeated)
    }

    /// What the latest copy of the body has left.
    pub fn outcome(&self, repeated: &Loop) -> Iteration {
        Iteration {
            goes_on: self.get(repeated.predicate),
            nexts: repeated.carried_data(self.old).map(|variable| self.get(variable.next)).collect(),
            results: repeated.results(self.old).map(|exit| self.get(exit.inner)).collect(),
        }
    }

    /// Puts an iteration under a branch, which is expected to be taken. It gives what `copy` leaves if `condition`
    /// holds, and else `otherwise`.
    pub fn iteration_if(
        &mut self,
        condition: Value,
        otherwise: &Iteration,
        copy: impl FnOnce(&mut Self) -> Iteration,
    ) -> Iteration {
        let span = self.new.span.clone();
        self.new.open();
        let skipped = self.new.close();
        self.new.open();
        let done = copy(self);
        let taken = self.new.close();
        let pairs: Vec<[Value; 2]> = otherwise.values().zip(done.values()).map(Into::into).collect();
        self.new.span = span;
        let merged = self.new.branch(condition, Some(1.0), [skipped, taken], &pairs);
        let (nexts, results) = merged[1..].split_at(done.nexts.len());
        Iteration { goes_on: merged[0], nexts: nexts.to_vec(), results: results.to_vec() }
    }

    /// Copies something that must happen only if each predicate has its outcome. Off that path, its value is undefined.
    pub fn under(&mut self, path: &[(Value, bool)], copy: &mut dyn FnMut(&mut Self) -> Option<Value>) -> Option<Value> {
        let Some((&(predicate, holds), rest)) = path.split_first() else { return copy(self) };
        if let Some(known) = self.new.as_constant(predicate) {
            return if known.is_one() == holds { self.under(rest, copy) } else { None };
        }
        self.new.open();
        let skipped = self.new.close();
        self.new.open();
        let value = self.under(rest, copy);
        let taken = self.new.close();
        let pair = value.map(|value| [self.new.undefined(self.new.width(value)), value]);
        let condition = if holds { predicate } else { self.new.not(predicate) };
        self.new.branch(condition, None, [skipped, taken], pair.as_slice()).pop()
    }

    /// An iteration that changes nothing, and is followed by another.
    pub fn idle_iteration(&mut self, repeated: &Loop, headers: &[Value]) -> Iteration {
        let graph = self.old;
        let results = repeated.results(graph).map(|exit| self.new.undefined(graph.width(exit.inner))).collect();
        Iteration { goes_on: self.new.integer(1, 1), nexts: headers.to_vec(), results }
    }

    /// Ends the copy of a loop. `variables` has those of [`Self::open_loop`], and then any that the pass has added.
    pub fn close_loop(&mut self, repeated: &Loop, info: LoopInfo, mut variables: Vec<Carried>, last: Iteration) {
        for (variable, next) in variables.iter_mut().zip(last.nexts) {
            variable.next = next;
        }
        let body = self.new.close();
        self.new.span = info.span.clone();
        let outers = self.new.repeat(info, body, last.goes_on, variables, &last.results);
        self.leave(repeated, &outers);
    }

    /// Binds the loop's results.
    pub fn leave(&mut self, repeated: &Loop, results: &[Value]) {
        for (exit, &result) in repeated.results(self.old).zip(results) {
            self.bind(exit.outer, result);
        }
    }
}

pub fn headers(variables: &[Carried]) -> Vec<Value> {
    variables.iter().map(|variable| variable.header).collect()
}
