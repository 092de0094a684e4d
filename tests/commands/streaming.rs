//! Calls that overlap, free-running tops, and loops that run together as tasks.

use crate::common::{Folder, assert_clean, in_project};
use crate::program;

const STYLES: [&str; 3] = ["--sync", "--elastic", "--async --vary-delays"];

fn example(name: &str) -> Folder {
    program(&std::fs::read_to_string(in_project(&format!("examples/streaming/{name}.c"))).unwrap())
}

#[test]
fn a_pipelined_top_takes_a_call_in_every_cycle() {
    let folder = example("smooth");
    for (option, between) in [("--pipeline", 1.0), ("--pipeline=3", 3.0)] {
        let json = folder.line(&format!("sim p.c {option} --json --keep .")).exits(0).json();
        assert_eq!(json["cycles_between_calls"].as_f64(), Some(between));
        assert_clean(&folder, "design.v");
    }
    for style in STYLES {
        folder.line(&format!("sim p.c --pipeline {style} --stalls")).exits(0);
    }
    folder.line("p.c --pipeline --emit ssi").exits(0);
    assert_eq!(folder.line("sim p.ssi --calls 9 --json").exits(0).json()["cycles_between_calls"].as_f64(), Some(1.0));
}

#[test]
fn calls_take_turns_where_they_cannot_overlap() {
    let folder = program(
        "void f(const int x[8], int y[8]) {\n#pragma HLS pipeline\nint k = 0;\n\
         for (int i = 0; i < 8; i++) if (x[i] & 1) y[k++] = x[i]; }",
    );
    folder.line("sim p.c --stream y --calls 3 --stalls").exits(0).says("which element of `y` was its last");
    example("smooth").line("sim p.c --pipeline --elastic --channels").exits(0).says("calls take turns");
}

#[test]
fn a_free_running_top_has_no_call_ports() {
    let folder = example("edges");
    for style in STYLES {
        folder.line(&format!("sim p.c {style} --stalls")).exits(0);
    }
    folder.line("p.c -o design.v").exits(0);
    assert_clean(&folder, "design.v");
    assert!(!folder.line("p.c --emit json -o -").exits(0).out.contains("start_valid"));
    folder.line("p.c --bus axi-lite").exits(2).says("a free-running top has none");
}

