//! The controllers. There is no global state machine: each stage of a pipeline has a valid bit, and those bits form a
//! shift register. A stage fires when it is valid and the pipeline *advances*, that is, waits for no child, shared
//! function or endpoint.
//!
//! In a loop, the bit of the interval's last cycle also feeds stage 0, and so starts the next iteration. With an interval
//! of 2:
//!
//! ```text
//! start ──▶ valid0 ──▶ valid1 ──▶ valid2 ──▶ valid3 ──▶ finish, if the loop does not go on
//!              ▲──────────┘ if the loop goes on
//! ```
//!
//! If the exit test comes later than that, iterations start on a guess. When the test ends the loop, their bits are
//! cleared.

use std::collections::BTreeSet;

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::front::{Pause, front_stages};
use crate::base::{Bits, Memory, Result};
use crate::hardware::datapath::{Circuit, Control, Emitted, EmittedPipeline, Firing, Grouping, Site, emit};
use crate::hardware::design::Hardware;
use crate::hardware::options::Options;
use crate::hardware::report::LoopProbe;
use crate::netlist::{Cell, Instance, Netlist, Signal, Strobe, TOP};
use crate::schedule::{Context, Node, NodeRef, Pipeline, PipelineId, Schedule, Speculation};

pub struct Controllers {
    clock: Signal,
    reset: Signal,
    /// It is high on the edge that takes a call of the top.
    call: Signal,
    pipelines: FxHashMap<PipelineId, Controller>,
    /// The stages in each pipeline's [front](super::front), and the nodes there that receive.
    fronts: SecondaryMap<PipelineId, u32>,
    receives: FxHashSet<NodeRef>,
    /// Whether each shared function is busy. While a pipeline that calls it is at work, nothing outside that calls it.
    busy_functions: FxHashMap<Memory, Signal>,
    /// The pipeline that calls each operator, and that it advances with.
    operator_callers: FxHashMap<Memory, PipelineId>,
}

struct Controller {
    start: Signal,
    /// It is low while the pipeline waits.
    advance: Signal,
    /// The same for the stages of the front, which also wait for their input.
    front_advance: Signal,
    front_stages: u32,
    /// These two have an entry for each stage.
    valid: Vec<Signal>,
    firings: Vec<Firing>,
}

pub fn build<'g>(context: &Context<'g>, schedule: &Schedule<'g>, options: &Options) -> Result<Hardware> {
    let mut circuit = Circuit::new(context, schedule, options);
    let Circuit { netlist, ports, .. } = &mut circuit;
    let clock = ports.control_input(netlist, "clk");
    let reset = ports.control_input(netlist, "rst");
    let start_valid = ports.control_input(netlist, "start_valid");
    let mut output_of_cell = |name: &'static str| {
        let port = ports.control_output(netlist, name);
        let pin = netlist.outside(1, &format!("call_{name}"));
        netlist.drive(port, pin);
        pin
    };
    let start_ready = output_of_cell("start_ready");
    let done_valid = output_of_cell("done_valid");
    let done_ready = ports.control_input(netlist, "done_ready");
    let call = netlist.outside(1, "start");
    let mut controllers = Controllers::new(context, schedule, clock, reset, call);
    let emitted = emit(&mut circuit, &mut controllers);

    let netlist = &mut circuit.netlist;
    for function in emitted.functions.iter().rev() {
        let busy = controllers.drive_child(netlist, &emitted, function.pipeline);
        controllers.busy_functions.insert(function.function, netlist.pin(busy, "busy"));
    }
    let finish = controllers.drive(netlist, &emitted, PipelineId::TOP);
    let working = netlist.not(controllers.pipelines[&PipelineId::TOP].advance);
    netlist.instances.push(Instance {
        cell: Cell::CALL,
        name: "call".to_owned(),
        parameters: Vec::new(),
        inputs: vec![
            ("clk", clock),
            ("rst", reset),
            ("start_valid", start_valid),
            ("done_ready", done_ready),
            ("finish", finish),
            ("working", working),
        ],
        outputs: vec![("start_ready", start_ready), ("done_valid", done_valid), ("start", call)],
    });
    let (mut hardware, endpoints) = circuit.finish(Speculation::Allowed);
    for report in &mut hardware.loops {
        report.probe = controllers.probe(&emitted, report.pipeline);
    }
    endpoints.connect_on_clock(&mut hardware, context.graph, options)?;
    Ok(hardware)
}

