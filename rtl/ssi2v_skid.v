// A queue of two words whose outputs all come from registers, so that no path leads through it. It moves a word in
// every cycle. `push` may be high only while `room` is.
module ssi2v_skid #(
  parameter WIDTH = 8
) (
  input  wire clk,
  input  wire rst,
  input  wire push,
  input  wire [WIDTH-1:0] in_data,
  output reg  room = 1'b1,
  output reg  out_valid = 1'b0,
  input  wire out_ready,
  output reg  [WIDTH-1:0] out_data
);
  reg [WIDTH-1:0] spare;
  wire is_free = !out_valid || out_ready;

  always @(posedge clk) begin
    if (room) spare <= in_data;
    if (is_free) {out_valid, out_data} <= room ? {push, in_data} : {1'b1, spare};
    room <= is_free || (room && !push);
    if (rst) {room, out_valid} <= 2'b10;
  end
endmodule
