// jass gen --block scheduler --preset fpga --set memory.size=4KiB --set memory.scheduler_pages=2
// proof: bounded 70
// cover: 80
//
// The scheduler writes the newest data. The proof follows one bit of page 5 through any orders for
// any pages: whenever the scheduler is empty, the NVM has the value that it was last given.
module scheduler_proof (
    input clock, input walked, input order_valid, input [2:0] order_kind, input [5:0] order_line,
    input line_valid, input [63:0] line_data, input dram_ready, input dram_read_valid,
    input [63:0] dram_read_data, input slot_ready, input slot_spare, input slot_present,
    input slot_newest, input nvm_read_ready, input nvm_read_data_valid,
    input [63:0] nvm_read_data, input nvm_write_ready, input nvm_write_durable
);
  wire drained, order_ready, dram_valid, dram_write, nvm_read_valid, nvm_read_data_ready,
      nvm_write_valid, nvm_write_last;
  wire [4:0] nvm_read_block, nvm_write_block;
  wire [5:0] scheduled;
  wire [63:0] dram_data, nvm_write_data;
  wire [8:0] dram_address;

  jass_scheduler dut (
      .clock(clock), .reset(1'b0), .walked(walked), .drained(drained), .room(),
      .scheduled(scheduled), .order_valid(order_valid), .order_ready(order_ready),
      .order_kind(order_kind), .order_line(order_line), .line_valid(line_valid), .line_ready(),
      .line_data(line_data), .line_written(), .took_valid(), .took_kind(), .took_page(),
      .took_coalesced(), .dram_valid(dram_valid), .dram_ready(dram_ready),
      .dram_write(dram_write), .dram_address(dram_address), .dram_words(), .dram_data(dram_data),
      .dram_read_valid(dram_read_valid), .dram_read_data(dram_read_data), .slot_valid(),
      .slot_ready(slot_ready), .slot_page(), .slot_spare(slot_spare), .slot_present(slot_present),
      .slot_newest(slot_newest), .nvm_read_valid(nvm_read_valid), .nvm_read_ready(nvm_read_ready),
      .nvm_read_block(nvm_read_block), .nvm_read_data_valid(nvm_read_data_valid),
      .nvm_read_data_ready(nvm_read_data_ready), .nvm_read_data(nvm_read_data),
      .nvm_write_valid(nvm_write_valid), .nvm_write_ready(nvm_write_ready),
      .nvm_write_block(nvm_write_block), .nvm_write_data(nvm_write_data),
      .nvm_write_last(nvm_write_last), .nvm_write_durable(nvm_write_durable)
  );

  localparam [3:0] PAGE = 5;
  localparam [4:0] WORD = 9;
  localparam [2:0] NAK = 2, SPECULATE = 4;

  reg [2:0] kind = 0;
  reg [4:0] copied = 0, filled = 0, sent = 0;
  reg copying = 0, filling = 0, writing = 0, copies_page = 0, fills_page = 0, last_walked = 0;
  reg newest = 0, media = 0, fill = 0;

  always @(posedge clock) begin
    last_walked <= walked;
    if (drained != last_walked) assume (walked == last_walked);
    if (order_valid && order_ready) kind <= order_kind;
    assume (order_kind <= SPECULATE && slot_present);
    if (drained != walked) assume (order_kind == 0);

    if (dram_valid && dram_ready && !dram_write) {copying, copies_page} <= {1'b1, dram_address[8:5] == PAGE};
    if (dram_read_valid) begin
      assume (copying);
      {copying, copied} <= {!(&copied), copied + 5'd1};
      if (copies_page && copied == WORD) newest <= dram_read_data[0];
    end
    if (dram_valid && dram_ready && dram_write && kind == NAK && dram_address[8:0] == {PAGE, WORD})
      newest <= dram_data[0];

    if (nvm_read_valid && nvm_read_ready) begin
      assert (!filling && !writing);
      {filling, fills_page, fill} <= {1'b1, nvm_read_block[4:1] == PAGE, media};
    end
    if (nvm_read_data_valid) assume (filling);
    if (nvm_read_data_valid && nvm_read_data_ready) begin
      {filling, filled} <= {!(&filled), filled + 5'd1};
      if (fills_page && filled == WORD) assume (nvm_read_data[0] == fill);
    end
    if (nvm_write_valid && nvm_write_ready) begin
      {writing, sent} <= {nvm_write_last, sent + 5'd1};
      if (nvm_write_block[4:1] == PAGE && sent == WORD) media <= nvm_write_data[0];
    end
    if (nvm_write_durable) begin
      assume (writing);
      writing <= 0;
    end

    if (scheduled == 0) assert (media == newest);
    cover (scheduled == 0 && media);
  end
endmodule
