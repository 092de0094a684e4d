//! The routines of the runtime library that implement the float operations, each as a program of its own.

use std::path::PathBuf;

use tempfile::TempDir;

use super::clang::Clang;
use super::link::runtime::write_sources;
use super::load::{DEBUG_FLAGS, load};
use super::options::Options;
use crate::base::{FloatOp, Result, tool};
use crate::cfg::Program;

/// Clang runs when a routine is first wanted, and once for each format.
pub struct Routines {
    clang: Option<PathBuf>,
    folder: Option<TempDir>,
}

impl Routines {
    /// Without a path for Clang, it looks for one when it must.
    pub fn new(clang: Option<PathBuf>) -> Routines {
        Routines { clang, folder: None }
    }

    /// The program whose top does `op` on operands of `operand_width` bits, with a result of `width`.
    pub fn load(&mut self, op: FloatOp, operand_width: u32, width: u32) -> Result<Program> {
        let (format, name) = routine(op, operand_width, width);
        let file = self.compiled(format)?;
        let options = Options { top: Some(format!("__ssi2v_f{format}_{name}")), ..Options::default() };
        Ok(load(&[file], &options)?.program)
    }

    /// The file with the LLVM IR of one format's routines.
    fn compiled(&mut self, format: u32) -> Result<PathBuf> {
        let folder = match &mut self.folder {
            Some(folder) => folder,
            none => none.insert(tool::scratch_folder()?),
        };
        let file = folder.path().join(format!("float{format}.ll"));
        if !file.exists() {
            write_sources(folder.path())?;
            // Debug information gives the routines' variables their names.
            let flags: Vec<String> = DEBUG_FLAGS.split(' ').chain(["-ffreestanding"]).map(str::to_owned).collect();
            let printed = Clang::find(self.clang.as_deref()).compile(&file.with_extension("c"), &flags)?;
            tool::write(&file, &printed.text)?;
        }
        Ok(file)
    }
}

/// The width of the format whose file has the routine, and its name there.
fn routine(op: FloatOp, operand_width: u32, width: u32) -> (u32, &'static str) {
    match op {
        FloatOp::Add => (width, "add"),
        FloatOp::Mul => (width, "mul"),
        FloatOp::Div => (width, "div"),
        FloatOp::Sqrt => (width, "sqrt"),
        FloatOp::Less => (operand_width, "less"),
        FloatOp::Equal => (operand_width, "equal"),
        FloatOp::Unordered => (operand_width, "unordered"),
        FloatOp::Resize if width > operand_width => (operand_width, "widen"),
        FloatOp::Resize => (operand_width, "narrow"),
        FloatOp::FromSigned if operand_width == 32 => (width, "from_signed32"),
        FloatOp::FromSigned => (width, "from_signed"),
        FloatOp::FromUnsigned if operand_width == 32 => (width, "from_unsigned32"),
        FloatOp::FromUnsigned => (width, "from_unsigned"),
        FloatOp::ToSigned if width == 32 => (operand_width, "to_signed32"),
        FloatOp::ToSigned => (operand_width, "to_signed"),
        FloatOp::ToUnsigned => (operand_width, "to_unsigned"),
    }
}
