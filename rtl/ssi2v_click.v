// The two-phase handshake of a group of operations, with no clock. An input has an event while its request differs
// from `phase`. When all have one, `go` rises; a delay line turns that into `pulse`, which clocks the group's
// registers and flips `phase`. That one transition acknowledges every input, and requests every output.
module ssi2v_click #(
  parameter INPUTS = 1
) (
  input  wire rst,
  input  wire [INPUTS-1:0] request,
  output wire go,
  input  wire pulse,
  output reg  phase = 1'b0
);
  wire [INPUTS-1:0] in_valid = request ^ {INPUTS{phase}};

  assign go = &in_valid && !rst;

  always @(posedge pulse or posedge rst)
    if (rst) phase <= 1'b0;
    else phase <= !phase;
endmodule
