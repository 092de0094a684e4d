//! What every part of the compiler shares: values, operations, memories, the top's signature and diagnostics.

mod binding;
mod bits;
mod diagnostic;
mod float;
pub mod format;
pub mod interrupt;
mod memory;
mod op;
pub mod pragma;
mod printf;
pub mod ram;
mod signature;
mod source;
pub mod statistics;
pub mod text;
pub mod tool;

pub use binding::Binding;
pub use bits::{Bits, bits_to_index};
pub use diagnostic::{Diagnostic, Result};
pub use float::{FloatFormat, FloatOp};
pub use memory::{Channel, Fault, Memories, Memory, MemoryData, MemoryKind};
pub use op::Op;
pub use signature::{Encoding, Parameter, ParameterKind, Scalar, Signature};
pub use source::{Name, Span, Step};
pub use statistics::Transformation;

/// The widest integer that the compiler accepts. Verilog lets a tool refuse any wider vector.
pub const MAX_WIDTH: u32 = 1 << 16;
