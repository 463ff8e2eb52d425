// jass gen --block committer --preset fpga --set memory.size=4KiB
// uses: models/bench.v models/dram.v
// wave: slot_valid slot_ready drained nvm_write_last nvm_write_durable rooting committed
//
// A page gets its spare slot, and the commit writes the map, waits for it, and writes the root.
module committer_tb;
  wire clock, reset;
  wire dram_valid, dram_ready, dram_write, dram_read_valid;
  wire [9:0] dram_address;
  wire [6:0] dram_words;
  wire [63:0] dram_data, dram_read_data;
  reg drained = 0, slot_valid = 0, nvm_write_ready = 0, nvm_write_durable = 0;
  reg [31:0] epoch_number = 0;
  reg [3:0] slot_page = 0;
  wire committed, slot_ready, slot_spare, slot_present, nvm_write_valid;
  wire [5:0] nvm_write_block;
  wire [63:0] nvm_write_data;

  bench bench (.clock(clock), .reset(reset));
  jass_committer dut (
      .clock(clock), .reset(reset), .drained(drained), .epoch_number(epoch_number),
      .committed(committed), .rooting(), .touched(), .slot_valid(slot_valid),
      .slot_ready(slot_ready), .slot_page(slot_page), .slot_spare(slot_spare),
      .slot_present(slot_present), .slot_newest(), .pages_valid(1'd0), .pages_ready(),
      .pages_block(5'd0), .pages_data(64'd0), .pages_last(1'd0), .pages_durable(),
      .nvm_write_valid(nvm_write_valid), .nvm_write_ready(nvm_write_ready),
      .nvm_write_block(nvm_write_block), .nvm_write_data(nvm_write_data), .nvm_write_last(),
      .nvm_write_durable(nvm_write_durable), .dram_valid(dram_valid), .dram_ready(dram_ready),
      .dram_write(dram_write), .dram_address(dram_address), .dram_words(dram_words),
      .dram_data(dram_data), .dram_read_valid(dram_read_valid), .dram_read_data(dram_read_data)
  );
  dram #(.ADDRESS_BITS(10)) dram (
      .clock(clock), .reset(reset), .stall(bench.cycle % 5 == 0), .valid(dram_valid),
      .ready(dram_ready), .write(dram_write), .address(dram_address), .words(dram_words),
      .data(dram_data), .read_valid(dram_read_valid), .read_data(dram_read_data)
  );

  integer word;

  task take_block(input [5:0] block, input [63:0] first, input [63:0] second);
    begin
      for (word = 0; word < 32; word = word + 1) begin
        while (!nvm_write_valid) @(negedge clock);
        bench.check(nvm_write_block == block, "the block is the one due");
        bench.check(nvm_write_data == (word == 0 ? first : word == 1 ? second : 0), "so is its data");
        @(negedge clock);
      end
      repeat (100) @(negedge clock) bench.check(!nvm_write_valid && !committed, "it is awaited");
      nvm_write_durable = 1;
      @(negedge clock) nvm_write_durable = 0;
    end
  endtask

  initial begin
    @(negedge reset) @(negedge clock) {slot_valid, slot_page} = {1'b1, 4'd3};
    while (!slot_ready) @(negedge clock);
    bench.check(slot_spare && !slot_present, "an absent page goes to slot 1");
    @(negedge clock) {slot_valid, drained, epoch_number, nvm_write_ready} = {2'b01, 32'd1, 1'b1};
    take_block(33, {32'd8, 32'd8}, 0);
    take_block(35, {"1SJ", 8'd4, 32'd1}, 64'h9baf4e1b);
    @(negedge clock) bench.check(committed, "the epoch commits once its root is durable");
    bench.pass;
  end
endmodule
