// The other end of a stream for `ssi2v sim`. It offers or takes just as many elements as the program accesses.
module stream$model #(
  parameter NUMBER = 0,
  parameter WIDTH = 1,
  parameter DEPTH = 1,
  parameter CALLS = 1,
  parameter IS_SOURCE = 0,
  parameter HAS_CLOCK = 1,
  parameter [31:0] SEED = 1,
  parameter STALLS = 0,
  // A free-running design goes on to its next call by itself, so even a sink must stop at the end of this one.
  parameter IS_FREE = 0,
  // The contents before each call, one after another, and how many elements each call accesses.
  parameter IMAGES = "",
  parameter COUNTS = ""
) (
  input wire clk, rst,
  // The model's half of the handshake, and the design's.
  output wire own,
  input wire other,
  output wire [WIDTH-1:0] offered,
  input wire [WIDTH-1:0] given,
  input wire last,
  input wire [31:0] call,
  input wire load, dump,
  output wire has_streamed
);
  reg [WIDTH-1:0] images [0:CALLS*DEPTH-1];
  reg [WIDTH-1:0] words [0:DEPTH-1];
  reg [31:0] counts [0:CALLS-1];
  reg [31:0] state = SEED + 77 * NUMBER, moved = 0;
  reg [WIDTH:0] waiting;
  wire is_offering;
  integer index;

  assign has_streamed = moved == counts[call];
  assign offered = is_offering ? images[call*DEPTH + moved] : {WIDTH{1'bx}};

  initial begin
    $readmemh(IMAGES, images);
    $readmemh(COUNTS, counts);
  end

  task fail(input [8*64-1:0] why);
    begin
      $display("\n@ssi2v@ fail #%0d %0s", NUMBER, why);
      $finish;
    end
  endtask

  always @(posedge load)
    for (index = 0; index < DEPTH; index = index + 1) words[index] = images[call*DEPTH + index];

  always @(posedge dump) begin
    if (moved != counts[call]) fail("has not moved as many elements as the program accesses");
    $write("\n@ssi2v@ array %0d", NUMBER);
    for (index = 0; index < DEPTH; index = index + 1) $write(" %h", words[index]);
    $write("\n");
  end

  task receive;
    begin
      if (last !== (moved + 1 == counts[call])) fail("has tlast on the wrong element");
      words[moved] = given;
    end
  endtask

  generate
    if (HAS_CLOCK) begin : clocked
      reg is_willing = 0, was_refused = 0;

      assign own = is_willing && !(IS_FREE && (rst || load)) && (!IS_SOURCE && !IS_FREE || moved < counts[call]);
      assign is_offering = own;

      always @(posedge clk) begin
        state <= state * 1664525 + 1013904223;
        if (!IS_SOURCE || !own || other) is_willing <= !STALLS || state[31:29] > 2;
        {was_refused, waiting} <= {!IS_SOURCE && !rst && other && !own, last, given};
        if (rst || load) moved <= 0;
        else if (other !== 0 && other !== 1) fail("has a handshake that is x");
        else if (was_refused && (!other || {last, given} !== waiting)) fail("changes before it is taken");
        else if (own && other) begin
          if (!IS_SOURCE) receive;
          moved <= moved + 1;
        end
      end
    end else begin : clockless
      // It looks once in a nanosecond, and then may rest for up to 63.
      reg phase = 0, is_due = 0, is_running = 0;
      reg [5:0] rest = 0;

      assign own = phase;
      assign is_offering = is_due && phase != other;

      always @(posedge load) {moved, is_running} = 1;
      always @(posedge dump) is_running = 0;

      always begin
        #1 state = state * 1664525 + 1013904223;
        if (rst) {phase, is_due, is_running, rest} = 0;
        else if (other !== 0 && other !== 1) fail("has a handshake that is x");
        else if (is_due && !IS_SOURCE && {last, given} !== waiting) fail("changes before it is taken");
        else if (rest != 0) begin
          rest = rest - 1;
          if (rest == 0 && !IS_SOURCE) {moved, is_due} = {moved + 32'd1, 1'b0};
          if (rest == 0) phase = !phase;
        end else if (IS_SOURCE && is_due) begin
          if (phase == other) {moved, is_due} = {moved + 32'd1, 1'b0};
        end else if ((IS_SOURCE || phase != other) && (!IS_SOURCE && !IS_FREE || is_running && moved < counts[call])) begin
          {is_due, waiting, rest} = {1'b1, last, given, STALLS ? state[31:26] | 6'd1 : 6'd1};
          if (!IS_SOURCE) receive;
        end
      end
    end
  endgenerate
endmodule
