//! Keeps each sum on a carry chain of its own.
//!
//! ```text
//! y = (a + b) + c;      ⟹      t = {a, 1'b0} + {b, 1'b0};  y = t[32:1] + c;
//! ```
//!
//! Yosys merges a sum that only another sum reads into a tree of full adders, which take about three times the LUTs of a
//! carry chain. It does not merge a slice of a sum, and it drops the extra bit later on.

use smallvec::smallvec;

use super::ir::{Chunk, Driver, Netlist, Signal};
use super::usage::Usage;
use crate::base::Op;

/// Yosys makes a sum or a comparison of at most so many bits from logic, and a wider one from a carry chain.
pub(super) const MAX_LOGIC_BITS: usize = 4;

impl Netlist {
    /// The netlist must have been verified.
    pub fn separate_sums(&mut self) {
        let section = self.section;
        for (partial, reader) in self.partial_sums() {
            let data = self.signals[partial].clone();
            let (Driver::Op(op, terms), Driver::Op(_, others)) = (data.driver, &self.signals[reader].driver) else {
                continue;
            };
            // One bit can enter as a carry, and then the two sums make one chain.
            if data.width as usize <= MAX_LOGIC_BITS || terms.iter().chain(others).any(|&term| self.is_one_bit(term)) {
                continue;
            }
            self.section = data.section;
            let zero = self.bit(false);
            let doubled: Vec<Signal> = terms.iter().map(|&term| self.concatenated(&[zero, term])).collect();
            let sum = self.op(op, &doubled, data.width + 1);
            self.locate(sum, &data.span);
            if let Some(name) = self.signals[partial].label().map(|name| format!("{name}_x2")) {
                self.suggest_name(sum, || name);
            }
            self.signals[partial].driver = Driver::Op(Op::Slice(1), smallvec![sum]);
        }
        self.section = section;
    }

    /// Each sum or difference that only another one reads, with that reader.
    pub(super) fn partial_sums(&self) -> Vec<(Signal, Signal)> {
        let usage = Usage::of(self);
        let mut found = Vec::new();
        for (reader, data) in self.signals.iter().filter(|&(signal, _)| usage.is_read(signal)) {
            if let Driver::Op(Op::Add | Op::Sub, terms) = &data.driver {
                let sums = terms.iter().filter_map(|&term| self.whole_sum(term));
                found.extend(sums.filter(|&sum| usage.reads[sum].len() == 1).map(|sum| (sum, reader)));
            }
        }
        found
    }

    /// The sum that a term consists of, apart from any extension.
    fn whole_sum(&self, term: Signal) -> Option<Signal> {
        let chunks = self.chunks(term);
        let ([Chunk::Part(part)] | [Chunk::Constant(_) | Chunk::Repeated { .. }, Chunk::Part(part)]) = &chunks[..]
        else {
            return None;
        };
        let data = &self.signals[part.signal];
        (matches!(data.driver, Driver::Op(Op::Add | Op::Sub, _)) && part.bits == (0..data.width)).then_some(part.signal)
    }

    fn is_one_bit(&self, term: Signal) -> bool {
        match &self.chunks(term)[..] {
            [Chunk::Constant(bits)] => bits.is_one(),
            [Chunk::Constant(high), Chunk::Part(part)] => high.is_zero() && part.bits.len() == 1,
            _ => false,
        }
    }
}
