//! What a function of the user's mentions, directly or not, read from the modules' text.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::linker::Linker;
use super::llvm::{Linkage, Module, Symbol, SymbolKind, Token};

/// A name, and the module that uses it.
pub type Reference = (usize, String);

/// The library's functions that keep a state between them.
const STATEFUL_FAMILIES: [(&str, &[&str]); 4] = [
    ("the state of `rand`", &["rand", "random", "srand", "srandom"]),
    ("the state of `drand48`", &["drand48", "lrand48", "mrand48", "srand48"]),
    ("the state of `strtok`", &["strtok"]),
    ("`errno`", &["__errno_location"]),
];

const ALLOCATORS: [&str; 7] = ["malloc", "realloc", "reallocarray", "aligned_alloc", "free", "strdup", "strndup"];

#[derive(Default)]
pub struct Reach {
    pub variables: FxHashSet<Reference>,
    pub undefined: FxHashSet<String>,
}

impl Reach {
    pub fn of(linker: &Linker, start: &Reference) -> Reach {
        Reach::avoiding(None, linker, start)
    }

    /// Leaves out what is reached only through the function `avoided`.
    pub fn avoiding(avoided: Option<&Reference>, linker: &Linker, start: &Reference) -> Reach {
        let (mut reach, mut pending) = (Reach::default(), vec![(start.0, &*start.1)]);
        let modules = linker.modules_of_user();
        let avoided = avoided.and_then(|(unit, name)| linker.definition(*unit, name, modules.len()));
        let mut seen: FxHashSet<_> = avoided.into_iter().map(|(unit, symbol)| (unit, symbol.position)).collect();
        while let Some((unit, name)) = pending.pop() {
            match linker.definition(unit, name, modules.len()) {
                None => {
                    if reach.undefined.insert(name.to_owned()) && is_allocator(name) {
                        pending.extend(replacements(modules));
                    }
                }
                Some((unit, symbol)) if seen.insert((unit, symbol.position)) => {
                    reach.variables.extend((symbol.kind == SymbolKind::Variable).then(|| (unit, name.to_owned())));
                    pending.extend(mentions(&modules[unit], symbol).into_iter().map(|name| (unit, name)));
                }
                Some(_) => {}
            }
        }
        reach
    }

    /// The states in the library that it uses.
    pub fn states(&self) -> Vec<&'static str> {
        let is_used = |family: &[&str]| family.iter().any(|name| self.undefined.contains(*name));
        STATEFUL_FAMILIES.into_iter().filter(|(_, family)| is_used(family)).map(|(state, _)| state).collect()
    }

    pub fn uses_state(&self, state: &str) -> bool {
        self.states().contains(&state)
    }
}

fn is_allocator(name: &str) -> bool {
    ALLOCATORS.contains(&name) || ["_Znwm", "_Znam", "_ZdlPv", "_ZdaPv"].iter().any(|start| name.starts_with(start))
}

/// The user's own allocators, which the library's may call.
fn replacements(modules: &[Rc<Module>]) -> impl Iterator<Item = (usize, &str)> {
    let symbols =
        modules.iter().enumerate().flat_map(|(unit, module)| module.symbols.iter().map(move |own| (unit, own)));
    symbols
        .filter(|(_, own)| own.linkage >= Linkage::Weak && is_allocator(&own.name))
        .map(|(unit, own)| (unit, &*own.name))
}

/// The global names in a function's body, or in a variable's initialiser.
pub fn mentions<'m>(module: &'m Module, symbol: &Symbol) -> Vec<&'m str> {
    let (mut line, mut names) = (module.at(symbol), Vec::new());
    loop {
        names.extend(line.tokens().filter_map(|token| if let Token::Global(name) = token { Some(name) } else { None }));
        if symbol.kind != SymbolKind::Function || !line.next_line() || line.peek() == Token::Mark('}') {
            names.retain(|name| *name != symbol.name);
            return names;
        }
    }
}
