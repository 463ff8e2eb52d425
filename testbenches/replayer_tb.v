// jass gen --block replayer --preset fpga --scheme jass-log --set memory.size=4KiB --set log.size=4KiB --set log.roots=2
// uses: models/bench.v models/dram.v models/nvm.v
//
// Epoch 1 has page 3 in a slot, and a log in which a marker voids the first of its two records.
module replayer_tb;
  reg start = 0, clear = 0;
  wire clock, reset, done, found, damaged, nvm_read_valid, nvm_read_ready, nvm_read_data_valid,
      nvm_read_data_ready, dram_valid, dram_ready, dram_write, dram_read_valid;
  wire [10:0] nvm_read_block;
  wire [31:0] epoch;
  wire [63:0] nvm_read_data, dram_data, dram_read_data;
  wire [6:0] dram_words;
  wire [9:0] dram_address;

  bench bench (.clock(clock), .reset(reset));
  jass_replayer dut (.*);
  dram #(.ADDRESS_BITS(10)) dram (
      .clock(clock), .reset(reset), .stall(bench.cycle % 5 == 0), .valid(dram_valid),
      .ready(dram_ready), .write(dram_write), .address(dram_address), .words(dram_words),
      .data(dram_data), .read_valid(dram_read_valid), .read_data(dram_read_data)
  );
  nvm nvm (
      .clock(clock), .power_cut(reset), .chance(2'd0), .read_valid(nvm_read_valid),
      .read_ready(nvm_read_ready), .read_block(nvm_read_block[5:0]),
      .read_data_valid(nvm_read_data_valid), .read_data_ready(nvm_read_data_ready),
      .read_data(nvm_read_data), .write_valid(1'd0), .write_ready(), .write_block(6'd0),
      .write_data(64'd0), .write_last(1'd0), .write_durable()
  );

  integer word;

  initial begin
    @(negedge reset);
    for (word = 0; word < 1024; word = word + 1) dram.cells[word] = ~0;
    for (word = 0; word < 32; word = word + 1) nvm.media[7*32+word] = {32'd7, word};
    {nvm.media[38*32], nvm.media[38*32+30], nvm.media[38*32+31]} = {32'd8, 32'd8, 64'd0, 64'd256};
    {nvm.media[39*32], nvm.media[39*32+1]} = {"2SJ", 8'd4, 32'd1, 64'h02a61fa1};
    nvm.media[40*32] = 64'h1111_00000002_0063;
    nvm.media[40*32+1] = 64'h00000008_0065_0061;
    nvm.media[40*32+2] = 64'h2222;
    @(negedge clock) {start, clear} = 2'b11;
    while (!done) @(negedge clock);
    bench.check(found && !damaged && epoch == 1, "the root is found");
    for (word = 0; word < 32; word = word + 1)
    bench.check(dram.cells[96+word] == {word == 8 ? 32'h2222 : 32'd7, word},
                "page 3 is its slot and its last record");
    bench.check(dram.cells[640+7] == 3 && dram.cells[640+32] == 3, "it is logged, and in the queue");
    bench.pass;
  end
endmodule
