//! `ssi2v FILE`.

use crate::common::{Folder, assert_clean};
use crate::{SCALE, program};

#[test]
fn the_output_is_named_after_the_first_input_and_lands_in_this_folder() {
    let folder = Folder::with(&[]);
    std::fs::create_dir(folder.path("src")).unwrap();
    folder.write("src/my.filter.c", SCALE);
    assert_eq!(folder.line("src/my.filter.c").exits(0).says("wrote my.filter.v").out, "");
    assert!(folder.read("my.filter.v").contains("module scale ("));
    for kind in ["ssi", "dot", "json"] {
        folder.line(&format!("src/my.filter.c --emit {kind}")).exits(0);
        assert!(folder.read(&format!("my.filter.{kind}")).contains("\"scale\""));
    }
}

#[test]
fn the_default_top_is_the_only_public_function_or_else_main() {
    let (one, two) = ("int one(int x) { return x; }\n", "int two(int x) { return -x; }\n");
    let main = "int main(void) { return one(1) + two(2); }";
    program(&format!("static {one}{two}{main}")).line("p.c").exits(0).says("top `two`");
    program(&format!("{one}{two}{main}")).line("p.c").exits(0).says("top `main`");
    let folder = program(&format!("{one}{two}"));
    folder.line("p.c").exits(1).says("one").says("two").says("--top");
    folder.line("p.c --top one").exits(0).says("top `one`");
    folder.line("p.c --top three").exits(1).says("`three`");
}

#[test]
fn the_summary_gives_each_loop_its_line_its_interval_and_its_limit() {
    let chase = "int chase(const int a[64], int i) {\n  while (i > 0)\n    i = a[a[a[i]]];\n  return i;\n}";
    program(chase).line("p.c").exits(0).says("loop at p.c:2: interval 3, limited by").says("`a`: external RAM");
}

#[test]
fn wrong_usage_exits_with_2() {
    let folder = program(SCALE);
    for line in ["", "p.c --frobnicate", "p.c --period 0", "p.c --disable magic", "p.c --depth a", "p.c -o p.c", "sim"]
    {
        folder.line(line).exits(2).says("error");
    }
    assert_eq!(folder.read("p.c"), SCALE);
    folder.line("--help").exits(0).says("ssi2v sim");
    folder.line("--version").exits(0).says(env!("CARGO_PKG_VERSION"));
}

#[test]
fn files_that_cannot_be_used_are_named() {
    let folder = program(SCALE);
    folder.line("absent.c").exits(1).says("absent.c");
    folder.line("absent.ssi").exits(1).says("absent.ssi");
    folder.line("p.c -o absent/p.v").exits(1).says("cannot write absent/p.v");
}

#[test]
fn clangs_errors_pass_through_and_the_old_output_stays() {
    let folder = Folder::with(&[("p.c", "int f(void) {\n  return missing;\n}"), ("p.v", "old")]);
    folder.line("p.c").exits(1).says("p.c:2:10: error: use of undeclared identifier 'missing'");
    folder.write("p.c", "int g(void);\nint f(void) { return g(); }");
    folder.line("p.c").exits(1).says("p.c:2");
    assert_eq!(folder.read("p.v"), "old");
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 2);
}

#[test]
fn a_missing_clang_says_what_to_install() {
    let (folder, ssi2v) = (program(SCALE), env!("CARGO_BIN_EXE_ssi2v"));
    folder.run("env", &["-u", "SSI2V_CLANG", "PATH=.", ssi2v, "p.c"]).exits(1).says("apt-get install clang");
    folder.run("env", &["SSI2V_CLANG=./absent", ssi2v, "p.c"]).exits(1).says("./absent was not found");
}

#[test]
fn the_same_input_gives_the_same_bytes() {
    for kind in ["verilog", "ssi", "dot", "json"] {
        let [first, second] = [(); 2].map(|()| program(SCALE).line(&format!("p.c --emit {kind} -o -")).exits(0).out);
        assert!(first.contains("scale"));
        assert_eq!(first, second);
    }
}

#[test]
fn a_c_compilers_options_and_several_files_work() {
    let top =
        "#include <k.h>\nint add(int);\n#ifndef GONE\nint f(void) { return add(K * N) + __STDC_VERSION__; }\n#endif";
    let folder = Folder::with(&[("p.c", top), ("k.h", "#define K 6"), ("add.c", "int add(int x) { return x + 1; }")]);
    let ran = folder.line("run p.c add.c --top f -I. -D N=7 -DGONE -UGONE -std=c99 -fwrapv").exits(0);
    assert_eq!(ran.out, "199944\n");
}

#[test]
fn passes_can_be_listed_disabled_and_dumped() {
    let folder = program("int f(unsigned char a, unsigned char b) { return a + b; }");
    folder.line("--list-passes").exits(0).says("widths").says("sptc").says("gvn");
    folder.line("p.c --emit ssi -o -").exits(0).says("i9 = add");
    folder.line("p.c --emit ssi -o - --disable widths").exits(0).says("i32 = add");
    folder.line("p.c --dump-after widths").exits(0).says("# after widths").says("i9 = add");
}

#[test]
fn ports_follow_the_signature_and_avoid_keywords() {
    let folder = program(
        "short module(char input, long logic, int clk, int result, const short wire[5]) {\n\
        return input + clk + result + wire[input & 3]; }",
    );
    let description = folder.line("p.c --emit json -o -").exits(0).json();
    assert_eq!((&description["version"], &description["module"]), (&1.into(), &"module_".into()));
    let ports = description["ports"].as_array().unwrap().iter();
    let ports: Vec<_> = ports.map(|port| format!("{}:{}", port["name"].as_str().unwrap(), port["width"])).collect();
    let expected = "clk:1 rst:1 start_valid:1 start_ready:1 done_valid:1 done_ready:1 input_:8 logic_:64 clk_:32 \
        result_:32 result:16 wire_address0:3 wire_ce0:1 wire_q0:16";
    assert_eq!(ports.join(" "), expected);
    folder.line("p.c --async --emit json -o -").exits(0).says("\"clk_\"").lacks("\"name\": \"clk\"");
    folder.line("p.c").exits(0);
    assert_clean(&folder, "p.v");
}

#[test]
fn two_designs_share_a_project() {
    let folder =
        program("#include <stdio.h>\nvoid f(int x) { printf(\"%5d\", x); }\nvoid g(int x) { printf(\"%5x\", x); }");
    folder.line("p.c --top f -o f.v").exits(0);
    folder.line("p.c --top g -o g.v").exits(0);
    folder.run("iverilog", &["-g2005", "f.v", "g.v"]).exits(0);
}

/// Each check is an exit from the loop.
#[test]
fn the_graph_grows_in_step_with_the_checks_in_a_loop() {
    let size = |checks: usize| {
        let body: String = (0..checks).map(|at| format!("sum += a[{at} + k];\n")).collect();
        let folder = program(&format!(
            "unsigned f(const unsigned a[256], int k) {{\nunsigned sum = 0;\nfor (; k > 0; k--) {{ {body} }} return sum; }}\n\
             int main(void) {{ unsigned a[256] = {{7, 99, 1000, 31, 5}}; f(a, 3); }}"
        ));
        folder.line("sim p.c --checks --dump-after paths").exits(0).err.matches(" = phi ").count()
    };
    let [few, many] = [50, 200].map(size);
    assert!(many < 5 * few, "from {few} to {many} φs");
}
