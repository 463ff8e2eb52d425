// A DRAM for several of the memory side's ports, which take turns. It synthesises to block RAM.
//
// Port n has bit n, or field n, of each signal. A read returns from the second cycle after it.
module dram #(
    parameter PORTS = 1,
    parameter ADDRESS_BITS = 10
) (
    input clock,
    input reset,
    // Takes nothing in this cycle.
    input stall,
    input [PORTS-1:0] valid,
    output [PORTS-1:0] ready,
    input [PORTS-1:0] write,
    input [PORTS*ADDRESS_BITS-1:0] address,
    input [PORTS*7-1:0] words,
    input [PORTS*64-1:0] data,
    output reg [PORTS-1:0] read_valid,
    output reg [63:0] read_data
);
  reg [63:0] cells[0:(1<<ADDRESS_BITS)-1];
  reg [PORTS-1:0] turn;
  reg [ADDRESS_BITS-1:0] next_address, turn_address;
  reg [6:0] unread, turn_words;
  reg [63:0] turn_data;
  integer n;

  initial for (n = 0; n < 1 << ADDRESS_BITS; n = n + 1) cells[n] = 0;

  always @* begin : choose
    integer port;
    {turn_address, turn_words, turn_data} = 0;
    for (port = 0; port < PORTS; port = port + 1)
    if (turn[port]) begin
      turn_address = address[port*ADDRESS_BITS+:ADDRESS_BITS];
      turn_words = words[port*7+:7];
      turn_data = data[port*64+:64];
    end
  end

  assign ready = unread == 0 && !stall && !reset ? turn : 0;

  always @(posedge clock) begin
    if (|(valid & ready & write)) cells[turn_address] <= turn_data;
    read_data <= cells[next_address];
    read_valid <= unread != 0 ? turn : 0;
    if (reset) begin
      turn <= 1;
      unread <= 0;
      read_valid <= 0;
    end else if (unread != 0) begin
      unread <= unread - 1;
      next_address <= next_address + 1;
    end else if (|(valid & ready & ~write)) begin
      unread <= turn_words;
      next_address <= turn_address;
    end else if ((valid & turn) == 0) begin
      turn <= turn << 1 | turn >> PORTS - 1;
    end
  end
endmodule
