// What the C++ sees of a SoC: its pins, and the traffic at jass_ram's ports.
// With LITEX defined the SoC is that of the LiteX tutorial, and with PLAIN its RAM is plain_ram.v.
module bench (
    input clock,
    input reset,
    input restart,
    input power_fail,
    input button,
    output spi_cs_n,
    output spi_sck,
    output spi_mosi,
    input spi_miso,
    output uart_tx,
    output [31:0] leds,
    output booting,
    output waiting,
    output stored,
    output [29:0] store_address,
    output [3:0] store_select,
    output [31:0] store_data,
    output triggered,
    output due,
    output [31:0] committed,
    output [31:0] pending_pages,
    output [31:0] spared_pages,
    input [29:0] peek_address,
    output [31:0] peek_data
);
`ifdef LITEX
  ulx3s soc (
      .clk25(clock), .serial_tx(uart_tx), .serial_rx(1'b1), .fram_cs_n(spi_cs_n),
      .fram_clk(spi_sck), .fram_mosi(spi_mosi), .fram_miso(spi_miso), .power_fail(power_fail)
  );
  assign leds = 0;
`else
  soc #(.BIT_CYCLES(`BIT_CYCLES)) soc (
      .clock(clock), .reset(reset), .restart(restart), .power_fail(power_fail), .button(button),
      .spi_cs_n(spi_cs_n), .spi_sck(spi_sck), .spi_mosi(spi_mosi), .spi_miso(spi_miso),
      .uart_tx(uart_tx), .leds(leds)
  );
  // While the CPU alone is reset, a debugger loads the next firmware.
  always @(posedge clock) if (restart) $readmemh("next.hex", soc.rom);
`endif

  wire asked = soc.jass_ram.front_cyc && soc.jass_ram.front_stb;
  assign booting = soc.jass_ram.cpu_reset;
  assign waiting = asked && !soc.jass_ram.front_ack;
  assign stored = asked && soc.jass_ram.front_we && soc.jass_ram.front_ack;
  assign store_address = soc.jass_ram.front_adr;
  assign store_select = soc.jass_ram.front_sel;
  assign store_data = soc.jass_ram.front_dat_w;
  assign triggered =
      soc.jass_ram.registers_ack && soc.jass_ram.registers_we && soc.jass_ram.registers_adr == 4;
  assign due = soc.jass_ram.irq;

`ifdef PLAIN
  assign {committed, pending_pages, spared_pages, peek_data} = 0;
`else
  assign committed = soc.jass_ram.u_sequencer.committed;
  assign pending_pages = soc.jass_ram.u_tracker.pending;
  assign spared_pages = soc.jass_ram.u_tracker.spared;
  assign peek_data = {
    soc.jass_ram.u_back_end.lanes_3[peek_address],
    soc.jass_ram.u_back_end.lanes_2[peek_address],
    soc.jass_ram.u_back_end.lanes_1[peek_address],
    soc.jass_ram.u_back_end.lanes_0[peek_address]
  };
`endif
endmodule
