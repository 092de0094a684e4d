//! A function's lines: its parameters, its labels, and which method lowers each instruction.

use super::calls::inline_assembly;
use super::{Lowering, width_of};
use crate::base::{Diagnostic, Result};
use crate::cfg::{Block, End, Function, Operand, POINTER_WIDTH};
use crate::frontend::link::NO_THREADS;
use crate::frontend::llvm::{Cursor, Header, Token};

impl<'m> Lowering<'_, 'm> {
    /// Lowers the function that `define` is at.
    pub(super) fn function(mut self, define: Cursor<'m>) -> Result<Function> {
        self.out.span = define.span();
        self.out.function.span = define.span();
        self.body(define).map_err(|error| error.at(&self.out.span))?;
        self.give_dependences_to_loops();
        Ok(self.out.function)
    }

    fn body(&mut self, define: Cursor<'m>) -> Result<()> {
        let header = define.header()?;
        self.parameters(&header, &define)?;
        self.find_variables(define)?;
        let entry_end = self.lines(define)?;
        // An entry block without a label has the number after those of the parameters.
        let entry_name = header.parameters.iter().filter(|(_, name)| name.parse::<u32>().is_ok()).count().to_string();
        self.complete_phis(&entry_name, entry_end)?;

        if let Some((name, used)) = self.awaited.iter().min_by_key(|(_, used)| used.position) {
            return Err(used.error(&format!("`%{name}` is not defined")));
        }
        let missing = self.labels.iter().filter(|(name, label)| !label.is_placed && **name != entry_name);
        match missing.map(|(name, _)| name).min() {
            Some(name) => Err(define.error(&format!("the block `{name}` does not exist"))),
            None => Ok(()),
        }
    }

    fn parameters(&mut self, header: &Header<'m>, define: &Cursor) -> Result<()> {
        for (parameter, name) in &header.parameters {
            let var = self.out.var(width_of(&parameter.ty, define)?, None);
            self.out.function.parameters.push(var);
            self.locals.insert(name, var.into());
        }
        if header.is_variadic {
            let var = self.out.var(POINTER_WIDTH, None);
            self.out.function.parameters.push(var);
            self.extra_arguments = Some(var);
        }
        Ok(())
    }

    /// Reads the lines after `cursor`. If the entry block has no label, this gives the block that holds its terminator.
    fn lines(&mut self, mut cursor: Cursor<'m>) -> Result<Option<Block>> {
        let mut current_label = None;
        let mut entry_end = None;
        let mut lacks_terminator = false;
        while cursor.next_line() && cursor.peek() != Token::Mark('}') {
            let mut ahead = cursor;
            match (ahead.take(), ahead.take()) {
                (Token::EndOfLine, _) => {}
                (Token::Word(name) | Token::Text(name), Token::Mark(':')) => {
                    if lacks_terminator {
                        return Err(cursor.error("the block before this label has no terminator"));
                    }
                    ahead.end_of_line()?;
                    self.place_label(name, &cursor)?;
                    current_label = Some(name);
                    lacks_terminator = true;
                }
                _ => {
                    let block = self.out.block;
                    self.out.span = cursor.span().or(&self.out.span);
                    lacks_terminator = !self.instruction(&mut cursor)?;
                    cursor.end_of_instruction()?;
                    if !lacks_terminator {
                        self.is_in_entry = false;
                        match current_label {
                            Some(name) => self.label(name).last = Some(block),
                            None => entry_end = Some(block),
                        }
                    }
                }
            }
        }
        if lacks_terminator {
            return Err(cursor.error("the last block has no terminator"));
        }
        Ok(entry_end)
    }

    /// Lowers one instruction, and tells whether it is a terminator.
    fn instruction(&mut self, cursor: &mut Cursor<'m>) -> Result<bool> {
        let start = *cursor;
        let name = cursor.accept(Token::local);
        if name.is_some() {
            cursor.mark('=')?;
        }
        self.result_name = name.unwrap_or_default();
        self.check_argument_layout(self.result_name, *cursor)?;
        let opcode = cursor.word()?;
        match opcode {
            "br" => self.branch(cursor)?,
            "switch" => self.switch(cursor)?,
            "ret" => self.leave(cursor)?,
            "unreachable" => self.out.end(End::Unreachable),
            "alloca" if let Some(&var) = name.and_then(|name| self.slots.get(name)) => {
                cursor.ty()?;
                self.out.assign(var, Operand::integer(self.out.function.vars[var].width, 0));
                return Ok(false);
            }
            _ => {
                match (name, self.operation(opcode, cursor, name)?) {
                    (Some(name), Some(value)) => self.define(name, value, &start)?,
                    (Some(name), None) if self.read.contains(name) => return Err(start.error("this gives no value")),
                    _ => {}
                }
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Lowers an instruction that is no terminator, and gives its value. `name` is that of its result.
    fn operation(&mut self, opcode: &str, cursor: &mut Cursor<'m>, name: Option<&str>) -> Result<Option<Operand>> {
        let value = match opcode {
            "phi" => self.phi(cursor)?,
            "alloca" => self.allocate(cursor, name.unwrap_or_default())?,
            "load" => self.load(cursor, name.unwrap_or_default())?,
            "store" => {
                self.store(cursor)?;
                return Ok(None);
            }
            "tail" | "musttail" | "notail" | "call" => {
                if opcode != "call" {
                    cursor.keyword("call")?;
                }
                return self.call(cursor, name.is_some_and(|name| self.read.contains(name)));
            }
            _ if let Some(kind) = opcode.strip_prefix("#dbg_") => {
                self.debug_record(kind, cursor)?;
                return Ok(None);
            }
            "atomicrmw" => self.update_atomically(cursor)?,
            "cmpxchg" => self.compare_and_exchange(cursor)?,
            "fence" => return Err(Diagnostic::unsupported("an atomic fence").help(NO_THREADS)),
            "indirectbr" => return Err(Diagnostic::unsupported("a computed `goto`").help("use a `switch`")),
            "callbr" => return Err(inline_assembly()),
            "invoke" | "landingpad" | "resume" => {
                return Err(Diagnostic::unsupported("exception handling").help("return an error code"));
            }
            _ => self.expression(opcode, cursor, false)?,
        };
        Ok(Some(value))
    }
}
