// jass gen --block scheduler --block committer --block restorer --preset fpga --set memory.size=4KiB
// uses: ../constraints/hx8k.v ../constraints/reporter.v
// uses: models/bench.v models/terminal.v models/dram.v models/nvm.v models/self_test.v
//
// The board's self-test passes, and says so on its pins.
module hx8k_tb;
  wire clock, uart_tx;
  wire [7:0] leds;

  hx8k board (.clock(clock), .leds(leds), .uart_tx(uart_tx));
  terminal #(.RECOVERIES(5)) terminal (.clock(clock), .leds(leds), .uart_tx(uart_tx));
endmodule
