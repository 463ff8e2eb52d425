// jass gen --block walker --preset fpga --set memory.size=4KiB
// proof: pdr
// free: jass_tables
// cover: 20
//
// Nothing is speculated while a checkpoint is open, and an order stays as it is until it is taken.
module walker_proof (
    input clock, input epoch, input caches_done, input gather, input [31:0] walk_step,
    input committed, input write_valid, input [5:0] write_line, input write_epoch,
    input order_ready, input room, input predictor_wanted, input predictor_names,
    input [3:0] predictor_candidate, input predictor_answered, input predictor_persist,
    input [1:0] predictor_cooled, input [1:0] predictor_warmed, input dram_ready,
    input dram_read_valid, input [63:0] dram_read_data
);
  wire walked, open, order_valid;
  wire [2:0] order_kind;
  wire [5:0] order_line;

  jass_walker dut (
      .clock(clock), .reset(1'b0), .epoch(epoch), .caches_done(caches_done), .gather(gather),
      .walk_step(walk_step), .walked(walked), .committed(committed), .open(open), .running(),
      .new_pages(), .old_pages(), .new_maps(), .old_maps(), .write_valid(write_valid),
      .write_ready(), .write_line(write_line), .write_epoch(write_epoch),
      .order_valid(order_valid), .order_ready(order_ready), .order_kind(order_kind),
      .order_line(order_line), .room(room), .predictor_wrote(), .predictor_ask(),
      .predictor_page(), .predictor_listed(), .predictor_counter(), .predictor_lap(),
      .predictor_wanted(predictor_wanted), .predictor_names(predictor_names),
      .predictor_candidate(predictor_candidate), .predictor_named(),
      .predictor_answered(predictor_answered), .predictor_persist(predictor_persist),
      .predictor_cooled(predictor_cooled), .predictor_warmed(predictor_warmed), .dram_valid(),
      .dram_ready(dram_ready), .dram_write(), .dram_address(), .dram_words(), .dram_data(),
      .dram_read_valid(dram_read_valid), .dram_read_data(dram_read_data)
  );

  localparam [2:0] SPECULATE = 4;

  reg waited = 0, was_open = 0, was_committed = 0, last_epoch = 0;
  reg [8:0] last_order = 0;

  always @(posedge clock) begin
    {waited, last_order} <= {order_valid && !order_ready, order_kind, order_line};
    {was_open, was_committed, last_epoch} <= {open, committed, epoch};
    if (was_committed != last_epoch) assume (epoch == last_epoch);
    if (committed != was_committed) assume (committed == walked);

    if (waited) assert (order_valid && {order_kind, order_line} == last_order);
    if (order_valid && !waited && order_kind == SPECULATE) assert (!was_open);
    cover (order_valid && order_kind == SPECULATE);
  end
endmodule
