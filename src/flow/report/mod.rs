//! `--report`: one page that needs no network. This gathers its data, and `report.js` draws them.

mod regions;
mod sources;
mod widths;

use serde_json::{Value as Json, json};

use self::sources::Sources;
use super::describe::{self, Design};
use super::estimate::{Demand, Estimate, range};
use super::measured::{LoopTime, Measured};
use super::options::Options;
use crate::base::{Memory, MemoryData};
use crate::hardware::{Chart, Hardware};
use crate::ssi::{Graph, Remark};

const PAGE: &str = include_str!("report.html");
const STYLE: &str = include_str!("report.css");
const SCRIPTS: [&str; 3] = [include_str!("report.js"), include_str!("schedule.js"), include_str!("graph.js")];

/// `original` is the graph before any pass. Only `sim` has anything `measured`.
pub fn html(options: &Options, original: &Graph, graph: &Graph, design: Design, measured: Option<&Measured>) -> String {
    let Design { hardware, estimate } = design;
    let mut sources = Sources::default();
    let mut data = json!({
        "top": &*graph.signature.name,
        "at": sources.place(&graph.signature.span),
        "target": describe::target(options),
        "loops": loops(hardware, &mut sources),
        "estimate": estimates(options, estimate),
        "measured": measured.map(measurements),
        "memories": memories(options, hardware, &mut sources),
        "remarks": remarks(graph, hardware, &mut sources),
        "charts": hardware.charts.iter().map(|drawn| chart(drawn, &mut sources)).collect::<Json>(),
        "widths": widths::rows(original, graph, &mut sources),
        "regions": regions::all(graph, &mut sources),
    });
    data["files"] = sources.into_json();
    // No text of the user's may end the script.
    let data = data.to_string().replace('<', "\\u003c");
    PAGE.replace("@style", STYLE).replace("@scripts", &SCRIPTS.concat()).replace("@data", &data)
}

fn loops(hardware: &Hardware, sources: &mut Sources) -> Json {
    let loops = hardware.loops.iter().map(|report| {
        json!({
            "at": sources.place(&report.span),
            "kind": report.purpose.unwrap_or("loop"),
            "interval": report.interval,
            "stages": report.stages,
            "limit": report.limit,
            "waits": describe::loop_waits(report),
            "cycles": range(report.cycles_per_iteration),
            "speed": describe::loop_speed(report),
            "chart": report.pipeline.as_u32(),
        })
    });
    loops.collect()
}

fn estimates(options: &Options, estimate: &Estimate) -> Json {
    let demands = estimate.demands(options).map(|Demand { noun, used, capacity, budget, .. }| {
        json!({"name": format!("{noun}s"), "used": used, "capacity": capacity, "budget": budget})
    });
    json!({"time": estimate.time_in_words(), "part": options.part().name, "area": demands})
}

fn measurements(Measured { unit, calls, total, loops }: &Measured) -> Json {
    let as_json = |time: &LoopTime| json!({"total": time.total, "own": time.own, "iterations": time.iterations});
    let loops = loops.map(|times| times.iter().map(as_json).collect::<Json>());
    json!({"unit": unit, "calls": calls, "total": total, "loops": loops})
}

fn memories(options: &Options, hardware: &Hardware, sources: &mut Sources) -> Json {
    let memories = hardware.memories.iter().map(|memory| {
        json!({
            "name": &*memory.name,
            "id": memory.memory.as_u32(),
            "at": sources.place(&memory.span),
            "kind": describe::storage_name(options, memory.storage),
            "width": memory.width,
            "depth": (memory.depth != MemoryData::UNKNOWN_DEPTH).then_some(memory.depth),
        })
    });
    memories.collect()
}

fn remarks(graph: &Graph, hardware: &Hardware, sources: &mut Sources) -> Json {
    graph
        .remarks
        .iter()
        .chain(&hardware.remarks)
        .map(|Remark { span, text }| json!({"at": sources.place(span), "text": text}))
        .collect()
}

fn chart(chart: &Chart, sources: &mut Sources) -> Json {
    let bars = chart.bars.iter().map(|bar| {
        json!({
            "kind": bar.kind,
            "name": bar.name.as_deref(),
            "at": sources.place(&bar.span),
            "stage": bar.stage,
            "last_stage": bar.last_stage,
            "start": bar.start,
            "finish": bar.finish,
            "overhang": bar.overhang,
            "memory": bar.memory.map(Memory::as_u32),
            "port": bar.port,
            "operands": bar.operands,
        })
    });
    let bars: Json = bars.collect();
    json!({
        "kind": chart.kind,
        "at": sources.place(&chart.span),
        "interval": chart.interval,
        "stages": chart.stages,
        "budget": chart.budget,
        "bars": bars,
    })
}
