//! Runs passes, and verifies what they give: after each pass in a debug build, and after the last in a release build.

use std::borrow::Cow;

use super::checks::Checks;
use super::context::{Context, TrialScheduler};
use super::library::Library;
use super::pass_list::{LOWERING, OPTIMISATION, Pass, UNMARK};
use crate::base::{Diagnostic, Result};
use crate::ssi::{Graph, verify};
use crate::target::Target;

/// What the passes need to run for a target.
pub fn context<'c>(target: &'c Target, trials: &'c dyn TrialScheduler, library: &'c Library) -> Context<'c> {
    Context::new(target, trials, library, |routine, context| optimise(routine, context, OPTIMISATION.iter(), |_, _| {}))
}

/// Runs `passes`, and shows `after` each one's result. The graph is given the passes' remarks, and the list of its
/// run-time checks.
pub fn optimise<'p>(
    graph: Graph,
    context: &Context,
    passes: impl Iterator<Item = &'p Pass>,
    after: impl FnMut(&Pass, &Graph),
) -> Result<Graph> {
    let mut checks = Checks::of(&graph);
    let before = |pass: &Pass, graph: &Graph| {
        if pass.name == UNMARK.name {
            checks.note_remaining(graph);
        }
    };
    let mut graph = run(Cow::Owned(graph), context, passes, before, after)?;
    graph.checks = checks.finish(&graph);
    graph.remarks = context.take_remarks();
    Ok(graph)
}

/// Makes a graph that can be scheduled, and shows `after` each pass's result. It has only these passes' remarks.
pub fn lower(graph: &Graph, context: &Context, after: impl FnMut(&Pass, &Graph)) -> Result<Graph> {
    let mut lowered = run(Cow::Borrowed(graph), context, LOWERING.iter(), |_, _| {}, after)?;
    lowered.remarks = context.take_remarks();
    Ok(lowered)
}

fn run<'p>(
    mut graph: Cow<Graph>,
    context: &Context,
    passes: impl Iterator<Item = &'p Pass>,
    mut before: impl FnMut(&Pass, &Graph),
    mut after: impl FnMut(&Pass, &Graph),
) -> Result<Graph> {
    for pass in passes {
        before(pass, &graph);
        graph = Cow::Owned((pass.run)(&graph, context));
        context.take_failure()?;
        if cfg!(debug_assertions) {
            check(&graph, pass.name)?;
        }
        after(pass, &graph);
    }
    // The graph of a trial schedule never becomes hardware, and there can be many.
    let is_trial = context.focus.is_some();
    if !cfg!(debug_assertions) && !is_trial {
        check(&graph, "the passes")?;
    }
    Ok(graph.into_owned())
}

/// Verifies the graph. A fault in it is reported as a bug in `culprit`.
pub fn check(graph: &Graph, culprit: &str) -> Result<()> {
    verify(graph).map_err(|broken| {
        Diagnostic::bug(format!("after {culprit}, {} {}", graph.describe(broken.value), broken.problem))
    })
}
