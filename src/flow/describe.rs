//! What was built: a summary for people, and JSON for programs.

use std::fmt::Write;

use rustc_hash::FxHashSet;
use serde_json::{Value as Json, json};

use super::console::plural;
use super::estimate::{Demand, Estimate, range};
use super::options::Options;
use crate::base::{Memory, MemoryData, MemoryKind, Signature, Span};
use crate::hardware::{Bus, Cycles, FunctionReport, Hardware, LoopReport, Map, Role, Window};
use crate::ssi::{Graph, Remark};
use crate::target::{Resources, Storage};

/// The summary has one line for the checks, so it names only so many.
const MAX_LISTED_CHECKS: usize = 8;

/// Behind a bus, the RAM of an array parameter is part of the options.
pub fn storage_name(options: &Options, storage: Storage) -> &'static str {
    if options.bus.is_some() && storage == Storage::External { "RAM on the bus" } else { storage.name() }
}

pub fn target(options: &Options) -> String {
    format!("--{} for {} at {} ns", options.style().name(), options.device.name(), options.period())
}

/// A finished design, with what it is expected to take.
#[derive(Clone, Copy)]
pub struct Design<'d> {
    pub hardware: &'d Hardware,
    pub estimate: &'d Estimate,
}

/// Without a `design`, it has only the top and the checks. It ends with a warning if the design does not fit.
pub fn summary(options: &Options, graph: &Graph, design: Option<Design>) -> String {
    let mut text = format!("top `{}` ({})", graph.signature.name, graph.signature.span.brief());
    match design {
        Some(Design { hardware, .. }) => text += &format!(", {}\n{}", target(options), parts(options, graph, hardware)),
        None => text += "\n",
    }
    if options.checks {
        text += &checks(graph);
    }
    if let Some(Design { estimate, .. }) = design {
        text += &estimates(options, estimate);
        text.extend(estimate.misfit(options, &graph.signature.span).map(|warning| format!("{warning}\n")));
    }
    text
}

fn estimates(options: &Options, estimate: &Estimate) -> String {
    let time = estimate.time_in_words().map(|time| format!("  a call: {time}\n")).unwrap_or_default();
    let shares = estimate.demands(options).map(|Demand { noun, used, capacity, budget, .. }| {
        let limit = if budget == capacity { String::new() } else { format!(" (budget {budget})") };
        format!("{used}/{capacity} {noun}s{limit}")
    });
    format!("{time}  area on the {}: about {}\n", options.part().name, shares.join(", "))
}

/// One line for each loop, shared function, remark, memory and endpoint.
fn parts(options: &Options, graph: &Graph, hardware: &Hardware) -> String {
    let mut text = String::new();
    for report in &hardware.loops {
        let _ = writeln!(text, "  {}", loop_summary(report));
    }
    // The operators of one kind have one name.
    let mut by_name: Vec<Vec<&FunctionReport>> = Vec::new();
    for function in &hardware.functions {
        match by_name.iter_mut().find(|alike| alike[0].name == function.name) {
            Some(alike) => alike.push(function),
            None => by_name.push(vec![function]),
        }
    }
    for alike in by_name {
        let modules = if alike.len() == 1 { "one module".to_owned() } else { plural(alike.len() as u64, "module") };
        let calls = plural(alike.iter().map(|function| function.calls.len() as u64).sum::<u64>(), "call");
        let first = alike[0].calls[0].brief();
        let _ = writeln!(text, "  `{}`: {modules} shared by {calls}, the first at {first}", alike[0].name);
    }
    for Remark { span, text: remark } in graph.remarks.iter().chain(&hardware.remarks) {
        let _ = writeln!(text, "  at {}: {remark}", span.brief());
    }
    for memory in &hardware.memories {
        let depth = if memory.depth == MemoryData::UNKNOWN_DEPTH { "?".to_owned() } else { memory.depth.to_string() };
        let kind = storage_name(options, memory.storage);
        let _ = writeln!(text, "  `{}`: {kind}, {depth} × {}", memory.name, plural(memory.width, "bit"));
    }
    // The two ends of a channel have one line.
    let mut channels = FxHashSet::default();
    let mut is_new = |data: &MemoryData| data.channel().is_none_or(|channel| channels.insert(channel.number));
    for (memory, data) in graph.memories.iter().filter(|(_, data)| data.is_endpoint() && is_new(data)) {
        let _ = writeln!(text, "  `{}`: {}", data.name, endpoint_summary(graph, memory));
    }
    text
}

