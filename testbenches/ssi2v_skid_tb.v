// Sends numbered words through the queue, with random stalls and resets. None may be lost, doubled or delayed.
module ssi2v_skid_tb;
  reg clk = 0, rst = 1, wants = 0, out_ready = 0;
  wire room, out_valid;
  wire [7:0] out_data;
  reg [7:0] sent = 0, received = 0;
  wire [7:0] held = sent - received;
  integer seed = 1, errors = 0, words = 0, full = 0;

  ssi2v_skid #(.WIDTH(8)) dut (
    .clk(clk), .rst(rst), .push(wants && room), .in_data(sent), .room(room),
    .out_valid(out_valid), .out_ready(out_ready), .out_data(out_data)
  );

  always @(posedge clk) begin
    errors = errors + (out_valid !== (held != 0)) + (room !== (held != 2)) + (out_valid && out_data !== received);
    full = full + !room;
    words = words + (out_valid && out_ready);
    if (wants && room) sent <= sent + 1;
    if (out_valid && out_ready) received <= received + 1;
    if (rst) {sent, received} <= 0;
    rst <= $random(seed) % 50 == 0;
    wants <= $random(seed) % 3 != 0;
    out_ready <= $random(seed);
  end

  initial begin
    repeat (10000) #1 clk = !clk;
    if (errors == 0 && words > 1000 && full > 100) $display("pass");
    else $display("fail: %0d errors in %0d words, %0d cycles full", errors, words, full);
    $finish;
  end
endmodule
