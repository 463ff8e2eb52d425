// jass gen --block scheduler --preset fpga --set memory.size=4KiB
// uses: models/bench.v models/dram.v
// wave: order_valid order_ready took_valid took_coalesced dram_valid line_written scheduled
//
// Two naks coalesce, and the page's other lines are filled from its newest slot.
module scheduler_tb;
  wire clock, reset;
  wire dram_valid, dram_ready, dram_write, dram_read_valid;
  wire [9:0] dram_address;
  wire [6:0] dram_words;
  wire [63:0] dram_data, dram_read_data;
  reg walked = 0, order_valid = 0, line_valid = 0, slot_ready = 0, slot_spare = 0,
      slot_present = 0, slot_newest = 0, nvm_read_ready = 0, nvm_read_data_valid = 0,
      nvm_write_ready = 0, nvm_write_durable = 0;
  reg [2:0] order_kind = 0;
  reg [5:0] order_line = 0;
  reg [63:0] line_data = 0, nvm_read_data = 0;
  wire drained, line_written, nvm_read_valid, nvm_write_valid, nvm_write_last;
  wire [4:0] nvm_read_block, nvm_write_block;
  wire [5:0] scheduled;
  wire [63:0] nvm_write_data;

  bench bench (.clock(clock), .reset(reset));
  jass_scheduler dut (
      .clock(clock), .reset(reset), .walked(walked), .drained(drained), .room(),
      .scheduled(scheduled), .order_valid(order_valid), .order_ready(), .order_kind(order_kind),
      .order_line(order_line), .line_valid(line_valid), .line_ready(), .line_data(line_data),
      .line_written(line_written), .took_valid(), .took_kind(), .took_page(), .took_coalesced(),
      .dram_valid(dram_valid), .dram_ready(dram_ready), .dram_write(dram_write),
      .dram_address(dram_address[8:0]), .dram_words(dram_words[5:0]), .dram_data(dram_data),
      .dram_read_valid(dram_read_valid), .dram_read_data(dram_read_data), .slot_valid(),
      .slot_ready(slot_ready), .slot_page(), .slot_spare(slot_spare), .slot_present(slot_present),
      .slot_newest(slot_newest), .nvm_read_valid(nvm_read_valid), .nvm_read_ready(nvm_read_ready),
      .nvm_read_block(nvm_read_block), .nvm_read_data_valid(nvm_read_data_valid),
      .nvm_read_data_ready(), .nvm_read_data(nvm_read_data), .nvm_write_valid(nvm_write_valid),
      .nvm_write_ready(nvm_write_ready), .nvm_write_block(nvm_write_block),
      .nvm_write_data(nvm_write_data), .nvm_write_last(nvm_write_last),
      .nvm_write_durable(nvm_write_durable)
  );
  assign dram_address[9] = 0;
  assign dram_words[6] = 0;
  dram #(.ADDRESS_BITS(10)) dram (
      .clock(clock), .reset(reset), .stall(bench.cycle % 5 == 0), .valid(dram_valid),
      .ready(dram_ready), .write(dram_write), .address(dram_address), .words(dram_words),
      .data(dram_data), .read_valid(dram_read_valid), .read_data(dram_read_data)
  );

  localparam [2:0] NAK = 2;
  localparam [63:0] LINE = 64'h1111_2222_3333_4444, FILL = 64'haaaa_bbbb_cccc_dddd;
  integer word;

  task nak(input [5:0] line);
    begin
      {order_valid, order_kind, order_line} = {1'b1, NAK, line};
      @(negedge clock) order_valid = 0;
      while (!line_written) @(negedge clock);
      bench.check(dram.cells[8*line+7] == LINE, "an acknowledged line is in DRAM");
    end
  endtask

  initial begin
    @(negedge reset) @(negedge clock) {line_valid, line_data} = {1'b1, LINE};
    nak({4'd6, 2'd0});
    nak({4'd6, 2'd2});
    bench.check(scheduled == 1, "the lines share an entry");
    {walked, slot_ready, slot_spare, slot_present, slot_newest} = 5'b11110;
    while (!nvm_read_valid) @(negedge clock);
    bench.check(nvm_read_block == 12, "the newest slot is read");
    {nvm_read_ready, nvm_read_data_valid, nvm_read_data, nvm_write_ready} = {2'b11, FILL, 1'b1};
    for (word = 0; word < 32; word = word + 1) begin
      while (!nvm_write_valid) @(negedge clock);
      bench.check(nvm_write_block == 13 && nvm_write_last == (word == 31), "the spare is written");
      bench.check(nvm_write_data == (word[3] ? FILL : LINE), "only the missing lines are filled");
      @(negedge clock);
    end
    repeat (10) @(negedge clock) bench.check(!drained, "the drain waits for the write");
    nvm_write_durable = 1;
    @(negedge clock) nvm_write_durable = 0;
    @(negedge clock) bench.check(drained && scheduled == 0, "the scheduler is drained");
    bench.pass;
  end
endmodule
