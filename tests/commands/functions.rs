//! Shared functions, each of which is a Verilog module.

use crate::common::{Folder, assert_clean};
use crate::program;

pub const STORED: &str = include_str!("../stored/functions.ssi");

/// Each level calls the one below from two places, and one of those runs.
fn call_tree(leaf: &str, depth: usize) -> String {
    let level = |n| {
        format!("static int f{}(int x, int *a) {{ return x & 1 ? f{n}(x >> 1, a) : f{n}(x + 3, a) + 1; }}\n", n + 1)
    };
    let levels: String = (0..depth).map(level).collect();
    format!(
        "static int f0(int x, int *a) {{ {leaf} }}\n{levels}int top(short x, int a[8]) {{ return f{depth}(x, a); }}"
    )
}

#[test]
fn size_grows_with_the_source_and_not_with_the_call_tree() {
    for style in ["--sync", "--elastic", "--async"] {
        let [few, many] = [30, 120].map(|depth| {
            let folder = program(&call_tree("return a[x & 7]++ & 255;", depth));
            folder.line(&format!("p.c {style} --inline-limit 0")).exits(0);
            assert_eq!(folder.read("p.v").matches("\nmodule top__function_f").count(), depth);
            folder.read("p.v").lines().count()
        });
        assert!(many < 4 * few, "from {few} to {many} lines with {style}");
    }
}

#[test]
fn a_module_holds_its_own_arrays_and_has_one_port_for_each_that_it_borrows() {
    let folder = program(
        "static int seen[256];
        static int note(unsigned char key) {\n#pragma HLS inline off
          static short counts[512];
          seen[key] = seen[key ^ 1] + 1;
          seen[key >> 1] = 0;
          return counts[key + 9]++;
        }
        int top(unsigned char x) { int first = note(x); return first + note(first) + seen[x >> 2]; }",
    );
    let listed = folder.line("p.c --emit json -o -").exits(0).json()["functions"].clone();
    let expected = serde_json::json!([
        {"name": "note", "source": {"file": "p.c", "line": 2}, "module": "top__function_note", "calls": 2}
    ]);
    assert_eq!(listed, expected);
    folder.line("p.c").exits(0);
    let script = "hierarchy -top top; select -assert-count 1 top/m:seen; \
        select -assert-count 1 top__function_note/m:counts; \
        select -assert-count 2 m:*; select -assert-count 1 top/t:top__function_note; \
        select -assert-count 1 top__function_note/o:seen_d*; select -assert-count 1 top__function_note/i:key";
    folder.run("yosys", &["-q", "-p", script, "p.v"]).exits(0);
}

#[test]
fn functions_of_any_name_get_modules_of_their_own() {
    let file = |name: &str, factor: u32| {
        format!(
            "static int join(int clk, int join_module) {{ return clk * {factor} + join_module; }}\n\
             static int größe(int result) {{ return join(result, join(1, result)); }}\n\
             int {name}(short x) {{ return größe(größe(x) & 255); }}"
        )
    };
    let top =
        "int one(short), other(short);\nint top(short join_module) { return one(join_module) - other(join_module); }";
    let folder = Folder::with(&[("a.c", &file("one", 3)), ("b.c", &file("other", 5)), ("top.c", top)]);
    for style in ["--sync", "--elastic"] {
        folder.line(&format!("sim top.c a.c b.c --top top --inline-limit 0 --keep . {style}")).exits(0);
        assert_eq!(folder.read("design.v").matches("\nmodule top__function_").count(), 4);
        assert_clean(&folder, "design.v");
    }
}

#[test]
fn a_function_left_with_one_call_is_copied_into_it() {
    let source = "static int f(int x) { return x * x; }\nint top(short x) { return x > 40000 ? f(x + 1) : f(x); }";
    program(source).line("p.c --inline-limit 0").exits(0).lacks("shared");
}

#[test]
fn a_pragma_makes_a_module_even_for_one_call() {
    let source = "static int f(short x) {\n#pragma HLS inline off\nreturn x * x; }\n\
        int top(short x) {\n#pragma HLS inline off\nreturn f(x) ^ 1; }";
    program(source).line("sim p.c").exits(0).says("`f`: one module shared by 1 call").lacks("`top`: one");
}

#[test]
fn a_lent_array_is_still_local() {
    let source = |second_call: u32| {
        format!(
            "static void f(short *p, short x) {{ p[0] += x; p[1] ^= p[0]; }}\n\
             int top(short x) {{ short p[2] = {{1, 2}}; int again = {second_call}; f(p, x); if (again) f(p, 3); return p[1]; }}"
        )
    };
    program(&source(1)).line("sim p.c --inline-limit 0 --resets").exits(0).says("`p`: registers").lacks("ignored");
    program(&source(0)).line("sim p.c --inline-limit 0 --resets").exits(0).lacks("`p`");
}

#[test]
fn loops_are_counted_across_calls_of_modules() {
    let level = |n| format!("static int f{}(int x) {{ while (x & 1) x = f{n}(x) - f{n}(~x); return x; }}\n", n + 1);
    let nest = |depth: usize| {
        let levels: String = (0..depth).map(level).collect();
        program(&format!("static int f0(int x) {{ return x >> 1; }}\n{levels}int top(int x) {{ return f{depth}(x); }}"))
    };
    nest(100).line("p.c --inline-limit 0").exits(0);
    nest(101).line("p.c --inline-limit 0").exits(1).says("inside 100 others").says("p.c:2");
}

