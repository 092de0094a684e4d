//! A unit's logic and registers.
//!
//! A value that outlives its stage is saved in a register, where it stays for one interval. If it is needed for
//! longer, it moves on to another as the next iteration's value arrives.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::emit::{Control, Emitted, Emitter, Launch, Probe, Ring, Step};
use super::schedule::ONCE;
use super::unit::{Node, Unit, Work};
use crate::base::{Bits, Op};
use crate::hardware::Style;
use crate::hardware::links::Wait;
use crate::hardware::memory::Request;
use crate::netlist::{Print, Signal, Strobe};
use crate::ssi::{Access, Action, Carried, Def, Value};

pub struct Datapath<'d, 'u, 'c, 'g> {
    shared: &'d mut Emitter<'c, 'g>,
    unit: &'u Unit<'g>,
    steps: Vec<Step>,
    /// Imports and the call's arguments, and then the first form of each root that has been made.
    made: FxHashMap<Value, Signal>,
    /// Each value in each stage that has asked for it.
    staged: FxHashMap<(Value, u32), Signal>,
    /// The lanes whose register holds their `next`, by its origin, with the stage that writes it.
    nexts: FxHashMap<Value, (Signal, u32)>,
    /// Each header in the cycle in which the iteration before, if there is one, computes it.
    forwarded: FxHashMap<Value, Signal>,
    rings: BTreeSet<Ring>,
    waits: Vec<Wait>,
}

/// How a parent starts a child.
pub struct Entry {
    strobe: Strobe,
    /// One for each lane.
    values: Vec<Signal>,
}

impl<'d, 'u, 'c, 'g> Datapath<'d, 'u, 'c, 'g> {
    /// Also gives the unit's results.
    pub fn emit(
        shared: &'d mut Emitter<'c, 'g>,
        control: &mut dyn Control,
        unit: &'u Unit<'g>,
        name: String,
        given: FxHashMap<Value, Signal>,
        entry: Option<Entry>,
    ) -> (Emitted<'u, 'g>, Vec<Signal>) {
        let (number, section) = (shared.opened, shared.netlist.section);
        shared.opened += 1;
        let steps = control.open(&mut shared.netlist, &name, unit, entry.as_ref().map(|entry| entry.strobe.enable));
        let (staged, nexts, forwarded, rings, waits) = Default::default();
        let mut datapath = Datapath { shared, unit, steps, made: given, staged, nexts, forwarded, rings, waits };
        datapath.declare();
        entry.iter().for_each(|entry| datapath.carry(entry));
        let children = datapath.effects(control);
        let goes_on = unit.body.repeated.zip(unit.body.test()).map(|(repeated, test)| {
            let (decided, schedule) = (unit.schedule.stage[test], &unit.schedule);
            [decided, decided.max(schedule.interval - 1), schedule.stages - 1]
                .map(|stage| datapath.read(repeated.predicate, stage))
        });
        let results = datapath.results();
        let probes = if datapath.shared.context.options.traces { datapath.probes() } else { Vec::new() };
        (
            Emitted {
                unit,
                name,
                number,
                section,
                goes_on,
                rings: datapath.rings,
                children,
                waits: datapath.waits,
                probes,
            },
            results,
        )
    }

    fn nodes(&self) -> impl Iterator<Item = (usize, &'u Node<'g>, u32)> + use<'u, 'g> {
        let unit = self.unit;
        unit.body.nodes.iter().enumerate().map(|(index, node)| (index, node, unit.schedule.stage[index]))
    }

    fn lanes(&self) -> impl Iterator<Item = (&'u Carried, u32)> + use<'u, 'g> {
        self.nodes()
            .filter_map(|(_, node, stage)| if let Work::Carry(lane) = &node.work { Some((lane, stage)) } else { None })
    }

    fn name(&mut self, signal: Signal, value: Value, suffix: &str) -> Signal {
        self.shared.netlist.locate(signal, &self.shared.context.graph.values[value].span);
        match &self.shared.context.graph.values[value].name {
            Some(name) => self.shared.netlist.named(signal, &format!("{name}{suffix}")),
            None => signal,
        }
    }

