//! What the user is told of each loop.

use std::collections::BTreeSet;

use cranelift_entity::{EntitySet, SecondaryMap};

use super::timing::{CallTime, Cycles, callee, calls_module, timing};
use crate::base::Span;
use crate::base::pragma::Request;
use crate::hardware::options::Style;
use crate::netlist::{Signal, Strobe};
use crate::schedule::{
    Body, Context, NodeId, Pipeline, PipelineId, PipelineKind, Schedule, Speculation, least_interval, subtree,
};
use crate::ssi::{Loop, Provenance};

pub struct LoopReport {
    /// Its index is also that of the loop's chart.
    pub pipeline: PipelineId,
    pub span: Span,
    /// What it computes, if the compiler made it.
    pub purpose: Option<&'static str>,
    /// The cycles from one iteration's start to the next one's, and to its own end, not counting any waits.
    pub interval: u32,
    pub stages: u32,
    /// What keeps the interval from being shorter.
    pub limit: Option<String>,
    /// No schedule of these operations has a shorter interval, going by the ports alone or the recurrences alone.
    pub bound: u32,
    pub waits: BTreeSet<WaitsFor>,
    /// The interval and the waits together.
    pub cycles_per_iteration: Cycles,
    /// The reported loops that it runs, with no other between.
    pub inner_loops: Vec<PipelineId>,
    /// The style of control fills this in.
    pub probe: Option<LoopProbe>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum WaitsFor {
    InnerLoops,
    Divisions,
    Library,
    SkippedArms,
    Functions,
    Modules,
}

/// The signals of the design that show a bench when a loop is at work.
#[derive(Clone, Copy)]
pub struct LoopProbe {
    /// An iteration leaves the first stage.
    pub begins: Strobe,
    /// An iteration leaves the last stage.
    pub ends: Strobe,
    /// Whether another follows the one that ends.
    pub goes_on: Signal,
}

impl WaitsFor {
    pub fn name(self) -> &'static str {
        match self {
            WaitsFor::InnerLoops => "inner loops",
            WaitsFor::Divisions => "divisions",
            WaitsFor::Library => "the runtime library",
            WaitsFor::SkippedArms => "skipped arms",
            WaitsFor::Functions => "shared functions",
            WaitsFor::Modules => "your modules",
        }
    }
}

/// The loops of the runtime library are left out, since the user cannot change them. This also warns of each `pipeline`
/// pragma that the schedule does not meet.
pub fn loops(context: &Context, schedule: &Schedule, speculation: Speculation) -> Vec<LoopReport> {
    let hidden = library_loops(schedule);
    let mut reports = Vec::new();
    for (id, pipeline @ Pipeline { body, placement, .. }) in schedule.pipelines.iter() {
        let Some(repeated) = body.as_loop() else { continue };
        check_pragmas(context, schedule, pipeline, repeated);
        if hidden.contains(id) {
            continue;
        }
        let mut waits = waits(context, schedule, id);
        waits.extend((repeated.info.provenance == Provenance::Mixed).then_some(WaitsFor::Library));
        reports.push(LoopReport {
            pipeline: id,
            span: body.span.clone(),
            purpose: repeated.info.purpose,
            interval: placement.interval,
            stages: placement.stages,
            limit: placement.limit.map(|limit| limit.describe(context.graph)),
            bound: least_interval(context, body, speculation, placement.interval),
            waits,
            cycles_per_iteration: Cycles::ANY,
            inner_loops: inner_loops(schedule, id, &hidden),
            probe: None,
        });
    }
    reports
}

/// Gives each loop its cycles per iteration, once the style of control has settled its interval. Gives the call's time.
pub fn count_cycles(context: &Context, schedule: &Schedule, style: Style, reports: &mut [LoopReport]) -> CallTime {
    let mut intervals = SecondaryMap::new();
    for (id, pipeline) in schedule.pipelines.iter() {
        intervals[id] = pipeline.placement.interval;
    }
    for report in reports.iter() {
        intervals[report.pipeline] = report.interval;
    }
    let timing = timing(context, schedule, style, &intervals);
    for report in reports.iter_mut() {
        let uncounted = Cycles { is_open: !report.waits.is_empty(), ..Cycles::exactly(report.interval.into()) };
        report.cycles_per_iteration = timing.iterations[report.pipeline].unwrap_or(uncounted);
        // An iteration as the user wrote it is then any number of those that have been counted.
        let repeated = schedule.pipelines[report.pipeline].body.as_loop();
        report.cycles_per_iteration.is_open |= repeated.is_some_and(|own| own.info.provenance == Provenance::Mixed);
    }
    let overlapping = reports.iter().find(|report| Some(report.pipeline) == loop_of_calls(context, schedule));
    match (overlapping, timing.call) {
        (None, call) | (_, call @ CallTime::Clockless) => call,
        (Some(report), _) => CallTime::Counted(latency(schedule, report)),
    }
}

