//! Emits one pipeline, and the children that it launches.
//!
//! Emission is driven by demand. This file emits the nodes that change something: the updates of iteration variables,
//! accesses, launches, calls and results. Each asks `values` for its operands at its own site, and that builds whatever
//! logic and pipeline registers bring them there. So what nothing needs is never built.
//!
//! An iteration variable is a register. The launch loads its first value, and its update each later one:
//!
//! ```text
//! if (start) i <= 0;                  the parent launches the loop
//! else if (fires) i <= i + 1;         the stage of the update fires
//! ```

mod probes;
mod values;

use std::cmp::Reverse;
use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::circuit::Circuit;
use super::control::{Control, Firing};
use super::emitted::{Emitted, EmittedPipeline, FunctionCall, Launch, LoopPredicate};
use super::functions::CallSite;
use super::names::pipeline_name;
use super::site::{Site, Sites};
use crate::base::Transformation;
use crate::hardware::memory::{PortId, Request};
use crate::netlist::{Netlist, Print, Signal, Strobe};
use crate::schedule::{Body, Condition, Context, NodeId, NodeKind, PipelineId, Placement};
use crate::ssi::{Access, Action, Call, Carried, Graph, Value};

pub struct Emitter<'e, 's, 'g> {
    pub circuit: &'e mut Circuit<'s, 'g>,
    pub control: &'e mut dyn Control,
    pub emitted: Emitted<'s, 'g>,
}

/// What a pipeline gets from whatever starts it.
#[derive(Default)]
pub struct Inputs {
    /// The top has none.
    pub start: Option<Strobe>,
    /// Its imports, or the arguments of the top or of a function.
    pub values: FxHashMap<Value, Signal>,
    /// The first value of each iteration variable.
    pub initial: Vec<Signal>,
}

struct PipelineEmitter<'p, 'e, 's, 'g> {
    outer: &'p mut Emitter<'e, 's, 'g>,
    context: &'s Context<'g>,
    graph: &'g Graph,
    id: PipelineId,
    body: &'s Body<'g>,
    placement: &'s Placement,
    result: EmittedPipeline<'s, 'g>,
    /// The signals that exist before any logic: inputs, iteration variables, and the results of other pipelines.
    declared: FxHashMap<Value, Signal>,
    /// Each value, at each site that has asked for it.
    at_site: FxHashMap<(Value, Site), Signal>,
    /// The update that writes each value to an iteration variable's register, in every iteration.
    updates_by_next: FxHashMap<Value, Update>,
    /// Each iteration variable in the cycle in which the iteration before, if there is one, computes it.
    bypasses: FxHashMap<Value, Signal>,
}

#[derive(Clone, Copy)]
struct Update {
    node: NodeId,
    register: Signal,
}

impl Emitter<'_, '_, '_> {
    /// Gives the registers that hold the pipeline's outputs once it has ended.
    pub fn pipeline(&mut self, id: PipelineId, name: String, inputs: Inputs) -> Vec<Signal> {
        let Circuit { context, schedule, ref mut netlist, .. } = *self.circuit;
        let pipeline = &schedule.pipelines[id];
        let grouping = self.control.open(netlist, id, &name, pipeline, inputs.start.map(|start| start.enable));
        let result = EmittedPipeline {
            sites: Sites { pipeline, grouping },
            name,
            section: netlist.section,
            firings: BTreeMap::new(),
            goes_on: None,
            register_reads: Vec::new(),
            launches: Vec::new(),
            function_calls: Vec::new(),
            endpoint_calls: Vec::new(),
            probes: Vec::new(),
        };
        let mut emitter = PipelineEmitter {
            outer: self,
            context,
            graph: context.graph,
            id,
            body: &pipeline.body,
            placement: &pipeline.placement,
            result,
            declared: inputs.values,
            at_site: FxHashMap::default(),
            updates_by_next: FxHashMap::default(),
            bypasses: FxHashMap::default(),
        };
        emitter.declare();
        if let Some(start) = inputs.start {
            emitter.updates(start, &inputs.initial);
        }
        emitter.effects();
        emitter.result.goes_on = emitter.loop_predicate();
        let outputs = emitter.outputs();
        if emitter.outer.circuit.options.traces {
            emitter.result.probes = emitter.probes();
        }
        let result = emitter.result;
        self.emitted.pipelines.insert(id, result);
        outputs
    }
}