    /// Makes the signals that are read before they are driven.
    fn declare(&mut self) {
        let graph = self.shared.context.graph;
        for (lane, stage) in self.lanes() {
            let name = graph.values[lane.header].name.as_deref().unwrap_or("carried");
            let register = self.shared.netlist.register(graph.width(lane.header), name, None);
            self.made.insert(lane.header, register);
            self.forwarded.insert(lane.header, self.shared.netlist.wire(graph.width(lane.header)));
            if !self.keeps_header(lane, stage) {
                self.nexts.insert(graph.origin(lane.next), (register, stage));
            }
        }
        for (_, child) in self.unit.body.children() {
            self.made.extend(
                child.body.results.iter().map(|&(outer, _)| (outer, self.shared.netlist.wire(graph.width(outer)))),
            );
        }
    }

    fn carry(&mut self, entry: &Entry) {
        for ((lane, stage), &first) in self.lanes().zip(&entry.values) {
            let (step, register, next) =
                (self.steps[stage as usize], self.made[&lane.header], self.read(lane.next, stage));
            let kept = self.unit.body.repeated.filter(|_| self.keeps_header(lane, stage));
            let strobe = self.active(stage, kept.map(|repeated| (repeated.predicate, true)).as_slice());
            self.shared.netlist.update(register, entry.strobe, first);
            self.shared.netlist.update(register, strobe, next);
            let forwarded = self.shared.netlist.select(step.is_occupied, next, register);
            self.name(forwarded, lane.header, "_forwarded");
            self.shared.netlist.drive(self.forwarded[&lane.header], forwarded);
        }
    }

    fn effects(&mut self, control: &mut dyn Control) -> Vec<Launch<'u, 'g>> {
        // Older iterations are in later stages, and print first.
        let mut nodes: Vec<_> = self.nodes().collect();
        nodes.sort_by_key(|&(_, node, stage)| {
            std::cmp::Reverse(if node.access().is_some_and(|a| a.action.address().is_none()) { stage } else { 0 })
        });
        let mut children = Vec::new();
        for (index, node, stage) in nodes {
            match &node.work {
                Work::Access(access) => self.access(index, node, access, stage),
                Work::Launch(child) => children.push(self.launch(control, node, child, stage)),
                _ => {}
            }
        }
        children
    }

    /// Whether the header is a result, and its register can serve as that by not changing in the last iteration.
    fn keeps_header(&self, lane: &Carried, stage: u32) -> bool {
        let (Unit { body, schedule, .. }, context) = (self.unit, self.shared.context);
        let is_result =
            |value| body.results.iter().any(|&(_, inner)| context.graph.origin(inner) == context.graph.origin(value));
        let in_time = |test: usize| {
            let has_slack = schedule.finish[test] + context.timing.delays.select(u32::BITS) <= context.timing.budget();
            schedule.stage[test] < stage || schedule.stage[test] == stage && has_slack
        };
        is_result(lane.header) && !is_result(lane.next) && body.test().is_some_and(in_time)
    }

    /// Registers that hold the results once the unit has ended.
    fn results(&mut self) -> Vec<Signal> {
        let graph = self.shared.context.graph;
        let keeps: FxHashMap<Value, u32> = self
            .nodes()
            .filter_map(|(_, node, stage)| if let Work::Keep(value) = node.work { Some((value, stage)) } else { None })
            .collect();
        let results = self.unit.body.results.iter().map(|&(_, inner)| {
            let origin = graph.origin(inner);
            if self.lanes().any(|(lane, stage)| lane.header == origin && self.keeps_header(lane, stage)) {
                return self.made[&origin];
            }
            match keeps.get(&inner) {
                _ if self.unit.body.repeated.is_none() => self.read(inner, self.unit.schedule.stages),
                Some(&stage) => {
                    let value = self.read(inner, stage);
                    let kept = self.shared.netlist.sampled(self.steps[stage as usize].fires, value);
                    self.name(kept, origin, "_last")
                }
                None => self.nexts[&origin].0,
            }
        });
        results.collect()
    }

