// The example on a ULX3S, with an SPI FRAM on header J1. ulx3s.lpf has the pins.
module ulx3s (
    input clock,
    input power_fail,
    input button,
    output spi_cs_n,
    output spi_sck,
    output spi_mosi,
    input spi_miso,
    output uart_tx,
    output [7:0] leds,
    output wifi_gpio0
);
  // While this pin is low, the board's ESP32 takes over the FPGA.
  assign wifi_gpio0 = 1;

  reg [4:0] age = 0;
  always @(posedge clock) age <= age + {4'd0, !age[4]};

  wire [31:0] shown;
  assign leds = shown[7:0];
  soc #(.BIT_CYCLES(25_000_000 / 115_200)) soc (
      .clock(clock), .reset(!age[4]), .restart(1'b0), .power_fail(power_fail), .button(button),
      .spi_cs_n(spi_cs_n), .spi_sck(spi_sck), .spi_mosi(spi_mosi), .spi_miso(spi_miso),
      .uart_tx(uart_tx), .leds(shown)
  );
endmodule
