// A small SoC whose RAM is jass_ram: a CPU, a ROM, a UART, LEDs and a button, on Wishbone.
//
//   0x0000_0000  the ROM, from firmware.hex
//   0x4000_0000  jass_ram
//   0x8000_0000  its registers
//   0xc000_0000  the UART: write a byte. A read gives the button in bit 1, and busy in bit 0
//   0xc000_0004  the LEDs
module soc #(
    parameter BIT_CYCLES = 217
) (
    input clock,
    input reset,
    // Resets the CPU alone, as a debugger or a watchdog might.
    input restart,
    input power_fail,
    input button,
    output spi_cs_n,
    output spi_sck,
    output spi_mosi,
    input spi_miso,
    output uart_tx,
    output reg [31:0] leds
);
  wire cpu_reset, irq, stb, we, ram_ack, ram_err, registers_ack, registers_err;
  wire [29:0] adr;
  wire [3:0] sel;
  wire [31:0] dat_w, ram_data, registers_data;
  wire [1:0] region = adr[29:28];
  reg local_ack;
  reg [31:0] rom_data, device_data;

  cpu cpu (
      .clock(clock), .reset(reset || restart || cpu_reset), .irq(irq), .stb(stb), .we(we),
      .adr(adr), .sel(sel), .dat_w(dat_w),
      .dat_r(region == 0 ? rom_data : region == 1 ? ram_data : region == 2 ? registers_data : device_data),
      .ack(local_ack || ram_ack || ram_err || registers_ack || registers_err)
  );

  jass_ram jass_ram (
      .clock(clock), .reset(reset), .ram_ready(1'b1), .power_fail(power_fail), .irq(irq),
      .cpu_reset(cpu_reset),
      .front_cyc(stb), .front_stb(region == 1), .front_we(we), .front_adr(adr), .front_sel(sel),
      .front_dat_w(dat_w), .front_dat_r(ram_data), .front_ack(ram_ack), .front_err(ram_err),
      .registers_cyc(stb), .registers_stb(region == 2), .registers_we(we),
      .registers_adr(adr[3:0]), .registers_sel(sel), .registers_dat_w(dat_w),
      .registers_dat_r(registers_data), .registers_ack(registers_ack),
      .registers_err(registers_err),
      .spi_cs_n(spi_cs_n), .spi_sck(spi_sck), .spi_mosi(spi_mosi), .spi_miso(spi_miso)
  );

  reg [31:0] rom[0:2047];
  initial $readmemh("firmware.hex", rom);
  always @(posedge clock) rom_data <= rom[adr[10:0]];

  // The frame goes out from its lowest bit, and leaves ones behind.
  reg [9:0] frame;
  reg [3:0] bits_left;
  reg [15:0] cycles_left;
  wire device_write = stb && we && region == 3 && !local_ack;
  assign uart_tx = frame[0];

  always @(posedge clock) begin
    local_ack <= stb && !local_ack && (region == 0 || region == 3);
    device_data <= {30'd0, button, bits_left != 0};
    cycles_left <= cycles_left - 1;
    if (device_write && adr[0]) leds <= dat_w;
    if (device_write && !adr[0]) begin
      frame <= {1'b1, dat_w[7:0], 1'b0};
      bits_left <= 10;
      cycles_left <= BIT_CYCLES - 1;
    end else if (bits_left != 0 && cycles_left == 0) begin
      frame <= {1'b1, frame[9:1]};
      bits_left <= bits_left - 1;
      cycles_left <= BIT_CYCLES - 1;
    end
    if (reset) {local_ack, frame, bits_left, leds} <= {1'b0, 10'h3ff, 4'd0, 32'd0};
  end
endmodule
