//! What the user asks of the hardware: a goal, and pragmas. Neither changes a result, unless a `dependence` is untrue.

use std::sync::{Arc, OnceLock};

use cranelift_entity::entity_impl;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::ram::RamKind;
use super::{Diagnostic, Name, Span};

/// What to favour where speed costs area.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Goal {
    Speed,
    #[default]
    Balanced,
    Area,
}

impl Goal {
    /// Picks this goal's entry from `[for speed, balanced, for area]`.
    pub fn pick<T: Copy>(self, choices: [T; 3]) -> T {
        choices[self as usize]
    }
}

/// The pragmas that belong to one thing: a loop, an array, a function or the whole program. Copies of that thing share
/// them, so that a refusal reaches the user once.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Pragmas(Vec<Arc<Pragma>>);

#[derive(Debug, PartialEq)]
pub struct Pragma {
    pub span: Span,
    pub request: Request,
    /// Why it cannot be met, once some part of the compiler has found that out.
    refusal: OnceLock<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Request {
    /// Pipeline the loop at this initiation interval.
    Pipeline(u32),
    NoPipeline,
    /// Take a call of the top so many cycles after the one before, while that is still under way.
    PipelineCalls(u32),
    /// The top has no call ports, and runs again and again from reset.
    FreeRunning,
    /// Make so many copies of the loop's body, or with `None` one for each iteration.
    Unroll(Option<u32>),
    /// Partition the array that this variable is, or points into.
    Partition(Name, Partition),
    /// Partition every array with this name, since no such variable is in the pragma's scope.
    PartitionByName(Name, Partition),
    /// Copy the function into its callers, or with `false` share it.
    Inline(bool),
    /// Iterations that touch the same word through this variable are at least so far apart. With `None`, no two do.
    Dependence(Name, Option<u32>),
    Interface(Interface),
    /// The pragma needs no action, or was refused as it was read.
    Nothing,
}

/// How a parameter of the top is connected.
#[derive(Clone, Debug, PartialEq)]
pub struct Interface {
    pub port: Name,
    pub depth: Option<u64>,
    pub is_stream: bool,
    pub ram: Option<RamKind>,
}

/// How an array's words go to banks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Partition {
    Cyclic(u32),
    Block(u32),
    Complete,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ClaimId(u32);
entity_impl!(ClaimId, "c");

/// The claims that cover one access.
pub type Claims = SmallVec<[ClaimId; 2]>;

/// What a `dependence` pragma says of one copy of its loop: a load that it covers reads no word that a store which it
/// covers wrote in one of the last few iterations. It says nothing of any other access.
#[derive(Clone, Debug)]
pub struct Claim {
    pub id: ClaimId,
    /// The least dependence distance from such a store to such a load, or `None` if there is no dependence.
    pub distance: Option<u32>,
    pub variable: Name,
    pub span: Span,
}

impl Pragma {
    pub fn new(span: Span, request: Request) -> Arc<Pragma> {
        Arc::new(Pragma { span, request, refusal: OnceLock::new() })
    }

    /// Records why the pragma is not met. The first reason is the one that the user sees.
    pub fn refuse(&self, reason: impl Into<String>) {
        let _ = self.refusal.set(reason.into());
    }
}

impl Pragmas {
    pub fn iter(&self) -> impl Iterator<Item = &Arc<Pragma>> {
        self.0.iter()
    }

    pub fn requests(&self) -> impl Iterator<Item = &Request> {
        self.iter().map(|pragma| &pragma.request)
    }

    pub fn interfaces(&self) -> impl Iterator<Item = &Interface> {
        self.requests().filter_map(|request| match request {
            Request::Interface(interface) => Some(interface),
            _ => None,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn push(&mut self, pragma: Arc<Pragma>) {
        if !self.iter().any(|known| Arc::ptr_eq(known, &pragma)) {
            self.0.push(pragma);
        }
    }

    /// The pragma that says whether to copy a function into its calls, and what it says.
    pub fn inlining(&self) -> Option<(&Pragma, bool)> {
        self.iter().find_map(|pragma| match pragma.request {
            Request::Inline(inlines) => Some((&**pragma, inlines)),
            _ => None,
        })
    }

    /// The pragma that asks for calls to overlap. Of several, the last counts.
    pub fn call_pipelining(&self) -> Option<&Arc<Pragma>> {
        self.0.iter().rfind(|pragma| matches!(pragma.request, Request::PipelineCalls(_)))
    }

    /// Makes calls take turns after all, and records why.
    pub fn withdraw_call_pipelining(&mut self, reason: &str) {
        for pragma in self.0.extract_if(.., |pragma| matches!(pragma.request, Request::PipelineCalls(_))) {
            pragma.refuse(reason);
        }
    }

    pub fn is_free_running(&self) -> bool {
        self.requests().any(|request| *request == Request::FreeRunning)
    }

    /// Whether the top begins a call before the last has ended.
    pub fn calls_overlap(&self) -> bool {
        self.call_pipelining().is_some() || self.is_free_running()
    }

    /// A warning for each pragma that has been refused.
    pub fn warnings(&self) -> impl Iterator<Item = Diagnostic> {
        // A header's pragmas are read once for each file that includes it.
        let mut seen = FxHashSet::default();
        let refusals = self.iter().filter_map(|pragma| Some((&pragma.span, pragma.refusal.get()?)));
        refusals.filter(move |refusal| seen.insert(*refusal)).map(|(span, reason)| {
            // Only that option makes a request with no place in the source.
            let what = if span.is_known() { "this pragma" } else { "--pipeline" };
            Diagnostic::warning(format!("{what} is not met: {reason}")).at(span)
        })
    }
}

impl FromIterator<Arc<Pragma>> for Pragmas {
    fn from_iter<I: IntoIterator<Item = Arc<Pragma>>>(pragmas: I) -> Pragmas {
        Pragmas(pragmas.into_iter().collect())
    }
}
