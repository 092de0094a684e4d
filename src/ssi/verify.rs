//! The verifier. It checks that
//!
//! 1. every name has one definition, which precedes its uses;
//! 2. equations are *balanced*: all operands belong to the equation's region, and so occur equally often;
//! 3. types agree, and every region has its trigger;
//! 4. each memory has one token at a time, and every access and gate takes the latest;
//! 5. a loop that may not end holds the console's token, which the result waits for;
//! 6. each function is called, but only by later ones, and is lent the tokens that any other body has too;
//! 7. an access is covered only by claims of the loops around it.

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Access, Action, Branch, Call, Def, Function, Graph, Item, Loop, Region, TokenPair, Type, Value};
use crate::base::format::Field;
use crate::base::pragma::ClaimId;
use crate::base::{Memory, MemoryKind};

/// A broken rule, and the value nearest to it.
#[derive(Debug)]
pub struct Violation {
    pub value: Value,
    pub problem: &'static str,
}

type Checked = Result<(), Violation>;
/// The latest token of each memory in one region.
type Tokens = FxHashMap<Memory, Value>;

pub fn verify(graph: &Graph) -> Checked {
    let mut verifier = Verifier {
        graph,
        region_of: SecondaryMap::new(),
        argument_widths: FxHashMap::default(),
        lent: FxHashMap::default(),
        claims: Vec::new(),
    };
    let own_memories = graph.own_memories();
    for (&memory, function) in &graph.functions {
        verifier.function(memory, function, &own_memories)?;
    }
    verifier.top()?;
    let called: FxHashSet<Memory> = graph.calls().iter().map(|call| call.function).collect();
    for (memory, function) in &graph.functions {
        require(called.contains(memory), function.body.trigger, "enters a function that nothing calls")?;
    }
    Ok(())
}

fn require(holds: bool, value: Value, problem: &'static str) -> Checked {
    if holds { Ok(()) } else { Err(Violation { value, problem }) }
}

struct Verifier<'g> {
    graph: &'g Graph,
    /// The region of each value that has been defined. A region goes by its trigger.
    region_of: SecondaryMap<Value, Option<Value>>,
    /// The widths of the arguments of each endpoint's first call.
    argument_widths: FxHashMap<Memory, Vec<u32>>,
    /// For each function so far, the sorted memories whose tokens its calls must take.
    lent: FxHashMap<Memory, Vec<Memory>>,
    /// The claims of the open loops.
    claims: Vec<ClaimId>,
}

