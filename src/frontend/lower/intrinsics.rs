//! LLVM's intrinsic functions.

use super::Lowering;
use super::arithmetic::refuse_vectors;
use super::bit_tricks::{Checked, checked, count_ones, funnel_shift, leading_zeros, reverse};
use super::float::math_suffix;
use super::intrinsic_types::{IDENTITIES, UNARY_MATH, WITHOUT_EFFECT, known_name};
use super::variadic::LIST_BYTES;
use crate::base::{Diagnostic, FloatOp, Op, Result};
use crate::cfg::{End, Opcode, Operand, POINTER_WIDTH};
use crate::frontend::link::LIBRARY;
use crate::frontend::llvm::{Argument, Type, is_among};

impl Lowering<'_, '_> {
    /// `name` lacks the `llvm.` at its start. The result may be narrower or wider than its type.
    pub(super) fn intrinsic(
        &mut self,
        name: &str,
        arguments: &[(Argument, Operand)],
        result: &Type,
    ) -> Result<Option<Operand>> {
        let unknown = || Diagnostic::unsupported(format!("the built-in `llvm.{name}`")).help("write it in plain C");
        let types: Vec<&Type> = arguments.iter().map(|(argument, _)| &argument.ty).collect();
        for ty in &types {
            refuse_vectors(ty)?;
        }
        let name = known_name(name, &types, result).ok_or_else(unknown)?;
        let values: Vec<Operand> = arguments.iter().map(|(_, value)| value.clone()).collect();
        let (base, variant) = name.split_once('.').unwrap_or((name, ""));
        let is_set = |flag: &Operand| *flag == Operand::integer(1, 1);
        let signed = name.starts_with('s');
        let less = if signed { Op::SLt } else { Op::ULt };
        let out = &mut self.out;
        Ok(Some(match (base, &values[..]) {
            _ if is_among(name, WITHOUT_EFFECT) => return Ok(None),
            (_, [value, ..]) if is_among(name, IDENTITIES) => value.clone(),
            ("stacksave" | "invariant", _) => {
                self.has_saved_stack |= base == "stacksave";
                Operand::integer(POINTER_WIDTH, 0)
            }
            ("ptrmask", [pointer, mask]) => out.binary(Op::And, pointer, mask),
            ("objectsize", [_, least, ..]) => Operand::integer(64, if is_set(least) { 0 } else { u64::MAX }),
            ("is", [value]) if variant == "constant" => Operand::integer(1, value.constant().is_some().into()),
            ("trap" | "debugtrap" | "ubsantrap", _) => {
                out.end(End::Trap);
                return Ok(None);
            }
            ("memcpy" | "memmove" | "memset", [to, source, _, is_volatile]) => {
                if is_set(is_volatile) {
                    out.push(None, Opcode::Volatile, [to.clone()]);
                    if base != "memset" {
                        out.push(None, Opcode::Volatile, [source.clone()]);
                    }
                }
                self.block_operation(base, &values);
                return Ok(None);
            }
            ("va_start", [list]) => {
                self.start_arguments(list).ok_or_else(unknown)?;
                return Ok(None);
            }
            ("va_copy", [to, from]) => {
                self.copy_bytes(to, from, LIST_BYTES);
                return Ok(None);
            }
            ("abs", [value, _]) => {
                let is_negative = out.sign(value);
                let negated = out.negate(value);
                out.select(&is_negative, &negated, value)
            }
            ("smax" | "umax" | "smin" | "umin", [a, b]) => {
                let is_less = out.binary(less, a, b);
                if base.ends_with("min") { out.select(&is_less, a, b) } else { out.select(&is_less, b, a) }
            }
            ("scmp" | "ucmp", [a, b]) => {
                let is_less = out.binary(less, a, b);
                let is_equal = out.binary(Op::Eq, a, b);
                let differs = out.not(&is_equal);
                let order = out.join(&[differs, is_less]);
                out.extend(&order, result.width().ok_or_else(unknown)?, true)
            }
            ("bswap", [value]) if out.width(value).is_multiple_of(16) => reverse(out, value, 8),
            ("bitreverse", [value]) => reverse(out, value, 1),
            ("ctpop", [value]) => count_ones(out, value),
            ("ctlz" | "cttz", [value, zero_is_undefined]) => {
                let value = if base == "cttz" { reverse(out, value, 1) } else { value.clone() };
                leading_zeros(out, &value, !is_set(zero_is_undefined))
            }
            ("fshl" | "fshr", [high, low, amount]) => funnel_shift(out, high, low, amount, base == "fshl"),
            ("sadd" | "uadd" | "ssub" | "usub" | "smul" | "umul", [a, b]) => {
                let op =
                    [Op::Add, Op::Sub, Op::Mul].into_iter().find(|op| op.name() == &base[1..]).ok_or_else(unknown)?;
                let Checked { wrapped, overflowed, bound } = checked(out, op, a, b, signed);
                match variant {
                    "sat" => out.select(&overflowed, &bound, &wrapped),
                    _ => self.two_fields(result, &wrapped, overflowed).ok_or_else(unknown)?,
                }
            }
            ("fabs", [value]) => self.magnitude(value),
            ("copysign", [value, sign]) => self.copy_sign(value, sign),
            ("is", [value, Operand::Constant(classes)]) if variant == "fpclass" => self.is_in_class(value, classes)?,
            ("minnum" | "maxnum", _) => self.float_routine(&base[..3], &values)?,
            ("sqrt", [value]) => self.float_op(FloatOp::Sqrt, &[value])?,
            ("fmuladd", [a, b, c]) => {
                let product = self.float_op(FloatOp::Mul, &[a, b])?;
                self.float_op(FloatOp::Add, &[&product, c])?
            }
            // C's function gives the second field through a pointer.
            ("frexp" | "modf", [value]) => {
                let width = result.member(1).and_then(|(_, field)| field.width()).ok_or_else(unknown)?;
                let place = self.temporary(if base == "frexp" { "exponent" } else { "whole" }, (width / 8).into());
                let fraction = self.call_math(base, &[value.clone(), place.clone()], self.out.width(value))?;
                let second = self.out.read(&place, width);
                self.two_fields(result, &fraction, second).ok_or_else(unknown)?
            }
            _ if is_among(name, UNARY_MATH) || is_among(name, "pow atan2 fma ldexp lround llround lrint llrint") => {
                self.call_math(name, &values, result.width().ok_or_else(unknown)?)?
            }
            _ => return Err(unknown()),
        }))
    }

