//! Profiles of version 1. They number the blocks and paths of the control-flow graph, so they fit only a compiler that
//! lowers the program exactly as theirs did.

use std::borrow::Borrow;

use serde::Deserialize;

use super::counting::{self, Counted};
use super::hash::Hash;
use super::numbering::Path;
use crate::base::Result;
use crate::cfg::{Function, Opcode};

#[derive(Deserialize)]
pub struct NumberedProfile {
    pub top: String,
    /// It covers the top's code, with all that it calls.
    fingerprint: String,
    paths: Vec<Counted>,
}

/// A hash of the functions' instructions. Names and lines do not count, and nor does what the globals start with.
pub fn fingerprint(functions: &[impl Borrow<Function>]) -> String {
    let mut hash = Hash::default();
    for function in functions {
        let function = function.borrow();
        for block in function.reachable() {
            let data = &function.blocks[block];
            // These marks are younger than version 1, and compute nothing.
            let is_young = |opcode: &Opcode| {
                matches!(opcode, Opcode::Incidental | Opcode::Subscript | Opcode::Field(_) | Opcode::Pragma(_))
            };
            for inst in data.insts.iter().filter(|inst| !is_young(&inst.opcode)) {
                hash.add(&format!("{:?}{:?}{:?}", inst.result, inst.opcode, inst.operands));
            }
            hash.add(&format!("{block}{:?}", data.end));
        }
    }
    hash.to_string()
}

impl NumberedProfile {
    pub fn fits(&self, functions: &[&mut Function]) -> bool {
        self.fingerprint == fingerprint(functions)
    }

    /// The paths of each function.
    pub(super) fn paths(&self, functions: &[&mut Function]) -> Result<Vec<Vec<Path>>> {
        counting::decode(&self.paths, functions)
    }
}
