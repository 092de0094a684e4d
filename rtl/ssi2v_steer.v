// One output of a σ with no clock: it makes a request on those of its group's pulses on which `condition` holds.
module ssi2v_steer (
  input  wire rst,
  input  wire pulse,
  input  wire condition,
  output reg  request = 1'b0
);
  always @(posedge pulse or posedge rst)
    if (rst) request <= 1'b0;
    else if (condition) request <= !request;
endmodule
