//! A shared function that traps or calls `exit` returns as usual, with a flag. Its caller then leaves in the same way.

use crate::cfg::{Body, Emitter, End, Ending, Opcode, Operand, Var};

/// The outputs that tell of these two, as far as a function can end so: each with its index and its width.
pub struct Escapes {
    trap: Option<Output>,
    quit: Option<[Output; 2]>,
}

type Output = (usize, u32);

impl Escapes {
    pub fn of(Body { function, exit }: &Body) -> Escapes {
        let can_rise = |flag: Var| {
            function.insts().any(|inst| inst.result == Some(flag) && inst.operands[0] != Operand::integer(1, 0))
        };
        let output = |var: Var| (exit.outputs().take_while(|&other| other != var).count(), function.vars[var].width);
        Escapes {
            trap: can_rise(exit.trap).then(|| output(exit.trap)),
            quit: exit.quit.filter(|&[has_quit, _]| can_rise(has_quit)).map(|vars| vars.map(output)),
        }
    }

    /// Goes on after a call, in the function that ends at `exit`.
    pub fn follow(&self, emitter: &mut Emitter, exit: &Ending) {
        let mut read = |(index, width): Output| emitter.value(width, Opcode::Output(index), []);
        let (trap, quit) = (self.trap.map(&mut read), self.quit.map(|outputs| outputs.map(read)));
        if let Some(has_trapped) = trap {
            leave_if(emitter, has_trapped, exit, |emitter| emitter.assign(exit.trap, Operand::integer(1, 1)));
        }
        if let Some([has_quit, status]) = quit {
            leave_if(emitter, has_quit, exit, |emitter| exit.quit_with(emitter, &status));
        }
    }
}

pub fn leave_if(emitter: &mut Emitter, condition: Operand, exit: &Ending, set_outcome: impl FnOnce(&mut Emitter)) {
    let [stays, leaves] = [(); 2].map(|()| emitter.new_block());
    emitter.end_before(End::Branch(condition, [stays, leaves]), leaves);
    set_outcome(emitter);
    emitter.end_before(End::Jump(exit.block), stays);
}