#[test]
fn a_very_long_name_is_cut() {
    let name = "f".repeat(30_000);
    let source =
        format!("static int {name}(short x) {{ return x * x; }}\nint top(short x) {{ return {name}({name}(x)); }}");
    program(&source).line("sim p.c --inline-limit 0 --simulator icarus").exits(0).says("one module shared");
}

#[test]
fn parameters_and_results_are_narrowed_across_calls() {
    let folder = program(
        "static long f(long x, long unread, long fixed) { return x * x + fixed; }
        unsigned char top(unsigned a) { return f(a & 7, a, 5) ^ f(a >> 28, 1, 5); }",
    );
    folder.line("p.c --inline-limit 0").exits(0);
    let module = folder.read("p.v").split("\nmodule top__function_f").nth(1).unwrap().to_owned();
    let header = module.split(");").next().unwrap();
    assert!(header.contains("[3:0] x,") && header.contains("[7:0] result"), "{header}");
    assert!(!header.contains("unread") && !header.contains("fixed"), "{header}");
}

#[test]
fn a_failed_check_is_traced_into_its_function() {
    let source = "static int at(const int *a, int i) {\nreturn a[i]; }\n\
        int top(const int a[4], int i) { return at(a, 0) + at(a, i); }\n\
        int main(void) { int a[8] = {0}; return top(a, 3) + top(a, 4); }";
    let ran = program(source).line("sim p.c --checks --inline-limit 0").exits(1);
    ran.says("shared by 2 calls").says("call 2 traps at p.c:2");
}

#[test]
fn a_function_that_uses_a_stream_is_copied() {
    let folder = program(
        "static int scale(int x) { return (x & 255) * (x & 15); }
        static int next(const int *in, int i) { return scale(in[i]); }
        int top(const int in[8]) {
          int sum = 0;
          for (int i = 0; i < 8; i += 2) { sum += next(in, i); sum ^= next(in, i + 1); }
          return scale(sum);
        }",
    );
    folder.line("sim p.c --inline-limit 0 --stream in --stalls").exits(0).says("`scale`: one module").lacks("`next`");
    let counted = "static int get(const int *x, int *i) {\n#pragma HLS inline off\nreturn x[(*i)++]; }\n\
        int top(const int x[8]) { int i = 0, s = 0; while (i < 8) { s ^= get(x, &i); s &= get(x, &i); } return s; }";
    program(counted).line("sim p.c --stream x").exits(0).says("this pragma is not met: a stream's order");
    let indexed = "static int next(int i) { return i + 1; }\n\
        int top(const int x[8]) { int s = 0; for (int i = 0; i < 8; i = next(next(i))) { s ^= x[i]; s &= x[next(i)]; } return s; }";
    program(indexed).line("sim p.c --stream x --inline-limit 0").exits(0);
    let tree = program(&call_tree("return a[0];", 40));
    tree.line("p.c --stream a").exits(1).says("a copy for each call that uses a stream").says("p.c:");
}

#[test]
fn a_bus_reaches_the_arrays_that_a_module_uses() {
    let folder = program(&call_tree("return a[x & 7]++ & 255;", 2));
    folder.line("p.c --inline-limit 0 --bus wishbone").exits(0).says("`f1`: one module");
    assert_clean(&folder, "p.v");
}

#[test]
fn a_profile_guides_shared_functions_too() {
    let folder = program(
        "static unsigned part(unsigned x, unsigned t) {\n#pragma HLS inline off
          unsigned d = 8;
          if (x == 77) d = t;
          return x / d;
        }
        unsigned top(unsigned x, unsigned t) { return part(x, t) + part(~x, t); }
        int main(void) { for (unsigned i = 70; i < 90; i++) top(i * (i == 77 ? 1 : 1000003), 3); }",
    );
    folder.line("profile p.c -o p.json").exits(0);
    let cycles = |options: &str| {
        let ran = folder.line(&format!("sim p.c --json --disable distribute {options}")).exits(0);
        ran.json()["cycles"].as_u64().unwrap()
    };
    let [plain, guided] = ["", "--profile p.json"].map(cycles);
    assert!(2 * guided < plain, "{guided} cycles against {plain}");
}

#[test]
fn the_stored_text_form_opens() {
    let folder = Folder::with(&[("p.ssi", STORED)]);
    for semantics in ["cycle", "event"] {
        assert_eq!(folder.line(&format!("run p.ssi --args 3 --semantics {semantics}")).exits(0).out, "117\n");
    }
    folder
        .line("sim p.ssi --check-ranges")
        .exits(0)
        .says("`add`: one module shared by 2 calls, the first at stored.c:7");
}

#[test]
fn a_malformed_function_is_explained_at_its_line() {
    let faults = [
        ("= enter add", "= enter total", "expected the memory of a function"),
        ("%squares0 squares,", "%squares0 squares, %a text, %b text,", "one `enter` and one `leave`"),
        ("%sum0 %low", "%sum0 %low %low", "other arguments or results"),
        ("%sum0 %low", "", "do not fit `call`"),
    ];
    crate::assert_each_is_explained("p.ssi", STORED, &faults);
    let refusal = |good: &str, bad: &str| Folder::with(&[("p.ssi", &STORED.replace(good, bad))]).line("p.ssi").exits(1);
    let unlent = "%sum2 total = store %sum1 %zero %x\n%add2 add, %second i8 = call %add1";
    refusal("%add2 add, %sum2 total, %second i8 = call %add1 %sum1", unlent).says("does not lend just the tokens");
    refusal("total static", "total local").says("local to two functions");
}
