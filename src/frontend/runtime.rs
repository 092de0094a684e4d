//! The runtime library: C sources in `runtime/`, each compiled when a program first needs it.

use std::path::Path;

use super::Options;
use super::clang::Clang;
use super::llvm::Module;
use crate::base::{Result, tool};

macro_rules! embed {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("../../runtime/", $name)))),*] };
}

const FILES: &[(&str, &str)] = embed!(
    "addressable.c",
    "complex.c",
    "cpp_support.c",
    "ctype.c",
    "error_number.c",
    "error_number.h",
    "exit.c",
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
    "math_approximate.c",
    "math_atan.h",
    "math_bounds.h",
    "math_checked.h",
    "math_exact.c",
    "math_exp_log.h",
    "math_fixed.h",
    "math_fused.h",
    "math_real.h",
    "math_scale.h",
    "math_trig.h",
    "multibyte.c",
    "parse_float.h",
    "parse_float32.c",
    "parse_float64.c",
    "parse_integer.c",
    "parse_numeral.h",
    "parse_text.h",
    "print.c",
    "print_text.c",
    "random.c",
    "replaceable.h",
    "stdlib.c",
    "string.c"
);

/// A source file, and the bits of the floats that it is compiled for if it serves both sizes.
type Unit = (&'static str, Option<u32>);

pub struct Runtime {
    clang: Option<Clang>,
    options: Options,
    loaded: Vec<Unit>,
}

/// Whether `source` defines the function `name`, at the start of a line.
fn defines(source: &str, name: &str) -> bool {
    let definitions = source.lines().filter(|line| line.starts_with(char::is_alphabetic) && !line.ends_with(';'));
    let mut public = definitions.filter(|line| !line.starts_with("static "));
    public.any(|line| {
        line.split_once(&format!("{name}("))
            .is_some_and(|(result, _)| result.ends_with([' ', '*']) && !result.contains('('))
    })
}

fn unit_defining(name: &str) -> Option<Unit> {
    let spellings = [
        Some((name.to_owned(), None)),
        Some((format!("MATH({name})"), Some(64))),
        name.strip_suffix('f').map(|stem| (format!("MATH({stem})"), Some(32))),
    ];
    match name.get(..12).unwrap_or(name) {
        _ if name == "__libc_single_threaded" => Some(("cpp_support.c", None)),
        "__ssi2v_f32_" => Some(("float32.c", None)),
        "__ssi2v_f64_" => Some(("float64.c", None)),
        "__mulsc3" => Some(("complex.c", Some(32))),
        "__muldc3" => Some(("complex.c", Some(64))),
        _ => spellings.into_iter().flatten().find_map(|(spelling, bits)| {
            let found = FILES.iter().find(|(file, source)| file.ends_with(".c") && defines(source, &spelling));
            found.map(|found| (found.0, bits))
        }),
    }
}

pub fn write_sources(folder: &Path) -> Result<()> {
    FILES.iter().try_for_each(|(name, source)| tool::write(&folder.join(name), source))
}

impl Runtime {
    /// Without a `clang`, it looks for one when it must.
    pub fn new(clang: Option<Clang>, options: &Options) -> Runtime {
        Runtime { clang, options: options.clone(), loaded: Vec::new() }
    }

    /// The module that defines `name`, unless there is none or it has been given before.
    pub fn defining(&mut self, name: &str) -> Result<Option<Module>> {
        let Some((file, bits)) = unit_defining(name).filter(|unit| !self.loaded.contains(unit)) else {
            return Ok(None);
        };
        self.loaded.push((file, bits));
        let folder = tool::scratch_folder()?;
        write_sources(folder.path())?;
        let clang = self.clang.get_or_insert_with(|| Clang::find(self.options.clang.as_deref()));
        let mut flags = vec!["-ffreestanding".to_owned(), format!("-DSSI2V_HEAP_BYTES={}", self.options.heap_bytes)];
        flags.extend(bits.map(|bits| format!("-DFORMAT_BITS={bits}")));
        let (text, _) = clang.compile(&folder.path().join(file), &flags)?;
        Module::index(file.into(), text, true).map(Some)
    }

    /// The sizes of float for which the program uses functions that may differ from the host's.
    pub fn approximated_sizes(&self) -> Vec<u32> {
        self.loaded.iter().filter(|unit| unit.0 == "math_approximate.c").filter_map(|unit| unit.1).collect()
    }
}
