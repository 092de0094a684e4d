//! Pragmas, `--optimize`, and what the loop passes leave.

use crate::common::{Folder, Ran, in_project};
use crate::program;

/// Simulates a loop over arrays, with a line before the loop and one in its body.
fn with_pragmas(before: &str, inside: &str) -> Ran {
    let source = format!(
        "unsigned kernel(const unsigned char to[100], unsigned a[256]) {{
  unsigned local[100], sum = 0;
{before}
  for (int i = 0; i < 100; i++) {{
{inside}
    local[i] = a[i] + to[i];
  }}
  for (int i = 0; i < 100; i++) sum = sum * 3 + local[to[i] % 100];
  return sum;
}}
"
    );
    program(&source).line("sim p.c --calls 3 --optimize area").exits(0)
}

#[test]
fn pipeline_sets_the_interval() {
    with_pragmas("", "").says("loop at p.c:4: interval 1;");
    with_pragmas("", "#pragma HLS pipeline II=5").says("loop at p.c:4: interval 5, limited by a pragma");
    with_pragmas("", "#pragma HLS PIPELINE off").says("interval 2, limited by a pragma; 2 stages");
}

#[test]
fn unroll_has_three_spellings() {
    with_pragmas("", "#pragma HLS unroll").says("at p.c:4: all 100 iterations unrolled");
    with_pragmas("", "#pragma HLS unroll factor = 3").says("at p.c:4: unrolled by 3").lacks("p.c:8: unrolled");
    with_pragmas("#pragma unroll 4", "").says("at p.c:4: unrolled by 4");
    with_pragmas("_Pragma(\"GCC unroll 2\")", "").says("at p.c:4: unrolled by 2");
}

#[test]
fn array_partition_gives_an_unrolled_loop_its_ports() {
    let unroll = "#pragma HLS unroll factor=2";
    with_pragmas("", unroll).says("limited by the ports of `local`");
    let banked = with_pragmas("#pragma HLS array_partition variable=local type=cyclic factor=2", unroll);
    banked.says("`local` split into 2 banks").says("loop at p.c:4: interval 1;");
    with_pragmas("#pragma HLS ARRAY_PARTITION variable=local block factor=3", "").says("into 3 banks");
    with_pragmas("#pragma HLS array_partition variable=local complete", "").says("into 100 banks");
}

#[test]
fn a_pragma_that_is_unknown_or_unmet_gets_a_warning_with_the_reason() {
    for (before, inside, reason) in [
        ("#pragma HLS dataflow", "", "`dataflow` is unknown"),
        ("#pragma HLS unroll", "", "it must stand in a loop's body"),
        ("", "#pragma HLS pipeline II=0", "`ii` must be a positive number"),
        ("", "#pragma HLS pipeline rewind", "its option `rewind` is not supported"),
        ("#pragma unroll 4", "#pragma HLS pipeline II=1", "the interval is 4, limited by the ports of `local`"),
        ("#pragma HLS array_partition variable=a complete", "", "a parameter is one RAM"),
        ("#pragma HLS array_partition variable=other", "", "the design has no array `other`"),
        ("#pragma HLS interface m_axi port=a", "", "there is no `m_axi` interface"),
    ] {
        with_pragmas(before, inside).says(&format!("warning: this pragma is not met: {reason}")).says("#pragma HLS");
    }
    let endless = "int kernel(int n) {\n#pragma unroll\nwhile (n > 9) n /= 2;\nreturn n; }";
    program(endless).line("p.c").exits(0).says("no constant number of iterations");
}

