//! Functions of basic blocks over mutable variables, and the objects that their pointers point into.
//!
//! Profiles of version 1 hash the `Debug` form of [`Opcode`], [`Operand`] and [`End`], so the names in those must stay.

use std::sync::Arc;

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use crate::base::format::Format;
use crate::base::pragma::{Claim, ClaimId, Claims, Pragma, Pragmas, Request};
use crate::base::{Bits, Memory, Name, Op, Signature, Span};

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Var(u32);
entity_impl!(Var, "v");

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Block(u32);
entity_impl!(Block, "block");

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Func(u32);
entity_impl!(Func, "function");

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Object(u32);
entity_impl!(Object, "object");

pub type Objects = PrimaryMap<Object, ObjectData>;

/// A pointer is a byte address in one flat space.
pub const POINTER_WIDTH: u32 = 64;
/// No object or function lies below this address, since programs use small numbers as special pointer values.
pub const NULL_PAGE: u64 = 4096;

#[derive(Clone)]
pub struct Program {
    pub signature: Signature,
    pub functions: PrimaryMap<Func, Function>,
    pub objects: Objects,
    /// This function takes the signature's scalars and returns its result.
    pub entry: Func,
    /// Objects lie from this address on. The addresses between the null page and it stand for functions.
    pub data_start: u64,
}

/// A variable of the source that lives in memory, or the array behind a parameter of the top.
#[derive(Clone, Debug)]
pub struct ObjectData {
    pub name: Name,
    pub span: Span,
    pub kind: ObjectKind,
    pub bytes: u64,
    /// A power of two that its address must be a multiple of.
    pub alignment: u64,
    /// The first bytes at power-up; the rest are zero.
    pub initial: Vec<u8>,
    /// Pointers within the initial contents: where each lies, and the object that its bytes are an offset into.
    pub pointers: Vec<(u64, Object)>,
    /// Whether it is a variable of the runtime library, which never indexes one to reach another.
    pub is_of_library: bool,
    /// Whether it was cut from an object that more than one body names. Its own accesses may not show that.
    pub is_part_of_lent: bool,
    /// The members of a structure, by ascending offset. Any other object has none.
    pub members: Vec<Member>,
}

/// A member of a structure, or of one inside that. An array and a union count as one member.
#[derive(Clone, Debug)]
pub struct Member {
    /// The names that lead to it, joined by underscores.
    pub name: Name,
    pub offset: u64,
    /// Its size, if it is an array that its subscripts must stay in. C programs index past one that ends its structure.
    pub array_bytes: Option<u64>,
}

