// Drives the cell with a random caller and a random datapath, and compares it with a model of three states.
module ssi2v_call_tb;
  localparam IDLE = 0, RUNNING = 1, FINISHED = 2;

  reg clk = 0, rst = 1, start_valid = 0, done_ready = 0, finish = 0, working = 0;
  wire start_ready, done_valid, start;
  integer seed = 1, state = IDLE, calls = 0, abandoned = 0, errors = 0;

  ssi2v_call dut (
    .clk(clk), .rst(rst), .start_valid(start_valid), .start_ready(start_ready), .done_valid(done_valid),
    .done_ready(done_ready), .start(start), .finish(finish), .working(working)
  );

  function one_in(input integer count);
    one_in = $unsigned($random(seed)) % count == 0;
  endfunction

  wire takes = state == IDLE && !rst && start_valid;
  wire is_done = state == FINISHED && !working;

  initial begin
    repeat (5000) begin
      // A datapath of one stage finishes on the edge that starts it.
      #1 finish = (takes || state == RUNNING) && one_in(3);
      #1 if ({start_ready, start, done_valid} !== {state == IDLE && !rst, takes, is_done}) begin
        $display("at %0t, in state %0d: start_ready %b, start %b, done_valid %b", $time, state, start_ready, start,
                 done_valid);
        errors = errors + 1;
      end
      clk = 1;
      #1 clk = 0;
      if (rst) begin
        abandoned = abandoned + (state != IDLE);
        state = IDLE;
      end else if (is_done && done_ready) begin
        calls = calls + 1;
        state = IDLE;
      end else if (finish) state = FINISHED;
      else if (takes) state = RUNNING;
      rst = one_in(40);
      start_valid = one_in(2);
      done_ready = one_in(2);
      working = state != IDLE && (working || finish || state == RUNNING) && !one_in(3);
    end
    if (errors == 0 && calls > 100 && abandoned > 10) $display("pass");
    else $display("fail: %0d errors in %0d calls, %0d abandoned", errors, calls, abandoned);
    $finish;
  end
endmodule
