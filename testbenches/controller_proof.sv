// jass gen --block controller --preset fpga
// proof: pdr
// cover: 20
//
// One checkpoint is open at a time, and the memory side hears that the caches are done only after
// the flush, the L2s' sweep and the LLC's have ended, in that order.
module controller_proof (
    input clock, input bus_valid, input bus_write, input [3:0] bus_address,
    input [31:0] bus_write_data, input [3:0] request, input flushed, input [29:0] regions,
    input [29:0] direct_regions, input [27:0] l2_work_0, input [27:0] l2_work_1,
    input [27:0] llc_work_0, input [27:0] llc_work_1, input [1:0] l2_swept, input [1:0] llc_swept,
    input [31:0] memory_new_pages, input [31:0] memory_old_pages, input [31:0] memory_scheduled,
    input [31:0] memory_touched, input memory_committed
);
  wire token, l2_sweep, llc_sweep, memory_caches_done;

  jass_controller dut (
      .clock(clock), .reset(1'b0), .bus_valid(bus_valid), .bus_write(bus_write),
      .bus_address(bus_address), .bus_write_data(bus_write_data), .bus_read_data(), .irq(),
      .request(request), .token(token), .flushed(flushed), .scrub_step(), .scrub_granularity(),
      .hurry(), .clean(), .rush(), .hold(), .allowed(), .regions(regions),
      .direct_regions(direct_regions), .freeze(), .stage(), .cause(), .target(),
      .l2_work_0(l2_work_0), .l2_work_1(l2_work_1), .llc_work_0(llc_work_0),
      .llc_work_1(llc_work_1), .l2_sweep(l2_sweep), .l2_cooling(), .l2_swept(l2_swept),
      .llc_sweep(llc_sweep), .llc_cooling(), .llc_swept(llc_swept),
      .memory_caches_done(memory_caches_done), .memory_gather(), .memory_walk_step(),
      .memory_speculate(), .memory_period(), .memory_forced(), .memory_epoch_number(),
      .memory_new_pages(memory_new_pages), .memory_old_pages(memory_old_pages),
      .memory_scheduled(memory_scheduled), .memory_touched(memory_touched),
      .memory_committed(memory_committed)
  );

  reg last_token = 0;
  // The steps of the open checkpoint that have been seen to end: all four when none is open.
  reg [2:0] ended = 4;
  wire [3:0] ends = {memory_committed == token, llc_swept[token], l2_swept[token], flushed == token};
  wire [2:0] reached = token != last_token ? 0 : ended;

  always @(posedge clock) begin
    last_token <= token;
    ended <= reached < 4 && ends[reached[1:0]] ? reached + 1 : reached;
    if (token != last_token) assert (ended == 4);
    if (l2_sweep == token) assert (reached >= 1);
    if (llc_sweep == token) assert (reached >= 2);
    if (memory_caches_done) assert (reached >= 3);
    cover (memory_caches_done);
  end
endmodule
