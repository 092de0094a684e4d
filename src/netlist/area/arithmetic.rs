//! Adders, comparators, shifters and multipliers, bit by bit. Each word has its lowest bit first.

use super::gates::{Bit, Gates, Primitive};
use crate::base::Op;
use crate::netlist::sums::MAX_LOGIC_BITS;
use crate::target::{Mac16, Multiplier};

impl Gates {
    /// `position` is the primitive for each bit.
    pub fn sum(&mut self, a: &[Bit], b: &[Bit], subtracts: bool, position: Primitive) -> Vec<Bit> {
        let mut carry = Bit::constant(subtracts);
        let mut sum = Vec::new();
        for (&x, &y) in a.iter().zip(b) {
            let addend = y.inverted_if(subtracts);
            // Below and above the operands' own bits, a position only passes a bit or the carry on.
            let is_below = carry.is_constant() && (x == carry || addend == carry);
            let is_above = x.is_constant() && addend.is_constant();
            if a.len() <= MAX_LOGIC_BITS || is_below || is_above {
                let differ = self.xor(x, addend);
                sum.push(self.xor(differ, carry));
                carry = self.mux(differ, carry, x);
            } else {
                carry = self.primitive(position, &[x, y, carry]);
                sum.push(self.primitive(Primitive::Pin, &[carry]));
            }
        }
        sum
    }

    pub fn less(&mut self, a: &[Bit], b: &[Bit]) -> Bit {
        let width = significant_bits(a).max(significant_bits(b));
        let mut is_less = Bit::ZERO;
        for (&x, &y) in a.iter().zip(b).take(width) {
            is_less = if width <= MAX_LOGIC_BITS {
                let differ = self.xor(x, y);
                self.mux(differ, y, is_less)
            } else {
                self.primitive(Primitive::ChainBit, &[x, y, is_less])
            };
        }
        is_less
    }

    pub fn equal(&mut self, a: &[Bit], b: &[Bit]) -> Bit {
        let agreements: Vec<Bit> = a.iter().zip(b).map(|(&x, &y)| !self.xor(x, y)).collect();
        self.all(&agreements)
    }

    /// A barrel shifter, with a layer of multiplexers for each bit of the amount.
    pub fn shift(&mut self, op: Op, word: &[Bit], amount: &[Bit]) -> Vec<Bit> {
        let fill = if op == Op::AShr { word[word.len() - 1] } else { Bit::ZERO };
        let layers = word.len().next_power_of_two().ilog2() as usize;
        let (low, high) = amount.split_at(layers.min(amount.len()));
        let mut word = word.to_vec();
        for (layer, &moves) in low.iter().enumerate() {
            let moved = |index: usize| {
                let source = if op == Op::Shl { index.checked_sub(1 << layer) } else { Some(index + (1 << layer)) };
                source.and_then(|source| word.get(source).copied()).unwrap_or(fill)
            };
            word = (0..word.len()).map(|index| self.mux(moves, moved(index), word[index])).collect();
        }
        let are_clear: Vec<Bit> = high.iter().map(|&bit| !bit).collect();
        let is_in_range = self.all(&are_clear);
        word.iter().map(|&bit| self.mux(is_in_range, bit, fill)).collect()
    }

    /// The operands are as wide as the product.
    pub fn product(&mut self, a: &[Bit], b: &[Bit], multiplier: Multiplier) -> Vec<Bit> {
        let width = a.len();
        let a = &a[..significant_bits(a)];
        let b = &b[..significant_bits(b)];
        let is_too_narrow = multiplier == Multiplier::Mac16 && width < Mac16::MIN_PRODUCT_BITS as usize;
        match multiplier.operand_width() {
            Some(block) if !is_too_narrow && a.len().min(b.len()) > 1 => {
                self.block_product(a, b, width, block as usize)
            }
            _ => self.logic_product(a, b, width),
        }
    }

    /// Each pair of pieces of the operands takes a block, unless its partial product lies above the result.
    fn block_product(&mut self, a: &[Bit], b: &[Bit], width: usize, block: usize) -> Vec<Bit> {
        let mut partials = Vec::new();
        for (row, x) in a.chunks(block).enumerate() {
            for (column, y) in b.chunks(block).enumerate() {
                let mut partial = vec![Bit::ZERO; (row + column) * block];
                if partial.len() < width {
                    let multiplier = self.primitive(Primitive::Multiplier, &[x, y].concat());
                    partial.extend(self.pins(multiplier, x.len() + y.len()));
                    partial.resize(width, Bit::ZERO);
                    partials.push(partial);
                }
            }
        }
        let total =
            partials.into_iter().reduce(|total, partial| self.sum(&total, &partial, false, Primitive::ChainBit));
        total.unwrap_or_else(|| vec![Bit::ZERO; width])
    }

    /// An array multiplier has a full adder for each pair of bits, and the gate before that takes another half of a
    /// LUT.
    fn logic_product(&mut self, a: &[Bit], b: &[Bit], width: usize) -> Vec<Bit> {
        let rows = b.iter().enumerate().filter(|&(_, &bit)| bit != Bit::ZERO);
        let pairs: usize = rows.map(|(row, _)| a.len().min(width - row)).sum();
        let array = self.primitive(Primitive::Luts(pairs as u64 * 5 / 2), &[a, b].concat());
        self.pins(array, width)
    }
}

/// The number of low bits that are not mere extension, with zeros or with the sign.
fn significant_bits(word: &[Bit]) -> usize {
    let top = word[word.len() - 1];
    let copies = word.iter().rev().take_while(|&&bit| bit == top).count();
    word.len() - copies + usize::from(top != Bit::ZERO)
}
