// jass gen --block walker --preset fpga --set memory.size=4KiB
// uses: models/bench.v models/dram.v
// wave: epoch write_valid write_ready write_epoch order_valid order_ready order_kind new_pages old_pages
//
// Each kind of line gets its order, and the walk sends exactly the old pages.
module walker_tb;
  wire clock, reset;
  wire dram_valid, dram_ready, dram_write, dram_read_valid;
  wire [9:0] dram_address;
  wire [6:0] dram_words;
  wire [63:0] dram_data, dram_read_data;
  reg epoch = 0, caches_done = 0, gather = 0, write_valid = 0, write_epoch = 0, order_ready = 0,
      room = 0;
  reg [5:0] write_line = 0;
  wire walked, write_ready, order_valid;
  wire [2:0] order_kind;
  wire [4:0] new_pages, old_pages;
  wire [5:0] order_line;

  bench bench (.clock(clock), .reset(reset));
  jass_walker dut (
      .clock(clock), .reset(reset), .epoch(epoch), .caches_done(caches_done), .gather(gather),
      .walk_step(32'd0), .walked(walked), .committed(1'd0), .open(), .running(),
      .new_pages(new_pages), .old_pages(old_pages), .new_maps(), .old_maps(),
      .write_valid(write_valid), .write_ready(write_ready), .write_line(write_line),
      .write_epoch(write_epoch), .order_valid(order_valid), .order_ready(order_ready),
      .order_kind(order_kind), .order_line(order_line), .room(room), .predictor_wrote(),
      .predictor_ask(), .predictor_page(), .predictor_listed(), .predictor_counter(),
      .predictor_lap(), .predictor_wanted(1'd0), .predictor_names(1'd0),
      .predictor_candidate(4'd0), .predictor_named(), .predictor_answered(1'd0),
      .predictor_persist(1'd0), .predictor_cooled(2'd0), .predictor_warmed(2'd0),
      .dram_valid(dram_valid), .dram_ready(dram_ready), .dram_write(dram_write),
      .dram_address(dram_address), .dram_words(dram_words), .dram_data(dram_data),
      .dram_read_valid(dram_read_valid), .dram_read_data(dram_read_data)
  );
  dram #(.ADDRESS_BITS(10)) dram (
      .clock(clock), .reset(reset), .stall(bench.cycle % 5 == 0), .valid(dram_valid),
      .ready(dram_ready), .write(dram_write), .address(dram_address), .words(dram_words),
      .data(dram_data), .read_valid(dram_read_valid), .read_data(dram_read_data)
  );

  localparam [2:0] WRITE = 0, PULL = 1, NAK = 2, WALK = 3;

  task take_order(input [2:0] kind, input [3:0] page);
    begin
      while (!order_valid) @(negedge clock);
      bench.check(order_kind == kind && order_line[5:2] == page, "the order is the one due");
      order_ready = 1;
      @(negedge clock) order_ready = 0;
    end
  endtask

  task send(input [3:0] page, input tag, input [2:0] kind);
    begin
      bench.check(write_ready, "the last line has left");
      {write_valid, write_line, write_epoch} = {1'b1, page, 2'd1, tag};
      @(negedge clock) write_valid = 0;
      take_order(kind, page);
    end
  endtask

  initial begin
    @(negedge reset) @(negedge clock) {room, gather} = 2'b11;
    send(3, 0, WRITE);
    send(9, 0, WRITE);
    send(3, 0, WRITE);
    epoch = 1;
    send(9, 1, PULL);
    send(9, 0, NAK);
    send(12, 0, WRITE);
    repeat (20) @(negedge clock);
    bench.check(old_pages == 2 && new_pages == 1 && !walked, "pages 3 and 12 are old, and 9 is new");
    caches_done = 1;
    take_order(WALK, 3);
    take_order(WALK, 12);
    repeat (20) @(negedge clock);
    bench.check(walked && old_pages == 0 && !order_valid, "the walk ends with the table empty");
    bench.pass;
  end
endmodule
