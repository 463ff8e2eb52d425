// jass gen --block axi_lite --block controller --preset fpga
// uses: models/bench.v
// wave: s_axi_wvalid s_axi_wstrb s_axi_awvalid s_axi_awready bus_valid s_axi_bvalid s_axi_bresp s_axi_bready
//
// A write's address and data may come apart, responses wait to be taken, and part of a word is refused.
module axi_lite_tb;
  wire clock, reset;
  reg s_axi_awvalid = 0, s_axi_wvalid = 0, s_axi_bready = 0, s_axi_arvalid = 0, s_axi_rready = 0;
  reg [31:0] s_axi_wdata = 0;
  reg [3:0] s_axi_wstrb = 0;
  reg [5:0] s_axi_awaddr = 0, s_axi_araddr = 0;
  wire s_axi_awready, s_axi_wready, s_axi_bvalid, s_axi_arready, s_axi_rvalid, bus_valid,
      bus_write;
  wire [1:0] s_axi_bresp;
  wire [31:0] s_axi_rdata, bus_write_data, bus_read_data;
  wire [3:0] bus_address;

  bench bench (.clock(clock), .reset(reset));
  jass_axi_lite dut (
      .clock(clock), .reset(reset), .s_axi_awvalid(s_axi_awvalid), .s_axi_awready(s_axi_awready),
      .s_axi_awaddr(s_axi_awaddr), .s_axi_wvalid(s_axi_wvalid), .s_axi_wready(s_axi_wready),
      .s_axi_wdata(s_axi_wdata), .s_axi_wstrb(s_axi_wstrb), .s_axi_bvalid(s_axi_bvalid),
      .s_axi_bready(s_axi_bready), .s_axi_bresp(s_axi_bresp), .s_axi_arvalid(s_axi_arvalid),
      .s_axi_arready(s_axi_arready), .s_axi_araddr(s_axi_araddr), .s_axi_rvalid(s_axi_rvalid),
      .s_axi_rready(s_axi_rready), .s_axi_rdata(s_axi_rdata), .s_axi_rresp(),
      .bus_valid(bus_valid), .bus_write(bus_write), .bus_address(bus_address),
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

  task write(input [5:0] address, input [3:0] strobes, input [31:0] value);
    begin
      {s_axi_wvalid, s_axi_wstrb, s_axi_wdata} = {1'b1, strobes, value};
      repeat (3) @(negedge clock) bench.check(!s_axi_bvalid, "data alone is no write");
      {s_axi_awvalid, s_axi_awaddr} = {1'b1, address};
      while (!(s_axi_awready && s_axi_wready)) @(negedge clock);
      @(negedge clock) {s_axi_awvalid, s_axi_wvalid} = 0;
      repeat (3) @(negedge clock) bench.check(s_axi_bvalid && s_axi_bresp == (&strobes ? 0 : 2), "its response");
      s_axi_bready = 1;
      @(negedge clock) s_axi_bready = 0;
    end
  endtask

  task read(input [5:0] address, input [31:0] value);
    begin
      {s_axi_arvalid, s_axi_araddr} = {1'b1, address};
      while (!s_axi_arready) @(negedge clock);
      @(negedge clock) s_axi_arvalid = 0;
      repeat (3) @(negedge clock) bench.check(s_axi_rvalid && s_axi_rdata == value, "a read finds what is there");
      s_axi_rready = 1;
      @(negedge clock) s_axi_rready = 0;
    end
  endtask

  initial begin
    @(negedge reset) @(negedge clock);
    read(0, 32'h4a53_0001);
    write(12, 15, 32'h1234_5678);
    write(12, 3, 0);
    read(12, 32'h1234_5678);
    bench.pass;
  end
endmodule
