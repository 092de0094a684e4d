//! The lines that define no value: those of files, the signature, memories and gates, and the uses at a body's end.

use super::parser::Parser;
use super::pragmas::{call_pragmas, ram_pragma};
use super::regions::{Gate, GateEquations};
use super::words::{Words, width};
use crate::base::{
    Bits, Channel, Diagnostic, MemoryData, MemoryKind, Parameter, ParameterKind, Result, Signature, Span,
};
use crate::ssi::{LoopInfo, Provenance};

impl<'t> Parser<'t> {
    pub fn declaration(&mut self, line: &mut Words<'t>) -> Result<()> {
        match (line.word("a declaration")?, &mut self.signature) {
            ("file", _) => {
                self.files.push((line.word("a label")?, line.name()?));
                line.end(&[])?;
            }
            ("function", signature @ None) => {
                let name = line.name()?;
                let result = if line.eat("void") { None } else { Some(line.scalar()?) };
                let pragmas = call_pragmas(line)?;
                let span = line.end(&self.files)?;
                *signature = Some(Signature { name, span, parameters: Vec::new(), result, pragmas, keeps_trap: false });
            }
            ("parameter", Some(signature)) => {
                let name = line.name()?;
                let kind = parameter_kind(line)?;
                if line.eat("ram") {
                    signature.pragmas.push(ram_pragma(&name, line)?);
                }
                signature.parameters.push(Parameter { name, span: line.end(&self.files)?, kind });
            }
            ("store", Some(signature)) => {
                let label =
                    line.expect("a new label", |word| (!self.memory_labels.contains_key(word)).then_some(word))?;
                let mut data = memory(line, signature)?;
                if self.memories.values().any(|other| is_same_port(other, &data)) {
                    return Err(Diagnostic::error("this memory is declared twice").at(&line.place()));
                }
                data.span = line.end(&self.files)?;
                self.memory_labels.insert(label, self.memories.push(data));
            }
            _ => return Err(Diagnostic::error("a file has exactly one `function` line").at(&line.place())),
        }
        Ok(())
    }

    /// Reads a gate, or a use at the end of a body.
    pub fn control(&mut self, line: &mut Words<'t>) -> Result<()> {
        let known = ["branch", "loop", "end", "result", "trap", "leave"];
        match line.expect("an equation or a declaration", |word| known.contains(&word).then_some(word))? {
            "end" => self.ends.push(self.value(line)?),
            "result" => self.result = Some(self.value(line)?),
            "trap" => self.trap = Some(self.value(line)?),
            "leave" => self.borders.leave(self.function(line)?, self.values(line)?, line.place())?,
            keyword => self.gate(line, keyword == "loop")?,
        }
        line.end(&[])?;
        Ok(())
    }

    fn gate(&mut self, line: &mut Words<'t>, is_loop: bool) -> Result<()> {
        let label = line.expect("a new label", |word| (!self.gate_labels.contains_key(word)).then_some(word))?;
        let predicate = self.value(line)?;
        let finite = is_loop && line.eat("finite");
        let provenance = if is_loop { provenance(line) } else { Provenance::Program };
        let likelihood = if !is_loop && line.eat("likelihood") { Some(share(line)?) } else { None };
        let span = line.end(&self.files)?;
        let info = LoopInfo { id: self.last_loop_id.advance(), span, finite, provenance, ..LoopInfo::default() };
        self.gate_labels.insert(label, self.loose.gates.len());
        let equations = GateEquations::default();
        self.loose.gates.push(Gate { place: line.place(), is_loop, predicate, info, likelihood, equations });
        Ok(())
    }
}

/// Whether two memories would be the same thing to the world outside the module.
fn is_same_port(a: &MemoryData, b: &MemoryData) -> bool {
    let is_port = |data: &MemoryData| data.is_visible() && data.channel().is_none();
    is_port(a) && is_port(b) && a.name == b.name && (a.kind == b.kind || a.is_endpoint() || b.is_endpoint())
}

fn provenance(line: &mut Words) -> Provenance {
    if line.eat("library") {
        Provenance::Library
    } else if line.eat("mixed") {
        Provenance::Mixed
    } else {
        Provenance::Program
    }
}

fn share(line: &mut Words) -> Result<f32> {
    line.expect("a number from 0 to 1", |word| word.parse().ok().filter(|share| (0.0..=1.0).contains(share)))
}

fn depth(line: &mut Words, limit: u64) -> Result<u64> {
    line.expect(&format!("a depth from 1 to {limit}"), |word| {
        word.parse().ok().filter(|depth| (1..=limit).contains(depth))
    })
}

fn word_width(line: &mut Words) -> Result<u32> {
    line.expect("a word type such as `i8`", |word| width(word, 'i'))
}

fn parameter_kind(line: &mut Words) -> Result<ParameterKind> {
    let element = line.scalar()?;
    if line.eat("array") {
        Ok(ParameterKind::Array { element, depth: Some(depth(line, MemoryData::UNKNOWN_DEPTH)?) })
    } else if line.eat("pointer") {
        Ok(ParameterKind::Array { element, depth: None })
    } else {
        Ok(ParameterKind::Scalar(element))
    }
}

/// Reads what follows the label in a `store` line, but for the source position.
fn memory(line: &mut Words, signature: &Signature) -> Result<MemoryData> {
    if line.eat("console") {
        Ok(MemoryData::console())
    } else if line.eat("faults") {
        Ok(MemoryData::faults())
    } else if line.eat("function") {
        Ok(MemoryData::function(line.name()?, Span::default()))
    } else if line.eat("module") {
        let width = word_width(line)?;
        Ok(MemoryData::module(line.name()?, Span::default(), width))
    } else if line.eat("channel") {
        let number = line.number()?;
        let capacity = (depth(line, 2 * MemoryData::MAX_DEPTH)? as u32).max(Channel::MIN_CAPACITY);
        let width = word_width(line)?;
        let kind = MemoryKind::Channel(Channel { number, capacity });
        Ok(MemoryData::new(line.name()?, Span::default(), kind, width, 1))
    } else if line.eat("stream") {
        let (index, array) = array_parameter(line, signature)?;
        Ok(MemoryData { kind: MemoryKind::Stream(index), depth: 1, ..array })
    } else if line.eat("external") {
        let (_, array) = array_parameter(line, signature)?;
        Ok(MemoryData { is_volatile: line.eat("volatile"), ..array })
    } else {
        inner_memory(line)
    }
}

/// Reads the index of an array parameter, and gives it with the memory behind that parameter.
fn array_parameter(line: &mut Words, signature: &Signature) -> Result<(usize, MemoryData)> {
    line.expect("the index of an array parameter", |word| {
        let index = word.parse().ok()?;
        let (parameter, element, depth) = signature.arrays().nth(index)?;
        Some((index, MemoryData::external(index, parameter, element, depth)))
    })
}

fn inner_memory(line: &mut Words) -> Result<MemoryData> {
    let kind = line.expect("a kind of memory", |word| match word {
        "local" => Some(MemoryKind::Local),
        "lent" => Some(MemoryKind::Lent),
        "static" => Some(MemoryKind::Static),
        _ => None,
    })?;
    let width = word_width(line)?;
    let depth = depth(line, MemoryData::MAX_DEPTH)?;
    let name = line.name()?;
    let words = std::iter::from_fn(|| line.accept(|word| Bits::parse(width, word)));
    let initial = words.take(depth as usize).collect();
    Ok(MemoryData { initial, ..MemoryData::new(name, Span::default(), kind, width, depth) })
}
