//! The SSI⁺ graph.
//!
//! Equations that occur equally often form a [`Region`]. The σs and φs of one predicate form a [`Branch`], and the
//! invariants and iteration variables of one ξ a [`Loop`]. Branches and loops are *gates*: a value enters or leaves an
//! inner region only through one, and gets a new name there. A region lists its items so that definitions precede uses,
//! but only operands order their execution.
//!
//! ```text
//! do i += j; while (i < 5);         j1 = ξ(j0)          Invariant { entry: j0, inner: j1 }
//!                                   i1 = ξ(i0, i2)      Carried { entry: i0, header: i1, next: i2 }
//!                                   i2 = i1 + j1        Item::Compute(i2)
//!                                   p  = i2 < 5         Loop::predicate
//!                                   i3 = σ(i2)          Exit { inner: i2, outer: i3 }
//! ```

use std::collections::BTreeMap;

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use crate::base::format::Format;
use crate::base::pragma::{Claim, Claims, Pragmas, Request};
use crate::base::{Bits, Memories, Memory, Name, Op, Signature, Span};

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Value(u32);
entity_impl!(Value, "%");

/// Names a loop in one graph, and in all that are made from that. Where a pass copies a loop, the first copy keeps it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct LoopId(u32);

pub type Operands = SmallVec<[Value; 3]>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Bits(u32),
    /// The right to access a memory.
    Token(Memory),
    /// A value without data, which says only that its region occurs.
    Trigger,
}

/// What defines a value.
#[derive(Clone, Debug, PartialEq)]
pub enum Def {
    /// Occurs whenever its region's trigger does.
    Constant(Bits),
    /// A constant that nothing observable depends on. It is 0, and a pass may choose otherwise.
    Undefined,
    Op(Op, Operands),
    /// A σ output or a ξ invariant: the given value under a new name, one region further in.
    Alias(Value),
    /// Defined by an access, a φ, a loop, a call or the caller.
    Opaque,
}

