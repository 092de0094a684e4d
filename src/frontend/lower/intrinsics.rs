//! LLVM's intrinsic functions.

use super::Lowering;
use super::bit_tricks::{checked, count_ones, funnel_shift, leading_zeros, reverse};
use super::float::long_double;
use crate::base::{Diagnostic, Op, Result};
use crate::cfg::{End, Opcode, Operand, POINTER_WIDTH};
use crate::frontend::linker::LIBRARY;
use crate::frontend::llvm::Type;

impl Lowering<'_, '_> {
    /// `name` lacks the `llvm.` at its start.
    pub(super) fn intrinsic(&mut self, name: &str, arguments: &[Operand], result: &Type) -> Result<Option<Operand>> {
        let unknown = || Diagnostic::unsupported(format!("the built-in `llvm.{name}`")).help("write it in plain C");
        let base = name.split('.').next().unwrap_or_default();
        let widths: Vec<u32> = arguments.iter().map(|argument| self.out.width(argument)).collect();
        let is_uniform = widths.iter().all(|&width| width == widths[0]);
        let (out, signed) = (&mut self.out, name.starts_with('s'));
        let less = if signed { Op::SLt } else { Op::ULt };
        Ok(Some(match (base, arguments) {
            (
                "lifetime" | "assume" | "prefetch" | "stackrestore" | "va_end" | "donothing" | "experimental" | "var",
                _,
            ) => {
                return Ok(None);
            }
            ("stacksave" | "invariant", _) => Operand::integer(POINTER_WIDTH, 0),
            ("expect" | "threadlocal" | "launder" | "annotation" | "ptr", [value, ..]) => value.clone(),
            ("ptrmask", [pointer, mask]) if is_uniform => out.binary(Op::And, pointer, mask),
            ("objectsize", [_, least, ..]) => {
                Operand::integer(64, if *least == Operand::integer(1, 1) { 0 } else { u64::MAX })
            }
            ("is", [value]) if name.starts_with("is.constant") => {
                Operand::integer(1, value.constant().is_some().into())
            }
            ("trap" | "debugtrap" | "ubsantrap", _) => {
                out.end(End::Trap);
                return Ok(None);
            }
            ("memcpy" | "memmove" | "memset", _) => {
                return self.block_operation(base, arguments).ok_or_else(unknown).map(|_| None);
            }
            ("va_start", [list]) if widths == [POINTER_WIDTH] => {
                return self.start_arguments(list).ok_or_else(unknown).map(|()| None);
            }
            ("va_copy", [to, from]) if widths == [POINTER_WIDTH; 2] => {
                self.copy_bytes(to, from, 24);
                return Ok(None);
            }
            ("abs", [value, _]) => {
                let (is_negative, negated) = (out.sign(value), out.negate(value));
                out.select(&is_negative, &negated, value)
            }
            ("smax" | "umax" | "smin" | "umin", [a, b]) if is_uniform => {
                let is_less = out.binary(less, a, b);
                if base.ends_with("min") { out.select(&is_less, a, b) } else { out.select(&is_less, b, a) }
            }
            ("bswap", [value]) if widths[0].is_multiple_of(8) => reverse(out, value, 8),
            ("bitreverse", [value]) => reverse(out, value, 1),
            ("ctpop", [value]) => count_ones(out, value),
            ("ctlz" | "cttz", [value, zero_is_undefined]) => {
                let value = if base == "cttz" { reverse(out, value, 1) } else { value.clone() };
                leading_zeros(out, &value, *zero_is_undefined != Operand::integer(1, 1))
            }
            ("fshl" | "fshr", [high, low, amount]) if is_uniform => {
                funnel_shift(out, high, low, amount, base == "fshl")
            }
            ("sadd" | "uadd" | "ssub" | "usub" | "smul" | "umul", [a, b]) if is_uniform => {
                let op =
                    [Op::Add, Op::Sub, Op::Mul].into_iter().find(|op| op.name() == &base[1..]).ok_or_else(unknown)?;
                let [wrapped, overflowed, bound] = checked(out, op, a, b, signed);
                match result.member(1) {
                    Some((offset, _)) => {
                        let padded = out.extend(&wrapped, (offset as u32 * 8).max(1), false);
                        out.join(&[padded, overflowed])
                    }
                    None if name.contains(".sat.") => out.select(&overflowed, &bound, &wrapped),
                    None => return Err(unknown()),
                }
            }
            ("fabs", [value]) => self.magnitude(value),
            ("copysign", [value, sign]) if is_uniform => self.copy_sign(value, sign),
            ("is", [value, Operand::Constant(classes)]) if name.starts_with("is.fpclass") => {
                self.is_in_class(value, classes)?
            }
            ("minnum" | "maxnum", [_, _]) => self.float_op(&base[..3], arguments)?,
            ("fmuladd", [a, b, c]) => {
                let product = self.float_op("mul", &[a.clone(), b.clone()])?;
                self.float_op("add", &[product, c.clone()])?
            }
            // What remains with a float operand has the name of a function in <math.h>.
            (_, [_, ..]) if name.contains(".f32") || name.contains(".f64") => {
                let function = format!("{base}{}", if name.contains(".f32") { "f" } else { "" });
                let unit = self.linker.exporter(&function).unwrap_or(LIBRARY);
                self.call_from(unit, &function, arguments, result.width().ok_or_else(unknown)?)?
            }
            _ if name.ends_with(".f80") => return Err(long_double()),
            _ => return Err(unknown()),
        }))
    }

    /// `memcpy`, `memmove` or `memset`. None if the arguments do not fit.
    pub(super) fn block_operation(&mut self, name: &str, arguments: &[Operand]) -> Option<Operand> {
        let [to, source, bytes, ..] = arguments else { return None };
        let (opcode, source_width) = match name {
            "memset" => (Opcode::Fill, 8),
            _ => (Opcode::Move { may_overlap: name == "memmove" }, POINTER_WIDTH),
        };
        let operands = [(to, POINTER_WIDTH), (source, source_width), (bytes, POINTER_WIDTH)];
        let operands = operands.map(|(operand, width)| self.out.extend(operand, width, false));
        self.out.push(None, opcode, operands);
        Some(to.clone())
    }
}
