//! The static constructors and destructors that the hardware needs.
//!
//! A test bench's own objects, such as its streams, must not be built. So unless the top is `main`, a constructor
//! runs only if it mentions a variable that the top or another needed constructor does.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::linker::Linker;
use super::llvm::{Module, Symbol, SymbolKind, Token};
use super::top::Top;

/// A name, and the module that uses it.
pub type Reference = (usize, String);

#[derive(Default)]
pub struct Statics {
    /// Both in the order of their priorities.
    pub constructors: Vec<Reference>,
    pub destructors: Vec<Reference>,
    /// Whether anything runs as `main` ends.
    pub has_exit_handlers: bool,
    /// If not, any stream that the top prints to is a file.
    pub names_standard_stream: bool,
}

/// What some code mentions, directly or not.
#[derive(Default)]
struct Reach {
    variables: FxHashSet<Reference>,
    undefined: FxHashSet<String>,
}

const OPENS_STANDARD_STREAMS: &str = "_ZNSt8ios_base4InitC1Ev";

impl Statics {
    pub fn of(linker: &Linker, modules: &[Rc<Module>], top: &Top) -> Statics {
        let mut needed = Reach::of(linker, modules, &(top.unit, top.symbol.name.clone()));
        let candidates = listed(modules, "llvm.global_ctors");
        let mut unneeded: Vec<(&Reference, Reach)> =
            candidates.iter().map(|function| (function, Reach::of(linker, modules, function))).collect();
        let is_needed = |reach: &Reach, needed: &Reach| {
            (linker.top_is_main || !reach.variables.is_disjoint(&needed.variables))
                && !reach.undefined.contains(OPENS_STANDARD_STREAMS)
        };
        while let Some(index) = unneeded.iter().position(|(_, reach)| is_needed(reach, &needed)) {
            let (_, reach) = unneeded.swap_remove(index);
            needed.variables.extend(reach.variables);
            needed.undefined.extend(reach.undefined);
        }
        let constructors = candidates.iter().filter(|function| unneeded.iter().all(|other| other.0 != *function));
        let destructors = if linker.top_is_main { listed(modules, "llvm.global_dtors") } else { Vec::new() };
        let [registers, names_standard_stream] = [["atexit", "__cxa_atexit"], ["stdout", "stderr"]]
            .map(|names| names.iter().any(|name| needed.undefined.contains(*name)));
        let has_exit_handlers = linker.top_is_main && (registers || !destructors.is_empty());
        Statics { constructors: constructors.cloned().collect(), destructors, has_exit_handlers, names_standard_stream }
    }
}

impl Reach {
    fn of(linker: &Linker, modules: &[Rc<Module>], (unit, name): &Reference) -> Reach {
        let (mut reach, mut seen, mut pending) = (Reach::default(), FxHashSet::default(), vec![(*unit, &**name)]);
        while let Some((unit, name)) = pending.pop() {
            match linker.definition(unit, name, modules.len()) {
                None => _ = reach.undefined.insert(name.to_owned()),
                Some((unit, symbol)) if seen.insert((unit, symbol.position)) => {
                    reach.variables.extend((symbol.kind == SymbolKind::Variable).then(|| (unit, name.to_owned())));
                    pending.extend(mentions(&modules[unit], symbol).into_iter().map(|name| (unit, name)));
                }
                Some(_) => {}
            }
        }
        reach
    }
}

/// The global names in a function's body, or in a variable's initialiser.
fn mentions<'m>(module: &'m Module, symbol: &Symbol) -> Vec<&'m str> {
    let (mut line, mut names) = (module.at(symbol), Vec::new());
    loop {
        names.extend(line.tokens().filter_map(|token| if let Token::Global(name) = token { Some(name) } else { None }));
        if symbol.kind != SymbolKind::Function || !line.next_line() || line.peek() == Token::Mark('}') {
            names.retain(|name| *name != symbol.name);
            return names;
        }
    }
}

/// The functions in one of LLVM's lists, by priority.
fn listed(modules: &[Rc<Module>], list: &str) -> Vec<Reference> {
    let mut functions = Vec::new();
    for (unit, module) in modules.iter().enumerate() {
        let mut priority = 0;
        for token in module.symbol(list).into_iter().flat_map(|list| module.at(list).tokens()) {
            match token {
                Token::Word(word) => priority = word.parse().unwrap_or(priority),
                Token::Global(name) => {
                    let Some(symbol) = module.symbol(name).filter(|symbol| symbol.kind == SymbolKind::Function) else {
                        continue;
                    };
                    // Clang's function for a whole file only calls one for each variable.
                    let parts = if name.starts_with("_GLOBAL__") { mentions(module, symbol) } else { vec![name] };
                    functions.extend(parts.into_iter().map(|part| (priority, (unit, part.to_owned()))));
                }
                _ => {}
            }
        }
    }
    functions.sort_by_key(|function| function.0);
    functions.into_iter().map(|function| function.1).collect()
}
