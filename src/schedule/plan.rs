//! Divides a graph into pipelines, and schedules each.
//!
//! Every loop and every shared function is a pipeline. An arm of a branch is a choice. In line, it costs every
//! iteration its stages, and may lengthen the interval. As a pipeline of its own, it stalls only the iterations that take
//! it. Only a schedule tells how long an arm is, so children are scheduled before their parents are outlined.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::context::Context;
use super::dependence::dependences;
use super::interval::resource_bound;
use super::ir::{Binding, Body, NodeKind, Pipeline, PipelineId, PipelineKind, Pipelines, Schedule, subtree};
use super::lower::{Outline, Step, lower};
use super::policy::{Part, Policy, Scarcity};
use crate::base::{Memory, Span};
use crate::ssi::{Branch, Item, Loop, Region, Value};

/// An arm of fewer stages is not worth the registers and the stall of a pipeline of its own. If a profile shows that it
/// is rare, the stall hardly counts.
const MIN_SKIPPED_STAGES: u32 = 4;
const MIN_RARE_SKIPPED_STAGES: u32 = 2;
/// A loop of more items is not scheduled a second time with its arms in line, which bounds the compile time.
const MAX_TRIAL_ITEMS: usize = 5000;

/// The schedule has no binding yet.
pub fn plan<'g>(context: &Context<'g>, policy: &dyn Policy, scarcity: Scarcity) -> Schedule<'g> {
    let graph = context.graph;
    let mut planner = Planner { scarcity, ..Planner::new(context, policy) };
    let mut functions = Vec::new();
    for (&memory, function) in graph.functions.iter().rev() {
        let span = &graph.memories[memory].span;
        functions.push(if context.operators.contains_key(&memory) {
            planner.operator_pipeline(memory)
        } else {
            planner.run_once(PipelineKind::Function(memory), span, &function.body, &function.results)
        });
    }
    let results: Vec<Value> = graph.outputs().collect();
    let top = planner.run_once(PipelineKind::Top, &graph.signature.span, &graph.body, &results);
    keep_reachable(planner.pipelines, top, &functions)
}

pub struct Planner<'p, 'g> {
    context: &'p Context<'g>,
    policy: &'p dyn Policy,
    scarcity: Scarcity,
    /// It also has arms that were tried as pipelines, and then put in line.
    pub pipelines: Pipelines<'g>,
    /// The pipelines of loops' bodies and of arms, by their triggers, so that none is scheduled twice.
    by_trigger: FxHashMap<Value, PipelineId>,
    /// The loops that skip arms, and could have them in line.
    pub skipping: FxHashMap<PipelineId, Skipping>,
}

/// The two ways to run a loop with slow arms.
#[derive(Clone, Copy)]
pub struct Skipping {
    pub expected_stall: f64,
    pub in_line_interval: u32,
    pub in_line_resource_bound: u32,
}

/// Where in a pipeline the outlining is.
#[derive(Clone, Copy)]
struct Scope<'g> {
    /// The loop whose pipeline it is.
    repeated: Option<&'g Loop>,
    skips_arms: bool,
    /// Whether no part of it may become a pipeline of its own.
    is_unbroken: bool,
    /// The share of the runs that get here. Without a profile, each branch goes either way as often.
    frequency: f64,
    /// Whether a profile has seen the innermost branch.
    is_profiled: bool,
}

impl<'g> Scope<'g> {
    const ONCE: Scope<'g> =
        Scope { repeated: None, skips_arms: true, is_unbroken: false, frequency: 1.0, is_profiled: false };

    fn unbroken(self) -> Scope<'g> {
        Scope { skips_arms: false, is_unbroken: true, ..self }
    }

    fn launch(self, child: PipelineId) -> Step<'g> {
        Step::Launch { child, frequency: self.is_profiled.then_some(self.frequency) }
    }
}

impl<'p, 'g> Planner<'p, 'g> {
    pub fn new(context: &'p Context<'g>, policy: &'p dyn Policy) -> Planner<'p, 'g> {
        Planner {
            context,
            policy,
            scarcity: Scarcity::InSomePipelines,
            pipelines: Pipelines::new(),
            by_trigger: FxHashMap::default(),
            skipping: FxHashMap::default(),
        }
    }

