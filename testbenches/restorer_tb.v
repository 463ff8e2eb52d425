// jass gen --block restorer --preset fpga --set memory.size=4KiB
// uses: models/bench.v models/dram.v models/nvm.v
// wave: start nvm_read_valid found epoch done
//
// With the root of epoch 2 torn, the restorer rebuilds epoch 1 over whatever DRAM held.
module restorer_tb;
  wire clock, reset;
  wire dram_valid, dram_ready, dram_write, dram_read_valid;
  wire [9:0] dram_address;
  wire [6:0] dram_words;
  wire [63:0] dram_data, dram_read_data;
  wire nvm_read_ready, nvm_read_data_valid, nvm_read_valid, nvm_read_data_ready;
  wire [63:0] nvm_read_data;
  reg start = 0, clear = 0;
  wire done, found, damaged;
  wire [10:0] nvm_read_block;
  wire [31:0] epoch;

  bench bench (.clock(clock), .reset(reset));
  jass_restorer dut (
      .clock(clock), .reset(reset), .start(start), .clear(clear), .done(done), .found(found),
      .damaged(damaged), .epoch(epoch), .nvm_read_valid(nvm_read_valid),
      .nvm_read_ready(nvm_read_ready), .nvm_read_block(nvm_read_block),
      .nvm_read_data_valid(nvm_read_data_valid), .nvm_read_data_ready(nvm_read_data_ready),
      .nvm_read_data(nvm_read_data), .dram_valid(dram_valid), .dram_ready(dram_ready),
      .dram_write(dram_write), .dram_address(dram_address), .dram_words(dram_words),
      .dram_data(dram_data), .dram_read_valid(dram_read_valid), .dram_read_data(dram_read_data)
  );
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
    nvm.media[33*32] = {32'd8, 32'd8};
    {nvm.media[34*32], nvm.media[34*32+1]} = {"1SJ", 8'd4, 32'd2, 64'h152049f8 ^ 64'h100};
    {nvm.media[35*32], nvm.media[35*32+1]} = {"1SJ", 8'd4, 32'd1, 64'h9baf4e1b};
    @(negedge clock) {start, clear} = 2'b11;
    while (!done) @(negedge clock);
    bench.check(found && !damaged && epoch == 1, "the intact root wins");
    for (word = 0; word < 578; word = word + 1)
    bench.check(
        dram.cells[word] == (word == 512 ? {32'd8, 32'd8} : word / 32 == 3 ? {32'd7, word - 32'd96} : 0),
        "DRAM holds page 3, the working map and zeros");
    bench.pass;
  end
endmodule
