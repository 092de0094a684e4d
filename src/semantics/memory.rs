//! The contents of the memories, and what accesses do to them.

use cranelift_entity::SecondaryMap;

use super::channels::{Channels, Readiness};
use super::registers::{Register, Registers};
use crate::base::format::Format;
use crate::base::{Bits, Channel, Diagnostic, Fault, Memories, Memory, MemoryData, MemoryKind, Result, Span};
use crate::ssi::{Access, Action};

/// A memory inside the module is copied a page at a time, as it is written. So a huge one costs only what is used of
/// it. The size trades that copying against the length of the page table.
const PAGE_WORDS: usize = 256;

type Page = Box<[Bits]>;

#[derive(Clone)]
pub struct MemoryState<'g> {
    memories: &'g Memories,
    /// A page that is absent has its initial contents.
    pages: SecondaryMap<Memory, Vec<Option<Page>>>,
    pub(super) channels: Channels,
    lines: Lines<'g>,
    arrays: Vec<Vec<Bits>>,
    text: Vec<u8>,
    /// Whether a module answers with a hash of all its calls so far. That serves to compare two graphs.
    pub mocks_modules: bool,
    /// A call that prints more fails.
    pub max_text_bytes: usize,
}

/// Which lines of the source caused a call's visible effects, and what else messages about them need.
#[derive(Clone, Default)]
pub struct Lines<'g> {
    /// What last wrote each word of each array parameter.
    pub arrays: Vec<Vec<Option<&'g Span>>>,
    /// The position of each print, paired with the length of the text after it.
    pub prints: Vec<(usize, &'g Span)>,
    /// How many elements of each array parameter have moved through its stream.
    pub streamed: Vec<usize>,
    /// For each array parameter, whether an access went past its end.
    pub is_overrun: Vec<bool>,
    /// Where and why the call trapped, unless the passes have removed the record of that.
    pub fault: Option<(Span, Fault)>,
}

impl<'g> MemoryState<'g> {
    pub fn new(memories: &'g Memories) -> MemoryState<'g> {
        MemoryState {
            memories,
            pages: SecondaryMap::new(),
            channels: Channels::default(),
            lines: Lines::default(),
            arrays: Vec::new(),
            text: Vec::new(),
            mocks_modules: false,
            max_text_bytes: usize::MAX,
        }
    }

    /// Gives new contents to the memories whose contents mean nothing between calls. `word` makes a word of a given
    /// width.
    pub fn fill_locals(&mut self, mut word: impl FnMut(u32) -> Bits) {
        let memories =
            self.memories.iter().filter(|(_, data)| matches!(data.kind, MemoryKind::Local | MemoryKind::Lent));
        for (memory, data) in memories {
            for address in 0..data.depth as usize {
                *self.inner_word(memory, address) = word(data.width);
            }
        }
    }

    /// Begins a call, with these contents for the array parameters.
    pub(super) fn attach(&mut self, arrays: &[Vec<Bits>]) {
        self.arrays = arrays.to_vec();
        self.text.clear();
        self.channels = Channels::default();
        self.lines = Lines {
            arrays: arrays.iter().map(|array| vec![None; array.len()]).collect(),
            streamed: vec![0; arrays.len()],
            is_overrun: vec![false; arrays.len()],
            ..Lines::default()
        };
    }

    /// Ends a call, and gives the array parameters and the printed text.
    pub(super) fn detach(&mut self) -> (Vec<Vec<Bits>>, Vec<u8>) {
        (std::mem::take(&mut self.arrays), std::mem::take(&mut self.text))
    }

    /// Takes the record of the latest call.
    pub fn take_lines(&mut self) -> Lines<'g> {
        std::mem::take(&mut self.lines)
    }

    /// The text printed so far by a call that has failed.
    pub fn unfinished_text(&self) -> &[u8] {
        &self.text
    }

    /// A stray load finds 0.
    #[inline]
    pub(super) fn load(&mut self, memory: Memory, address: u32, result: Register, registers: &mut Registers) {
        let address = registers.narrow(address) as usize;
        let data = &self.memories[memory];
        let word = if let MemoryKind::External(array) = data.kind {
            self.lines.is_overrun[array] |= address >= self.arrays[array].len();
            self.arrays[array].get(address)
        } else if let Some(Some(page)) = self.pages[memory].get(address / PAGE_WORDS) {
            page.get(address % PAGE_WORDS)
        } else {
            data.initial.get(address)
        };
        registers.set(result, word);
    }

