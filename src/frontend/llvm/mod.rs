//! Reads LLVM's textual IR, as Clang 14 to 22 print it before any pass. Nothing is parsed until it is needed.

mod cursor;
mod debug;
mod header;
mod module;
mod types;

pub use cursor::{Cursor, Token, unescape};
pub use debug::Node;
pub use header::{Argument, Header};
pub use module::{Linkage, Module, Symbol, SymbolKind};
pub use types::{Shape, Type};
