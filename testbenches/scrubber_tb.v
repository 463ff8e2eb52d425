// jass gen --block scrubber --preset fpga --set l2.size=768 --set l2.ways=1
// uses: models/bench.v
// wave: sweep visit_valid visit_row visit_done scrub_valid scrub_lane scrub_ready sweeping
//
// A sweep visits the rows in order, holds its line until it is taken, and waits for the last push.
module scrubber_tb;
  wire clock, reset;
  reg epoch = 0, sweep = 0, lines_2 = 0, visit_done = 0, scrub_ready = 0;
  reg [27:0] work_0 = 0;
  wire sweeping, visit_valid, visit_cold, scrub_valid;
  wire [1:0] swept, visit_row, scrub_row, scrub_lane;

  bench bench (.clock(clock), .reset(reset));
  jass_scrubber dut (
      .clock(clock), .reset(reset), .epoch(epoch), .sweep(sweep), .step(32'd0),
      .granularity(8'd0), .hurry(1'd0), .clean(1'd0), .cooling(32'd0), .rush(1'd0),
      .work_0(work_0), .work_1(28'd0), .sweeping(sweeping), .swept(swept), .lines_0(1'd0),
      .lines_1(1'd0), .lines_2(lines_2), .lines_3(1'd0), .dirty_valid(1'd0), .dirty_row(6'd0),
      .visit_valid(visit_valid), .visit_row(visit_row), .visit_cold(visit_cold),
      .visit_done(visit_done), .scrub_valid(scrub_valid), .scrub_row(scrub_row),
      .scrub_lane(scrub_lane), .scrub_way(), .scrub_ready(scrub_ready), .scrub_ways(24'd0)
  );

  integer row;

  initial begin
    @(negedge reset) @(negedge clock) {epoch, work_0} = {1'b1, 28'd1};
    repeat (10) @(negedge clock) bench.check(sweeping && !visit_valid, "the sweep waits for its start");
    sweep = 1;
    for (row = 0; row < 3; row = row + 1) begin
      while (!visit_valid) @(negedge clock);
      bench.check(visit_row == row[1:0] && !visit_cold, "the rows come in order");
      {visit_done, lines_2} = {1'b1, row == 1};
      @(negedge clock) visit_done = 0;
      if (row == 1) begin
        while (!scrub_valid) @(negedge clock);
        repeat (9) @(negedge clock) bench.check(scrub_valid && {scrub_row, scrub_lane} == 6, "set 6 waits");
        scrub_ready = 1;
        @(negedge clock) scrub_ready = 0;
      end
    end
    repeat (20) @(negedge clock) bench.check(sweeping && !scrub_valid, "the last push is awaited");
    work_0 = 0;
    repeat (3) @(negedge clock);
    bench.check(!sweeping && swept == 2, "the sweep is over");
    bench.pass;
  end
endmodule
