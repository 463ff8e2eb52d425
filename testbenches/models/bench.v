// The clock, the reset and the verdict of a bench. A bench acts on falling edges.
module bench #(
    parameter PATIENCE = 20000
) (
    output reg clock,
    output reg reset
);
  integer cycle = 0;

  initial begin
    clock = 0;
    reset = 1;
    #22 reset = 0;
  end

  always #5 clock <= !clock;

  always @(posedge clock) begin
    cycle <= cycle + 1;
    if (cycle == PATIENCE) check(0, "the bench ends in time");
  end

  task automatic check(input holds, input [8*64-1:0] claim);
    if (holds !== 1) $fatal(1, "FAIL in cycle %0d: %0s", cycle, claim);
  endtask

  task pass;
    begin
      @(negedge clock) $display("PASS");
      $finish;
    end
  endtask
endmodule