/// The bench offers five elements to an endless loop, and then no more.
#[test]
fn a_result_does_not_wait_for_the_next_input() {
    let folder = program("void f(const int *x, int *y) { for (;;) { int v = *x++; *y++ = v * v * v + 1; } }");
    folder.write(
        "bench.v",
        "module bench;
          reg clk = 0, rst = 1;
          always #5 clk = !clk;
          integer sent = 0;
          wire ready, valid;
          wire [31:0] y;
          f dut (.clk(clk), .rst(rst), .start_valid(!rst), .done_ready(1'b1), .x_tdata(sent), .x_tvalid(!rst && sent < 5),
                 .x_tready(ready), .y_tdata(y), .y_tvalid(valid), .y_tready(1'b1));
          always @(posedge clk) if (!rst) begin
            if (ready && sent < 5) sent <= sent + 1;
            if (valid) $write(\"%0d \", y);
          end
          initial begin #22 rst = 0; #1000 $finish; end
        endmodule",
    );
    for style in ["--sync", "--elastic"] {
        folder.line(&format!("p.c --stream x,y {style} -o design.v")).exits(0);
        folder.run("iverilog", &["-o", "bench", "design.v", "bench.v"]).exits(0);
        let printed = folder.run("vvp", &["bench"]).exits(0).out;
        assert!(printed.starts_with("1 2 9 28 65 "), "{style}: {printed}");
    }
}

#[test]
fn loops_that_hand_on_an_array_in_order_run_together() {
    let folder = example("envelope");
    for options in ["--sync", "--elastic", "--stream in,out"] {
        let ran = folder.line(&format!("sim p.c {options} --json --keep .")).exits(0);
        let ran = ran.says("`size`: channel, 2 ×").says("`peak`: channel, 2 ×").lacks("shared by");
        assert!(ran.json()["cycles"].as_u64().unwrap() < 520, "{options}: {}", ran.out);
        assert_clean(&folder, "design.v");
        folder.line(&format!("sim p.c {options} --stalls --resets")).exits(0);
    }
    folder.line("p.c --emit ssi").exits(0);
    folder.line("sim p.ssi --calls 2 --stalls").exits(0).says("`peak`: channel");
}

#[test]
fn an_array_that_is_no_channel_is_explained() {
    for (stages, reason) in [
        ("out[i] = t[63 - i];", "the load at p.c:4 may be out of order"),
        ("out[i] = t[i] - sum;", "its loops must wait for each other anyway"),
    ] {
        let folder = program(&format!(
            "void f(const int in[64], int out[64]) {{\nint t[64], sum = 0;\n\
             for (int i = 0; i < 64; i++) t[i] = sum += in[i];\nfor (int i = 0; i < 64; i++) {stages} }}"
        ));
        folder.line("sim p.c -fwrapv --calls 2").exits(0).says(&format!("`t` is no channel, because {reason}"));
    }
}

#[test]
fn an_index_that_wraps_makes_no_channel() {
    let folder = program(
        "void f(const int in[100], int out[64]) { int t[64];\n\
         for (int i = 0; i < 100; i++) t[i & 63] = in[i];\nfor (int i = 0; i < 64; i++) out[i] = t[i]; }",
    );
    folder.line("sim p.c --calls 2").exits(0).says("`t` is no channel");
}

#[test]
fn tasks_share_no_operator() {
    let folder = program(
        "void f(const float a[64], float b[64], float k) { float t[64];\n\
         for (int i = 0; i < 64; i++) t[i] = a[i] + k;\nfor (int i = 0; i < 64; i++) b[i] = t[i] + k; }\n\
         int main(void) { float a[64] = {1, 2}, b[64]; f(a, b, 3); }",
    );
    for style in ["--sync", "--elastic"] {
        folder.line(&format!("sim p.c --optimize area {style}")).exits(0).says("run together");
    }
}

#[test]
fn a_channel_holds_its_whole_array_if_a_reply_may_wait_for_a_request() {
    let folder = program(
        "void f(int request[64], const int reply[64], int out[64]) { int t[64];\n\
         for (int i = 0; i < 64; i++) request[i] = t[i] = i * i;\nfor (int i = 0; i < 64; i++) out[i] = t[i] ^ reply[i]; }",
    );
    folder.line("sim p.c --stream request,reply --calls 2 --stalls").exits(0).says("`t`: channel, 65 ×");
}

#[test]
fn a_call_that_receives_late_does_not_wait_for_the_next_call() {
    let folder = program(
        "int f(int a, const int x[1]) { if (a * a * a > 5) return x[0]; return 0; }\n\
         int main(void) { int x[1] = {7}; f(2, x); f(1, x); f(3, x); }",
    );
    folder.line("sim p.c --pipeline --stream x --stalls").exits(0);
}

#[test]
fn no_element_is_taken_before_its_call() {
    let folder = program(
        "unsigned f(const unsigned in[3]) { return in[0] * 256 + in[1] * 16 + in[2]; }\n\
         int main(void) { unsigned in[4] = {1, 2, 3, 4}; f(in); f(in + 1); }",
    );
    for style in STYLES {
        folder.line(&format!("sim p.c --pipeline --stream in {style}")).exits(0);
    }
}

#[test]
fn a_call_that_shares_an_operator_and_receives_does_not_wait_for_the_next() {
    let folder = program(
        "unsigned f(const unsigned in[6]) { unsigned v = 0; for (int i = 0; i < 6; i++) v = v * v + in[i]; return v; }",
    );
    for style in ["--sync", "--elastic"] {
        folder.line(&format!("sim p.c --pipeline --stream in --calls 2 {style}")).exits(0);
    }
}
