//! Finds the runtime library's allocator in a program.

use crate::base::Op;
use crate::cfg::{Emitter, End, Func, Object, Operand, Program};

/// Each function is present if the program uses it.
#[derive(Clone, Copy)]
pub struct Allocator {
    pub heap: Object,
    pub malloc: Option<Func>,
    pub calloc: Option<Func>,
    pub free: Option<Func>,
    pub has_realloc: bool,
}

impl Program {
    pub fn uses_heap(&self) -> bool {
        heap(self).is_some()
    }
}

fn heap(program: &Program) -> Option<Object> {
    program.objects.iter().find(|(_, data)| data.is_of_library && &*data.name == "heap").map(|(object, _)| object)
}

impl Allocator {
    /// None if the program uses no heap, or has functions of its own by these names.
    pub fn of(program: &Program) -> Option<Allocator> {
        let heap = heap(program)?;
        let mut allocator = Allocator { heap, malloc: None, calloc: None, free: None, has_realloc: false };
        for (func, function) in &program.functions {
            allocator.has_realloc |= &*function.name == "realloc";
            let (slot, parameters) = match &*function.name {
                "malloc" => (&mut allocator.malloc, 1),
                "calloc" => (&mut allocator.calloc, 2),
                "free" => (&mut allocator.free, 1),
                _ => continue,
            };
            // The runtime library's functions have no place in the user's source.
            if function.span.is_known() || function.parameters.len() != parameters {
                return None;
            }
            *slot = Some(func);
        }
        Some(allocator)
    }

    /// The bytes that all blocks together may take.
    pub fn room(self, program: &Program) -> u64 {
        program.objects[self.heap].bytes
    }

    /// Makes `free` ignore a block that has an object of its own.
    pub fn never_free(self, program: &mut Program, block: Object) {
        let Some(free) = self.free else { return };
        let mut out = Emitter::new(program.functions[free].clone());
        let rest = out.function.entry;
        out.block = out.new_block();
        out.function.entry = out.block;
        let is_own = out.binary(Op::Eq, &out.function.parameters[0].into(), &Operand::Address(block, 0));
        let leave = out.new_block();
        out.end_before(End::Branch(is_own, [rest, leave]), leave);
        out.end(End::Return(None));
        program.functions[free] = out.function;
    }
}
