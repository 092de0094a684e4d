//! The lines that give pragmas to loops and memories.

use std::sync::Arc;

use clap::ValueEnum;

use super::parser::Parser;
use super::words::Words;
use crate::base::pragma::{Claim, ClaimId, Interface, Partition, Pragma, Pragmas, Request};
use crate::base::ram::RamKind;
use crate::base::{MemoryKind, Name, Result};

/// The greatest number in a pragma, as in C source.
const MAX_COUNT: u32 = 1 << 30;

pub fn claim_id(word: &str) -> Option<ClaimId> {
    word.strip_prefix('c')?.parse().ok().filter(|&number| number < MAX_COUNT).map(ClaimId::from_u32)
}

/// Reads the kind of RAM behind a parameter.
pub fn ram_pragma(port: &Name, line: &mut Words) -> Result<Arc<Pragma>> {
    let ram = line.expect("`1p`, `s2p` or `t2p`", |word| RamKind::from_str(word, false).ok())?;
    let interface = Interface { port: port.clone(), depth: None, is_stream: false, ram: Some(ram) };
    Ok(Pragma::new(line.place(), Request::Interface(interface)))
}

/// Reads what a `function` line says of the calls.
pub fn call_pragmas(line: &mut Words) -> Result<Pragmas> {
    let mut pragmas = Pragmas::default();
    if line.eat("pipeline") {
        pragmas.push(Pragma::new(line.place(), Request::PipelineCalls(count(line)?)));
    }
    if line.eat("free") {
        pragmas.push(Pragma::new(line.place(), Request::FreeRunning));
    }
    Ok(pragmas)
}

fn count(line: &mut Words) -> Result<u32> {
    line.expect("a positive number", |word| word.parse().ok().filter(|number| (1..=MAX_COUNT).contains(number)))
}

impl<'t> Parser<'t> {
    pub fn pragma_or_claim(&mut self, line: &mut Words<'t>) -> Result<()> {
        let is_claim = line.word("a declaration")? == "claim";
        // Loops and memories have labels of their own, so only the next word tells which this is.
        let mut owner = line.clone();
        line.word("a label")?;
        if is_claim {
            let gate = self.loop_gate(&mut owner)?;
            let id = line.expect("a claim such as `c0`", claim_id)?;
            let variable = line.name()?;
            let distance = if line.eat("distance") { Some(count(line)?) } else { None };
            self.loose.gates[gate].info.claims.push(Claim { id, distance, variable, span: line.end(&self.files)? });
            return Ok(());
        }
        if ["partition", "inline"].contains(&line.peek()) {
            self.memory_pragma(&mut owner, line)
        } else {
            self.loop_pragma(&mut owner, line)
        }
    }

    fn loop_gate(&self, label: &mut Words<'t>) -> Result<usize> {
        let is_loop = |gate: &usize| self.loose.gates[*gate].is_loop;
        label.expect("a loop", |word| self.gate_labels.get(word).copied().filter(is_loop))
    }

    fn loop_pragma(&mut self, owner: &mut Words<'t>, line: &mut Words<'t>) -> Result<()> {
        let request = if line.eat("pipeline") {
            if line.eat("off") { Request::NoPipeline } else { Request::Pipeline(count(line)?) }
        } else if line.eat("unroll") {
            Request::Unroll(if line.eat("all") { None } else { Some(count(line)?) })
        } else {
            return Err(line.expected("`pipeline`, `unroll`, `partition` or `inline`"));
        };
        let gate = self.loop_gate(owner)?;
        let pragma = self.finish_pragma(request, line)?;
        self.loose.gates[gate].info.pragmas.push(pragma);
        Ok(())
    }

    fn memory_pragma(&mut self, owner: &mut Words<'t>, line: &mut Words<'t>) -> Result<()> {
        let is_inline = line.word("a pragma")? == "inline";
        let fits = |kind: MemoryKind| is_inline == (kind == MemoryKind::Function);
        let memory = owner.expect("a memory that can have this pragma", |word| {
            self.memory_labels.get(word).copied().filter(|&memory| fits(self.memories[memory].kind))
        })?;
        let request = if is_inline {
            Request::Inline(on_or_off(line)?)
        } else {
            Request::Partition(self.memories[memory].name.clone(), partition(line)?)
        };
        let pragma = self.finish_pragma(request, line)?;
        self.memories[memory].pragmas.push(pragma);
        Ok(())
    }

    fn finish_pragma(&mut self, request: Request, line: &mut Words<'t>) -> Result<Arc<Pragma>> {
        let pragma = Pragma::new(line.end(&self.files)?, request);
        if let Some(signature) = &mut self.signature {
            signature.pragmas.push(pragma.clone());
        }
        Ok(pragma)
    }
}

fn on_or_off(line: &mut Words) -> Result<bool> {
    line.expect("`on` or `off`", |word| match word {
        "on" => Some(true),
        "off" => Some(false),
        _ => None,
    })
}

fn partition(line: &mut Words) -> Result<Partition> {
    if line.eat("cyclic") {
        count(line).map(Partition::Cyclic)
    } else if line.eat("block") {
        count(line).map(Partition::Block)
    } else if line.eat("complete") {
        Ok(Partition::Complete)
    } else {
        Err(line.expected("`cyclic`, `block` or `complete`"))
    }
}
