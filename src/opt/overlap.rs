//! Makes the calls of the top overlap. The top becomes an endless loop that has an iteration for each call, so the modulo
//! scheduler treats it like any other, and its statics are the recurrences.
//!
//! ```text
//! int f(int x) { return g(x); }      ⟹      for (;;) { x = receive(calls); send(results, g(x)); }
//! ```
//!
//! It is right because the iterations keep the order of their accesses, as the calls did. The schedule must also keep
//! all that can be seen of an iteration between its call and its result.

use super::context::Context;
use crate::base::{MemoryData, MemoryKind, Transformation};
use crate::ssi::{Action, Copier, Graph, LoopInfo, Rewrite, Value};

pub fn overlap(graph: &Graph, context: &Context) -> Graph {
    let signature = &graph.signature;
    if !signature.pragmas.calls_overlap() {
        return graph.clone();
    }
    if !signature.pragmas.is_free_running()
        && let Some(reason) = obstacle(graph, context)
    {
        let mut graph = graph.clone();
        graph.signature.pragmas.withdraw_call_pipelining(&reason);
        return graph;
    }
    Transformation::OverlapCalls.count_if(context.focus.is_none());
    let mut copier = Copier::new(graph);
    for (&memory, function) in &graph.functions {
        ().function(&mut copier, memory, function);
    }
    let endpoint =
        |name: &str, kind, width: u32| MemoryData::new(name.into(), signature.span.clone(), kind, width.max(1), 1);
    let argument_bits = graph.arguments.iter().map(|&argument| graph.width(argument)).sum();
    let calls = copier.new.memories.push(endpoint("calls", MemoryKind::Calls, argument_bits));
    let results = copier.new.memories.push(endpoint("results", MemoryKind::Results, 1));

    copier.new.span = signature.span.clone();
    copier.new.open();
    let word = copier.new.ask(calls, Vec::new());
    copier.new.name(word, &"arguments".into());
    let mut low = 0;
    for &argument in &graph.arguments {
        let own = copier.new.slice(word, low, graph.width(argument));
        copier.bind(argument, own);
        low += graph.width(argument);
    }
    copier.items(&mut (), &graph.body);
    let outputs: Vec<Value> = graph.outputs().map(|output| copier.get(output)).collect();

    let mut builder = copier.new;
    builder.span = signature.span.clone();
    builder.call(results, outputs);
    let body = builder.close();
    let info = LoopInfo {
        span: signature.span.clone(),
        pragmas: signature.pragmas.call_pipelining().cloned().into_iter().collect(),
        purpose: Some("calls"),
        ..LoopInfo::default()
    };
    let always = builder.integer(1, 1);
    builder.repeat(info, body, always, Vec::new(), &[]);
    // These are never reached. They only keep the ports, which the endpoint will drive.
    let result = graph.result.map(|result| builder.integer(graph.width(result), 0));
    let trap = graph.trap.map(|_| builder.integer(1, 1));
    builder.finish(result, trap)
}

/// Why the calls must take turns, if they must. A call's result waits until its elements have left.
fn obstacle(graph: &Graph, context: &Context) -> Option<String> {
    graph.accesses().into_iter().find_map(|access| {
        let MemoryData { name, kind: MemoryKind::Stream(_), .. } = &graph.memories[access.memory] else { return None };
        let Action::Call { arguments } = &access.action else { return None };
        match arguments[..] {
            [] => None,
            [_] => Some(format!("only the end of a call shows which element of `{name}` was its last")),
            _ => (!context.target.has_clock).then(|| format!("with --async, calls that send to `{name}` take turns")),
        }
    })
}
