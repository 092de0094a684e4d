//! The first line of a function, and the attributes around parameters and arguments.

use super::{Cursor, Token, Type};
use crate::base::Result;

pub struct Header<'m> {
    pub result: Type,
    /// The result's type as it is written, without attributes.
    pub result_text: &'m str,
    pub parameters: Vec<(Argument<'m>, &'m str)>,
    pub is_variadic: bool,
    /// Of the function's address.
    pub alignment: u64,
}

/// A parameter or an argument, up to its name or value.
pub struct Argument<'m> {
    pub ty: Type,
    pub type_text: &'m str,
    /// It points to a value of this type, of which the callee gets a copy.
    pub by_value: Option<Type>,
    /// It points to where the result goes.
    pub is_result: bool,
}

/// The words that begin a value, and so end its attributes.
const VALUE_WORDS: &str = "true false null undef poison zeroinitializer none c splat asm blockaddress getelementptr \
    bitcast ptrtoint ptrtoaddr inttoptr trunc zext sext add sub mul sdiv udiv srem urem shl lshr ashr and or xor icmp \
    select sitofp uitofp";

impl<'m> Cursor<'m> {
    /// Skips flags and attributes up to a type.
    pub fn skip_to_type(&mut self) {
        while matches!(self.peek(), Token::Word(_) | Token::Mark('(')) && !self.is_at_type() {
            self.skip();
        }
    }

    pub fn argument(&mut self) -> Result<Argument<'m>> {
        let start = *self;
        let mut argument = Argument { ty: self.ty()?, type_text: self.since(&start), by_value: None, is_result: false };
        while let Token::Word(word) = self.peek()
            && word.starts_with(|first: char| first.is_ascii_alphabetic())
            && !VALUE_WORDS.split(' ').any(|start| start == word)
        {
            self.skip();
            let mut inside = *self;
            if word == "align" || inside.eat_mark('(') {
                self.skip();
            }
            argument.is_result |= word == "sret";
            if word == "byval" {
                argument.by_value = Some(inside.ty()?);
            }
        }
        Ok(argument)
    }

    /// The `align` on the rest of the line, outside any brackets, or else 1.
    pub fn alignment(mut self) -> Result<u64> {
        while self.peek() != Token::EndOfLine {
            if self.eat_word("align") {
                let (start, alignment) = (self, self.number()?);
                let is_valid = alignment.is_power_of_two() && alignment <= 1 << 32;
                return if is_valid { Ok(alignment) } else { Err(start.expected("a power of two up to 2³²")) };
            }
            self.skip();
        }
        Ok(1)
    }

    /// Reads a `define` line.
    pub fn header(mut self) -> Result<Header<'m>> {
        self.skip_to_type();
        let start = self;
        let (result, result_text) = (self.ty()?, self.since(&start));
        self.expect("a function's name", |token| matches!(token, Token::Global(_)).then_some(()))?;
        self.mark('(')?;
        let mut is_variadic = false;
        let parameters = self.list(')', |cursor| {
            is_variadic = cursor.eat_word("...");
            Ok(if is_variadic { None } else { Some((cursor.argument()?, cursor.local()?)) })
        })?;
        let parameters = parameters.into_iter().flatten().collect();
        Ok(Header { result, result_text, parameters, is_variadic, alignment: self.alignment()? })
    }
}
