//! The front end's steps in order: compile, choose the top, resolve pragmas, link and lower.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::clang::{self, Clang, HIDE_X86};
use super::link::{Linker, SymbolTable};
use super::llvm::{Module, Symbol};
use super::lower;
use super::native::{Native, Sources};
use super::options::Options;
use super::pragma::Marks;
use super::top::{self, Top};
use crate::base::pragma::Pragmas;
use crate::base::{Diagnostic, Result, tool};
use crate::cfg::Program;

pub struct Loaded {
    pub program: Program,
    pub native: Native,
    /// Clang's warnings, in its own words.
    pub warnings: String,
}

/// Debug information gives the lines, the names of variables and the C types of the top's parameters.
pub const DEBUG_FLAGS: &str = "-g -fstandalone-debug -fdebug-compilation-dir=.";
/// A test bench may throw and catch. The hardware's IR is compiled as if nothing were ever thrown.
const FULL_CPP_FLAGS: &str = "-fexceptions -frtti -fignore-exceptions";

/// Programs test for x86-64 to learn the size of a word, but also to use its instructions. So they are told the truth
/// about their types first, and are read again as for an unknown machine if what they then do cannot be built.
pub fn load(files: &[PathBuf], options: &Options) -> Result<Loaded> {
    let needs_clang = files.iter().any(|file| !is_ir(file));
    let clang = needs_clang.then(|| Clang::find(options.clang.as_deref()));
    let refusal = match load_with(files, options, clang.clone()) {
        Err(refusal) if clang.as_ref().is_some_and(Clang::has_seen_test_for_x86) => refusal,
        outcome => return outcome,
    };
    let mut portable = options.clone();
    portable.flags.push(HIDE_X86.to_owned());
    match load_with(files, &portable, clang) {
        Ok(loaded) => {
            let warning = Diagnostic::warning("the program is compiled without `__x86_64__`, for its portable path")
                .note(format!("with that macro: {}", refusal.message()))
                .help(format!("give {HIDE_X86} to ask for this"));
            Ok(Loaded { warnings: format!("{}{warning}\n", loaded.warnings), ..loaded })
        }
        // The program has no portable path, so the first error is the one that helps.
        Err(error) if error.message().starts_with("Clang could not") => Err(refusal),
        Err(error) => Err(error),
    }
}

fn load_with(files: &[PathBuf], options: &Options, clang: Option<Clang>) -> Result<Loaded> {
    let mut inputs = Inputs { files, clang, flags: options.flags.clone() };
    inputs.add_flags(DEBUG_FLAGS);
    let mut first_reading = inputs.read();
    let needs_full_cpp = first_reading.as_ref().is_err_and(|error| clang::asks_for_full_cpp(&error.to_string()));
    if needs_full_cpp {
        inputs.add_flags(FULL_CPP_FLAGS);
        first_reading = inputs.read();
    }
    let Reading { mut modules, warnings } = first_reading?;

    let (unit, symbol) = inputs.choose_top(&mut modules, options)?;
    let (marks, marked) =
        Marks::place(files, &modules, inputs.clang.as_ref(), &inputs.flags, &options.ignored_pragmas)?;
    let top = inputs.describe_top(&marked[unit], unit, &symbol.name, &marks, options)?;

    let symbols = SymbolTable::new(marked, inputs.clang.clone(), options);
    let mut linker = Linker::new(symbols, marks, &top, options);
    let entry = lower::reachable_from(&top, &mut linker)?;

    if needs_full_cpp {
        // The native program must be able to catch what it throws.
        inputs.flags.retain(|flag| flag != "-fignore-exceptions");
        modules = inputs.read()?.modules;
    }
    let signature = top.signature.clone();
    let sources = Sources { files: files.to_vec(), flags: inputs.flags };
    let native = Native::new(modules, top, &linker, sources, inputs.clang);
    Ok(Loaded { program: linker.finish(signature, entry)?, native, warnings })
}

/// The user's files, and how they are compiled.
struct Inputs<'i> {
    files: &'i [PathBuf],
    /// There is none if all the files are LLVM IR.
    clang: Option<Clang>,
    flags: Vec<String>,
}

struct Reading {
    /// There is one for each file.
    modules: Vec<Rc<Module>>,
    warnings: String,
}

impl Inputs<'_> {
    fn add_flags(&mut self, flags: &str) {
        self.flags.extend(flags.split(' ').map(str::to_owned));
    }

    fn read(&self) -> Result<Reading> {
        let mut reading = Reading { modules: Vec::new(), warnings: String::new() };
        for file in self.files {
            let text = tool::read_text(file)?;
            let ir = match &self.clang {
                _ if is_ir(file) => text,
                Some(clang) if clang::is_source(file) => {
                    let printed = clang.compile(file, &self.flags)?;
                    reading.warnings += &printed.warnings;
                    printed.text
                }
                _ => {
                    let problem = format!("{} is of an unknown kind", file.display());
                    return Err(Diagnostic::usage(problem).help("give .c, .cpp or .ll files, or one .ssi file"));
                }
            };
            let module = Module::index(file.to_string_lossy().into(), ir, !is_ir(file))?;
            module.check_target()?;
            reading.modules.push(Rc::new(module));
        }
        Ok(reading)
    }

    /// Gives the top's unit and symbol. It may have to compile the `modules` again.
    fn choose_top(&mut self, modules: &mut Vec<Rc<Module>>, options: &Options) -> Result<(usize, Symbol)> {
        let has_main = modules.iter().any(|module| module.symbol("main").is_some());
        let wanted = match options.top.as_deref() {
            None if options.prefer_main && has_main => Some("main"),
            named => named,
        };
        let chosen = top::choose(modules, wanted, &options.modules);
        if chosen.is_ok() || wanted.is_none() {
            return chosen;
        }
        // Clang drops a static function that nothing calls.
        self.add_flags("-femit-all-decls");
        *modules = self.read()?.modules;
        top::choose(modules, wanted, &options.modules)
    }

    fn describe_top(&self, marked: &Module, unit: usize, name: &str, marks: &Marks, options: &Options) -> Result<Top> {
        let lost = || Diagnostic::bug(format!("`{name}` was lost when the pragmas were marked"));
        let symbol = marked.symbol(name).ok_or_else(lost)?;
        let pragmas = marks.for_top(marked, symbol);
        let file = &self.files[unit];
        let declarations = || match &self.clang {
            Some(clang) if !is_ir(file) => clang.declarations(file, &self.flags),
            _ => Ok(String::new()),
        };
        let mut top = Top::describe(marked, unit, symbol, declarations)?;
        top.set_depths(&depths(&pragmas, options))?;
        top.signature.pragmas = pragmas;
        Ok(top)
    }
}

/// The depths that `interface` pragmas give, unless `--depth` gives another.
fn depths(pragmas: &Pragmas, options: &Options) -> Vec<(String, u64)> {
    let mut depths = Vec::new();
    for interface in pragmas.interfaces() {
        let is_overridden = options.depths.iter().any(|(name, _)| **name == *interface.port);
        if !is_overridden && let Some(depth) = interface.depth {
            depths.push((interface.port.to_string(), depth));
        }
    }
    depths.extend(options.depths.iter().cloned());
    depths
}

fn is_ir(file: &Path) -> bool {
    file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("ll"))
}
