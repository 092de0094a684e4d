// The two handshakes of a call. `start` is high on the edge that takes a call. The datapath raises `finish`
// for one edge as it enters its last stage, and holds `working` high while a loop still runs after that.
module ssi2v_call (
  input  wire clk,
  input  wire rst,
  input  wire start_valid,
  output wire start_ready,
  output wire done_valid,
  input  wire done_ready,
  output wire start,
  input  wire finish,
  input  wire working
);
  reg busy = 1'b0, finished = 1'b0;

  assign start_ready = !busy && !rst;
  assign start = start_valid && start_ready;
  assign done_valid = finished && !working;

  always @(posedge clk)
    if (rst || (done_valid && done_ready)) begin
      busy <= 1'b0;
      finished <= 1'b0;
    end else begin
      if (start) busy <= 1'b1;
      if (finish) finished <= 1'b1;
    end
endmodule
