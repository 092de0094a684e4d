//! Random C programs, under random options, through the native build, both interpreters and the Verilog.
//!
//! `SSI2V_SEEDS=1000..2000 cargo test --test random` tries others. A run ends with the number of programs in which each
//! transformation has fired, and fails if that is below `SSI2V_LEAST_PROGRAMS`.

mod calls;
mod claims;
#[path = "../common/mod.rs"]
pub mod common;
mod coverage;
mod cursors;
mod generator;
mod idioms;
mod nests;
mod operators;
mod overlaps;
mod stages;
mod state;
mod steps;
mod sweeps;
mod tables;
mod waits;

use common::{Folder, assert_clean, in_project};
use libtest_mimic::{Arguments, Trial};

const SEEDS: &str = "0..63";
const STYLES: [&str; 7] = [
    "--sync --resets",
    "--elastic --resets",
    "--async --resets --vary-delays",
    "--sync --resets",
    "--elastic --channels",
    "--async --channels --vary-delays",
    "--sync --resets",
];

struct Family {
    name: &'static str,
    check: fn(u64),
    /// It has a program for one seed in so many.
    every: u64,
}

const FAMILIES: [Family; 13] = [
    Family { name: "seed", check, every: 1 },
    Family { name: "calls", check: check_calls, every: 1 },
    Family { name: "cursors", check: check_cursors, every: 1 },
    Family { name: "idioms", check: check_idioms, every: 1 },
    Family { name: "state", check: check_state, every: 1 },
    Family { name: "operators", check: check_operators, every: 1 },
    Family { name: "sweeps", check: check_sweeps, every: 1 },
    Family { name: "tables", check: check_tables, every: 1 },
    Family { name: "stages", check: check_stages, every: 2 },
    Family { name: "steps", check: check_steps, every: 3 },
    Family { name: "overlaps", check: check_overlaps, every: 3 },
    Family { name: "claims", check: check_claims, every: 2 },
    Family { name: "waits", check: check_waits, every: 4 },
];

fn check(seed: u64) {
    let mut rng = fastrand::Rng::with_seed(seed);
    let source = if seed.is_multiple_of(2) { generator::program(&mut rng) } else { nests::program(&mut rng) };
    check_program(&source, &[], seed, &mut rng, &format!("random{seed}.c"));
}

fn check_cursors(seed: u64) {
    let mut rng = fastrand::Rng::with_seed(seed);
    check_program(&cursors::program(&mut rng), &[], seed, &mut rng, &format!("cursors{seed}.c"));
}

fn check_claims(seed: u64) {
    let mut rng = fastrand::Rng::with_seed(seed);
    check_program(&claims::program(&mut rng), &[], seed, &mut rng, &format!("claims{seed}.c"));
}

fn check_idioms(seed: u64) {
    let mut rng = fastrand::Rng::with_seed(seed);
    check_program(&idioms::program(&mut rng), &[], seed, &mut rng, &format!("idioms{seed}.c"));
}

fn check_sweeps(seed: u64) {
    let mut rng = fastrand::Rng::with_seed(seed);
    check_program(&sweeps::program(&mut rng), &[], seed, &mut rng, &format!("sweeps{seed}.c"));
}

fn check_state(seed: u64) {
    let mut rng = fastrand::Rng::with_seed(seed);
    let source = state::program(&mut rng);
    let budget = ["luts=60000", "multipliers=9,luts=40000", "multipliers=4"][rng.usize(..3)];
    check_program(&source, &["--budget", budget], seed, &mut rng, &format!("state{seed}.c"));
}

fn check_tables(seed: u64) {
    let mut rng = fastrand::Rng::with_seed(seed);
    check_program(&tables::program(&mut rng), &[], seed, &mut rng, &format!("tables{seed}.c"));
}

fn check_operators(seed: u64) {
    let mut rng = fastrand::Rng::with_seed(seed);
    let source = operators::program(&mut rng);
    let budget = ["luts=90000,multipliers=99", "luts=90000,multipliers=99", "luts=9000,multipliers=20"][rng.usize(..3)];
    check_program(&source, &["--budget", budget], seed, &mut rng, &format!("operators{seed}.c"));
}

fn check_stages(seed: u64) {
    let mut rng = fastrand::Rng::with_seed(seed);
    check_program(&stages::program(&mut rng), &[], seed, &mut rng, &format!("stages{seed}.c"));
}

fn check_steps(seed: u64) {
    let mut rng = fastrand::Rng::with_seed(seed);
    check_program(&steps::program(&mut rng), &[], seed, &mut rng, &format!("steps{seed}.c"));
}

fn check_overlaps(seed: u64) {
    let mut rng = fastrand::Rng::with_seed(seed);
    let (source, pipeline) =
        (overlaps::program(&mut rng), ["--pipeline", "--pipeline", "--pipeline=3"][rng.usize(..3)]);
    check_program(&source, &[pipeline], seed, &mut rng, &format!("overlaps{seed}.c"));
}

