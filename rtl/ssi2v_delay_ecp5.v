// A matched delay on the ECP5: a chain of LUTs that synthesis keeps, and in simulation the time that it stands for.
module ssi2v_delay_ecp5 #(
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
      (* keep *) LUT4 #(.INIT(16'hff00)) lut (.A(1'b0), .B(1'b0), .C(1'b0), .D(taps[index]), .Z(taps[index+1]));
    end
  endgenerate
`else
  assign #(PICOSECONDS / 1000.0) late = early;
`endif
endmodule
