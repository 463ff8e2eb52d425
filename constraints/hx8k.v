// A self-test for the iCE40-HX8K breakout board with the scheduler, the committer and the restorer,
// on four pages. With no walker, each store goes to the scheduler at once, as a nak or as a write
// and a copy of its page, and the stores pause for each checkpoint.
module hx8k (
    input clock,
    output [7:0] leds,
    output uart_tx
);
  localparam [2:0] WRITE = 0, NAK = 2, WALK = 3;
  localparam [2:0] ORDER = 0, FEED = 1, AWAIT = 2, COPY = 3, FLIP = 4, COMMIT = 5;

  wire off, map_valid, map_write, data_valid, data_write;
  wire [1:0] ready, returns;
  wire [9:0] map_address, data_address;
  wire [6:0] map_words, data_words;
  wire [63:0] map_data, data_data;
  wire [5:0] nvm_read_block;
  wire drained, order_ready, line_ready, line_written, slot_valid, slot_ready, slot_spare,
      slot_present, slot_newest, nvm_read_valid, nvm_read_ready, nvm_read_data_valid,
      nvm_read_data_ready, committed, pages_valid, pages_ready, pages_last, pages_durable,
      nvm_write_valid, nvm_write_ready, nvm_write_last, nvm_write_durable, failed;
  wire [15:0] recoveries;
  wire [31:0] recovered;
  wire [43:0] slot_page;
  wire [4:0] pages_block;
  wire [5:0] nvm_write_block, store_line;
  wire [63:0] dram_read_data, nvm_read_data, pages_data, nvm_write_data, store_data;
  reg [2:0] state, store_word;
  reg [3:0] stores;
  reg [5:0] line;
  reg [31:0] closing;
  reg walked;
  wire copies = &stores[1:0];

  always @(posedge clock) begin
    case (state)
      ORDER: if (order_ready) {state, line} <= {FEED, store_line};
      FEED:
      if (line_ready) begin
        store_word <= store_word + 1;
        if (&store_word) state <= AWAIT;
      end
      AWAIT: if (line_written) {state, stores} <= {copies ? COPY : stores == 12 ? FLIP : ORDER, stores + 4'd1};
      COPY: if (order_ready) state <= ORDER;
      FLIP: {state, walked, stores, closing} <= {COMMIT, !walked, 4'd0, closing + 32'd1};
      default: if (committed == walked) state <= ORDER;
    endcase
    if (off) {state, store_word, stores, walked, closing} <= {ORDER, 8'd0, recovered};
  end

  jass_scheduler scheduler (
      .clock(clock), .reset(off), .walked(walked), .drained(drained), .room(), .scheduled(),
      .order_valid(state == ORDER || state == COPY), .order_ready(order_ready),
      .order_kind(state == COPY ? WALK : copies ? WRITE : NAK),
      .order_line(state == COPY ? line : store_line), .line_valid(state == FEED),
      .line_ready(line_ready), .line_data(store_data), .line_written(line_written), .took_valid(),
      .took_kind(), .took_page(), .took_coalesced(), .dram_valid(data_valid),
      .dram_ready(ready[0]), .dram_write(data_write), .dram_address(data_address[8:0]),
      .dram_words(data_words[5:0]), .dram_data(data_data), .dram_read_valid(returns[0]),
      .dram_read_data(dram_read_data), .slot_valid(slot_valid), .slot_ready(slot_ready),
      .slot_page(slot_page), .slot_spare(slot_spare), .slot_present(slot_present),
      .slot_newest(slot_newest), .nvm_read_valid(nvm_read_valid), .nvm_read_ready(nvm_read_ready),
      .nvm_read_block(nvm_read_block[4:0]), .nvm_read_data_valid(nvm_read_data_valid),
      .nvm_read_data_ready(nvm_read_data_ready), .nvm_read_data(nvm_read_data),
      .nvm_write_valid(pages_valid), .nvm_write_ready(pages_ready), .nvm_write_block(pages_block),
      .nvm_write_data(pages_data), .nvm_write_last(pages_last), .nvm_write_durable(pages_durable)
  );
  assign data_address[9] = 0;
  assign data_words[6] = 0;
  assign nvm_read_block[5] = 0;

  jass_committer committer (
      .clock(clock), .reset(off), .drained(drained), .epoch_number(closing), .committed(committed),
      .rooting(), .touched(), .slot_valid(slot_valid), .slot_ready(slot_ready),
      .slot_page(slot_page[3:0]), .slot_spare(slot_spare), .slot_present(slot_present),
      .slot_newest(slot_newest), .pages_valid(pages_valid), .pages_ready(pages_ready),
      .pages_block(pages_block), .pages_data(pages_data), .pages_last(pages_last),
      .pages_durable(pages_durable), .nvm_write_valid(nvm_write_valid),
      .nvm_write_ready(nvm_write_ready), .nvm_write_block(nvm_write_block),
      .nvm_write_data(nvm_write_data), .nvm_write_last(nvm_write_last),
      .nvm_write_durable(nvm_write_durable), .dram_valid(map_valid), .dram_ready(ready[1]),
      .dram_write(map_write), .dram_address(map_address), .dram_words(map_words),
      .dram_data(map_data), .dram_read_valid(returns[1]), .dram_read_data(dram_read_data)
  );

  self_test #(.PAGE_BITS(2), .PORTS(2)) self_test (
      .clock(clock), .off(off), .recovered(recovered), .store_line(store_line),
      .store_word(store_word), .store_data(store_data), .stored(line_written),
      .flipped(state == FLIP), .committed(state == COMMIT && committed == walked),
      .dram_valid({map_valid, data_valid}), .dram_ready(ready),
      .dram_write({map_write, data_write}), .dram_address({map_address, data_address}),
      .dram_words({map_words, data_words}), .dram_data({map_data, data_data}),
      .dram_read_valid(returns), .dram_read_data(dram_read_data), .nvm_read_valid(nvm_read_valid),
      .nvm_read_ready(nvm_read_ready), .nvm_read_block(nvm_read_block),
      .nvm_read_data_valid(nvm_read_data_valid), .nvm_read_data_ready(nvm_read_data_ready),
      .nvm_read_data(nvm_read_data), .nvm_write_valid(nvm_write_valid),
      .nvm_write_ready(nvm_write_ready), .nvm_write_block(nvm_write_block),
      .nvm_write_data(nvm_write_data), .nvm_write_last(nvm_write_last),
      .nvm_write_durable(nvm_write_durable), .noise(), .recoveries(recoveries), .failed(failed)
  );

  reporter reporter (
      .clock(clock), .failed(failed), .recoveries(recoveries), .epoch(recovered[15:0]),
      .leds(leds), .uart_tx(uart_tx)
  );
endmodule
