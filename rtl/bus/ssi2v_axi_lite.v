// An AXI4-Lite slave that makes one access at a time. `access` is high for one cycle, in which `refused` tells its
// fate. `read_data` counts in the cycle after. The other outputs hold for both.
module ssi2v_axi_lite #(
  parameter BITS = 4
) (
  input  wire clk,
  input  wire rst,
  input  wire [BITS-1:0] awaddr,
  input  wire awvalid,
  output wire awready,
  input  wire [31:0] wdata,
  input  wire [3:0] wstrb,
  input  wire wvalid,
  output wire wready,
  output wire [1:0] bresp,
  output reg  bvalid = 1'b0,
  input  wire bready,
  input  wire [BITS-1:0] araddr,
  input  wire arvalid,
  output wire arready,
  output reg  [31:0] rdata = 32'd0,
  output wire [1:0] rresp,
  output reg  rvalid = 1'b0,
  input  wire rready,

  output reg  access = 1'b0,
  output reg  write = 1'b0,
  output reg  [BITS-1:0] address = {BITS{1'b0}},
  output reg  [31:0] write_data,
  output reg  [3:0] bytes,
  input  wire refused,
  input  wire [31:0] read_data
);
  reg answer = 1'b0, failed = 1'b0;
  // A read and a write that wait together take turns.
  wire writes = awvalid && wvalid && !(arvalid && write);
  wire begins = (writes || arvalid) && !(access || answer || bvalid || rvalid);

  assign {awready, wready} = {2{access && write}};
  assign arready = access && !write;
  assign {bresp, rresp} = {2{failed, 1'b0}};

  always @(posedge clk) begin
    if (begins) {write, address, write_data, bytes} <= {writes, writes ? awaddr : araddr, wdata, wstrb};
    if (access) failed <= refused;
    if (answer && !write) rdata <= failed ? 32'd0 : read_data;
    {access, answer} <= {begins, access};
    bvalid <= answer && write || bvalid && !bready;
    rvalid <= answer && !write || rvalid && !rready;
    if (rst) {access, answer, bvalid, rvalid} <= 4'd0;
  end
endmodule
