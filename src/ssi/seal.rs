//! Sealing: turns a builder's drafts into a graph.
//!
//! Only live drafts remain. Each value that a region reads from outside enters it through a σ or a ξ, and what a region
//! does not read bypasses it. The order of a memory's accesses becomes a chain of tokens, which pass gates as other
//! values do.
//!
//! ```text
//! drafts                       graph
//! x = load m[i]                t1, x = load t0 i
//! branch p                     t2, t3 = σ(t1)      i0, i1 = σ(i)      x0, x1 = σ(x)
//!   true: store m[i] x   ⟹       true: t4 = store t3 i1 x1
//!                              t5 = φ(t2, t4)
//! y = load m[j]                t6, y = load t5 j
//! ```
//!
//! Values and memories are numbered anew, so *drafted* below means by the builder's numbers. [`Frames`] keeps the
//! names.

use std::collections::BTreeMap;

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};

use super::draft::{Draft, DraftAccess, DraftBranch, DraftCall, DraftFunction, DraftLoop};
use super::frames::{Frame, Frames, Gate, Sigmas};
use super::sweep::{Body, Usage, sweep};
use super::{
    Access, Action, Branch, Builder, Call, Carried, Exit, Function, Graph, Item, Loop, LoopId, Phi, Region, TokenPair,
    Value,
};
use crate::base::pragma::ClaimId;
use crate::base::{Bits, Memories, Memory, MemoryKind};

impl Builder {
    /// Makes the graph whose top has these outputs. A trap that is always 0 is left out, unless the signature keeps it.
    pub fn finish(mut self, result: Option<Value>, trap: Option<Value>) -> Graph {
        let trap = trap.filter(|&trap| self.signature.keeps_trap || !self.as_constant(trap).is_some_and(Bits::is_zero));
        let outputs: Vec<Value> = result.into_iter().chain(trap).collect();
        let usage = sweep(&mut self, &outputs);

        let mut sealer = Sealer {
            frames: Frames::new(&self.values),
            memories: KeptMemories::of(self.memories, &usage),
            usage: &usage,
            functions: BTreeMap::new(),
            last_loop_id: self.last_loop_id,
            taken_loop_ids: FxHashSet::from_iter([LoopId::default()]),
            claims: Vec::new(),
        };
        for (memory, DraftFunction { parameters, body, results }) in self.functions {
            let needed = &usage.functions[&memory];
            let function = sealer.body(needed.inputs(&parameters), body, needed.results(&results));
            sealer.functions.insert(sealer.memories.get(memory), function);
        }
        let top = sealer.body(self.arguments, self.scope.drafts, outputs);
        let mut graph = Graph {
            signature: self.signature,
            memories: sealer.memories.all,
            values: sealer.frames.values,
            functions: sealer.functions,
            arguments: top.parameters,
            tokens: top.tokens,
            body: top.body,
            result: result.and(top.results.first().copied()),
            trap: trap.and(top.results.last().copied()),
            last_loop_id: sealer.last_loop_id,
            checks: Vec::new(),
            remarks: Vec::new(),
        };
        graph.note_changes();
        graph
    }
}

/// The memories that are still used, or that can be seen from outside.
#[derive(Default)]
struct KeptMemories {
    all: Memories,
    by_drafted: SecondaryMap<Memory, Option<Memory>>,
    /// Those whose accesses can be observed during or after the call. A loop that may not end holds their tokens.
    observable: Vec<Memory>,
    /// Those whose tokens several bodies hold, so that calls must lend them.
    lent: EntitySet<Memory>,
}

