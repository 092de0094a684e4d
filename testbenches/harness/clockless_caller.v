// Makes the calls of `ssi2v sim` on a design with no clock, and checks its handshakes. Each line of its own starts
// with "@ssi2v@".
module clockless$caller #(
  parameter CALLS = 1,
  parameter WIDTH = 1,
  parameter [31:0] SEED = 1,
  parameter STALLS = 0,
  parameter RESETS = 0,
  // In nanoseconds: the longest that the calls may take, and more than any delay in the design.
  parameter [63:0] LIMIT = 1000,
  parameter [31:0] SETTLE = 100
) (
  output reg rst = 1,
  output reg start_req = 0,
  input wire start_ack,
  input wire done_req,
  output reg done_ack = 0,
  input wire [WIDTH-1:0] result,
  input wire trap,
  output reg [31:0] call = 0,
  // On their rising edges, the RAMs take this call's contents and print them.
  output reg load = 0,
  output reg dump = 0,
  output reg offered = 0,
  // The design has a call, and owes an answer.
  output wire busy
);
  reg [31:0] state = SEED;
  reg [63:0] began;
  reg [WIDTH:0] outcome;
  reg called = 0;

  assign busy = called && done_req !== !done_ack;

  task fail(input [8*64-1:0] why);
    begin
      $display("\n@ssi2v@ fail %0s", why);
      $finish;
    end
  endtask

  task draw;
    state = state * 1664525 + 1013904223;
  endtask

  task reset;
    begin
      {rst, called, start_req, done_ack} = 4'b1000;
      #(SETTLE) if ({start_ack, done_req} !== 0) fail("a handshake output is not 0 after a reset");
      rst = 0;
    end
  endtask

  task start;
    begin
      #1 load = 1;
      draw;
      #(1 + (STALLS ? state[31:26] : 0)) if (done_req !== done_ack) fail("done_req changes with no call");
      $display("\n@ssi2v@ start");
      offered = 1;
      #1 start_req = !start_req;
      called = 1;
      began = $time;
      wait (start_ack === start_req);
      offered = 0;
      load = 0;
    end
  endtask

  always begin
    #(64 * SETTLE);
    if (busy && $time - began > LIMIT) fail("the call does not end");
  end

  initial begin
    reset;
    repeat (CALLS) begin
      if (RESETS) begin
        start;
        draw;
        #(1 + (state[31:20] >> state[19:17])) reset;
      end
      start;
      wait (done_req === !done_ack);
      called = 0;
      outcome = {trap, result};
      $display("\n@ssi2v@ done %0d %h %h", $time - began, trap, result);
      dump = 1;
      draw;
      #(STALLS ? 1 + state[31:26] : 20);
      if (done_req === done_ack || {trap, result} !== outcome) fail("done_req or the result changes before done_ack");
      done_ack = !done_ack;
      dump = 0;
      if (call + 1 < CALLS) call = call + 1;
    end
    $finish;
  end
endmodule