fn loop_summary(report: &LoopReport) -> String {
    let kind = report.purpose.unwrap_or("loop");
    format!("{kind} at {}: {}; {}", report.span.brief(), loop_speed(report), plural(report.stages, "stage"))
}

/// How fast a loop goes. The interval comes first only if it is the whole of an iteration's time.
pub fn loop_speed(report: &LoopReport) -> String {
    let limit = report.limit.as_ref().map(|limit| format!(", limited by {limit}")).unwrap_or_default();
    let interval = format!("interval {}{limit}", report.interval);
    let Some(waits) = loop_waits(report) else { return interval };
    let cycles = report.cycles_per_iteration;
    let doubt = if cycles.is_open { ", depending on the data" } else { "" };
    format!("{} cycles per iteration{doubt} ({interval}, plus {waits})", range(cycles))
}

/// What an iteration waits for, if any ever does.
pub fn loop_waits(report: &LoopReport) -> Option<String> {
    let causes: Vec<&str> = report.waits.iter().map(|cause| cause.name()).collect();
    let waits = report.cycles_per_iteration != Cycles::exactly(report.interval.into());
    waits.then(|| format!("waits for {}", causes.join(" and ")))
}

fn endpoint_summary(graph: &Graph, memory: Memory) -> String {
    let data = &graph.memories[memory];
    if data.kind == MemoryKind::Module {
        return "your module, which the design needs beside it".to_owned();
    }
    if let Some(channel) = data.channel() {
        return format!("channel, {} × {}", channel.capacity, plural(data.width, "bit"));
    }
    // A call of a stream has an operand only if it sends.
    let sends = graph.accesses().iter().any(|access| {
        access.memory == memory && access.action.calls_endpoint() && !access.action.operands().is_empty()
    });
    format!("stream {}, {}", if sends { "out" } else { "in" }, plural(data.width, "bit"))
}

fn checks(graph: &Graph) -> String {
    let remaining = graph.checks.iter().filter(|check| check.remains);
    let mut places: Vec<String> = remaining.map(|check| check.span.brief()).collect();
    let count = format!("{} of {}", places.len(), graph.checks.len());
    places.dedup();
    if places.len() > MAX_LISTED_CHECKS {
        places.splice(MAX_LISTED_CHECKS.., ["…".to_owned()]);
    }
    format!("  checks that remain: {count}{}{}\n", if places.is_empty() { "" } else { ", at " }, places.join(", "))
}

pub fn place(span: &Span) -> Json {
    span.position().map(|position| json!({"file": &*position.file, "line": position.line})).into()
}

/// What `--emit json` writes. Users' programs depend on every name here.
pub fn json(options: &Options, graph: &Graph, design: Design, map: Option<&Map>) -> String {
    let Design { hardware, estimate } = design;
    let signature = &graph.signature;
    let description = json!({
        "version": 1,
        "top": &*signature.name,
        "module": hardware.netlist.name,
        "style": options.style().name(),
        "device": options.device.name(),
        "period_ns": options.period(),
        "ports": ports(signature, hardware),
        "memories": memories(hardware),
        "loops": loops(hardware),
        "functions": functions(hardware),
        "estimate": estimate_json(estimate),
        "part": options.part().name,
        "capacity": resources(options.part().capacity()),
        "budget": resources(options.budget()),
        "bus": options.bus.zip(map).map(|(bus, map)| register_map(signature, bus, map)),
    });
    format!("{description:#}\n")
}

