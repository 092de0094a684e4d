// An array parameter's RAM for `ssi2v sim`. It answers x wherever a real one promises nothing.
module ram$model #(
  parameter NUMBER = 0,
  parameter WIDTH = 1,
  parameter DEPTH = 1,
  parameter CALLS = 1,
  // The contents before each call, one after another.
  parameter IMAGES = ""
) (
  input wire clk0, ce0, we0,
  input wire clk1, ce1, we1,
  input wire [31:0] address0, address1,
  input wire [WIDTH-1:0] d0, d1,
  output reg [WIDTH-1:0] q0, q1,
  input wire [31:0] call,
  input wire load, dump
);
  reg [WIDTH-1:0] images [0:CALLS*DEPTH-1];
  reg [WIDTH-1:0] words [0:DEPTH-1];
  integer index;

  initial $readmemh(IMAGES, images);

  always @(posedge load)
    for (index = 0; index < DEPTH; index = index + 1) words[index] = images[call*DEPTH + index];

  always @(posedge dump) begin
    $write("\n@ssi2v@ array %0d", NUMBER);
    for (index = 0; index < DEPTH; index = index + 1) $write(" %h", words[index]);
    $write("\n");
  end

  task automatic access(input ce, input we, input [31:0] address, input [WIDTH-1:0] d, output [WIDTH-1:0] q);
    reg meet;
    begin
      meet = clk0 && clk1 && ce0 && ce1 && address0 == address1;
      if (ce !== 1 || we !== 0 && (we !== 1 || (address < DEPTH) !== 1 || dump)) begin
        $display("\n@ssi2v@ fail #%0d gets a write that is unknown, out of range or late", NUMBER);
        $finish;
      end
      if (we) words[address] = meet && we0 && we1 ? {WIDTH{1'bx}} : d;
      q = we || meet && (we0 || we1) || address >= DEPTH ? {WIDTH{1'bx}} : words[address];
    end
  endtask

  reg [WIDTH-1:0] read0, read1;

  always @(posedge clk0) if (ce0 !== 0) begin
    access(ce0, we0, address0, d0, read0);
    q0 <= read0;
  end

  always @(posedge clk1) if (ce1 !== 0) begin
    access(ce1, we1, address1, d1, read1);
    q1 <= read1;
  end
endmodule
