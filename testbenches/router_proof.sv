// The router loses, copies and reorders no flit, and none passes the token.
//
// All five inputs send what they like, within their credits. The flits that go from one input to
// one output, both chosen by the solver, carry a mark and a running number.
//
// jass gen --block router --preset fpga --set noc.width=3 --set noc.height=3 --set noc.depth=1
// proof: pdr
// cover: 20

module router_proof (
    input wire clock,
    input wire [4:0] sends, tails, tx_credit, tokens,
    input wire [9:0] xs, ys
);
  localparam EAST = 0, WEST = 1, SOUTH = 2, NORTH = 3, LOCAL = 4;

  (* anyconst *) reg [2:0] from, to;
  wire [4:0] rx_credit, tx_channel, marked, marks, colours, numbered;
  wire [59:0] rx_header, tx_header;
  wire [319:0] rx_word, tx_word;
  wire epoch;
  reg [1:0] sent = 0, received = 0;
  reg [4:0] spent = 0, owed = 0, flipped = 0;

  `define SIDE(name, n) \
      .name``_rx_channel(sends[n]), .name``_rx_header(rx_header[12*n+:12]), \
      .name``_rx_words_0(rx_word[64*n+:64]), .name``_rx_credit(rx_credit[n]), \
      .name``_tx_channel(tx_channel[n]), .name``_tx_header(tx_header[12*n+:12]), \
      .name``_tx_words_0(tx_word[64*n+:64]), .name``_tx_credit(tx_credit[n]), \
      .name``_token(flipped[n])

  jass_router router (
      .clock(clock), .reset(1'b0), .x(2'd1), .y(2'd1), .epoch(epoch),
      `SIDE(east, EAST), `SIDE(west, WEST), `SIDE(south, SOUTH), `SIDE(north, NORTH),
      `SIDE(local, LOCAL),
      .tile_queued(1'b0), .tile_colour(1'b0), .tile_settled(1'b0),
      .upstream_0_epoch(epoch), .upstream_0_outstanding(16'd0),
      .upstream_1_epoch(epoch), .upstream_1_outstanding(16'd0),
      .report_epoch(), .report_outstanding()
  );

  for (genvar side = 0; side < 5; side = side + 1) begin : sides
    wire [1:0] x = xs[2*side+:2], y = ys[2*side+:2];
    wire [2:0] exit = x == 2 ? EAST : x == 0 ? WEST : y == 2 ? SOUTH : y == 0 ? NORTH : LOCAL;
    assign marked[side] = sends[side] && side == from && exit == to;
    assign rx_header[12*side+:12] = {3'd0, y, 3'd0, x, flipped[side], tails[side]};
    assign rx_word[64*side+:64] = marked[side] ? {sent, 1'b1} : 0;
    assign marks[side] = tx_channel[side] && tx_word[64*side];
    assign numbered[side] = tx_word[64*side+1+:2] == received;
    assign colours[side] = tx_channel[side] && tx_header[12*side+1];

    // A flit that has come along x or y never turns back.
    always @* begin
      assume (x < 3 && y < 3);
      assume (side == LOCAL || exit != side);
      assume (side != SOUTH && side != NORTH || x == 1);
    end
  end

  always @(posedge clock) begin
    sent <= sent + |marked;
    received <= received + |marks;
    spent <= spent & ~rx_credit | sends;
    owed <= owed & ~tx_credit | tx_channel;
    flipped <= flipped | tokens;
  end

  always @* begin
    assume ((sends & spent) == 0);
    assume ((tx_credit & ~owed) == 0);

    assert (marks == 0 || marks == 5'd1 << to);
    assert (marks == 0 || sent != received && (marks & numbered) != 0);
    // A buffer that has given its credit back has sent its flit.
    assert (spent[from] || sent == received || from > LOCAL);
    assert ((tx_channel & owed) == 0 && (rx_credit & ~spent) == 0);
    assert (colours == 0 || epoch);

    cover (received == 2);
    cover (colours != 0 && marks != 0 && (spent & ~flipped) != 0);
  end
endmodule
