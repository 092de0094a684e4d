//! Writes the named values of a run as waveforms. One unit of time is one loop iteration.

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use cranelift_entity::{EntityRef, SecondaryMap};

use super::Observer;
use crate::base::{Bits, Diagnostic, Result};
use crate::ssi::{Graph, Value};

pub struct Waves {
    path: PathBuf,
    writer: vcd::Writer<BufWriter<File>>,
    signals: SecondaryMap<Value, Option<vcd::IdCode>>,
    time: u64,
}

impl Waves {
    pub fn create(path: &Path, graph: &Graph) -> Result<Waves> {
        let word = |name: &str| name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        let create = || {
            let (mut writer, mut signals) =
                (vcd::Writer::new(BufWriter::new(File::create(path)?)), SecondaryMap::new());
            writer.timescale(1, vcd::TimescaleUnit::NS)?;
            writer.add_module(&word(&graph.signature.name))?;
            for (value, data) in
                graph.values.iter().filter(|&(value, _)| graph.is_data(value) && graph.origin(value) == value)
            {
                if let Some(name) = data.name.as_deref().or((graph.result == Some(value)).then_some("result")) {
                    signals[value] =
                        Some(writer.add_wire(data.ty.width(), &format!("{}_{}", word(name), value.index()))?);
                }
            }
            writer.upscope()?;
            writer.enddefinitions()?;
            writer.timestamp(0)?;
            Ok(Waves { path: path.to_owned(), writer, signals, time: 0 })
        };
        create().map_err(|error: io::Error| Diagnostic::io("write", path, &error))
    }

    pub fn finish(mut self) -> Result<()> {
        self.cycle()?;
        let flushed = self.writer.flush();
        self.checked(flushed)
    }

    fn checked(&self, result: io::Result<()>) -> Result<()> {
        result.map_err(|error| Diagnostic::io("write", &self.path, &error))
    }
}

impl Observer for Waves {
    fn value(&mut self, value: Value, data: Option<&Bits>) -> Result<()> {
        let Some((signal, bits)) = self.signals[value].zip(data) else { return Ok(()) };
        let written = self.writer.change_vector(signal, (0..bits.width()).rev().map(|index| bits.bit(index).into()));
        self.checked(written)
    }

    fn cycle(&mut self) -> Result<()> {
        self.time += 1;
        let written = self.writer.timestamp(self.time);
        self.checked(written)
    }
}