    /// A structure of the type `ty`, without the padding at its end.
    fn two_fields(&mut self, ty: &Type, first: &Operand, second: Operand) -> Option<Operand> {
        let (offset, _) = ty.member(1)?;
        let padded = self.out.extend(first, u32::try_from(offset * 8).ok()?, false);
        Some(self.out.join(&[padded, second]))
    }

    /// Calls the function of `<math.h>` that suits the first argument.
    fn call_math(&mut self, name: &str, arguments: &[Operand], width: u32) -> Result<Operand> {
        // The only rounding mode is to nearest even.
        let stem = if name == "roundeven" { "rint" } else { name };
        let function = format!("{stem}{}", math_suffix(self.out.width(&arguments[0]))?);
        // The host calls the user's own function of that name, unless it has an instruction for the job.
        let own =
            if is_among(name, "sqrt lrint llrint roundeven") { None } else { self.linker.symbols.exporter(&function) };
        self.call_from(own.unwrap_or(LIBRARY), &function, arguments, width)
    }

    /// Lowers `memcpy`, `memmove` or `memset`. Gives None if the arguments do not fit.
    pub(super) fn block_operation(&mut self, name: &str, arguments: &[Operand]) -> Option<Operand> {
        let [to, source, bytes, ..] = arguments else { return None };
        let (opcode, source_width) = match name {
            "memset" => (Opcode::Fill, 8),
            _ => (Opcode::Move { may_overlap: name == "memmove" }, POINTER_WIDTH),
        };
        let operands = [
            self.out.extend(to, POINTER_WIDTH, false),
            self.out.extend(source, source_width, false),
            self.out.extend(bytes, POINTER_WIDTH, false),
        ];
        self.out.push(None, opcode, operands);
        Some(to.clone())
    }
}