    /// The steps that every pipeline goes through.
    fn schedule(&self, outline: &Outline<'g>) -> Pipeline<'g> {
        let first = self.place(lower(self.context, &self.pipelines, outline));
        if first.body.function().is_some_and(|function| self.context.operators.contains_key(&function)) {
            return first;
        }
        let Some(ration) = self.policy.ration(self.context, &first, self.scarcity) else { return first };
        let cost = self.context.cost();
        let turns = (ration.products.len() as u32).div_ceil(ration.multipliers);
        let mut body = lower(self.context, &self.pipelines, outline);
        for &product in &ration.products {
            let node = &mut body.nodes[product];
            node.delay = cost.logic_time().max(node.delay + cost.sharing_delay(turns));
        }
        let fits_anyway = ration.products.len() <= self.context.multipliers as usize;
        body.ration = Some(ration);
        let rationed = self.place(body);
        if fits_anyway && rationed.placement.interval > first.placement.interval { first } else { rationed }
    }

    fn place(&self, body: Body<'g>) -> Pipeline<'g> {
        let mut dependences = dependences(self.context, &body);
        let placement = self.policy.place(self.context, &body, &mut dependences, &self.pipelines);
        Pipeline { body, dependences, placement }
    }

    /// A pipeline that runs a region once.
    fn run_once(&mut self, kind: PipelineKind<'g>, span: &Span, region: &'g Region, live_out: &[Value]) -> PipelineId {
        let scope = if self.calls_operators(region) { Scope::ONCE.unbroken() } else { Scope::ONCE };
        let steps = self.outline_region(region, live_out, scope, &mut 0.0);
        let pipeline = self.schedule(&Outline { kind, span: span.clone(), steps, live_out: live_out.to_vec() });
        self.pipelines.push(pipeline)
    }

    /// It has no child and shares no resource, so its runs can follow each other in every cycle.
    fn operator_pipeline(&mut self, memory: Memory) -> PipelineId {
        let graph = self.context.graph;
        let function = &graph.functions[&memory];
        if let Some(&id) = self.by_trigger.get(&function.body.trigger) {
            return id;
        }
        let steps = self.outline_region(&function.body, &function.results, Scope::ONCE.unbroken(), &mut 0.0);
        let span = graph.memories[memory].span.clone();
        let mut pipeline = self.schedule(&Outline {
            kind: PipelineKind::Function(memory),
            span,
            steps,
            live_out: function.results.clone(),
        });
        pipeline.placement.interval = 1;
        let id = self.pipelines.push(pipeline);
        self.by_trigger.insert(function.body.trigger, id);
        id
    }

    fn calls_operators(&self, body: &Region) -> bool {
        self.context.operators.values().any(|&caller| caller == body.trigger)
    }

    fn sequence(&mut self, items: &[&'g Item], span: Span, live_out: Vec<Value>) -> PipelineId {
        let steps = items.iter().map(|item| self.outline_item(item, Scope::ONCE, &mut 0.0)).collect();
        let pipeline = self.schedule(&Outline { kind: PipelineKind::Sequence, span, steps, live_out });
        self.pipelines.push(pipeline)
    }

    /// Skips the loop's slow arms, unless an iteration is on average no slower with all of them in line.
    pub fn loop_pipeline(&mut self, repeated: &'g Loop) -> PipelineId {
        if let Some(&id) = self.by_trigger.get(&repeated.body.trigger) {
            return id;
        }
        let mut expected_stall = 0.0;
        let mut best = self.schedule_loop(repeated, true, &mut expected_stall);
        if expected_stall > 0.0 && count_items(&repeated.body) <= MAX_TRIAL_ITEMS {
            let in_line = self.schedule_loop(repeated, false, &mut 0.0);
            if f64::from(in_line.placement.interval) <= f64::from(best.placement.interval) + expected_stall {
                best = in_line;
            } else {
                let in_line_resource_bound = resource_bound(self.context, &in_line.body).interval;
                let skipping =
                    Skipping { expected_stall, in_line_interval: in_line.placement.interval, in_line_resource_bound };
                self.skipping.insert(self.pipelines.next_key(), skipping);
            }
        }
        let id = self.pipelines.push(best);
        self.by_trigger.insert(repeated.body.trigger, id);
        id
    }

    fn schedule_loop(&mut self, repeated: &'g Loop, skips_arms: bool, expected_stall: &mut f64) -> Pipeline<'g> {
        let mut live_out: Vec<Value> = repeated.carried.iter().map(|variable| variable.next).collect();
        live_out.extend(repeated.exits.iter().map(|exit| exit.inner));
        live_out.push(repeated.predicate);
        let scope = Scope { repeated: Some(repeated), skips_arms, ..Scope::ONCE };
        let scope = if self.calls_operators(&repeated.body) { scope.unbroken() } else { scope };
        let steps = self.outline_region(&repeated.body, &live_out, scope, expected_stall);
        self.schedule(&Outline {
            kind: PipelineKind::Loop(repeated),
            span: repeated.info.span.clone(),
            steps,
            live_out,
        })
    }

    /// Adds to `expected_stall` the cycles that a run waits for skipped arms, on average.
    fn outline_region(
        &mut self,
        region: &'g Region,
        live_out: &[Value],
        scope: Scope<'g>,
        expected_stall: &mut f64,
    ) -> Vec<Step<'g>> {
        let items: Vec<&Item> = region.items.iter().collect();
        if scope.is_unbroken {
            return items.into_iter().map(|item| self.outline_item(item, scope, expected_stall)).collect();
        }
        let mut steps = Vec::new();
        for part in self.policy.partition(self.context.graph, &items, live_out) {
            steps.push(match part {
                Part::Item(item) => self.outline_item(item, scope, expected_stall),
                Part::Sequence { items, span, live_out } => scope.launch(self.sequence(&items, span, live_out)),
            });
        }
        steps
    }

    fn outline_item(&mut self, item: &'g Item, scope: Scope<'g>, expected_stall: &mut f64) -> Step<'g> {
        match item {
            &Item::Compute(value) => Step::Compute(value),
            Item::Access(access) => Step::Access(access),
            Item::Call(call) if self.context.operators.contains_key(&call.function) => {
                let operator = self.operator_pipeline(call.function);
                // The arguments pass a register before the first stage.
                Step::OperatorCall { call, latency: self.pipelines[operator].placement.stages + 1 }
            }
            Item::Call(call) => Step::Call(call),
            Item::Loop(repeated) => scope.launch(self.loop_pipeline(repeated)),
            Item::Branch(branch) => {
                let if_false = self.outline_arm(branch, 0, scope, expected_stall);
                let if_true = self.outline_arm(branch, 1, scope, expected_stall);
                Step::Branch { branch, arms: [if_false, if_true] }
            }
        }
    }

    fn outline_arm(
        &mut self,
        branch: &'g Branch,
        side: usize,
        outer: Scope<'g>,
        expected_stall: &mut f64,
    ) -> Vec<Step<'g>> {
        let graph = self.context.graph;
        let arm = &branch.arms[side];
        let live_out: Vec<Value> = branch.phis.iter().map(|phi| phi.inputs[side]).collect();
        // Every iteration but the last takes an arm that the loop goes on through, so skipping that gains nothing.
        // Nor does skipping one that is always expected.
        let outcome = (graph.origin(branch.predicate), side == 1);
        let is_usual = outer.repeated.is_some_and(|repeated| {
            branch.share(side) == Some(1.0) || graph.implied(repeated.predicate).contains(&outcome)
        });
        let guess = if is_usual { 1.0 } else { 0.5 };
        let scope = Scope {
            frequency: outer.frequency * branch.share(side).map_or(guess, f64::from),
            is_profiled: branch.likelihood.is_some(),
            ..outer
        };
        if scope.skips_arms && !is_usual && !arm.items.is_empty() {
            let child = self.arm_pipeline(arm, &branch.span, &live_out);
            let stages = self.pipelines[child].placement.stages;
            let least = if branch.is_rare(side) { MIN_RARE_SKIPPED_STAGES } else { MIN_SKIPPED_STAGES };
            if stages >= least {
                *expected_stall += f64::from(stages) * scope.frequency;
                return vec![scope.launch(child)];
            }
        }
        self.outline_region(arm, &live_out, scope, expected_stall)
    }

    fn arm_pipeline(&mut self, arm: &'g Region, span: &Span, live_out: &[Value]) -> PipelineId {
        if let Some(&id) = self.by_trigger.get(&arm.trigger) {
            return id;
        }
        let id = self.run_once(PipelineKind::SkippedArm, span, arm, live_out);
        self.by_trigger.insert(arm.trigger, id);
        id
    }
}

fn count_items(region: &Region) -> usize {
    let mut count = 0;
    region.walk(&mut |_| count += 1);
    count
}

/// Drops the pipelines that nothing launches, and numbers the others from the top down.
fn keep_reachable<'g>(all: Pipelines<'g>, top: PipelineId, functions: &[PipelineId]) -> Schedule<'g> {
    let roots = std::iter::once(&top).chain(functions);
    let order: Vec<PipelineId> = roots.flat_map(|&root| subtree(&all, root)).collect();
    let mut new_ids: SecondaryMap<PipelineId, Option<PipelineId>> = SecondaryMap::new();
    for (&old, number) in order.iter().zip(0..) {
        new_ids[old] = Some(PipelineId::from_u32(number));
    }
    let renumbered = |old: PipelineId| new_ids[old].expect("a root or a child of a kept pipeline is kept");

    let mut kept: Vec<(PipelineId, Pipeline)> =
        all.into_iter().filter_map(|(old, pipeline)| Some((new_ids[old]?, pipeline))).collect();
    kept.sort_by_key(|&(id, _)| id);
    let mut pipelines: Pipelines = kept.into_iter().map(|(_, pipeline)| pipeline).collect();
    for node in pipelines.values_mut().flat_map(|pipeline| pipeline.body.nodes.values_mut()) {
        if let NodeKind::Launch { child, .. } = &mut node.kind {
            *child = renumbered(*child);
        }
    }
    Schedule { pipelines, functions: functions.iter().copied().map(renumbered).collect(), binding: Binding::default() }
}
