// A matched delay on the iCE40: a chain of LUTs that synthesis keeps, and in simulation the time that it stands for.
module ssi2v_delay_ice40 #(
  parameter LUTS = 1,
  parameter PICOSECONDS = 0
) (
  input  wire early,
  output wire late
);
`ifdef SYNTHESIS
  wire [LUTS:0] taps;
  genvar index;

  assign taps[0] = early;
  assign late = taps[LUTS];
  generate
    for (index = 0; index < LUTS; index = index + 1) begin : chain
      (* keep *) SB_LUT4 #(.LUT_INIT(16'hff00)) lut (.I0(1'b0), .I1(1'b0), .I2(1'b0), .I3(taps[index]), .O(taps[index+1]));
    end
  endgenerate
`else
  assign #(PICOSECONDS / 1000.0) late = early;
`endif
endmodule
