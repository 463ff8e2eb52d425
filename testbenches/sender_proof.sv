// jass gen --block scheduler --preset fpga --set memory.size=4KiB --set memory.scheduler_pages=2
// proof: bounded 20
// cover: 30
//
// The scheduler's sender writes a sealed entry to the spare slot: the lines that it holds as they
// were stored, and the others as read from the newest slot. The proof follows one bit of word 8.
module sender_proof (
    input clock, input store, input [5:0] store_address, input [63:0] store_data, input seal,
    input [7:0] sealed_entry, input slot_ready, input slot_spare, input slot_present,
    input slot_newest, input nvm_read_ready, input nvm_read_data_valid,
    input [63:0] nvm_read_data, input nvm_write_ready, input nvm_write_durable
);
  localparam [4:0] WORD = 8;

  wire slot_valid, nvm_read_valid, nvm_read_data_ready, nvm_write_valid, nvm_write_last;
  wire [43:0] slot_page;
  wire [4:0] nvm_read_block, nvm_write_block;
  wire [63:0] nvm_write_data;

  jass_sender dut (
      .clock(clock), .reset(1'b0), .store(store), .store_address(store_address),
      .store_data(store_data), .seal(seal), .sealed_entry(sealed_entry), .slot_valid(slot_valid),
      .slot_ready(slot_ready), .slot_page(slot_page), .slot_spare(slot_spare),
      .slot_present(slot_present), .slot_newest(slot_newest), .nvm_read_valid(nvm_read_valid),
      .nvm_read_ready(nvm_read_ready), .nvm_read_block(nvm_read_block),
      .nvm_read_data_valid(nvm_read_data_valid), .nvm_read_data_ready(nvm_read_data_ready),
      .nvm_read_data(nvm_read_data), .nvm_write_valid(nvm_write_valid),
      .nvm_write_ready(nvm_write_ready), .nvm_write_block(nvm_write_block),
      .nvm_write_data(nvm_write_data), .nvm_write_last(nvm_write_last),
      .nvm_write_durable(nvm_write_durable)
  );

  reg busy = 0, filling = 0, oldest = 0, fill = 0, spare = 0, newest = 0;
  reg [1:0] stored = 0;
  reg [4:0] filled = 0, sent = 0;
  reg [7:0] entry = 0;

  always @(posedge clock) begin
    if (store) assume (!((busy || seal) && store_address[5] == oldest));
    if (store && store_address[4:0] == WORD) stored[store_address[5]] <= store_data[0];
    if (seal) begin
      assume (!busy);
      {busy, entry, fill} <= {1'b1, sealed_entry[7:0], 1'b0};
    end
    if (slot_valid && slot_ready) begin
      assert (slot_page[3:0] == entry[7:4]);
      {spare, newest} <= {slot_spare, slot_newest};
    end
    if (nvm_read_valid && nvm_read_ready) begin
      assert (nvm_read_block == {entry[7:4], newest});
      filling <= 1;
    end
    if (nvm_read_data_valid) assume (filling);
    if (nvm_read_data_valid && nvm_read_data_ready) begin
      {filling, filled} <= {!(&filled), filled + 5'd1};
      if (filled == WORD) fill <= nvm_read_data[0];
    end
    if (nvm_write_valid && nvm_write_ready) begin
      assert (busy && nvm_write_block == {entry[7:4], spare} && nvm_write_last == &sent);
      if (sent == WORD) assert (nvm_write_data[0] == (entry[WORD/8] ? stored[oldest] : fill));
      cover (sent == WORD && !entry[WORD/8] && fill);
      sent <= sent + 1;
      if (nvm_write_last) {busy, oldest} <= {1'b0, !oldest};
    end
  end
endmodule
