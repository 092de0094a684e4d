//! Closes the timing of a clockless design: checks the routed delays, lengthens the lines that fail, and routes again.

mod check;
mod sdf;

use std::collections::BTreeMap;

use self::check::{Lines, Remedy, Rule, Slacks};
use self::sdf::{Delay, Routing};
use super::tools::Tools;
use super::{Findings, harness};
use crate::base::{Diagnostic, Result};
use crate::flow::describe::plural;
use crate::flow::say;
use crate::hardware::Hardware;
use crate::netlist::{Cell, Delays, Device, Instance, Netlist, Signal, instance_names};

const TRIES: u16 = 12;
/// The next placement moves every delay, so a repair aims for this much slack, in picoseconds.
const HEADROOM: i64 = 700;
/// nextpnr counts no time in the ECP5's clock network. The check must pass both with none and with this much.
const ECP5_CLOCK_NETWORK: i64 = 2500;
const LUTS: &str = "LUTS";

/// The design's delay lines, by their instances.
struct Tuner<'t> {
    hardware: &'t mut Hardware,
    delays: Delays,
    /// In the order of [`Lines::ends`].
    lines: Vec<usize>,
    /// For some groups, the line that has been put before the clock of their phase.
    phase_lines: BTreeMap<usize, usize>,
}

fn pin(pins: &[(&str, Signal)], name: &str) -> Option<Signal> {
    pins.iter().find(|pin| pin.0 == name).map(|pin| pin.1)
}

fn luts(netlist: &Netlist, line: usize) -> u64 {
    netlist.instances[line].parameters.iter().find(|parameter| parameter.0 == LUTS).map_or(0, |parameter| parameter.1)
}

pub fn close(tools: &Tools, hardware: &mut Hardware, findings: &mut Findings) -> Result<()> {
    let mut tuner = Tuner::new(hardware, tools.part.device)?;
    for line in tuner.lines.clone().into_iter().filter(|_| tools.options.shortest_lines) {
        tuner.resize(line, 1);
    }
    let (tries, mut attempt) = (tools.options.tries.unwrap_or(TRIES), 0);
    loop {
        let module = tools.synthesise(tuner.hardware)?;
        tools.route(attempt).inspect_err(|_| findings.area(&module))?;
        let slacks = tuner.check(&tools.routed_delays()?).map_err(|problem| {
            Diagnostic::error(format!("the routed delays cannot be checked, because of {problem}"))
        })?;
        attempt += 1;
        let Some((&(rule, group, remedy), &least)) = slacks.iter().min_by_key(|found| found.1) else {
            return Err(Diagnostic::bug("the clockless check has found nothing to check"));
        };
        let (failures, worst) =
            (slacks.values().filter(|&&slack| slack < 0).count(), tuner.complaint(rule, group, least));
        if failures > 0 && attempt < tries {
            say(&format!("try {attempt}: {} of {} checks fail; at worst, {worst}\n", failures, slacks.len()));
            tuner.repair(&slacks);
            continue;
        }
        findings.area(&module);
        tuner.report(findings, attempt, least);
        if failures == 0 {
            return Ok(());
        }
        let error = Diagnostic::error(worst).at(&tuner.hardware.groups[group].span);
        return Err(match remedy {
            Remedy::Lengthen(line) => error.note(format!(
                "the delay line `{}` is too short",
                instance_names(&tuner.hardware.netlist)[tuner.lines[line]]
            )),
            _ => error.note("the pulse reaches the group's registers at times that differ too much"),
        }
        .help("allow more --tries, raise --margin, or use --elastic"));
    }
}