    /// Makes any access but a load.
    pub(super) fn change(&mut self, access: &'g Access, operands: &[Register], registers: &Registers) -> Result<()> {
        let operand = |register: &Register| registers.get(*register).into_owned();
        match &access.action {
            Action::Print { format, .. } => {
                self.print(access, format, &operands.iter().map(operand).collect::<Vec<_>>())
            }
            Action::Call { .. } if self.mocks_modules && self.memories[access.memory].kind == MemoryKind::Module => {
                self.mock_call(access.memory, operands.iter().map(operand));
                Ok(())
            }
            Action::Call { .. } if let Some(channel) = self.memories[access.memory].channel() => {
                self.call_channel(access, channel, operands.iter().map(operand).collect())
            }
            Action::Call { .. } => {
                self.call(access, operands.first().map(operand)).map_err(|error| error.at(&access.span))
            }
            Action::Store { .. } => {
                self.store(access, registers.narrow(operands[0].index) as usize, operand(&operands[1]))
            }
            Action::Load { .. } => unreachable!("a load changes nothing"),
        }
    }

    fn print(&mut self, access: &'g Access, format: &Format, arguments: &[Bits]) -> Result<()> {
        format.render(arguments, &mut self.text);
        self.lines.prints.push((self.text.len(), &access.span));
        if self.text.len() > self.max_text_bytes {
            return Err(Diagnostic::limit("this prints too much").at(&access.span));
        }
        Ok(())
    }

    /// Mixes the arguments into the module's word, which is its answer.
    fn mock_call(&mut self, module: Memory, arguments: impl Iterator<Item = Bits>) {
        let hash = self.inner_word(module, 0);
        let three = Bits::from_u64(hash.width(), 3);
        *hash = hash.not();
        for argument in arguments {
            *hash = hash.mul(&three).add(&argument.zext(hash.width()));
        }
    }

    fn store(&mut self, access: &'g Access, address: usize, word: Bits) -> Result<()> {
        let memory = &self.memories[access.memory];
        match memory.kind {
            MemoryKind::External(array) if address >= self.arrays[array].len() => {
                self.lines.is_overrun[array] = true;
                return Err(stray_write(memory, address, self.arrays[array].len()).at(&access.span));
            }
            MemoryKind::External(array) => self.write_element(access, array, address, word),
            MemoryKind::Faults => self.lines.fault = Fault::ALL.get(address).map(|&fault| (access.span.clone(), fault)),
            _ => *self.inner_word(access.memory, address) = word,
        }
        Ok(())
    }

    fn write_element(&mut self, access: &'g Access, array: usize, index: usize, word: Bits) {
        self.arrays[array][index] = word;
        self.lines.arrays[array][index] = Some(&access.span);
    }

    fn inner_word(&mut self, memory: Memory, address: usize) -> &mut Bits {
        let number = address / PAGE_WORDS;
        let pages = &mut self.pages[memory];
        if pages.len() <= number {
            pages.resize(number + 1, None);
        }
        let page = pages[number].get_or_insert_with(|| {
            let data = &self.memories[memory];
            let length = PAGE_WORDS.min(1 << data.address_width());
            (0..length).map(|offset| data.initial_word(number * PAGE_WORDS + offset)).collect()
        });
        &mut page[address % PAGE_WORDS]
    }

    fn call_channel(&mut self, access: &Access, channel: Channel, mut operands: Vec<Bits>) -> Result<()> {
        let flag = operands.pop().is_some_and(|flag| flag.is_one());
        if let Some(element) = operands.pop() {
            self.channels.send(channel, element, flag);
        } else if self.channels.prepare(channel, false, flag) != Readiness::Ready {
            let problem = format!("nothing has been sent to the channel `{}`", self.memories[access.memory].name);
            return Err(Diagnostic::error(problem).at(&access.span));
        } else if let Some(element) = self.channels.receive(channel, flag) {
            let width = self.memories[access.memory].width;
            *self.inner_word(access.memory, 0) = element.zext(width);
        }
        Ok(())
    }

    /// Calls an endpoint. A stream sends the word `sent`, or else receives one.
    fn call(&mut self, access: &'g Access, sent: Option<Bits>) -> Result<()> {
        let memory = &self.memories[access.memory];
        let MemoryKind::Stream(array) = memory.kind else {
            let problem = format!("the module `{}` cannot run here", memory.name);
            return Err(Diagnostic::error(problem).help("only its C model can, which needs the source"));
        };
        let index = self.lines.streamed[array];
        let length = self.arrays[array].len();
        if index >= length {
            self.lines.is_overrun[array] = true;
            let problem = format!("this goes past the {length} elements of the stream `{}`", memory.name);
            return Err(Diagnostic::error(problem).help(depth_help(memory)));
        }
        match sent {
            Some(word) => self.write_element(access, array, index, word),
            None => *self.inner_word(access.memory, 0) = self.arrays[array][index].clone(),
        }
        self.lines.streamed[array] += 1;
        Ok(())
    }
}

fn stray_write(memory: &MemoryData, address: usize, length: usize) -> Diagnostic {
    Diagnostic::error(format!("this writes `{}[{address}]`, but the array has {length} elements", memory.name))
        .help(depth_help(memory))
}

fn depth_help(memory: &MemoryData) -> String {
    format!("if it is longer, say so with --depth {}=N", memory.name)
}
