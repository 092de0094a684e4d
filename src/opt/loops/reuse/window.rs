//! Groups a loop's loads into windows.
//!
//! Loads share a window if one's address is always what another's was some iterations before. In a loop over `i`,
//! `a[i + 2]` leads, `a[i + 1]` has the lag 1, and `a[i]` has the lag 2. The load `a[i + 100]` is too far from those,
//! and gets a window of its own.

use std::collections::BTreeMap;

use crate::analysis::{Analyses, InLoop};
use crate::base::pragma::Goal;
use crate::base::{Bits, Memory, MemoryKind};
use crate::ssi::{Action, Graph, Loop, Value};
use crate::target::{ArrayUse, Target};

/// For each goal, the most words in a window. Each word is a register.
const MAX_LENGTH: [u64; 3] = [256, 128, 4];
/// The most words by which a load that lags may lengthen its window, for the one RAM access that it saves.
const WORDS_PER_LOAD: u64 = 4;
/// A window of this length is worth a multiplexer and a second port, which fill it in half the time.
const MIN_HALVED_LENGTH: u64 = 16;
/// A RAM has two ports, so fewer loads are no slower.
const MIN_LOADS: usize = 3;
/// Each load is tried in each window, so this bounds compile time.
const MAX_LOADS: usize = 512;
/// The most operations in a row for an address, which is computed ahead of the body.
const ADDRESS_DEPTH: u32 = 6;

#[derive(Clone)]
pub struct Window {
    pub memory: Memory,
    /// The address of the leading load, which comes to each word first.
    pub address: Value,
    /// What each iteration adds to the address.
    pub stride: Bits,
    /// How many iterations ahead of its address the words enter.
    pub lead: u64,
    /// None if its words are loaded from its array.
    pub feed: Option<Feed>,
    pub taps: Vec<Tap>,
}

/// A load that a window answers.
#[derive(Clone, Copy)]
pub struct Tap {
    pub result: Value,
    /// How many iterations earlier its word entered the window.
    pub lag: u64,
}

/// A buffer, which passes on the words that entered another window an iteration of an outer loop before.
#[derive(Clone, Copy)]
pub struct Feed {
    pub level: Level,
    /// The other window, as an index into those of the loop.
    pub newer: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Level {
    Line,
    Plane,
}

impl Level {
    /// Which of the loops round the inner one a word waits for, counted from the nearest.
    pub fn loops_out(self) -> usize {
        if self == Level::Line { 1 } else { 2 }
    }

    pub fn name(self) -> &'static str {
        if self == Level::Line { "line" } else { "plane" }
    }
}

impl Window {
    /// How many words it keeps from earlier iterations.
    pub fn length(&self) -> u64 {
        self.taps.iter().map(|tap| tap.lag).fold(0, u64::max)
    }

    pub fn is_fed_at(&self, level: Level) -> bool {
        self.feed.is_some_and(|feed| feed.level == level)
    }

    /// Lets each word enter so many iterations earlier.
    pub fn lead_by(&mut self, iterations: u64) {
        self.lead += iterations;
        self.delay_taps(iterations);
    }

    fn delay_taps(&mut self, iterations: u64) {
        for tap in &mut self.taps {
            tap.lag += iterations;
        }
    }

    /// Adds a load, if the window's words pass its address and the window does not grow too long.
    fn admit(&mut self, in_loop: &InLoop, load: Load, max_length: u64) -> bool {
        let max_length = max_length.min(self.length() + WORDS_PER_LOAD);
        if let Some(lag) = in_loop.lag(self.address, load.address)
            && lag <= max_length
        {
            self.taps.push(Tap { result: load.result, lag });
            return true;
        }
        if let Some(lead) = in_loop.lag(load.address, self.address)
            && lead <= max_length - self.length()
        {
            self.delay_taps(lead);
            self.taps.push(Tap { result: load.result, lag: 0 });
            self.address = load.address;
            return true;
        }
        false
    }
}

