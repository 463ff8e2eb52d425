// jass gen --block predictor --preset fpga --set memory.size=4KiB --set memory.predictor=paper
// uses: models/bench.v
// wave: walker_wanted walker_ask walker_counter walker_answered walker_cooled walker_persist
//
// The paper's counters: a written page is persisted in the third lap, and then the period runs.
module predictor_tb;
  wire clock, reset;
  reg speculate = 0, walker_wrote = 0, walker_ask = 0, walker_listed = 0, walker_lap = 0;
  reg [1:0] walker_counter = 0;
  reg [31:0] period = 0;
  reg [6:0] walker_page = 0;
  wire walker_wanted, walker_names, walker_answered, walker_persist;
  wire [1:0] walker_cooled;

  bench bench (.clock(clock), .reset(reset));
  jass_predictor dut (
      .clock(clock), .reset(reset), .speculate(speculate), .period(period), .forced(1'd0),
      .epoch(1'd0), .open(1'd0), .suggest_valid(1'd0), .suggest_ready(), .suggest_page(4'd0),
      .walker_wrote(walker_wrote), .walker_ask(walker_ask), .walker_page(walker_page),
      .walker_listed(walker_listed), .walker_counter(walker_counter), .walker_lap(walker_lap),
      .walker_wanted(walker_wanted), .walker_names(walker_names), .walker_candidate(),
      .walker_named(1'd0), .walker_answered(walker_answered), .walker_persist(walker_persist),
      .walker_cooled(walker_cooled), .walker_warmed()
  );

  integer lap;

  initial begin
    @(negedge reset) @(negedge clock);
    {speculate, period, walker_counter, walker_wrote} = {1'b1, 32'd30, 2'd3, 1'b1};
    walker_page = 5;
    @(negedge clock) {walker_wrote, walker_listed} = 2'b01;
    for (lap = 1; lap <= 3; lap = lap + 1) begin
      repeat (5) @(negedge clock);
      bench.check(walker_wanted && !walker_names, "the predictor wants the walk's next page");
      walker_ask = 1;
      @(negedge clock) walker_ask = 0;
      repeat (4) @(negedge clock);
      bench.check(walker_answered && walker_persist == (lap == 3), "only the third lap persists");
      {walker_counter, walker_lap} = {walker_cooled, 1'b1};
      @(negedge clock) walker_lap = 0;
    end
    repeat (30) @(negedge clock) bench.check(!walker_wanted, "it rests for the period");
    @(negedge clock) bench.check(walker_wanted, "it then wants another page");
    bench.pass;
  end
endmodule
