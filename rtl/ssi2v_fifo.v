// A queue in a RAM, with the ports of `ssi2v_skid`. It has room for 2^BITS + 1 words, and moves one in every cycle.
// `push` may be high only while `room` is.
module ssi2v_fifo #(
  parameter WIDTH = 8,
  parameter BITS = 4
) (
  input  wire clk,
  input  wire rst,
  input  wire push,
  input  wire [WIDTH-1:0] in_data,
  output wire room,
  output reg  out_valid = 1'b0,
  input  wire out_ready,
  output reg  [WIDTH-1:0] out_data
);
  (* no_rw_check *) reg [WIDTH-1:0] words [0:2**BITS-1];
  // Their extra bit tells a full RAM from an empty one.
  reg [BITS:0] written = 0, read = 0;
  wire is_free = !out_valid || out_ready;
  wire fetches = is_free && written != read;

  assign room = written != {!read[BITS], read[BITS-1:0]};

  always @(posedge clk) if (push) words[written[BITS-1:0]] <= in_data;
  always @(posedge clk) if (fetches) out_data <= words[read[BITS-1:0]];

  always @(posedge clk) begin
    if (push) written <= written + 1'b1;
    if (fetches) read <= read + 1'b1;
    if (is_free) out_valid <= fetches;
    if (rst) {written, read, out_valid} <= 0;
  end
endmodule
