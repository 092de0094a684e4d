//! Builds [line and plane buffers](super::lines), at the top of the new loop's body.
//!
//! A word that misses its buffer is loaded in an idle iteration of its own, through the port of a window that is not
//! buffered. It waits in a register until the windows *step*. For three rows, of which the top one is buffered:
//!
//! ```text
//!             the first row                          the second row
//! port 0      top[0]  middle[0]  top[1]  middle[1]   middle[0]  middle[1]
//! port 1              bottom[0]          bottom[1]   bottom[0]  bottom[1]
//! steps       no      yes        no      yes         yes        yes
//! ```

use super::lines::{Buffering, Capacity};
use super::registers::Address;
use super::window::{Level, Window};
use crate::base::{Bits, MemoryData, MemoryKind, Op, bits_to_index};
use crate::ssi::{Builder, Carried, Copier, Value};

/// Where the loops round the inner one stand, in new values.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    /// Whether the loop over the rows, or over the planes, is past its first iteration.
    pub has_line: Option<Value>,
    pub has_plane: Option<Value>,
    pub row: Option<Position>,
}

/// The number of an iteration, as an index into a buffer.
#[derive(Clone, Copy)]
pub struct Position {
    index: Value,
    /// Whether it lies within the capacity.
    fits: Value,
    variable: Carried,
}

impl Position {
    /// Makes a counter in the loop whose body is open. It sticks at the first count that does not fit.
    pub fn new(builder: &mut Builder, capacity: Capacity, name: &str) -> Position {
        let bits = bits_to_index(capacity.iterations);
        let zero = builder.integer(bits + u32::from(capacity.may_overflow), 0);
        let variable = builder.variable(zero);
        builder.name(variable.header, &name.into());
        let overflows = if capacity.may_overflow { builder.sign(variable.header) } else { builder.integer(1, 0) };
        Position { index: builder.slice(variable.header, 0, bits), fits: builder.not(overflows), variable }
    }

    /// Its variable, which counts the iterations in which `steps` holds.
    pub fn finish(self, builder: &mut Builder, steps: Value) -> Carried {
        let header = self.variable.header;
        let following = builder.with_constant(Op::Add, header, Bits::from_u64(builder.width(header), 1));
        let counts = builder.binary(Op::And, steps, self.fits);
        Carried { next: builder.select(counts, following, header), ..self.variable }
    }
}

/// The words that enter the windows, in those iterations in which `steps` holds.
pub struct Entering {
    pub words: Vec<Value>,
    pub steps: Value,
}

/// An iteration's word in the buffers of one level.
#[derive(Clone, Copy)]
struct Slot {
    address: Value,
    depth: u64,
    fits: Value,
    /// Whether an earlier run has written it.
    hits: Value,
}

/// A load of a word that has missed.
struct Fetch {
    window: usize,
    /// The window whose port it takes.
    port: usize,
    /// Whether it happens in this iteration.
    turn: Value,
}