impl KeptMemories {
    fn of(drafted: Memories, usage: &Usage) -> KeptMemories {
        let mut kept = KeptMemories::default();
        for (old, mut data) in drafted {
            let users = &usage.users[old];
            if users.is_empty() && !data.is_visible() {
                continue;
            }
            if data.kind == MemoryKind::Lent && *users == [Body::Top] {
                data.kind = MemoryKind::Local;
            }
            let outlives_call = !matches!(data.kind, MemoryKind::Local | MemoryKind::Lent | MemoryKind::Channel(_));
            let is_observable =
                data.kind == MemoryKind::Console || data.is_volatile || outlives_call && usage.written.contains(old);
            let new = kept.all.push(data);
            kept.by_drafted[old] = Some(new);
            let mut holders = users.clone();
            if is_observable {
                kept.observable.push(new);
                holders.extend(&usage.endless);
            }
            if holders.iter().any(|&holder| holder != holders[0]) {
                kept.lent.insert(new);
            }
        }
        kept
    }

    fn get(&self, drafted: Memory) -> Memory {
        self.by_drafted[drafted].expect("a memory that is used is kept")
    }
}

struct Sealer<'b> {
    frames: Frames<'b>,
    memories: KeptMemories,
    usage: &'b Usage,
    /// The functions that have been sealed.
    functions: BTreeMap<Memory, Function>,
    last_loop_id: LoopId,
    /// A loop whose id is among these is new or a second copy, and gets a fresh one.
    taken_loop_ids: FxHashSet<LoopId>,
    /// The claims of the open loops.
    claims: Vec<ClaimId>,
}

struct SealedArm {
    region: Region,
    phi_inputs: Vec<Value>,
    last_tokens: FxHashMap<Memory, Value>,
}

