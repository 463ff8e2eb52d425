// jass gen --block snapshot --preset fpga --set l2.size=512 --set l2.ways=1
// proof: pdr
// cover: 30
//
// No old line is overwritten, or leaves the cache, before its push. The proof follows one line, which
// it picks freely, through any questions about any lines.
module snapshot_proof (
    input clock, input epoch, input sweeping, input hold, input [5:0] allowed, input ask_valid,
    input [2:0] ask_operation, input ask_row, input [1:0] ask_lane, input [23:0] ask_ways,
    input ask_tag, input [5:0] ask_region, input ack_valid, input ack_tag, input visit_valid,
    input visit_row, input visit_cold
);
  wire verdict_valid, verdict_held, verdict_push, verdict_push_tag;

  jass_snapshot dut (
      .clock(clock), .reset(1'b0), .epoch(epoch), .sweeping(sweeping), .hold(hold),
      .allowed(allowed), .ask_valid(ask_valid), .ask_operation(ask_operation), .ask_row(ask_row),
      .ask_lane(ask_lane), .ask_ways(ask_ways), .ask_tag(ask_tag), .ask_region(ask_region),
      .verdict_valid(verdict_valid), .verdict_held(verdict_held), .verdict_push(verdict_push),
      .verdict_push_tag(verdict_push_tag), .verdict_dirty(), .verdict_tag(),
      .ack_valid(ack_valid), .ack_tag(ack_tag), .visit_valid(visit_valid), .visit_row(visit_row),
      .visit_cold(visit_cold), .visit_done(), .aged_valid(), .aged_row(), .dirty_valid(),
      .dirty_row(), .lines_0(), .lines_1(), .lines_2(), .lines_3(), .work_0(), .work_1(),
      .regions()
  );

  localparam [2:0] STORE = 0, ACCEPT = 1, EVICT = 2, SHARE = 3, HAND = 4, SCRUB = 5, RESERVE = 6;

  reg started = 0, waiting = 0, is_followed = 0, incoming = 0, decided_in = 0;
  reg [2:0] followed = 0;
  reg [2:0] operation = 0;
  reg dirty = 0, tag = 0;
  wire new_tag = operation == STORE ? decided_in : incoming;
  wire writes = operation == STORE || operation == ACCEPT;
  wire must_push = writes ? tag != new_tag : operation == EVICT || operation == SHARE || tag != decided_in;

  always @(posedge clock) begin
    {started, decided_in} <= {1'b1, epoch};
    if (!started) followed <= {ask_row, ask_lane};
    if (ask_valid) begin
      assume (started && !waiting && ask_operation <= RESERVE);
      assume ((ask_ways >> 6 * ask_lane & 63) == 32);
      {waiting, operation, incoming} <= {1'b1, ask_operation, ask_tag};
      is_followed <= {ask_row, ask_lane} == followed;
    end
    if (verdict_valid) waiting <= 0;
    if (verdict_valid && is_followed && !verdict_held) begin
      if (dirty && must_push && operation != RESERVE) assert (verdict_push && verdict_push_tag == tag);
      cover (dirty && must_push && operation == STORE);
      if (writes) {dirty, tag} <= {1'b1, new_tag};
      else if (verdict_push || operation == HAND) dirty <= 0;
    end
  end
endmodule
