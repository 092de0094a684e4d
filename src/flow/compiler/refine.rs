//! Lowers a program to SSI⁺ with the steps that cannot wait for the list of passes: partial evaluation, following a
//! profile and folding tests for null, which work on the control-flow graph, and making streams, which changes the top's
//! ports.

use std::borrow::Cow;

use super::trials::Trials;
use super::{Compiler, Source};
use crate::base::{Diagnostic, MemoryData, ParameterKind, Result, Signature};
use crate::cfg::{self, ObjectKind, Program};
use crate::flow::lower::{lower, lower_with};
use crate::flow::{build, inputs};
use crate::opt;
use crate::opt::paths::Advice;
use crate::ssi::Graph;

struct Refined {
    graph: Graph,
    profile_summary: String,
    /// Whether any step may have changed the program. If none has, there is nothing for the self-check to compare.
    may_differ: bool,
    /// Whether partial evaluation has changed it.
    is_evaluated: bool,
}

impl Compiler<'_> {
    /// Lowers a program, under the self-check. `streams` names the array parameters that are to be streams.
    pub(super) fn lower_refined(
        &self,
        program: &Program,
        streams: &[String],
        advice: Option<&Advice>,
    ) -> Result<Source> {
        // Partial evaluation moves blocks out of the heap. No check sees an access that strays from one block into
        // another, so the self-check could not tell what such a call does from a fault.
        let mut program = Cow::Borrowed(program);
        if program.uses_heap() {
            self.evaluate_partially(program.to_mut(), advice);
        }
        let program = &*program;
        let Refined { mut graph, profile_summary, may_differ, is_evaluated } = self.refine(program, streams, advice)?;
        if may_differ && !self.options.no_self_check {
            let rebuild = || self.refine(program, streams, advice).map(|refined| refined.graph);
            // These steps leave no graph between them to compare, so each is left out in turn.
            let find_culprit = |trials: &Trials| {
                let mut suspects = [opt::PRECOMPUTE, opt::SPECIALISE, opt::REROLL, opt::PATHS]
                    .map(|pass| pass.name)
                    .into_iter()
                    .chain(opt::TIDYING);
                Ok(suspects.find(|&pass| self.without(pass, rebuild).is_ok_and(|graph| trials.agree_with(&graph))))
            };
            // An index past an array's end may wrap round unseen, and in a stream or a table it may land elsewhere.
            // The checks keep a call with such an index out of the trials.
            let checks = self.options.checks || !streams.is_empty() || is_evaluated;
            let original = lower(program.clone(), cfg::Options { checks, ..self.options.lowering() })?;
            graph = self.self_check(&original, graph, rebuild, find_culprit)?;
        }
        Ok(Source { graph, origin: None, profile_summary })
    }

    /// Does `work` with one more pass switched off.
    fn without<T>(&self, pass: &'static str, work: impl FnOnce() -> T) -> T {
        self.faulty_passes.borrow_mut().push(pass);
        let result = work();
        self.faulty_passes.borrow_mut().pop();
        result
    }

    /// Tells whether it has changed anything.
    fn evaluate_partially(&self, program: &mut Program, advice: Option<&Advice>) -> bool {
        // A profile of version 1 numbers the blocks of the program as it was written.
        if matches!(advice, Some(Advice::Numbered(_))) {
            return false;
        }
        let options = self.options.lowering();
        let has_tables = !self.skips(opt::PRECOMPUTE.name) && cfg::precompute_tables(program, options);
        let has_levels = !self.skips(opt::SPECIALISE.name) && cfg::specialise_recursion(program, options);
        has_tables || has_levels
    }

    fn refine(&self, program: &Program, streams: &[String], advice: Option<&Advice>) -> Result<Refined> {
        let signature = &program.signature;
        let arrays = streams.iter().map(|name| array_named(signature, name)).collect::<Result<Vec<usize>>>()?;
        let mut program = program.clone();
        forget_depths(&mut program, &arrays);

        let mut profile_summary = String::new();
        let is_evaluated = !program.uses_heap() && self.evaluate_partially(&mut program, advice);
        // A table of indices would hide from streams and checks what they can prove, and a profile knows no such loop.
        let may_reroll = streams.is_empty() && !self.options.checks && advice.is_none();
        let takes_turns = self.options.pipeline.is_none() && !signature.pragmas.calls_overlap();
        // The size behind a pointer is inferred only from constant indices.
        let has_sizes = signature.arrays().all(|(parameter, _, depth)| {
            depth.is_some() || inputs::stated_depth(&self.options.depths, &parameter.name).is_some()
        });
        let is_rerolled = may_reroll
            && has_sizes
            && takes_turns
            && !self.skips(opt::REROLL.name)
            && cfg::reroll(&mut program, self.options.optimize, self.options.budget().luts);
        let mut may_differ = self.options.profile.is_some() || !streams.is_empty() || is_evaluated || is_rerolled;
        let mut graph = lower_with(program, self.options.lowering(), |functions| {
            profile_summary = self.follow_profile(functions, advice)?;
            if !self.skips(opt::SPTC.name) {
                for function in functions {
                    may_differ |= opt::fold_null_tests(function);
                }
            }
            Ok(())
        })?;
        if !arrays.is_empty() {
            graph = build::with_pass_context(self.options, signature, |context| {
                opt::make_streams(graph, context, &arrays, &self.faulty_passes.borrow())
            })?;
            // This brings the declared depths back.
            graph.signature.parameters = signature.parameters.clone();
        }
        Ok(Refined { graph, profile_summary, may_differ, is_evaluated })
    }
}

/// The index of a stream among the array parameters.
fn array_named(signature: &Signature, name: &str) -> Result<usize> {
    signature.arrays().position(|(parameter, ..)| *parameter.name == *name).ok_or_else(|| {
        let problem = format!("`{}` has no array parameter `{name}` to make a stream of", signature.name);
        Diagnostic::usage(problem).at(&signature.span)
    })
}

/// Makes these array parameters pointers of unknown size. Otherwise an address would be cut to the array's size, which
/// would hide a second pass over it from the proof that it is accessed in order.
fn forget_depths(program: &mut Program, arrays: &[usize]) {
    for object in program.objects.values_mut() {
        let ObjectKind::Parameter(array) = object.kind else { continue };
        if !arrays.contains(&array) {
            continue;
        }
        let kinds = program.signature.parameters.iter_mut().map(|parameter| &mut parameter.kind);
        let mut array_kinds = kinds.filter(|kind| matches!(kind, ParameterKind::Array { .. }));
        if let Some(ParameterKind::Array { element, depth }) = array_kinds.nth(array) {
            *depth = None;
            object.bytes = MemoryData::UNKNOWN_DEPTH * u64::from(element.width / 8);
        }
    }
}
