//! Turns an array parameter that is read or written once, in order, into a stream. Its addresses disappear.
//!
//! ```text
//! y[i] = x[i] + 1;      ⟹      call x; t = x[0]; call y(t + 1);
//! ```
//!
//! It is right if the array goes one way, and its accesses go to the elements 0, 1, 2 and so on, which [`order`]
//! proves. An array for which that cannot be proved is refused.

mod copies;

use super::context::Context;
use super::order::{self, Disorder};
use super::pass_list::PASS_LIST;
use super::runner::optimise;
use crate::analysis::Analyses;
use crate::base::{Diagnostic, Memory, MemoryKind, Result, Transformation};
use crate::ssi::{Access, Action, Copier, Graph, Rewrite};

/// The passes that run before the proof. They merge accesses to one element, and move none.
pub const TIDYING: [&str; 4] = ["gvn", "promote", "dce", "sptc"];

/// `arrays` are indices among the array parameters. Their addresses must be too wide to wrap. The `faulty` passes
/// are not run.
pub fn make_streams(graph: Graph, context: &Context, arrays: &[usize], faulty: &[&str]) -> Result<Graph> {
    let is_stream =
        |memory: Memory| matches!(graph.memories[memory].kind, MemoryKind::External(array) if arrays.contains(&array));
    let attempt = |copied: &[Memory]| {
        let streaming = convert(copies::copy(&graph, copied)?, context, arrays, faulty)?;
        for (pragma, _) in copied.iter().filter_map(|&function| graph.memories[function].pragmas.inlining()) {
            pragma.refuse("a stream's order can be proved only with a copy for each call");
        }
        Ok(streaming)
    };
    let users = copies::users(&graph, is_stream);
    let all: Vec<Memory> = graph.functions.keys().copied().collect();
    match attempt(&users) {
        // An index may also pass through a function that does not touch the stream.
        Err(refusal) if users != all => attempt(&all).or(Err(refusal)),
        outcome => outcome,
    }
}

fn convert(graph: Graph, context: &Context, arrays: &[usize], faulty: &[&str]) -> Result<Graph> {
    let tidying = PASS_LIST.iter().filter(|pass| TIDYING.contains(&pass.name) && !faulty.contains(&pass.name));
    let graph = optimise(graph, context, tidying, |_, _| {})?;
    let analyses = Analyses::of(&graph);
    let mut copier = Copier::new(&graph);
    for (memory, data) in &mut copier.new.memories {
        if let MemoryKind::External(array) = data.kind
            && arrays.contains(&array)
        {
            let help =
                "a stream goes one way, through the elements 0, 1, 2 and so on; copy it to a local array to reuse them";
            check_direction(&graph, memory)
                .and_then(|()| check_order(&analyses, memory))
                .map_err(|error| error.help(help))?;
            Transformation::StreamsConvert.count();
            data.kind = MemoryKind::Stream(array);
            data.depth = 1;
            data.is_volatile = false;
        }
    }
    Ok(copier.run(&mut Streaming))
}

fn check_order(analyses: &Analyses, memory: Memory) -> Result<()> {
    let graph = analyses.evolution.graph;
    let accesses: Vec<&Access> = graph.accesses().into_iter().filter(|access| access.memory == memory).collect();
    order::check(analyses, &graph.body, &accesses, None).map_err(|Disorder { span, reason }| {
        let name = &graph.memories[memory].name;
        let problem = format!("`{name}` cannot be a stream, because this access may be out of order");
        Diagnostic::error(problem).at(&span).note(reason)
    })
}

fn check_direction(graph: &Graph, memory: Memory) -> Result<()> {
    let accesses: Vec<&Access> = graph.accesses().into_iter().filter(|access| access.memory == memory).collect();
    let Some(other) = accesses.iter().find(|access| access.action.is_load() != accesses[0].action.is_load()) else {
        return Ok(());
    };
    let problem = format!("`{}` cannot be a stream, because it is both read and written", graph.memories[memory].name);
    Err(Diagnostic::error(problem).at(&other.span).note(format!("its first access is at {}", accesses[0].span)))
}

struct Streaming;

impl Rewrite for Streaming {
    fn access(&mut self, copier: &mut Copier, access: &Access) {
        match (copier.new.memories[access.memory].kind, &access.action) {
            (MemoryKind::Stream(_), &Action::Load { result, .. }) => {
                let element = copier.new.ask(access.memory, Vec::new());
                copier.bind(result, element);
            }
            (MemoryKind::Stream(_), &Action::Store { data, .. }) => {
                copier.new.call(access.memory, vec![copier.get(data)])
            }
            _ => copier.access(access),
        }
    }
}
