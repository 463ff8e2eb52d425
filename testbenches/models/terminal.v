// Judges a board design through its pins alone, so that it also serves after synthesis. It reads
// the UART as a terminal would, and passes once RECOVERIES (at most 9) have been checked.
module terminal #(
    parameter HERTZ = 12_000_000,
    parameter RECOVERIES = 3
) (
    output clock,
    input [7:0] leds,
    input uart_tx
);
  localparam BIT_CYCLES = HERTZ / 1_000_000;

  reg [7:0] character;
  reg [8*16-1:0] text;
  integer position;

  bench #(.PATIENCE(100000)) bench (.clock(clock), .reset());

  initial
    forever begin
      repeat (16) begin
        @(negedge clock);
        while (uart_tx !== 0) @(negedge clock);
        repeat (BIT_CYCLES / 2) @(negedge clock);
        for (position = 0; position < 8; position = position + 1) begin
          repeat (BIT_CYCLES) @(negedge clock);
          character[position] = uart_tx;
        end
        repeat (BIT_CYCLES) @(negedge clock);
        bench.check(uart_tx, "a character ends in a stop bit");
        text = {text[8*15-1:0], character};
      end
      $write("uart: %s", text);
      bench.check(text[8*16-1-:40] == "PASS " && !leds[7], "no recovery is wrong");
      if (text[8*11-1-:32] >= "0000" + RECOVERIES) begin
        bench.check(text[8*6-1-:32] >= "0002" && leds[6], "checkpoints were recovered");
        bench.pass;
      end
    end
endmodule
