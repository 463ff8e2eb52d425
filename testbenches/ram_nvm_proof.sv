// jass gen --block ram --set ram.size=256
// proof: pdr
// cover: 50
//
// The SPI master keeps to mode 0, sends whole bytes, and answers only a word that it is asked for.
// The transfer holds each request to the NVM steady, until it is answered or counts as a fault.
module ram_nvm_proof (
    input clock, input valid, input write, input last, input [31:0] address, input [31:0] data,
    input miso, input start, input is_root, input offered, input taken, input answers
);
  wire done, cs_n, sck, mosi;

  jass_spi dut (
      .clock(clock), .reset(1'b0), .words_valid(valid), .words_write(write),
      .words_address(address), .words_select(4'hf), .words_data(data), .words_done(done),
      .last(last), .cs_n(cs_n), .sck(sck), .mosi(mosi), .miso(miso)
  );

  reg waited = 0, last_cs_n = 1, last_sck = 0, last_mosi = 0;
  reg [2:0] bits = 0, rested = 4;

  always @(posedge clock) begin
    waited <= valid && !done;
    {last_cs_n, last_sck, last_mosi} <= {cs_n, sck, mosi};
    bits <= bits + {2'd0, sck && !last_sck};
    rested <= cs_n ? rested + {2'd0, rested != 4} : 0;
    if (waited) assume (valid);

    if (done) assert (valid);
    if (sck) assert (!cs_n && !last_cs_n && mosi == last_mosi);
    if (cs_n) assert (!last_sck && bits == 0);
    if (!cs_n && last_cs_n) assert (rested == 4);
    cover (!cs_n && bits == 7 && mosi);
  end

  wire asks, asks_write, fault;
  wire [31:0] asks_address, asks_data;

  jass_transfer transfer (
      .clock(clock), .reset(1'b0), .start(start), .write(write), .is_root(is_root), .block(address),
      .erase(1'b0), .locked(1'b0), .forgive(1'b0), .fault(fault), .incoming_valid(offered),
      .incoming_data(data), .outgoing_ready(taken), .nvm_valid(asks), .nvm_write(asks_write),
      .nvm_address(asks_address), .nvm_data(asks_data), .nvm_done(asks && answers),
      .nvm_failed(last), .nvm_read_data(data)
  );

  // What a read drives on its data lines means nothing.
  wire [42:0] request = {asks, asks_write, asks_address[8:0], asks_write ? asks_data : 32'd0};
  reg [42:0] last_request = 0;
  reg asked = 0;

  always @(posedge clock) begin
    {asked, last_request} <= {asks && !answers, request};
    if (fault) assert (!asks);
    else if (asked) assert (request == last_request);
    cover (asked && asks_write);
    cover (fault);
  end
endmodule
