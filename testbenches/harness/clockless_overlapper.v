// Makes the calls of `ssi2v sim` on a design with no clock whose calls overlap. Each is offered as soon as the last is
// taken. It has the ports of `clockless$caller`, but the design may have no arrays.
module clockless$overlapper #(
  parameter CALLS = 1,
  parameter WIDTH = 1,
  parameter [31:0] SEED = 1,
  parameter STALLS = 0,
  parameter RESETS = 0,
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
  output wire load, dump,
  output reg offered = 0,
  output wire busy
);
  reg [31:0] caller_state = SEED, taker_state = ~SEED, ended = 0;
  reg [63:0] began [0:CALLS-1];
  reg [WIDTH:0] outcome;
  reg is_running = 0;

  assign {load, dump} = 0;
  assign busy = is_running && call != ended && done_req === done_ack;

  task fail(input [8*64-1:0] why);
    begin
      $display("\n@ssi2v@ fail %0s", why);
      $finish;
    end
  endtask

  task reset;
    begin
      {rst, start_req, offered} = 3'b100;
      #(SETTLE) if ({start_ack, done_req} !== 0) fail("a handshake output is not 0 after a reset");
      rst = 0;
    end
  endtask

  task start;
    begin
      caller_state = caller_state * 1664525 + 1013904223;
      // Now and then it waits for all results, which a design that needs a later call would never give.
      if (STALLS && is_running && caller_state[25:22] == 0) wait (ended == call);
      #(STALLS ? caller_state[31:27] : 0) offered = 1;
      #1 start_req = !start_req;
      began[call] = $time;
      wait (start_ack === start_req);
      offered = 0;
    end
  endtask

  always begin
    #(64 * SETTLE);
    if ($time > LIMIT) fail("the call does not end");
  end

  initial begin
    reset;
    if (RESETS) begin
      start;
      #(1 + caller_state[31:24]) reset;
    end
    is_running = 1;
    repeat (CALLS) begin
      start;
      call = call + 1;
    end
  end

  initial begin
    wait (is_running);
    repeat (CALLS) begin
      wait (done_req === !done_ack);
      outcome = {trap, result};
      $display("\n@ssi2v@ done %0d %h %h", $time - began[ended], trap, result);
      if (ended + 1 == CALLS) $display("\n@ssi2v@ elapsed %0d", $time - began[0]);
      taker_state = taker_state * 1664525 + 1013904223;
      #(1 + (STALLS ? taker_state[31:27] : 0));
      if (done_req === done_ack || {trap, result} !== outcome) fail("done_req or the result changes before done_ack");
      done_ack = !done_ack;
      ended = ended + 1;
    end
    $finish;
  end
endmodule
