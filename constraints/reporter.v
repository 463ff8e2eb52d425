// Shows how the self-test is going, on eight LEDs and a UART (1,000,000 baud, 8N1).
//
// The UART repeats a line such as "PASS 0012 004b": the verdict so far, then in hexadecimal the
// recoveries that were checked and the last epoch recovered. LED 7 is lit after any failure, LED 6
// while there has been a recovery of a checkpoint and no failure, and the rest count recoveries.
module reporter #(
    parameter HERTZ = 12_000_000
) (
    input clock,
    input failed,
    input [15:0] recoveries,
    input [15:0] epoch,
    output [7:0] leds,
    output uart_tx
);
  localparam integer BIT_CYCLES = HERTZ / 1_000_000;

  reg [7:0] cycles = 0;
  reg [3:0] bits_sent = 0, column = 0;
  reg [9:0] frame = 10'h3ff;
  reg [31:0] digits = 0;
  reg shows_failure = 0, has_epoch = 0;

  wire [31:0] verdict = shows_failure ? "FAIL" : "PASS";
  wire [7:0] digit = {4'd0, digits[31:28]} + (digits[31:28] < 10 ? "0" : "a" - 8'd10);
  wire is_digit = column > 4 && column != 9 && column < 14;
  wire [7:0] character = is_digit ? digit : column < 4 ? verdict[8*(3-column)+:8] :
      column == 14 ? 8'd13 : column == 15 ? "\n" : " ";

  assign uart_tx = frame[0];
  assign leds = {failed, has_epoch && !failed, recoveries[15:10]};

  always @(posedge clock) begin
    if (epoch != 0) has_epoch <= 1;
    cycles <= cycles + 1;
    if (cycles == BIT_CYCLES[7:0] - 1) begin
      cycles <= 0;
      frame <= {1'b1, frame[9:1]};
      bits_sent <= bits_sent + 1;
      if (bits_sent == 9) begin
        bits_sent <= 0;
        frame <= {1'b1, character, 1'b0};
        column <= column + 1;
        if (is_digit) digits <= digits << 4;
        if (column == 15) shows_failure <= failed;
        if (column == 4) digits <= {recoveries, epoch};
      end
    end
  end
endmodule
