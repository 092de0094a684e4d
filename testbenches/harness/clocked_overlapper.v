// Makes the calls of `ssi2v sim` on a clocked design whose calls overlap. Each is offered as soon as the last is taken.
// It has the ports of `clocked$caller`, but the design may have no arrays.
module clocked$overlapper #(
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
  output wire load, dump, offered, busy
);
  reg [31:0] state = SEED, ended = 0;
  reg [63:0] cycle = 0;
  reg [63:0] began [0:CALLS-1];
  reg [WIDTH:0] outcome;
  reg was_refused = 0, is_rehearsal = RESETS;
  // Now and then no call is offered until all have ended, which a design that needs a later call would never do.
  reg drains = 0;
  wire [31:0] next_call = call + (start_valid && start_ready);

  assign {load, dump} = 0;
  assign offered = start_valid;
  assign busy = call != ended && !done_valid;
  always #5 clk = !clk;

  task fail(input [8*64-1:0] why);
    begin
      $display("\n@ssi2v@ fail %0s", why);
      $finish;
    end
  endtask

  always @(posedge clk) begin
    state <= state * 1664525 + 1013904223;
    cycle <= cycle + 1;
    if (cycle > LIMIT) fail("the call does not end");
    if (rst) begin
      {rst, start_valid, was_refused, call, ended} <= 0;
    end else if (is_rehearsal && cycle > 2 && state[31:28] == 0) begin
      // These calls are abandoned, and then made again.
      {rst, is_rehearsal, start_valid} <= 3'b100;
    end else begin
      if (^{start_ready, done_valid} === 1'bx) fail("a handshake output is x");
      if (done_valid && ended == call) fail("done_valid is high with no call");
      if (was_refused && (!done_valid || {trap, result} !== outcome)) fail("done_valid or the result changes before done_ready");
      {was_refused, outcome} <= {done_valid && !done_ready, trap, result};
      done_ready <= !STALLS || state[27:26] != 0;

      call <= next_call;
      if (start_valid && start_ready) began[call] <= cycle;
      drains <= STALLS && ended != next_call && (drains || state[25:21] == 0);
      if (!start_valid || start_ready) start_valid <= next_call < CALLS && !drains && (!STALLS || state[31:30] != 0);

      if (done_valid && !was_refused && !is_rehearsal) $display("\n@ssi2v@ done %0d %h %h", cycle - began[ended], trap, result);
      if (done_valid && done_ready) begin
        ended <= ended + 1;
        if (ended + 1 == CALLS && !is_rehearsal) begin
          $display("\n@ssi2v@ elapsed %0d", cycle - began[0]);
          $finish;
        end
      end
    end
  end
endmodule
