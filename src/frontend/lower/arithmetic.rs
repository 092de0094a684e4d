//! Instructions without effects, and the constant expressions that look like them.

use super::{Lowering, Subscript, SubscriptedArray, width_of};
use crate::base::{Bits, Diagnostic, FloatOp, Op, Result, bits_to_index};
use crate::cfg::{Field, Member, Opcode, Operand, POINTER_WIDTH};
use crate::frontend::llvm::{Cursor, FAST_MATH_FLAGS, Shape, Token, Type, is_among};

const CASTS: &str = "trunc zext sext bitcast ptrtoint ptrtoaddr inttoptr fpext fptrunc fptosi fptoui sitofp uitofp";

/// The operations that are known, each with the flags that it may have. A flag's promise, where it is broken, allows
/// any result, and so the one that the operation has without it.
const OPERATIONS: [(&str, &str); 8] = [
    ("add sub mul shl trunc", "nuw nsw"),
    ("udiv sdiv lshr ashr", "exact"),
    ("or", "disjoint"),
    ("zext uitofp", "nneg"),
    ("icmp", "samesign"),
    ("getelementptr", "inbounds nusw nuw inrange"),
    ("fneg fadd fsub fmul fdiv frem fcmp fpext fptrunc select", FAST_MATH_FLAGS),
    (
        "urem srem and xor sext bitcast ptrtoint ptrtoaddr inttoptr fptosi fptoui sitofp freeze extractvalue \
        insertvalue extractelement insertelement shufflevector",
        "",
    ),
];

