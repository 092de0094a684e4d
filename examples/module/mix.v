// A module that has state, is not always ready, and takes a time that depends on its data.
module mix (
  input wire clk, rst,
  input wire start_valid, output wire start_ready,
  input wire [31:0] a, input wire signed [15:0] b,
  output wire done_valid, input wire done_ready, output reg [31:0] result = 0
);
  reg busy = 0;
  reg [1:0] left = 0;

  assign start_ready = !busy && left[0];
  assign done_valid = busy && left == 0;

  always @(posedge clk)
    if (rst || done_valid && done_ready) busy <= 0;
    else if (start_valid && start_ready) begin
      {busy, left} <= {1'b1, a[2:1]};
      result <= 3 * result + a + {{16{b[15]}}, b};
    end else if (!done_valid) left <= left - 1;
endmodule