impl<'s, 'g> PipelineEmitter<'_, '_, 's, 'g> {
    fn netlist(&mut self) -> &mut Netlist {
        &mut self.outer.circuit.netlist
    }

    fn sites(&self) -> &Sites<'s, 'g> {
        &self.result.sites
    }

    fn firing(&mut self, site: Site) -> Firing {
        let Emitter { circuit, control, .. } = self.outer;
        let EmittedPipeline { name, firings, .. } = &mut self.result;
        *firings.entry(site).or_insert_with(|| control.firing(&mut circuit.netlist, self.id, name, site))
    }

    /// Makes the signals that are read before they are driven.
    fn declare(&mut self) {
        let graph = self.graph;
        for (node, variable) in self.body.updates() {
            let width = graph.width(variable.header);
            let Circuit { netlist, names, .. } = self.outer.circuit;
            let register = netlist.register(width, names.of_result(variable.header), None);
            let bypass = netlist.wire(width);
            self.declared.insert(variable.header, register);
            self.bypasses.insert(variable.header, bypass);
            if !self.skips_last_update(node, variable) {
                self.updates_by_next.insert(graph.origin(variable.next), Update { node, register });
            }
        }
        let Circuit { schedule, netlist, callees, .. } = self.outer.circuit;
        for (_, child) in self.body.children() {
            for output in &schedule.pipelines[child].body.outputs {
                self.declared.insert(output.outer, netlist.wire(graph.width(output.outer)));
            }
        }
        for call in self.body.nodes.values().filter_map(|node| node.function_call().or(node.operator_call())) {
            let wires = &callees.get(netlist, graph, call).results;
            self.declared.extend(call.results.iter().copied().zip(wires.iter().copied()));
        }
    }

    fn updates(&mut self, start: Strobe, initial: &[Signal]) {
        let Some(repeated) = self.body.as_loop() else { return };
        for ((node, variable), &first) in self.body.updates().zip(initial) {
            let site = self.sites().of(node);
            let is_occupied = self.firing(site).is_occupied;
            let next = self.read(variable.next, site);
            let goes_on = [Condition { predicate: repeated.predicate, holds: true }];
            let strobe = self.fires_on(site, if self.skips_last_update(node, variable) { &goes_on } else { &[] });
            let Circuit { netlist, names, .. } = self.outer.circuit;
            netlist.suggest_name(strobe.enable, || format!("{}_updates", names.of_result(variable.header)));
            let register = self.declared[&variable.header];
            self.netlist().update(register, start, first);
            self.netlist().update(register, strobe, next);

            let bypassed = self.netlist().select(is_occupied, next, register);
            self.name(bypassed, variable.header, "_bypassed");
            let bypass = self.bypasses[&variable.header];
            self.netlist().drive(bypass, bypassed);
        }
    }

    /// Whether a variable's value at the start of the last iteration is an output, and its own register can keep that
    /// by not being updated then. That saves a register, but the update must know the outcome of the exit test.
    fn skips_last_update(&self, update: NodeId, variable: Carried) -> bool {
        let (Some(repeated), Some(test)) = (self.body.as_loop(), self.body.exit_test) else { return false };
        if !self.body.is_output(self.graph, variable.header) || self.body.is_output(self.graph, variable.next) {
            return false;
        }
        let sites = self.sites();
        let site = sites.of(update);
        let cost = self.context.cost();
        let has_slack = self.placement[test].finish + cost.delays.select(u32::BITS) <= cost.logic_time();
        let is_known_in_time = self.placement[test].stage < site.stage || sites.of(test) == site && has_slack;
        // A result that another group of the same stage receives is not there for this one.
        let is_in_reach =
            |producer: NodeId| sites.of_result(producer).stage != site.stage || sites.of_result(producer) == site;
        is_known_in_time && self.producers(repeated.predicate).all(is_in_reach)
    }

