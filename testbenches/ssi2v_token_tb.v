// Passes one event round a ring through each kind of cell, with random stalls and resets. It must stay one event.
module ssi2v_token_tb;
  reg clk = 0;
  integer errors = 0, rounds = 0, bypasses = 0;
  genvar number;

  for (number = 0; number < 4; number = number + 1) begin : kind
    localparam FULL = number % 2, EAGER = number / 2;
    reg rst = 1, is_away = !FULL, returns = 0, out_ready = 0;
    wire out_valid;
    wire in_valid = is_away && returns, leaves = out_valid && out_ready;
    integer seed = 1 + number;

    ssi2v_token #(.FULL(FULL), .EAGER(EAGER)) dut (
      .clk(clk), .rst(rst), .in_valid(in_valid), .out_valid(out_valid), .out_ready(out_ready)
    );

    always @(posedge clk) begin
      errors = errors + (out_valid !== (!is_away || EAGER && in_valid));
      rounds = rounds + leaves;
      bypasses = bypasses + (leaves && in_valid);
      is_away <= rst ? !FULL : leaves || is_away && !in_valid;
      rst <= $random(seed) % 50 == 0;
      returns <= $random(seed);
      out_ready <= $random(seed);
    end
  end

  initial begin
    repeat (10000) #1 clk = !clk;
    if (errors == 0 && rounds > 1000 && bypasses > 100) $display("pass");
    else $display("fail: %0d errors in %0d rounds, %0d bypasses", errors, rounds, bypasses);
    $finish;
  end
endmodule
