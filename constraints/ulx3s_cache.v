// The smallest cache that the hardware can checkpoint: eight lines, one way, whole-line stores.
//
// It asks its snapshot logic before each store, eviction and scrub, and does as it is told. A push
// is a head flit with the line and its snapshot bit and then eight words, and is awaited.
module ulx3s_cache (
    input clock,
    input reset,
    // Its endpoint's colour. It is busy from a change of that until every older store has been made.
    input epoch,
    output busy,
    output flipped,
    input freeze,
    input [5:0] store_line,
    output [2:0] store_word,
    input [63:0] store_data,
    output stored,
    output ask_valid,
    output reg [2:0] ask_operation,
    output [2:0] ask_set,
    input verdict_valid,
    input verdict_held,
    input verdict_push,
    input verdict_push_tag,
    input verdict_tag,
    input scrub_valid,
    input [2:0] scrub_set,
    output scrub_ready,
    // A push is queued in this cycle. Its flits follow, each when there is a credit.
    output queued,
    output reg colour,
    output reg push_tag,
    output flit_valid,
    output flit_tail,
    output [63:0] flit_data,
    input credit,
    input acknowledged
);
  localparam [2:0] STORE = 0, EVICT = 2, SCRUB = 5;
  localparam [2:0] IDLE = 0, ASK = 1, VERDICT = 2, HEAD = 3, BODY = 4, AWAIT = 5, WRITE = 6;

  reg [63:0] words[0:63];
  reg [2:0] tags[0:7];
  reg [2:0] state, index, word;
  reg [1:0] credits;
  reg store_tag, settled;
  integer n;
  initial for (n = 0; n < 8; n = n + 1) tags[n] = 0;

  // A store that the snapshot logic may have put in the old epoch must be counted in it.
  wire store_is_old = ask_operation == STORE && state != IDLE && (state <= VERDICT || store_tag != epoch);
  assign busy = epoch != settled;
  assign flipped = busy && !store_is_old;
  assign store_word = word;
  assign stored = state == WRITE && &word;
  assign ask_valid = state == ASK;
  assign ask_set = index;
  assign scrub_ready = state == IDLE;
  assign queued = state == VERDICT && verdict_valid && verdict_push;
  assign flit_valid = (state == HEAD || state == BODY) && credits != 0;
  assign flit_tail = state == BODY && &word;
  assign flit_data = state == HEAD ? {57'd0, push_tag, tags[index], index} : words[{index, word}];

  always @(posedge clock) begin
    if (flipped) settled <= epoch;
    credits <= credits + {1'b0, credit} - {1'b0, flit_valid};
    case (state)
      IDLE: begin
        index <= scrub_valid ? scrub_set : store_line[2:0];
        ask_operation <= scrub_valid ? SCRUB : tags[store_line[2:0]] == store_line[5:3] ? STORE : EVICT;
        if (scrub_valid || !freeze) state <= ASK;
      end
      ASK: state <= VERDICT;
      VERDICT:
      if (verdict_valid) begin
        {colour, push_tag, store_tag} <= {epoch, verdict_push_tag, verdict_tag};
        state <= verdict_push ? HEAD : ask_operation == STORE && !verdict_held ? WRITE : IDLE;
        if (ask_operation == EVICT && !verdict_push) tags[index] <= store_line[5:3];
      end
      HEAD: if (flit_valid) state <= BODY;
      BODY:
      if (flit_valid) begin
        word <= word + 1;
        if (&word) state <= AWAIT;
      end
      AWAIT: if (acknowledged) state <= ask_operation == STORE ? WRITE : IDLE;
      default: begin
        words[{index, word}] <= store_data;
        word <= word + 1;
        if (&word) state <= IDLE;
      end
    endcase
    if (reset) {state, word, settled, credits} <= {IDLE, 4'd0, 2'd2};
  end
endmodule