/// The loop that has an iteration for each call, if calls overlap.
fn loop_of_calls(context: &Context, schedule: &Schedule) -> Option<PipelineId> {
    let (_, child) = schedule.pipelines[PipelineId::TOP].body.children().next()?;
    context.graph.signature.pragmas.calls_overlap().then_some(child)
}

/// The time from such a call to its result, with what one iteration waits for.
fn latency(schedule: &Schedule, report: &LoopReport) -> Cycles {
    let Pipeline { body, placement, .. } = &schedule.pipelines[report.pipeline];
    let calls = body.nodes.iter().filter(|(_, node)| node.calls_endpoint());
    let stages = 1 + u64::from(calls.map(|(id, _)| placement[id].stage).max().unwrap_or(0));
    let with_stages = |cycles: u64| cycles.saturating_sub(report.interval.into()).saturating_add(stages);
    let Cycles { least, most, is_open } = report.cycles_per_iteration;
    Cycles { least: with_stages(least), most: with_stages(most), is_open }
}

/// The library's own loops, and the divisions inside them.
fn library_loops(schedule: &Schedule) -> EntitySet<PipelineId> {
    let mut found = EntitySet::new();
    for (id, pipeline) in schedule.pipelines.iter() {
        if pipeline.body.as_loop().is_some_and(|repeated| repeated.info.provenance == Provenance::Library) {
            found.insert(id);
            let inside = subtree(&schedule.pipelines, id).into_iter();
            found.extend(inside.filter(|&inner| !schedule.pipelines[inner].body.is_source_loop()));
        }
    }
    found
}

fn waits(context: &Context, schedule: &Schedule, id: PipelineId) -> BTreeSet<WaitsFor> {
    let mut found = BTreeSet::new();
    for node in schedule.pipelines[id].body.nodes.values() {
        let Some(inner) = callee(schedule, node) else {
            found.extend(calls_module(context.graph, node).then_some(WaitsFor::Modules));
            continue;
        };
        match schedule.pipelines[inner].body.kind {
            PipelineKind::Loop(repeated) if repeated.info.provenance == Provenance::Library => {
                found.insert(WaitsFor::Library);
            }
            PipelineKind::Loop(repeated) if repeated.info.purpose.is_some() => _ = found.insert(WaitsFor::Divisions),
            PipelineKind::Loop(_) => _ = found.insert(WaitsFor::InnerLoops),
            PipelineKind::Function(_) | PipelineKind::Top => _ = found.insert(WaitsFor::Functions),
            // What an arm itself waits for says more than that it is an arm.
            PipelineKind::SkippedArm | PipelineKind::Sequence => {
                let within = waits(context, schedule, inner);
                found.extend(if within.is_empty() { [WaitsFor::SkippedArms].into() } else { within });
            }
        }
    }
    found
}

fn inner_loops(schedule: &Schedule, outer: PipelineId, hidden: &EntitySet<PipelineId>) -> Vec<PipelineId> {
    let mut found = Vec::new();
    let mut seen = EntitySet::new();
    let mut pending = vec![outer];
    while let Some(id) = pending.pop() {
        let callees = schedule.pipelines[id].body.nodes.values().filter_map(|node| callee(schedule, node));
        for inner in callees.filter(|&inner| seen.insert(inner)) {
            let is_reported = schedule.pipelines[inner].body.is_loop() && !hidden.contains(inner);
            if is_reported { found.push(inner) } else { pending.push(inner) }
        }
    }
    found
}

fn check_pragmas(context: &Context, schedule: &Schedule, Pipeline { body, placement, .. }: &Pipeline, repeated: &Loop) {
    // The library's loops under a condition are for rare operands, such as subnormal numbers.
    let is_in_the_way = |launch: NodeId, inner: &Body| {
        let is_library = inner.as_loop().is_some_and(|own| own.info.provenance == Provenance::Library);
        inner.is_source_loop() && (!is_library || body.nodes[launch].path.is_empty())
    };
    for pragma in repeated.info.pragmas.iter() {
        let (Request::Pipeline(wanted) | Request::PipelineCalls(wanted)) = pragma.request else { continue };
        if let Some(limit) = placement.limit
            && placement.interval > wanted
        {
            pragma.refuse(format!(
                "the interval is {}, limited by {}",
                placement.interval,
                limit.describe(context.graph)
            ));
        } else if body.children().any(|(launch, child)| is_in_the_way(launch, &schedule.pipelines[child].body)) {
            pragma.refuse("it waits for a loop inside it that cannot be unrolled");
        } else if let Some(call) = body.function_calls().next() {
            let name = &context.graph.memories[call.function].name;
            pragma.refuse(format!("it waits for the shared function `{name}`, which `#pragma HLS inline` would copy"));
        }
    }
}
