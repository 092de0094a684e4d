//! The cost model: the delay and the area of an operation. The passes and the scheduler all ask here, so they agree.
//!
//! Delays come from the device's measured table. Areas are rules of thumb, which only compare one choice with another.

use smallvec::SmallVec;

use super::delays::Delays;
use super::device::{Multiplier, Picoseconds};
use super::parts::Part;
use crate::base::{FloatFormat, FloatOp, Op};

/// The price of a multiplier block against a budget of LUTs. A higher one would save blocks and cost cycles.
const LUTS_PER_MULTIPLIER: u32 = 80;
/// No part has so many multiplier blocks, so to count on would only take time.
const MAX_COUNTED_BLOCKS: usize = 4096;

#[derive(Clone)]
pub struct CostModel {
    pub delays: Delays,
    pub period: Picoseconds,
}

/// An operation, with all that its cost depends on.
pub struct Operation {
    pub op: Op,
    /// The width of the result.
    pub width: u32,
    pub operands: SmallVec<[Operand; 3]>,
    /// Whether it is a choice in which each bit is a function of the condition and one other bit.
    pub is_gated_choice: bool,
}

#[derive(Clone, Copy)]
pub struct Operand {
    pub width: u32,
    /// The number of low bits that are not mere extension.
    pub significant_bits: u32,
    /// Whether the bits above those are copies of the sign.
    pub is_signed: bool,
    pub is_constant: bool,
}

#[derive(Clone, Copy, Default)]
pub struct Area {
    pub luts: u32,
    pub multiplier_blocks: u32,
}

impl Area {
    fn of_logic(luts: u32) -> Area {
        Area { luts, multiplier_blocks: 0 }
    }

    /// The area as one number, with multiplier blocks at their price in LUTs.
    pub fn in_luts(self) -> u32 {
        self.luts.saturating_add(self.multiplier_blocks.saturating_mul(LUTS_PER_MULTIPLIER))
    }

    /// Adds so many copies of another area.
    pub fn add(&mut self, other: Area, copies: u32) {
        self.luts = self.luts.saturating_add(other.luts.saturating_mul(copies));
        self.multiplier_blocks = self.multiplier_blocks.saturating_add(other.multiplier_blocks.saturating_mul(copies));
    }
}

impl CostModel {
    /// The delay of what takes many cycles. Sums of delays saturate at it.
    pub const MANY_CYCLES: Picoseconds = Picoseconds::MAX;

    pub fn of_part(part: Part, nanoseconds: f64) -> CostModel {
        CostModel { delays: Delays::of(part), period: (nanoseconds * 1000.0) as Picoseconds }
    }

    /// The time for logic between two registers.
    pub fn logic_time(&self) -> Picoseconds {
        self.period.saturating_sub(self.delays.register())
    }

    /// Whether the operation takes neither time nor area, whatever its operands are. An inverter disappears into the
    /// LUT that reads it.
    pub fn is_free(op: Op) -> bool {
        op.is_wiring() || matches!(op, Op::Not | Op::FloatSum | Op::Freeze)
    }

    pub fn delay(&self, operation: &Operation) -> Picoseconds {
        let Operation { op, operands, .. } = operation;
        let width = match op {
            _ if CostModel::is_free(*op) => return 0,
            _ if op.is_iterative() => return CostModel::MANY_CYCLES,
            Op::Float(op) => return self.float_delay(*op),
            _ if op.is_shift() && operands[1].is_constant => return 0,
            Op::And | Op::Or | Op::Xor if operands[1].is_constant => return 0,
            Op::Select if operation.is_gated_choice => return self.delays.gate(),
            Op::Mul => operands[0].significant_bits.max(operands[1].significant_bits),
            Op::Select => operation.width,
            // A constant halves the inputs of a comparison.
            Op::Eq if operands[1].is_constant => operands[0].width.div_ceil(2),
            // A shifter has a layer of multiplexers for each bit of the amount, as one of this width does.
            _ if op.is_shift() => 1 << operands[1].significant_bits.clamp(1, 16),
            _ => operands[0].width,
        };
        self.delays.op(*op, width)
    }

    /// The delay of an operation on C's `int`. Passes state their thresholds in these, so that they suit each device.
    pub fn word_delay(&self, op: Op) -> Picoseconds {
        self.delays.op(op, u32::BITS)
    }

    /// The time from an address to its word, for a pass that cannot know where the cycles will end. The address passes
    /// the port's multiplexer and a register, and the word then comes out of a block RAM.
    pub fn load_delay(&self) -> Picoseconds {
        self.word_delay(Op::Select) + self.delays.register() + self.delays.ram()
    }