    /// Each root and each predicate, in the first stage that has it.
    fn probes(&mut self) -> Vec<Probe> {
        let (context, Unit { body, schedule, .. }) = (self.shared.context, self.unit);
        let mut wanted: Vec<_> =
            body.producers.iter().map(|(&root, &index)| (root, Some(body.nodes[index].path.to_vec()))).collect();
        wanted.extend(body.nodes.iter().flat_map(|node| node.path.iter()).map(|step| (step.0, None)));
        wanted.sort();
        wanted.dedup();
        let probes = wanted.into_iter().map(|(value, path)| {
            let producers = context.roots([value]).into_iter().filter_map(|root| body.producers.get(&root));
            let stage = producers.map(|&index| schedule.stage[index] + u32::from(body.nodes[index].is_clocked)).max();
            let stage = stage.unwrap_or(0);
            Probe { value, strobe: self.steps[stage as usize].fires, signal: self.read(value, stage), path }
        });
        probes.collect()
    }

    /// Whether the iteration in `stage` takes `path`.
    fn guard(&mut self, stage: u32, path: &[(Value, bool)]) -> Signal {
        let conditions = path.iter().map(|&(predicate, holds)| {
            let condition = self.read(predicate, stage);
            if holds { condition } else { self.shared.netlist.not(condition) }
        });
        let conditions: Vec<Signal> = conditions.collect();
        self.shared.netlist.all(&conditions)
    }

    /// An iteration leaves `stage` along `path`.
    fn active(&mut self, stage: u32, path: &[(Value, bool)]) -> Strobe {
        let guard = self.guard(stage, path);
        self.shared.netlist.only_if(self.steps[stage as usize].fires, guard)
    }

    fn access(&mut self, index: usize, node: &Node, access: &Access, stage: u32) {
        if access.action.is_load() && !node.is_clocked {
            return;
        }
        let strobe = self.active(stage, if node.is_guarded { &node.path } else { &[] });
        let operands: Vec<Signal> = access.action.operands().iter().map(|&operand| self.read(operand, stage)).collect();
        if access.action.is_call() {
            let (guard, Emitter { netlist, links, context, .. }) = (self.guard(stage, &node.path), &mut *self.shared);
            let link = links.get(netlist, context.graph, access.store);
            return self.waits.push(link.call(netlist, stage, guard, strobe, operands));
        }
        let Emitter { netlist, memories, .. } = &mut *self.shared;
        if let Action::Print { format, .. } = &access.action {
            return netlist.prints.push(Print { strobe, format: format.clone(), arguments: operands });
        }
        let request = Request { strobe, address: operands[0], data: operands.get(1).copied() };
        memories.request(netlist, access.store, self.unit.schedule.port[index], request);
    }

    fn launch(&mut self, control: &mut dyn Control, node: &Node, child: &'u Unit<'g>, stage: u32) -> Launch<'u, 'g> {
        let graph = self.shared.context.graph;
        // The child reads its imports from the moment of the launch, in the registers of the stage after.
        child.body.imports.iter().for_each(|&import| _ = self.read(import, stage));
        let imports = child.body.imports.iter().map(|&import| (import, self.read(import, stage + 1))).collect();
        let lanes =
            child.body.repeated.iter().flat_map(|repeated| &repeated.carried).filter(|lane| graph.is_data(lane.entry));
        let values = lanes.map(|lane| self.read(lane.entry, stage)).collect();
        let name = format!("{}{}", child.kind(), child.span.position().map_or(0, |position| position.line));
        let (guard, strobe) = (self.guard(stage, &node.path), self.active(stage, &node.path));
        self.shared.netlist.named(strobe.enable, &format!("{name}_start"));

        let outer_section = self.shared.netlist.section;
        let interval =
            child.body.repeated.map(|_| format!(", interval {}", child.schedule.interval)).unwrap_or_default();
        self.shared.netlist.open_section(format!("The {} at {}{interval}", child.kind(), child.span.brief()));
        let (emitted, results) =
            Datapath::emit(self.shared, control, child, name, imports, Some(Entry { strobe, values }));
        for (&(outer, _), result) in child.body.results.iter().zip(results) {
            self.shared.netlist.drive(self.made[&outer], result);
        }
        self.shared.netlist.section = outer_section;
        Launch { stage, guard, child: emitted }
    }

    /// Notes that the stage `read` needs a register that the stage `written` loads.
    fn hold(&mut self, written: u32, read: u32) {
        if self.unit.schedule.interval != ONCE {
            self.rings.insert(Ring { first: written, last: read, may_meet: true, passes_data: false });
        }
    }

