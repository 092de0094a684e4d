//! The clock period, and how much of it each operation takes.

use crate::base::Op;
use crate::netlist::{Delays, Device, Picoseconds};
use crate::ssi::{Def, Graph, Value};

#[derive(Clone)]
pub struct Timing {
    pub delays: Delays,
    pub period: Picoseconds,
}

impl Timing {
    pub fn new(device: Device, nanoseconds: f64) -> Timing {
        Timing { delays: Delays::of(device), period: (nanoseconds * 1000.0) as Picoseconds }
    }

    /// The time for logic between two registers.
    pub fn budget(&self) -> Picoseconds {
        self.period.saturating_sub(self.delays.register())
    }

    /// For a value that an operation defines.
    pub fn of(&self, graph: &Graph, value: Value) -> Picoseconds {
        let Def::Op(op, operands) = graph.def(value) else { return 0 };
        let core = |operand: Value| match graph.def(operand) {
            Def::Op(Op::ZExt | Op::SExt, inner) => graph.width(inner[0]),
            Def::Constant(bits) => bits.signed_bits().min(bits.width()),
            _ => graph.width(operand),
        };
        let width = match op {
            Op::Mul => core(operands[0]).max(core(operands[1])),
            Op::Select => graph.width(value),
            // A constant halves the inputs of a comparison.
            Op::Eq if graph.constant(operands[1]).is_some() => graph.width(operands[0]).div_ceil(2),
            _ if op.is_shift() => 1 << core(operands[1]).clamp(1, 16),
            _ => graph.width(operands[0]),
        };
        self.delays.op(*op, width)
    }
}
