//! A program after inlining: the top and the shared functions, each with a single exit.

use cranelift_entity::PrimaryMap;

use super::{Block, Emitter, Func, Function, Operand, Var};
use crate::base::{Memories, Memory, Signature};

/// A program without pointers or recursion, from which SSI⁺ is constructed.
pub struct Routine {
    pub signature: Signature,
    pub memories: Memories,
    pub console: Memory,
    pub bodies: Bodies,
    /// The memory that stands for each shared function.
    pub callees: PrimaryMap<Func, Memory>,
}

/// Each body calls only those before it. The last is the top, and the others are shared functions.
pub type Bodies = PrimaryMap<Func, Body>;

/// A function that returns from the block of its `exit`, and from no other.
pub struct Body {
    pub function: Function,
    pub exit: Ending,
}

/// Where a call ends, and the variables that then hold its outcome.
#[derive(Clone, Copy)]
pub struct Ending {
    pub block: Block,
    pub result: Option<Var>,
    pub trap: Var,
    /// Only a shared function has this. In the top, the status of C's `exit` is simply the result.
    pub quit: Option<Quit>,
}

/// How a shared function tells its caller that it has called C's `exit`.
#[derive(Clone, Copy)]
pub struct Quit {
    pub has_quit: Var,
    pub status: Var,
}

impl Body {
    /// Whether anything sets this flag of its [`Ending`].
    pub(super) fn can_set(&self, flag: Var) -> bool {
        self.function.insts().any(|inst| inst.result == Some(flag) && inst.operands[0] != Operand::integer(1, 0))
    }
}

impl Ending {
    /// What a call gives back, in order: the result if there is one, the trap, and the variables of [`Quit`].
    pub fn outputs(&self) -> impl Iterator<Item = Var> + use<> {
        let quit = self.quit.into_iter().flat_map(|quit| [quit.has_quit, quit.status]);
        self.result.into_iter().chain([self.trap]).chain(quit)
    }

    /// Sets the outcome for a call of C's `exit`.
    pub(super) fn quit_with(&self, emitter: &mut Emitter, status: &Operand) {
        if let Some(quit) = self.quit {
            emitter.assign(quit.has_quit, Operand::integer(1, 1));
            emitter.pass(quit.status, status, true);
        } else if let Some(result) = self.result {
            emitter.pass(result, status, true);
        }
    }
}
