// jass gen --block endpoint
// proof: pdr
// cover: 12
//
// No message is counted twice or in the wrong colour, and a tile settles only when the router has
// heard of every old message and the tile has stopped being busy. Up to 15 messages may wait.
module endpoint_proof (input clock, input epoch, input [1:0] queued, input busy);
  wire colour, router_queued, router_colour, router_settled;

  jass_endpoint dut (
      .clock(clock), .reset(1'b0), .epoch(epoch), .colour(colour), .queued({14'd0, queued}),
      .busy(busy), .router_queued(router_queued), .router_colour(router_colour),
      .router_settled(router_settled)
  );

  reg last_epoch = 0, last_settled = 0, was_busy = 0, had_old = 0;
  reg [3:0] even = 0, odd = 0;
  wire [3:0] old = epoch ? even : odd;

  always @(posedge clock) begin
    {last_epoch, last_settled, was_busy} <= {epoch, router_settled, busy};
    if (last_settled != last_epoch) assume (epoch == last_epoch);
    assume (even <= 12 && odd <= 12);
    even <= even + (colour ? 0 : queued) - (router_queued && !router_colour);
    odd <= odd + (colour ? queued : 0) - (router_queued && router_colour);
    if (old > 2) had_old <= 1;

    assert (colour == epoch);
    if (router_queued) assert ((router_colour ? odd : even) != 0);
    else assert (even == 0 && odd == 0);
    if (router_settled != last_settled) begin
      assert (router_settled == epoch && old == 0 && !was_busy);
      cover (had_old);
    end
  end
endmodule
