//! A path profile: how it is taken, and its file.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::numbering::{Numbering, Path};
use crate::base::format::{Field, Format, Piece};
use crate::base::{Diagnostic, Op, Result};
use crate::cfg::{Block, Emitter, End, Function, Opcode, Operand};

const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
pub struct Profile {
    version: u32,
    pub top: String,
    /// Of the top's code, with all that it calls.
    fingerprint: String,
    paths: Vec<Counted>,
}

#[derive(Serialize, Deserialize)]
struct Counted {
    /// The block that the path starts at. Those of the shared functions are numbered on from the top's.
    from: u32,
    number: u32,
    count: u64,
}

/// FNV-1a. Names and lines do not count, and nor does what the globals start with.
fn fingerprint(functions: &[&mut Function]) -> String {
    let mut hash = 0xcbf2_9ce4_8422_2325_u64;
    let mut add =
        |text: String| text.bytes().for_each(|byte| hash = (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3));
    for function in functions {
        for block in function.reachable() {
            let data = &function.blocks[block];
            data.insts.iter().for_each(|inst| add(format!("{:?}{:?}{:?}", inst.result, inst.opcode, inst.operands)));
            add(format!("{block}{:?}", data.end));
        }
    }
    format!("{hash:016x}")
}

/// The number that each function's first block has in a profile.
fn first_blocks(functions: &[&mut Function]) -> Vec<u32> {
    let sizes = functions.iter().map(|function| function.blocks.len() as u32);
    sizes.scan(0, |next, size| Some(std::mem::replace(next, *next + size))).collect()
}

/// Makes the top and then the shared functions print a line for each path that they take, and nothing else. Gives
/// their profile, still empty.
pub fn instrument(functions: &mut [&mut Function]) -> Profile {
    let (top, fingerprint) = (functions[0].name.to_string(), fingerprint(functions));
    first_blocks(functions).into_iter().zip(functions).for_each(|(first, function)| print_paths(function, first));
    Profile { version: VERSION, top, fingerprint, paths: Vec::new() }
}

fn print_paths(function: &mut Function, first_block: u32) {
    let (numbering, original) = (Numbering::of(function), function.clone());
    let field = Field { conversion: b'x', argument_bits: u64::BITS, ..Field::default() };
    let line = Format(vec![Piece::Field(field), Piece::Text(b"\n".to_vec())]);
    // One register holds the path's first block above its number.
    let start = |block: Block| Operand::integer(u64::BITS, u64::from(first_block + block.as_u32()) << u32::BITS);

    let mut out = Emitter::new(function.clone());
    out.block = out.new_block();
    out.function.entry = out.block;
    let path = out.variable(start(original.entry));
    out.end(End::Jump(original.entry));
    for &block in &numbering.postorder {
        let mut targets = original.successors(block).to_vec();
        for (turn, target) in targets.iter_mut().enumerate() {
            let (onward, detour) = (*target, out.new_block());
            (out.block, *target) = (detour, detour);
            let mut number =
                out.with_integer(Op::Add, &path.into(), numbering.increment(&original, (block, turn)).into());
            if numbering.records((block, turn)) {
                out.push(None, Opcode::Print(line.clone()), [number]);
                number = start(onward);
            }
            out.assign(path, number);
            out.end_before(End::Jump(onward), detour);
        }
        let data = &mut out.function.blocks[block];
        data.insts.retain(|inst| !matches!(inst.opcode, Opcode::Print(_)));
        data.end.targets_mut().copy_from_slice(&targets);
    }
    *function = out.function;
}

impl Profile {
    /// Counts the paths in what the calls of an [instrumented](instrument) function print.
    pub fn record(&mut self, texts: impl Iterator<Item = Result<Vec<u8>>>) -> Result<()> {
        let mut counts: BTreeMap<u64, u64> = BTreeMap::new();
        for text in texts {
            for line in String::from_utf8_lossy(&text?).lines() {
                *counts.entry(u64::from_str_radix(line, 16).map_err(Diagnostic::bug)?).or_default() += 1;
            }
        }
        let counted = |(path, count)| Counted { from: (path >> u32::BITS) as u32, number: path as u32, count };
        self.paths = counts.into_iter().map(counted).collect();
        Ok(())
    }

    pub fn path_count(&self) -> usize {
        self.paths.len()
    }

    pub fn to_json(&self) -> String {
        format!("{:#}\n", serde_json::json!(self))
    }

    pub fn from_json(text: &str) -> Result<Profile> {
        let malformed = |error| Diagnostic::error(format!("the profile is malformed: {error}"));
        let json: serde_json::Value = serde_json::from_str(text).map_err(malformed)?;
        match json["version"].as_u64() {
            Some(version) if version != u64::from(VERSION) => Err(Diagnostic::error(format!(
                "the profile has version {version}, and this ssi2v reads version {VERSION}"
            ))),
            _ => serde_json::from_value(json).map_err(malformed),
        }
    }

    /// Those of each function.
    pub(super) fn paths(&self, functions: &[&mut Function], numberings: &[Numbering]) -> Result<Vec<Vec<Path>>> {
        if self.fingerprint != fingerprint(functions) {
            let function = &functions[0];
            let note = if *self.top == *function.name {
                format!(
                    "the code of `{}` has changed since, or Clang, or an option such as -D or --inline-limit",
                    self.top
                )
            } else {
                format!("it is a profile of `{}`, and the top is `{}`", self.top, function.name)
            };
            return Err(Diagnostic::error("the profile was made from other source").note(note));
        }
        let (firsts, mut paths) = (first_blocks(functions), Vec::from_iter(functions.iter().map(|_| Vec::new())));
        for &Counted { from, number, count } in &self.paths {
            let index = firsts.partition_point(|&first| first <= from) - 1;
            let block = Some(from - firsts[index]).filter(|&block| (block as usize) < functions[index].blocks.len());
            let edges =
                block.and_then(|block| numberings[index].edges(functions[index], Block::from_u32(block), number));
            let problem =
                || Diagnostic::error(format!("the profile is malformed: no path {number} starts at block {from}"));
            paths[index].push(Path { edges: edges.ok_or_else(problem)?, count });
        }
        Ok(paths)
    }
}
