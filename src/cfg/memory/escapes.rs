//! A shared function that traps or calls `exit` returns as usual, with a flag. Its caller then leaves in the same way.

use crate::cfg::{Body, Emitter, End, Ending, Opcode, Operand, Var};

/// The outputs by which a shared function reports an early end. Each is absent if the function cannot end that way.
pub struct Escapes {
    trap: Option<Output>,
    quit: Option<QuitOutputs>,
}

#[derive(Clone, Copy)]
struct QuitOutputs {
    has_quit: Output,
    status: Output,
}

/// One of a function's [outputs](Ending::outputs).
#[derive(Clone, Copy)]
struct Output {
    index: usize,
    width: u32,
}

impl Output {
    fn read(self, emitter: &mut Emitter) -> Operand {
        emitter.value(self.width, Opcode::Output(self.index), [])
    }
}

impl Escapes {
    pub fn of(body: &Body) -> Escapes {
        let Body { function, exit } = body;
        let output = |var: Var| Output {
            index: exit.outputs().position(|other| other == var).expect("the variable is one of the ending's"),
            width: function.vars[var].width,
        };
        let quit = exit.quit.filter(|quit| body.can_set(quit.has_quit));
        Escapes {
            trap: body.can_set(exit.trap).then(|| output(exit.trap)),
            quit: quit.map(|quit| QuitOutputs { has_quit: output(quit.has_quit), status: output(quit.status) }),
        }
    }

    /// Emits the tests that follow a call, in the caller that ends at `exit`.
    pub fn follow(&self, emitter: &mut Emitter, exit: &Ending) {
        // Outputs must be read in the call's own block, so all reads come before the first test.
        let trap = self.trap.map(|trap| trap.read(emitter));
        let quit = self.quit.map(|quit| (quit.has_quit.read(emitter), quit.status.read(emitter)));
        if let Some(has_trapped) = trap {
            leave_if(emitter, has_trapped, exit, |emitter| emitter.assign(exit.trap, Operand::integer(1, 1)));
        }
        if let Some((has_quit, status)) = quit {
            leave_if(emitter, has_quit, exit, |emitter| exit.quit_with(emitter, &status));
        }
    }
}

/// Emits `if (condition) { set_outcome; goto exit; }`.
pub fn leave_if(emitter: &mut Emitter, condition: Operand, exit: &Ending, set_outcome: impl FnOnce(&mut Emitter)) {
    let stays = emitter.new_block();
    let leaves = emitter.new_block();
    emitter.end_before(End::Branch(condition, [stays, leaves]), leaves);
    set_outcome(emitter);
    emitter.end_before(End::Jump(exit.block), stays);
}
