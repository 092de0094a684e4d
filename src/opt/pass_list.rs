//! Every rewrite of SSI⁺, in the order in which they run.

use super::context::Context;
use super::{
    addsub, checks, coalesce, counters, dce, distribute, fuse, gvn, hazards, inline, join, last, legalise, licm, loops,
    overlap, pack, pre, preload, promote, raise, rotate, share, speculate, sptc, strength, tasks, widths,
};
use crate::ssi::Graph;

#[derive(Clone, Copy)]
pub struct Pass {
    /// Users type it after `--disable` and `--dump-after`.
    pub name: &'static str,
    pub summary: &'static str,
    pub run: fn(&Graph, &Context) -> Graph,
}

/// Each pass runs once for each time that it is listed, and none is repeated to a fixed point. Every copy of a graph
/// folds constants and drops unused values, so neither of those needs a pass.
#[rustfmt::skip]
pub const PASS_LIST: &[Pass] = &[
    // These work on the control-flow graph. A table may hold what bounds a recursion, so `precompute` comes first.
    PRECOMPUTE, SPECIALISE, REROLL, PATHS,

    // Turn memory into values, since ranges and counters are best followed through values. `gvn` answers loads, which
    // makes more addresses constant; `promote` needs them all constant; `dce` drops the stores that are left unread.
    GVN, PROMOTE, DCE,
    // Dead arms take their calls with them, which can leave a function with one call. Its copy is then tidied in turn.
    SPTC, INLINE, GVN, PROMOTE, DCE,
    // The order of an array's accesses is proved on loops as they were written.
    QUEUE,
    // The loop passes expect a loop's work outside any branch, and its test at the tail.
    ROTATE, SPTC, GVN, PROMOTE, DCE,
    // Later passes put sends under conditions of their own, which would hide that each iteration has one.
    LAST,

    // Unrolling makes constants of counters, and so of addresses. Only then can `partition` tell which bank an access
    // goes to, and `promote` take an array that the loop indexed.
    UNROLL, SPTC, INLINE, GVN, PARTITION, PROMOTE, DCE,

    // Move work to where it runs least often. `fuse` knows equal predicates by their being one value, so it follows
    // `gvn`. `raise` looks for addresses that come from outside the loop, so it follows `licm`.
    // `coalesce` pays with multiplexers for the accesses that all these have left.
    FUSE, LICM, PRELOAD, RAISE, GVN, DCE, COALESCE,
    // These match patterns of arithmetic, so they precede `widths`, whose slices and extensions would hide them.
    // `balance` groups a sum's invariant terms, and the second `licm` hoists the group.
    DISTRIBUTE, INDUCE, ADDSUB, BALANCE, CARRY, REUSE, LICM,

    // `widths` is the last pass that is asked to prove checks. Their marks are stores, which would keep `speculate`
    // from flattening the branches around them, so they go now.
    WIDTHS, UNMARK,
    // A narrow dividend has a short reciprocal, so `strength` follows `widths`. It precedes `pre`, because a constant
    // operand is no longer constant behind the multiplexer of a shared multiplier.
    STRENGTH,
    // `pre` shares resources between the arms of a branch, so it must come before `speculate` dissolves the branch.
    // Operations from both arms then lie in one region, where `gvn` can merge them.
    PRE, SPECULATE, GVN, DCE,
    // Narrow what the last few passes have built.
    WIDTHS, GVN, DCE,
    // Each counter and each RAM is narrowed by itself, and only then merged with others.
    MERGE_COUNTERS, PACK,

    // These decide by trial schedules, which tell the truth only about loops that are otherwise finished.
    // `interleave` hides a float sum's latency at less cost than `accumulate`, so it has the first try.
    // `join` can leave one loop in a nest that had two, so it precedes the passes on nests.
    JOIN, INTERLEAVE, ACCUMULATE, FLATTEN,
    // These shorten the recurrences that are left. `flatten` can make one through a load, and counts on `prefetch` then.
    PREFETCH, SCOREBOARD,
    // No pass looks across the border of a task, so those are made last.
    TASKS,

    // Lowering. `overlap` gives a graph that no interpreter can run, and a loop for the others to work on.
    // No pass would know a float operation, a division or a wide product again once `legalise` has taken it
    // apart, so `share` comes before it.
    // `hazards` fits its comparisons to the loop's stages, and its trial schedules need each operation to fit a cycle.
    OVERLAP, SHARE, LEGALISE, HAZARDS,
];

/// The lowering passes, at the end of the list, run again for each clock period that is tried.
const FIRST_LOWERING_PASS: usize = PASS_LIST.len() - 4;
pub const OPTIMISATION: &[Pass] = PASS_LIST.split_at(FIRST_LOWERING_PASS).0;
pub const LOWERING: &[Pass] = PASS_LIST.split_at(FIRST_LOWERING_PASS).1;

/// The passes that a user may name, each once, in the order of their first runs.
pub fn passes() -> impl Iterator<Item = &'static Pass> {
    let mut named: Vec<&Pass> = Vec::new();
    for pass in OPTIMISATION {
        if pass.name != UNMARK.name && named.iter().all(|earlier| earlier.name != pass.name) {
            named.push(pass);
        }
    }
    named.into_iter()
}

const GVN: Pass =
    Pass { name: "gvn", summary: "share equal values, and answer loads from earlier accesses", run: gvn::gvn };
pub const SPTC: Pass =
    Pass { name: "sptc", summary: "propagate constants, and remove what cannot run", run: sptc::sptc };