impl Sealer<'_> {
    fn body(&mut self, parameters: Vec<Value>, drafts: Vec<Draft>, results: Vec<Value>) -> Function {
        self.frames.enter(Gate::Body);
        let parameters = self.frames.define_all(parameters);
        self.items(drafts);
        let results = self.frames.read_all(results);
        let Frame { region, first_tokens, latest_tokens, .. } = self.frames.leave();
        let tokens = first_tokens.iter().map(|&(memory, before)| TokenPair { before, after: latest_tokens[&memory] });
        Function { parameters, tokens: tokens.collect(), body: region, results, changes: FxHashSet::default() }
    }

    fn items(&mut self, drafts: Vec<Draft>) {
        for draft in drafts {
            let item = match draft {
                Draft::Compute(value) => Item::Compute(self.frames.define(value)),
                Draft::Access(access) => Item::Access(Box::new(self.access(access))),
                Draft::Branch(branch) => Item::Branch(Box::new(self.branch(branch))),
                Draft::Loop(repeated) => Item::Loop(Box::new(self.repeat(repeated))),
                Draft::Call(call) => Item::Call(Box::new(self.call(call))),
            };
            self.frames.push(item);
        }
    }

    fn access(&mut self, DraftAccess { memory, action, mut claims, span }: DraftAccess) -> Access {
        // A claim ends with its loop, as when that is unrolled or the access is moved out of it.
        claims.retain(|claim| self.claims.contains(claim));
        let frames = &mut self.frames;
        let action = match action {
            Action::Load { address, result } => {
                Action::Load { address: frames.read(address), result: frames.define(result) }
            }
            Action::Store { address, data } => Action::Store { address: frames.read(address), data: frames.read(data) },
            Action::Print { format, arguments } => Action::Print { format, arguments: frames.read_all(arguments) },
            Action::Call { arguments } => Action::Call { arguments: frames.read_all(arguments) },
        };
        let memory = self.memories.get(memory);
        Access { memory, token: frames.advance_token(memory, &span), action, claims, span }
    }

    fn call(&mut self, DraftCall { function, arguments, results, span }: DraftCall) -> Call {
        let needed = &self.usage.functions[&function];
        let function = self.memories.get(function);
        let arguments = self.frames.read_all(needed.inputs(&arguments));
        let mut tokens = vec![self.frames.advance_token(function, &span)];
        for token in &self.functions[&function].tokens {
            if let Some(memory) = self.frames.values[token.before].ty.memory()
                && self.memories.lent.contains(memory)
            {
                tokens.push(self.frames.advance_token(memory, &span));
            }
        }
        let results = self.frames.define_all(needed.results(&results));
        Call { function, tokens, arguments, results, span }
    }

    fn branch(&mut self, draft: DraftBranch) -> Branch {
        let DraftBranch { predicate, arms: [if_false, if_true], phis: drafted_phis, likelihood, span } = draft;
        let predicate = self.frames.read(predicate);
        let (if_false, sigmas) = self.arm(0, if_false, &drafted_phis, Sigmas::default());
        let (if_true, sigmas) = self.arm(1, if_true, &drafted_phis, sigmas);
        let mut phis = Vec::new();
        for (index, phi) in drafted_phis.iter().enumerate() {
            let inputs = [if_false.phi_inputs[index], if_true.phi_inputs[index]];
            phis.push(Phi { inputs, output: self.frames.define(phi.output) });
        }
        // Each token that has entered must leave again. An arm that does not use it passes it on as it came.
        for sigma in &sigmas.all {
            let Some(memory) = self.frames.values[sigma.input].ty.memory() else { continue };
            let last = |arm: &SealedArm, first: Value| arm.last_tokens.get(&memory).copied().unwrap_or(first);
            let inputs = [last(&if_false, sigma.outputs[0]), last(&if_true, sigma.outputs[1])];
            phis.push(Phi { inputs, output: self.frames.advance_token(memory, &span).after });
        }
        Branch { predicate, sigmas: sigmas.all, arms: [if_false.region, if_true.region], phis, likelihood, span }
    }

    /// Seals one arm, and gives back the branch's σs with those that the arm has added.
    fn arm(&mut self, arm: usize, drafts: Vec<Draft>, phis: &[Phi], sigmas: Sigmas) -> (SealedArm, Sigmas) {
        self.frames.enter(Gate::Arm { arm, sigmas });
        self.items(drafts);
        let phi_inputs = self.frames.read_all(phis.iter().map(|phi| phi.inputs[arm]));
        let Frame { region, gate, latest_tokens, .. } = self.frames.leave();
        let Gate::Arm { sigmas, .. } = gate else { unreachable!("an arm was entered") };
        (SealedArm { region, phi_inputs, last_tokens: latest_tokens }, sigmas)
    }

    fn repeat(&mut self, draft: DraftLoop) -> Loop {
        // The iteration variables and the exits are renamed in place, each field while its region is the innermost.
        let DraftLoop { mut info, predicate, mut carried, body, mut exits } = draft;
        if !self.taken_loop_ids.insert(info.id) {
            info.id = self.last_loop_id.advance();
        }
        for variable in &mut carried {
            variable.entry = self.frames.read(variable.entry);
        }

        self.frames.enter(Gate::Loop { invariants: Vec::new() });
        for variable in &mut carried {
            variable.header = self.frames.define(variable.header);
        }
        if !info.finite {
            for &memory in &self.memories.observable {
                self.frames.token(memory);
            }
        }
        let outer_claims = self.claims.len();
        self.claims.extend(info.claims.iter().map(|claim| claim.id));
        self.items(body);
        self.claims.truncate(outer_claims);
        let predicate = self.frames.read(predicate);
        for variable in &mut carried {
            variable.next = self.frames.read(variable.next);
        }
        for exit in &mut exits {
            exit.inner = self.frames.read(exit.inner);
        }
        let Frame { region, gate, first_tokens, latest_tokens, .. } = self.frames.leave();
        let Gate::Loop { invariants } = gate else { unreachable!("a loop was entered") };

        for exit in &mut exits {
            exit.outer = self.frames.define(exit.outer);
        }
        // Each token that the body holds is one more iteration variable, with an exit.
        for (memory, header) in first_tokens {
            let around = self.frames.advance_token(memory, &info.span);
            let next = latest_tokens[&memory];
            carried.push(Carried { entry: around.before, header, next });
            exits.push(Exit { inner: next, outer: around.after });
        }
        Loop { info, predicate, invariants, carried, body: region, exits }
    }
}
