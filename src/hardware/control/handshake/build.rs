//! Emits the datapath, and then builds, checks and instantiates the network that fires it.

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

use super::construct::construct;
use super::islands::is_island;
use super::library::{GroupCell, Library};
use super::network::{GroupId, Network};
use super::verify::verify;
use super::{clockless, elastic};
use crate::base::format::{Field, Format, Piece};
use crate::base::{Diagnostic, Result};
use crate::hardware::control::lockstep;
use crate::hardware::datapath::{Circuit, Emitted, emit};
use crate::hardware::design::Hardware;
use crate::hardware::options::Options;
use crate::hardware::report::{Channel, GroupReport};
use crate::netlist::{Netlist, Print};
use crate::schedule::{Condition, Context, PipelineId, Schedule, Speculation};
use crate::ssi::Value;

pub fn build<'g>(context: &Context<'g>, schedule: &Schedule<'g>, options: &Options) -> Result<Hardware> {
    // Such a top waits for nothing, so no network is left round it.
    if is_island(context, &schedule.pipelines[PipelineId::TOP].body) {
        return lockstep::build(context, schedule, options);
    }
    let mut circuit = Circuit::new(context, schedule, options);
    if context.target.has_clock {
        build_from(elastic::Cells::new(&mut circuit), circuit)
    } else {
        build_from(clockless::Cells::new(&mut circuit), circuit)
    }
}

fn build_from(mut library: impl Library, mut circuit: Circuit) -> Result<Hardware> {
    let Circuit { context, schedule, options, .. } = circuit;
    let emitted = emit(&mut circuit, &mut library);
    let mut network = construct(context, &mut circuit.netlist, &mut library, &emitted);
    let slowed = library.adapt(context, &mut network);
    verify(&network).map_err(|fault| {
        let span = &schedule.pipelines[fault.pipeline].body.span;
        Diagnostic::bug(format!("the handshake network is wrong: {}", fault.problem)).at(span)
    })?;
    let cells = library.instantiate(&mut circuit.netlist, &network);
    let channels = trace(context, &mut circuit.netlist, &emitted);

    let (mut hardware, endpoints) = circuit.finish(Speculation::Forbidden);
    for report in hardware.loops.iter_mut().filter(|report| slowed.contains(&report.pipeline)) {
        report.interval += 1;
        report.limit = Some("the length of a ready path".to_owned());
    }
    for report in &mut hardware.loops {
        report.probe = network.subnetworks[&report.pipeline].probe;
    }
    hardware.groups = cells.iter().map(|(id, cell)| describe(schedule, &network, id, cell)).collect();
    hardware.last_group = network.subnetworks[&PipelineId::TOP].last.index();
    hardware.traced = options.traces.then(|| (context.graph.clone(), channels));
    library.connect(endpoints, &mut hardware, context, options)?;
    Ok(hardware)
}

fn describe(schedule: &Schedule, network: &Network, id: GroupId, cell: &GroupCell) -> GroupReport {
    let group = &network.groups[id];
    let body = &schedule.pipelines[group.pipeline].body;
    let number = id.index() - network.subnetworks[&group.pipeline].first.index();
    // An edge that stays empty waits for its last sender: the end of a child that has started, or a loop's test.
    let senders =
        cell.inputs.iter().map(|&edge| network.edges[edge].senders.last().map_or(id, |last| last.group).index());
    GroupReport {
        instance: cell.instance,
        description: format!("group {number} of the {} at {}", body.kind.name(), body.span.brief()),
        span: group.span.clone(),
        senders: senders.collect(),
        is_endpoint: false,
        is_island: group.island_finish.is_some(),
    }
}

/// Adds a print for each probe, and gives their channels. An island starts iterations on a guess, so it has none.
fn trace(context: &Context, netlist: &mut Netlist, emitted: &Emitted) -> Vec<Channel> {
    let mut channels = Vec::new();
    for pipeline in emitted.pipelines.values().filter(|each| !is_island(context, &each.sites.pipeline.body)) {
        let numbered = pipeline.probes.iter().zip(channels.len()..);
        let predicates: FxHashMap<Value, usize> =
            numbered.filter(|(probe, _)| probe.path.is_none()).map(|(probe, number)| (probe.value, number)).collect();
        for probe in &pipeline.probes {
            let format = Format(vec![
                Piece::Text(format!("{}{} ", Channel::MARK, channels.len()).into_bytes()),
                Piece::Field(Field { conversion: b'x', ..Field::default() }),
                Piece::Text(b"\n".to_vec()),
            ]);
            netlist.prints.push(Print { strobe: probe.strobe, format, arguments: vec![probe.signal] });
            // A value cannot be compared if the circuit has no signal for a predicate that it depends on.
            let guard = |condition: &Condition| Some((*predicates.get(&condition.predicate)?, condition.holds));
            let guards = probe.path.as_ref().and_then(|path| path.iter().map(guard).collect());
            channels.push(Channel { value: probe.value, guards });
        }
    }
    channels
}
