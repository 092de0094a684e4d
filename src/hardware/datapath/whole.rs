//! Emits the top, and then each shared function in a module of its own.

use super::circuit::Circuit;
use super::control::Control;
use super::emitted::{Emitted, EmittedFunction};
use super::functions::merge_calls;
use super::pipeline::{Emitter, Inputs};
use crate::hardware::report::FunctionReport;
use crate::hardware::role::Role;
use crate::netlist::TOP;
use crate::schedule::PipelineId;

pub fn emit<'s, 'g>(circuit: &mut Circuit<'s, 'g>, control: &mut dyn Control) -> Emitted<'s, 'g> {
    let schedule = circuit.schedule;
    let mut emitter = Emitter { circuit, control, emitted: Emitted::default() };
    emit_top(&mut emitter);
    for &function in &schedule.functions {
        emit_function(&mut emitter, function);
    }
    emitter.emitted
}

fn emit_top(emitter: &mut Emitter) {
    let Circuit { context, netlist, ports, .. } = emitter.circuit;
    let graph = context.graph;
    let mut inputs = Inputs::default();
    for (index, &argument) in graph.arguments.iter().enumerate() {
        inputs.values.insert(argument, ports.input(netlist, Role::Argument(index), graph.width(argument)));
    }
    let outputs = emitter.pipeline(PipelineId::TOP, "call".to_owned(), inputs);
    let roles = graph.result.map(|_| Role::Result).into_iter().chain(graph.trap.map(|_| Role::Trap));
    for (role, signal) in roles.zip(outputs) {
        emitter.circuit.ports.output(role, signal);
    }
}

/// All the function's callers have been emitted. Its module has a register for each parameter, which a call loads as it
/// starts the function.
fn emit_function(emitter: &mut Emitter, id: PipelineId) {
    let Circuit { context, schedule, netlist, callees, .. } = emitter.circuit;
    let graph = context.graph;
    let body = &schedule.pipelines[id].body;
    let function = body.function().expect("the schedule lists only functions as such");
    let name = &graph.memories[function].name;
    let callee = callees.take(function);
    netlist.open_section(TOP, format!("The calls of `{name}`"));
    let call = merge_calls(context, netlist, function, &callee.calls);

    netlist.open_module(name, format!("The function `{name}`, {}", body.span.brief()));
    let caller = call.number.latch(netlist, call.start);
    let mut inputs = Inputs { start: Some(call.start), ..Inputs::default() };
    for (&parameter, argument) in graph.functions[&function].parameters.iter().zip(&call.arguments) {
        inputs.values.insert(parameter, argument.latch(netlist, call.start));
    }
    let outputs = emitter.pipeline(id, "body".to_owned(), inputs);
    let Circuit { netlist, function_reports, .. } = emitter.circuit;
    for (wire, output) in callee.results.into_iter().zip(outputs) {
        let pin = netlist.pin(output, "result");
        netlist.drive(wire, pin);
    }
    let calls = callee.calls.into_iter().map(|call| call.span).collect();
    if !graph.is_task(function) {
        function_reports.push(FunctionReport { name: name.clone(), span: body.span.clone(), calls });
    }
    emitter.emitted.functions.push(EmittedFunction { function, pipeline: id, caller });
}