/// Gets the word at each of the windows' `addresses`, and stores it in the buffers that the window feeds.
pub fn entering_words(
    copier: &mut Copier,
    windows: &[Window],
    addresses: &[Address],
    buffering: Buffering,
    progress: Progress,
    variables: &mut Vec<Carried>,
) -> Entering {
    let builder = &mut copier.new;
    let column = Position::new(builder, buffering.columns, "column");
    let line = slot(builder, Level::Line, buffering, progress, column);
    let plane = slot(builder, Level::Plane, buffering, progress, column);
    let slot_at = |level| if level == Level::Line { line } else { plane };
    let (fetches, steps) = plan_fetches(builder, windows, |level| slot_at(level).hits, variables);
    variables.push(column.finish(builder, steps));

    let mut words = Vec::new();
    let mut buffers = Vec::new();
    for (index, window) in windows.iter().enumerate() {
        if let Some(feed) = window.feed {
            let slot = slot_at(feed.level);
            let image = &builder.memories[window.memory];
            let name = format!("{}_{}{}", image.name, feed.level.name(), buffers.len());
            let buffer = MemoryData::new(name.into(), image.span.clone(), MemoryKind::Local, image.width, slot.depth);
            let buffer = builder.memories.push(buffer);
            buffers.push((buffer, feed));
            words.push(builder.load(buffer, slot.address));
        } else {
            let guests = fetches.iter().filter(|fetch| fetch.port == index);
            let address =
                guests.fold(addresses[index], |own, fetch| own.or_if(builder, fetch.turn, addresses[fetch.window]));
            let address = address.build(builder);
            words.push(builder.load(window.memory, address));
        }
    }
    for Fetch { window, port, turn } in fetches {
        let Some(feed) = windows[window].feed else { continue };
        let nothing = builder.undefined(builder.width(words[port]));
        let missed = builder.variable(nothing);
        builder.name(missed.header, &format!("{}_missed", builder.memories[windows[window].memory].name).into());
        // If there is only one turn, its word is used in the very next iteration, and need not be held.
        let is_only_turn = builder.not(steps) == turn;
        let next = if is_only_turn { words[port] } else { builder.select(turn, words[port], missed.header) };
        variables.push(Carried { next, ..missed });
        words[window] = builder.select(slot_at(feed.level).hits, words[window], missed.header);
    }
    for (buffer, feed) in buffers {
        let slot = slot_at(feed.level);
        let stores = copier.new.binary(Op::And, steps, slot.fits);
        copier.under(&[(stores, true)], &mut |copier| {
            copier.new.store(buffer, slot.address, words[feed.newer]);
            None
        });
    }
    Entering { words, steps }
}

fn slot(builder: &mut Builder, level: Level, buffering: Buffering, progress: Progress, column: Position) -> Slot {
    let mut slot =
        Slot { address: column.index, depth: buffering.columns.iterations, fits: column.fits, hits: column.fits };
    if let (Level::Plane, Some(planes), Some(row)) = (level, buffering.planes, progress.row) {
        slot.address = builder.concat(row.index, column.index);
        slot.depth = planes.rows.iterations.max(2) << builder.width(column.index);
        slot.fits = builder.binary(Op::And, row.fits, column.fits);
    }
    let is_filled = if level == Level::Line { progress.has_line } else { progress.has_plane };
    let is_filled = is_filled.unwrap_or_else(|| builder.integer(1, 0));
    Slot { hits: builder.binary(Op::And, is_filled, slot.fits), ..slot }
}

/// Gives each buffered window a port and a turn. Also gives whether the windows step, which is when no turn is left.
fn plan_fetches(
    builder: &mut Builder,
    windows: &[Window],
    hits: impl Fn(Level) -> Value,
    variables: &mut Vec<Carried>,
) -> (Vec<Fetch>, Value) {
    let mut fetches = Vec::new();
    let mut flags = Vec::new();
    let no = builder.integer(1, 0);
    let mut is_taken = no;
    for level in [Level::Line, Level::Plane] {
        let mut waiting: Vec<usize> = (0..windows.len()).filter(|&index| windows[index].is_fed_at(level)).collect();
        while !waiting.is_empty() {
            let fetched = builder.variable(no);
            builder.name(fetched.header, &"fetched".into());
            let has_words = builder.binary(Op::Or, hits(level), fetched.header);
            let passes = builder.binary(Op::Or, has_words, is_taken);
            let turn = builder.not(passes);
            is_taken = builder.binary(Op::Or, is_taken, turn);
            flags.push((fetched, turn));
            // The words of each buffered window come from one that is not, so each turn takes at least one.
            for (port, host) in windows.iter().enumerate().filter(|(_, host)| host.feed.is_none()) {
                if let Some(place) = waiting.iter().position(|&index| windows[index].memory == host.memory) {
                    fetches.push(Fetch { window: waiting.remove(place), port, turn });
                }
            }
        }
    }
    // The windows step straight after the last turn.
    variables.extend(flags.pop().map(|(fetched, turn)| Carried { next: turn, ..fetched }));
    for (fetched, turn) in flags {
        let has_had_turn = builder.binary(Op::Or, fetched.header, turn);
        variables.push(Carried { next: builder.binary(Op::And, is_taken, has_had_turn), ..fetched });
    }
    (fetches, builder.not(is_taken))
}
