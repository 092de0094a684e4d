//! LLVM's types, laid out as on x86-64.

use std::rc::Rc;

use super::{Cursor, Token};
use crate::base::{MAX_WIDTH, Result};

#[derive(Clone, Debug)]
pub struct Type {
    pub shape: Shape,
    /// In bytes, with padding.
    pub size: u64,
    pub alignment: u64,
}

#[derive(Clone, Debug)]
pub enum Shape {
    /// Also labels, metadata and opaque structures.
    Void,
    Integer(u32),
    Float(u32),
    Pointer,
    /// Also vectors.
    Array(u64, Rc<Type>),
    /// Each field with its offset.
    Struct(Rc<[(u64, Type)]>),
}

impl Type {
    const VOID: Type = Type { shape: Shape::Void, size: 0, alignment: 1 };
    pub const POINTER: Type = Type { shape: Shape::Pointer, size: 8, alignment: 8 };

    fn float(width: u32) -> Type {
        let size = u64::from(width.next_power_of_two() / 8);
        Type { shape: Shape::Float(width), size, alignment: size }
    }

    fn named(word: &str, wide_alignment: u64) -> Option<Type> {
        Some(match word {
            "void" | "label" | "metadata" | "opaque" | "token" => Type::VOID,
            "ptr" => Type::POINTER,
            "half" | "bfloat" => Type::float(16),
            "float" => Type::float(32),
            "double" => Type::float(64),
            "x86_fp80" => Type::float(80),
            "fp128" => Type::float(128),
            _ => {
                let width: u32 =
                    word.strip_prefix('i')?.parse().ok().filter(|width| (1..=MAX_WIDTH).contains(width))?;
                let bytes = u64::from(width.div_ceil(8));
                let alignment = bytes.next_power_of_two().min(wide_alignment);
                Type { shape: Shape::Integer(width), size: bytes.next_multiple_of(alignment), alignment }
            }
        })
    }

    /// The bits of a value. An aggregate's are those of its bytes in memory.
    pub fn width(&self) -> Option<u32> {
        match self.shape {
            Shape::Integer(width) | Shape::Float(width) => Some(width),
            _ => u32::try_from(self.size * 8).ok().filter(|width| (1..=MAX_WIDTH).contains(width)),
        }
    }

    pub fn is_aggregate(&self) -> bool {
        matches!(self.shape, Shape::Array(..) | Shape::Struct(_))
    }

    /// An aggregate's member, with its offset.
    pub fn member(&self, index: u64) -> Option<(u64, &Type)> {
        match &self.shape {
            Shape::Array(count, element) if index < *count => Some((index * element.size, element)),
            Shape::Struct(fields) => fields.get(index as usize).map(|(offset, field)| (*offset, field)),
            _ => None,
        }
    }
}

impl Cursor<'_> {
    pub fn is_at_type(&self) -> bool {
        match self.peek() {
            Token::Word(word) => Type::named(word, 8).is_some(),
            token => matches!(token, Token::Local(_) | Token::Mark('[' | '{' | '<')),
        }
    }

    /// Of a function's type, gives the result's.
    pub fn ty(&mut self) -> Result<Type> {
        // What a typed pointer points to may be the very type that is being defined, so it is not looked at.
        let (mut start, mut is_pointer) = (*self, false);
        self.skip();
        while let Token::Mark(mark @ ('*' | '(')) = self.peek() {
            is_pointer |= mark == '*';
            self.skip();
        }
        if is_pointer { Ok(Type::POINTER) } else { start.nested(Cursor::plain_type) }
    }

    fn plain_type(&mut self) -> Result<Type> {
        let start = *self;
        let too_large = || start.error("this type is too large");
        let ty = match self.take() {
            Token::Word(word) => Type::named(word, self.module.wide_alignment),
            Token::Local(name) => {
                self.module.type_definitions.get(name).map(|&at| self.defined_type(at)).transpose()?
            }
            Token::Mark('{') => Some(self.fields(false)?),
            Token::Mark('<') if self.eat_mark('{') => Some(self.fields(true)?),
            Token::Mark(open @ ('[' | '<')) => {
                let count = self.number()?;
                self.keyword("x")?;
                let element = self.ty()?;
                let size = element.size.checked_mul(count).filter(|&size| size <= 1 << 48).ok_or_else(too_large)?;
                let alignment = if open == '<' { size.next_power_of_two() } else { element.alignment };
                Some(Type {
                    size: size.next_multiple_of(alignment),
                    alignment,
                    shape: Shape::Array(count, element.into()),
                })
            }
            _ => None,
        };
        let ty = ty.ok_or_else(|| start.expected("a type"))?;
        if ty.size <= 1 << 48 { Ok(ty) } else { Err(too_large()) }
    }

    fn defined_type(&self, position: usize) -> Result<Type> {
        if let Some(known) = self.module.types.borrow().get(&position) {
            return Ok(known.clone());
        }
        let ty = self.moved_to(position).ty()?;
        self.module.types.borrow_mut().insert(position, ty.clone());
        Ok(ty)
    }

    fn fields(&mut self, packed: bool) -> Result<Type> {
        let (mut end, mut alignment) = (0u64, 1);
        let fields = self.list('}', |cursor| {
            let field = cursor.ty()?;
            let own = if packed { 1 } else { field.alignment };
            let offset = end.next_multiple_of(own);
            (end, alignment) = ((offset + field.size).min(1 << 49), alignment.max(own));
            Ok((offset, field))
        })?;
        Ok(Type { shape: Shape::Struct(fields.into()), size: end.next_multiple_of(alignment), alignment })
    }
}