    fn effects(&mut self) {
        // Prints of one clock edge come out in the order in which they are emitted. Later stages hold older iterations,
        // so theirs go first.
        let mut nodes: Vec<NodeId> = self.body.nodes.keys().collect();
        nodes.sort_by_key(|&id| {
            let has_no_address = self.body.nodes[id].access().is_some_and(|access| access.action.address().is_none());
            Reverse(if has_no_address { self.placement[id].stage } else { 0 })
        });
        for id in nodes {
            match self.body.nodes[id].kind {
                NodeKind::Access(access) => self.access(id, access),
                NodeKind::Launch { child, .. } => self.launch(id, child),
                NodeKind::Call(call) => self.call(id, call),
                NodeKind::OperatorCall(call) => self.operator_call(id, call),
                _ => {}
            }
        }
    }

    fn access(&mut self, id: NodeId, access: &Access) {
        let node = &self.body.nodes[id];
        // A combinational load is mere logic, and is built if something reads it.
        if access.action.is_load() && node.is_combinational() {
            return;
        }
        let site = self.sites().of(id);
        let strobe = self.fires_on(site, if node.is_predicated { &node.path } else { &[] });
        let operands = self.read_all(&access.action.operands(), site);
        let memory = access.memory;
        let name = &self.graph.memories[memory].name;
        let verb = if access.action.is_load() { "read" } else { "write" };
        self.netlist().suggest_name(strobe.enable, || format!("{name}_{verb}"));
        let Circuit { netlist, memories, .. } = self.outer.circuit;
        match (&access.action, self.placement[id].port) {
            (Action::Call { .. }, _) => {
                let guard = self.guard(site, &node.path);
                let Circuit { netlist, endpoints, .. } = self.outer.circuit;
                let rendezvous = endpoints.get(netlist, self.graph, memory).call(netlist, guard, strobe, operands);
                self.result.endpoint_calls.push((id, rendezvous));
            }
            (Action::Print { format, .. }, _) => {
                netlist.prints.push(Print { strobe, format: format.clone(), arguments: operands })
            }
            (_, Some(number)) => {
                let request = Request { strobe, address: operands[0], data: operands.get(1).copied() };
                memories.request(netlist, PortId { memory, number }, request);
            }
            (_, None) => memories.write_register(netlist, memory, strobe, operands[0], operands[1]),
        }
    }

    fn call(&mut self, id: NodeId, call: &Call) {
        let path = &self.body.nodes[id].path;
        let site = self.sites().of(id);
        let guard = self.guard(site, path);
        let start = self.fires_on(site, path);
        let arguments = self.read_all(&call.arguments, site);
        let Circuit { netlist, callees, .. } = self.outer.circuit;
        let calls = &mut callees.get(netlist, self.graph, call).calls;
        self.result.function_calls.push(FunctionCall { node: id, guard, function: call.function, number: calls.len() });
        calls.push(CallSite { start, arguments, span: call.span.clone() });
    }

    /// It is made on every path, since an operator has no effect.
    fn operator_call(&mut self, id: NodeId, call: &Call) {
        Transformation::ScheduleOverlapCalls.count();
        let site = self.sites().of(id);
        let start = self.firing(site).fires;
        let arguments = self.read_all(&call.arguments, site);
        let Circuit { netlist, callees, .. } = self.outer.circuit;
        callees.get(netlist, self.graph, call).calls.push(CallSite { start, arguments, span: call.span.clone() });
    }