fn estimate_json(estimate: &Estimate) -> Json {
    let cycles = estimate.cycles();
    json!({
        "cycles": cycles.and_then(Cycles::single),
        "least_cycles": cycles.map(|cycles| cycles.least),
        "most_cycles": cycles.and_then(Cycles::bound),
        "luts": estimate.area.luts,
        "flip_flops": estimate.area.flip_flops,
        "multipliers": estimate.area.multipliers,
        "block_rams": estimate.area.block_rams,
    })
}

fn resources(Resources { luts, multipliers, block_rams }: Resources) -> Json {
    json!({"luts": luts, "multipliers": multipliers, "block_rams": block_rams})
}

fn ports(signature: &Signature, hardware: &Hardware) -> Json {
    let scalars: Vec<&str> = signature.scalars().map(|(parameter, _)| &*parameter.name).collect();
    let arrays: Vec<&str> = signature.arrays().map(|(parameter, ..)| &*parameter.name).collect();
    let ports = hardware.netlist.ports.iter().zip(&hardware.roles).map(|(port, role)| {
        let (role, parameter) = match *role {
            Role::Control(..) => ("control", None),
            Role::Argument(index) => ("argument", Some(scalars[index])),
            Role::Result => ("result", None),
            Role::Trap => ("trap", None),
            Role::Bus => ("bus", None),
            Role::Memory(array, _, pin) => (pin.name(), Some(arrays[array])),
            Role::Stream(array, pin) => (pin.name(), Some(arrays[array])),
        };
        json!({
            "name": port.name,
            "direction": if port.is_output { "output" } else { "input" },
            "width": hardware.netlist.width(port.signal),
            "role": role,
            "parameter": parameter,
        })
    });
    ports.collect()
}

fn memories(hardware: &Hardware) -> Json {
    let memories = hardware.memories.iter().map(|memory| {
        json!({
            "name": &*memory.name,
            "source": place(&memory.span),
            "kind": memory.storage.name(),
            "width": memory.width,
            "depth": (memory.depth != MemoryData::UNKNOWN_DEPTH).then_some(memory.depth),
        })
    });
    memories.collect()
}

fn loops(hardware: &Hardware) -> Json {
    let loops = hardware.loops.iter().map(|report| {
        let cycles = report.cycles_per_iteration;
        json!({
            "source": place(&report.span),
            "kind": report.purpose.unwrap_or("loop"),
            "interval": report.interval,
            "stages": report.stages,
            "limit": report.limit,
            "bound": report.bound,
            "cycles_per_iteration": cycles.bound().filter(|&most| most == cycles.least),
            "least_cycles_per_iteration": cycles.least,
            "most_cycles_per_iteration": cycles.bound(),
            "waits_for": report.waits.iter().map(|cause| cause.name()).collect::<Json>(),
        })
    });
    loops.collect()
}

fn functions(hardware: &Hardware) -> Json {
    let functions = hardware.functions.iter().zip(hardware.netlist.module_names()).map(|(function, module)| {
        json!({
            "name": &*function.name,
            "source": place(&function.span),
            "module": module,
            "calls": function.calls.len(),
        })
    });
    functions.collect()
}

fn register_map(signature: &Signature, bus: Bus, map: &Map) -> Json {
    let describe = |name: &str, window: &Window| {
        json!({
            "name": name,
            "offset": window.offset,
            "stride": window.stride(),
            "width": window.element.width,
            "depth": window.depth,
        })
    };
    let mut parameters = Vec::new();
    for ((parameter, _), window) in signature.scalars().zip(&map.arguments) {
        parameters.push(describe(&parameter.name, window));
    }
    for ((parameter, ..), window) in signature.arrays().zip(&map.arrays) {
        // A stream has no window.
        if let Some(window) = window {
            parameters.push(describe(&parameter.name, window));
        }
    }
    json!({
        "kind": bus.name(),
        "address_width": map.address_width,
        "result": map.result.map(|window| describe("result", &window)),
        "parameters": parameters,
    })
}