impl<'t> Tuner<'t> {
    fn new(hardware: &'t mut Hardware, device: Device) -> Result<Tuner<'t>> {
        let instances = &hardware.netlist.instances;
        let all = || (0..instances.len()).filter(|&line| instances[line].cell.name == Cell::delay_line(device).name);
        let pulse_lines = hardware.groups.iter().map(|group| {
            all().find(|&line| pin(&instances[line].outputs, "late") == pin(&instances[group.instance].inputs, "pulse"))
        });
        let mut lines: Vec<usize> =
            pulse_lines.collect::<Option<_>>().ok_or_else(|| Diagnostic::bug("a pulse has no delay line"))?;
        lines.extend(all().filter(|line| !lines.contains(line)).collect::<Vec<_>>());
        Ok(Tuner { hardware, delays: Delays::of(device), lines, phase_lines: BTreeMap::new() })
    }

    fn resize(&mut self, line: usize, luts: u64) {
        let time = luts * u64::from(self.delays.line());
        self.hardware.netlist.instances[line].parameters = vec![(LUTS, luts), (Cell::TIME, time)];
    }

    fn check(&self, sdf: &str) -> std::result::Result<Slacks, String> {
        let (mut routing, netlist) = (Routing::parse(sdf)?, &self.hardware.netlist);
        // Each LUT's output, by the last three parts of its name.
        let mut outputs: BTreeMap<(&str, &str), Vec<usize>> = BTreeMap::new();
        for (pin, data) in routing.pins.iter().enumerate() {
            let is_output = data.arcs.iter().any(|arc| routing.pins[arc.0].cell != data.cell);
            if let [.., line, tap, "lut" | "lut_LC"] = data.cell.split('.').collect::<Vec<_>>()[..]
                && is_output
            {
                outputs.entry((line, tap)).or_default().push(pin);
            }
        }
        let names = instance_names(netlist);
        let ends = self.lines.iter().map(|&line| {
            match outputs.get(&(&names[line], &format!("chain[{}]", luts(netlist, line) - 1))) {
                Some(pins) if pins.len() == 1 => Ok(pins[0]),
                _ => Err(format!("the delay line `{}`, which the top does not have exactly once", names[line])),
            }
        });
        let ends = ends.collect::<std::result::Result<_, _>>()?;
        let lines = Lines { ends, groups: self.hardware.groups.len(), last_group: self.hardware.last_group };

        let ram = Delay { least: 0, most: self.delays.ram().into() };
        for pin in routing.pins.iter_mut().filter(|pin| pin.cell.starts_with(harness::RAM_DATA)) {
            pin.launches.iter_mut().for_each(|launch| launch.1 = launch.1 + ram);
        }
        let mut slacks = check::check(&routing, &lines)?;
        if self.delays.device == Device::Ecp5 {
            let network = Delay { least: ECP5_CLOCK_NETWORK, most: ECP5_CLOCK_NETWORK };
            let inside_buffers = |routing: &Routing, pin: usize| {
                routing.pins[pin].kind == "DCCA"
                    && routing.pins[pin].arcs.iter().all(|arc| routing.pins[arc.0].cell == routing.pins[pin].cell)
            };
            for pin in (0..routing.pins.len()).filter(|&pin| inside_buffers(&routing, pin)).collect::<Vec<_>>() {
                routing.pins[pin].arcs.iter_mut().for_each(|arc| arc.1 = arc.1 + network);
            }
            for (key, slack) in check::check(&routing, &lines)? {
                slacks.entry(key).and_modify(|least| *least = slack.min(*least)).or_insert(slack);
            }
        }
        Ok(slacks)
    }

    fn complaint(&self, rule: Rule, group: usize, slack: i64) -> String {
        let (group, time) = (&self.hardware.groups[group].description, format!("{:.2} ns", -slack as f64 / 1000.0));
        match rule {
            Rule::Setup => format!("the request of {group} arrives {time} before its data"),
            Rule::Hold => format!("the data of {group} changes {time} too early"),
            Rule::Result => format!("done_req comes {time} before the result"),
            Rule::Width => format!("the pulse of {group} is {time} too narrow"),
            Rule::Gap => format!("the pulse of {group} follows another {time} too soon"),
        }
    }

    fn repair(&mut self, slacks: &Slacks) {
        let mut lacking: BTreeMap<Remedy, i64> = BTreeMap::new();
        for (&(.., remedy), &slack) in slacks.iter().filter(|found| *found.1 < HEADROOM) {
            lacking.entry(remedy).and_modify(|most| *most = (*most).max(HEADROOM - slack)).or_insert(HEADROOM - slack);
        }
        for (remedy, time) in lacking {
            let line = match remedy {
                Remedy::Lengthen(line) => self.lines[line],
                Remedy::DelayPhase(group) => self.phase_line(group),
                Remedy::PlaceAgain => continue,
            };
            self.resize(line, luts(&self.hardware.netlist, line) + (time as u64).div_ceil(self.delays.line().into()));
        }
    }

    /// The phase ends the pulse and the group's enables, so a later phase lets both last longer.
    fn phase_line(&mut self, group: usize) -> usize {
        let (netlist, click) = (&mut self.hardware.netlist, self.hardware.groups[group].instance);
        *self.phase_lines.entry(group).or_insert_with(|| {
            let name = format!("{}_hold", netlist.instances[click].name);
            let late = netlist.outside(1, &format!("{name}_pulse"));
            let pulses = netlist.instances[click].inputs.iter_mut().filter(|input| input.0 == "pulse");
            let inputs = pulses.map(|input| ("early", std::mem::replace(&mut input.1, late))).collect();
            let cell = Cell::delay_line(self.delays.device);
            netlist.instances.push(Instance {
                cell,
                name,
                parameters: Vec::new(),
                inputs,
                outputs: vec![("late", late)],
            });
            netlist.instances.len() - 1
        })
    }

    fn report(&self, findings: &mut Findings, tries: u16, least: i64) {
        let lengths: Vec<u64> = self
            .lines
            .iter()
            .chain(self.phase_lines.values())
            .map(|&line| luts(&self.hardware.netlist, line))
            .collect();
        let (total, slack) = (lengths.iter().sum::<u64>(), least as f64 / 1000.0);
        findings.add(
            "delay lines",
            format!("{}, of {} in all", lengths.len(), plural(total, "LUT")),
            "line_luts",
            total,
        );
        findings.add("least slack", format!("{slack:.2} ns"), "slack_ns", slack);
        findings.count("tries", "tries", tries.into());
    }
}
