// PicoRV32 with multiply, divide and interrupts. The interrupt is its line 3, which follows the level.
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
  wire valid;
  wire [31:0] address;
  assign stb = valid && !reset;
  assign we = sel != 0;
  assign adr = address[31:2];

  picorv32 #(
      .ENABLE_MUL(1), .ENABLE_DIV(1), .ENABLE_IRQ(1), .BARREL_SHIFTER(1), .LATCHED_IRQ(~32'd8)
  ) picorv32 (
      .clk(clock), .resetn(!reset), .irq({28'd0, irq, 3'd0}), .mem_valid(valid), .mem_ready(ack),
      .mem_addr(address), .mem_wdata(dat_w), .mem_wstrb(sel), .mem_rdata(dat_r),
      .pcpi_wr(1'b0), .pcpi_rd(32'd0), .pcpi_wait(1'b0), .pcpi_ready(1'b0)
  );
endmodule