    /// The value that belongs to the iteration in `stage`.
    fn read(&mut self, value: Value, stage: u32) -> Signal {
        let context = self.shared.context;
        let origin = context.graph.origin(value);
        if let Some(&signal) = self.staged.get(&(origin, stage)) {
            return signal;
        }
        let (interval, width) = (self.unit.schedule.interval, context.graph.width(origin));
        let in_lane = self
            .nexts
            .get(&origin)
            .copied()
            .filter(|&(_, written)| (written + 1..=written + interval).contains(&stage));
        let signal =
            match (context.graph.def(origin), context.only_input[origin], self.unit.body.producers.get(&origin)) {
                (Def::Constant(bits), ..) => self.shared.netlist.constant(bits.clone()),
                (Def::Undefined, ..) => self.shared.netlist.constant(Bits::zero(width)),
                _ if let Some((register, written)) = in_lane => {
                    self.hold(written, stage);
                    register
                }
                (_, Some(input), _) => self.read(input, stage),
                (_, _, Some(&producer)) => self.root(origin, producer, stage),
                (Def::Op(op, operands), ..) if context.is_free(origin) => self.compute(*op, operands, width, stage),
                _ => self.made[&origin],
            };
        self.staged.insert((origin, stage), signal);
        signal
    }

    fn compute(&mut self, op: Op, operands: &[Value], width: u32, stage: u32) -> Signal {
        let operands: Vec<Signal> = operands.iter().map(|&operand| self.read(operand, stage)).collect();
        self.shared.netlist.op(op, &operands, width)
    }

    fn root(&mut self, root: Value, producer: usize, stage: u32) -> Signal {
        let (node, own_stage, interval) =
            (&self.unit.body.nodes[producer], self.unit.schedule.stage[producer], self.unit.schedule.interval);
        // The last stage in which it is there without a copy.
        let last = own_stage + if node.child().is_some() { interval } else { node.is_clocked.into() };
        if stage > last {
            let copied = last + (stage - last - 1) / interval * interval;
            let value = self.read(root, copied);
            let copy = self.shared.netlist.sampled(self.steps[copied as usize].copies, value);
            self.hold(copied, stage);
            return self.name(copy, root, &format!("_s{}", copied + 1));
        }
        let width = self.shared.context.graph.width(root);
        let signal = match &node.work {
            Work::Op(_) if self.shared.multipliers.is_shared(root) => {
                let operands = [0, 1].map(|side| self.read(self.shared.context.graph.operands(root)[side], stage));
                let Emitter { netlist, multipliers, .. } = &mut *self.shared;
                multipliers.product(netlist, root, self.steps[stage as usize].fires.enable, operands)
            }
            Work::Op(_) if let Def::Op(op, operands) = self.shared.context.graph.def(root) => {
                self.compute(*op, operands, width, stage)
            }
            Work::Merge { predicate, inputs } => {
                self.compute(Op::Select, &[*predicate, inputs[1], inputs[0]], width, stage)
            }
            Work::Access(access) if self.shared.context.graph.stores[access.store].is_called() => {
                self.shared.links.get(&mut self.shared.netlist, self.shared.context.graph, access.store).word
            }
            Work::Access(access) if node.is_clocked => self.shared.memories.read_data(
                &mut self.shared.netlist,
                access.store,
                self.unit.schedule.port[producer],
            ),
            Work::Access(access) => {
                let address = self.read(access.action.operands()[0], stage);
                self.shared.memories.read(&mut self.shared.netlist, access.store, address)
            }
            Work::Carry(_) => {
                let may_meet = stage + interval == own_stage;
                self.rings.insert(Ring { first: stage, last: own_stage, may_meet, passes_data: true });
                if may_meet { self.forwarded[&root] } else { self.made[&root] }
            }
            _ => {
                self.hold(own_stage, stage);
                self.made[&root]
            }
        };
        let is_logic = !node.is_clocked && !matches!(node.work, Work::Carry(_));
        let is_timed = is_logic && self.shared.context.options.style == Style::Async;
        let signal = self.shared.netlist.delayed(signal, if is_timed { node.delay } else { 0 });
        self.name(signal, root, "")
    }
}
