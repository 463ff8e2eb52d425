// jass gen --block top --block endpoint --block restorer --preset fpga --set memory.size=4KiB --set l2.size=512 --set l2.ways=1
// uses: ../constraints/ulx3s.v ../constraints/ulx3s_cache.v ../constraints/reporter.v
// uses: models/bench.v models/terminal.v models/dram.v models/nvm.v models/self_test.v
//
// The board's self-test passes, and says so on its pins.
module ulx3s_tb;
  wire clock, uart_tx, wifi_gpio0;
  wire [7:0] leds;

  ulx3s board (.clock(clock), .leds(leds), .uart_tx(uart_tx), .wifi_gpio0(wifi_gpio0));
  always @(posedge clock) if (wifi_gpio0 !== 1) $fatal(1, "FAIL: wifi_gpio0 is not held high");
  terminal #(.HERTZ(25_000_000)) terminal (.clock(clock), .leds(leds), .uart_tx(uart_tx));
endmodule