impl Control for Controllers {
    fn open(
        &mut self,
        netlist: &mut Netlist,
        id: PipelineId,
        name: &str,
        pipeline: &Pipeline,
        start: Option<Signal>,
    ) -> Grouping {
        let Pipeline { body, placement, .. } = pipeline;
        let may_wait = body.runs_pipelines() || body.calls_endpoints();
        let advance = match body.function().and_then(|function| self.operator_callers.get(&function)) {
            Some(&caller) => netlist.within(TOP, |netlist| netlist.pin(self.pipelines[&caller].advance, "advance")),
            None if may_wait => netlist.wire(1),
            None => netlist.bit(true),
        };
        let mut valid = Vec::new();
        for stage in 0..placement.stages {
            // The top's first stage is the cycle in which the call is taken.
            let is_call = stage == 0 && body.is_top();
            valid.push(if is_call {
                self.call
            } else {
                netlist.register(1, &format!("{name}_valid{stage}"), Some(Bits::zero(1)))
            });
        }
        let front_stages = self.fronts[id];
        let front_advance = if front_stages > 0 { netlist.wire(1) } else { advance };
        let mut firings = Vec::new();
        for (stage, &is_occupied) in (0..).zip(&valid) {
            let advance = if stage < front_stages { front_advance } else { advance };
            let fires = netlist.only_if(self.when(is_occupied), advance);
            netlist.suggest_name(fires.enable, || format!("{name}_fire{stage}"));
            // With an interval of 1 no register keeps its value for longer than a cycle, so an empty stage may load it too.
            let copies = if placement.interval == 1 { self.when(advance) } else { fires };
            firings.push(Firing { fires, copies, is_occupied });
        }
        self.pipelines.insert(
            id,
            Controller { start: start.unwrap_or(self.call), advance, front_advance, front_stages, valid, firings },
        );
        Grouping::default()
    }

    fn firing(&mut self, _: &mut Netlist, id: PipelineId, _: &str, site: Site) -> Firing {
        self.pipelines[&id].firings[site.stage as usize]
    }

    fn restart_site(&self, _: PipelineId, pipeline: &Pipeline, test: Site) -> Site {
        test.max(Site::whole_stage(pipeline.placement.interval - 1))
    }
}

impl Controllers {
    pub fn new(context: &Context, schedule: &Schedule, clock: Signal, reset: Signal, call: Signal) -> Controllers {
        let mut operator_callers = FxHashMap::default();
        let mut fronts = SecondaryMap::new();
        let mut receiving = FxHashSet::default();
        for (id, pipeline) in schedule.pipelines.iter() {
            let nodes = &pipeline.body.nodes;
            operator_callers.extend(nodes.values().filter_map(Node::operator_call).map(|call| (call.function, id)));
            fronts[id] = front_stages(context.graph, pipeline);
            let waiting = nodes.keys().filter(|&node| fronts[id] > 0 && nodes[node].receives(context.graph));
            receiving.extend(waiting.map(|node| NodeRef { pipeline: id, node }));
        }
        Controllers {
            clock,
            reset,
            call,
            pipelines: FxHashMap::default(),
            fronts,
            receives: receiving,
            busy_functions: FxHashMap::default(),
            operator_callers,
        }
    }

    fn when(&self, enable: Signal) -> Strobe {
        Strobe { clock: self.clock, enable }
    }

    pub fn probe(&self, emitted: &Emitted, id: PipelineId) -> Option<LoopProbe> {
        let firings = &self.pipelines[&id].firings;
        let goes_on = emitted.pipelines[&id].goes_on?.at_last;
        Some(LoopProbe { begins: firings.first()?.fires, ends: firings.last()?.fires, goes_on })
    }

    /// Drives the controllers of a pipeline and its children. Gives a signal that is high as the pipeline leaves its
    /// last stage for the last time.
    pub fn drive(&self, netlist: &mut Netlist, emitted: &Emitted, id: PipelineId) -> Signal {
        let pipeline = &emitted.pipelines[&id];
        let mut busy: Vec<Signal> =
            pipeline.launches.iter().map(|launch| self.drive_child(netlist, emitted, launch.child)).collect();
        let called: BTreeSet<Memory> = pipeline.function_calls.iter().map(|call| call.function).collect();
        busy.extend(called.iter().map(|function| self.busy_functions[function]));
        netlist.section = pipeline.section;
        let controller = &self.pipelines[&id];
        self.drive_advance(netlist, id, pipeline, busy);
        self.drive_valid_bits(netlist, controller, pipeline);

        let goes_on = pipeline.goes_on.map_or(netlist.bit(false), |goes_on| goes_on.at_last);
        let ends = netlist.not(goes_on);
        netlist.all(&[controller.valid[controller.valid.len() - 1], controller.advance, ends])
    }

