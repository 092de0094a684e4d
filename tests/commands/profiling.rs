//! `ssi2v profile` and `--profile`.

use crate::common::{Folder, files_in, in_project};
use crate::program;

fn divisor_case() -> String {
    std::fs::read_to_string(in_project("tests/cases/hot_path_divisor.c")).unwrap()
}

fn profiled(source: &str) -> Folder {
    let folder = program(source);
    folder.line("profile p.c -o p.json").exits(0);
    folder
}

fn cycles(folder: &Folder, options: &str) -> u64 {
    folder.line(&format!("sim p.c --json {options}")).exits(0).json()["cycles"].as_u64().unwrap()
}

#[test]
fn a_profile_counts_each_path() {
    let source = "int f(int n) { int odd = 0; for (int i = 0; i < n; i++) if (i % 3 == 0) odd++; return odd; }
        int main(void) { f(9); f(3); }";
    let counts = |options: &str| {
        let profile = program(source).line(&format!("profile p.c -o - {options}")).exits(0).json();
        assert_eq!((profile["version"].as_u64(), profile["top"].as_str()), (Some(1), Some("f")));
        let mut counts: Vec<_> =
            profile["paths"].as_array().unwrap().iter().map(|path| path["count"].as_u64().unwrap()).collect();
        counts.sort();
        counts
    };
    assert_eq!(counts(""), [2, 2, 4, 8], "into the loop, out of it, and round it both ways");
    assert_eq!(counts("--args 30"), [1, 1, 10, 20]);
}

#[test]
fn a_divisor_that_is_constant_on_the_hot_path_becomes_a_shift() {
    let folder = profiled(&divisor_case());
    assert!(cycles(&folder, "--period 20 --profile p.json") <= 900);
    assert!(cycles(&folder, "--period 20 --profile p.json --checks --elastic") <= 2000);
    for off in ["--disable paths", "--hot-coverage 0", "--hot-benefit 0"] {
        folder.line(&format!("p.c --profile p.json {off}")).exits(0).says("0 blocks copied");
    }
    folder.line("run p.c --profile p.json").exits(0);
}

#[test]
fn a_dividend_that_is_narrow_on_the_hot_path_gets_a_short_divider() {
    let folder = profiled(
        "unsigned f(unsigned a[64], unsigned d) {
          unsigned sum = 0;
          for (int i = 0; i < 64; i++) { unsigned x = a[i] & 255; if (i == 40) x = a[i]; sum += x / d; }
          return sum;
        }
        int main(void) { unsigned a[64]; for (int i = 0; i < 64; i++) a[i] = i * 2654435761u; f(a, 7); }",
    );
    assert!(cycles(&folder, "--profile p.json") * 2 < cycles(&folder, ""));
}

#[test]
fn a_design_is_right_on_inputs_that_its_profile_never_saw() {
    let folder = profiled(&divisor_case());
    folder.write("p.c", &divisor_case().replace("i % 64 == 63 ? 1 + i / 64 : 0", "i * 7 >> 2"));
    folder.line("sim p.c --profile p.json --check-ranges").exits(0).says("2 blocks copied");
}

#[test]
fn copies_may_make_a_loop_irreducible() {
    let folder = profiled(
        "unsigned f(unsigned x, unsigned t) {
          unsigned d = 8;
        again:
          x = x / d + t;
          d = t | 1;
          if (x & 1 && x > 1000) goto again;
          return x;
        }
        int main(void) { for (unsigned i = 0; i < 40; i++) f(i << 26 | (i > 37) << 3, 6); }",
    );
    assert!(cycles(&folder, "--profile p.json") * 2 < cycles(&folder, ""));
}

#[test]
fn frequencies_decide_whether_an_arm_is_skipped() {
    let source = "int f(int a[256]) {
          int x = 1;
          for (int i = 0; i < 256; i++) if (a[i]) x = x * x * x * a[i] + i; else x += i;
          return x;
        }
        int main(void) { int a[256] = {0}; for (int i = 0; i < 256; i++) a[i] = RARE; f(a); }";
    let [rare, usual] = ["i == 99", "i != 99"].map(|test| {
        let folder = profiled(&source.replace("RARE", test));
        ["", "--profile p.json"].map(|options| cycles(&folder, &format!("--period 20 {options}")))
    });
    assert!(
        rare[1] <= rare[0] && usual[1] <= usual[0] && rare[1] + usual[1] < rare[0] + usual[0],
        "{rare:?} {usual:?}"
    );
}

#[test]
fn no_kernel_is_over_two_percent_slower_with_a_profile() {
    for path in files_in("examples/kernels", ".c") {
        let folder = profiled(&std::fs::read_to_string(&path).unwrap());
        let design = |options| folder.line(&format!("p.c -o - {options}")).exits(0).out;
        if design("--profile p.json") != design("") {
            assert!(cycles(&folder, "--profile p.json") * 100 <= cycles(&folder, "") * 102, "{path}");
        }
    }
}

#[test]
fn a_profile_that_does_not_fit_is_refused() {
    let folder = profiled(&divisor_case());
    folder.write("changed.c", &divisor_case().replace("divisor = 8", "divisor = 9"));
    folder.line("changed.c --profile p.json").exits(1).says("made from other source").says("ssi2v profile");
    folder.line("p.c --top main --profile p.json").exits(1).says("it is a profile of `kernel`");

    let text = folder.read("p.json");
    let damaged = [
        (text.replace("\"version\": 1", "\"version\": 2"), "version 2"),
        (text.replace("\"from\": ", "\"from\": 9999"), "no path"),
        (text.replace("\"number\": ", "\"number\": 9999"), "no path"),
        (text[..40].to_owned(), "malformed"),
    ];
    for (text, message) in damaged {
        folder.write("bad.json", &text);
        folder.line("p.c --profile bad.json").exits(1).says(message);
    }
    program("int f(int x) { return x; }").line("profile p.c").exits(1).says("no `main`");
}