    fn launch(&mut self, id: NodeId, child: PipelineId) {
        let pipeline = &self.outer.circuit.schedule.pipelines[child];
        let inner = &pipeline.body;
        let site = self.sites().of(id);
        // The child reads its imports from the launch until its completion, so they must be there at both.
        for &import in &inner.imports {
            self.read(import, site);
        }
        let completion = self.sites().end_of(id);
        let values = inner.imports.iter().map(|&import| (import, self.read(import, completion))).collect();
        let initial = inner.updates().map(|(_, variable)| self.read(variable.entry, site)).collect();
        let path = &self.body.nodes[id].path;
        let guard = self.guard(site, path);
        let start = self.fires_on(site, path);

        let name = pipeline_name(inner);
        let interval =
            if inner.is_loop() { format!(", interval {}", pipeline.placement.interval) } else { String::new() };
        let netlist = self.netlist();
        netlist.named(start.enable, &format!("{name}_start"));
        netlist
            .open_section(netlist.module(), format!("The {} at {}{interval}", inner.kind.name(), inner.span.brief()));
        let registers = self.outer.pipeline(child, name, Inputs { start: Some(start), values, initial });
        for (output, register) in inner.outputs.iter().zip(registers) {
            let wire = self.declared[&output.outer];
            self.netlist().drive(wire, register);
        }
        self.netlist().section = self.result.section;
        self.result.launches.push(Launch { node: id, guard, child });
    }

    fn loop_predicate(&mut self) -> Option<LoopPredicate> {
        let predicate = self.body.as_loop()?.predicate;
        let test = self.sites().of(self.body.exit_test?);
        let restart = self.outer.control.restart_site(self.id, self.sites().pipeline, test);
        // The test's group must exist even if it loads no register.
        self.firing(test);
        Some(LoopPredicate {
            at_test: self.read(predicate, test),
            at_restart: self.read(predicate, restart),
            at_last: self.read(predicate, self.sites().last()),
        })
    }

    fn outputs(&mut self) -> Vec<Signal> {
        let outputs = self.body.outputs.iter();
        if !self.body.is_loop() {
            let after_the_end = Site::whole_stage(self.placement.stages);
            return outputs.map(|output| self.read(output.inner, after_the_end)).collect();
        }
        let mut savers: FxHashMap<Value, NodeId> = FxHashMap::default();
        for (id, node) in self.body.nodes.iter() {
            if let NodeKind::SaveResult(value) = node.kind {
                savers.insert(value, id);
            }
        }
        outputs.map(|output| self.loop_output(output.inner, savers.get(&output.inner).copied())).collect()
    }

    /// The register that has a value of the loop's last iteration. `saver` is the node that would save it.
    fn loop_output(&mut self, value: Value, saver: Option<NodeId>) -> Signal {
        let origin = self.graph.origin(value);
        if self
            .body
            .updates()
            .any(|(node, variable)| variable.header == origin && self.skips_last_update(node, variable))
        {
            return self.declared[&origin];
        }
        let Some(saver) = saver else { return self.updates_by_next[&origin].register };
        let site = self.sites().of(saver);
        let signal = self.read(value, site);
        let fires = self.firing(site).fires;
        let saved = self.netlist().sampled(fires, signal);
        self.name(saved, origin, "_last")
    }

    /// Whether the iteration at `site` takes `path`.
    fn guard(&mut self, site: Site, path: &[Condition]) -> Signal {
        let mut conditions = Vec::new();
        for &Condition { predicate, holds } in path {
            let signal = self.read(predicate, site);
            conditions.push(if holds { signal } else { self.netlist().not(signal) });
        }
        self.netlist().all(&conditions)
    }

    /// The moment at which an iteration that takes `path` leaves `site`.
    fn fires_on(&mut self, site: Site, path: &[Condition]) -> Strobe {
        let guard = self.guard(site, path);
        let fires = self.firing(site).fires;
        self.netlist().only_if(fires, guard)
    }
}
