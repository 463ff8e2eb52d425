// jass gen --block packer --preset fpga --scheme jass-log --set memory.size=4KiB --set log.size=4KiB --set log.roots=2
// uses: models/bench.v
//
// A record with each of the four codes, and a marker, reach the NVM once their block is padded.
module packer_tb;
  reg pack_store = 0, pack_start = 0, pack_keep = 0, pack_pad = 0, pack_resume = 0,
      nvm_write_ready = 0, nvm_write_durable = 0;
  reg [12:0] pack_resume_at = 0;
  reg [3:0] pack_page = 0;
  reg [4:0] pack_store_place = 0;
  reg [63:0] pack_store_word = 0, pack_mask = 0;
  wire clock, reset, pack_idle, pack_kept, pack_flushed, nvm_write_valid, nvm_write_last;
  wire [12:0] pack_head;
  wire [5:0] nvm_write_block;
  wire [63:0] nvm_write_data;

  bench bench (.clock(clock), .reset(reset));
  jass_packer dut (.*);

  integer word;

  task pack(input [3:0] page, input [63:0] mask);
    begin
      {pack_start, pack_page, pack_mask} = {1'b1, page, mask};
      @(negedge clock) pack_start = 0;
      while (!pack_idle) @(negedge clock);
      bench.check(pack_kept && !nvm_write_valid, "a short record is kept, and waits for its block");
    end
  endtask

  initial begin
    @(negedge reset) @(negedge clock) {pack_resume, pack_resume_at} = {1'b1, 13'h1100};
    @(negedge clock) {pack_resume, pack_store, pack_store_place} = {2'b01, 5'd8};
    pack_store_word = 64'h00000007_aabbccdd;
    @(negedge clock) {pack_store_place, pack_store_word} = {5'd9, 64'h55555555_aabbccdd};
    @(negedge clock) pack_store = 0;
    pack(3, 64'h7_0000);
    pack(5, 0);
    bench.check(pack_head == 13'h110e, "they take twelve bytes and two");
    pack_pad = 1;
    @(negedge clock) {pack_pad, nvm_write_ready} = 2'b01;
    for (word = 0; word < 32; word = word + 1) begin
      while (!nvm_write_valid) @(negedge clock);
      bench.check(nvm_write_block == 41 && nvm_write_last == (word == 31), "it is the log's second block");
      bench.check(nvm_write_data == (word == 0 ? 64'hccdd_0000001b_0065 : word == 1 ? 64'h00a1_0007_aabb : 0),
                  "a header, codes, values, a marker and zeros");
      @(negedge clock);
    end
    bench.check(!pack_flushed, "the block is awaited");
    nvm_write_durable = 1;
    @(negedge clock) nvm_write_durable = 0;
    bench.check(pack_flushed && pack_head == 13'h1200, "the log is durable up to the next block");
    bench.pass;
  end
endmodule