impl<'m> Lowering<'_, 'm> {
    /// Lowers the operation `word`. A constant expression has its operands in brackets, each with its type.
    pub(super) fn expression(&mut self, word: &str, cursor: &mut Cursor<'m>, is_constant: bool) -> Result<Operand> {
        let start = *cursor;
        let known = OPERATIONS.iter().find(|(names, _)| is_among(word, names));
        let (_, flags) = known.ok_or_else(|| start.error(&format!("`{word}` is not a known operation")))?;
        cursor.skip_flags(flags);
        let relation = if word.ends_with("cmp") { cursor.word()? } else { "" };
        if is_constant {
            cursor.mark('(')?;
        }
        let value = match word {
            "getelementptr" => self.element_address(cursor)?,
            "extractvalue" | "extractelement" | "insertvalue" | "insertelement" => self.member(word, cursor)?,
            "freeze" => self.typed(cursor)?.1,
            "shufflevector" => return Err(vector_arithmetic()),
            "fneg" => {
                let (ty, value) = self.typed(cursor)?;
                self.negate_lanes(&ty, &value).ok_or_else(|| start.expected("a float"))?
            }
            "select" => {
                refuse_vector_ahead(*cursor)?;
                let condition = self.condition(cursor)?;
                cursor.mark(',')?;
                let (_, a, b) = self.pair(cursor, true)?;
                self.out.select(&condition, &a, &b)
            }
            _ if is_among(word, CASTS) => self.cast(word, cursor)?,
            _ => {
                let (ty, a, b) = self.pair(cursor, is_constant)?;
                refuse_vectors(&ty)?;
                let value = self.binary_op(word, relation, &ty, a, b)?;
                let named = format!("{word} {relation}");
                value
                    .ok_or_else(|| start.error(&format!("`{}` is not a known operation on this type", named.trim())))?
            }
        };
        if is_constant {
            cursor.mark(')')?;
        }
        Ok(value)
    }

    /// Gives None if the type has no such operation. `relation` is that of a comparison.
    fn binary_op(&mut self, word: &str, relation: &str, ty: &Type, a: Operand, b: Operand) -> Result<Option<Operand>> {
        Ok(match (word, &ty.shape) {
            ("icmp", Shape::Integer(_) | Shape::Pointer) => self.compare(relation, &a, &b),
            ("fcmp", Shape::Float(_)) => self.compare_floats(relation, &a, &b)?,
            ("fsub", Shape::Float(_)) => {
                let negated = self.flip_sign(&b);
                Some(self.float_op(FloatOp::Add, &[&a, &negated])?)
            }
            ("fadd", Shape::Float(_)) => Some(self.float_op(FloatOp::Add, &[&a, &b])?),
            ("fmul", Shape::Float(_)) => Some(self.float_op(FloatOp::Mul, &[&a, &b])?),
            ("fdiv", Shape::Float(_)) => Some(self.float_op(FloatOp::Div, &[&a, &b])?),
            ("frem", Shape::Float(_)) => Some(self.float_routine("rem", &[a, b])?),
            (_, Shape::Integer(_)) => self.integer_op(word, &a, &b),
            _ => None,
        })
    }

    fn cast(&mut self, word: &str, cursor: &mut Cursor<'m>) -> Result<Operand> {
        let start = *cursor;
        let (from, value) = self.typed(cursor)?;
        cursor.keyword("to")?;
        let to = cursor.ty()?;
        let width = width_of(&to, cursor)?;
        if word != "bitcast" {
            refuse_vectors(&from)?;
        }
        let is_valid = match (word, &from.shape, &to.shape) {
            ("bitcast", ..) => from.width() == to.width(),
            ("trunc", Shape::Integer(from), Shape::Integer(to)) | ("fptrunc", Shape::Float(from), Shape::Float(to)) => {
                to < from
            }
            ("zext" | "sext", Shape::Integer(from), Shape::Integer(to))
            | ("fpext", Shape::Float(from), Shape::Float(to)) => to > from,
            ("ptrtoint" | "ptrtoaddr", Shape::Pointer, Shape::Integer(_))
            | ("inttoptr", Shape::Integer(_), Shape::Pointer)
            | ("fptosi" | "fptoui", Shape::Float(_), Shape::Integer(_))
            | ("sitofp" | "uitofp", Shape::Integer(_), Shape::Float(_)) => true,
            _ => false,
        };
        if !is_valid {
            return Err(start.error(&format!("`{word}` does not convert between these types")));
        }
        if word.starts_with("ptrto")
            && let Some(var) = value.var()
        {
            self.addresses.insert(var);
        }
        if word.contains("fp") {
            self.convert_float(word, &value, width)
        } else {
            Ok(self.out.extend(&value, width, word == "sext"))
        }
    }

    /// Reads `TYPE A, B`, or `TYPE A, TYPE B` if they are `both_typed`.
    fn pair(&mut self, cursor: &mut Cursor<'m>, both_typed: bool) -> Result<(Type, Operand, Operand)> {
        let (ty, a) = self.typed(cursor)?;
        cursor.mark(',')?;
        if both_typed {
            cursor.ty()?;
        }
        let b = self.value(cursor, &ty)?;
        Ok((ty, a, b))
    }

    fn integer_op(&mut self, word: &str, a: &Operand, b: &Operand) -> Option<Operand> {
        // Our operations on two operands of one width have the same names as LLVM's.
        let op = Op::ALL.into_iter().find(|op| op.name() == word && op.accepts(&[2, 2], 2))?;
        let is_address = |operand: &Operand| match operand {
            Operand::Var(var) => self.addresses.contains(var),
            _ => matches!(operand, Operand::Address(..)),
        };
        Some(match (op, a, b) {
            (Op::Add, Operand::Address(..), Operand::Constant(_)) => self.out.offset(a, b),
            (Op::Sub, Operand::Address(first, a), Operand::Address(second, b)) if first == second => {
                Operand::integer(POINTER_WIDTH, a.wrapping_sub(*b))
            }
            (Op::Sub, ..) if is_address(a) && is_address(b) => {
                self.out.value(POINTER_WIDTH, Opcode::Difference, [a.clone(), b.clone()])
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
        let (op, a, b, negated) = match relation {
            "eq" => (Op::Eq, a, b, false),
            "ne" => (Op::Eq, a, b, true),
            "slt" | "ult" => (less, a, b, false),
            "sgt" | "ugt" => (less, b, a, false),
            "sge" | "uge" => (less, a, b, true),
            "sle" | "ule" => (less, b, a, true),
            _ => return None,
        };
        let holds = self.out.binary(op, a, b);
        Some(if negated { self.out.not(&holds) } else { holds })
    }

    /// Lowers `getelementptr`.
    fn element_address(&mut self, cursor: &mut Cursor<'m>) -> Result<Operand> {
        // The first index steps over whole values, as if the pointer were to an array of them.
        let mut ty = Type { shape: Shape::Array(0, cursor.ty()?.into()), ..Type::POINTER };
        cursor.mark(',')?;
        refuse_vector_ahead(*cursor)?;
        let mut pointer = self.sized(cursor, POINTER_WIDTH)?;
        let earlier = pointer.var().and_then(|var| self.subscripts.get(&var)).cloned();
        let mut array = None;
        let mut is_first = true;
        while cursor.eat_mark(',') && !matches!(cursor.peek(), Token::Metadata(_)) {
            cursor.eat_word("inrange");
            let start = *cursor;
            let (index_type, index) = self.typed(cursor)?;
            refuse_vectors(&index_type)?;
            let (bytes, member) = if let Some(element) = ty.element() {
                let index = self.out.extend(&index, POINTER_WIDTH, true);
                (self.out.with_integer(Op::Mul, &index, element.size), element)
            } else {
                let field = index.constant().and_then(|index| ty.member(index.to_index() as u64));
                let (offset, field) = field.ok_or_else(|| start.expected("the number of a field"))?;
                self.mark_field(&pointer, &ty, offset, field);
                (Operand::integer(POINTER_WIDTH, offset), field)
            };
            if is_first {
                let stays =
                    |earlier: &Subscript| bytes.constant().is_some_and(Bits::is_zero) && member.size <= earlier.bytes;
                array = earlier.clone().filter(stays).map(|earlier| earlier.array);
            } else if array.is_none() && bytes.constant().is_none() {
                array = Some(SubscriptedArray { address: pointer.clone(), bytes: ty.size });
            }
            pointer = self.out.offset(&pointer, &bytes);
            ty = member.clone();
            is_first = false;
        }
        // Optimised LLVM IR may index past an array on purpose, which C may not.
        if let (Some(array), Some(var)) = (array, pointer.var())
            && self.linker.symbols.module(self.unit).is_compiled
        {
            let size = |bytes| Operand::integer(POINTER_WIDTH, bytes);
            self.out.push(
                None,
                Opcode::Subscript,
                [pointer.clone(), size(ty.size), array.address.clone(), size(array.bytes)],
            );
            self.subscripts.insert(var, Subscript { array, bytes: ty.size });
        }
        Ok(pointer)
    }

    /// Only a block from `malloc` needs the mark, since any other object has a declared type.
    fn mark_field(&mut self, pointer: &Operand, structure: &Type, offset: u64, field: &Type) {
        if pointer.var().is_some() && self.linker.symbols.module(self.unit).is_compiled {
            let array_bytes = matches!(field.shape, Shape::Array(..)).then_some(field.size);
            // Clang names the pointer to a field after the field.
            let member = Member { name: self.result_name.into(), offset, array_bytes };
            let mark = Opcode::Field(Field { member, structure_bytes: structure.size }.into());
            self.out.push(None, mark, [pointer.clone()]);
        }
    }

    /// Lowers an instruction that extracts a member of an aggregate, or inserts one.
    fn member(&mut self, word: &str, cursor: &mut Cursor<'m>) -> Result<Operand> {
        let (mut ty, whole) = self.typed(cursor)?;
        let mut inserted = None;
        if word.starts_with("insert") {
            cursor.mark(',')?;
            let (_, value) = self.typed(cursor)?;
            inserted = Some(value);
        }
        let mut low = 0;
        while cursor.eat_mark(',') && !matches!(cursor.peek(), Token::Metadata(_)) {
            if word.ends_with("element") {
                cursor.ty()?;
            }
            if matches!(ty.shape, Shape::Vector(..)) && (ty.element().is_none() || cursor.peek().local().is_some()) {
                return Err(vector_arithmetic());
            }
            let (offset, member) =
                ty.member(cursor.number()?).ok_or_else(|| cursor.error("there is no such member"))?;
            low += offset as u32 * 8;
            ty = member.clone();
        }
        let width = width_of(&ty, cursor)?;
        match inserted {
            None => Ok(self.out.slice(&whole, low, width)),
            Some(part) if self.out.width(&part) == width => {
                Ok(self.out.insert(&whole, &part, &Operand::integer(32, low.into())))
            }
            Some(_) => Err(cursor.error("the member has another type")),
        }
    }
}

pub(super) fn refuse_vectors(ty: &Type) -> Result<()> {
    if ty.is_aggregate() { Err(vector_arithmetic()) } else { Ok(()) }
}

fn refuse_vector_ahead(mut cursor: Cursor) -> Result<()> {
    refuse_vectors(&cursor.ty()?)
}

fn vector_arithmetic() -> Diagnostic {
    Diagnostic::unsupported("arithmetic on vectors").help("use an array and a loop")
}
