//! Lowers LLVM's functions to control-flow graphs, as it reads their text.
//!
//! `program` works through the functions, and `function` through the lines of one. Each of the other files adds to
//! [`Lowering`] the methods for one kind of instruction.

mod arithmetic;
mod atomic;
mod bit_tricks;
mod bound;
mod calls;
mod constants;
mod control;
mod entry;
mod float;
mod function;
mod intrinsic_types;
mod intrinsics;
mod library;
mod memory;
mod pragmas;
mod printing;
mod program;
mod values;
mod variadic;

use rustc_hash::{FxHashMap, FxHashSet};

pub use self::program::reachable_from;
use super::link::Linker;
use super::llvm::{Cursor, Type};
use crate::base::{Name, Result};
use crate::cfg::{Block, Dependence, Emitter, Function, Operand, Var};

/// The state of one function's lowering. `'m` is the lifetime of its module's text.
struct Lowering<'a, 'm> {
    linker: &'a mut Linker,
    /// The index of the module that is being read.
    unit: usize,
    out: Emitter,
    locals: FxHashMap<&'m str, Operand>,
    /// The locals that have been used but not yet defined, each with its first use.
    awaited: FxHashMap<&'m str, Cursor<'m>>,
    /// The locals that are operands, other than as the address of a load or store.
    read: FxHashSet<&'m str>,
    /// The stack slots that are variables.
    slots: FxHashMap<&'m str, Var>,
    /// The variables that `ptrtoint` has been given.
    addresses: FxHashSet<Var>,
    /// The name of the value that is being lowered, if it has one.
    result_name: &'m str,
    /// The pointers that subscripts have made.
    subscripts: FxHashMap<Var, Subscript>,
    labels: FxHashMap<&'m str, Label>,
    /// The operands of φs, which are read when every block is known.
    incoming: Vec<Incoming<'m>>,
    /// In a variadic function, the parameter that leads to the arguments after the fixed ones.
    extra_arguments: Option<Var>,
    /// How many bytes of the value that the latest `va_arg` asks for would go in registers.
    bytes_in_registers: u64,
    /// Whether it is reading the first block, which runs once.
    is_in_entry: bool,
    /// Whether it has met `llvm.stacksave`, which precedes each variable-length array.
    has_saved_stack: bool,
    /// The `dependence` pragmas so far, whose loops are known only at the end.
    dependences: Vec<Dependence>,
}

/// One `[VALUE, BLOCK]` of a φ.
struct Incoming<'m> {
    /// The block assigns the value to this variable, which the φ reads.
    input: Var,
    ty: Type,
    value: Cursor<'m>,
}

/// Where a pointer into an element of an array comes from.
#[derive(Clone)]
struct Subscript {
    array: SubscriptedArray,
    /// The size of what the pointer leads to.
    bytes: u64,
}

/// The outermost array that was subscripted.
#[derive(Clone)]
struct SubscriptedArray {
    address: Operand,
    bytes: u64,
}

/// A block of LLVM's, which may become several of ours.
struct Label {
    first: Block,
    /// The block that holds its terminator, once that has been read.
    last: Option<Block>,
    /// Whether its own line has been read, and not only a jump to it.
    is_placed: bool,
}

impl<'a, 'm> Lowering<'a, 'm> {
    fn new(linker: &'a mut Linker, unit: usize, name: Name) -> Lowering<'a, 'm> {
        Lowering {
            linker,
            unit,
            out: Emitter::new(Function::new(name)),
            locals: FxHashMap::default(),
            awaited: FxHashMap::default(),
            read: FxHashSet::default(),
            slots: FxHashMap::default(),
            addresses: FxHashSet::default(),
            result_name: "",
            subscripts: FxHashMap::default(),
            labels: FxHashMap::default(),
            incoming: Vec::new(),
            extra_arguments: None,
            bytes_in_registers: 0,
            is_in_entry: true,
            has_saved_stack: false,
            dependences: Vec::new(),
        }
    }
}

/// The bits of a value of this type, or an error at the cursor.
fn width_of(ty: &Type, cursor: &Cursor) -> Result<u32> {
    ty.width().ok_or_else(|| cursor.error("a value cannot have this type"))
}