#[test]
fn dependence_lifts_the_wait_and_sim_catches_a_false_claim() {
    let scatter = |pragma: &str, step: u32| {
        let source = format!(
            "void kernel(const unsigned char to[50], unsigned a[256]) {{
  for (int i = 0; i < 50; i++) {{
{pragma}
    a[to[i]] = a[to[i]] * a[to[i]] + 1;
  }}
}}
int main(void) {{
  unsigned char to[50]; unsigned a[256] = {{0}};
  for (int i = 0; i < 50; i++) to[i] = i * {step};
  kernel(to, a);
}}"
        );
        program(&source).line("sim p.c --optimize area")
    };
    let claim = "#pragma HLS dependence variable=a inter false";
    scatter("", 1).exits(0).says("the order of accesses to `a`");
    scatter(claim, 1).exits(0).says("interval 1;");
    scatter("#pragma HLS dependence variable=a type=inter direction=RAW distance=8 dependent=true", 32).exits(0);
    let breach = scatter(claim, 0).exits(1).says("error: this pragma is false").says("p.c:3").says("`a[0]`");
    breach.says("the load at p.c:4 reads word 0 of `a`, 1 iteration after the store at p.c:4");
    scatter("#pragma HLS dependence variable=a distance=8 true", 128).exits(1).says("`distance=2 true`");
}

#[test]
fn inline_decides_whether_calls_share_a_copy() {
    let calls = |pragma: &str, options: &str| {
        let source = format!(
            "static unsigned f(unsigned x) {{\n{pragma}\nreturn x * x + 1; }}\nunsigned kernel(unsigned x) {{ return f(f(x)); }}"
        );
        program(&source).line(&format!("sim p.c --calls 3 {options}")).exits(0)
    };
    calls("#pragma HLS inline off", "").says("`f`: one module shared by 2 calls");
    calls("#pragma HLS inline", "--inline-limit 0").lacks("`f`: one module");
}

#[test]
fn interface_gives_a_pointer_its_depth_or_makes_it_a_stream() {
    let with = |pragma: &str| {
        let source = format!(
            "int kernel(char *p) {{\n{pragma}\nint s = 0; for (int i = 0; i < 20; i++) s += p[i]; return s; }}"
        );
        program(&source).line("p.c -o -").exits(0)
    };
    with("#pragma HLS interface port=p depth=20").says("[4:0] p_address0");
    with("#pragma HLS interface mode=ap_memory port=p depth=200").says("[7:0] p_address0");
    with("#pragma HLS interface axis port=p").lacks("p_address0");
}

#[test]
fn optimize_trades_cycles_for_multipliers() {
    let (folder, fir) = (Folder::with(&[]), in_project("examples/kernels/fir.c"));
    let [balanced, area] = ["balanced", "area"].map(|goal| {
        let ran = folder.ssi2v(&["sim", &fir, "--optimize", goal, "--json", "--keep", "."]).exits(0);
        (ran.json()["cycles"].as_u64().unwrap(), folder.read("design.v").matches(" * ").count())
    });
    assert!(balanced.0 < 200 && area.0 > 2000 && balanced.1 == 16 && area.1 == 1, "{balanced:?} {area:?}");
}

#[test]
fn products_that_never_meet_share_a_multiplier() {
    let (folder, source) = (Folder::with(&[]), in_project("tests/programs/multipliers_are_shared.c"));
    let [speed, area] = ["speed", "area"].map(|goal| {
        folder.ssi2v(&[&source, "--optimize", goal, "--period", "20", "-o", "-"]).out.matches(" * ").count()
    });
    assert!(speed >= 4 && area == 1, "{speed} {area}");
}

#[test]
fn a_counter_times_an_invariant_needs_no_multiplier() {
    let folder = program(
        "int kernel(const char a[256], char n) { int s = 0; for (int i = 0; i < 99; i++) s += a[i * n & 255]; return s; }",
    );
    folder.line("sim p.c").exits(0);
    folder.line("p.c -o -").exits(0).lacks(" * ");
    folder.line("p.c -o - --disable induce").exits(0).says(" * ");
}

#[test]
fn a_long_sum_is_balanced_so_that_it_does_not_hold_up_its_loop() {
    let folder = program(
        "unsigned kernel(const unsigned a[99], unsigned x) { unsigned s = 0;
         for (int i = 0; i < 99; i++) s = (s >> 1) + a[i] + (a[i] >> 3) + (a[i] >> 5) + (a[i] ^ x) + (a[i] & x) + i;
         return s; }",
    );
    folder.line("sim p.c --calls 3").exits(0).lacks("limited by");
    folder.line("p.c --disable balance").exits(0).says("the recurrence through `s`");
}
