//! Floating point. A float is its bits. Arithmetic on it is an operation, and the rest a call into the runtime library.

use super::Lowering;
use crate::base::{Bits, Diagnostic, FloatOp, Op, Result};
use crate::cfg::Operand;
use crate::frontend::llvm::{Shape, Type};

/// The runtime library has only `float` and `double`.
fn check_width(width: u32) -> Result<()> {
    match width {
        32 | 64 => Ok(()),
        16 => Err(Diagnostic::unsupported("arithmetic on 16-bit floats").help("use `float`")),
        _ => Err(Diagnostic::unsupported("`long double`").help("use `double`")),
    }
}

/// What ends the name of a function of `<math.h>` for floats of this width.
pub(super) fn math_suffix(width: u32) -> Result<&'static str> {
    check_width(width)?;
    Ok(if width == 32 { "f" } else { "" })
}

impl Lowering<'_, '_> {
    pub(super) fn float_op(&mut self, op: FloatOp, operands: &[&Operand]) -> Result<Operand> {
        let width = self.out.width(operands[0]);
        check_width(width)?;
        Ok(self.out.op(Op::Float(op), operands, if op.is_comparison() { 1 } else { width }))
    }

    /// Calls one of the library's routines that are no operation.
    pub(super) fn float_routine(&mut self, name: &str, operands: &[Operand]) -> Result<Operand> {
        let width = self.out.width(&operands[0]);
        check_width(width)?;
        self.call_runtime(&format!("__ssi2v_f{width}_{name}"), operands, width)
    }

    fn sign_mask(&self, value: &Operand) -> Bits {
        Bits::ones(self.out.width(value)).lshr(1).not()
    }

    pub(super) fn flip_sign(&mut self, value: &Operand) -> Operand {
        self.out.binary(Op::Xor, value, &Operand::Constant(self.sign_mask(value)))
    }

    /// Flips the sign of a float, or of each in a vector. None for any other type.
    pub(super) fn negate_lanes(&mut self, ty: &Type, value: &Operand) -> Option<Operand> {
        let lane = if let Shape::Vector(_, lane) = &ty.shape { lane } else { ty };
        let Shape::Float(width) = lane.shape else { return None };
        let mut lanes = Vec::new();
        for low in (0..self.out.width(value)).step_by(width as usize) {
            let lane = self.out.slice(value, low, width);
            lanes.push(self.flip_sign(&lane));
        }
        Some(self.out.join(&lanes))
    }

    pub(super) fn magnitude(&mut self, value: &Operand) -> Operand {
        self.out.binary(Op::And, value, &Operand::Constant(self.sign_mask(value).not()))
    }

    pub(super) fn copy_sign(&mut self, value: &Operand, source: &Operand) -> Operand {
        let sign = self.out.binary(Op::And, source, &Operand::Constant(self.sign_mask(source)));
        let magnitude = self.magnitude(value);
        self.out.binary(Op::Or, &magnitude, &sign)
    }

    /// Each of LLVM's 16 relations is at most two tests, joined by "or" and perhaps negated. This
    /// gives None if there is no such relation.
    pub(super) fn compare_floats(&mut self, relation: &str, a: &Operand, b: &Operand) -> Result<Option<Operand>> {
        let less = (FloatOp::Less, [a, b]);
        let greater = (FloatOp::Less, [b, a]);
        let equal = (FloatOp::Equal, [a, b]);
        let unordered = (FloatOp::Unordered, [a, b]);
        let (negated, tests) = match relation {
            "false" | "true" => (relation == "true", vec![]),
            "olt" | "uge" => (relation == "uge", vec![less]),
            "ogt" | "ule" => (relation == "ule", vec![greater]),
            "oeq" | "une" => (relation == "une", vec![equal]),
            "uno" | "ord" => (relation == "ord", vec![unordered]),
            "ult" | "oge" => (relation == "oge", vec![unordered, less]),
            "ugt" | "ole" => (relation == "ole", vec![unordered, greater]),
            "ueq" | "one" => (relation == "one", vec![unordered, equal]),
            _ => return Ok(None),
        };
        let mut outcomes = Vec::new();
        for (test, operands) in tests {
            outcomes.push(self.float_op(test, &operands)?);
        }
        let holds = self.out.any(&outcomes);
        Ok(Some(if negated { self.out.not(&holds) } else { holds }))
    }

    pub(super) fn convert_float(&mut self, word: &str, value: &Operand, to: u32) -> Result<Operand> {
        let from = self.out.width(value);
        let (float_width, other_width) = if word.ends_with("tofp") { (to, from) } else { (from, to) };
        check_width(float_width)?;
        let word_for = |bits: u32| if bits <= 32 { 32 } else { 64 };
        let (op, argument_width, result_width) = match word {
            "fpext" | "fptrunc" => {
                check_width(to)?;
                (FloatOp::Resize, from, to)
            }
            _ if other_width > 64 => {
                return Err(Diagnostic::unsupported("conversion between a float and an integer of over 64 bits"));
            }
            "sitofp" => (FloatOp::FromSigned, word_for(from), to),
            "uitofp" => (FloatOp::FromUnsigned, word_for(from), to),
            "fptoui" if to == 64 => (FloatOp::ToUnsigned, from, 64),
            _ => (FloatOp::ToSigned, from, word_for(to + u32::from(word == "fptoui"))),
        };
        let argument = self.out.extend(value, argument_width, word == "sitofp");
        if !Op::Float(op).accepts(&[argument_width], result_width) {
            return Err(Diagnostic::error(format!("`{word}` cannot convert {from} bits to {to}")));
        }
        let converted = self.out.op(Op::Float(op), &[&argument], result_width);
        Ok(self.out.slice(&converted, 0, to))
    }

    /// `llvm.is.fpclass`: `classes` has a bit for each kind of NaN, and then for each range from −∞ to +∞.
    pub(super) fn is_in_class(&mut self, value: &Operand, classes: &Bits) -> Result<Operand> {
        let width = self.out.width(value);
        check_width(width)?;
        // Each class is a range of bit patterns.
        let least_normal = 1u64 << if width == 32 { 23 } else { 52 };
        let sign = 1u64 << (width - 1);
        let infinity = sign - least_normal;
        let quiet = infinity + least_normal / 2;
        // These are the magnitudes of zero, subnormal numbers, normal numbers and infinity.
        let ranges = [(0, 0), (1, least_normal - 1), (least_normal, infinity - 1), (infinity, infinity)];
        let magnitude = self.magnitude(value);
        let nans = [(&magnitude, (infinity + 1, quiet - 1)), (&magnitude, (quiet, sign - 1))];
        let negative = ranges.iter().rev().map(|&(low, high)| (value, (sign + low, sign + high)));
        let all = nans.into_iter().chain(negative).chain(ranges.map(|range| (value, range)));
        let mut tests = Vec::new();
        for (class, (bits, (low, high))) in (0..).zip(all) {
            if !classes.bit(class) {
                continue;
            }
            let above = self.out.with_integer(Op::Sub, bits, low);
            tests.push(self.out.with_integer(Op::ULt, &above, high - low + 1));
        }
        Ok(self.out.any(&tests))
    }
}