    /// The delay of the multiplexers in front of an operator with so many users. A level of logic chooses among four,
    /// and one more decodes the choice.
    pub fn sharing_delay(&self, users: u32) -> Picoseconds {
        self.delays.gate() * (1 + users.next_power_of_two().ilog2().div_ceil(2))
    }

    /// None for an operation that becomes a loop.
    pub fn area(&self, operation: &Operation) -> Option<Area> {
        let Operation { op, width, operands, .. } = operation;
        let has_constant = operands.last().is_some_and(|operand| operand.is_constant);
        let luts = match op {
            _ if CostModel::is_free(*op) => 0,
            _ if op.is_shift() && has_constant => 0,
            Op::Float(op) if op.is_iterative() => return None,
            Op::Float(op) => return Some(self.float_area(*op, operands[0].width.max(*width))),
            // A barrel shifter for a word is about three layers of four-way multiplexers.
            _ if op.is_shift() => 3 * width,
            // A division by a constant becomes a product with the reciprocal, taken as eight adders.
            _ if op.is_division() && has_constant => 8 * operands[0].significant_bits,
            _ if op.is_division() => return None,
            Op::And | Op::Or | Op::Xor if has_constant => 0,
            // A product with a constant is taken as two adders.
            Op::Mul if has_constant || operands[0].is_constant => 2 * width,
            Op::Mul => {
                return Some(self.product_area(operands[0].significant_bits, operands[1].significant_bits, *width));
            }
            _ if op.is_comparison() => operands[0].significant_bits,
            _ => *width,
        };
        Some(Area::of_logic(luts))
    }

    /// The time through an operation that is no loop, in the adders of a word that would take as long.
    fn float_delay(&self, op: FloatOp) -> Picoseconds {
        let adders = match op {
            _ if op.is_comparison() => 2,
            FloatOp::Add => 14,
            FloatOp::Mul => 11,
            _ => 7,
        };
        adders * self.word_delay(Op::Add)
    }

    /// The LUTs for each bit are those of the routines in `runtime/`. A quotient or a root is in its iterative form.
    pub fn float_area(&self, op: FloatOp, width: u32) -> Area {
        let luts_per_bit = match op {
            _ if op.is_comparison() => 2,
            FloatOp::Add => 22,
            FloatOp::Mul => 18,
            FloatOp::Div => 16,
            FloatOp::Sqrt => 10,
            _ => 7,
        };
        let mut area = Area::of_logic(luts_per_bit * width);
        if op == FloatOp::Mul {
            let digits = FloatFormat::of(width).fraction_bits + 1;
            area.add(self.product_area(digits, digits, 2 * digits), 1);
        }
        area
    }

    /// A product with the adders for its partial products, each of which is two blocks' operands wide.
    pub fn whole_product_area(&self, a_bits: u32, b_bits: u32, product_bits: u32) -> Area {
        let Some(block) = self.delays.multiplier.operand_width() else {
            return self.product_area(a_bits, b_bits, product_bits);
        };
        let shifts = (0..a_bits.div_ceil(block)).flat_map(|a| (0..b_bits.div_ceil(block)).map(move |b| a + b));
        let blocks = shifts.take(MAX_COUNTED_BLOCKS).filter(|shift| shift * block < product_bits).count() as u32;
        Area { luts: blocks.saturating_sub(1) * 2 * block, multiplier_blocks: blocks }
    }

    /// It has a subtractor and a multiplexer for each digit of the quotient.
    pub fn array_divider_area(&self, dividend_bits: u32, divisor_bits: u32) -> Area {
        Area::of_logic(dividend_bits.saturating_mul(2 * (divisor_bits + 1)))
    }

    pub fn multiplexer_area(&self, width: u32) -> Area {
        Area::of_logic(width)
    }

    /// The area of one more input to the multiplexers of a RAM port. A LUT takes in two such inputs.
    pub fn port_input_area(&self, width: u32) -> Area {
        Area::of_logic(width / 2)
    }

    /// Whether a pass may add a product. The UP5K's few multiplier blocks are kept for the program's own.
    pub fn has_spare_multipliers(&self) -> bool {
        self.delays.multiplier == Multiplier::Mult18
    }

    fn product_area(&self, a_bits: u32, b_bits: u32, product_bits: u32) -> Area {
        match self.delays.multiplier.operand_width() {
            Some(block) if self.has_spare_multipliers() => {
                let partial_products = a_bits.div_ceil(block) * b_bits.div_ceil(block);
                // A truncated product leaves out the partial products that lie above it.
                let kept = (2 * product_bits.div_ceil(block)).saturating_sub(1);
                Area { luts: 0, multiplier_blocks: partial_products.min(kept) }
            }
            // An array multiplier has a gate and a full adder for each pair of bits.
            _ => Area::of_logic(2 * a_bits * b_bits),
        }
    }
}
