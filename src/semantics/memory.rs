//! The contents of the stores, and what accesses do to them.

use cranelift_entity::PrimaryMap;

use crate::base::{Bits, Diagnostic, Fault, Result, Span, Store, StoreData, StoreKind, Stores};
use crate::ssi::{Access, Action};

#[derive(Clone)]
pub struct Memory {
    stores: Stores,
    words: PrimaryMap<Store, Vec<Bits>>,
    lines: Lines,
    arrays: Vec<Vec<Bits>>,
    text: Vec<u8>,
}

/// The source of a call's visible effects.
#[derive(Clone, Default)]
pub struct Lines {
    /// What last wrote each word of each array parameter.
    pub arrays: Vec<Vec<Span>>,
    /// Each print, after the length of the text when it had ended.
    pub prints: Vec<(usize, Span)>,
    /// How many elements of each array parameter have moved through its stream.
    pub streamed: Vec<usize>,
    /// Where and why it trapped, if no pass has removed that.
    pub fault: Option<(Span, Fault)>,
}

impl Memory {
    pub fn new(stores: &Stores) -> Memory {
        let words = stores.values().map(|store| store.initial.clone()).collect();
        Memory { stores: stores.clone(), words, lines: Lines::default(), arrays: Vec::new(), text: Vec::new() }
    }

    pub(super) fn attach(&mut self, arrays: &[Vec<Bits>]) {
        self.arrays = arrays.to_vec();
        self.text.clear();
        self.lines = Lines {
            arrays: arrays.iter().map(|array| vec![Span::default(); array.len()]).collect(),
            streamed: vec![0; arrays.len()],
            ..Lines::default()
        };
    }

    pub(super) fn detach(&mut self) -> (Vec<Vec<Bits>>, Vec<u8>) {
        (std::mem::take(&mut self.arrays), std::mem::take(&mut self.text))
    }

    /// For the latest call.
    pub fn take_lines(&mut self) -> Lines {
        std::mem::take(&mut self.lines)
    }

    /// The text printed so far by a call that has failed.
    pub fn unfinished_text(&self) -> &[u8] {
        &self.text
    }

    /// Gives what a load finds. A stray one finds 0.
    pub(super) fn access(&mut self, access: &Access, operands: &[&Bits]) -> Result<Option<Bits>> {
        let store = &self.stores[access.store];
        if let Action::Print { format, .. } = &access.action {
            format.render(&operands.iter().map(|&bits| bits.clone()).collect::<Vec<_>>(), &mut self.text);
            self.lines.prints.push((self.text.len(), access.span.clone()));
            return Ok(None);
        }
        if access.action.is_call() {
            return self.call(access, operands.first().copied()).map(|()| None).map_err(|error| error.at(&access.span));
        }
        let address = operands[0].to_index();
        let words = match store.kind {
            StoreKind::External(array) => &mut self.arrays[array],
            _ => &mut self.words[access.store],
        };
        let Some(&data) = operands.get(1) else {
            return Ok(Some(words.get(address).cloned().unwrap_or_else(|| Bits::zero(store.width))));
        };
        match store.kind {
            StoreKind::External(_) if address >= words.len() => {
                return Err(stray_write(store, address, words.len()).at(&access.span));
            }
            StoreKind::External(array) => self.lines.arrays[array][address] = access.span.clone(),
            StoreKind::Faults => {
                self.lines.fault = Fault::ALL.get(address).map(|&fault| (access.span.clone(), fault));
                return Ok(None);
            }
            _ if address >= words.len() => words.resize(address + 1, Bits::zero(store.width)),
            _ => {}
        }
        words[address] = data.clone();
        Ok(None)
    }

    fn call(&mut self, access: &Access, sent: Option<&Bits>) -> Result<()> {
        let store = &self.stores[access.store];
        let StoreKind::Stream(array) = store.kind else {
            let problem = format!("the module `{}` cannot run here", store.name);
            return Err(Diagnostic::error(problem).help("only its C model can, which needs the source"));
        };
        let (index, length) = (self.lines.streamed[array], self.arrays[array].len());
        let element = self.arrays[array].get_mut(index).ok_or_else(|| {
            Diagnostic::error(format!("this goes past the {length} elements of the stream `{}`", store.name))
                .help(format!("if it is longer, say so with --depth {}=N", store.name))
        })?;
        match sent {
            Some(data) => (*element, self.lines.arrays[array][index]) = (data.clone(), access.span.clone()),
            None => self.words[access.store] = vec![element.clone()],
        }
        self.lines.streamed[array] += 1;
        Ok(())
    }
}

fn stray_write(store: &StoreData, address: usize, length: usize) -> Diagnostic {
    Diagnostic::error(format!("this writes `{}[{address}]`, but the array has {length} elements", store.name))
        .help(format!("if it is longer, say so with --depth {}=N", store.name))
}
