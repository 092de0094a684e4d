// Holds one event on a clock. Its data stay in the sender's registers, which load when `in_valid && in_ready`.
// With EAGER it takes the next event on the edge on which it gives one up; without, `in_ready` comes from a flip-flop.
module ssi2v_buffer #(
  parameter [0:0] EAGER = 1'b1
) (
  input  wire clk,
  input  wire rst,
  input  wire in_valid,
  output wire in_ready,
  output wire out_valid,
  input  wire out_ready
);
  reg full = 1'b0;

  assign out_valid = full;
  assign in_ready = !full || (EAGER && out_ready);

  always @(posedge clk)
    if (rst) full <= 1'b0;
    else full <= (in_valid && in_ready) || (full && !out_ready);
endmodule
