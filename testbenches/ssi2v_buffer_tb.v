// Sends numbered events through both kinds of buffer, with random stalls and resets. None may be lost or doubled.
module ssi2v_buffer_tb;
  reg clk = 0;
  integer errors = 0, events = 0, overlaps = 0;
  genvar eager;

  for (eager = 0; eager < 2; eager = eager + 1) begin : kind
    reg rst = 1, in_valid = 0, out_ready = 0;
    wire in_ready, out_valid;
    integer seed = 1 + eager, sent = 0, held = 0, received = 0;

    ssi2v_buffer #(.EAGER(eager)) dut (
      .clk(clk), .rst(rst), .in_valid(in_valid), .in_ready(in_ready), .out_valid(out_valid), .out_ready(out_ready)
    );

    always @(posedge clk) begin
      errors = errors + (out_valid !== (sent != received));
      errors = errors + (in_ready !== (sent == received || eager && out_ready));
      if (out_valid && out_ready) begin
        errors = errors + (held != received);
        overlaps = overlaps + (in_valid && in_ready);
        events = events + 1;
        received = received + 1;
      end
      if (in_valid && in_ready) begin
        held = sent;
        sent = sent + 1;
      end
      if (rst) received = sent;
      rst <= $random(seed) % 50 == 0;
      in_valid <= in_valid && !in_ready || $random(seed) % 2 == 0;
      out_ready <= $random(seed);
    end
  end

  initial begin
    repeat (10000) #1 clk = !clk;
    if (errors == 0 && events > 1000 && overlaps > 100) $display("pass");
    else $display("fail: %0d errors in %0d events, %0d overlaps", errors, events, overlaps);
    $finish;
  end
endmodule
