//! Instructions without effects, and the constant expressions that look like them.

use super::{Lowering, width_of};
use crate::base::{Diagnostic, Op, Result, bits_to_index};
use crate::cfg::{Operand, POINTER_WIDTH};
use crate::frontend::llvm::{Cursor, Shape, Token, Type};

impl<'m> Lowering<'_, 'm> {
    /// A constant expression has its operands in brackets, each with its type.
    pub(super) fn expression(&mut self, word: &str, cursor: &mut Cursor<'m>, is_constant: bool) -> Result<Operand> {
        let (start, mut relation) = (*cursor, "");
        while !cursor.is_at_type()
            && let Ok(flag) = cursor.word()
        {
            relation = flag;
            if flag == "inrange" {
                cursor.skip();
            }
        }
        if is_constant {
            cursor.mark('(')?;
        }
        let value = match word {
            "getelementptr" => self.element_address(cursor)?,
            "extractvalue" | "extractelement" | "insertvalue" | "insertelement" => self.member(word, cursor)?,
            "freeze" => self.typed(cursor)?.1,
            "fneg" => self.typed(cursor).map(|(_, value)| self.flip_sign(&value))?,
            "select" => {
                let condition = self.condition(cursor)?;
                let (_, a, b) = cursor.mark(',').and_then(|()| self.pair(cursor, true))?;
                self.out.select(&condition, &a, &b)
            }
            "trunc" | "zext" | "sext" | "bitcast" | "ptrtoint" | "ptrtoaddr" | "inttoptr" | "fpext" | "fptrunc"
            | "fptosi" | "fptoui" | "sitofp" | "uitofp" => {
                let (from, value) = self.typed(cursor)?;
                let to = cursor.keyword("to").and_then(|()| cursor.ty())?;
                let width = width_of(&to, cursor)?;
                if word != "bitcast" {
                    refuse_vectors(&from)?;
                }
                if word.contains("fp") {
                    self.convert_float(word, &value, width)?
                } else {
                    self.out.extend(&value, width, word == "sext")
                }
            }
            _ => {
                let (ty, a, b) = self.pair(cursor, is_constant)?;
                refuse_vectors(&ty)?;
                let value = match word {
                    "icmp" => self.compare(relation, &a, &b),
                    "fcmp" => self.compare_floats(relation, &a, &b)?,
                    "fsub" => {
                        let negated = self.flip_sign(&b);
                        Some(self.float_op("add", &[a, negated])?)
                    }
                    "fadd" | "fmul" | "fdiv" | "frem" => Some(self.float_op(&word[1..], &[a, b])?),
                    _ => self.integer_op(word, &a, &b),
                };
                value.ok_or_else(|| {
                    start.error(&format!("`{}` is not a known operation", format!("{word} {relation}").trim()))
                })?
            }
        };
        if is_constant {
            cursor.mark(')')?;
        }
        Ok(value)
    }

    fn pair(&mut self, cursor: &mut Cursor<'m>, both_typed: bool) -> Result<(Type, Operand, Operand)> {
        let (ty, a) = self.typed(cursor)?;
        cursor.mark(',')?;
        if both_typed {
            cursor.ty()?;
        }
        self.value(cursor, &ty).map(|b| (ty, a, b))
    }

    fn integer_op(&mut self, word: &str, a: &Operand, b: &Operand) -> Option<Operand> {
        let op = Op::ALL.into_iter().find(|op| op.name() == word && op.accepts(&[2, 2], 2))?;
        Some(match (op, a, b) {
            (Op::Add, Operand::Address(..), Operand::Constant(_)) => self.out.offset(a, b),
            (Op::Sub, Operand::Address(first, a), Operand::Address(second, b)) if first == second => {
                Operand::integer(POINTER_WIDTH, a.wrapping_sub(*b))
            }
            // A larger amount is undefined in C, and x86-64 ignores its upper bits.
            _ if op.is_shift() => {
                let amount = self.out.slice(b, 0, bits_to_index(self.out.width(a).into()));
                self.out.binary(op, a, &amount)
            }
            _ => self.out.binary(op, a, b),
        })
    }

    fn compare(&mut self, relation: &str, a: &Operand, b: &Operand) -> Option<Operand> {
        let less = if relation.starts_with('s') { Op::SLt } else { Op::ULt };
        let (op, a, b, negated) = match relation.trim_start_matches(['s', 'u']) {
            "eq" => (Op::Eq, a, b, false),
            "ne" => (Op::Eq, a, b, true),
            "lt" => (less, a, b, false),
            "gt" => (less, b, a, false),
            "ge" => (less, a, b, true),
            "le" => (less, b, a, true),
            _ => return None,
        };
        let holds = self.out.binary(op, a, b);
        Some(if negated { self.out.not(&holds) } else { holds })
    }

    fn element_address(&mut self, cursor: &mut Cursor<'m>) -> Result<Operand> {
        let mut ty = Type { shape: Shape::Array(0, cursor.ty()?.into()), ..Type::POINTER };
        cursor.mark(',')?;
        let mut pointer = self.sized(cursor, POINTER_WIDTH)?;
        while cursor.eat_mark(',') && !matches!(cursor.peek(), Token::Metadata(_)) {
            cursor.eat_word("inrange");
            let (start, (_, index)) = (*cursor, self.typed(cursor)?);
            let (bytes, member) = if let Shape::Array(_, element) = &ty.shape {
                let index = self.out.extend(&index, POINTER_WIDTH, true);
                (self.out.with_integer(Op::Mul, &index, element.size), &**element)
            } else {
                let field = index.constant().and_then(|index| ty.member(index.to_index() as u64));
                let (offset, field) = field.ok_or_else(|| start.expected("the number of a field"))?;
                (Operand::integer(POINTER_WIDTH, offset), field)
            };
            (pointer, ty) = (self.out.offset(&pointer, &bytes), member.clone());
        }
        Ok(pointer)
    }

    fn member(&mut self, word: &str, cursor: &mut Cursor<'m>) -> Result<Operand> {
        let (mut ty, whole) = self.typed(cursor)?;
        let part =
            word.starts_with("insert").then(|| cursor.mark(',').and_then(|()| self.typed(cursor))).transpose()?;
        let mut low = 0;
        while cursor.eat_mark(',') && !matches!(cursor.peek(), Token::Metadata(_)) {
            if word.ends_with("element") {
                cursor.ty()?;
            }
            let (offset, member) =
                ty.member(cursor.number()?).ok_or_else(|| cursor.error("there is no such member"))?;
            (low, ty) = (low + offset as u32 * 8, member.clone());
        }
        let width = width_of(&ty, cursor)?;
        match part {
            None => Ok(self.out.slice(&whole, low, width)),
            Some((_, part)) if self.out.width(&part) == width => {
                Ok(self.out.insert(&whole, &part, &Operand::integer(32, low.into())))
            }
            Some(_) => Err(cursor.error("the member has another type")),
        }
    }
}

pub(super) fn refuse_vectors(ty: &Type) -> Result<()> {
    if ty.is_aggregate() {
        Err(Diagnostic::unsupported("arithmetic on vectors").help("use an array and a loop"))
    } else {
        Ok(())
    }
}
