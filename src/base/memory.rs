//! The separate memories of a program. Each has a token, which orders its accesses.
//!
//! Whatever else needs its uses kept in order counts as a memory too: the console, an endpoint (a stream or a bound
//! module) and a shared function.

use cranelift_entity::{PrimaryMap, entity_impl};

use super::pragma::Pragmas;
use super::{Bits, Name, Parameter, Scalar, Span, bits_to_index};

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Memory(u32);
entity_impl!(Memory, "s");

pub type Memories = PrimaryMap<Memory, MemoryData>;

/// An array of words. Inside the module it behaves as if padded with zeros to a power of two, so
/// that every address has a word.
#[derive(Clone, Debug, PartialEq)]
pub struct MemoryData {
    pub name: Name,
    pub span: Span,
    pub kind: MemoryKind,
    pub width: u32,
    pub depth: u64,
    /// The first words at power-up; the rest are zero.
    pub initial: Vec<Bits>,
    /// Others may use it during a call, so its accesses keep their order and no load may be left out.
    pub is_volatile: bool,
    /// These say how to partition an array, or whether to inline a function.
    pub pragmas: Pragmas,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MemoryKind {
    /// The array parameter with this index among the arrays.
    External(usize),
    /// One function alone uses it, and its contents mean nothing from one call of that to the next.
    Local,
    /// A local array that a shared function may get from its caller. Its contents last until the top's call ends.
    Lent,
    /// A global or `static` variable, which keeps its contents between calls.
    Static,
    /// The printed text.
    Console,
    /// The array parameter with this index, as a stream. A call with an argument sends it. A call without one receives
    /// the next element into the memory's one word. A second argument tells whether the element is the top's call's last.
    Stream(usize),
    /// The bound module of this name. A call puts its result in the memory's one word.
    Module,
    /// One end of a channel, or both. See [`Channel`].
    Channel(Channel),
    /// The calls of a top that takes them in a loop. A call of this waits for one, and puts its arguments in the
    /// memory's one word, the first lowest.
    Calls,
    /// A call of this ends such a call, with the result and then the trap as far as the top has those.
    Results,
    /// A shared function. It holds nothing, and its token lets one call run at a time.
    Function,
    /// A call that is about to trap writes the word of its [`Fault`] here. The passes remove this memory.
    Faults,
}

/// A queue within the design. If its two ends are two memories then each has a token, and so their users run together.
///
/// A run of elements ends with a mark, so the two ends need not agree on its length.
///
/// | Call | Meaning |
/// |---|---|
/// | `element, 0` | sends the element |
/// | `anything, 1` | sends the mark |
/// | `0` | receives an element into the memory's one word, which is undefined if the mark is next |
/// | `1` | drops everything up to the mark, and that too |
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Channel {
    pub number: u32,
    /// A send waits while it holds so many elements and marks.
    pub capacity: u32,
}

impl Channel {
    /// The operands of a send. A receive has one.
    pub const SEND_OPERANDS: usize = 2;
    /// With less, it could not move an element in every cycle.
    pub const MIN_CAPACITY: u32 = 2;
}

/// Why a call traps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Abort,
    StrayAccess,
    DivisionByZero,
}

impl Fault {
    /// A fault's index here is the address of its word in [`MemoryKind::Faults`].
    pub const ALL: [Fault; 3] = [Fault::Abort, Fault::StrayAccess, Fault::DivisionByZero];

    pub fn describe(self) -> &'static str {
        match self {
            Fault::Abort => "an abort or a stack overflow",
            Fault::StrayAccess => "an access out of bounds or through a null pointer",
            Fault::DivisionByZero => "a division by zero",
        }
    }
}

impl MemoryData {
    /// The most words of a memory inside the module. The bound is a judgement: it limits what the compiler must hold,
    /// and a larger array belongs outside, as a parameter.
    pub const MAX_DEPTH: u64 = 1 << 24;
    /// The depth behind a pointer parameter of unknown size, which gives it an address of 32 bits.
    pub const UNKNOWN_DEPTH: u64 = 1 << 32;

    /// A memory that starts as zeros, is not volatile and has no pragmas.
    pub fn new(name: Name, span: Span, kind: MemoryKind, width: u32, depth: u64) -> MemoryData {
        MemoryData {
            name,
            span,
            kind,
            width,
            depth,
            initial: Vec::new(),
            is_volatile: false,
            pragmas: Pragmas::default(),
        }
    }

    pub fn console() -> MemoryData {
        MemoryData::new("console".into(), Span::default(), MemoryKind::Console, 8, 1)
    }

    pub fn faults() -> MemoryData {
        MemoryData::new("faults".into(), Span::default(), MemoryKind::Faults, 1, Fault::ALL.len() as u64)
    }

    /// The memory behind the array parameter with this index among the arrays.
    pub fn external(index: usize, parameter: &Parameter, element: Scalar, depth: Option<u64>) -> MemoryData {
        let Parameter { name, span, .. } = parameter.clone();
        MemoryData::new(name, span, MemoryKind::External(index), element.width, depth.unwrap_or(Self::UNKNOWN_DEPTH))
    }

    pub fn module(name: Name, span: Span, result_width: u32) -> MemoryData {
        MemoryData::new(name, span, MemoryKind::Module, result_width, 1)
    }

    pub fn function(name: Name, span: Span) -> MemoryData {
        MemoryData::new(name, span, MemoryKind::Function, 1, 1)
    }

    /// Whether it is an endpoint, such as a stream or a bound module. Those change through calls, and take no stores.
    pub fn is_endpoint(&self) -> bool {
        matches!(
            self.kind,
            MemoryKind::Stream(_)
                | MemoryKind::Module
                | MemoryKind::Channel(_)
                | MemoryKind::Calls
                | MemoryKind::Results
        )
    }

    pub fn channel(&self) -> Option<Channel> {
        if let MemoryKind::Channel(channel) = self.kind { Some(channel) } else { None }
    }

    pub fn address_width(&self) -> u32 {
        bits_to_index(self.depth)
    }

    /// Whether the world outside the module sees what is written to it.
    pub fn is_visible(&self) -> bool {
        !self.is_inner() && self.kind != MemoryKind::Function
    }

    /// Whether it is an array inside the module.
    pub fn is_inner(&self) -> bool {
        matches!(self.kind, MemoryKind::Local | MemoryKind::Lent | MemoryKind::Static)
    }

    /// Whether it is an ordinary array, so that a pass may add, move, merge and drop its accesses.
    pub fn is_plain(&self) -> bool {
        (self.is_inner() || matches!(self.kind, MemoryKind::External(_))) && !self.is_volatile
    }

    pub fn initial_word(&self, address: usize) -> Bits {
        self.initial.get(address).cloned().unwrap_or_else(|| Bits::zero(self.width))
    }
}
