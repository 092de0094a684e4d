//! The library functions that are not written in C: they end the call, print, move blocks of memory, or are
//! operations.

use super::Lowering;
use super::calls::Arguments;
use crate::base::{Diagnostic, FloatOp, Op, Result};
use crate::cfg::{End, Func, Operand, POINTER_WIDTH};
use crate::frontend::link::undefined;
use crate::frontend::llvm::Token;

/// What the pointers `stdout` and `stderr` read as.
const STANDARD_OUTPUT: u64 = 1;
const STANDARD_ERROR: u64 = 2;

/// A call of one of these traps.
const FAILURES: [&str; 5] = ["abort", "__assert_fail", "__cxa_pure_virtual", "_ZSt9terminatev", "__stack_chk_fail"];

impl Lowering<'_, '_> {
    /// What a load from `address` gives, if that is the library's `stdout` or `stderr`.
    pub(super) fn standard_stream(&self, address: Token) -> Option<u64> {
        let name = address.global()?;
        let stream = match name {
            "stdout" => STANDARD_OUTPUT,
            "stderr" => STANDARD_ERROR,
            _ => return None,
        };
        (!self.linker.symbols.is_defined_by_user(self.unit, name)).then_some(stream)
    }

    pub(super) fn run_exit_handlers(&mut self) -> Result<()> {
        if self.linker.statics.has_exit_handlers {
            self.call_runtime("__ssi2v_run_exit_handlers", &[], 1)?;
        }
        Ok(())
    }

    /// Lowers the call and gives its result, or gives None if `name` is no such function.
    pub(super) fn library_call(&mut self, name: &str, arguments: &Arguments, is_read: bool) -> Result<Option<Operand>> {
        let values: Vec<Operand> = arguments.iter().map(|(_, value)| value.clone()).collect();
        let nothing = Operand::integer(32, 0);
        let is_failure = FAILURES.contains(&name)
            || name.starts_with("_ZSt") && (name.contains("__throw_") || name.contains("assert_fail"));
        self.refuse_unknown_format(name, &values)?;
        Ok(Some(match (name, &values[..]) {
            ("memcpy" | "memmove" | "memset", _) => return Ok(self.block_operation(name, &values)),
            ("exit" | "_Exit" | "_exit", [status]) => {
                if name == "exit" {
                    self.run_exit_handlers()?;
                }
                self.out.end(End::Exit(status.clone()));
                nothing
            }
            _ if is_failure => {
                self.out.end(End::Trap);
                nothing
            }
            // Only the end of `main` would destroy static objects.
            ("__cxa_atexit" | "__cxa_thread_atexit", _) if !self.linker.top_is_main => nothing,
            ("atexit", _) if !self.linker.top_is_main => return Err(undefined(name)),
            ("setjmp" | "_setjmp" | "sigsetjmp" | "__sigsetjmp", [buffer, ..]) => {
                let (func, buffer) = self.jump_buffer(name, buffer)?;
                self.linker.long_jumps.set(func, &mut self.out, &buffer)
            }
            ("longjmp" | "_longjmp" | "siglongjmp" | "__longjmp_chk", [buffer, value]) => {
                let (func, buffer) = self.jump_buffer(name, buffer)?;
                self.linker.long_jumps.jump(func, &mut self.out, &mut self.linker.objects, &buffer, value);
                nothing
            }
            ("bzero", [to, bytes]) => return Ok(self.block_operation("memset", &[to.clone(), nothing, bytes.clone()])),
            ("__ssi2v_f32_sqrt" | "__ssi2v_f64_sqrt", [value]) => self.float_op(FloatOp::Sqrt, &[value])?,
            ("fflush" | "setbuf" | "setvbuf", _) => nothing,
            ("printf", [_, ..]) => self.printf(arguments, is_read)?,
            ("putchar", [byte]) => self.put_byte(byte),
            ("puts", [text]) => self.put_text(text, "\n", is_read)?,
            ("fprintf" | "vfprintf", [stream, _, ..])
            | ("putc" | "fputc" | "fputs", [_, stream])
            | ("fwrite", [_, _, _, stream]) => self.print_to(stream, name, arguments, is_read)?,
            _ => return Ok(None),
        }))
    }

    /// The function that calls `name` on a `jmp_buf`, and the buffer's address.
    fn jump_buffer(&mut self, name: &str, buffer: &Operand) -> Result<(Func, Operand)> {
        let func = self.linker.current.ok_or_else(|| undefined(name))?;
        Ok((func, self.out.extend(buffer, POINTER_WIDTH, false)))
    }

    /// Only standard output is printed. Standard error is dropped, and any other stream traps.
    fn print_to(&mut self, stream: &Operand, name: &str, arguments: &Arguments, is_read: bool) -> Result<Operand> {
        if !self.linker.statics.names_standard_stream {
            return Err(undefined(name));
        }
        let stream = self.out.extend(stream, POINTER_WIDTH, false);
        let result = self.out.variable(Operand::integer(POINTER_WIDTH, 0));
        let dropped = self.out.new_block();
        let printed = self.out.new_block();
        let after = self.out.new_block();
        let is_output = self.out.with_integer(Op::Eq, &stream, STANDARD_OUTPUT);
        self.out.end_before(End::Branch(is_output, [dropped, printed]), dropped);
        // What is dropped is not counted, so there is no result to give to a program that reads it.
        let is_error = self.out.with_integer(Op::Eq, &stream, STANDARD_ERROR);
        let may_drop = if is_read { Operand::integer(1, 0) } else { is_error };
        self.out.trap_unless(may_drop);
        self.out.end_before(End::Jump(after), printed);
        if stream != Operand::integer(POINTER_WIDTH, STANDARD_ERROR) {
            let values: Vec<Operand> = arguments.iter().map(|(_, value)| value.clone()).collect();
            let value = match name {
                "fprintf" => self.printf(&arguments[1..], is_read)?,
                "vfprintf" => self.call_runtime("vprintf", &values[1..], 32)?,
                "fputs" => {
                    self.put_text(&values[0], "", false)?;
                    Operand::integer(32, 1)
                }
                "fwrite" => self.call_runtime("__ssi2v_print_items", &values[..3], POINTER_WIDTH)?,
                _ => self.put_byte(&values[0]),
            };
            self.out.pass(result, &value, false);
        } else if is_read {
            return Err(Diagnostic::unsupported("using the result of printing to `stderr`").help("ignore the result"));
        }
        self.out.end_before(End::Jump(after), after);
        Ok(result.into())
    }
}
