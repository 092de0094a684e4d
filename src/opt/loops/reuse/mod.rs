//! Sliding windows, a form of scalar replacement: a word that a later iteration loads again waits in a shift register.
//!
//! ```text
//! for (i = 0; i < n; i++) f(a[i], a[i + 1], a[i + 2]);
//!
//! ⟹   i = 0; filling = 2;
//!     do { x = y; y = z; z = a[i + 2 - filling];
//!          if (filling > 0) filling--; else { f(x, y, z); i++; } } while (…);
//!
//! filling   2      1      0      0
//! z         a[0]   a[1]   a[2]   a[3]
//! y                a[0]   a[1]   a[2]
//! x                       a[0]   a[1]
//! ```
//!
//! It is right if the loop does not write the array, and each address has a constant stride in all of its bits. The
//! idle iterations that fill the window go back along that line. They do not rewind the counters, which may wrap just
//! before their start.
//!
//! [`window`] groups the loads, and [`registers`] builds the shift registers. [`lines`] plans to feed the older rows of
//! an image from line and plane buffers, and [`buffers`] builds those.

mod buffers;
mod lines;
mod registers;
mod window;

use std::collections::BTreeMap;

use cranelift_entity::SecondaryMap;

use self::buffers::{Entering, Position, Progress};
use self::lines::{Buffering, Enclosing};
use self::registers::Stepping;
use self::window::{Level, Window, find_windows};
use crate::analysis::Analyses;
use crate::base::pragma::Goal;
use crate::base::{Bits, Memory, Op, Transformation, bits_to_index};
use crate::opt::Context;
use crate::ssi::{
    Access, Builder, Carried, Copier, Graph, Item, Loop, LoopId, Region, Rewrite, Value, headers, rewrite,
};

pub fn reuse(graph: &Graph, context: &Context) -> Graph {
    let analyses = Analyses::of(graph);
    let mut sliding = Sliding { context, graph, analyses, plans: BTreeMap::new(), words: SecondaryMap::new() };
    for (body, _) in graph.bodies() {
        sliding.plan(body, &mut Vec::new());
    }
    rewrite(graph, &mut sliding)
}

struct Sliding<'g> {
    context: &'g Context<'g>,
    graph: &'g Graph,
    analyses: Analyses<'g>,
    /// The loops that are to get windows, and have not been copied yet.
    plans: BTreeMap<LoopId, Plan>,
    /// The new value for each load that a window answers.
    words: SecondaryMap<Value, Option<Value>>,
}

struct Plan {
    windows: Vec<Window>,
    /// The idle steps that fill them.
    idle: u64,
    buffering: Option<Buffering>,
    /// It is filled in as the loops round this one are opened.
    progress: Progress,
}

impl Rewrite for Sliding<'_> {
    fn access(&mut self, copier: &mut Copier, access: &Access) {
        if let Some(result) = access.action.result()
            && let Some(word) = self.words[result]
        {
            return copier.bind(result, word);
        }
        copier.access(access);
    }

    fn repeat(&mut self, copier: &mut Copier, repeated: &Loop) {
        let id = repeated.info.id;
        if let Some(plan) = self.plans.remove(&id) {
            self.report(repeated, &plan);
            self.slide(copier, repeated, &plan);
        } else if self.plans.values().filter_map(|plan| plan.buffering).any(|buffering| buffering.spans(id)) {
            self.track_progress(copier, repeated);
        } else {
            copier.repeat(self, repeated, repeated.info.clone());
        }
    }
}

impl<'g> Sliding<'g> {
    /// Buffers need counters in the loops round their own, so all is planned before anything is copied.
    fn plan(&mut self, region: &'g Region, outer: &mut Vec<Enclosing<'g>>) {
        for item in &region.items {
            match item {
                Item::Loop(repeated) => {
                    self.plan_loop(repeated, outer);
                    outer.push(Enclosing { repeated, guards: Vec::new() });
                    self.plan(&repeated.body, outer);
                    outer.pop();
                }
                Item::Branch(branch) => {
                    for (arm, holds) in branch.arms.iter().zip([false, true]) {
                        if let Some(nearest) = outer.last_mut() {
                            nearest.guards.push((branch.predicate, holds));
                        }
                        self.plan(arm, outer);
                        if let Some(nearest) = outer.last_mut() {
                            nearest.guards.pop();
                        }
                    }
                }
                _ => {}
            }
        }
    }

    fn plan_loop(&mut self, repeated: &Loop, outer: &[Enclosing]) {
        let target = self.context.target;
        let mut windows = find_windows(&self.analyses, repeated, target.goal);
        let buffering = match target.goal {
            Goal::Area => None,
            _ => lines::plan(&self.analyses, target, outer, repeated, &mut windows),
        };
        window::drop_useless(&mut windows);
        if !windows.is_empty() {
            // A buffer must see every word of a row go by.
            let idle = match buffering {
                Some(_) => window::longest(&windows),
                None => window::halved(self.graph, target, repeated, &windows),
            };
            self.plans.insert(repeated.info.id, Plan { windows, idle, buffering, progress: Progress::default() });
        }
    }