/// A member as one use of it shows it. If it is an array, it has [`Member::array_bytes`] even if it ends its structure.
#[derive(Debug)]
pub struct Field {
    pub member: Member,
    pub structure_bytes: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ObjectKind {
    /// The array parameter with this index among the arrays.
    Parameter(usize),
    Local,
    Static,
}

#[derive(Clone, Debug)]
pub struct Function {
    pub name: Name,
    pub span: Span,
    pub parameters: Vec<Var>,
    pub vars: PrimaryMap<Var, VarData>,
    pub blocks: PrimaryMap<Block, BlockData>,
    pub entry: Block,
    pub pragmas: Pragmas,
}

#[derive(Clone, Debug)]
pub struct VarData {
    pub width: u32,
    pub name: Option<Name>,
}

#[derive(Clone, Debug, Default)]
pub struct BlockData {
    pub insts: Vec<Inst>,
    pub end: End,
    /// Where `end` comes from.
    pub span: Span,
    /// This is present if a loop statement begins at this block.
    pub loop_mark: Option<LoopMark>,
    /// How often it ran in a profile.
    pub frequency: Option<u64>,
}

/// What the source says of a loop statement.
#[derive(Clone, Debug, Default)]
pub struct LoopMark {
    pub span: Span,
    /// Whether C lets us assume that the loop ends.
    pub finite: bool,
    /// Whether the statement is in the runtime library.
    pub is_library: bool,
    /// The loop's pragmas, except for those in `dependences`.
    pub pragmas: Pragmas,
    pub dependences: Vec<Dependence>,
}

/// A `dependence` pragma, with the variable that it names resolved in the pragma's scope.
#[derive(Clone, Debug)]
pub struct Dependence {
    pub pragma: Arc<Pragma>,
    pub variable: Variable,
    /// Where the source names the variable. This is present only if other names can lead to the same address.
    pub mentions: Option<Mentions>,
    /// Inlining gives each copy of the loop a claim of its own.
    pub claim: ClaimId,
}

/// A set of source positions, each a line and a column.
pub type Mentions = Arc<FxHashSet<(u32, u32)>>;

/// A variable of the source.
#[derive(Clone, Debug)]
pub enum Variable {
    /// A scalar whose address is never taken.
    Scalar(Var),
    InMemory {
        address: Operand,
        bytes: u64,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Operand {
    Var(Var),
    Constant(Bits),
    /// So many bytes into an object.
    Address(Object, u64),
}

#[derive(Clone, Debug)]
pub struct Inst {
    pub result: Option<Var>,
    pub opcode: Opcode,
    pub operands: SmallVec<[Operand; 2]>,
    pub span: Span,
}

/// The comment on each opcode lists its operands. `Read`, `Write`, `Move` and `Fill` go through pointers, and lowering
/// turns them into the `Load`s and `Store`s of memories.
#[derive(Clone, Debug)]
pub enum Opcode {
    /// `value`
    Copy,
    Compute(Op),
    /// `pointer, bytes`: a sum that, as a rule, points into the same object as `pointer`.
    Offset,
    /// `pointer, pointer`: the first less the second.
    Difference,
    /// `pointer`. The result is a whole number of bytes.
    Read,
    /// `pointer, data`
    Write,
    /// `pointer`: marks the pointer of a `volatile` access.
    Volatile,
    /// `pointer`: the read and the write that follow must not have another's access between them.
    Atomic,
    /// `pointer`: a read through it may take in more than the source names, as that of a bit-field does.
    Incidental,
    /// `pointer, bytes, array, bytes`: the source has made the pointer by subscripting that array. Each comes with the
    /// size of its type.
    Subscript,
    /// `pointer`: the source takes this field of the structure there.
    Field(Arc<Field>),
    /// `pointer`: the pragma is about the array that it points into.
    Pragma(Arc<Pragma>),
    /// `pointer`: code that filled this table stood here, until it was run at compile time.
    Filled,
    /// `bytes`: a call of `malloc`, until it is known whether that can have an object of its own.
    Allocate,
    /// `to, from, bytes`
    Move {
        may_overlap: bool,
    },
    /// `to, byte, bytes`
    Fill,
    /// `arguments…`
    Call(Func),
    /// Gives the [output](super::Ending::outputs) with this index, of the call just before it in its block.
    Output(usize),
    /// `address`
    Load(Memory, Claims),
    /// `address, data`
    Store(Memory, Claims),
    /// `arguments…`
    Print(Format),
    /// `arguments…`: a call of a bound module. It becomes a `Send` to the module's memory, and a `Load`.
    Invoke(Name),
    /// `arguments…`
    Send(Memory),
}

/// A block's terminator.
#[derive(Clone, Debug, Default)]
pub enum End {
    Jump(Block),
    /// Goes to the first block if the condition is false, and to the second if it is true.
    Branch(Operand, [Block; 2]),
    Return(Option<Operand>),
    /// Ends the top's call with this status.
    Exit(Operand),
    Trap,
    #[default]
    Unreachable,
}

impl ObjectData {
    pub fn zeroed(name: Name, span: Span, kind: ObjectKind, bytes: u64) -> ObjectData {
        ObjectData {
            name,
            span,
            kind,
            bytes,
            alignment: 1,
            initial: Vec::new(),
            pointers: Vec::new(),
            is_of_library: false,
            is_part_of_lent: false,
            members: Vec::new(),
        }
    }
}

impl Dependence {
    pub fn as_claim(&self) -> Option<Claim> {
        let Request::Dependence(variable, distance) = self.pragma.request.clone() else { return None };
        Some(Claim { id: self.claim, distance, variable, span: self.pragma.span.clone() })
    }
}

impl Operand {
    pub fn integer(width: u32, value: u64) -> Operand {
        Operand::Constant(Bits::from_u64(width, value))
    }

    pub fn var(&self) -> Option<Var> {
        match *self {
            Operand::Var(var) => Some(var),
            _ => None,
        }
    }

    pub fn constant(&self) -> Option<&Bits> {
        match self {
            Operand::Constant(bits) => Some(bits),
            _ => None,
        }
    }
}

impl From<Var> for Operand {
    fn from(var: Var) -> Operand {
        Operand::Var(var)
    }
}

impl Inst {
    pub fn callee(&self) -> Option<Func> {
        if let Opcode::Call(callee) = self.opcode { Some(callee) } else { None }
    }

    /// Whether it only tells something of a pointer, and computes nothing.
    pub fn is_mark(&self) -> bool {
        matches!(
            self.opcode,
            Opcode::Volatile
                | Opcode::Atomic
                | Opcode::Incidental
                | Opcode::Subscript
                | Opcode::Field(_)
                | Opcode::Pragma(_)
                | Opcode::Filled
        )
    }

    pub fn read_pointer(&self) -> Option<&Operand> {
        match self.opcode {
            Opcode::Read => self.operands.first(),
            Opcode::Move { .. } => self.operands.get(1),
            _ => None,
        }
    }

    pub fn written_pointer(&self) -> Option<&Operand> {
        matches!(self.opcode, Opcode::Write | Opcode::Fill | Opcode::Move { .. }).then(|| &self.operands[0])
    }

    /// The operands through which it reads or writes.
    pub fn accessed_pointers(&self) -> &[Operand] {
        match self.opcode {
            Opcode::Read | Opcode::Write | Opcode::Fill => &self.operands[..1],
            Opcode::Move { .. } => &self.operands[..2],
            _ => &[],
        }
    }
}

impl End {
    pub fn targets(&self) -> &[Block] {
        match self {
            End::Jump(target) => std::slice::from_ref(target),
            End::Branch(_, targets) => targets,
            _ => &[],
        }
    }

    pub fn targets_mut(&mut self) -> &mut [Block] {
        match self {
            End::Jump(target) => std::slice::from_mut(target),
            End::Branch(_, targets) => targets,
            _ => &mut [],
        }
    }

    pub fn operand(&self) -> Option<&Operand> {
        match self {
            End::Branch(operand, _) | End::Return(Some(operand)) | End::Exit(operand) => Some(operand),
            _ => None,
        }
    }

    pub fn operand_mut(&mut self) -> Option<&mut Operand> {
        match self {
            End::Branch(operand, _) | End::Return(Some(operand)) | End::Exit(operand) => Some(operand),
            _ => None,
        }
    }
}

impl Function {
    pub fn new(name: Name) -> Function {
        let mut blocks = PrimaryMap::new();
        let entry = blocks.push(BlockData::default());
        Function {
            name,
            span: Span::default(),
            parameters: Vec::new(),
            vars: PrimaryMap::new(),
            blocks,
            entry,
            pragmas: Pragmas::default(),
        }
    }

    pub fn width(&self, operand: &Operand) -> u32 {
        match operand {
            Operand::Var(var) => self.vars[*var].width,
            Operand::Constant(bits) => bits.width(),
            Operand::Address(..) => POINTER_WIDTH,
        }
    }

    pub fn successors(&self, block: Block) -> &[Block] {
        self.blocks[block].end.targets()
    }

    pub fn insts(&self) -> impl Iterator<Item = &Inst> {
        self.blocks.values().flat_map(|block| &block.insts)
    }
}
