// jass gen --block logger --preset fpga --scheme jass-log --set memory.size=4KiB --set log.size=4KiB --set log.roots=2
// uses: models/bench.v models/dram.v
//
// A line changes one word. The walk makes a record of that word alone, and the epoch closes.
module logger_tb;
  reg open = 0, walked = 0, committed = 0, room = 0, is_short = 0, may_fold = 0, order_valid = 0,
      line_valid = 0, pack_idle = 1, pack_kept = 1, pack_flushed = 1, copy_ready = 1,
      copies_valid = 0;
  reg [12:0] pack_head = 0;
  reg [2:0] order_kind = 0;
  reg [5:0] order_line = 0;
  reg [63:0] line_data = 0;
  reg [8:0] copies_address = 0;
  wire clock, reset, closed, folding, regions, order_ready, line_ready, line_written, took_valid,
      took_coalesced, pack_store, pack_start, pack_keep, pack_pad, pack_resume, copy_valid,
      copies_ready, copies_read_valid, data_dram_valid, data_dram_ready, data_dram_write,
      data_dram_read_valid, dram_valid, dram_ready, dram_write, dram_read_valid;
  wire [12:0] tail, pack_resume_at;
  wire [2:0] took_kind, copy_kind;
  wire [3:0] took_page, pack_page;
  wire [8:0] data_dram_address;
  wire [4:0] free, pack_store_place;
  wire [5:0] copy_line, data_dram_words;
  wire [63:0] pack_store_word, pack_mask, copies_read_data, data_dram_data, data_dram_read_data,
      dram_data, dram_read_data;
  wire [6:0] dram_words;
  wire [9:0] dram_address;

  bench bench (.clock(clock), .reset(reset));
  jass_logger dut (.*);
  dram #(.ADDRESS_BITS(10)) pages (
      .clock(clock), .reset(reset), .stall(bench.cycle % 5 == 0), .valid(data_dram_valid),
      .ready(data_dram_ready), .write(data_dram_write), .address({1'b0, data_dram_address}), .words({1'b0, data_dram_words}),
      .data(data_dram_data), .read_valid(data_dram_read_valid), .read_data(data_dram_read_data)
  );
  dram #(.ADDRESS_BITS(10)) masks (
      .clock(clock), .reset(reset), .stall(bench.cycle % 5 == 0), .valid(dram_valid),
      .ready(dram_ready), .write(dram_write), .address(dram_address), .words(dram_words),
      .data(dram_data), .read_valid(dram_read_valid), .read_data(dram_read_data)
  );

  integer word;

  task order(input [2:0] kind, input [5:0] line);
    begin
      while (!order_ready) @(negedge clock);
      {order_valid, order_kind, order_line} = {1'b1, kind, line};
      @(negedge clock) order_valid = 0;
    end
  endtask

  initial begin
    @(negedge reset) @(negedge clock) order(0, 13);
    for (word = 0; word < 8; word = word + 1) begin
      while (!line_ready) @(negedge clock);
      {line_valid, line_data} = {1'b1, word == 2 ? 64'h5_00000000 : 64'd0};
      @(negedge clock) line_valid = 0;
    end
    while (!line_written) @(negedge clock);
    bench.check(pages.cells[106] == 64'h5_00000000, "the line is in DRAM");
    open = 1;
    order(3, 12);
    while (!pack_start) @(negedge clock) bench.check(!copy_valid, "the page is not copied");
    bench.check(pack_page == 3 && pack_mask == 64'h20_0000, "its record has the one word");
    @(negedge clock) {pack_head, walked} = {13'd8, 1'b1};
    while (!pack_pad) @(negedge clock);
    @(negedge clock) {pack_head, pack_flushed} = {13'd256, 1'b0};
    repeat (20) @(negedge clock) bench.check(!closed, "the log's last block is awaited");
    pack_flushed = 1;
    repeat (2) @(negedge clock);
    bench.check(closed && tail == 0 && free == 15, "the epoch closes with its record live");
    bench.check(masks.cells[646] == 0 && masks.cells[647] == 3, "the page is clean, logged and listed");
    bench.pass;
  end
endmodule