/// The number of idle iterations that fill all the windows.
pub fn longest(windows: &[Window]) -> u64 {
    windows.iter().map(Window::length).fold(0, u64::max)
}

/// The same if the long windows are filled in two halves at once, where their arrays have a port to spare.
pub fn halved(graph: &Graph, target: &Target, repeated: &Loop, windows: &[Window]) -> u64 {
    let accesses = repeated.body.accesses();
    let idle = |window: &Window| {
        let is_alone = accesses.iter().filter(|access| access.memory == window.memory).count() == window.taps.len();
        let may_halve =
            window.length() >= MIN_HALVED_LENGTH && is_alone && read_ports(graph, target, window.memory) > 1;
        if may_halve { window.length().div_ceil(2) } else { window.length() }
    };
    windows.iter().map(idle).fold(0, u64::max)
}

/// The loads that an array can serve in a cycle. One in the module would need a copy for a second load.
pub fn read_ports(graph: &Graph, target: &Target, array: Memory) -> usize {
    let data = &graph.memories[array];
    if !matches!(data.kind, MemoryKind::External(_)) {
        return 1;
    }
    let used = ArrayUse { is_read: true, is_written: graph.written().contains(&array) };
    target.rams.ports(&data.name, used).for_access(true).len().max(1)
}

#[derive(Clone, Copy)]
struct Load {
    address: Value,
    result: Value,
}

/// A load that shares no words has a window of the length 0, which may yet be a row of an image.
pub fn find_windows(analyses: &Analyses, repeated: &Loop, goal: Goal) -> Vec<Window> {
    let graph = analyses.evolution.graph;
    let mut windows: Vec<Window> = Vec::new();
    if !repeated.is_innermost() || repeated.info.is_pinned() {
        return windows;
    }
    let in_loop = analyses.evolution.in_loop(repeated.info.id).with_ranges(analyses);
    for (memory, loads) in busy_read_only_memories(graph, repeated) {
        for load in loads.into_iter().filter(|load| repeated.is_immediate(graph, load.address, ADDRESS_DEPTH)) {
            let Some(stride) = in_loop.stride(load.address) else { continue };
            let mut own = windows.iter_mut().filter(|window| window.memory == memory);
            if !own.any(|window| window.admit(&in_loop, load, goal.pick(MAX_LENGTH))) {
                let taps = vec![Tap { result: load.result, lag: 0 }];
                windows.push(Window { memory, address: load.address, stride, lead: 0, feed: None, taps });
            }
        }
    }
    windows
}

/// The loads of each memory that the loop only reads, and reads more often than its ports allow in a cycle.
fn busy_read_only_memories(graph: &Graph, repeated: &Loop) -> BTreeMap<Memory, Vec<Load>> {
    let written = repeated.body.written(graph);
    let mut loads: BTreeMap<Memory, Vec<Load>> = BTreeMap::new();
    for access in repeated.body.accesses() {
        if let Action::Load { address, result } = access.action
            && graph.memories[access.memory].is_plain()
            && !written.contains(&access.memory)
        {
            loads.entry(access.memory).or_default().push(Load { address, result });
        }
    }
    loads.retain(|_, loads| (MIN_LOADS..=MAX_LOADS).contains(&loads.len()));
    loads
}

/// Drops the windows that save no load, and renumbers the feeders. All those of a buffered image stay, since their
/// ports serve its misses.
pub fn drop_useless(windows: &mut Vec<Window>) {
    let is_buffered = |memory| windows.iter().any(|other| other.memory == memory && other.feed.is_some());
    let kept: Vec<bool> = windows.iter().map(|window| window.length() > 0 || is_buffered(window.memory)).collect();
    for feed in windows.iter_mut().filter_map(|window| window.feed.as_mut()) {
        feed.newer = kept[..feed.newer].iter().filter(|&&is_kept| is_kept).count();
    }
    let mut verdicts = kept.into_iter();
    windows.retain(|_| verdicts.next() == Some(true));
}
