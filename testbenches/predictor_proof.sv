// jass gen --block predictor --preset fpga --set memory.size=4KiB
// proof: pdr
// cover: 20
//
// The predictor answers each question in five cycles, and persists only a page that is listed.
module predictor_proof (
    input clock, input speculate, input [31:0] period, input forced, input epoch, input open,
    input suggest_valid, input [3:0] suggest_page, input walker_wrote, input walker_ask,
    input [3:0] walker_page, input walker_listed, input [1:0] walker_counter, input walker_lap,
    input walker_named
);
  wire walker_answered, walker_persist;

  jass_predictor dut (
      .clock(clock), .reset(1'b0), .speculate(speculate), .period(period), .forced(forced),
      .epoch(epoch), .open(open), .suggest_valid(suggest_valid), .suggest_ready(),
      .suggest_page(suggest_page), .walker_wrote(walker_wrote), .walker_ask(walker_ask),
      .walker_page(walker_page), .walker_listed(walker_listed), .walker_counter(walker_counter),
      .walker_lap(walker_lap), .walker_wanted(), .walker_names(), .walker_candidate(),
      .walker_named(walker_named), .walker_answered(walker_answered),
      .walker_persist(walker_persist), .walker_cooled(), .walker_warmed()
  );

  reg [4:0] asked = 0, pulsed = 0;
  reg was_listed = 0;

  always @(posedge clock) begin
    asked <= {asked[3:0], walker_ask};
    pulsed <= {pulsed[3:0], walker_ask || walker_wrote};
    was_listed <= walker_listed;
    if (pulsed[3:0] != 0) assume (!walker_ask && !walker_wrote);

    if (asked[3:0] != 0) assert (!walker_answered);
    if (asked[4]) assert (walker_answered && (was_listed || !walker_persist));
    cover (asked[4] && walker_persist);
  end
endmodule