fn check_calls(seed: u64) {
    let mut rng = fastrand::Rng::with_seed(seed);
    let (source, limit) = (calls::program(&mut rng), ["0", "0", "0", "40", "10000"][rng.usize(..5)]);
    check_program(&source, &["--inline-limit", limit], seed, &mut rng, &format!("calls{seed}.c"));
}

/// Under random options, besides those for `lowering`.
fn check_program(source: &str, lowering: &[&str], seed: u64, rng: &mut fastrand::Rng, name: &str) {
    let folder = Folder::with(&[("random.c", source)]);
    let passes = folder.ssi2v(&["--list-passes"]).exits(0).out;
    let seed_text = seed.to_string();
    let mut words =
        vec!["sim", "random.c", "-fwrapv", "--check-ranges", "--stalls", "--keep", ".", "--seed", &seed_text];
    let style = STYLES[seed as usize % STYLES.len()];
    words.extend(style.split(' ').chain(lowering.iter().copied()));
    // Under a claim, the bank that a load does not choose may give an older word, which `--channels` reports.
    if source.contains("HLS dependence") && source.contains("array_partition") {
        words.retain(|&word| word != "--channels");
    }
    let device = ["ecp5", "ecp5", "ice40"][rng.usize(..3)];
    words.extend(["--device", device]);
    if device == "ice40" && seed.is_multiple_of(3) {
        words.extend(["--part", "up5k"]);
    }
    if source.contains(" out[") && seed.is_multiple_of(5) {
        words.extend(["--ram", ["out=1p", "out=s2p", "out=t2p"][seed as usize / 5 % 3]]);
    }
    words.extend(["--optimize", ["speed", "balanced", "balanced", "area"][rng.usize(..4)]]);
    words.extend(["5", "7", "10", "20", "60"].get(rng.usize(..7)).into_iter().flat_map(|period| ["--period", period]));
    words.extend((rng.u8(..8) == 0).then_some("--checks"));
    if rng.u8(..3) == 0 || source.contains(idioms::WANTS_PROFILE) {
        // The profile comes from other inputs.
        folder.write("other.c", &source.replace(" state = ", " state = 1ull + "));
        folder.ssi2v(&[&["profile", "other.c", "-fwrapv", "-o", "other.json"], lowering].concat()).exits(0);
        words.extend(["--profile", "other.json", "--hot-benefit", ["50", "95", "100"][rng.usize(..3)]]);
    }
    for pass in passes.lines().filter_map(|line| line.split(' ').next()).filter(|_| rng.u8(..12) == 0) {
        words.extend(["--disable", pass]);
    }
    simulate(&folder, &words, name);
    if seed % 8 < 2 && !style.contains("--async") {
        assert_clean(&folder, "design.v");
    }
}

fn check_waits(seed: u64) {
    let mut rng = fastrand::Rng::with_seed(seed);
    let folder = Folder::with(&[("random.c", &waits::program(&mut rng)), ("mix.c", waits::MODULE)]);
    let style = ["--elastic", "--async", "--elastic", "--sync"][rng.usize(..4)];
    folder.ssi2v(&["mix.c", style]).exits(0);
    let mut words = vec!["sim", "random.c", "mix.c", "--top", "kernel", "--stalls", style];
    words.extend(["--period", ["6", "10", "20"][rng.usize(..3)]]);
    words.extend((style == "--async").then_some("--vary-delays"));
    words.extend(seed.is_multiple_of(3).then_some("--pipeline"));
    words.extend(
        [["--bind", "mix.v"], ["--stream", "in"], ["--stream", "out"]]
            .into_iter()
            .filter(|_| rng.u8(..3) > 0)
            .flatten(),
    );
    simulate(&folder, &words, &format!("waits{seed}.c"));
}

/// Keeps `random.c` under the name if it fails.
fn simulate(folder: &Folder, words: &[&str], name: &str) {
    let ran = coverage::counting(folder, words);
    if ran.status != Some(0) {
        let kept = in_project(&format!("target/{name}"));
        std::fs::write(&kept, format!("// {}\n{}", words.join(" "), folder.read("random.c"))).unwrap();
        eprintln!("the program is in {kept}");
    }
    ran.exits(0).says("pass");
}

fn main() {
    let seeds = std::env::var("SSI2V_SEEDS").unwrap_or(SEEDS.to_owned());
    let (first, end) = seeds.split_once("..").unwrap();
    let mut trials = Vec::new();
    for seed in first.parse::<u64>().unwrap()..end.parse().unwrap() {
        for Family { name, check, every } in FAMILIES {
            if seed.is_multiple_of(every) {
                trials.push(Trial::test(format!("{name} {seed}"), move || {
                    check(seed);
                    Ok(())
                }));
            }
        }
    }
    let arguments = Arguments::from_args();
    let conclusion = libtest_mimic::run(&arguments, trials);
    if !arguments.list {
        // The usual seeds reach every transformation. A part of them need not.
        let is_usual = seeds == SEEDS && conclusion.num_filtered_out == 0;
        let least = std::env::var("SSI2V_LEAST_PROGRAMS").map_or(is_usual.into(), |least| least.parse().unwrap());
        coverage::report(least);
    }
    conclusion.exit();
}
