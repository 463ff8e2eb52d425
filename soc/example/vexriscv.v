// VexRiscv's default form, with its two buses on one. The interrupt is its line 3.
module cpu (
    input clock,
    input reset,
    input irq,
    output stb,
    output we,
    output [29:0] adr,
    output [3:0] sel,
    output [31:0] dat_w,
    input [31:0] dat_r,
    input ack
);
  wire fetch_stb, data_stb, data_we;
  wire [29:0] fetch_adr, data_adr;

  // The bus stays with the data port until only the other wants it.
  reg fetching;
  always @(posedge clock) fetching <= !reset && fetch_stb && (fetching || !data_stb);
  assign stb = !reset && (fetching ? fetch_stb : data_stb);
  assign we = !fetching && data_we;
  assign adr = fetching ? fetch_adr : data_adr;

  VexRiscv vexriscv (
      .clk(clock), .reset(reset), .externalResetVector(32'd0), .timerInterrupt(1'b0),
      .softwareInterrupt(1'b0), .externalInterruptArray({28'd0, irq, 3'd0}),
      .iBusWishbone_STB(fetch_stb), .iBusWishbone_ADR(fetch_adr), .iBusWishbone_DAT_MISO(dat_r),
      .iBusWishbone_ACK(ack && fetching), .iBusWishbone_ERR(1'b0),
      .dBusWishbone_STB(data_stb), .dBusWishbone_WE(data_we), .dBusWishbone_ADR(data_adr),
      .dBusWishbone_SEL(sel), .dBusWishbone_DAT_MOSI(dat_w), .dBusWishbone_DAT_MISO(dat_r),
      .dBusWishbone_ACK(ack && !fetching), .dBusWishbone_ERR(1'b0)
  );
endmodule
