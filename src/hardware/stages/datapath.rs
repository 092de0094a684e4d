//! A unit's logic and registers.
//!
//! A value that outlives its stage is saved in a register, where it stays for one interval. If it is needed for
//! longer, it moves on to another as the next iteration's value arrives.

use rustc_hash::FxHashMap;

use super::control::{Control, Shared};
use super::unit::{Node, Unit, Work};
use crate::base::{Bits, Op};
use crate::hardware::memory::Request;
use crate::netlist::{Print, Signal};
use crate::ssi::{Access, Action, Carried, Def, Value};

pub struct Datapath<'d, 'c, 'g> {
    shared: &'d mut Shared<'c, 'g>,
    unit: &'d Unit<'g>,
    control: &'d Control,
    /// Imports and the call's arguments, and then the first form of each root that has been made.
    made: FxHashMap<Value, Signal>,
    /// Each value in each stage that has asked for it.
    staged: FxHashMap<(Value, u32), Signal>,
    /// The lanes whose register holds their `next`, by its origin, with the stage that writes it.
    nexts: FxHashMap<Value, (Signal, u32)>,
    /// Each header in the cycle in which the iteration before, if there is one, computes it.
    forwarded: FxHashMap<Value, Signal>,
}

impl<'d, 'c, 'g> Datapath<'d, 'c, 'g> {
    pub fn new(
        shared: &'d mut Shared<'c, 'g>,
        unit: &'d Unit<'g>,
        control: &'d Control,
        given: FxHashMap<Value, Signal>,
    ) -> Self {
        let (staged, nexts, forwarded) = Default::default();
        Datapath { shared, unit, control, made: given, staged, nexts, forwarded }
    }

    fn nodes(&self) -> impl Iterator<Item = (usize, &'d Node<'g>, u32)> + use<'d, 'g> {
        let unit = self.unit;
        unit.body.nodes.iter().enumerate().map(|(index, node)| (index, node, unit.schedule.stage[index]))
    }

    fn lanes(&self) -> impl Iterator<Item = (&'d Carried, u32)> + use<'d, 'g> {
        self.nodes()
            .filter_map(|(_, node, stage)| if let Work::Carry(lane) = &node.work { Some((lane, stage)) } else { None })
    }

    fn name(&mut self, signal: Signal, value: Value, suffix: &str) -> Signal {
        match &self.shared.context.graph.values[value].name {
            Some(name) => self.shared.netlist.named(signal, &format!("{name}{suffix}")),
            None => signal,
        }
    }

