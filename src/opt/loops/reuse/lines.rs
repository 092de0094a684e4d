//! Plans line and plane buffers. Where a nest reads several rows of an image, an older row need not come from the
//! image's RAM. It can come from a small RAM, which the run of the inner loop for the row before has filled.
//!
//! ```text
//! for (y = 1; y < h; y++) for (x = 0; x < w; x++) f(a[(y - 1) * w + x], a[y * w + x], a[(y + 1) * w + x]);
//!
//! ⟹   for (y = 1; y < h; y++) for (x = 0; x < w; x++) {
//!       top = y > 1 && x < CAPACITY ? line[x] : a[(y - 1) * w + x];
//!       middle = a[y * w + x]; bottom = a[(y + 1) * w + x];
//!       if (x < CAPACITY) line[x] = middle;
//!       f(top, middle, bottom);
//!     }
//! ```
//!
//! Only as many rows are buffered as the image has no ports for. The first row *misses* the buffer, and so do the
//! columns beyond its capacity. So the capacity may be a guess. A plane buffer is the same, one loop further out.
//!
//! A window is fed by another if its address in the next iteration of the outer loop is the other's address now, give
//! or take a few columns. Those are made up for by letting one of them take its words in early.
//!
//! It is right if the nest does not write the image, the addresses have [closed forms](ClosedForm), and each iteration
//! of the outer loop but the last runs the loops inside it in the same way.

use std::collections::BTreeSet;

use super::window::{self, Feed, Level, Window};
use crate::analysis::{Analyses, ClosedForm};
use crate::base::{Bits, Memory};
use crate::ssi::{Loop, LoopId, Value};
use crate::target::Target;

/// The longest row that is buffered. It bounds each buffer's RAM, and the time to count the columns.
const MAX_COLUMNS: u32 = 4096;
/// The capacity if nothing tells how long a row is. It holds a row of HD video.
const GUESSED_COLUMNS: u64 = 2048;
/// The most columns between two windows that feed each other. Each one adds a register to the window that lags.
const MAX_SKEW: i64 = 8;
/// Each window is tried as the feeder of each other, so this bounds compile time.
const MAX_WINDOWS: usize = 64;
/// With fewer iterations of the outer loop, half of them or more would miss.
const MIN_ROWS: u32 = 3;
/// The plane buffers of a loop may have so many bits for each block RAM of the budget, which is a quarter of an ECP5's.
const PLANE_BITS_PER_BLOCK_RAM: u64 = 4096;

/// A loop round the inner one.
pub struct Enclosing<'g> {
    pub repeated: &'g Loop,
    /// The predicates of the arms between it and the next loop inward, each with its outcome.
    pub guards: Vec<(Value, bool)>,
}

/// The shape of one loop's buffers.
#[derive(Clone, Copy)]
pub struct Buffering {
    /// The loop over the rows.
    pub row_loop: LoopId,
    pub columns: Capacity,
    pub planes: Option<Planes>,
}

impl Buffering {
    /// Whether this is the loop over its rows or over its planes.
    pub fn spans(self, id: LoopId) -> bool {
        self.row_loop == id || self.planes.is_some_and(|planes| planes.plane_loop == id)
    }
}

#[derive(Clone, Copy)]
pub struct Planes {
    /// The loop over the planes.
    pub plane_loop: LoopId,
    pub rows: Capacity,
}

/// For how many iterations of a loop a buffer has room.
#[derive(Clone, Copy)]
pub struct Capacity {
    pub iterations: u64,
    /// Whether the loop may make more. If so, `iterations` is a power of two.
    pub may_overflow: bool,
}

/// Lets buffers feed those of the inner loop's windows that need it. `outer` ends with the nearest loop.
pub fn plan(
    analyses: &Analyses,
    target: &Target,
    outer: &[Enclosing],
    inner: &Loop,
    windows: &mut Vec<Window>,
) -> Option<Buffering> {
    let planner = Planner { analyses, target, outer, inner };
    // If the planes are too large, the lines may still be had.
    [&[Level::Line, Level::Plane][..], &[Level::Line]].into_iter().find_map(|levels| {
        let mut fed = windows.clone();
        let images: BTreeSet<Memory> = fed.iter().map(|window| window.memory).collect();
        for image in images {
            planner.feed(image, levels, &mut fed);
        }
        let buffering = planner.buffering(&fed)?;
        *windows = fed;
        Some(buffering)
    })
}

