`include "delay_check.v"

module ssi2v_delay_ice40_tb;
  wire early, late;

  ssi2v_delay_ice40 #(.LUTS(5), .PICOSECONDS(2345)) dut (.early(early), .late(late));
  delay_check #(.PICOSECONDS(2345)) check (.early(early), .late(late));
endmodule