    /// `entries` has one signal for each lane.
    pub fn emit(&mut self, entries: &[Signal]) {
        let graph = self.shared.context.graph;
        for (lane, stage) in self.lanes() {
            let name = graph.values[lane.header].name.as_deref().unwrap_or("carried");
            let register = self.shared.netlist.register(self.shared.clock, graph.width(lane.header), name, None);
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
        for ((lane, stage), &entry) in self.lanes().zip(entries) {
            let mut conditions = vec![self.control.valid[stage as usize], self.control.advance];
            conditions.extend(
                self.unit
                    .body
                    .repeated
                    .filter(|_| self.keeps_header(lane, stage))
                    .map(|l| self.read(l.predicate, stage)),
            );
            let (register, next, enable) =
                (self.made[&lane.header], self.read(lane.next, stage), self.shared.netlist.all(&conditions));
            self.shared.netlist.update(register, self.control.start, entry);
            self.shared.netlist.update(register, enable, next);
            let forwarded = self.shared.netlist.select(self.control.valid[stage as usize], next, register);
            self.name(forwarded, lane.header, "_forwarded");
            self.shared.netlist.drive(self.forwarded[&lane.header], forwarded);
        }
        // Older iterations are in later stages, and print first.
        let mut nodes: Vec<_> = self.nodes().collect();
        nodes.sort_by_key(|&(_, node, stage)| {
            std::cmp::Reverse(if node.access().is_some_and(|a| a.action.address().is_none()) { stage } else { 0 })
        });
        let mut busy = Vec::new();
        for (index, node, stage) in nodes {
            match &node.work {
                Work::Access(access) => self.access(index, node, access, stage),
                Work::Launch(child) => busy.push(self.launch(node, child, stage)),
                _ => {}
            }
        }
        if !busy.is_empty() {
            let netlist = &mut self.shared.netlist;
            let waits = netlist.any(&busy);
            let advance = netlist.not(waits);
            netlist.named(advance, &format!("{}_advance", self.control.name));
            netlist.drive(self.control.advance, advance);
        }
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
    pub fn results(&mut self) -> Vec<Signal> {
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
                    let (value, enable) = (self.read(inner, stage), self.active(stage, &[]));
                    let kept = self.shared.netlist.sampled(self.shared.clock, enable, value);
                    self.name(kept, origin, "_last")
                }
                None => self.nexts[&origin].0,
            }
        });
        results.collect()
    }

    /// High if the unit leaves `stage` on this edge, along `path`.
    fn active(&mut self, stage: u32, path: &[(Value, bool)]) -> Signal {
        let mut conditions = vec![self.shared.netlist.all(&[self.control.valid[stage as usize], self.control.advance])];
        for &(predicate, holds) in path {
            let condition = self.read(predicate, stage);
            conditions.push(if holds { condition } else { self.shared.netlist.not(condition) });
        }
        self.shared.netlist.all(&conditions)
    }

    fn access(&mut self, index: usize, node: &Node, access: &Access, stage: u32) {
        if access.action.is_load() && !node.is_clocked {
            return;
        }
        let enable = self.active(stage, if node.is_guarded { &node.path } else { &[] });
        let operands: Vec<Signal> = access.action.operands().iter().map(|&operand| self.read(operand, stage)).collect();
        let Shared { netlist, memories, clock, .. } = &mut *self.shared;
        if let Action::Print { format, .. } = &access.action {
            return netlist.prints.push(Print { clock: *clock, enable, format: format.clone(), arguments: operands });
        }
        let request = Request { enable, address: operands[0], data: operands.get(1).copied() };
        memories.request(netlist, access.store, self.unit.schedule.port[index], request);
    }

    /// Gives the child's busy signal.
    fn launch(&mut self, node: &Node, child: &Unit<'g>, stage: u32) -> Signal {
        let graph = self.shared.context.graph;
        let imports = child.body.imports.iter().map(|&import| (import, self.read(import, stage + 1))).collect();
        let lanes =
            child.body.repeated.iter().flat_map(|repeated| &repeated.carried).filter(|lane| graph.is_data(lane.entry));
        let entries: Vec<Signal> = lanes.map(|lane| self.read(lane.entry, stage)).collect();
        let kind = child.body.repeated.map_or("part", |repeated| repeated.about.purpose.unwrap_or("loop"));
        let name = format!("{kind}{}", child.span.position().map_or(0, |position| position.line));
        let start = self.active(stage, &node.path);
        self.shared.netlist.named(start, &format!("{name}_start"));

        let (outer_section, schedule) = (self.shared.netlist.section, &child.schedule);
        let interval = child.body.repeated.map(|_| format!(", interval {}", schedule.interval)).unwrap_or_default();
        self.shared.netlist.open_section(format!("The {kind} at {}{interval}", child.span.brief()));
        let control = self.shared.control(name, child, start);
        let mut inner = Datapath::new(self.shared, child, &control, imports);
        inner.emit(&entries);
        let goes_on = child.body.repeated.zip(child.body.test()).map(|(repeated, test)| {
            let decided = schedule.stage[test];
            [decided, decided.max(schedule.interval - 1), schedule.stages - 1]
                .map(|stage| inner.read(repeated.predicate, stage))
        });
        for (&(outer, _), result) in child.body.results.iter().zip(inner.results()) {
            self.shared.netlist.drive(self.made[&outer], result);
        }
        let finish = self.shared.sequence(child, &control, goes_on);
        let busy = self.shared.busy(&control, finish);
        self.shared.netlist.section = outer_section;
        busy
    }

    /// The value that belongs to the iteration in `stage`.
    fn read(&mut self, value: Value, stage: u32) -> Signal {
        let context = self.shared.context;
        let origin = context.graph.origin(value);
        if let Some(&signal) = self.staged.get(&(origin, stage)) {
            return signal;
        }
        let (interval, width) = (self.unit.schedule.interval, context.graph.width(origin));
        let in_lane =
            self.nexts.get(&origin).filter(|&&(_, written)| (written + 1..=written + interval).contains(&stage));
        let signal =
            match (context.graph.def(origin), context.only_input[origin], self.unit.body.producers.get(&origin)) {
                (Def::Constant(bits), ..) => self.shared.netlist.constant(bits.clone()),
                (Def::Undefined, ..) => self.shared.netlist.constant(Bits::zero(width)),
                _ if let Some(&(register, _)) = in_lane => register,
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
            // With an interval of 1, what an empty stage saves does no harm.
            let (value, enable) =
                (self.read(root, copied), if interval == 1 { self.control.advance } else { self.active(copied, &[]) });
            let copy = self.shared.netlist.sampled(self.shared.clock, enable, value);
            return self.name(copy, root, &format!("_s{}", copied + 1));
        }
        let width = self.shared.context.graph.width(root);
        let signal = match &node.work {
            Work::Op(_) if let Def::Op(op, operands) = self.shared.context.graph.def(root) => {
                self.compute(*op, operands, width, stage)
            }
            Work::Merge { predicate, inputs } => {
                self.compute(Op::Select, &[*predicate, inputs[1], inputs[0]], width, stage)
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
            Work::Carry(_) if stage + interval == own_stage => self.forwarded[&root],
            _ => self.made[&root],
        };
        self.name(signal, root, "")
    }
}
