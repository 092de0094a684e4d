//! A `volatile` array that someone else changes during the call, which `sim` cannot arrange.

use crate::program;

const SOURCE: &str = "int exchange(volatile int box[4]) {
  int before = box[1];
  box[2] = 1;
  box[2] = 2;
  while (!box[0]) {}
  return before * 10 + box[1];
}";

/// The same, with its loads in a shared function. The loop still polls, although its test is not a constant.
const SHARING: &str = "static int peek(volatile int *word) {
#pragma HLS inline off
  return *word;
}
int exchange(volatile int box[4]) {
  int before = peek(box + 1);
  box[2] = 1;
  box[2] = 2;
  while (!peek(box)) {}
  return before * 10 + peek(box + 1);
}";

/// The other side sees both writes, and some time later leaves its message and then raises the flag.
const BENCH: &str = r#"module bench;
  reg clk = 0, rst = 1;
  reg [31:0] box [0:3];
  reg [31:0] box_q0, box_q1;
  tri0 [31:0] result, box_d0, box_d1;
  tri0 [1:0] box_address0, box_address1;
  tri0 box_ce0, box_ce1, box_we0, box_we1, start_ready, done_valid;
  wire start_valid = !rst, done_ready = 1;
  exchange under_test (.*);
  always #5 clk = !clk;
  always @(posedge clk) begin
    if (box_ce0 && box_we0) box[box_address0] <= box_d0;
    if (box_ce1 && box_we1) box[box_address1] <= box_d1;
    if (box_ce0) box_q0 <= box[box_address0];
    if (box_ce1) box_q1 <= box[box_address1];
    if (!rst && done_valid) begin
      $display("result %0d", result);
      $finish;
    end
  end
  initial begin
    {box[0], box[1], box[2]} = {32'd0, 32'd5, 32'd0};
    #32 rst = 0;
    wait (box[2] == 1) wait (box[2] == 2) #302 box[1] = 7;
    box[0] = 1;
  end
  initial #10000 $finish;
endmodule"#;

#[test]
fn a_loop_can_poll() {
    for (source, style) in [SOURCE, SHARING].into_iter().flat_map(|source| [(source, "--sync"), (source, "--elastic")])
    {
        let folder = program(source);
        folder.write("bench.sv", BENCH);
        folder.line("p.c --emit ssi").exits(0);
        folder.line(&format!("p.ssi {style}")).exits(0);
        folder.run("iverilog", &["-g2012", "bench.sv", "p.v"]).exits(0);
        folder.run("vvp", &["a.out"]).says("result 57");
    }
}
