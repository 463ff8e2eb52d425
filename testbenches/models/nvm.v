// An NVM of 256-byte blocks that starts blank. It synthesises to block RAM.
//
// Two writes may be in flight. Their words reach the media in an order that `chance` mixes, so a
// later write may pass an earlier one, and a power cut leaves each lost, torn or complete.
module nvm #(
    parameter BLOCK_BITS = 6
) (
    input clock,
    // Forgets everything but the media.
    input power_cut,
    // Random bits: whether a word lands in this cycle, and of which write.
    input [1:0] chance,
    input read_valid,
    output read_ready,
    input [BLOCK_BITS-1:0] read_block,
    output reg read_data_valid,
    input read_data_ready,
    output reg [63:0] read_data,
    input write_valid,
    output write_ready,
    input [BLOCK_BITS-1:0] write_block,
    input [63:0] write_data,
    input write_last,
    output reg write_durable
);
  reg [63:0] media[0:(32<<BLOCK_BITS)-1];
  integer n;
  initial for (n = 0; n < 32 << BLOCK_BITS; n = n + 1) media[n] = 0;

  reg reading;
  reg [BLOCK_BITS+4:0] read_address;
  wire fetch = reading && (!read_data_valid || read_data_ready);
  assign read_ready = !reading;

  always @(posedge clock) begin
    if (fetch) read_data <= media[read_address];
    read_data_valid <= fetch || read_data_valid && !read_data_ready;
    if (fetch) begin
      read_address <= read_address + 1;
      reading <= !(&read_address[4:0]);
    end else if (read_valid && read_ready) begin
      read_address <= {read_block, 5'd0};
      reading <= 1;
    end
    if (power_cut) {reading, read_data_valid} <= 0;
  end

  reg [63:0] buffers[0:63];
  reg [BLOCK_BITS-1:0] blocks[0:1];
  reg [5:0] landed[0:1];
  reg [1:0] full;
  reg [5:0] filling;
  reg oldest, landing;
  reg [63:0] landing_word;
  reg [BLOCK_BITS+4:0] landing_address;
  wire pick = chance[0];
  wire lands = chance[1] && full[pick] && !landed[pick][5];
  assign write_ready = !full[filling[5]];

  always @(posedge clock) begin
    if (write_valid && write_ready) begin
      buffers[filling] <= write_data;
      blocks[filling[5]] <= write_block;
      landed[filling[5]] <= 0;
      full[filling[5]] <= write_last;
      filling <= filling + 1;
    end
    landing <= lands;
    landing_word <= buffers[{pick, landed[pick][4:0]}];
    landing_address <= {blocks[pick], landed[pick][4:0]};
    if (lands) landed[pick] <= landed[pick] + 1;
    if (landing) media[landing_address] <= landing_word;
    write_durable <= 0;
    if (full[oldest] && landed[oldest][5]) begin
      write_durable <= 1;
      full[oldest] <= 0;
      oldest <= !oldest;
    end
    if (power_cut) begin
      full <= 0;
      {filling, oldest, landing, write_durable} <= 0;
    end
  end
  initial landing = 0;
endmodule
