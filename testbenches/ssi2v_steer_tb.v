// Pulses come at random moments, and the condition changes at will between them. The request must flip once for each
// pulse on which the condition holds, and at no other time.
module ssi2v_steer_tb;
  reg rst = 0, pulse = 0, condition = 0, expected = 0;
  wire request;
  integer seed = 1, events = 0, errors = 0;

  ssi2v_steer dut (.rst(rst), .pulse(pulse), .condition(condition), .request(request));

  task pause;
    #(1 + $unsigned($random(seed)) % 8) errors = errors + (request !== expected);
  endtask

  initial begin
    repeat (3000) begin
      pause;
      pulse = 1;
      expected = expected ^ condition;
      events = events + condition;
      repeat (2) begin
        pause;
        condition = $random(seed);
        pause;
        pulse = 0;
      end
      if ($random(seed) % 30 == 0) begin
        {rst, expected} = 2'b10;
        pause;
        rst = 0;
      end
    end
    if (errors == 0 && events > 1000) $display("pass");
    else $display("fail: %0d errors in %0d events", errors, events);
    $finish;
  end
endmodule
