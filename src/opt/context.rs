//! What a pass may know besides the graph, and what it may tell the user.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::library::Library;
use crate::base::{Diagnostic, Result, Span};
use crate::ssi::{Graph, LoopId, LoopInfo, Provenance, Remark};
use crate::target::Target;

pub struct Context<'c> {
    pub target: &'c Target,
    pub trials: &'c dyn TrialScheduler,
    pub library: &'c Library,
    /// Runs all the passes on a routine of that library.
    pub(super) optimise_routine: fn(Graph, &Context) -> Result<Graph>,
    /// In a trial schedule, these are the loops that are to be measured. A pass may leave the others as they are.
    pub focus: Option<&'c [LoopId]>,
    remarks: RefCell<Vec<Remark>>,
    failure: RefCell<Option<Diagnostic>>,
}

/// Where only a schedule can tell whether a change pays, a pass asks for one. The scheduler imports the passes, so they
/// know it only by this trait.
pub trait TrialScheduler {
    /// How these loops would run, after the lowering passes.
    fn schedule(&self, graph: &Graph, loops: &[LoopId]) -> LoopTimings;

    /// How they would run just as they are. Each operation of the graph must fit a cycle.
    fn schedule_lowered(&self, graph: &Graph, loops: &[LoopId]) -> LoopTimings;
}

pub type LoopTimings = FxHashMap<LoopId, LoopTiming>;

/// How a loop would run, in cycles.
#[derive(Clone, Copy)]
pub struct LoopTiming {
    /// The initiation interval.
    pub interval: u32,
    pub stages: u32,
    /// The least interval that the memory ports allow.
    pub resource_bound: u32,
    /// The interval, plus what an iteration is expected to wait for skipped arms.
    pub mean_interval: u32,
    /// The interval and its bound if no arm were skipped.
    pub in_line_interval: u32,
    pub in_line_bound: u32,
}

impl<'c> Context<'c> {
    pub(super) fn new(
        target: &'c Target,
        trials: &'c dyn TrialScheduler,
        library: &'c Library,
        optimise_routine: fn(Graph, &Context) -> Result<Graph>,
    ) -> Context<'c> {
        let remarks = RefCell::default();
        Context { target, trials, library, optimise_routine, focus: None, remarks, failure: RefCell::default() }
    }

    /// A context for work on the side, whose remarks do not reach the summary.
    pub(super) fn aside<'a>(&'a self, focus: Option<&'a [LoopId]>) -> Context<'a> {
        Context { focus, ..Context::new(self.target, self.trials, self.library, self.optimise_routine) }
    }

    /// Says that the graph which the pass is making must not be used.
    pub(super) fn fail(&self, error: Diagnostic) {
        self.failure.borrow_mut().get_or_insert(error);
    }

    pub(super) fn take_failure(&self) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    /// Adds a line to the summary.
    pub(super) fn remark(&self, span: &Span, text: String) {
        let mut remarks = self.remarks.borrow_mut();
        let remark = Remark { span: span.clone(), text };
        if remarks.last() != Some(&remark) {
            remarks.push(remark);
        }
    }

    /// Adds a line about a loop, unless it is one of the runtime library's.
    pub(super) fn remark_on(&self, info: &LoopInfo, text: String) {
        if info.provenance != Provenance::Library {
            self.remark(&info.span, text);
        }
    }

    pub(super) fn take_remarks(&self) -> Vec<Remark> {
        self.remarks.take()
    }
}