    /// Copies a loop over rows or planes, with the variables that the buffers inside it need.
    fn track_progress(&mut self, copier: &mut Copier, repeated: &Loop) {
        let mut variables = copier.open_loop(repeated);
        let starts = headers(&variables);
        let builder = &mut copier.new;
        let no = builder.integer(1, 0);
        let yes = builder.integer(1, 1);
        let is_buffered = Carried { next: yes, ..builder.variable(no) };
        builder.name(is_buffered.header, &"buffered".into());
        variables.push(is_buffered);
        for Plan { buffering, progress, .. } in self.plans.values_mut() {
            let Some(Buffering { row_loop, planes, .. }) = *buffering else { continue };
            if row_loop == repeated.info.id {
                progress.has_line = Some(is_buffered.header);
                progress.row = planes.map(|planes| Position::new(builder, planes.rows, "row"));
                variables.extend(progress.row.map(|row| row.finish(builder, yes)));
            } else if planes.is_some_and(|planes| planes.plane_loop == repeated.info.id) {
                progress.has_plane = Some(is_buffered.header);
            }
        }
        let last = copier.iteration(self, repeated, &starts);
        copier.close_loop(repeated, repeated.info.clone(), variables, last);
    }

    /// Copies the loop, with idle iterations first and with its loads answered from the windows.
    fn slide(&mut self, copier: &mut Copier, repeated: &Loop, plan: &Plan) {
        let graph = self.graph;
        let windows = &plan.windows;
        let mut variables = copier.open_loop(repeated);
        let mut starts = headers(&variables);
        for (start, old) in starts.iter_mut().zip(repeated.carried_data(graph)) {
            *start = self.cut_to_range(&mut copier.new, old.header, *start);
        }
        let (filling, is_full) = countdown(&mut copier.new, plan.idle);

        copier.enter(repeated, &starts);
        let addresses =
            registers::entering_addresses(copier, &self.analyses.evolution, repeated, windows, filling.header);
        let Entering { words, steps } = match plan.buffering {
            Some(buffering) => {
                buffers::entering_words(copier, windows, &addresses, buffering, plan.progress, &mut variables)
            }
            None => {
                let mut words = Vec::new();
                for (window, address) in windows.iter().zip(&addresses) {
                    let address = address.build(&mut copier.new);
                    words.push(copier.new.load(window.memory, address));
                }
                Entering { words, steps: copier.new.integer(1, 1) }
            }
        };
        variables.push(Carried { next: copier.new.select(steps, filling.next, filling.header), ..filling });
        let stepping = Stepping { steps, is_full, idle: plan.idle };
        for ((window, newest), address) in windows.iter().zip(words).zip(addresses) {
            let words = registers::shift_register(copier, window, newest, address, stepping, &mut variables);
            for tap in &window.taps {
                self.words[tap.result] = Some(words[tap.lag as usize]);
            }
        }

        let waiting = copier.idle_iteration(repeated, &starts);
        let works = copier.new.binary(Op::And, is_full, steps);
        let last = copier.iteration_if(works, &waiting, |copier| copier.iteration(self, repeated, &starts));
        copier.close_loop(repeated, repeated.info.clone(), variables, last);
        let mut results = Vec::new();
        for exit in repeated.results(graph) {
            let result = copier.get(exit.outer);
            results.push(self.cut_to_range(&mut copier.new, exit.outer, result));
        }
        copier.leave(repeated, &results);
    }

    /// Idle iterations will hide a value's range from the analysis, so the value is cut to the bits of that range now.
    fn cut_to_range(&self, builder: &mut Builder, old: Value, new: Value) -> Value {
        let fact = self.analyses.facts().get(old);
        let is_signed = fact.signed_bits() < fact.unsigned_bits();
        let core = builder.slice(new, 0, fact.signed_bits().min(fact.unsigned_bits()).max(1));
        builder.extend(core, fact.width, is_signed)
    }

    fn report(&self, repeated: &Loop, plan: &Plan) {
        let windows = &plan.windows;
        let has_buffers = |level| windows.iter().any(|window| window.is_fed_at(level));
        Transformation::ReuseLineBuffers.count_if(has_buffers(Level::Line));
        Transformation::ReusePlaneBuffers.count_if(has_buffers(Level::Plane));
        Transformation::ReuseWindow.count_if(window::longest(windows) > 0);
        Transformation::ReuseFillHalves.count_if(plan.idle < window::longest(windows));
        let without_ranges = self.analyses.evolution.in_loop(repeated.info.id);
        let needs_ranges = windows.iter().any(|window| without_ranges.stride(window.address).is_none());
        Transformation::ReuseNarrowCounter.count_if(needs_ranges);

        let mut by_memory: BTreeMap<Memory, Vec<&Window>> = BTreeMap::new();
        for window in windows {
            by_memory.entry(window.memory).or_default().push(window);
        }
        for (memory, own) in by_memory {
            let loads: usize = own.iter().map(|window| window.taps.len()).sum();
            let left = own.iter().filter(|window| window.feed.is_none()).count();
            if left < loads {
                let text = format!("{loads} loads of `{}` reduced to {left}", self.graph.memories[memory].name);
                self.context.remark_on(&repeated.info, text);
            }
        }
    }
}

/// Makes a variable that counts down from `count` and stays at 0. Gives it, and whether it is there.
fn countdown(builder: &mut Builder, count: u64) -> (Carried, Value) {
    let width = bits_to_index(count + 1);
    let entry = builder.integer(width, count);
    let variable = builder.variable(entry);
    builder.name(variable.header, &"filling".into());
    let is_zero = builder.is_zero(variable.header);
    let fewer = builder.with_constant(Op::Add, variable.header, Bits::ones(width));
    (Carried { next: builder.select(is_zero, variable.header, fewer), ..variable }, is_zero)
}
