//! Expressions in which every operand has its exact width, so that Verilog's rules for widening never apply.

use std::ops::Range;

use super::Printer;
use crate::base::{Bits, Op};
use crate::netlist::{Driver, Netlist, Ram, Signal};

/// A run of bits that needs no logic.
pub enum Chunk {
    Constant(Bits),
    Part(Signal, Range<u32>),
    /// So many copies of one bit.
    Copies(Signal, u32, u32),
}

impl Netlist {
    /// Some bits of a signal, from the highest, in terms of signals that are not mere wiring.
    pub(super) fn chunks(&self, signal: Signal, bits: Range<u32>, out: &mut Vec<Chunk>) {
        if bits.is_empty() {
            return;
        }
        match &self.signals[signal].driver {
            Driver::Constant(constant) => out.push(Chunk::Constant(constant.slice(bits.start, bits.len() as u32))),
            Driver::Wire(Some(source)) => self.chunks(*source, bits, out),
            Driver::Op(Op::Slice(low), operands) => self.chunks(operands[0], low + bits.start..low + bits.end, out),
            Driver::Op(op, operands) if op.is_wiring() => {
                let low = operands[operands.len() - 1];
                let split = self.width(low);
                let upper = bits.start.saturating_sub(split)..bits.end.saturating_sub(split);
                match op {
                    _ if upper.is_empty() => {}
                    Op::Concat => self.chunks(operands[0], upper, out),
                    Op::ZExt => out.push(Chunk::Constant(Bits::zero(upper.len() as u32))),
                    _ => {
                        self.chunks(low, split - 1..split, out);
                        let copies = out.pop().map(|sign| match sign {
                            Chunk::Constant(bit) => Chunk::Constant(bit.sext(upper.len() as u32)),
                            Chunk::Part(base, Range { start: bit, .. }) | Chunk::Copies(base, bit, _) => {
                                Chunk::Copies(base, bit, upper.len() as u32)
                            }
                        });
                        out.extend(copies);
                    }
                }
                self.chunks(low, bits.start..bits.end.min(split), out);
            }
            _ => out.push(Chunk::Part(signal, bits)),
        }
    }

    pub(super) fn all_chunks(&self, signal: Signal) -> Vec<Chunk> {
        let mut chunks = Vec::new();
        self.chunks(signal, 0..self.width(signal), &mut chunks);
        chunks
    }

    /// Whether the operation is written on signed operands. Its result then cannot stand inside another expression.
    pub(super) fn is_signed(&self, op: Op, operands: &[Signal]) -> bool {
        // Synthesis makes a narrower multiplier if it sees the extension as a sign.
        let is_extended = |&operand: &Signal| matches!(self.all_chunks(operand)[0], Chunk::Copies(..));
        op == Op::AShr || op == Op::Mul && operands.iter().any(is_extended)
    }
}

pub fn literal(bits: &Bits) -> String {
    match bits.width() {
        1 => format!("1'b{bits}"),
        width if bits.unsigned_bits() <= 12 => format!("{width}'d{bits}"),
        width @ ..=1024 => format!("{width}'h{}", bits.to_radix(16, false)),
        // Simulators limit the length of a token.
        width => {
            format!("{{{}, {}}}", literal(&bits.slice(width / 2, width - width / 2)), literal(&bits.zext(width / 2)))
        }
    }
}

impl Printer<'_> {
    pub(super) fn part(&self, signal: Signal, bits: Range<u32>) -> String {
        let Some(name) = &self.names[signal] else { return format!("({})", self.definition(signal)) };
        match bits.len() as u32 {
            width if width == self.netlist.width(signal) => name.clone(),
            1 => format!("{name}[{}]", bits.start),
            _ => format!("{name}[{}:{}]", bits.end - 1, bits.start),
        }
    }

    /// An expression that needs no brackets round it.
    pub(super) fn operand(&self, signal: Signal) -> String {
        let parts = self.netlist.all_chunks(signal).into_iter().map(|chunk| match chunk {
            Chunk::Constant(bits) => literal(&bits),
            Chunk::Part(base, bits) => self.part(base, bits),
            Chunk::Copies(base, bit, 1) => self.part(base, bit..bit + 1),
            Chunk::Copies(base, bit, count) => format!("{{{count}{{{}}}}}", self.part(base, bit..bit + 1)),
        });
        match &parts.collect::<Vec<_>>()[..] {
            [only] => only.clone(),
            parts => format!("{{{}}}", parts.join(", ")),
        }
    }

    /// The signal that is written in place, if `signal` is just that.
    fn in_place(&self, signal: Signal) -> Option<Signal> {
        match self.netlist.all_chunks(signal)[..] {
            [Chunk::Part(base, _)] if self.names[base].is_none() => Some(base),
            _ => None,
        }
    }

    pub(super) fn expression(&self, signal: Signal) -> String {
        self.in_place(signal).map_or_else(|| self.operand(signal), |base| self.definition(base))
    }

    pub(super) fn word(&self, ram: Ram, address: Signal) -> String {
        // Icarus widens a bare sum in an index, so that it would not wrap.
        let index =
            self.in_place(address).map_or_else(|| self.operand(address), |sum| format!("{{{}}}", self.definition(sum)));
        format!("{}[{index}]", self.ram_names[ram])
    }

    /// The right-hand side for a signal that logic drives.
    pub(super) fn definition(&self, signal: Signal) -> String {
        let (op, operands) = match &self.netlist.signals[signal].driver {
            Driver::Op(op, operands) => (*op, operands),
            Driver::Word(ram, address) => return self.word(*ram, *address),
            Driver::Delayed(source, _) => return self.expression(*source),
            _ => return literal(&Bits::zero(self.netlist.width(signal))),
        };
        let inner_op = |operand| match &self.netlist.signals[self.in_place(operand)?].driver {
            Driver::Op(inner, _) => Some(*inner),
            _ => None,
        };
        let text = |index: usize| match inner_op(operands[index]) {
            Some(Op::Not) if op != Op::Not => self.expression(operands[index]),
            Some(inner @ (Op::And | Op::Or | Op::Xor)) if inner == op => self.expression(operands[index]),
            _ => self.operand(operands[index]),
        };
        let symbol = match op {
            Op::Not => return format!("~{}", text(0)),
            Op::Freeze => return format!("{} === 1'b1", text(0)),
            Op::Select => return format!("{} ? {} : {}", text(0), text(1), text(2)),
            Op::AShr => return format!("$signed({}) >>> {}", text(0), text(1)),
            Op::SLt => return format!("$signed({}) < $signed({})", text(0), text(1)),
            Op::Mul if self.netlist.is_signed(op, operands) => {
                return format!("$signed({}) * $signed({})", text(0), text(1));
            }
            Op::Add => "+",
            Op::Sub => "-",
            Op::Mul => "*",
            Op::And => "&",
            Op::Or => "|",
            Op::Xor => "^",
            Op::Shl => "<<",
            Op::LShr => ">>",
            Op::Eq => "==",
            Op::ULt => "<",
            _ => unreachable!("wiring is written in place, and division has become a loop"),
        };
        format!("{} {symbol} {}", text(0), text(1))
    }
}
