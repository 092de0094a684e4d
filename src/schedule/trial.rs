//! Trial schedules: those that are made only to be measured. Passes ask for them by the ids of loops, to see whether a
//! change pays, and the choice of the period asks for the whole design's.

use rustc_hash::FxHashSet;

use super::context::Context;
use super::estimate::{call_cycles, innermost_intervals, multipliers_at_once, slowest_node};
use super::interval::resource_bound;
use super::plan::{Planner, plan};
use super::policy::{Policy, Scarcity};
use super::verify::verify;
use crate::opt::{self, Library, LoopTiming, LoopTimings, TrialScheduler};
use crate::ssi::{Graph, Item, LoopId};
use crate::target::Target;

#[derive(Clone, Copy)]
pub struct Trials<'t> {
    pub target: &'t Target,
    pub policy: &'t dyn Policy,
    pub library: &'t Library,
}

pub struct DesignTiming {
    /// The sum over the innermost loops.
    pub intervals: u32,
    /// An estimate for one call.
    pub cycles: f64,
    /// The most multipliers that any one pipeline needs at once.
    pub multipliers: u32,
}

impl Trials<'_> {
    /// What the passes need to run for this target.
    pub fn pass_context(&self) -> opt::Context<'_> {
        opt::context(self.target, self, self.library)
    }

    /// How the whole design would run. None if it cannot meet the target's period, or has more than `max_values` once
    /// it is lowered.
    pub(super) fn schedule_design(&self, graph: &Graph, max_values: usize) -> Option<DesignTiming> {
        let lowered = opt::lower(graph, &self.pass_context(), |_, _| {}).ok()?;
        if lowered.values.len() > max_values {
            return None;
        }
        let context = Context::new(&lowered, self.target);
        let schedule = plan(&context, self.policy, Scarcity::InSomePipelines);
        verify(&context, &schedule).ok()?;
        let cost = &self.target.cost;
        if slowest_node(&schedule).is_some_and(|(_, time)| time + cost.delays.register() > cost.period) {
            return None;
        }
        let multipliers =
            schedule.pipelines.values().map(|pipeline| multipliers_at_once(&context, &pipeline.body)).fold(0, u32::max);
        Some(DesignTiming {
            intervals: innermost_intervals(&schedule),
            cycles: call_cycles(&context, &schedule),
            multipliers,
        })
    }
}

impl TrialScheduler for Trials<'_> {
    fn schedule(&self, graph: &Graph, loops: &[LoopId]) -> LoopTimings {
        let mut context = self.pass_context();
        context.focus = Some(loops);
        // With no timings, the pass leaves its loops alone. A fault in lowering is reported when the design is built.
        let Ok(lowered) = opt::lower(graph, &context, |_, _| {}) else { return LoopTimings::default() };
        self.schedule_lowered(&lowered, loops)
    }

    fn schedule_lowered(&self, graph: &Graph, loops: &[LoopId]) -> LoopTimings {
        let wanted: FxHashSet<LoopId> = loops.iter().copied().collect();
        let context = Context::new(graph, self.target);
        let mut planner = Planner::new(&context, self.policy);
        let mut timings = LoopTimings::default();
        graph.walk(&mut |item| {
            if let Item::Loop(repeated) = item
                && wanted.contains(&repeated.info.id)
            {
                let id = planner.loop_pipeline(repeated);
                let pipeline = &planner.pipelines[id];
                let interval = pipeline.placement.interval;
                let bound = resource_bound(&context, &pipeline.body).interval;
                let skipping = planner.skipping.get(&id);
                let timing = LoopTiming {
                    interval,
                    stages: pipeline.placement.stages,
                    resource_bound: bound,
                    mean_interval: interval + skipping.map_or(0, |skipping| skipping.expected_stall as u32),
                    in_line_interval: skipping.map_or(interval, |skipping| skipping.in_line_interval),
                    in_line_bound: skipping.map_or(bound, |skipping| skipping.in_line_resource_bound),
                };
                timings.insert(repeated.info.id, timing);
            }
        });
        timings
    }
}
