//! Compiles each file with its marks, and remembers which pragmas they stand for.

use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::source::{CALL_PREFIX, Source};
use crate::base::Result;
use crate::base::pragma::{Pragma, Pragmas, Request};
use crate::cfg::Mentions;
use crate::frontend::clang::{self, Clang};
use crate::frontend::llvm::{Module, Node, Symbol};

/// What the marks in the modules stand for.
#[derive(Default)]
pub struct Marks {
    /// Every pragma, in the order of their numbers.
    all: Pragmas,
    /// The pragmas of each loop, by its unit and its tag.
    loops: FxHashMap<(usize, u64), Pragmas>,
    /// For each pragma: where its file names the variable, if it is a `dependence`.
    mentions: Vec<Mentions>,
}

impl Marks {
    /// Also gives the modules to build hardware from: a marked one in place of each that needs marks.
    pub fn place(
        files: &[PathBuf],
        modules: &[Rc<Module>],
        clang: Option<&Clang>,
        flags: &[String],
        ignored: &[String],
    ) -> Result<(Marks, Vec<Rc<Module>>)> {
        let mut marks = Marks::default();
        let mut modules = modules.to_vec();
        for (unit, (file, module)) in files.iter().zip(&mut modules).enumerate() {
            // A `.ll` file has no pragmas left.
            if !module.is_compiled {
                continue;
            }
            let clang = clang.expect("Clang has compiled the module");
            let text = clang.with_pragmas(file, flags)?;
            let mut source = Source::read(&text, ignored);
            let first = marks.all.iter().count();
            if let Some(marked) = compile(&mut source, first, clang, file, flags) {
                *module = Rc::new(Module::index(module.file.clone(), marked, true)?);
            }
            marks.add(unit, first, source);
        }
        Ok((marks, modules))
    }

    /// Adds a unit's pragmas, which are numbered from `first`.
    fn add(&mut self, unit: usize, first: usize, source: Source) {
        self.mentions.extend(source.pragmas.iter().map(|placed| match &placed.request {
            Request::Dependence(variable, _) => source.mentions(variable),
            _ => Mentions::default(),
        }));
        let mut tags = FxHashMap::default();
        for (number, placed) in (first as u64..).zip(source.pragmas) {
            let pragma = Pragma::new(placed.span, placed.request);
            if let Some(reason) = placed.refusal {
                pragma.refuse(reason);
            }
            if let Some(keyword) = placed.keyword {
                let tag = *tags.entry(keyword).or_insert(number + 1);
                self.loops.entry((unit, tag)).or_default().push(pragma.clone());
            }
            self.all.push(pragma);
        }
    }

    /// The pragma whose place a call of this function marks.
    pub fn called(&self, function: &str) -> Option<&Arc<Pragma>> {
        self.all.iter().nth(function.strip_prefix(CALL_PREFIX)?.parse().ok()?)
    }

    pub fn mentions(&self, pragma: &Arc<Pragma>) -> Mentions {
        let own = self.all.iter().zip(&self.mentions).find(|(other, _)| Arc::ptr_eq(other, pragma));
        own.map(|(_, mentions)| mentions.clone()).unwrap_or_default()
    }

    /// Every pragma but those about the ports or the calls of other functions, which have none.
    pub fn for_top(&self, module: &Module, top: &Symbol) -> Pragmas {
        let own: Vec<_> = module.mentions(top).into_iter().filter_map(|name| self.called(name)).collect();
        let mut pragmas = Pragmas::default();
        for pragma in self.all.iter() {
            match pragma.request {
                _ if own.iter().any(|own| Arc::ptr_eq(own, pragma)) => pragmas.push(pragma.clone()),
                Request::Interface(_) | Request::FreeRunning => {}
                Request::PipelineCalls(_) => {
                    let unmet = Pragma::new(pragma.span.clone(), Request::Nothing);
                    unmet.refuse("it must stand in a loop's body, or in the top");
                    pragmas.push(unmet);
                }
                _ => pragmas.push(pragma.clone()),
            }
        }
        pragmas
    }

    /// `properties` are the loop's `llvm.loop` metadata.
    pub fn of_loop(&self, unit: usize, properties: Node) -> Pragmas {
        let tag = properties.property_number("llvm.loop.pipeline.initiationinterval");
        tag.and_then(|tag| self.loops.get(&(unit, tag))).cloned().unwrap_or_default()
    }

    pub fn has_dependences(&self) -> bool {
        self.all.requests().any(|request| matches!(request, Request::Dependence(..)))
    }
}

/// The IR of the marked text, if any pragma needs it. Those whose marks Clang rejects do without.
fn compile(source: &mut Source, first: usize, clang: &Clang, file: &Path, flags: &[String]) -> Option<String> {
    while source.needs_marks() {
        let errors = match clang.compile_preprocessed(file, &source.marked(first, clang::is_cpp(file)), flags) {
            Ok(text) => return Some(text),
            Err(error) => error.to_string(),
        };
        let mut is_explained = false;
        for pragma in source.pragmas.iter_mut().filter(|pragma| pragma.needs_call()) {
            if errors.contains(&format!("{}:", pragma.span)) {
                pragma.give_up_call();
                is_explained = true;
            }
        }
        if !is_explained {
            for pragma in source.pragmas.iter_mut().filter(|pragma| pragma.keyword.is_some() || pragma.needs_call()) {
                pragma.refuse("Clang cannot compile this file once it has been preprocessed".to_owned());
            }
        }
    }
    None
}
