//! What other programs get from ssi2v: build rules, RustHDL, completions, the manual, and a clean stop.

use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::common::{Folder, in_project};
use crate::program;

#[test]
fn make_rebuilds_when_a_header_changes_and_survives_its_removal() {
    let rules = format!("p.v: p.c\n\t'{}' p.c -MD\n-include p.d\n", env!("CARGO_BIN_EXE_ssi2v"));
    let source = "#include \"my $ #k.h\"\nint f(void) { return K; }";
    let folder = Folder::with(&[("p.c", source), ("my $ #k.h", "#define K 5"), ("Makefile", &rules)]);
    folder.run("make", &[]).exits(0).says("wrote p.d");
    folder.run("make", &["-q"]).exits(0);
    folder.run("make", &["-q", "-W", "my $ #k.h"]).exits(1);
    std::fs::remove_file(folder.path("my $ #k.h")).unwrap();
    folder.write("p.c", "int f(void) { return 6; }");
    folder.run("make", &[]).exits(0).says("wrote p.v");
    folder.line("p.c -MF other.d -o q.v").exits(0);
    assert_eq!(folder.read("other.d"), "q.v: p.c\n");
    folder.line("p.c -MD -o -").exits(2);
}

#[test]
fn the_rust_hdl_block_builds_and_yosys_reads_the_result() {
    let source = "#include <stdio.h>\nshort top(short loop, const unsigned char a[4]) { puts(\"\\\"#\"); return loop + a[loop & 3]; }";
    let folder = program(source);
    folder.line("p.c --emit rust-hdl").exits(0).says("wrote p.rs");
    let (block, manifest) =
        (format!("BLOCK={}", folder.path("p.rs").display()), in_project("tests/rust_hdl/Cargo.toml"));
    let target = concat!(env!("CARGO_TARGET_TMPDIR"), "/rust_hdl");
    let ran = folder.run(
        "env",
        &[
            &block,
            env!("CARGO"),
            "run",
            "--locked",
            "--example",
            "chain",
            "--manifest-path",
            &manifest,
            "--target-dir",
            target,
        ],
    );
    folder.write("chain.v", &ran.exits(0).lacks("warning: unused").out);
    let script = "hierarchy -check -top top; proc; flatten; check -assert; select -assert-count 2 t:$add";
    folder.run("yosys", &["-q", "-p", script, "chain.v"]).exits(0);
}

#[test]
fn completions_and_the_manual_know_every_command() {
    let folder = Folder::with(&[]);
    folder.write("ssi2v.bash", &folder.line("completions bash").exits(0).out);
    let script =
        "source ssi2v.bash; COMP_WORDS=(ssi2v sim --simu); COMP_CWORD=2; _ssi2v ssi2v --simu sim; echo $COMPREPLY";
    assert_eq!(folder.run("bash", &["-c", script]).exits(0).out, "--simulator\n");
    folder.line("manual").exits(0).says(".TH ssi2v 1").says(".SH SSI2V SIM").says(r"\-\-simulator").says(r"\-\-period");
}

#[test]
fn an_interrupted_simulation_leaves_no_process_and_no_file() {
    let folder = program("int f(int x) { return x; }");
    folder.line("p.c").exits(0);
    let endless =
        "initial begin : spin integer file; file = $fopen(\"../../running\"); forever file = 0; end\nendmodule";
    folder.write("p.v", &folder.read("p.v").replacen("endmodule", endless, 1));
    std::fs::create_dir(folder.path("scratch")).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_ssi2v"));
    command.args(["sim", "p.c", "--verilog", "p.v"]).current_dir(folder.path("")).env("TMPDIR", folder.path("scratch"));
    let mut ssi2v = command.stderr(Stdio::null()).spawn().unwrap();
    while !folder.path("running").exists() {
        assert!(ssi2v.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(20));
    }
    let works_here = || {
        let places =
            std::fs::read_dir("/proc").unwrap().filter_map(|process| process.ok()?.path().join("cwd").read_link().ok());
        places.into_iter().any(|place| place.starts_with(folder.path("scratch")))
    };
    assert!(works_here());
    folder.run("sh", &["-c", &format!("kill -INT {}", ssi2v.id())]).exits(0);
    assert_eq!(ssi2v.wait().unwrap().signal(), Some(2));
    assert_eq!(folder.path("scratch").read_dir().unwrap().count(), 0);
    let has_ended = (0..500).any(|_| {
        std::thread::sleep(Duration::from_millis(20));
        !works_here()
    });
    assert!(has_ended);
}
