//! Calls of functions that are bound to the user's Verilog modules.

use super::Lowering;
use crate::base::{Binding, Diagnostic, Result};
use crate::cfg::{Opcode, Operand};
use crate::frontend::llvm::{Argument, Shape, Type};

impl Lowering<'_, '_> {
    pub(super) fn call_module(
        &mut self,
        module: &Binding,
        arguments: &[(Argument, Operand)],
        result: &Type,
    ) -> Result<Option<Operand>> {
        let mut types = arguments.iter().map(|(argument, _)| &argument.ty).chain([result]);
        if !types.all(|ty| matches!(ty.shape, Shape::Void | Shape::Integer(_) | Shape::Float(_))) {
            let what = format!("a pointer or a large structure in a call of the module `{}`", module.name);
            return Err(Diagnostic::unsupported(what).help("pass and return numbers"));
        }
        let operands: Vec<Operand> = arguments.iter().map(|(_, value)| value.clone()).collect();
        let widths: Vec<u32> = operands.iter().map(|operand| self.out.width(operand)).collect();
        let called = format!("it is called at {}", self.out.span);
        module.argument_ports(&widths, result.width()).map_err(|error| error.note(called))?;
        let answer = result.width().map(|width| self.out.var(width, None));
        self.out.push(answer, Opcode::Invoke(module.name.as_str().into()), operands);
        Ok(answer.map(Operand::Var))
    }
}