struct Planner<'p, 'g> {
    analyses: &'p Analyses<'g>,
    target: &'p Target,
    outer: &'p [Enclosing<'p>],
    inner: &'p Loop,
}

/// A window's feeder, which must take its words in `skew` iterations further ahead.
#[derive(Clone, Copy)]
struct Link {
    feed: Feed,
    skew: i64,
}

impl<'p> Planner<'p, '_> {
    /// The loops from that of the level inward, if the inner one runs alike in each of that level's iterations.
    fn nest(&self, level: Level) -> Option<Vec<&'p Loop>> {
        let evolution = &self.analyses.evolution;
        let graph = evolution.graph;
        let outer = &self.outer[self.outer.len().checked_sub(level.loops_out())?..];
        let loops: Vec<&Loop> = outer.iter().map(|one| one.repeated).chain([self.inner]).collect();
        // A guard that holds whenever the outermost loop goes on can fail only in its last iteration.
        let going_on = graph.implied(loops[0].predicate);
        let guards = outer.iter().flat_map(|one| &one.guards);
        let open_guards = guards.filter(|&&(predicate, holds)| !going_on.contains(&(graph.origin(predicate), holds)));
        let tests = loops[1..].iter().map(|repeated| repeated.predicate);
        let control = open_guards.map(|&(predicate, _)| predicate).chain(tests).collect();
        let is_fit = evolution.in_nest(&loops, self.analyses).repeat_alike(control)
            && !loops.iter().any(|repeated| repeated.info.is_pinned())
            && evolution.in_loop(loops[0].info.id).expected_trips().most >= MIN_ROWS;
        is_fit.then_some(loops)
    }

    fn closed_form(&self, loops: &[&Loop], window: &Window) -> Option<ClosedForm> {
        self.analyses.evolution.in_nest(loops, self.analyses).closed_form(window.address)
    }

    /// Gives feeders to some of an image's windows, and aligns them.
    fn feed(&self, image: Memory, levels: &[Level], windows: &mut [Window]) {
        let own: Vec<usize> = (0..windows.len()).filter(|&index| windows[index].memory == image).collect();
        if !(2..=MAX_WINDOWS).contains(&own.len()) {
            return;
        }
        let mut links = vec![None; windows.len()];
        let mut linked = Vec::new();
        for &level in levels {
            linked.extend(self.link(level, &own, windows, &mut links));
        }
        // A port that would be idle saves a buffer. The planes come last, and are the dearest.
        let loads = own.len() - linked.len();
        let ports = window::read_ports(self.analyses.evolution.graph, self.target, image);
        for &index in linked.iter().rev().take(loads.next_multiple_of(ports) - loads) {
            links[index] = None;
        }
        for &index in &own {
            let (root, ahead) = root_of(&links, index);
            let relatives = own.iter().map(|&other| root_of(&links, other)).filter(|&(other, _)| other == root);
            let furthest = relatives.map(|(_, ahead)| ahead).fold(ahead, i64::max);
            windows[index].lead_by(furthest.abs_diff(ahead));
            windows[index].feed = links[index].map(|link| link.feed);
        }
    }

    /// Looks for feeders at one level, for those of the `own` windows that have none. Gives the ones that find any.
    fn link(&self, level: Level, own: &[usize], windows: &[Window], links: &mut [Option<Link>]) -> Vec<usize> {
        let graph = self.analyses.evolution.graph;
        let mut linked = Vec::new();
        let Some(loops) = self.nest(level) else { return linked };
        if loops[0].body.written(graph).contains(&windows[own[0]].memory) {
            return linked;
        }
        let forms: Vec<(usize, ClosedForm)> =
            own.iter().filter_map(|&index| Some((index, self.closed_form(&loops, &windows[index])?))).collect();
        for &(older, ref form) in &forms {
            let stride = &windows[older].stride;
            if links[older].is_some() || stride.is_zero() {
                continue;
            }
            let later = form.advanced(loops[0]);
            // A window that this one feeds, or it itself, cannot be its feeder.
            let feeders = forms.iter().filter(|&&(newer, _)| root_of(links, newer).0 != older);
            let found = feeders.filter(|&&(newer, _)| windows[newer].stride == *stride).filter_map(|(newer, form)| {
                let skew = columns_in(&later.excess_over(form)?, stride)?;
                Some(Link { feed: Feed { level, newer: *newer }, skew })
            });
            links[older] = found.min_by_key(|link| link.skew.abs());
            linked.extend(links[older].map(|_| older));
        }
        linked
    }

    /// None if no window has a feeder, or the buffers would be too large.
    fn buffering(&self, windows: &[Window]) -> Option<Buffering> {
        let memories = &self.analyses.evolution.graph.memories;
        let row_loop = self.outer.last()?.repeated;
        let fed = windows.iter().find(|window| window.feed.is_some())?;
        let image = &memories[fed.memory];
        let in_planes: Vec<&Window> = windows.iter().filter(|window| window.is_fed_at(Level::Plane)).collect();

        // A constant pitch tells how long a row is likely to be. Otherwise a volume is taken to be a cube.
        let cube_side = 1 << image.address_width().div_ceil(3);
        let any_row = if in_planes.is_empty() { (image.depth / 2).min(GUESSED_COLUMNS) } else { cube_side };
        let row_pitch = self.pitch(Level::Line, fed);
        let column_pitch = fed.stride.to_i128().unsigned_abs() as u64;
        let row_length = row_pitch.map_or(any_row, |pitch| pitch / column_pitch);
        let columns = self.capacity(self.inner, window::longest(windows), row_length);

        let mut planes = None;
        if let Some(fed) = in_planes.first() {
            let ratio = self.pitch(Level::Plane, fed).zip(row_pitch).map(|(plane, row)| plane / row);
            let rows = self.capacity(row_loop, 0, ratio.unwrap_or(cube_side));
            let word_bits: u64 = in_planes.iter().map(|window| u64::from(memories[window.memory].width)).sum();
            let bits = rows.iterations * columns.iterations.next_power_of_two() * word_bits;
            if bits > u64::from(self.target.budget.block_rams) * PLANE_BITS_PER_BLOCK_RAM {
                return None;
            }
            planes = Some(Planes { plane_loop: self.nest(Level::Plane)?[0].info.id, rows });
        }
        Some(Buffering { row_loop: row_loop.info.id, columns, planes })
    }

    /// How far the loop of a level moves a window's address, if it does so by a constant.
    fn pitch(&self, level: Level, window: &Window) -> Option<u64> {
        let loops = self.nest(level)?;
        let form = self.closed_form(&loops, window)?;
        let pitch = form.advanced(loops[0]).excess_over(&form)?.to_i128().unsigned_abs() as u64;
        (pitch > 0).then_some(pitch)
    }

    /// Room for a loop's iterations and `idle` more, or else for about as many as the `guess`.
    fn capacity(&self, repeated: &Loop, idle: u64, guess: u64) -> Capacity {
        let guess = guess.clamp(2, MAX_COLUMNS.into()).next_power_of_two();
        let exact = self.analyses.evolution.in_loop(repeated.info.id).trip_count(MAX_COLUMNS).exactly();
        let bound = || self.analyses.facts().trips(repeated).filter(|&trips| trips <= guess.into());
        match exact.map(u128::from).or_else(bound) {
            Some(trips) => Capacity { iterations: trips as u64 + idle, may_overflow: false },
            None => Capacity { iterations: guess, may_overflow: true },
        }
    }
}

/// The window whose loads this one's words come from, and by how many iterations that must be further ahead.
fn root_of(links: &[Option<Link>], mut window: usize) -> (usize, i64) {
    let mut ahead = 0;
    while let Some(link) = links[window] {
        window = link.feed.newer;
        ahead += link.skew;
    }
    (window, ahead)
}

/// The number of strides that make up a distance, if it is small.
fn columns_in(distance: &Bits, stride: &Bits) -> Option<i64> {
    let fits = |&columns: &i64| stride.mul(&Bits::from_u64(stride.width(), columns as u64)) == *distance;
    (-MAX_SKEW..=MAX_SKEW).filter(fits).min_by_key(|columns| columns.abs())
}
