//! Variable arguments. All go in memory, and `va_arg` finds them there, as it is told that no register is left.

use super::Lowering;
use crate::base::{Diagnostic, Result};
use crate::cfg::Operand;
use crate::frontend::llvm::{Argument, Cursor, Token};

/// Where the integer registers end in x86-64's save area, and the float registers, which take 16 bytes each.
const INTEGERS_END: u64 = 48;
const FLOATS_END: u64 = 176;

impl Lowering<'_, '_> {
    /// Lays out variable arguments as x86-64 does those that find no register.
    pub(super) fn pack(&mut self, arguments: &[(Argument, Operand)]) -> Operand {
        let (mut offsets, mut end) = (Vec::new(), 0u64);
        for (argument, _) in arguments {
            let ty = argument.by_value.as_ref().unwrap_or(&argument.ty);
            offsets.push(end.next_multiple_of(ty.alignment.max(8)));
            end = offsets[offsets.len() - 1] + ty.size;
        }
        let area = self.temporary("arguments", end.next_multiple_of(8));
        for ((argument, value), offset) in arguments.iter().zip(offsets) {
            let slot = self.out.offset_by(&area, offset);
            match &argument.by_value {
                Some(ty) => self.copy_bytes(&slot, value, ty.size),
                None => self.out.write(&slot, value),
            }
        }
        area
    }

    /// Fills in a `va_list` that says that the registers are used up.
    pub(super) fn start_arguments(&mut self, list: &Operand) -> Option<()> {
        let fields = [
            (0, Operand::integer(32, INTEGERS_END)),
            (4, Operand::integer(32, FLOATS_END)),
            (8, self.extra_arguments?.into()),
        ];
        for (offset, value) in fields {
            let field = self.out.offset_by(list, offset);
            self.out.write(&field, &value);
        }
        Some(())
    }

    /// A caller passes a small value in the parts that would go in registers, and `pack` sees only those. So this
    /// follows the statements of a `va_arg`, by Clang's names for them, and refuses one that expects anything more.
    pub(super) fn check_argument_layout(&mut self, name: &str, statement: Cursor) -> Result<()> {
        let last_number = || {
            let number = |token| if let Token::Word(word) = token { word.parse::<u64>().ok() } else { None };
            statement.tokens().filter_map(number).last().unwrap_or(0)
        };
        let refuse = |what| Err(Diagnostic::unsupported(format!("a variable argument {what}")).help("pass a pointer"));
        if name.starts_with("fits_in_gp") {
            self.bytes_in_registers += INTEGERS_END.saturating_sub(last_number());
        } else if name.starts_with("fits_in_fp") {
            self.bytes_in_registers += FLOATS_END.saturating_sub(last_number()) / 2;
        } else if name.starts_with("overflow_arg_area") && name.contains(".align") {
            return refuse("that is aligned to 16 bytes");
        } else if name.starts_with("overflow_arg_area.next")
            && (1..last_number()).contains(&std::mem::take(&mut self.bytes_in_registers))
        {
            return refuse("with eight bytes of padding");
        }
        Ok(())
    }
}

/// How many parameters precede the ellipsis in the function type between `cursor` and `end`.
pub fn fixed_parameters(mut cursor: Cursor, end: &Cursor) -> Result<usize> {
    // The result may have parameters of its own, so these are the last in brackets.
    let mut after = cursor;
    while after.position < end.position && after.peek() != Token::EndOfLine {
        cursor = after;
        after.skip();
    }
    cursor.mark('(')?;
    let parameters = cursor.list(')', |cursor| if cursor.eat_word("...") { Ok(0) } else { cursor.ty().map(|_| 1) })?;
    Ok(parameters.into_iter().sum())
}
