// Stands in for jass_ram when its cost in time is measured: 256 KiB that answer in the next cycle,
// and registers that only ever say READY.
module jass_ram (
    input clock, reset, ram_ready, power_fail, spi_miso,
    output irq, cpu_reset, spi_cs_n, spi_sck, spi_mosi,
    input front_cyc, front_stb, front_we,
    input [29:0] front_adr,
    input [3:0] front_sel,
    input [31:0] front_dat_w,
    output reg [31:0] front_dat_r,
    output reg front_ack,
    output front_err,
    input registers_cyc, registers_stb, registers_we,
    input [3:0] registers_adr, registers_sel,
    input [31:0] registers_dat_w,
    output [31:0] registers_dat_r,
    output reg registers_ack,
    output registers_err
);
  assign {irq, cpu_reset, spi_cs_n, spi_sck, spi_mosi, front_err, registers_err} = 7'b0010000;
  assign registers_dat_r = registers_adr == 5 ? 32'h10 : 0;

  reg [31:0] words[0:65535];
  integer lane;
  always @(posedge clock) begin
    front_ack <= !reset && front_cyc && front_stb && !front_ack;
    registers_ack <= !reset && registers_cyc && registers_stb && !registers_ack;
    front_dat_r <= words[front_adr[15:0]];
    for (lane = 0; lane < 4; lane = lane + 1)
      if (front_cyc && front_stb && front_we && front_sel[lane])
        words[front_adr[15:0]][8*lane+:8] <= front_dat_w[8*lane+:8];
  end
endmodule
