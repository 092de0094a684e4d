//! Reads the input files: C, C++ or LLVM IR through the front end, or else one `.ssi` file.

use std::path::Path;

use super::{Compiler, Origin, Source};
use crate::base::pragma::{Pragma, Request};
use crate::base::{Binding, Diagnostic, MemoryKind, Result, Signature, Span, tool};
use crate::flow::console::say;
use crate::frontend;
use crate::ssi::{self, Graph};

/// What a program is loaded for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// To build hardware, which calls the modules of `--bind`.
    Build,
    /// To run the top, with the C models in place of those modules.
    RunTop,
    /// The same, but `main` is the top if there is one and `--top` names no other.
    RunMain,
}

impl Compiler<'_> {
    pub fn load(&self, purpose: Purpose) -> Result<Source> {
        let is_ssi = |file: &Path| file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("ssi"));
        let mut source = match &self.options.files[..] {
            [] => return Err(Diagnostic::usage("no input file is given").help("see ssi2v --help")),
            [file] if is_ssi(file) => self.load_ssi(file)?,
            _ => self.load_c(purpose)?,
        };
        if let Some(interval) = self.options.pipeline {
            source.graph.signature.pragmas.push(Pragma::new(Span::default(), Request::PipelineCalls(interval)));
        }
        Ok(source)
    }

    fn load_c(&self, purpose: Purpose) -> Result<Source> {
        let modules = self.options.bindings()?;
        let origin = self.run_front_end(purpose, &modules)?;
        let signature = &origin.program.signature;
        // The streams and the profile are those of the usual top, so they do not apply to a `main` in its place.
        let runs_main = purpose == Purpose::RunMain && &*signature.name == "main";
        let streams = if runs_main { Vec::new() } else { self.streams(signature) };
        let (program, advice) = self.read_profile(&origin, runs_main)?;
        let source = self.lower_refined(&program, &streams, advice.as_ref())?;
        if purpose == Purpose::Build && !self.options.bound.is_empty() {
            check_calls_a_module(&source.graph, &modules)?;
        }
        Ok(Source { origin: Some(origin), ..source })
    }

    fn run_front_end(&self, purpose: Purpose, modules: &[Binding]) -> Result<Origin> {
        let options = self.options;
        let uses_models = purpose != Purpose::Build;
        let front_end = frontend::Options {
            top: options.top.clone(),
            clang: options.clang.clone(),
            flags: options.clang_flags(),
            depths: options.depths.clone(),
            ignored_pragmas: options.ignore_pragmas.clone(),
            heap_bytes: options.heap_size,
            vla_bytes: options.vla_size,
            prefer_main: purpose == Purpose::RunMain,
            modules: modules.to_vec(),
            uses_models,
        };
        let loaded = frontend::load(&options.files, &front_end).map_err(|error| {
            let lacks_model = |module: &Binding| error.message().starts_with(&format!("`{}` is ", module.name));
            if uses_models && modules.iter().any(lacks_model) {
                error.help("add a C function of that name, as the module's model")
            } else {
                error
            }
        })?;
        say(&loaded.warnings);
        Ok(Origin { program: loaded.program, native: loaded.native })
    }

    /// The names of the parameters that `--stream` or a pragma makes streams.
    fn streams(&self, signature: &Signature) -> Vec<String> {
        let mut streams = self.options.streams.clone();
        for interface in signature.pragmas.interfaces() {
            let port = interface.port.to_string();
            if interface.is_stream && !self.options.streams.contains(&port) {
                streams.push(port);
            }
        }
        streams
    }

    fn load_ssi(&self, file: &Path) -> Result<Source> {
        let options = self.options;
        let graph = ssi::parse(&file.to_string_lossy(), &tool::read_text(file)?)?;
        if let Some(top) = &options.top
            && **top != *graph.signature.name
        {
            return Err(Diagnostic::error(format!("`{top}` is not defined")));
        }
        let needs_source = |what| Err(Diagnostic::usage(format!("{what} needs the source, not a .ssi file")));
        if options.profile.is_some() {
            needs_source("a profile")
        } else if options.checks {
            needs_source("--checks")
        } else if !options.streams.is_empty() {
            needs_source("--stream")
        } else {
            Ok(Source { graph, origin: None, profile_summary: String::new() })
        }
    }
}

/// A misspelt module would leave its C model in the hardware, unnoticed.
fn check_calls_a_module(graph: &Graph, modules: &[Binding]) -> Result<()> {
    let is_called = |module: &Binding| {
        graph.memories.values().any(|memory| memory.kind == MemoryKind::Module && *memory.name == *module.name)
    };
    if modules.iter().any(is_called) {
        return Ok(());
    }
    Err(Diagnostic::error(format!("`{}` calls none of the modules that --bind gives", graph.signature.name))
        .at(&graph.signature.span)
        .help("give the module the function's name, and in C++ declare the function `extern \"C\"`"))
}
