// Makes the calls of `ssi2v sim` on a clocked design, and checks its handshakes. Inputs change on the falling
// edge, and outputs are read just before the rising one. Each line of its own starts with "@ssi2v@".
module clocked$caller #(
  parameter CALLS = 1,
  parameter WIDTH = 1,
  parameter [31:0] SEED = 1,
  parameter STALLS = 0,
  parameter RESETS = 0,
  parameter [63:0] LIMIT = 1000
) (
  output reg clk = 0,
  output reg rst = 1,
  output reg start_valid = 0,
  input wire start_ready,
  input wire done_valid,
  output reg done_ready = 0,
  input wire [WIDTH-1:0] result,
  input wire trap,
  output reg [31:0] call = 0,
  // On their rising edges, the RAMs take this call's contents and print them.
  output reg load = 0,
  output reg dump = 0,
  output wire offered,
  // The design has a call, and owes an answer.
  output wire busy
);
  reg [31:0] state = SEED;
  reg [63:0] cycles;
  reg [WIDTH:0] outcome;
  reg called = 0;

  assign offered = start_valid;
  assign busy = called && !done_valid;
  always #5 clk = !clk;

  task fail(input [8*64-1:0] why);
    begin
      $display("\n@ssi2v@ fail %0s", why);
      $finish;
    end
  endtask

  task draw;
    state = state * 1664525 + 1013904223;
  endtask

  // Lets a rising edge pass, to just before the next.
  task wait_for(input signal);
    begin
      if (signal !== 0) fail("a handshake output is x");
      if (cycles > LIMIT) fail("the call does not end");
      cycles = cycles + 1;
      #10;
    end
  endtask

  task start;
    begin
      @(negedge clk) load = 1;
      draw;
      if (STALLS) repeat (state[31:30]) @(negedge clk) if (done_valid !== 0) fail("done_valid is high with no call");
      $display("\n@ssi2v@ start");
      start_valid = 1;
      cycles = 0;
      #4 while (start_ready !== 1) wait_for(start_ready);
      @(negedge clk) start_valid = 0;
      load = 0;
      called = 1;
      cycles = 1;
    end
  endtask

  initial begin
    repeat (2) @(negedge clk);
    rst = 0;
    repeat (CALLS) begin
      if (RESETS) begin
        start;
        draw;
        repeat (state[31:24] >> state[23:21]) @(negedge clk);
        {rst, called} = 2'b10;
        @(negedge clk) rst = 0;
      end
      start;
      // A caller may be ready before the design is done.
      draw;
      done_ready = STALLS && state[31];
      #4 while (done_valid !== 1) wait_for(done_valid);
      outcome = {trap, result};
      $display("\n@ssi2v@ done %0d %h %h", cycles, trap, result);
      {dump, called} = 2'b10;
      if (!done_ready) begin
        repeat (STALLS ? state[30:28] : 1)
          #10 if (done_valid !== 1 || {trap, result} !== outcome) fail("done_valid or the result changes before done_ready");
        @(negedge clk) done_ready = 1;
      end
      @(negedge clk) done_ready = 0;
      dump = 0;
      if (call + 1 < CALLS) call = call + 1;
    end
    $finish;
  end
endmodule
