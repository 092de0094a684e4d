// An AXI-Stream output. It holds the newest element back until another comes or the call is over, and so knows
// which one is the call's last. `push` may be high only while `room` is.
module ssi2v_stream_out #(
  parameter WIDTH = 8
) (
  input  wire clk,
  input  wire rst,
  input  wire push,
  input  wire [WIDTH-1:0] data,
  output wire room,
  input  wire over,
  output wire drained,
  output reg  tvalid = 1'b0,
  input  wire tready,
  output reg  [WIDTH-1:0] tdata,
  output reg  tlast
);
  reg holds = 1'b0;
  reg [WIDTH-1:0] newest;
  wire is_free = !tvalid || tready;

  assign room = !holds || is_free;
  assign drained = !holds && !tvalid;

  always @(posedge clk) begin
    if (push) newest <= data;
    if (is_free) {tvalid, tlast, tdata} <= {holds && (push || over), over, newest};
    holds <= push || (holds && !(over && is_free));
    if (rst) {holds, tvalid} <= 2'b00;
  end
endmodule