#[derive(Clone, Debug)]
pub struct ValueData {
    pub ty: Type,
    pub def: Def,
    /// The C variable that holds it.
    pub name: Option<Name>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Graph {
    pub signature: Signature,
    pub memories: Memories,
    pub values: PrimaryMap<Value, ValueData>,
    /// The shared functions, by the memories that stand for them. Each calls only those before it.
    pub functions: BTreeMap<Memory, Function>,
    /// The values of the scalar parameters.
    pub arguments: Vec<Value>,
    /// The token of each memory that the top uses, at the start of the call and at its end.
    pub tokens: Vec<TokenPair>,
    pub body: Region,
    pub result: Option<Value>,
    /// Whether the call has trapped. This is absent if it cannot.
    pub trap: Option<Value>,
    /// The greatest id that any loop has had, in this graph or in those that it was made from.
    pub last_loop_id: LoopId,
    /// The pass runner fills in this and `remarks`, once all passes have run.
    pub checks: Vec<RuntimeCheck>,
    pub remarks: Vec<Remark>,
}

/// A run-time check that `--checks` has added.
#[derive(Clone, Debug)]
pub struct RuntimeCheck {
    pub span: Span,
    /// This is false if the passes have proved that the check never fails.
    pub remains: bool,
}

/// A line of the summary, which says what a pass did to the loop or the array at `span`.
#[derive(Clone, Debug, PartialEq)]
pub struct Remark {
    pub span: Span,
    pub text: String,
}

/// A memory's token before and after something that uses the memory.
#[derive(Clone, Copy, Debug)]
pub struct TokenPair {
    pub before: Value,
    pub after: Value,
}

/// A shared function: one that is built once, and that all its calls use.
#[derive(Clone, Debug)]
pub struct Function {
    pub parameters: Vec<Value>,
    /// The token of each memory that it uses, at the start of a call and at its end.
    pub tokens: Vec<TokenPair>,
    pub body: Region,
    pub results: Vec<Value>,
    /// The memories that it writes, or whose tokens it holds in a loop that may not end.
    pub changes: FxHashSet<Memory>,
}

/// The body of a function or a loop, or an arm of a branch.
#[derive(Clone, Debug)]
pub struct Region {
    pub trigger: Value,
    pub items: Vec<Item>,
}

#[derive(Clone, Debug)]
pub enum Item {
    /// A constant or an operation.
    Compute(Value),
    Access(Box<Access>),
    Branch(Box<Branch>),
    Loop(Box<Loop>),
    Call(Box<Call>),
}

/// One use of a memory, which takes its token and gives a new one.
#[derive(Clone, Debug)]
pub struct Access {
    pub memory: Memory,
    pub token: TokenPair,
    pub action: Action,
    /// The claims that cover it, which belong to the loops around it. None covers an access that the compiler has
    /// added.
    pub claims: Claims,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Action {
    Load {
        address: Value,
        result: Value,
    },
    Store {
        address: Value,
        data: Value,
    },
    Print {
        format: Format,
        arguments: Vec<Value>,
    },
    /// A call of an endpoint: a stream or a bound module. A load then reads its answer.
    Call {
        arguments: Vec<Value>,
    },
}

/// A call of a shared function.
#[derive(Clone, Debug)]
pub struct Call {
    pub function: Memory,
    /// The function's token, and then those that it is lent.
    pub tokens: Vec<TokenPair>,
    pub arguments: Vec<Value>,
    pub results: Vec<Value>,
    pub span: Span,
}

/// Runs one of two arms. Every pair in it is indexed by the predicate: false, then true.
#[derive(Clone, Debug)]
pub struct Branch {
    pub predicate: Value,
    pub sigmas: Vec<Sigma>,
    pub arms: [Region; 2],
    pub phis: Vec<Phi>,
    /// How often the predicate was true in a profile, from 0 to 1. It guides choices, and proves nothing.
    pub likelihood: Option<f32>,
    pub span: Span,
}

/// Passes a value into whichever arm runs.
#[derive(Clone, Copy, Debug)]
pub struct Sigma {
    pub input: Value,
    pub outputs: [Value; 2],
}

/// Passes a value out of whichever arm has run.
#[derive(Clone, Copy, Debug)]
pub struct Phi {
    pub inputs: [Value; 2],
    pub output: Value,
}

/// Runs its body, and runs it again as long as `predicate`, computed there, is true.
#[derive(Clone, Debug)]
pub struct Loop {
    pub info: LoopInfo,
    pub predicate: Value,
    pub invariants: Vec<Invariant>,
    pub carried: Vec<Carried>,
    pub body: Region,
    pub exits: Vec<Exit>,
}

/// What is known of a loop besides its equations. A copy of the loop takes it along.
#[derive(Clone, Debug, Default)]
pub struct LoopInfo {
    /// A new loop has the default id until sealing gives it one.
    pub id: LoopId,
    pub span: Span,
    pub pragmas: Pragmas,
    pub claims: Vec<Claim>,
    /// Whether it is known to end, or C lets us assume so. Any other loop holds the tokens of all memories that outlive
    /// the call, so that nothing after it can be observed early.
    pub finite: bool,
    /// What the loop computes, if the compiler made it and the user did not write it.
    pub purpose: Option<&'static str>,
    /// The most iterations that it can take, if the compiler made it. Only the estimate of cycles reads this.
    pub max_trips: Option<u32>,
    pub provenance: Provenance,
    /// The hazards that the loop resolves itself. Only the back end reads this.
    pub resolved: Vec<ResolvedHazard>,
}

/// Whose source a loop comes from. Only the summary and the report depend on it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Provenance {
    #[default]
    Program,
    /// The runtime library. The loop has the place of the user's call.
    Library,
    /// It is a loop of the program, into which one of the library has been flattened.
    Mixed,
}

/// The loop computes the same even if its loads from `memory` miss what the latest `iterations` wrote.
#[derive(Clone, Copy, Debug)]
pub struct ResolvedHazard {
    pub memory: Memory,
    pub iterations: u32,
}

/// A loop-invariant value: `inner` is `entry` in every iteration.
#[derive(Clone, Copy, Debug)]
pub struct Invariant {
    pub entry: Value,
    pub inner: Value,
}

/// An iteration variable: `header` is `entry` at first, and then the previous iteration's `next`.
#[derive(Clone, Copy, Debug)]
pub struct Carried {
    pub entry: Value,
    pub header: Value,
    pub next: Value,
}

/// The exit σ: `outer` is the last iteration's `inner`.
#[derive(Clone, Copy, Debug)]
pub struct Exit {
    pub inner: Value,
    pub outer: Value,
}

impl LoopId {
    /// Steps on, and gives an id that no loop has had.
    pub(super) fn advance(&mut self) -> LoopId {
        self.0 += 1;
        *self
    }
}

impl LoopInfo {
    /// What is known of the one loop that this and its `inner` one become.
    pub fn flattened(&self, inner: &LoopInfo) -> LoopInfo {
        let info = LoopInfo { finite: self.finite && inner.finite, ..inner.clone() };
        if inner.provenance == Provenance::Library && self.provenance != Provenance::Library {
            return LoopInfo { span: self.span.clone(), provenance: Provenance::Mixed, ..info };
        }
        info
    }

    /// Whether the iterations must keep their shape, because a claim or a `pipeline off` pragma is about them.
    pub fn is_pinned(&self) -> bool {
        !self.claims.is_empty() || self.forbids_pipeline()
    }

    pub fn forbids_pipeline(&self) -> bool {
        self.pragmas.requests().any(|request| *request == Request::NoPipeline)
    }

    pub fn asks_for_pipeline(&self) -> bool {
        self.pragmas.requests().any(|request| matches!(request, Request::Pipeline(_)))
    }

    /// The fewest iterations after `store` at which `load` may read its word, as far as the user has claimed.
    pub fn claimed_distance(&self, store: &Access, load: &Access) -> Option<u64> {
        let covers_both = |claim: &&Claim| store.claims.contains(&claim.id) && load.claims.contains(&claim.id);
        self.claims.iter().filter(covers_both).map(|claim| claim.distance.map_or(u64::MAX, u64::from)).max()
    }
}

impl Type {
    pub fn memory(self) -> Option<Memory> {
        if let Type::Token(memory) = self { Some(memory) } else { None }
    }

    /// Tokens and triggers carry no data.
    pub fn width(self) -> u32 {
        match self {
            Type::Bits(width) => width,
            Type::Token(_) | Type::Trigger => 0,
        }
    }
}
