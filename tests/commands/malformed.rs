//! Malformed `.ssi` files get an error with a position, and none gets a panic.
//!
//! `SSI2V_MUTANTS=5000 cargo test --test commands mutants` tries more.

use fastrand::Rng;

use crate::common::{Folder, in_project};
use crate::functions::STORED as FUNCTIONS;
use crate::text_form::VERSION_1;

#[test]
fn each_fault_is_explained_at_its_line() {
    let faults = [
        ("ssi 1\n", "ssi 99\n", "use a newer ssi2v"),
        ("ssi 1\n", "module m;\n", "expected `ssi` and a version"),
        ("= add %sum %wide", "= add %sum %nothing", "expected a name that an equation defines"),
        ("= add %sum %wide", "= frobnicate %sum %wide", "`frobnicate` is not a rule"),
        ("= add %sum %wide", "= add %sum %square", "wrong number or widths"),
        ("= add %sum %wide", "= add %sum1 %wide", "depends on itself"),
        ("%wide i16 = zext", "%wide i0 = zext", "expected a type"),
        ("constant 0xff", "constant 0x100", "a number that fits"),
        ("%unread i16", "%factor i16", "defined twice"),
        ("%bias i16 = sext %byte", "%bias i16 = sext %byte %", "expected a name"),
    ];
    crate::assert_each_is_explained("p.ssi", VERSION_1, &faults);
    let unbalanced = Folder::with(&[("p.ssi", &VERSION_1.replace("add %sum %wide", "add %sum %bias"))]);
    unbalanced.line("p.ssi").exits(1).says("`%bias` does not occur as often");
    Folder::with(&[("p.ssi", "")]).line("p.ssi").exits(1).says("p.ssi:1");
}

const ODD_WORDS: &str = "0 1 -1 2 64 65536 4294967295 18446744073709551616 i1 i7 i64 i129 u1 s7 f32 trigger void \
    finite undefined pointer local lent static function enter leave call , = ; \" \"\" \"%s\" \"%*d\" \"\\ff\" \"é\\\" @f0:0:0 @f0:1:4294967295 %";
const OPERATIONS: &str = "add sub mul udiv sdiv urem srem and or xor shl lshr ashr eq ult slt concat zext sext not";

fn pick<'a>(words: impl Iterator<Item = &'a str>, rng: &mut Rng) -> String {
    rng.choice(words.collect::<Vec<_>>()).unwrap_or_default().to_owned()
}

/// Most changes keep a word's kind, so that many mutants get past the reader.
fn mutate(text: &str, rng: &mut Rng) -> String {
    let mut lines: Vec<Vec<String>> =
        text.lines().map(|line| line.split_whitespace().map(str::to_owned).collect()).collect();
    for _ in 0..rng.usize(1..3) {
        let (row, other) = (rng.usize(1..lines.len()), rng.usize(1..lines.len()));
        let near: Vec<String> = lines[row.saturating_sub(6)..row].concat();
        let is_operation = |word: &str| OPERATIONS.split(' ').any(|operation| operation == word);
        let column = rng.usize(..lines[row].len().max(1));
        match (rng.u8(..16), lines[row].get_mut(column)) {
            (0, _) | (_, None) => lines.swap(row, other),
            (1, _) => lines[row].clear(),
            (2, _) => lines[row] = lines[other].clone(),
            (3, _) => lines[row].truncate(column),
            (4..=6, Some(word)) => *word = pick(ODD_WORDS.split(' '), rng),
            (_, Some(word)) if column > 0 && word.starts_with('%') => {
                *word = pick(near.iter().map(String::as_str).filter(|word| word.starts_with('%')), rng);
            }
            _ => {
                for word in lines[row].iter_mut() {
                    if is_operation(word) {
                        *word = pick(OPERATIONS.split(' '), rng);
                    } else if word.parse::<i64>().is_ok() {
                        *word = (rng.i64(-2..8) << rng.u8(..4)).to_string();
                    }
                }
            }
        }
    }
    lines.iter().map(|words| words.join(" ") + "\n").collect()
}

#[test]
fn mutants_are_compiled_or_refused() {
    let count: u64 = std::env::var("SSI2V_MUTANTS").map_or(800, |count| count.parse().unwrap());
    let folder = Folder::with(&[]);
    let emitted = ["irreducible_loops", "kinds_of_memory", "slow_arm_is_skipped", "shared_functions"].map(|name| {
        let source = in_project(&format!("tests/programs/{name}.c"));
        folder
            .ssi2v(&[&source, "--emit", "ssi", "-o", "-", "--disable", "widths,speculate", "--inline-limit=0"])
            .exits(0)
            .out
    });
    let mut compiled = 0;
    for seed in 0..count {
        let mut rng = Rng::with_seed(seed);
        let stored = [VERSION_1, VERSION_1, FUNCTIONS][rng.usize(..3)];
        let mutant = mutate(emitted.get(rng.usize(..8)).map_or(stored, String::as_str), &mut rng);
        folder.write("p.ssi", &mutant);
        let ran = folder.line("p.ssi");
        let is_refused = ran.status == Some(1) && ran.err.contains("--> p.ssi:") && !ran.err.contains("internal error");
        assert!(ran.status == Some(0) || is_refused, "seed {seed}: {}\n{mutant}", ran.err);
        if ran.status == Some(0) {
            compiled += 1;
            let ran = folder.line("sim p.ssi --simulator none --calls 1 --max-steps 1000");
            assert!(matches!(ran.status, Some(0 | 1)) && !ran.err.contains("internal error"), "{}\n{mutant}", ran.err);
        }
    }
    assert!(compiled > count / 10 && compiled < count * 9 / 10, "{compiled} of {count} compile");
}
