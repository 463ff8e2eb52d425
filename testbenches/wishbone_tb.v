// jass gen --block wishbone --block controller --preset fpga
// uses: models/bench.v
// wave: wb_stb wb_we wb_sel bus_valid wb_ack wb_err
//
// Whole words reach the controller's registers, and part of one is refused.
module wishbone_tb;
  wire clock, reset;
  reg wb_cyc = 0, wb_stb = 0, wb_we = 0;
  reg [31:0] wb_dat_w = 0;
  reg [3:0] wb_adr = 0, wb_sel = 0;
  wire wb_ack, wb_err, bus_valid, bus_write;
  wire [31:0] wb_dat_r, bus_write_data, bus_read_data;
  wire [3:0] bus_address;

  bench bench (.clock(clock), .reset(reset));
  jass_wishbone dut (
      .clock(clock), .reset(reset), .wb_cyc(wb_cyc), .wb_stb(wb_stb), .wb_we(wb_we),
      .wb_adr(wb_adr), .wb_sel(wb_sel), .wb_dat_w(wb_dat_w), .wb_dat_r(wb_dat_r), .wb_ack(wb_ack),
      .wb_err(wb_err), .bus_valid(bus_valid), .bus_write(bus_write), .bus_address(bus_address),
      .bus_write_data(bus_write_data), .bus_read_data(bus_read_data)
  );

  jass_controller controller (
      .clock(clock), .reset(reset), .bus_valid(bus_valid), .bus_write(bus_write),
      .bus_address(bus_address), .bus_write_data(bus_write_data), .bus_read_data(bus_read_data),
      .irq(), .request(4'd0), .token(), .flushed(1'd0), .scrub_step(),
      .scrub_granularity(), .hurry(), .clean(), .rush(), .hold(), .allowed(), .regions(30'd0),
      .direct_regions(30'd0), .freeze(), .stage(), .cause(), .target(), .l2_work_0(28'd0),
      .l2_work_1(28'd0), .llc_work_0(28'd0), .llc_work_1(28'd0), .l2_sweep(), .l2_cooling(),
      .l2_swept(2'd0), .llc_sweep(), .llc_cooling(), .llc_swept(2'd0), .memory_caches_done(),
      .memory_gather(), .memory_walk_step(), .memory_speculate(), .memory_period(),
      .memory_forced(), .memory_epoch_number(), .memory_new_pages(32'd0), .memory_old_pages(32'd0),
      .memory_scheduled(32'd0), .memory_touched(32'd0), .memory_committed(1'd0)
  );

  task transfer(input write, input [3:0] register, input [3:0] select, input [31:0] value);
    begin
      {wb_cyc, wb_stb, wb_we, wb_adr, wb_sel, wb_dat_w} = {2'b11, write, register, select, value};
      @(negedge clock) bench.check(!wb_ack && !wb_err, "an access takes two cycles");
      @(negedge clock) bench.check(wb_err == (write && select != 15) && wb_ack != wb_err, "it ends");
      bench.check(write || wb_dat_r == value, "a read finds what is there");
      @(negedge clock) {wb_cyc, wb_stb} = 0;
    end
  endtask

  initial begin
    @(negedge reset) @(negedge clock);
    transfer(0, 0, 15, 32'h4a53_0001);
    transfer(1, 3, 15, 32'h1234_5678);
    transfer(1, 3, 3, 0);
    transfer(0, 3, 1, 32'h1234_5678);
    bench.pass;
  end
endmodule
