// Calls `line_crc` again and again, with its streams on the USB serial port: 115200 baud, 8 bits, no parity.
module icebreaker (
  input  wire clk,
  input  wire button_n,
  input  wire rx,
  output wire tx
);
  localparam BIT_CYCLES = 12_000_000 / 115_200;

  // High after power-up, and while the button is down.
  reg [1:0] resets = 2'b11;
  always @(posedge clk) resets <= {resets[0], !button_n};

  wire [7:0] in_data, out_data;
  wire in_valid, in_ready, out_valid, out_ready;

  uart_receiver #(BIT_CYCLES) receiver (.clk(clk), .rx(rx), .data(in_data), .valid(in_valid), .ready(in_ready));
  uart_sender #(BIT_CYCLES) sender (.clk(clk), .tx(tx), .data(out_data), .valid(out_valid), .ready(out_ready));
  line_crc kernel (
    .clk(clk), .rst(resets[1]), .start_valid(1'b1), .start_ready(), .done_valid(), .done_ready(1'b1),
    .in_tdata(in_data), .in_tvalid(in_valid), .in_tready(in_ready),
    .out_tdata(out_data), .out_tlast(), .out_tvalid(out_valid), .out_tready(out_ready)
  );
endmodule

// It holds one byte. Another that ends before that is taken is lost.
module uart_receiver #(
  parameter BIT_CYCLES = 104
) (
  input  wire clk,
  input  wire rx,
  output reg  [7:0] data,
  output reg  valid = 1'b0,
  input  wire ready
);
  reg [1:0] samples = 2'b11;
  reg [7:0] shifted;
  reg [3:0] bits_left = 0;
  reg [$clog2(BIT_CYCLES)-1:0] cycles_left = 0;
  wire level = samples[1];

  always @(posedge clk) begin
    samples <= {samples[0], rx};
    if (ready) valid <= 1'b0;
    if (bits_left == 0) begin
      // Each bit is read in its middle.
      cycles_left <= BIT_CYCLES / 2;
      if (!level) bits_left <= 10;
    end else if (cycles_left != 0) cycles_left <= cycles_left - 1;
    else begin
      cycles_left <= BIT_CYCLES - 1;
      bits_left <= bits_left == 10 && level ? 0 : bits_left - 1;
      shifted <= {level, shifted[7:1]};
      if (bits_left == 1 && level && (!valid || ready)) {valid, data} <= {1'b1, shifted};
    end
  end
endmodule

module uart_sender #(
  parameter BIT_CYCLES = 104
) (
  input  wire clk,
  output wire tx,
  input  wire [7:0] data,
  input  wire valid,
  output wire ready
);
  reg [8:0] frame = 9'h1ff;
  reg [3:0] bits_left = 0;
  reg [$clog2(BIT_CYCLES)-1:0] cycles_left = 0;

  assign tx = frame[0];
  assign ready = bits_left == 0;

  always @(posedge clk)
    if (ready) begin
      cycles_left <= BIT_CYCLES - 1;
      if (valid) {frame, bits_left} <= {data, 1'b0, 4'd10};
    end else if (cycles_left != 0) cycles_left <= cycles_left - 1;
    else begin
      cycles_left <= BIT_CYCLES - 1;
      {frame, bits_left} <= {1'b1, frame[8:1], bits_left - 4'd1};
    end
endmodule
