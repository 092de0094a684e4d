//! From C, C++ or LLVM IR to a program of control-flow graphs.
//!
//! Each input file is a translation unit, which becomes one LLVM module. Throughout this folder, `unit` is the index of
//! such a module. The user's come first, in the order of the command line, and those of the runtime library follow.

// Each module imports only from those above it.
mod options;

mod llvm;

mod clang;

mod pragma;

mod top;

mod link;

mod lower;

mod native;

mod load;

mod routines;

pub use self::clang::headers;
pub use self::load::load;
pub use self::native::Native;
pub use self::options::Options;
pub use self::routines::Routines;
pub use self::top::{Field, Layouts};
