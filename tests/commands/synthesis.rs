//! What Yosys and nextpnr make of the Verilog.

use crate::common::{Folder, in_project};

#[test]
fn local_arrays_become_the_memories_that_the_summary_names() {
    let folder = Folder::with(&[]);
    let source = in_project("tests/programs/kinds_of_memory.c");
    folder.ssi2v(&[&source, "--device", "ice40", "-o", "design.v"]).exits(0);
    // A block has 4096 bits, so the RAM takes three and the ROM one. `few` takes 32 flip-flops.
    let script = "synth_ice40 -top kernel; select -assert-count 4 t:SB_RAM40_4K; \
        select -assert-min 32 t:SB_DFF*; select -assert-max 150 t:SB_DFF*";
    folder.run("yosys", &["-q", "-p", script, "design.v"]).exits(0);
}

#[test]
fn small_arrays_become_lut_ram_where_the_device_has_it() {
    let folder = Folder::with(&[]);
    folder.ssi2v(&[&in_project("tests/programs/statics_between_calls.c"), "-o", "design.v"]).exits(0).says("LUT RAM");
    let script = "synth_ecp5 -top kernel -run :map_ffram; select -assert-count 4 t:TRELLIS_DPR16X4";
    folder.run("yosys", &["-q", "-p", script, "design.v"]).exits(0);
}

#[test]
fn a_design_becomes_an_ice40_bitstream_that_meets_its_period() {
    let folder = Folder::with(&[]);
    folder.ssi2v(&[&in_project("examples/kernels/gcd.c"), "--device", "ice40"]).exits(0);
    folder.run("yosys", &["-q", "-p", "synth_ice40 -top gcd -json gcd.json", "gcd.v"]).exits(0);
    let words =
        ["--hx8k", "--package", "ct256", "--freq", "50", "--seed", "1", "--json", "gcd.json", "--asc", "gcd.asc"];
    folder.run("nextpnr-ice40", &words).exits(0).says("PASS at 50.00 MHz");
    folder.run("icepack", &["gcd.asc", "gcd.bin"]).exits(0);
    assert!(folder.path("gcd.bin").metadata().unwrap().len() > 100_000);
}