    /// As [`Self::drive`], but gives a signal that is high from the pipeline's start until it has ended.
    fn drive_child(&self, netlist: &mut Netlist, emitted: &Emitted, id: PipelineId) -> Signal {
        let finish = self.drive(netlist, emitted, id);
        let controller = &self.pipelines[&id];
        if let [only] = controller.valid[..] {
            return only;
        }
        let name = &emitted.pipelines[&id].name;
        let busy = netlist.register(1, &format!("{name}_busy"), Some(Bits::zero(1)));
        let cleared = netlist.any(&[self.reset, finish]);
        netlist.suggest_name(cleared, || format!("{name}_ends"));
        netlist.set_flag(busy, self.when(cleared), false);
        netlist.set_flag(busy, self.when(controller.start), true);
        busy
    }

    fn drive_valid_bits(&self, netlist: &mut Netlist, controller: &Controller, pipeline: &EmittedPipeline) {
        let Pipeline { body, placement, .. } = pipeline.sites.pipeline;
        let valid = |stage: u32| controller.valid[stage as usize];
        let never = netlist.bit(false);
        let exit = body.exit_test.zip(pipeline.goes_on).map(|(test, goes_on)| {
            let test_stage = placement[test].stage;
            let is_not_testing = netlist.not(valid(test_stage));
            Exit { test_stage, survives: netlist.any(&[is_not_testing, goes_on.at_test]), restarts: goes_on.at_restart }
        });
        for stage in u32::from(body.is_top())..placement.stages {
            let next = match (stage, &exit) {
                (0, None) => never,
                (0, Some(exit)) => {
                    let last_cycle = placement.interval - 1;
                    let is_known = exit.test_stage <= last_cycle;
                    netlist.all(&[valid(last_cycle), if is_known { exit.restarts } else { exit.survives }])
                }
                // The iteration in the stage before is younger than one that may be at the test.
                (_, Some(exit)) if stage - 1 + placement.interval <= exit.test_stage => {
                    netlist.all(&[valid(stage - 1), exit.survives])
                }
                _ => valid(stage - 1),
            };
            let leaves_front = stage > 0 && stage == controller.front_stages;
            let next = if leaves_front { netlist.all(&[next, controller.front_advance]) } else { next };
            let advance = if stage < controller.front_stages { controller.front_advance } else { controller.advance };
            netlist.set_flag(valid(stage), self.when(self.reset), false);
            if stage == 0 {
                netlist.set_flag(valid(stage), self.when(controller.start), true);
            }
            netlist.update(valid(stage), self.when(advance), next);
        }
    }

    /// `reasons` to wait are the busy signals of the pipeline's children and functions. Blocked endpoints add to them.
    fn drive_advance(
        &self,
        netlist: &mut Netlist,
        id: PipelineId,
        pipeline: &EmittedPipeline,
        mut reasons: Vec<Signal>,
    ) {
        let controller = &self.pipelines[&id];
        let name = &pipeline.name;
        let has_busy_child = netlist.any(&reasons);
        let mut missing_inputs = Vec::new();
        for &(node, rendezvous) in &pipeline.endpoint_calls {
            let is_occupied = controller.valid[pipeline.sites.of(node).stage as usize];
            // An argument may be a child's result.
            let has_arguments = netlist.not(has_busy_child);
            let is_due = netlist.all(&[is_occupied, has_arguments]);
            netlist.drive(rendezvous.is_due, is_due);
            let is_blocked = rendezvous.is_blocked(netlist);
            let stops_only_front = self.receives.contains(&NodeRef { pipeline: id, node });
            if stops_only_front { &mut missing_inputs } else { &mut reasons }
                .push(netlist.all(&[is_occupied, is_blocked]));
        }
        if pipeline.sites.pipeline.body.runs_pipelines() || !pipeline.endpoint_calls.is_empty() {
            let waits = netlist.any(&reasons);
            let advances = netlist.not(waits);
            if !reasons.is_empty() {
                netlist.named(advances, &format!("{name}_advance"));
            }
            netlist.drive(controller.advance, advances);
        }
        if controller.front_stages > 0 {
            let pause = Pause {
                name,
                interval: pipeline.sites.interval(),
                advances: self.when(controller.advance),
                reset: self.reset,
                is_starved: netlist.any(&missing_inputs),
                is_draining: netlist.any(&controller.valid[controller.front_stages as usize..]),
            };
            let pauses = pause.build(netlist);
            let goes_on = netlist.not(pauses);
            let advances = netlist.all(&[controller.advance, goes_on]);
            netlist.named(advances, &format!("{name}_front_advance"));
            netlist.drive(controller.front_advance, advances);
        }
    }
}

/// What a loop's exit test means for its valid bits.
struct Exit {
    test_stage: u32,
    /// It is low as the test ends the loop, which drops the iterations that have started on a guess.
    survives: Signal,
    /// Whether the iteration in the interval's last cycle has a successor, if its test is known by then.
    restarts: Signal,
}
