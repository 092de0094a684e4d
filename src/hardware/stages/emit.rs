//! Builds the logic of all units and the module's data ports. A back end supplies the signals that move each stage,
//! and drives them afterwards.

use std::collections::BTreeSet;

use super::datapath::Datapath;
use super::share::Multipliers;
use super::unit::{Context, Unit};
use crate::base::Diagnostic;
use crate::hardware::links::{Links, Wait};
use crate::hardware::memory::Memories;
use crate::hardware::ports::{Ports, Role};
use crate::hardware::{Hardware, Style};
use crate::netlist::{Netlist, Signal, Strobe};
use crate::ssi::Value;

/// The signals that move one stage.
#[derive(Clone, Copy)]
pub struct Step {
    /// An iteration leaves the stage.
    pub fires: Strobe,
    /// The same, or also at moments when it does no harm to copy a value from the stage.
    pub copies: Strobe,
    /// An iteration is in the stage, and may leave it on the edge on which an earlier stage fires.
    pub is_occupied: Signal,
}

pub trait Control {
    /// Gives the steps of the next unit's stages. `start` is high as its parent launches it.
    fn open(&mut self, netlist: &mut Netlist, name: &str, unit: &Unit, start: Option<Signal>) -> Vec<Step>;
}

/// Stages that hold one iteration at a time: `first` must not fire again until `last` has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ring {
    pub first: u32,
    pub last: u32,
    /// Whether the two may fire on the same edge.
    pub may_meet: bool,
    /// Whether `first` depends on something that `last` does, and does not merely overwrite what `last` reads.
    pub passes_data: bool,
}

/// A unit whose logic is built.
pub struct Emitted<'u, 'g> {
    pub unit: &'u Unit<'g>,
    pub name: String,
    /// It was opened as the so-manyth.
    pub number: usize,
    pub section: usize,
    /// The loop's predicate in the stage that decides it, in the stage before the next iteration starts if that is no
    /// earlier, and in the last.
    pub goes_on: Option<[Signal; 3]>,
    /// What its registers need.
    pub rings: BTreeSet<Ring>,
    pub children: Vec<Launch<'u, 'g>>,
    pub waits: Vec<Wait>,
    pub probes: Vec<Probe>,
}

pub struct Launch<'u, 'g> {
    pub stage: u32,
    /// Whether the iteration in that stage needs the child.
    pub guard: Signal,
    pub child: Emitted<'u, 'g>,
}

/// Where a value can be seen, once in each iteration of its unit.
pub struct Probe {
    pub value: Value,
    pub strobe: Strobe,
    pub signal: Signal,
    /// The outcomes under which it occurs. None for a predicate that is there only to tell those.
    pub path: Option<Vec<(Value, bool)>>,
}

pub struct Emitter<'c, 'g> {
    pub context: &'c Context<'g>,
    pub netlist: Netlist,
    pub ports: Ports,
    pub(super) memories: Memories<'g>,
    pub(super) links: Links,
    pub(super) multipliers: Multipliers,
    pub(super) opened: usize,
}

impl<'c, 'g> Emitter<'c, 'g> {
    pub fn new(context: &'c Context<'g>) -> Emitter<'c, 'g> {
        let mut netlist = Netlist::default();
        netlist.open_section(format!("The call, {}", context.graph.signature.span.brief()));
        let memories = Memories::new(context.graph, context.plans, context.options.style == Style::Async);
        Emitter {
            context,
            netlist,
            ports: Ports::default(),
            memories,
            links: Links::default(),
            multipliers: Multipliers::default(),
            opened: 0,
        }
    }

    pub fn emit<'u>(&mut self, control: &mut dyn Control, root: &'u Unit<'g>) -> Emitted<'u, 'g> {
        let graph = self.context.graph;
        self.multipliers = Multipliers::bind(self.context, root);
        let arguments = graph.arguments.iter().enumerate().map(|(index, &argument)| {
            (argument, self.ports.input(&mut self.netlist, Role::Argument(index), graph.width(argument)))
        });
        let arguments = arguments.collect();
        let (emitted, outputs) = Datapath::emit(self, control, root, "call".to_owned(), arguments, None);
        let roles = [graph.result.map(|_| Role::Result), graph.trap.map(|_| Role::Trap)];
        roles.into_iter().flatten().zip(outputs).for_each(|(role, signal)| self.ports.output(role, signal));
        emitted
    }

    pub fn finish(self, root: &Unit) -> Hardware {
        let Emitter { context, mut netlist, mut ports, memories, links, multipliers, .. } = self;
        multipliers.finish(context.graph, &mut netlist);
        let memories = memories.finish(&mut netlist, &mut ports);
        let roles = ports.finish(&mut netlist, &context.graph.signature);
        let units = root.all();
        let loops = units.iter().filter_map(|unit| super::report(context, unit)).collect();
        let charts = units.iter().map(|unit| super::chart::chart(context, unit)).collect();
        let is_clocked = context.options.style != Style::Async;
        let warnings: Vec<Diagnostic> =
            super::too_slow(&units, context.timing).filter(|_| is_clocked).into_iter().collect();
        Hardware {
            netlist,
            roles,
            loops,
            charts,
            memories,
            warnings,
            groups: Vec::new(),
            last_group: 0,
            traced: None,
            links,
        }
    }
}
