// jass gen --block endpoint
// uses: models/bench.v
// wave: queued epoch busy router_queued router_colour router_settled
//
// Old messages are counted before new ones, and the tile settles after them, once it is not busy.
module endpoint_tb;
  wire clock, reset, colour, router_queued, router_colour, router_settled;
  reg epoch = 0, busy = 0;
  reg [15:0] queued = 0;
  integer old_ones = 0, new_ones = 0;

  bench bench (.clock(clock), .reset(reset));
  jass_endpoint dut (
      .clock(clock), .reset(reset), .epoch(epoch), .colour(colour), .queued(queued), .busy(busy),
      .router_queued(router_queued), .router_colour(router_colour), .router_settled(router_settled)
  );

  always @(posedge clock)
    if (!reset && router_queued) begin
      bench.check(router_colour == (old_ones == 3), "the old messages go first");
      if (router_colour) new_ones <= new_ones + 1;
      else old_ones <= old_ones + 1;
    end

  initial begin
    @(negedge reset) @(negedge clock) queued = 3;
    @(negedge clock) {epoch, busy, queued} = {2'b11, 16'd2};
    @(negedge clock) queued = 0;
    bench.check(colour, "messages take the new colour at once");
    repeat (4) @(negedge clock) bench.check(!router_settled, "a busy tile has not settled");
    busy = 0;
    @(negedge clock) bench.check(router_settled, "the tile settles");
    repeat (4) @(negedge clock);
    bench.check(old_ones == 3 && new_ones == 2, "each message is counted once");
    bench.pass;
  end
endmodule
