// jass gen --block ram --set ram.size=512 --set ram.spare_pages=1 --set ram.dirty_pages=2
// proof: bounded 22
// cover: 12
//
// The path from the front to the RAM. The core answers only what it is asked, and exactly when the
// RAM answers that same access. It holds each request to the RAM steady until it is answered.
//
// The two halves are proved apart: the mover assumes what the tracker is shown to do. Two bits stand
// for a word of data.
module ram_wishbone_proof (
    input clock, input front_stb, input front_we, input [6:0] front_adr, input [3:0] front_sel,
    input [1:0] front_dat_w, input answers, input refuses, input [1:0] found, input trigger,
    input saved, input close, input booting, input restore, input restore_page, input move_ends,
    input lent, input [6:0] lent_request, input move, input [1:0] operation, input [3:0] pages,
    input offered
);
  wire front_ack, front_err, valid, write, done, failed, through_valid, through_write;
  wire parked, drained, start;
  wire [3:0] select, through_select;
  wire [31:0] front_dat_r, address, data, read_data, through_address, through_data;
  reg moving = 0;

  jass_wishbone_front slave (
      .cyc(1'b1), .stb(front_stb), .we(front_we), .adr({23'd0, front_adr}), .sel(front_sel),
      .dat_w({30'd0, front_dat_w}), .dat_r(front_dat_r), .ack(front_ack), .err(front_err),
      .words_valid(valid), .words_write(write), .words_address(address), .words_select(select),
      .words_data(data), .words_done(done), .words_failed(failed), .words_read_data(read_data)
  );
  jass_tracker tracker (
      .clock(clock), .reset(1'b0), .front_valid(valid), .front_write(write),
      .front_address(address), .front_select(select), .front_data(data), .front_done(done),
      .front_failed(failed), .front_read_data(read_data), .through_valid(through_valid),
      .through_write(through_write), .through_address(through_address),
      .through_select(through_select), .through_data(through_data), .through_done(answers),
      .through_failed(refuses), .through_read_data({30'd0, found}), .trigger(trigger),
      .saved(saved), .drained(drained), .close(close), .booting(booting), .parked(parked),
      .restore(restore), .restore_zeros(1'b0), .restore_page(restore_page), .start(start),
      .mover_idle(!moving)
  );

  wire [13:0] front = {front_we, front_adr, front_sel, front_dat_w};
  wire [13:0] through = {through_write, through_address[6:0], through_select, through_data[1:0]};
  reg [13:0] last_front = 0;
  reg [1:0] restored = 3;
  reg front_waited = 0, through_waited = 0;

  always @(posedge clock) begin
    {front_waited, last_front} <= {front_stb && !front_ack && !front_err, front};
    through_waited <= through_valid && !answers;
    moving <= start || moving && !move_ends;
    restored <= parked ? restored | {1'b0, restore} << restore_page : 0;
    if (front_waited) assume (front_stb && front == last_front);
    // The sequencer closes only a drained checkpoint, and restores every page, one at a time.
    if (close) assume (drained);
    if (restore) assume (!moving);
    if (parked && !booting) assume (!moving && !restore && restored == 3);

    assert ((front_ack || front_err) == (through_valid && answers) && !(front_ack && refuses));
    if (front_ack) assert (!front_err && front_dat_r[1:0] == found);
    if (through_valid) assert (front_stb && through == front && !parked && !moving && !start);
    if (through_waited) assert (through_valid);
    if (start) assert (!moving);
    cover (front_ack && through_waited);
    cover (front_waited && moving && !parked);
  end

  wire idle, lent_done, ram_valid, ram_write, ram_done, ram_failed, back_cyc, back_stb, back_we;
  wire [3:0] ram_select, back_sel;
  wire [29:0] back_adr;
  wire [31:0] ram_address, ram_data, ram_read_data, back_dat_w;
  wire back_ends = back_stb && answers;

  jass_mover mover (
      .clock(clock), .reset(1'b0), .start(move), .operation(operation), .from(pages[1:0]),
      .to(pages[3:2]), .idle(idle), .through_valid(lent), .through_write(lent_request[6]),
      .through_address(lent_request[5:4]), .through_select({2'd0, lent_request[3:2]}),
      .through_data({30'd0, lent_request[1:0]}), .through_done(lent_done), .ram_valid(ram_valid),
      .ram_write(ram_write), .ram_address(ram_address), .ram_select(ram_select),
      .ram_data(ram_data), .ram_done(ram_done), .ram_failed(ram_failed),
      .ram_read_data(ram_read_data), .incoming_valid(offered), .incoming_data({30'd0, found}),
      .outgoing_ready(1'b0)
  );
  jass_wishbone_master_back master (
      .words_valid(ram_valid), .words_write(ram_write), .words_address(ram_address),
      .words_select(ram_select), .words_data(ram_data), .words_done(ram_done),
      .words_failed(ram_failed), .words_read_data(ram_read_data), .cyc(back_cyc), .stb(back_stb),
      .we(back_we), .adr(back_adr), .sel(back_sel), .dat_w(back_dat_w), .dat_r({30'd0, found}),
      .ack(back_ends && !refuses), .err(back_ends && refuses)
  );

  // What a read drives on its data lines means nothing.
  wire [15:0] back = {back_stb, back_we, back_adr[7:0], back_sel, back_we ? back_dat_w[1:0] : 2'd0};
  reg [15:0] last_back = 0;
  reg [6:0] last_lent = 0;
  reg lent_waited = 0, back_waited = 0;

  always @(posedge clock) begin
    {lent_waited, last_lent} <= {lent && !lent_done, lent_request};
    {back_waited, last_back} <= {back_stb && !back_ends, back};
    if (lent) assume (idle && !move);
    if (lent_waited) assume (lent && lent_request == last_lent);

    assert (back_cyc == back_stb);
    if (lent) assert (lent_done == back_ends && back_we == lent_request[6]);
    if (back_waited) assert (back == last_back);
    cover (back_waited && !idle && back_we);
  end
endmodule
