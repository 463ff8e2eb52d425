// jass gen --block scrubber --preset fpga --set l2.size=768 --set l2.ways=1
// proof: pdr
// cover: 40
//
// A sweep ends only after it has visited every row and offered every line that it found there.
module scrubber_proof (
    input clock, input epoch, input sweep, input [31:0] step, input [7:0] granularity,
    input hurry, input clean, input [31:0] cooling, input rush, input [27:0] work_0,
    input [27:0] work_1, input lines_0, input lines_1, input lines_2, input lines_3,
    input dirty_valid, input [5:0] dirty_row, input visit_done, input scrub_ready,
    input [23:0] scrub_ways
);
  wire sweeping, visit_valid, visit_cold, scrub_valid;
  wire [1:0] visit_row, scrub_row, scrub_lane;

  jass_scrubber dut (
      .clock(clock), .reset(1'b0), .epoch(epoch), .sweep(sweep), .step(step),
      .granularity(granularity), .hurry(hurry), .clean(clean), .cooling(cooling), .rush(rush),
      .work_0(work_0), .work_1(work_1), .sweeping(sweeping), .swept(), .lines_0(lines_0),
      .lines_1(lines_1), .lines_2(lines_2), .lines_3(lines_3), .dirty_valid(dirty_valid),
      .dirty_row(dirty_row), .visit_valid(visit_valid), .visit_row(visit_row),
      .visit_cold(visit_cold), .visit_done(visit_done), .scrub_valid(scrub_valid),
      .scrub_row(scrub_row), .scrub_lane(scrub_lane), .scrub_way(), .scrub_ready(scrub_ready),
      .scrub_ways(scrub_ways)
  );

  reg last_epoch = 0, was_sweeping = 0;
  reg [2:0] visited = 0;
  reg [11:0] owed = 0;
  reg offered = 0;

  always @(posedge clock) begin
    {last_epoch, was_sweeping} <= {epoch, sweeping};
    if (was_sweeping) assume (epoch == last_epoch);
    if (visit_done) assume (visit_valid);

    if (visit_done && !visit_cold) begin
      visited[visit_row] <= 1;
      owed[4*visit_row+:4] <= {lines_3, lines_2, lines_1, lines_0};
    end
    if (scrub_valid && scrub_ready) begin
      owed[{scrub_row, scrub_lane}] <= 0;
      offered <= 1;
    end
    if (was_sweeping && !sweeping) begin
      assert (&visited && owed == 0);
      cover (offered);
      visited <= 0;
    end
  end
endmodule
