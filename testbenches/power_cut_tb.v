// jass gen --block memory --block restorer --preset fpga --set memory.size=4KiB
// uses: models/bench.v models/dram.v models/nvm.v models/self_test.v
//
// The memory side with no router and no cache: stores go straight to it, the power fails at random
// moments, and each recovery is compared with the stores that were made. This is also the least
// that another system needs round it.
module power_cut_tb;
  wire clock, off, table_valid, table_write, map_valid, map_write, data_valid, data_write;
  wire [2:0] ready, returns;
  wire [9:0] table_address, map_address, data_address;
  wire [6:0] table_words, map_words, data_words;
  wire [63:0] table_data, map_data, data_data;
  wire [5:0] nvm_read_block;
  wire write_ready, line_ready, line_written, nvm_read_valid, nvm_read_ready, nvm_read_data_valid,
      nvm_read_data_ready, committed, nvm_write_valid, nvm_write_ready, nvm_write_last,
      nvm_write_durable, failed;
  wire [15:0] noise, recoveries;
  wire [31:0] recovered;
  wire [5:0] nvm_write_block, store_line;
  wire [63:0] nvm_read_data, nvm_write_data, store_data, dram_read_data;
  reg epoch, open, announced, fed;
  reg [2:0] store_word;
  reg [7:0] stores;
  reg [31:0] closing;
  // A checkpoint starts between two stores, once the last one has committed.
  wire flips = !announced && store_word == 0 && !fed && !open && stores > 20;
  wire commits = open && committed == epoch;

  bench #(.PATIENCE(300000)) bench (.clock(clock), .reset());

  jass_memory memory (
      .clock(clock), .reset(off), .epoch(epoch), .caches_done(open), .gather(noise[15]),
      .walk_step(32'd9), .new_pages(), .old_pages(), .new_maps(), .old_maps(),
      .write_valid(!announced && !flips), .write_ready(write_ready), .write_line(store_line),
      .write_epoch(epoch), .speculate(1'b1), .period(32'd70), .forced(&recoveries[1:0]),
      .suggest_valid(1'd0), .suggest_ready(), .suggest_page(4'd0), .scheduled(),
      .line_valid(announced && !fed), .line_ready(line_ready), .line_data(store_data),
      .line_written(line_written), .took_valid(), .took_kind(), .took_page(), .took_coalesced(),
      .nvm_read_valid(nvm_read_valid), .nvm_read_ready(nvm_read_ready),
      .nvm_read_block(nvm_read_block[4:0]), .nvm_read_data_valid(nvm_read_data_valid),
      .nvm_read_data_ready(nvm_read_data_ready), .nvm_read_data(nvm_read_data),
      .epoch_number(closing), .committed(committed), .touched(), .nvm_write_valid(nvm_write_valid),
      .nvm_write_ready(nvm_write_ready), .nvm_write_block(nvm_write_block),
      .nvm_write_data(nvm_write_data), .nvm_write_last(nvm_write_last),
      .nvm_write_durable(nvm_write_durable), .phase(), .data_dram_valid(data_valid),
      .data_dram_ready(ready[0]), .data_dram_write(data_write),
      .data_dram_address(data_address[8:0]), .data_dram_words(data_words[5:0]),
      .data_dram_data(data_data), .data_dram_read_valid(returns[0]),
      .data_dram_read_data(dram_read_data), .table_dram_valid(table_valid),
      .table_dram_ready(ready[2]), .table_dram_write(table_write),
      .table_dram_address(table_address), .table_dram_words(table_words),
      .table_dram_data(table_data), .table_dram_read_valid(returns[2]),
      .table_dram_read_data(dram_read_data), .map_dram_valid(map_valid),
      .map_dram_ready(ready[1]), .map_dram_write(map_write), .map_dram_address(map_address),
      .map_dram_words(map_words), .map_dram_data(map_data), .map_dram_read_valid(returns[1]),
      .map_dram_read_data(dram_read_data)
  );
  assign nvm_read_block[5] = 0;
  assign data_address[9] = 0;
  assign data_words[6] = 0;

  self_test self_test (
      .clock(clock), .off(off), .recovered(recovered), .store_line(store_line),
      .store_word(store_word), .store_data(store_data), .stored(line_written), .flipped(flips),
      .committed(commits), .dram_valid({table_valid, map_valid, data_valid}), .dram_ready(ready),
      .dram_write({table_write, map_write, data_write}),
      .dram_address({table_address, map_address, data_address}),
      .dram_words({table_words, map_words, data_words}),
      .dram_data({table_data, map_data, data_data}), .dram_read_valid(returns),
      .dram_read_data(dram_read_data), .nvm_read_valid(nvm_read_valid),
      .nvm_read_ready(nvm_read_ready), .nvm_read_block(nvm_read_block),
      .nvm_read_data_valid(nvm_read_data_valid), .nvm_read_data_ready(nvm_read_data_ready),
      .nvm_read_data(nvm_read_data), .nvm_write_valid(nvm_write_valid),
      .nvm_write_ready(nvm_write_ready), .nvm_write_block(nvm_write_block),
      .nvm_write_data(nvm_write_data), .nvm_write_last(nvm_write_last),
      .nvm_write_durable(nvm_write_durable), .noise(noise), .recoveries(recoveries),
      .failed(failed)
  );

  always @(posedge clock) begin
    if (!announced && !flips && write_ready) announced <= 1;
    if (announced && !fed && line_ready) {fed, store_word} <= store_word + 4'd1;
    if (line_written) {announced, fed, stores} <= {2'd0, stores + 8'd1};
    if (flips) {epoch, open, stores, closing} <= {!epoch, 1'b1, 8'd0, closing + 32'd1};
    if (commits) open <= 0;
    if (off) {epoch, open, announced, fed, store_word, stores, closing} <= {15'd0, recovered};
  end

  always @(negedge clock) begin
    bench.check(!failed, "every recovery holds the stores of a whole epoch");
    if (recoveries == 16) begin
      bench.check(recovered > 16, "checkpoints commit between the cuts");
      bench.pass;
    end
  end
endmodule
