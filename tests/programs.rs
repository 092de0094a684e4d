//! Each program in the folders below is a test: `ssi2v sim` passes in all three styles, and the Verilog is clean.
//!
//! Lines of a program's own may add to that:
//!
//! ```text
//! // options: --period 20      for every command
//! // says: interval 1          the summary or a warning has this text
//! // lacks: division           and not this
//! // has: a_words              the Verilog of --sync has this text
//! // cycles: 280               the most that --sync may take
//! // refused: not supported    compiling fails, with this text
//! ```

pub mod common;

use common::{Folder, assert_clean, in_project};
use libtest_mimic::{Arguments, Trial};

const FOLDERS: [&str; 4] = ["examples/kernels", "tests/cases", "tests/programs", "tests/refused"];

/// The cycles of each kernel with `--sync` and with `--elastic`. A change that gains some updates them.
const KERNEL_CYCLES: [(&str, [u64; 2]); 20] = [
    ("bytecode", [2032, 2032]),
    ("collatz", [1755, 1755]),
    ("cordic", [42, 42]),
    ("crc32", [260, 260]),
    ("edit_distance", [2182, 2182]),
    ("fft", [389, 389]),
    ("fir", [158, 158]),
    ("float_norm", [193, 193]),
    ("floyd", [3758, 6038]),
    ("gcd", [420, 420]),
    ("histogram", [516, 516]),
    ("insertion_sort", [1465, 2551]),
    ("kmp", [613, 1125]),
    ("luma", [263, 263]),
    ("matmul", [2146, 2146]),
    ("rare_divide", [678, 678]),
    ("sobel", [999, 996]),
    ("spmv", [635, 635]),
    ("three_loops", [259, 259]),
    ("xtea", [1091, 1092]),
];
/// The same for some at `--period 20`.
const SLOW_CLOCK_CYCLES: [(&str, [u64; 2]); 7] = [
    ("crc32", [259, 259]),
    ("fir", [153, 153]),
    ("gcd", [420, 420]),
    ("luma", [259, 259]),
    ("matmul", [2082, 2082]),
    ("rare_divide", [569, 569]),
    ("three_loops", [259, 258]),
];

#[derive(Clone)]
struct Program {
    path: String,
    text: String,
}

impl Program {
    fn lines<'a>(&'a self, key: &'a str) -> impl Iterator<Item = &'a str> {
        self.text.lines().filter_map(move |line| line.strip_prefix("// ")?.strip_prefix(key)?.strip_prefix(": "))
    }

    fn words<'a>(&'a self, first: &[&'a str]) -> Vec<&'a str> {
        first
            .iter()
            .copied()
            .chain([&*self.path])
            .chain(self.lines("options").flat_map(str::split_whitespace))
            .collect()
    }

    fn cycles(&self, options: &[&str]) -> u64 {
        let ran = Folder::with(&[]).ssi2v(&self.words(&[&["sim", "--json"], options].concat())).exits(0);
        ran.json()["cycles"].as_u64().unwrap()
    }

    fn check(&self) {
        let folder = Folder::with(&[]);
        let mut ran =
            folder.ssi2v(&self.words(&["sim", "--check-ranges", "--stalls", "--resets", "--keep", "."])).exits(0);
        for text in self.lines("says") {
            ran = ran.says(text);
        }
        self.lines("lacks").for_each(|text| assert!(!ran.err.contains(text), "{}", ran.err));
        self.lines("has").for_each(|text| assert!(folder.read("design.v").contains(text), "no `{text}`"));
        assert_clean(&folder, "design.v");
        for most in self.lines("cycles") {
            let cycles = self.cycles(&[]);
            assert!(cycles <= most.parse().unwrap(), "it takes {cycles} cycles");
        }
    }

    fn check_cycles(&self, kernel: &str) {
        let pinned = |table: &[(&str, [u64; 2])]| table.iter().find(|row| row.0 == kernel).map(|row| row.1);
        let styles = ["--sync", "--elastic"];
        assert_eq!(Some(styles.map(|style| self.cycles(&[style]))), pinned(&KERNEL_CYCLES));
        if let Some(cycles) = pinned(&SLOW_CLOCK_CYCLES) {
            assert_eq!(styles.map(|style| self.cycles(&[style, "--period", "20"])), cycles);
        }
    }

    fn check_event_driven(&self) {
        let folder = Folder::with(&[]);
        folder.ssi2v(&self.words(&["sim", "--async", "--stalls", "--vary-delays"])).exits(0);
        folder.ssi2v(&self.words(&["sim", "--elastic", "--stalls", "--resets", "--keep", "."])).exits(0);
        assert_clean(&folder, "design.v");
    }

    /// The text form parses back to the same graph, whatever the order of its lines.
    fn check_text_form(&self) {
        let folder = Folder::with(&[]);
        folder.ssi2v(&self.words(&["--emit", "ssi", "-o", "printed.ssi"])).exits(0);
        let (text, passes) = (folder.read("printed.ssi"), folder.ssi2v(&["--list-passes"]).out);
        let passes = passes.lines().filter_map(|line| line.split(' ').next()).collect::<Vec<_>>().join(",");
        let reprint = |file| folder.ssi2v(&[file, "--disable", &passes, "--emit", "ssi", "-o", "-"]).exits(0).out;
        assert_eq!(reprint("printed.ssi"), text);

        let (declarations, equations) = text.split_once("\n\n").unwrap();
        let backwards: Vec<&str> = equations.lines().rev().collect();
        folder.write("backwards.ssi", &format!("{declarations}\n{}", backwards.join("\n")));
        assert_eq!(reprint("backwards.ssi").lines().count(), text.lines().count());
    }

    fn check_refusal(&self) {
        let ran = Folder::with(&[]).ssi2v(&self.words(&[])).exits(1);
        self.lines("refused").fold(ran, |ran, text| ran.says(text));
    }
}

fn main() {
    let mut trials = Vec::new();
    for folder in FOLDERS {
        for entry in std::fs::read_dir(in_project(folder)).unwrap() {
            let path = entry.unwrap().path();
            let stem = path.file_stem().unwrap().to_str().unwrap();
            let program =
                Program { path: path.to_str().unwrap().to_owned(), text: std::fs::read_to_string(&path).unwrap() };
            let mut add = |what: &str, test: Box<dyn FnOnce(Program) + Send>| {
                let program = program.clone();
                trials.push(Trial::test(format!("{folder}/{stem} {what}"), move || {
                    test(program);
                    Ok(())
                }));
            };
            if program.lines("refused").next().is_some() {
                add("is refused", Box::new(|program| program.check_refusal()));
                continue;
            }
            add("--sync", Box::new(|program| program.check()));
            add("--elastic and --async", Box::new(|program| program.check_event_driven()));
            add("as text", Box::new(|program| program.check_text_form()));
            if folder == FOLDERS[0] {
                add(
                    "under Verilator",
                    Box::new(|program| assert_eq!(program.cycles(&["--simulator", "verilator"]), program.cycles(&[]))),
                );
                let name = stem.to_owned();
                add("takes its cycles", Box::new(move |program| program.check_cycles(&name)));
            }
        }
    }
    trials.sort_by(|a, b| a.name().cmp(b.name()));
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}
