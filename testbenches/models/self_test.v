// Everything round a machine with 4 KiB of memory that cuts its own power and checks its recovery:
// the DRAM, the NVM, the restorer, the stores to make and the judge. It synthesises.
//
// Store n fills one line with a pattern of n, and the line also follows from n. So the number of
// stores in an epoch fixes all of memory, and the judge keeps only that number through a cut. The
// restorer wipes the DRAM before it rebuilds it.
module self_test #(
    // The stores go to the first 2**PAGE_BITS pages, and the memories hold only those.
    parameter PAGE_BITS = 4,
    // The machine's ports to DRAM.
    parameter PORTS = 3
) (
    input clock,
    // The machine's reset: high from a cut until its recovery has been checked.
    output off,
    // The epoch that it starts from.
    output [31:0] recovered,
    // The next store: its line, and the word of it that the machine asks for.
    output [5:0] store_line,
    input [2:0] store_word,
    output [63:0] store_data,
    // One-cycle pulses: that store is made; the stores made so far end an epoch; it has committed.
    input stored,
    input flipped,
    input committed,
    input [PORTS-1:0] dram_valid,
    output [PORTS-1:0] dram_ready,
    input [PORTS-1:0] dram_write,
    input [PORTS*10-1:0] dram_address,
    input [PORTS*7-1:0] dram_words,
    input [PORTS*64-1:0] dram_data,
    output [PORTS-1:0] dram_read_valid,
    output [63:0] dram_read_data,
    input nvm_read_valid,
    output nvm_read_ready,
    input [5:0] nvm_read_block,
    output nvm_read_data_valid,
    input nvm_read_data_ready,
    output [63:0] nvm_read_data,
    input nvm_write_valid,
    output nvm_write_ready,
    input [5:0] nvm_write_block,
    input [63:0] nvm_write_data,
    input nvm_write_last,
    output nvm_write_durable,
    output reg [15:0] noise,
    // Recoveries that were checked, and whether any was wrong.
    output reg [15:0] recoveries,
    output reg failed
);
  localparam LINES = 4 << PAGE_BITS, DRAM_BITS = PAGE_BITS + 6;
  localparam [2:0] CUT = 0, RESTORE = 1, ASK = 2, COMPARE = 3, RUN = 4;

  reg [2:0] state = CUT;
  reg [12:0] time_left;
  // The last store made, and the last of the epoch that is being committed and of the one before.
  // The first lap of stores writes zeros, so a blank NVM stands for its end.
  reg [15:0] made, closing, durable = 2 * LINES - 1;
  reg [31:0] durable_epoch = 0;
  reg open = 0;
  reg [15:0] checked;
  reg [PAGE_BITS+1:0] lines_checked;
  reg [2:0] word_checked;
  initial {noise, recoveries, failed} = {16'hace1, 17'd0};

  // Two stores in a row go to one line, and the next pair to another page.
  wire [15:0] number = off ? checked : made + 1;
  wire [2:0] word = off ? word_checked : store_word;
  assign store_line = number[6:1] * 6'd13 & LINES[5:0] - 6'd1;
  assign store_data = number < 2 * LINES ? 0 : {number, ~number, {5{word}}, 1'b1, number ^ 16'h5a3c};
  assign off = state != RUN;

  wire restored, damaged, found, check_ready, check_returns;
  wire restorer_valid, restorer_ready, restorer_write, restorer_returns;
  wire restorer_asks, restorer_takes;
  wire [9:0] restorer_address;
  wire [6:0] restorer_words;
  wire [63:0] restorer_data;
  wire [10:0] restorer_block;

  jass_restorer restorer (
      .clock(clock),
      .reset(state == CUT),
      .start(1'b1),
      .clear(1'b1),
      .done(restored),
      .found(found),
      .damaged(damaged),
      .epoch(recovered),
      .nvm_read_valid(restorer_asks),
      .nvm_read_ready(nvm_read_ready),
      .nvm_read_block(restorer_block),
      .nvm_read_data_valid(nvm_read_data_valid && off),
      .nvm_read_data_ready(restorer_takes),
      .nvm_read_data(nvm_read_data),
      .dram_valid(restorer_valid),
      .dram_ready(restorer_ready),
      .dram_write(restorer_write),
      .dram_address(restorer_address),
      .dram_words(restorer_words),
      .dram_data(restorer_data),
      .dram_read_valid(restorer_returns),
      .dram_read_data(dram_read_data)
  );

  // The top bit of an address tells the hardware's own words, or blocks, from the pages.
  wire [PORTS*10+19:0] addresses = {1'b0, store_line, 3'd0, restorer_address, dram_address};
  wire [(PORTS+2)*DRAM_BITS-1:0] folded;
  wire [5:0] read_block = off ? restorer_block[5:0] : nvm_read_block;
  genvar port;
  for (port = 0; port < PORTS + 2; port = port + 1) begin : fold
    assign folded[port*DRAM_BITS+:DRAM_BITS] = {addresses[port*10+9], addresses[port*10+:DRAM_BITS-1]};
  end

  dram #(
      .PORTS(PORTS + 2),
      .ADDRESS_BITS(DRAM_BITS)
  ) dram (
      .clock(clock),
      .reset(state == CUT),
      .stall(&noise[9:7]),
      .valid({state == ASK, restorer_valid, dram_valid}),
      .ready({check_ready, restorer_ready, dram_ready}),
      .write({1'b0, restorer_write, dram_write}),
      .address(folded),
      .words({7'd8, restorer_words, dram_words}),
      .data({64'd0, restorer_data, dram_data}),
      .read_valid({check_returns, restorer_returns, dram_read_valid}),
      .read_data(dram_read_data)
  );

  nvm #(
      .BLOCK_BITS(PAGE_BITS + 2)
  ) nvm (
      .clock(clock),
      .power_cut(state == CUT),
      // A write is favoured for long spells, so that it can pass the other.
      .chance({|noise[1:0], time_left[6]}),
      .read_valid(off ? restorer_asks : nvm_read_valid),
      .read_ready(nvm_read_ready),
      .read_block({read_block[5], read_block[PAGE_BITS:0]}),
      .read_data_valid(nvm_read_data_valid),
      .read_data_ready(off ? restorer_takes : nvm_read_data_ready),
      .read_data(nvm_read_data),
      .write_valid(nvm_write_valid),
      .write_ready(nvm_write_ready),
      .write_block({nvm_write_block[5], nvm_write_block[PAGE_BITS:0]}),
      .write_data(nvm_write_data),
      .write_last(nvm_write_last),
      .write_durable(nvm_write_durable)
  );

  wire is_newer = open && recovered == durable_epoch + 1;

  always @(posedge clock) begin
    noise <= noise >> 1 ^ (noise[0] ? 16'hb400 : 16'd0);
    case (state)
      CUT: begin
        time_left <= {1'b1, noise[11:0]};
        state <= RESTORE;
      end
      RESTORE:
      if (restored) begin
        if (damaged || found != (recovered != 0) || !is_newer && recovered != durable_epoch) failed <= 1;
        {made, checked, durable} <= {3{is_newer ? closing : durable}};
        durable_epoch <= recovered;
        {open, lines_checked, word_checked} <= 0;
        state <= ASK;
      end
      ASK: if (check_ready) state <= COMPARE;
      COMPARE:
      if (check_returns) begin
        if (dram_read_data !== store_data) failed <= 1;
        word_checked <= word_checked + 1;
        if (&word_checked) begin
          checked <= (checked | 1) - 2;
          lines_checked <= lines_checked + 1;
          state <= &lines_checked ? RUN : ASK;
          if (&lines_checked) recoveries <= recoveries + 1;
        end
      end
      default: begin
        if (stored) made <= made + 1;
        if (committed) {open, durable, durable_epoch} <= {1'b0, closing, durable_epoch + 32'd1};
        if (flipped) {open, closing} <= {1'b1, made};
        time_left <= time_left - 1;
        if (time_left == 0) state <= CUT;
      end
    endcase
  end
endmodule
