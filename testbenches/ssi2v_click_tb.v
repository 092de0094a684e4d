// Three senders make requests at random moments, and the pulse follows `go` after a random time. There must be one
// pulse for each complete set of requests, and none before. A reset then has to silence the cell.
module ssi2v_click_tb;
  reg rst = 1, pulse = 0;
  reg [2:0] request = 0;
  wire go, phase;
  integer seed = 1, pulses = 0, requests = 0, errors = 0;
  genvar index;

  ssi2v_click #(.INPUTS(3)) dut (.rst(rst), .request(request), .go(go), .pulse(pulse), .phase(phase));

  always @(go) pulse <= #(1 + $unsigned($random(seed)) % 4) go;

  for (index = 0; index < 3; index = index + 1) begin : sender
    initial repeat (1001) begin
      wait (!rst && phase == request[index]) #(5 + $unsigned($random(seed)) % 20);
      request[index] = !request[index];
      requests = requests + 1;
    end
  end

  always @(posedge pulse) begin
    pulses = pulses + 1;
    errors = errors + (requests != 3 * pulses);
  end

  initial begin
    #10 rst = 0;
    #100000 errors = errors + ({phase, go} !== 2'b10);
    rst = 1;
    #10 errors = errors + ({phase, go} !== 2'b00);
    if (errors == 0 && pulses == 1001) $display("pass");
    else $display("fail: %0d errors in %0d pulses", errors, pulses);
    $finish;
  end
endmodule
