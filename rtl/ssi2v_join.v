// The handshake of a group of operations on a clock. The group fires, and takes an event from every input, when all
// of them have one and its buffer has room.
module ssi2v_join #(
  parameter INPUTS = 1
) (
  input  wire [INPUTS-1:0] in_valid,
  output wire in_ready,
  output wire out_valid,
  input  wire out_ready
);
  assign out_valid = &in_valid;
  assign in_ready = out_valid && out_ready;
endmodule
