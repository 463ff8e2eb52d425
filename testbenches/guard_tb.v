// jass gen --block guard --preset fpga --scheme jass-log --set memory.size=4KiB --set log.size=4KiB --set log.roots=2
// uses: models/bench.v
//
// Dirty pages use up the log's room: stores wait, and once folding ends a checkpoint is asked for.
module guard_tb;
  reg controller_hold = 0, controller_gather = 0, controller_speculate = 0, memory_folding = 0;
  reg [27:0] l2_work_0 = 0, l2_work_1 = 0, llc_work_0 = 0, llc_work_1 = 0;
  reg [29:0] direct_regions = 0, controller_allowed = 0, memory_regions = 0;
  reg [2:0] controller_stage = 0;
  reg [31:0] memory_new_pages = 0, memory_old_pages = 0, memory_free = 0;
  reg [3:0] request = 0;
  wire clock, reset, hold, memory_is_short, memory_may_fold, memory_gather;
  wire [29:0] controller_direct_regions;
  wire [3:0] controller_request;

  bench bench (.clock(clock), .reset(reset));
  jass_guard dut (.*);

  integer requests = 0;
  always @(posedge clock) if (controller_request == 7) requests <= requests + 1;

  initial begin
    @(negedge reset) @(negedge clock) {controller_speculate, memory_folding} = 2'b11;
    {memory_free, l2_work_0} = {32'd200, 28'd100};
    repeat (8) @(negedge clock);
    bench.check(!hold && !memory_gather && memory_may_fold, "a hundred pages fit");
    llc_work_1 = 60;
    repeat (8) @(negedge clock);
    bench.check(hold && memory_is_short && memory_gather, "sixty more do not");
    bench.check(requests == 0, "a commit would free little until folding has ended");
    memory_folding = 0;
    repeat (20) @(negedge clock);
    bench.check(requests == 1, "one checkpoint is asked for");
    memory_free = 900;
    repeat (2) @(negedge clock);
    bench.check(!hold, "stores go on once it has freed the log");
    bench.pass;
  end
endmodule
