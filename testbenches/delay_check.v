// Flips a delay line's input at random moments. Each change must come out just PICOSECONDS later.
`timescale 1ns / 1ps
module delay_check #(
  parameter PICOSECONDS = 1
) (
  output reg early = 0,
  input wire late
);
  integer seed = 1, errors = 0;

  initial begin
    repeat (500) begin
      #(PICOSECONDS / 1000.0 + $unsigned($random(seed)) % 9) early = !early;
      #((PICOSECONDS - 1) / 1000.0) errors = errors + (late !== !early);
      #0.002 errors = errors + (late !== early);
    end
    if (errors == 0) $display("pass");
    else $display("fail: %0d errors", errors);
    $finish;
  end
endmodule
