//! `.ll` files as input. Malformed ones get an error with a position, and none gets a panic.
//!
//! `SSI2V_MUTANTS=5000 cargo test --test commands mutants` tries more.

use fastrand::Rng;

use crate::common::{Folder, in_project};

const SUM: &str = "define i32 @sum(i32 %n) {
entry:
  br label %loop
loop:
  %i = phi i32 [ 0, %entry ], [ %next, %loop ]
  %total = phi i32 [ 0, %entry ], [ %more, %loop ]
  %more = add nsw i32 %total, %i
  %next = add i32 %i, 1
  %again = icmp ult i32 %next, %n
  br i1 %again, label %loop, label %done
done:
  ret i32 %more
}
";

#[test]
fn a_file_written_by_hand_simulates() {
    let folder = Folder::with(&[("p.ll", SUM)]);
    assert_eq!(folder.line("run p.ll --args 5").exits(0).out, "10\n");
    folder.line("sim p.ll --args 5").exits(0);
}

#[test]
fn each_fault_is_explained_at_its_line() {
    let faults = [
        ("define", "defined", "expected a definition"),
        ("add i32 %i, 1", "frob i32 %i, 1", "`frob` is not a known operation"),
        ("add i32 %i, 1", "add i32 %i 1", "expected `,`"),
        ("add i32 %i, 1", "add i32 %i, %nothing", "`%nothing` is not defined"),
        ("%more = add nsw i32 %total, %i", "%i = add nsw i32 %total, 1", "defined twice"),
        ("icmp ult i32", "icmp ult i64", "another type"),
        ("br i1 %again", "br i32 %next", "a value of 1 bits"),
        ("[ %next, %loop ]", "[ %next, %lost ]", "does not exist"),
        ("ret i32 %more", "ret i8 300", "does not fit"),
    ];
    crate::assert_each_is_explained("p.ll", SUM, &faults);
    Folder::with(&[("p.ll", &SUM[..SUM.len() - 2])]).line("p.ll").exits(1).says("expected `}`").says("p.ll:12:");
}

const ODD_WORDS: &str = "0 1 -1 65536 4294967295 18446744073709551616 0x7FF8000000000000 1.5 i1 i7 i64 i129 i65536 \
    ptr void float double x86_fp80 label null undef zeroinitializer { } [ ] < > ( ) , = ... !0 !1 !{} % @ \" é @kernel \
    [4294967296 <2 phi call ret br switch alloca load store getelementptr extractvalue select sext trunc unreachable";

/// Most changes put a word in the place of one that starts alike, so that many mutants get past the reader.
fn mutate(text: &str, rng: &mut Rng) -> String {
    let mut lines: Vec<Vec<&str>> =
        text.lines().map(|line| line.split_inclusive([' ', '(', ')', ',', ']']).collect()).collect();
    let odd_words: Vec<&str> = ODD_WORDS.split_inclusive(' ').collect();
    for _ in 0..rng.usize(1..4) {
        let row = rng.usize(..lines.len());
        let near = row.saturating_sub(8)..lines.len().min(row + 8);
        let (other, column) = (rng.usize(near.clone()), rng.usize(..lines[row].len().max(1)));
        let Some(&word) = lines[row].get(column) else { continue };
        let is_alike = |other: &&str| other.get(..1) == word.get(..1) && other.ends_with(',') == word.ends_with(',');
        match rng.u8(..12) {
            0 => lines.swap(row, other),
            1 => lines[row].clear(),
            2 => lines[row] = lines[other].clone(),
            3 => lines[row].truncate(column),
            4..=6 => lines[row][column] = odd_words[rng.usize(..odd_words.len())],
            _ => {
                let alike: Vec<&str> = lines[near].iter().flatten().copied().filter(is_alike).collect();
                lines[row][column] = alike[rng.usize(..alike.len())];
            }
        }
    }
    lines.iter().map(|words| words.concat() + "\n").collect()
}

#[test]
fn mutants_are_compiled_or_refused() {
    let count: u64 = std::env::var("SSI2V_MUTANTS").map_or(400, |count| count.parse().unwrap());
    let folder = Folder::with(&[]);
    let programs = ["structures_and_unions", "function_pointers", "integer_builtins", "recursion", "irreducible_loops"];
    let emitted = programs.into_iter().zip(["-O0", "-O0", "-O0", "-O0", "-O1"]).map(|(name, level)| {
        let source = in_project(&format!("tests/programs/{name}.c"));
        folder.run("clang", &["-S", "-emit-llvm", "-g", level, &source, "-o", "-"]).exits(0).out
    });
    let emitted: Vec<String> = emitted.chain([SUM.to_owned()]).collect();
    let mut compiled = 0;
    for seed in 0..count {
        let mut rng = Rng::with_seed(seed);
        folder.write("p.ll", &mutate(&emitted[rng.usize(..emitted.len())], &mut rng));
        let ran = folder.line("p.ll --emit ssi");
        let has_place = ran.err.contains("--> ") || ran.err.contains("which function is the top");
        let is_refused = ran.status == Some(1) && has_place && !ran.err.contains("internal error");
        assert!(ran.status == Some(0) || is_refused, "seed {seed}: {}\n{}", ran.err, folder.read("p.ll"));
        compiled += u64::from(!is_refused);
    }
    assert!(compiled > count / 10 && compiled < count * 9 / 10, "{compiled} of {count} compile");
}
