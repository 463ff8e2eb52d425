// jass gen --block snapshot --preset fpga --set l2.size=768 --set l2.ways=1
// uses: models/bench.v
// wave: ask_valid epoch verdict_valid verdict_push work_0 work_1
//
// A line is pushed before a newer epoch overwrites it, and not before its own does.
module snapshot_tb;
  wire clock, reset;
  reg epoch = 0, hold = 0, ask_valid = 0, ack_valid = 0;
  reg [1:0] ask_row = 0, ask_lane = 0;
  reg [23:0] ask_ways = 0;
  reg [2:0] ask_operation = 0;
  wire verdict_valid, verdict_held, verdict_push, verdict_push_tag;
  wire [4:0] work_0, work_1;

  bench bench (.clock(clock), .reset(reset));
  jass_snapshot dut (
      .clock(clock), .reset(reset), .epoch(epoch), .sweeping(1'd0), .hold(hold), .allowed(6'd0),
      .ask_valid(ask_valid), .ask_operation(ask_operation), .ask_row(ask_row),
      .ask_lane(ask_lane), .ask_ways(ask_ways), .ask_tag(1'd0), .ask_region(6'd0),
      .verdict_valid(verdict_valid), .verdict_held(verdict_held), .verdict_push(verdict_push),
      .verdict_push_tag(verdict_push_tag), .verdict_dirty(), .verdict_tag(),
      .ack_valid(ack_valid), .ack_tag(1'd0), .visit_valid(1'd0), .visit_row(2'd0),
      .visit_cold(1'd0), .visit_done(), .aged_valid(), .aged_row(), .dirty_valid(), .dirty_row(),
      .lines_0(), .lines_1(), .lines_2(), .lines_3(), .work_0(work_0), .work_1(work_1), .regions()
  );

  localparam [2:0] STORE = 0, EVICT = 2;

  task ask(input [2:0] operation, input held, input push, input push_tag);
    begin
      {ask_valid, ask_operation, ask_row, ask_lane, ask_ways} = {1'b1, operation, 2'd2, 2'd0, 24'd32};
      @(negedge clock) ask_valid = 0;
      while (!verdict_valid) @(negedge clock);
      bench.check(verdict_held == held && verdict_push == push, "the verdict is the one due");
      bench.check(!push || verdict_push_tag == push_tag, "a push has its data's snapshot bit");
      repeat (3) @(negedge clock);
    end
  endtask

  initial begin
    @(negedge reset) @(negedge clock) hold = 1;
    ask(STORE, 1, 0, 0);
    hold = 0;
    ask(STORE, 0, 0, 0);
    ask(STORE, 0, 0, 0);
    epoch = 1;
    ask(STORE, 0, 1, 0);
    bench.check(work_0 == 1 && work_1 == 1, "an old push is under way, and a new line is dirty");
    ack_valid = 1;
    @(negedge clock) ack_valid = 0;
    ask(EVICT, 0, 1, 1);
    ask(EVICT, 0, 0, 0);
    bench.check(work_0 == 0, "nothing of the old epoch is left");
    bench.pass;
  end
endmodule
