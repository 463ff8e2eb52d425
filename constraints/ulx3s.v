// A self-test for the ULX3S with all ten blocks. A cache at node 0 takes the stores and pushes
// through the routers to the memory side at node 3. The LLC tile stays empty. The runs between
// power cuts use the hard bound and the paper's in turn.
module ulx3s (
    input clock,
    output [7:0] leds,
    output uart_tx,
    output wifi_gpio0
);
  // While this pin is low, the board's ESP32 takes over the FPGA.
  assign wifi_gpio0 = 1;

  localparam [3:0] CONTROL = 1, LATENCY = 2, EPOCH = 3, STATUS = 5, COMMITTED = 6;
  localparam [9:0] TO_CACHE = {5'd0, 5'd0}, TO_MEMORY = {5'd1, 5'd1};

  wire off, table_valid, table_write, map_valid, map_write, data_valid, data_write;
  wire [2:0] ready, returns, ask_set;
  wire [9:0] table_address, map_address, data_address;
  wire [6:0] table_words, map_words, data_words;
  wire [63:0] table_data, map_data, data_data;
  wire [5:0] nvm_read_block;
  wire irq, freeze, noc_node_0_epoch, noc_node_0_rx_channel, noc_node_1_epoch,
      noc_node_2_epoch, noc_node_3_epoch, noc_node_3_rx_channel, memory_write_ready,
      memory_line_ready, memory_line_written, flipped, stored, ask_valid, verdict_valid,
      verdict_held, verdict_push, verdict_push_tag, verdict_tag, scrub_valid, scrub_ready, queued,
      colour, push_tag, cache_busy, cache_colour, memory_colour, flit_valid, flit_tail, credit, nvm_read_valid, nvm_read_ready,
      nvm_read_data_valid, nvm_read_data_ready, nvm_write_valid, nvm_write_ready, nvm_write_last,
      nvm_write_durable, failed;
  wire [11:0] noc_node_3_rx_header;
  wire [15:0] recoveries;
  wire [2:0] cache_counts, memory_counts;
  wire [2:0] store_word, ask_operation, scrub_set;
  wire [31:0] recovered;
  wire [5:0] store_line, nvm_write_block;
  wire [63:0] noc_node_3_rx_words_0, store_data, flit_data, dram_read_data, nvm_read_data,
      nvm_write_data;

  // What software would do: set the registers after a recovery, and end each interrupt.
  reg [2:0] setup;
  reg [3:0] bus_address;
  reg [31:0] bus_write_data;
  always @(posedge clock) setup <= off ? 0 : setup + {2'd0, !setup[2]};
  always @*
    case (setup)
      0: {bus_address, bus_write_data} = {COMMITTED, recovered};
      1: {bus_address, bus_write_data} = {LATENCY, 32'd3000};
      2: {bus_address, bus_write_data} = {EPOCH, 32'd1200};
      3: {bus_address, bus_write_data} = {CONTROL, 29'd0, recoveries[0], 2'b11};
      default: {bus_address, bus_write_data} = {STATUS, 32'd0};
    endcase

  // The memory side's tile holds the one push that can be under way, and acknowledges it.
  reg [63:0] arrived[0:7];
  reg [3:0] received, fed;
  reg [6:0] pushed;
  reg announcing, in_body;
  wire arrives = noc_node_3_rx_channel != 0;
  always @(posedge clock) begin
    if (memory_write_ready) announcing <= 0;
    if (arrives) in_body <= !noc_node_3_rx_header[0];
    if (arrives && !in_body) begin
      {announcing, pushed, received, fed} <= {1'b1, noc_node_3_rx_words_0[6:0], 8'd0};
    end else if (arrives) begin
      arrived[received[2:0]] <= noc_node_3_rx_words_0;
      received <= received + 1;
    end
    if (fed != received && memory_line_ready) fed <= fed + 1;
    if (off) {announcing, in_body, received, fed} <= 0;
  end

  jass_endpoint cache_end (
      .clock(clock), .reset(off), .epoch(noc_node_0_epoch), .colour(cache_colour),
      .queued({15'd0, queued}), .busy(cache_busy), .router_queued(cache_counts[0]),
      .router_colour(cache_counts[1]), .router_settled(cache_counts[2])
  );
  jass_endpoint memory_end (
      .clock(clock), .reset(off), .epoch(noc_node_3_epoch), .colour(memory_colour),
      .queued({15'd0, memory_line_written}), .busy(1'd0), .router_queued(memory_counts[0]),
      .router_colour(memory_counts[1]), .router_settled(memory_counts[2])
  );

  jass_top top (
      .clock(clock), .reset(off), .l2_0_ask_valid(ask_valid), .l2_0_ask_operation(ask_operation),
      .l2_0_ask_row(ask_set[2]), .l2_0_ask_lane(ask_set[1:0]),
      .l2_0_ask_ways(24'd32 << 6 * ask_set[1:0]), .l2_0_ask_tag(1'd0), .l2_0_ask_region(1'd0),
      .l2_0_verdict_valid(verdict_valid), .l2_0_verdict_held(verdict_held),
      .l2_0_verdict_push(verdict_push), .l2_0_verdict_push_tag(verdict_push_tag),
      .l2_0_verdict_dirty(), .l2_0_verdict_tag(verdict_tag),
      .l2_0_ack_valid(noc_node_0_rx_channel), .l2_0_ack_tag(push_tag),
      .l2_0_scrub_valid(scrub_valid), .l2_0_scrub_row(scrub_set[2]),
      .l2_0_scrub_lane(scrub_set[1:0]), .l2_0_scrub_way(), .l2_0_scrub_ready(scrub_ready),
      .l2_0_scrub_ways(24'd0), .l2_0_aged_valid(), .l2_0_aged_row(), .l2_0_swept(),
      .llc_0_ask_valid(1'd0), .llc_0_ask_operation(3'd0), .llc_0_ask_row(2'd0),
      .llc_0_ask_lane(2'd0), .llc_0_ask_ways(24'd0), .llc_0_ask_tag(1'd0),
      .llc_0_ask_region(1'd0), .llc_0_verdict_valid(), .llc_0_verdict_held(),
      .llc_0_verdict_push(), .llc_0_verdict_push_tag(), .llc_0_verdict_dirty(),
      .llc_0_verdict_tag(), .llc_0_ack_valid(1'd0), .llc_0_ack_tag(1'd0), .llc_0_scrub_valid(),
      .llc_0_scrub_row(), .llc_0_scrub_lane(), .llc_0_scrub_way(), .llc_0_scrub_ready(1'd0),
      .llc_0_scrub_ways(24'd0), .llc_0_aged_valid(), .llc_0_aged_row(), .llc_0_swept(),
      .bus_valid(!setup[2] || irq), .bus_write(1'b1), .bus_address(bus_address),
      .bus_write_data(bus_write_data), .bus_read_data(), .irq(irq), .request(4'd0),
      .direct_regions(30'd0), .hold(), .allowed(), .freeze(freeze), .stage(), .cause(), .target(),
      .l2_work_0(), .l2_work_1(), .llc_work_0(), .llc_work_1(),
      .noc_node_0_epoch(noc_node_0_epoch), .noc_node_0_tile_queued(cache_counts[0]),
      .noc_node_0_tile_colour(cache_counts[1]), .noc_node_0_tile_settled(cache_counts[2]),
      .noc_node_0_tx_channel(flit_valid), .noc_node_0_tx_header({TO_MEMORY, colour, flit_tail}),
      .noc_node_0_tx_credit(credit), .noc_node_0_tx_words_0(flit_data),
      .noc_node_0_rx_channel(noc_node_0_rx_channel), .noc_node_0_rx_header(),
      .noc_node_0_rx_words_0(), .noc_node_1_epoch(noc_node_1_epoch),
      .noc_node_1_tile_queued(1'd0), .noc_node_1_tile_colour(1'd0),
      .noc_node_1_tile_settled(noc_node_1_epoch), .noc_node_1_tx_channel(1'd0),
      .noc_node_1_tx_header(12'd0), .noc_node_1_tx_credit(), .noc_node_1_tx_words_0(64'd0),
      .noc_node_1_rx_channel(), .noc_node_1_rx_header(), .noc_node_1_rx_words_0(),
      .noc_node_2_epoch(noc_node_2_epoch), .noc_node_2_tile_queued(1'd0),
      .noc_node_2_tile_colour(1'd0), .noc_node_2_tile_settled(noc_node_2_epoch),
      .noc_node_2_tx_channel(1'd0), .noc_node_2_tx_header(12'd0), .noc_node_2_tx_credit(),
      .noc_node_2_tx_words_0(64'd0), .noc_node_2_rx_channel(), .noc_node_2_rx_header(),
      .noc_node_2_rx_words_0(), .noc_node_3_epoch(noc_node_3_epoch),
      .noc_node_3_tile_queued(memory_counts[0]), .noc_node_3_tile_colour(memory_counts[1]),
      .noc_node_3_tile_settled(memory_counts[2]), .noc_node_3_tx_channel(memory_line_written),
      .noc_node_3_tx_header({TO_CACHE, memory_colour, 1'b1}), .noc_node_3_tx_credit(),
      .noc_node_3_tx_words_0(64'd0), .noc_node_3_rx_channel(noc_node_3_rx_channel),
      .noc_node_3_rx_header(noc_node_3_rx_header), .noc_node_3_rx_words_0(noc_node_3_rx_words_0),
      .memory_write_valid(announcing), .memory_write_ready(memory_write_ready),
      .memory_write_line(pushed[5:0]), .memory_write_epoch(pushed[6]),
      .memory_line_valid(fed != received), .memory_line_ready(memory_line_ready),
      .memory_line_data(arrived[fed[2:0]]), .memory_line_written(memory_line_written),
      .memory_suggest_valid(1'd0), .memory_suggest_ready(), .memory_suggest_page(4'd0),
      .memory_took_valid(), .memory_took_kind(), .memory_took_page(), .memory_took_coalesced(),
      .memory_data_dram_valid(data_valid), .memory_data_dram_ready(ready[0]),
      .memory_data_dram_write(data_write), .memory_data_dram_address(data_address[8:0]),
      .memory_data_dram_words(data_words[5:0]), .memory_data_dram_data(data_data),
      .memory_data_dram_read_valid(returns[0]), .memory_data_dram_read_data(dram_read_data),
      .memory_table_dram_valid(table_valid), .memory_table_dram_ready(ready[2]),
      .memory_table_dram_write(table_write), .memory_table_dram_address(table_address),
      .memory_table_dram_words(table_words), .memory_table_dram_data(table_data),
      .memory_table_dram_read_valid(returns[2]), .memory_table_dram_read_data(dram_read_data),
      .memory_map_dram_valid(map_valid), .memory_map_dram_ready(ready[1]),
      .memory_map_dram_write(map_write), .memory_map_dram_address(map_address),
      .memory_map_dram_words(map_words), .memory_map_dram_data(map_data),
      .memory_map_dram_read_valid(returns[1]), .memory_map_dram_read_data(dram_read_data),
      .memory_nvm_read_valid(nvm_read_valid), .memory_nvm_read_ready(nvm_read_ready),
      .memory_nvm_read_block(nvm_read_block[4:0]),
      .memory_nvm_read_data_valid(nvm_read_data_valid),
      .memory_nvm_read_data_ready(nvm_read_data_ready), .memory_nvm_read_data(nvm_read_data),
      .memory_nvm_write_valid(nvm_write_valid), .memory_nvm_write_ready(nvm_write_ready),
      .memory_nvm_write_block(nvm_write_block), .memory_nvm_write_data(nvm_write_data),
      .memory_nvm_write_last(nvm_write_last), .memory_nvm_write_durable(nvm_write_durable),
      .memory_phase(), .memory_new_pages()
  );
  assign data_address[9] = 0;
  assign data_words[6] = 0;
  assign nvm_read_block[5] = 0;

  ulx3s_cache cache (
      .clock(clock), .reset(off), .epoch(cache_colour), .busy(cache_busy), .flipped(flipped),
      .freeze(freeze), .store_line(store_line), .store_word(store_word), .store_data(store_data),
      .stored(stored), .ask_valid(ask_valid), .ask_operation(ask_operation), .ask_set(ask_set),
      .verdict_valid(verdict_valid), .verdict_held(verdict_held), .verdict_push(verdict_push),
      .verdict_push_tag(verdict_push_tag), .verdict_tag(verdict_tag), .scrub_valid(scrub_valid),
      .scrub_set(scrub_set), .scrub_ready(scrub_ready), .queued(queued), .colour(colour),
      .push_tag(push_tag), .flit_valid(flit_valid), .flit_tail(flit_tail), .flit_data(flit_data),
      .credit(credit), .acknowledged(noc_node_0_rx_channel)
  );

  self_test self_test (
      .clock(clock), .off(off), .recovered(recovered), .store_line(store_line),
      .store_word(store_word), .store_data(store_data), .stored(stored), .flipped(flipped),
      .committed(irq), .dram_valid({table_valid, map_valid, data_valid}),
      .dram_ready(ready), .dram_write({table_write, map_write, data_write}),
      .dram_address({table_address, map_address, data_address}),
      .dram_words({table_words, map_words, data_words}),
      .dram_data({table_data, map_data, data_data}), .dram_read_valid(returns),
      .dram_read_data(dram_read_data), .nvm_read_valid(nvm_read_valid),
      .nvm_read_ready(nvm_read_ready), .nvm_read_block(nvm_read_block),
      .nvm_read_data_valid(nvm_read_data_valid), .nvm_read_data_ready(nvm_read_data_ready),
      .nvm_read_data(nvm_read_data), .nvm_write_valid(nvm_write_valid),
      .nvm_write_ready(nvm_write_ready), .nvm_write_block(nvm_write_block),
      .nvm_write_data(nvm_write_data), .nvm_write_last(nvm_write_last),
      .nvm_write_durable(nvm_write_durable), .noise(), .recoveries(recoveries), .failed(failed)
  );

  reporter #(.HERTZ(25_000_000)) reporter (
      .clock(clock), .failed(failed), .recoveries(recoveries), .epoch(recovered[15:0]),
      .leds(leds), .uart_tx(uart_tx)
  );
endmodule