const DCE: Pass = Pass { name: "dce", summary: "remove unread stores and idle iteration variables", run: dce::dce };
/// To the user it is part of `dce`.
const MERGE_COUNTERS: Pass = Pass { run: counters::merge_counters, ..DCE };
const PROMOTE: Pass = Pass { name: "promote", summary: "turn local structures into values", run: promote::promote };
const INLINE: Pass =
    Pass { name: "inline", summary: "copy a shared function that has one call left, or no logic", run: inline::inline };
const ROTATE: Pass = Pass { name: "rotate", summary: "move a loop's test to its tail", run: rotate::rotate };
const LAST: Pass = Pass { name: "last", summary: "find the last element of each outgoing stream", run: last::last };
const WIDTHS: Pass =
    Pass { name: "widths", summary: "narrow values and words to the bits that matter", run: widths::widths };
const STRENGTH: Pass =
    Pass { name: "strength", summary: "multiply and divide by constants cheaply", run: strength::strength };
const SPECULATE: Pass =
    Pass { name: "speculate", summary: "compute cheap arms side by side", run: speculate::speculate };
/// These four work on the control-flow graph, before there is SSI⁺. They are listed so that they can be disabled like
/// any other.
pub const PRECOMPUTE: Pass =
    Pass { name: "precompute", summary: "fill constant tables at compile time", run: |graph, _| graph.clone() };
pub const SPECIALISE: Pass =
    Pass { name: "specialise", summary: "unroll a recursion of constant depth", run: |graph, _| graph.clone() };
pub const REROLL: Pass =
    Pass { name: "reroll", summary: "make a loop of steps that are written out", run: |graph, _| graph.clone() };
pub const PATHS: Pass =
    Pass { name: "paths", summary: "with --profile, copy the hot paths that pay", run: |graph, _| graph.clone() };
const FUSE: Pass = Pass { name: "fuse", summary: "join branches on the same predicate", run: fuse::fuse };
const LICM: Pass =
    Pass { name: "licm", summary: "hoist invariants, and sink work to where it is demanded", run: licm::licm };
const PRELOAD: Pass =
    Pass { name: "preload", summary: "copy in a small table that a recurrence goes through", run: preload::preload };
const RAISE: Pass =
    Pass { name: "raise", summary: "keep a word that a loop updates in an iteration variable", run: raise::raise };
const COALESCE: Pass = Pass {
    name: "coalesce",
    summary: "load and store once each of a few words that may be the same",
    run: coalesce::coalesce,
};
const DISTRIBUTE: Pass = Pass {
    name: "distribute",
    summary: "move an operation into arms that know its result",
    run: distribute::distribute,
};
const PRE: Pass = Pass {
    name: "pre",
    summary: "remove partial redundancies, and share operators between exclusive arms",
    run: pre::pre,
};
/// It cannot be disabled, because the back end cannot build the marks that it removes.
pub const UNMARK: Pass = Pass { name: "unmark", summary: "forget where each trap comes from", run: checks::unmark };
const ADDSUB: Pass = Pass { name: "addsub", summary: "use one adder for a sum or a difference", run: addsub::addsub };
const UNROLL: Pass = Pass { name: "unroll", summary: "unroll loops that are worth their area", run: loops::unroll };
const PARTITION: Pass = Pass { name: "partition", summary: "split arrays into banks or words", run: loops::partition };
const INDUCE: Pass = Pass { name: "induce", summary: "count in steps, in place of multiplying", run: loops::induce };
const BALANCE: Pass =
    Pass { name: "balance", summary: "balance trees of sums and of bit operations", run: loops::balance };
const REUSE: Pass = Pass { name: "reuse", summary: "keep words that later iterations load again", run: loops::reuse };
const CARRY: Pass = Pass { name: "carry", summary: "keep stored words that later iterations load", run: loops::carry };
const ACCUMULATE: Pass =
    Pass { name: "accumulate", summary: "shorten the recurrence through a float sum", run: loops::accumulate };
const PACK: Pass = Pass { name: "pack", summary: "make one RAM of those that are accessed together", run: pack::pack };
const JOIN: Pass = Pass { name: "join", summary: "overlap a loop with the one that reads its array", run: join::join };
const INTERLEAVE: Pass = Pass {
    name: "interleave",
    summary: "let independent rows of a nest take turns in one pipeline",
    run: loops::interleave,
};
const FLATTEN: Pass = Pass { name: "flatten", summary: "make one pipeline of a loop nest", run: loops::flatten };
const PREFETCH: Pass =
    Pass { name: "prefetch", summary: "read ahead where the next address is one of two", run: loops::prefetch };
const SCOREBOARD: Pass = Pass {
    name: "scoreboard",
    summary: "wait for a recurrence only in the iterations that have it",
    run: loops::scoreboard,
};

const TASKS: Pass =
    Pass { name: "tasks", summary: "run together the loops that hand on an array in order", run: tasks::split };
/// It is the first step of the same work, and is switched off with it.
const QUEUE: Pass = Pass { run: tasks::queue, ..TASKS };

const OVERLAP: Pass =
    Pass { name: "overlap", summary: "with --pipeline, make a loop of the top's calls", run: overlap::overlap };
const SHARE: Pass =
    Pass { name: "share", summary: "let costly operations take turns at one operator", run: share::share };
const LEGALISE: Pass =
    Pass { name: "legalise", summary: "split operations that no single cycle can hold", run: legalise::legalise };
const HAZARDS: Pass = Pass {
    name: "hazards",
    summary: "compare addresses at run time, so that a load need not wait",
    run: hazards::hazards,
};
