//! The calls that [mark](crate::frontend::pragma) where pragmas stand.

use std::sync::Arc;

use super::Lowering;
use crate::base::Result;
use crate::base::pragma::{ClaimId, Pragma, Pragmas, Request};
use crate::cfg::{Dependence, ObjectKind, Opcode, Operand, POINTER_WIDTH, Variable};
use crate::frontend::llvm::{Cursor, Type};

impl<'m> Lowering<'_, 'm> {
    /// Lowers a mark. The cursor is at its arguments. Gives its result, which means nothing.
    pub(super) fn pragma(&mut self, pragma: Arc<Pragma>, cursor: &mut Cursor<'m>) -> Result<Operand> {
        match pragma.request {
            Request::Dependence(..) => {
                let variable = self.variable(cursor)?;
                let mentions = self.may_have_other_names(&variable).then(|| self.linker.marks.mentions(&pragma));
                self.dependences.push(Dependence { pragma, variable, mentions, claim: ClaimId::default() });
            }
            Request::Partition(..) => {
                let pointer = match self.variable(cursor)? {
                    Variable::Scalar(var) => var.into(),
                    Variable::InMemory { address, .. } => address,
                };
                if self.out.width(&pointer) == POINTER_WIDTH {
                    self.out.push(None, Opcode::Pragma(pragma), [pointer]);
                }
            }
            Request::PipelineCalls(_) | Request::FreeRunning => {}
            _ => self.out.function.pragmas.push(pragma),
        }
        Ok(Operand::integer(u32::BITS, 0))
    }

    /// Clang folds `int *const row = table + 16` into the address of a static, and the end of one member is the start
    /// of the next. So only a scalar or a whole local object can be known by its address alone.
    fn may_have_other_names(&self, variable: &Variable) -> bool {
        match *variable {
            Variable::Scalar(_) => false,
            Variable::InMemory { address: Operand::Address(object, 0), bytes } => {
                let object = &self.linker.objects[object];
                object.kind != ObjectKind::Local || bytes < object.bytes
            }
            Variable::InMemory { .. } => true,
        }
    }

    /// Reads `(SIZE, ADDRESS`.
    fn variable(&mut self, cursor: &mut Cursor<'m>) -> Result<Variable> {
        cursor.mark('(')?;
        let size = cursor.argument()?;
        // A variable-length array is a whole object, so it needs no size.
        let bytes = self.value(cursor, &size.ty)?.constant().map_or(u64::MAX, |bytes| bytes.to_u128() as u64);
        cursor.mark(',')?;
        cursor.argument()?;
        match self.slot(cursor) {
            Some(var) => Ok(Variable::Scalar(var)),
            None => Ok(Variable::InMemory { address: self.value(cursor, &Type::POINTER)?, bytes }),
        }
    }

    /// To reach a bit-field or a vector's lane, Clang loads its neighbours too. It does so even for a store.
    pub(super) fn note_if_incidental(&mut self, result: &str, ty: &Type, pointer: &Operand) {
        if (result.starts_with("bf.") || ty.is_aggregate()) && self.linker.marks.has_dependences() {
            self.out.push(None, Opcode::Incidental, [pointer.clone()]);
        }
    }

    /// Pairs each loop's `dependence` pragmas with their variables.
    pub(super) fn give_dependences_to_loops(&mut self) {
        for mark in self.out.function.blocks.values_mut().filter_map(|block| block.loop_mark.as_mut()) {
            let mut others = Pragmas::default();
            for pragma in mark.pragmas.iter() {
                match self.dependences.iter().find(|found| Arc::ptr_eq(&found.pragma, pragma)) {
                    Some(dependence) => mark.dependences.push(dependence.clone()),
                    None if matches!(pragma.request, Request::Dependence(..)) => {
                        pragma.refuse("it must stand among the statements that its loop runs");
                    }
                    None => others.push(pragma.clone()),
                }
            }
            mark.pragmas = others;
        }
    }
}
