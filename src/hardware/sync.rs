//! The controllers. Each stage of a unit has a valid bit, and the unit stands still while a child is busy.

use super::datapath::Datapath;
use super::unit::{Context, Unit};
use crate::base::Bits;
use crate::hardware::MemoryReport;
use crate::hardware::memory::Memories;
use crate::hardware::ports::{Ports, Role};
use crate::netlist::{Cell, Instance, Netlist, Signal};

/// What all the units of a design add to.
pub struct Shared<'c, 'g> {
    pub context: &'c Context<'g>,
    pub netlist: Netlist,
    pub memories: Memories<'g>,
    pub clock: Signal,
    reset: Signal,
}

pub struct Control {
    pub name: String,
    pub start: Signal,
    /// Low while it waits for a child.
    pub advance: Signal,
    pub valid: Vec<Signal>,
}

impl<'c, 'g> Shared<'c, 'g> {
    pub fn emit(context: &'c Context<'g>, root: &Unit<'g>) -> (Netlist, Vec<Role>, Vec<MemoryReport>) {
        let (graph, mut netlist, mut ports) = (context.graph, Netlist::default(), Ports::default());
        netlist.open_section(format!("The call, {}", root.span.brief()));
        let pins = ["clk", "rst", "start_valid", "start_ready", "done_valid", "done_ready"].map(|name| {
            let (role, is_output) = (ports.control(name), ["start_ready", "done_valid"].contains(&name));
            let signal = if is_output {
                netlist.outside(1, &format!("call_{name}"))
            } else {
                ports.input(&mut netlist, role, 1)
            };
            if is_output {
                ports.output(role, signal);
            }
            (name, signal)
        });
        let [clock, reset, offer, ready, done, taken] = pins;
        let arguments = graph
            .arguments
            .iter()
            .enumerate()
            .map(|(index, &argument)| ports.input(&mut netlist, Role::Argument(index), graph.width(argument)));
        let arguments: Vec<Signal> = arguments.collect();
        let start = netlist.outside(1, "start");
        let memories = Memories::new(graph, context.plans, clock.1);
        let mut shared = Shared { context, netlist, memories, clock: clock.1, reset: reset.1 };

        let control = shared.control("call".to_owned(), root, start);
        let mut datapath =
            Datapath::new(&mut shared, root, &control, graph.arguments.iter().copied().zip(arguments).collect());
        datapath.emit(&[]);
        let outputs = datapath.results();
        let roles = [graph.result.map(|_| Role::Result), graph.trap.map(|_| Role::Trap)];
        roles.into_iter().flatten().zip(outputs).for_each(|(role, signal)| ports.output(role, signal));
        let (finish, working) = (shared.sequence(root, &control, None), shared.netlist.not(control.advance));

        let Shared { mut netlist, memories, .. } = shared;
        let inputs = vec![clock, reset, offer, taken, ("finish", finish), ("working", working)];
        let (name, outputs) = ("call".to_owned(), vec![ready, done, ("start", start)]);
        netlist.instances.push(Instance { cell: Cell::CALL, name, parameters: Vec::new(), inputs, outputs });
        let reports = memories.finish(&mut netlist, &mut ports);
        let roles = ports.finish(&mut netlist, &graph.signature);
        (netlist, roles, reports)
    }

    pub fn control(&mut self, name: String, unit: &Unit, start: Signal) -> Control {
        let netlist = &mut self.netlist;
        let advance = if unit.body.children().next().is_some() { netlist.wire(1) } else { netlist.bit(true) };
        // The call's first stage is the cycle in which it is taken.
        let stages = (0..unit.schedule.stages).map(|stage| match stage {
            0 if unit.body.is_call() => start,
            _ => netlist.register(self.clock, 1, &format!("{name}_valid{stage}"), Some(Bits::zero(1))),
        });
        Control { valid: stages.collect(), name, start, advance }
    }

    /// Drives the valid bits. `goes_on` has the loop's predicate in the stage that decides it, in the stage before
    /// the next iteration starts if that is no earlier, and in the last.
    /// Gives a signal that is high as the unit leaves its last stage for the last time.
    pub fn sequence(&mut self, unit: &Unit, control: &Control, goes_on: Option<[Signal; 3]>) -> Signal {
        let (netlist, schedule, valid) = (&mut self.netlist, &unit.schedule, &control.valid);
        let decided = unit.body.test().map_or(0, |test| schedule.stage[test]);
        let [at_test, at_repeat, at_end] = goes_on.unwrap_or([netlist.bit(false); 3]);
        // Iterations that began before the test ended the loop are dropped.
        let is_other = netlist.not(valid[decided as usize]);
        let stays = netlist.any(&[is_other, at_test]);
        let (zero, one) = (netlist.bit(false), netlist.bit(true));
        for stage in (0..schedule.stages).filter(|&stage| valid[stage as usize] != control.start) {
            let previous = if stage == 0 { schedule.interval } else { stage } - 1;
            let mut conditions = vec![valid.get(previous as usize).copied().unwrap_or(zero)];
            if stage == 0 {
                conditions.push(if decided <= previous { at_repeat } else { stays });
            } else if previous + schedule.interval <= decided {
                conditions.push(stays);
            }
            let (register, next) = (valid[stage as usize], netlist.all(&conditions));
            netlist.update(register, self.reset, zero);
            if stage == 0 {
                netlist.update(register, control.start, one);
            }
            netlist.update(register, control.advance, next);
        }
        let ends = netlist.not(at_end);
        netlist.all(&[valid[valid.len() - 1], control.advance, ends])
    }

    /// High from the start of a child until it has ended.
    pub fn busy(&mut self, control: &Control, finish: Signal) -> Signal {
        let netlist = &mut self.netlist;
        if let [only] = control.valid[..] {
            return only;
        }
        let busy = netlist.register(self.clock, 1, &format!("{}_busy", control.name), Some(Bits::zero(1)));
        let (cleared, zero, one) = (netlist.any(&[self.reset, finish]), netlist.bit(false), netlist.bit(true));
        netlist.update(busy, cleared, zero);
        netlist.update(busy, control.start, one);
        busy
    }
}
