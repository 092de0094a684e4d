// A Wishbone B4 classic slave. `access` is high for one cycle, in which `refused` tells its fate. `read_data` counts
// in the cycle after. The other outputs hold for both.
module ssi2v_wishbone #(
  parameter BITS = 4
) (
  input  wire clk,
  input  wire rst,
  input  wire cyc_i,
  input  wire stb_i,
  input  wire we_i,
  input  wire [BITS-1:0] adr_i,
  input  wire [31:0] dat_i,
  input  wire [3:0] sel_i,
  output reg  [31:0] dat_o = 32'd0,
  output wire ack_o,
  output wire err_o,

  output reg  access = 1'b0,
  output reg  write = 1'b0,
  output reg  [BITS-1:0] address = {BITS{1'b0}},
  output reg  [31:0] write_data,
  output reg  [3:0] bytes,
  input  wire refused,
  input  wire [31:0] read_data
);
  reg answer = 1'b0, reply = 1'b0, failed = 1'b0;
  wire asks = cyc_i && stb_i;
  wire begins = asks && !(access || answer || reply);

  assign ack_o = asks && reply && !failed;
  assign err_o = asks && reply && failed;

  always @(posedge clk) begin
    if (begins) {write, address, write_data, bytes} <= {we_i, adr_i, dat_i, sel_i};
    if (access) failed <= refused;
    if (answer && !write) dat_o <= failed ? 32'd0 : read_data;
    // A master that gives up gets no reply.
    {access, answer, reply} <= rst || !asks ? 3'd0 : {begins, access, answer};
  end
endmodule
