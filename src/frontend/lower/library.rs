//! The library functions that are not written in C: they end the call, print, or move blocks of memory.

use super::Lowering;
use super::calls::Arguments;
use crate::base::{Diagnostic, Result};
use crate::cfg::{End, Operand};
use crate::frontend::llvm::Token;

pub const NO_THREADS: &str = "call the code directly: loops that share no data run at the same time anyway";

/// What the pointers `stdout` and `stderr` read as.
const STANDARD_OUTPUT: u64 = 1;
const STANDARD_ERROR: u64 = 2;

const FAILURES: [&str; 5] = ["abort", "__assert_fail", "__cxa_pure_virtual", "_ZSt9terminatev", "__stack_chk_fail"];

impl Lowering<'_, '_> {
    pub(super) fn standard_stream(&self, address: Token) -> Option<u64> {
        let (name, stream) = [("stdout", STANDARD_OUTPUT), ("stderr", STANDARD_ERROR)]
            .into_iter()
            .find(|(name, _)| address == Token::Global(name))?;
        (!self.linker.is_defined_by_user(self.unit, name)).then_some(stream)
    }

    /// The result, or None if this is no such function.
    pub(super) fn library_call(&mut self, name: &str, arguments: &Arguments, is_read: bool) -> Result<Option<Operand>> {
        let values: Vec<Operand> = arguments.iter().map(|(_, value)| value.clone()).collect();
        let nothing = Operand::integer(32, 0);
        let is_failure = FAILURES.contains(&name)
            || name.starts_with("_ZSt") && (name.contains("__throw_") || name.contains("assert_fail"));
        Ok(Some(match (name, &values[..]) {
            ("memcpy" | "memmove" | "memset", _) => return Ok(self.block_operation(name, &values)),
            ("exit" | "_Exit" | "_exit", [status]) => {
                self.out.end(End::Exit(status.clone()));
                nothing
            }
            _ if is_failure => {
                self.out.end(End::Trap);
                nothing
            }
            // Only the end of `main` would destroy static objects.
            ("__cxa_atexit", _) if !self.linker.top_is_main => nothing,
            ("fflush", _) => nothing,
            ("printf", [_, ..]) => self.printf(arguments, is_read)?,
            ("putchar", [byte]) => self.put_byte(byte),
            ("puts", [text]) => self.put_text(text, "\n", is_read)?,
            ("fprintf" | "vfprintf", [stream, ..]) | ("putc" | "fputc" | "fputs", [_, stream]) => {
                match (name, stream.constant().map(|stream| stream.to_index() as u64)) {
                    (_, Some(STANDARD_ERROR)) if !is_read => nothing,
                    ("fprintf", Some(STANDARD_OUTPUT)) if values.len() > 1 => self.printf(&arguments[1..], is_read)?,
                    ("vfprintf", Some(STANDARD_OUTPUT)) => self.call_runtime("vprintf", &values[1..], 32)?,
                    ("fputs", Some(STANDARD_OUTPUT)) => {
                        self.put_text(&values[0], "", false).map(|_| Operand::integer(32, 1))?
                    }
                    ("putc" | "fputc", Some(STANDARD_OUTPUT)) => self.put_byte(&values[0]),
                    _ => return Ok(None),
                }
            }
            _ => return Ok(None),
        }))
    }
}

/// Why hardware cannot use the function or variable `name`, which nothing defines.
pub fn undefined(name: &str) -> Diagnostic {
    let plain = name.trim_start_matches("__isoc99_").trim_start_matches("__isoc23_").trim_start_matches('_');
    let is_among = |names: &str| names.split(' ').any(|known| known == plain.trim_end_matches("64"));
    if is_among(
        "fopen freopen fclose fread fwrite fseek ftell rewind feof ferror fgets fgetc getc getchar gets ungetc getline scanf \
         fscanf fprintf vfprintf fputs fputc putc perror open close read write remove tmpfile stdin stdout stderr",
    ) || ["_ZSt4cout", "_ZSt3cin", "_ZSt4cerr"].contains(&name)
    {
        Diagnostic::unsupported(format!("file input and output (`{plain}`)"))
            .help("pass the data to the top as an array, and print with `printf`")
    } else if ["pthread_", "thrd_", "mtx_", "ZNSt6thread"].iter().any(|prefix| plain.starts_with(prefix)) {
        Diagnostic::unsupported(format!("the use of threads (`{plain}`)")).help(NO_THREADS)
    } else if is_among("setjmp longjmp sigsetjmp siglongjmp") {
        Diagnostic::unsupported(format!("`{plain}`")).help("return an error code through the callers")
    } else if is_among("cxa_atexit atexit") {
        Diagnostic::unsupported("code that runs after `main` returns").help("call it at the end of `main`")
    } else {
        Diagnostic::error(format!("`{name}` is not defined"))
            .help("add the file that defines it to the command, or give --bind a Verilog module of that name")
    }
}
