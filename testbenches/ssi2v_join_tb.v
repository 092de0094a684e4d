// Three senders offer events at random, and a receiver takes them at random. All four must count the same.
module ssi2v_join_tb;
  reg [2:0] in_valid = 0;
  reg out_ready = 0;
  wire in_ready, out_valid;
  integer seed = 1, offered = 0, received = 0, errors = 0, index;

  ssi2v_join #(.INPUTS(3)) dut (.in_valid(in_valid), .in_ready(in_ready), .out_valid(out_valid), .out_ready(out_ready));

  initial begin
    repeat (5000) begin
      for (index = 0; index < 3; index = index + 1)
        if (!in_valid[index] && $random(seed) % 3 == 0) begin
          in_valid[index] = 1;
          offered = offered + 1;
        end
      out_ready = $random(seed);
      // The output must not wait for the receiver to be ready.
      #1 errors = errors + (out_valid !== (in_valid == 3'b111));
      received = received + (out_valid && out_ready);
      if (in_ready) in_valid = 0;
      errors = errors + (offered !== 3 * received + in_valid[0] + in_valid[1] + in_valid[2]);
    end
    if (errors == 0 && received > 500) $display("pass");
    else $display("fail: %0d errors in %0d events", errors, received);
    $finish;
  end
endmodule
