//! The runtime library: C sources in `runtime/`, each compiled when a program first needs it.

use super::Options;
use super::clang::Clang;
use super::llvm::Module;
use crate::base::{Result, tool};

macro_rules! embed {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("../../runtime/", $name)))),*] };
}

const FILES: &[(&str, &str)] = embed!(
    "ctype.c",
    "float32.c",
    "float64.c",
    "float_arithmetic.h",
    "float_compare.h",
    "float_format.h",
    "float_generic.h",
    "float_integer.h",
    "format.c",
    "format_digits.h",
    "format_field.h",
    "format_float.h",
    "format_string.h",
    "heap.c",
    "math32.c",
    "math64.c",
    "math_atan.h",
    "math_exact.h",
    "math_exp_log.h",
    "math_fixed.h",
    "math_trig.h",
    "print.c",
    "print_float.c",
    "print_text.c",
    "stdlib.c",
    "string.c"
);

pub struct Runtime {
    clang: Option<Clang>,
    options: Options,
    loaded: Vec<&'static str>,
}

/// Whether `source` defines the function `name`, at the start of a line.
fn defines(source: &str, name: &str) -> bool {
    let definitions = source.lines().filter(|line| line.starts_with(char::is_alphabetic) && !line.ends_with(';'));
    let mut heads = definitions.filter(|line| !line.starts_with("static ")).filter_map(|line| line.split_once('('));
    heads.any(|(head, _)| head.rsplit([' ', '*']).next() == Some(name))
}

impl Runtime {
    /// Without a `clang`, it looks for one when it must.
    pub fn new(clang: Option<Clang>, options: &Options) -> Runtime {
        Runtime { clang, options: options.clone(), loaded: Vec::new() }
    }

    /// The module that defines `name`, unless there is none or it has been given before.
    pub fn defining(&mut self, name: &str) -> Result<Option<Module>> {
        let float_file = ["32", "64"].iter().find(|bits| name.starts_with(&format!("__ssi2v_f{bits}_")));
        let is_wanted = |&&(file, source): &&(&str, &str)| match float_file {
            Some(bits) => file == format!("float{bits}.c"),
            None => file.ends_with(".c") && defines(source, name),
        };
        let Some(&(file, _)) = FILES.iter().find(is_wanted).filter(|found| !self.loaded.contains(&found.0)) else {
            return Ok(None);
        };
        self.loaded.push(file);
        let folder = tool::scratch_folder()?;
        FILES.iter().try_for_each(|(name, source)| tool::write(&folder.path().join(name), source))?;
        let clang = self.clang.get_or_insert_with(|| Clang::find(self.options.clang.as_deref()));
        let flags = ["-ffreestanding".to_owned(), format!("-DSSI2V_HEAP_BYTES={}", self.options.heap_bytes)];
        let (text, _) = clang.compile(&folder.path().join(file), &flags)?;
        Module::index(file.into(), text, true).map(Some)
    }
}
