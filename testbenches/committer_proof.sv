// jass gen --block committer --preset fpga --set memory.size=4KiB
// proof: pdr
// free: jass_maps jass_checksum
// cover: 20
//
// The root is never issued with a write outstanding, and the commit waits until it is durable.
// It holds whatever the maps and the checksum do.
module committer_proof (
    input clock, input drained, input [31:0] epoch_number, input slot_valid, input [3:0] slot_page,
    input pages_valid, input [4:0] pages_block, input [63:0] pages_data, input pages_last,
    input nvm_write_ready, input dram_ready, input dram_read_valid, input [63:0] dram_read_data,
    input lands
);
  wire committed, rooting, nvm_write_valid, nvm_write_last;
  wire [5:0] nvm_write_block;
  reg [5:0] outstanding = 0;
  wire durable = lands && outstanding != 0;

  jass_committer dut (
      .clock(clock), .reset(1'b0), .drained(drained), .epoch_number(epoch_number),
      .committed(committed), .rooting(rooting), .touched(), .slot_valid(slot_valid),
      .slot_ready(), .slot_page(slot_page), .slot_spare(), .slot_present(), .slot_newest(),
      .pages_valid(pages_valid), .pages_ready(), .pages_block(pages_block),
      .pages_data(pages_data), .pages_last(pages_last), .pages_durable(),
      .nvm_write_valid(nvm_write_valid), .nvm_write_ready(nvm_write_ready),
      .nvm_write_block(nvm_write_block), .nvm_write_data(), .nvm_write_last(nvm_write_last),
      .nvm_write_durable(durable), .dram_valid(), .dram_ready(dram_ready), .dram_write(),
      .dram_address(), .dram_words(), .dram_data(), .dram_read_valid(dram_read_valid),
      .dram_read_data(dram_read_data)
  );

  localparam [4:0] ROOT = 17;

  reg was_committed = 0, root_sent = 0;
  wire is_root = nvm_write_valid && rooting;
  wire sent = nvm_write_valid && nvm_write_ready && nvm_write_last;

  always @(posedge clock) begin
    outstanding <= outstanding + sent - durable;
    was_committed <= committed;

    if (is_root) assert (nvm_write_block[5:1] == ROOT && outstanding == 0);
    if (is_root && sent) root_sent <= 1;
    if (root_sent && committed == was_committed) assert (!nvm_write_valid);
    if (committed != was_committed) begin
      assert (root_sent && outstanding == 0);
      root_sent <= 0;
    end
    cover (is_root);
  end
endmodule
