//! Lets a loop drain while it waits for its input, so that no result waits for the next element or the next call.
//!
//! The stages up to the last one that receives are the loop's *front*. When an input is missing only they stand still, and
//! the later stages go on:
//!
//! ```text
//! cycle      1    2    3    4    5
//! stage 0    a    b    b    b    c       b's element comes in cycle 4
//! stage 1         a    -    -    b
//! stage 2              a    -    -
//! ```
//!
//! That only moves iterations further apart, which breaks no dependence. The front pauses for whole intervals, so each
//! node keeps its row of the reservation table. No word may be waiting at a port or in an operator for a stage of the
//! front, since the later stages could overwrite it.

use crate::base::{Bits, Op, Transformation, bits_to_index};
use crate::netlist::{Netlist, Signal, Strobe};
use crate::schedule::Pipeline;
use crate::ssi::Graph;

/// How many stages the front has. It has none if the pipeline must stand still as a whole.
pub fn front_stages(graph: &Graph, Pipeline { body, placement, .. }: &Pipeline) -> u32 {
    let receiving = body.nodes.iter().filter(|(_, node)| node.receives(graph));
    let Some(last) = receiving.map(|(id, _)| placement[id].stage).max() else { return 0 };
    let holds_word = body.nodes.iter().any(|(id, node)| node.keeps_ports() && placement[id].stage < last);
    if !body.is_loop() || holds_word || last + 1 == placement.stages {
        return 0;
    }
    Transformation::LockstepDrain.count();
    last + 1
}

/// The signals that a pause is made from.
pub struct Pause<'p> {
    pub name: &'p str,
    pub interval: u32,
    /// The later stages advance.
    pub advances: Strobe,
    pub reset: Signal,
    /// A receive of the front is blocked.
    pub is_starved: Signal,
    /// Some later stage holds an iteration.
    pub is_draining: Signal,
}

impl Pause<'_> {
    /// Gives a signal that is high while the front stands still on its own.
    pub fn build(&self, netlist: &mut Netlist) -> Signal {
        if self.interval == 1 {
            return self.is_starved;
        }
        let width = bits_to_index(self.interval.into());
        let mut number = |value: u32| netlist.constant(Bits::from_u64(width, value.into()));
        let (zero, one, last) = (number(0), number(1), number(self.interval - 1));
        let paused = netlist.register(width, &format!("{}_paused", self.name), Some(Bits::zero(width)));
        let is_in_step = netlist.op(Op::Eq, &[paused, zero], 1);
        let is_out_of_step = netlist.not(is_in_step);
        let pauses = netlist.any(&[self.is_starved, is_out_of_step]);

        let is_whole = netlist.op(Op::Eq, &[paused, last], 1);
        let is_empty = netlist.not(self.is_draining);
        let restarts = netlist.any(&[is_whole, is_empty]);
        let longer = netlist.op(Op::Add, &[paused, one], width);
        let next = netlist.select(restarts, zero, longer);
        netlist.update(paused, Strobe { enable: self.reset, ..self.advances }, zero);
        let counts = netlist.only_if(self.advances, pauses);
        netlist.update(paused, counts, next);
        pauses
    }
}
