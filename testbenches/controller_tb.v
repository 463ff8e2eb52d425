// jass gen --block controller --preset fpga
// uses: models/bench.v
// wave: token flushed l2_sweep l2_swept llc_sweep llc_swept memory_caches_done memory_committed irq
//
// A trigger leads through the flush, both sweeps and the walk, each in turn, to a commit.
module controller_tb;
  wire clock, reset;
  reg bus_valid = 0, bus_write = 0, flushed = 0, memory_committed = 0;
  reg [1:0] l2_swept = 0, llc_swept = 0;
  reg [31:0] bus_write_data = 0;
  reg [3:0] bus_address = 0;
  wire irq, token, l2_sweep, llc_sweep, memory_caches_done;
  wire [31:0] bus_read_data, memory_epoch_number;

  bench bench (.clock(clock), .reset(reset));
  jass_controller dut (
      .clock(clock), .reset(reset), .bus_valid(bus_valid), .bus_write(bus_write),
      .bus_address(bus_address), .bus_write_data(bus_write_data), .bus_read_data(bus_read_data),
      .irq(irq), .request(4'd0), .token(token), .flushed(flushed), .scrub_step(),
      .scrub_granularity(), .hurry(), .clean(), .rush(), .hold(), .allowed(), .regions(30'd0),
      .direct_regions(30'd0), .freeze(), .stage(), .cause(), .target(), .l2_work_0(28'd0),
      .l2_work_1(28'd0), .llc_work_0(28'd0), .llc_work_1(28'd0), .l2_sweep(l2_sweep),
      .l2_cooling(), .l2_swept(l2_swept), .llc_sweep(llc_sweep), .llc_cooling(),
      .llc_swept(llc_swept), .memory_caches_done(memory_caches_done), .memory_gather(),
      .memory_walk_step(), .memory_speculate(), .memory_period(), .memory_forced(),
      .memory_epoch_number(memory_epoch_number), .memory_new_pages(32'd0), .memory_old_pages(32'd0),
      .memory_scheduled(32'd0), .memory_touched(32'd0), .memory_committed(memory_committed)
  );

  localparam [3:0] CONTROL = 1, LATENCY = 2, TRIGGER = 4, COMMITTED = 6;

  task transfer(input write, input [3:0] register, input [31:0] value);
    begin
      {bus_valid, bus_write, bus_address, bus_write_data} = {1'b1, write, register, value};
      @(negedge clock) bus_valid = 0;
    end
  endtask

  task settles_at(input [4:0] progress);
    begin
      repeat (20) @(negedge clock);
      bench.check({token, l2_sweep, llc_sweep, memory_caches_done, irq} == progress,
                  "each phase waits for the one before");
    end
  endtask

  initial begin
    @(negedge reset) @(negedge clock) {l2_swept, llc_swept} = 4'b0101;
    transfer(1, COMMITTED, 41);
    transfer(1, LATENCY, 50000);
    transfer(1, CONTROL, 3);
    settles_at(5'b00000);
    transfer(1, TRIGGER, 3);
    settles_at(5'b10000);
    flushed = 1;
    settles_at(5'b11000);
    l2_swept = 2;
    settles_at(5'b11100);
    llc_swept = 2;
    settles_at(5'b11110);
    bench.check(memory_epoch_number == 42, "the root gets the next number");
    memory_committed = 1;
    settles_at(5'b11101);
    transfer(0, COMMITTED, 0);
    bench.check(bus_read_data == 42, "software sees the commit");
    bench.pass;
  end
endmodule
