// Drives a free-running design for `ssi2v sim`, with or without a clock. The design has no call ports, so a call counts
// as ended once each stream has moved that call's elements.
module free$caller #(
  parameter CALLS = 1,
  // In nanoseconds: the longest that the calls may take, more than any delay in the design, and the unit of the times.
  parameter [63:0] LIMIT = 1000,
  parameter [31:0] SETTLE = 20,
  parameter [31:0] UNIT = 10
) (
  output reg clk = 0,
  output reg rst = 1,
  input wire has_streamed,
  output reg [31:0] call = 0,
  output reg load = 0,
  output reg dump = 0,
  output wire offered, busy
);
  reg [63:0] began;

  assign offered = 1;
  assign busy = !rst && !load && !dump;
  always #5 clk = !clk;

  task fail(input [8*64-1:0] why);
    begin
      $display("\n@ssi2v@ fail %0s", why);
      $finish;
    end
  endtask

  always begin
    #(64 * SETTLE);
    if ($time > LIMIT) fail("the call does not end");
  end

  initial begin
    #(SETTLE) @(negedge clk) rst = 0;
    repeat (CALLS) begin
      load = 1;
      $display("\n@ssi2v@ start");
      @(negedge clk) {load, began} = {1'b0, $time};
      while (has_streamed !== 1) @(negedge clk);
      $display("\n@ssi2v@ done %0d 0 0", ($time - began) / UNIT);
      dump = 1;
      @(negedge clk) dump = 0;
      if (call + 1 < CALLS) call = call + 1;
    end
    $finish;
  end
endmodule
