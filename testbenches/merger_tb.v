// jass gen --block merger --preset fpga --scheme jass-log --set memory.size=4KiB --set log.size=4KiB --set log.roots=2
// uses: models/bench.v
//
// A block of the log and the top of epoch 1 take turns, and each writer hears of its own.
module merger_tb;
  reg epoch_number = 0, slots_valid = 0, slots_last = 0, log_valid = 0, log_last = 0,
      nvm_write_ready = 0, nvm_write_durable = 0;
  reg [12:0] tail = 0, head = 0;
  reg [5:0] slots_block = 0, log_block = 0;
  reg [63:0] slots_data = 0, log_data = 0;
  wire clock, reset, slots_ready, slots_durable, log_ready, log_durable, nvm_write_valid,
      nvm_write_last;
  wire [5:0] nvm_write_block;
  wire [63:0] nvm_write_data;

  bench bench (.clock(clock), .reset(reset));
  jass_merger dut (.*);

  integer word;

  initial begin
    @(negedge reset) @(negedge clock) {epoch_number, tail, head} = {1'b1, 13'h12, 13'h300};
    @(negedge clock) {log_valid, log_block, log_data} = {1'b1, 6'd42, 64'd7};
    {slots_valid, slots_block, slots_data, nvm_write_ready} = {1'b1, 6'd33, 64'd9, 1'b1};
    for (word = 0; word < 64; word = word + 1) begin
      while (!nvm_write_valid) @(negedge clock);
      bench.check(log_ready == (word < 32) && slots_ready == (word >= 32), "blocks pass whole");
      bench.check(nvm_write_block == (word < 32 ? 42 : 38), "the top goes to its epoch's pair");
      bench.check(nvm_write_data == (word < 32 ? 7 : word == 62 ? 'h12 : word == 63 ? 'h300 : 9),
                  "the top ends with the tail and the head");
      @(negedge clock);
    end
    {log_valid, slots_valid, nvm_write_durable} = 3'b001;
    #1 bench.check(log_durable && !slots_durable, "the first report is the log's");
    @(negedge clock) bench.check(slots_durable && !log_durable, "the second is the committer's");
    nvm_write_durable = 0;
    bench.pass;
  end
endmodule