impl Verifier<'_> {
    fn function(&mut self, memory: Memory, function: &Function, own_memories: &FxHashSet<Memory>) -> Checked {
        let graph = self.graph;
        let Function { parameters, tokens, body, results, .. } = function;
        let is_function = graph.memories[memory].kind == MemoryKind::Function;
        require(is_function, body.trigger, "enters a memory that is no function")?;
        self.body(parameters, tokens, body, results)?;
        let mut lent = vec![memory];
        for token in tokens {
            let Some(used) = graph.ty(token.before).memory() else { continue };
            if !own_memories.contains(&used) {
                require(graph.memories[used].kind != MemoryKind::Local, token.before, "is local to two functions")?;
                lent.push(used);
            }
            require(used != memory, token.before, "is its own function's token")?;
        }
        lent.sort();
        self.lent.insert(memory, lent);
        Ok(())
    }

    fn top(&mut self) -> Checked {
        let graph = self.graph;
        let signature = &graph.signature;
        let root = graph.body.trigger;
        self.body(&graph.arguments, &graph.tokens, &graph.body, &graph.outputs().collect::<Vec<_>>())?;
        require(graph.arguments.len() == signature.scalars().count(), root, "lacks an argument for a parameter")?;
        for (&argument, (_, scalar)) in graph.arguments.iter().zip(signature.scalars()) {
            require(graph.width(argument) == scalar.width, argument, "has the wrong type")?;
        }
        require(graph.result.is_some() == signature.result.is_some(), root, "starts a call with the wrong results")?;
        if let (Some(result), Some(scalar)) = (graph.result, signature.result) {
            self.read(result, root, Type::Bits(scalar.width))?;
        }
        if let Some(trap) = graph.trap {
            self.read(trap, root, Type::Bits(1))?;
        }
        Ok(())
    }

    fn body(&mut self, parameters: &[Value], token_pairs: &[TokenPair], body: &Region, results: &[Value]) -> Checked {
        let graph = self.graph;
        let root = body.trigger;
        let mut tokens = Tokens::default();
        self.define(root, root, Type::Trigger)?;
        for &parameter in parameters {
            self.define(parameter, root, Type::Bits(graph.width(parameter)))?;
        }
        for token in token_pairs {
            self.define(token.before, root, graph.ty(token.before))?;
            self.give(token.before, &mut tokens)?;
        }
        self.region(body, &mut tokens)?;
        for token in token_pairs {
            self.read(token.after, root, graph.ty(token.before))?;
            self.take(token.after, &mut tokens)?;
        }
        self.read_data(results, root)
    }

    fn define(&mut self, value: Value, region: Value, ty: Type) -> Checked {
        require(self.region_of[value].replace(region).is_none(), value, "is defined twice")?;
        require(self.graph.ty(value) == ty, value, "has the wrong type")?;
        require(ty != Type::Trigger || value == region, value, "is a second trigger in its region")
    }

    fn read(&self, value: Value, region: Value, ty: Type) -> Checked {
        require(self.region_of[value].is_some(), value, "is used before it is defined")?;
        require(self.region_of[value] == Some(region), value, "does not occur as often as an equation that reads it")?;
        require(self.graph.ty(value) == ty, value, "has the wrong type for an equation that reads it")
    }

    fn read_data(&self, values: &[Value], region: Value) -> Checked {
        for &value in values {
            self.read(value, region, Type::Bits(self.graph.width(value)))?;
        }
        Ok(())
    }

    /// If the value is a token, it becomes its memory's latest.
    fn give(&self, value: Value, tokens: &mut Tokens) -> Checked {
        let Type::Token(memory) = self.graph.ty(value) else { return Ok(()) };
        require(tokens.insert(memory, value).is_none(), value, "is a second token of its memory")
    }

    /// If the value is a token, it must be its memory's latest, and is used up.
    fn take(&self, value: Value, tokens: &mut Tokens) -> Checked {
        let Type::Token(memory) = self.graph.ty(value) else { return Ok(()) };
        require(tokens.remove(&memory) == Some(value), value, "is not the latest token of its memory")
    }

    fn none_left(tokens: &Tokens) -> Checked {
        match tokens.values().min() {
            Some(&value) => Err(Violation { value, problem: "is a token that does not leave its region" }),
            None => Ok(()),
        }
    }

    fn alias(&mut self, alias: Value, source: Value, region: Value) -> Checked {
        require(self.graph.values[alias].def == Def::Alias(source), alias, "does not record its source")?;
        self.define(alias, region, self.graph.ty(source))
    }

    fn region(&mut self, region: &Region, tokens: &mut Tokens) -> Checked {
        let here = region.trigger;
        self.read(here, here, Type::Trigger)?;
        for item in &region.items {
            match item {
                Item::Compute(value) => self.compute(*value, here)?,
                Item::Access(access) => self.access(access, here, tokens)?,
                Item::Branch(branch) => self.branch(branch, here, tokens)?,
                Item::Loop(repeated) => self.repeat(repeated, here, tokens)?,
                Item::Call(call) => self.call(call, here, tokens)?,
            }
        }
        Ok(())
    }

    fn compute(&mut self, value: Value, here: Value) -> Checked {
        let width = self.graph.width(value);
        let well_typed = match &self.graph.values[value].def {
            Def::Constant(bits) => bits.width() == width,
            Def::Undefined => true,
            Def::Op(op, operands) => {
                self.read_data(operands, here)?;
                op.accepts(&operands.iter().map(|&operand| self.graph.width(operand)).collect::<Vec<_>>(), width)
            }
            Def::Alias(_) | Def::Opaque => false,
        };
        require(well_typed, value, "has operands of the wrong number or widths")?;
        self.define(value, here, Type::Bits(width))
    }

    fn access(&mut self, access: &Access, here: Value, tokens: &mut Tokens) -> Checked {
        let memory = &self.graph.memories[access.memory];
        let token = Type::Token(access.memory);
        let word = Type::Bits(memory.width);
        let after = access.token.after;
        let has_words = !matches!(memory.kind, MemoryKind::Console | MemoryKind::Function);
        let suits_memory = match access.action {
            Action::Load { .. } => has_words,
            Action::Store { .. } => has_words && !memory.is_endpoint(),
            Action::Print { .. } => memory.kind == MemoryKind::Console,
            Action::Call { .. } => memory.is_endpoint(),
        };
        require(suits_memory, after, "accesses the wrong kind of memory")?;
        let is_inside = access.claims.iter().all(|claim| self.claims.contains(claim));
        require(is_inside, after, "is covered by a claim of no loop around it")?;
        if let Some(address) = access.action.address() {
            self.read(address, here, Type::Bits(memory.address_width()))?;
        }
        match &access.action {
            Action::Load { result, .. } => self.define(*result, here, word)?,
            Action::Store { data, .. } => self.read(*data, here, word)?,
            Action::Call { arguments } => {
                let widths: Vec<u32> = arguments.iter().map(|&argument| self.graph.width(argument)).collect();
                let fits = match memory.kind {
                    MemoryKind::Module | MemoryKind::Results => true,
                    MemoryKind::Channel(_) => widths == [memory.width, 1] || widths == [1],
                    _ => widths.is_empty() || widths == [memory.width] || widths == [memory.width, 1],
                };
                let is_usual = *self.argument_widths.entry(access.memory).or_insert_with(|| widths.clone()) == widths;
                require(
                    fits && (is_usual || memory.channel().is_some()),
                    after,
                    "passes arguments that its stream or module does not take",
                )?;
                self.read_data(arguments, here)?;
            }
            Action::Print { format, arguments } => {
                let fits = format.fields().all(Field::is_printable)
                    && format.fields().map(Field::argument_count).sum::<usize>() == arguments.len()
                    && arguments.iter().all(|&argument| self.graph.width(argument) <= 64);
                require(fits, after, "prints arguments that do not match the format")?;
                self.read_data(arguments, here)?;
            }
        }
        self.read(access.token.before, here, token)?;
        self.take(access.token.before, tokens)?;
        self.define(after, here, token)?;
        self.give(after, tokens)
    }

    fn call(&mut self, call: &Call, here: Value, tokens: &mut Tokens) -> Checked {
        let graph = self.graph;
        let name = call.tokens[0].after;
        let mut memories: Vec<Memory> = call.memories(graph).collect();
        memories.sort();
        require(self.lent.contains_key(&call.function), name, "calls a function that is not an earlier one")?;
        require(self.lent[&call.function] == memories, name, "does not lend just the tokens that its function needs")?;
        let Function { parameters, results, .. } = &graph.functions[&call.function];
        let fits = parameters.len() == call.arguments.len() && results.len() == call.results.len();
        require(fits, name, "has other arguments or results than its function")?;
        for (&outer, &inner) in call.arguments.iter().zip(parameters) {
            self.read(outer, here, graph.ty(inner))?;
        }
        for token in &call.tokens {
            self.read(token.before, here, graph.ty(token.after))?;
            self.take(token.before, tokens)?;
            self.define(token.after, here, graph.ty(token.before))?;
            self.give(token.after, tokens)?;
        }
        for (&outer, &inner) in call.results.iter().zip(results) {
            self.define(outer, here, graph.ty(inner))?;
        }
        Ok(())
    }

    fn branch(&mut self, branch: &Branch, here: Value, tokens: &mut Tokens) -> Checked {
        self.read(branch.predicate, here, Type::Bits(1))?;
        for sigma in &branch.sigmas {
            self.read(sigma.input, here, self.graph.ty(sigma.input))?;
            self.take(sigma.input, tokens)?;
        }
        for (index, arm) in branch.arms.iter().enumerate() {
            let mut inner = Tokens::default();
            for sigma in &branch.sigmas {
                self.alias(sigma.outputs[index], sigma.input, arm.trigger)?;
                self.give(sigma.outputs[index], &mut inner)?;
            }
            self.region(arm, &mut inner)?;
            for phi in &branch.phis {
                self.read(phi.inputs[index], arm.trigger, self.graph.ty(phi.output))?;
                self.take(phi.inputs[index], &mut inner)?;
            }
            Self::none_left(&inner)?;
        }
        for phi in &branch.phis {
            self.define(phi.output, here, self.graph.ty(phi.output))?;
            self.give(phi.output, tokens)?;
        }
        Ok(())
    }

    fn repeat(&mut self, repeated: &Loop, here: Value, tokens: &mut Tokens) -> Checked {
        let graph = self.graph;
        let body = repeated.body.trigger;
        let mut inner = Tokens::default();
        for invariant in &repeated.invariants {
            let ty = graph.ty(invariant.entry);
            require(ty.memory().is_none(), invariant.inner, "is a token, which cannot be invariant")?;
            self.read(invariant.entry, here, ty)?;
            self.alias(invariant.inner, invariant.entry, body)?;
        }
        for variable in &repeated.carried {
            let is_trigger = graph.ty(variable.header) == Type::Trigger;
            require(!is_trigger, variable.header, "is a trigger, which must be invariant")?;
            self.read(variable.entry, here, graph.ty(variable.header))?;
            self.take(variable.entry, tokens)?;
            self.define(variable.header, body, graph.ty(variable.entry))?;
            self.give(variable.header, &mut inner)?;
        }
        let is_awaited =
            repeated.info.finite || inner.keys().any(|&memory| graph.memories[memory].kind == MemoryKind::Console);
        require(is_awaited, body, "belongs to a loop that may not end, and that lacks the console's token")?;
        let outer_claims = self.claims.len();
        self.claims.extend(repeated.info.claims.iter().map(|claim| claim.id));
        self.region(&repeated.body, &mut inner)?;
        self.claims.truncate(outer_claims);
        self.read(repeated.predicate, body, Type::Bits(1))?;
        // Each token goes on both ways: into the next iteration, and out of the loop.
        let mut leaving = inner.clone();
        for variable in &repeated.carried {
            self.read(variable.next, body, graph.ty(variable.header))?;
            self.take(variable.next, &mut inner)?;
        }
        for exit in &repeated.exits {
            self.read(exit.inner, body, graph.ty(exit.outer))?;
            self.take(exit.inner, &mut leaving)?;
            self.define(exit.outer, here, graph.ty(exit.inner))?;
            self.give(exit.outer, tokens)?;
        }
        Self::none_left(&inner).and(Self::none_left(&leaving))
    }
}
