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
    /// The block that the path starts at.
    from: u32,
    number: u32,
    count: u64,
}

/// FNV-1a. Names and lines do not count, and nor does what the globals start with.
fn fingerprint(function: &Function) -> String {
    let mut hash = 0xcbf2_9ce4_8422_2325_u64;
    let mut add =
        |text: String| text.bytes().for_each(|byte| hash = (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3));
    for block in function.reachable() {
        let data = &function.blocks[block];
        data.insts.iter().for_each(|inst| add(format!("{:?}{:?}{:?}", inst.result, inst.opcode, inst.operands)));
        add(format!("{block}{:?}", data.end));
    }
    format!("{hash:016x}")
}

/// Makes the function print a line for each path that it takes, and nothing else. Gives its profile, still empty.
pub fn instrument(function: &mut Function) -> Profile {
    let profile = Profile {
        version: VERSION,
        top: function.name.to_string(),
        fingerprint: fingerprint(function),
        paths: Vec::new(),
    };
    let (numbering, original) = (Numbering::of(function), function.clone());
    let field = Field { conversion: b'x', argument_bits: u64::BITS, ..Field::default() };
    let line = Format(vec![Piece::Field(field), Piece::Text(b"\n".to_vec())]);
    // One register holds the path's first block above its number.
    let start = |block: Block| Operand::integer(u64::BITS, u64::from(block.as_u32()) << u32::BITS);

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
    profile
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

    pub(super) fn paths(&self, function: &Function, numbering: &Numbering) -> Result<Vec<Path>> {
        if self.fingerprint != fingerprint(function) {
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
        let paths = self.paths.iter().map(|&Counted { from, number, count }| {
            let edges = Some(from).filter(|&from| (from as usize) < function.blocks.len());
            let edges = edges.and_then(|from| numbering.edges(function, Block::from_u32(from), number));
            let problem =
                || Diagnostic::error(format!("the profile is malformed: no path {number} starts at block {from}"));
            Ok(Path { edges: edges.ok_or_else(problem)?, count })
        });
        paths.collect()
    }
}
