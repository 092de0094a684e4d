// Types two lines at the board example, as a terminal at 115200 baud would, and prints the answers.
`timescale 1ns / 1ps
module icebreaker_tb;
  localparam real BIT = 1e9 / 115200;
  reg clk = 0, rx = 1;
  reg [7:0] received = 0;
  wire tx;
  integer sent, heard;

  icebreaker board (.clk(clk), .button_n(1'b1), .rx(rx), .tx(tx));
  always #41.667 clk = !clk;

  task send(input [7:0] character);
    for (sent = 0; sent < 10; sent = sent + 1) begin
      rx = {1'b1, character, 1'b0} >> sent;
      #(BIT);
    end
  endtask

  always @(negedge tx) if ($time > BIT) begin
    #(BIT / 2);
    for (heard = 0; heard < 8; heard = heard + 1) #(BIT) received[heard] = tx;
    #(BIT) $write("%c", tx === 1 ? received : "?");
  end

  reg [7:0] digit;
  initial begin
    #(2 * BIT);
    for (digit = "1"; digit <= "9"; digit = digit + 1) send(digit);
    repeat (2) begin
      send(13);
      #(110 * BIT);
    end
    $finish;
  end
endmodule
