// Floods the middle router of a 3 x 3 mesh with random packets, returns its credits at random, and
// flips it halfway. Every flit must leave by the right port, in order, and behind the token.
//
// jass gen --block router --preset fpga --set noc.width=3 --set noc.height=3 --set noc.networks=2

module router_tb;
  localparam DEPTH = 2, CYCLES = 3000;
  localparam EAST = 0, WEST = 1, SOUTH = 2, NORTH = 3, LOCAL = 4;

  reg clock = 0, reset = 1, token = 0;
  reg [9:0] rx_channel = 0, tx_credit = 0;
  reg [59:0] rx_header = 0;
  reg [319:0] rx_word = 0;
  wire [9:0] rx_credit, tx_channel;
  wire [59:0] tx_header;
  wire [319:0] tx_word;
  wire epoch;

  `define SIDE(name, n) \
      .name``_rx_channel(rx_channel[2*n+:2]), .name``_rx_header(rx_header[12*n+:12]), \
      .name``_rx_words_0(rx_word[64*n+:64]), .name``_rx_credit(rx_credit[2*n+:2]), \
      .name``_tx_channel(tx_channel[2*n+:2]), .name``_tx_header(tx_header[12*n+:12]), \
      .name``_tx_words_0(tx_word[64*n+:64]), .name``_tx_credit(tx_credit[2*n+:2]), \
      .name``_token(token)

  jass_router router (
      .clock(clock), .reset(reset), .x(2'd1), .y(2'd1), .epoch(epoch),
      `SIDE(east, EAST), `SIDE(west, WEST), `SIDE(south, SOUTH), `SIDE(north, NORTH),
      `SIDE(local, LOCAL),
      .tile_queued(1'b0), .tile_colour(1'b0), .tile_settled(1'b0),
      .upstream_0_epoch(epoch), .upstream_0_outstanding(16'd0),
      .upstream_1_epoch(epoch), .upstream_1_outstanding(16'd0),
      .report_epoch(), .report_outstanding()
  );

  // A lane is a side and a channel. A stream is a lane in and a side out.
  integer credits[0:9], owed[0:9], owner[0:9], left[0:9], x[0:9], y[0:9];
  integer sent[0:49], received[0:49];
  integer cycle, side, lane, from, stream, total = 0, errors = 0;
  reg [63:0] word;
  reg [9:0] channels, returns;
  reg [59:0] headers = 0;
  reg [319:0] words = 0;

  function integer below(input integer limit);
    below = $unsigned($random) / 256 % limit;
  endfunction

  function integer exit_for(input integer x, input integer y);
    exit_for = x == 2 ? EAST : x == 0 ? WEST : y == 2 ? SOUTH : y == 0 ? NORTH : LOCAL;
  endfunction

  task check(input holds, input [8*40-1:0] what);
    if (holds !== 1'b1) begin
      $display("FAIL in cycle %0d: %0s", cycle, what);
      errors = errors + 1;
    end
  endtask

  task receive;
    begin
      side = lane / 2;
      word = tx_word[64*side+:64];
      stream = word[63:32];
      from = stream / 5;
      check(stream % 5 == side && from % 2 == lane % 2, "a flit went the wrong way");
      check(word[31:0] == received[stream], "a flit was lost, copied or reordered");
      check(owner[lane] == -1 || owner[lane] == from, "two packets shared a channel");
      check(owed[lane] < DEPTH, "a flit left without a credit");
      check(epoch || !tx_header[12*side+1], "a flit passed the token");
      owner[lane] = tx_header[12*side] ? -1 : from;
      received[stream] = received[stream] + 1;
      owed[lane] = owed[lane] + 1;
      total = total + 1;
    end
  endtask

  task send;
    begin
      if (left[lane] == 0) begin
        // A flit that has come along x or y never turns back.
        left[lane] = 1 + below(4);
        x[lane] = side == EAST ? below(2) : side == WEST ? 1 + below(2) : side == LOCAL ? below(3) : 1;
        y[lane] = side == SOUTH ? below(2) : side == NORTH ? 1 + below(2) : below(3);
      end
      stream = 5 * lane + exit_for(x[lane], y[lane]);
      left[lane] = left[lane] - 1;
      channels[lane] = 1;
      headers[12*side+:12] = 128 * y[lane] + 4 * x[lane] + 2 * token + (left[lane] == 0);
      words[64*side+:64] = {stream, sent[stream]};
      sent[stream] = sent[stream] + 1;
      credits[lane] = credits[lane] - 1;
    end
  endtask

  initial begin
    for (stream = 0; stream < 50; stream = stream + 1) begin
      sent[stream] = 0;
      received[stream] = 0;
    end
    for (lane = 0; lane < 10; lane = lane + 1) begin
      credits[lane] = DEPTH;
      owed[lane] = 0;
      owner[lane] = -1;
      left[lane] = 0;
    end
    for (cycle = 0; cycle < CYCLES + 500; cycle = cycle + 1) begin
      #1 clock = 1;
      #1 clock = 0;
      reset = 0;
      token = cycle >= CYCLES / 2;
      channels = 0;
      for (lane = 0; lane < 10; lane = lane + 1) begin
        if (tx_channel[lane]) receive;
        credits[lane] = credits[lane] + rx_credit[lane];
        returns[lane] = owed[lane] > 0 && below(3) > 0;
        owed[lane] = owed[lane] - returns[lane];
      end
      for (side = 0; side < 5; side = side + 1) begin
        lane = 2 * side + below(2);
        if (credits[lane] > 0 && (cycle < CYCLES || left[lane] > 0)) send;
      end
      rx_channel = channels;
      rx_header = headers;
      rx_word = words;
      tx_credit = returns;
    end
    for (stream = 0; stream < 50; stream = stream + 1)
      check(sent[stream] == received[stream], "a flit never left");
    check(total > CYCLES / 2, "too few flits went through");
    if (errors == 0) $display("PASS");
    $finish;
  end
endmodule
