// jass gen --block scheduler --preset fpga --set memory.size=4KiB --set memory.scheduler_pages=2
// proof: pdr
// free: jass_sender jass_scheduler/w:word
// cover: 30
//
// The scheduler seals the newest data. Every word of a page that is copied or nak'ed goes to that
// page's one open entry, over whatever was there, and no other page's does. The entry is sealed
// under the page's number before the scheduler is empty, and never while a write is under way.
// It holds however the words are counted. sender_proof.sv takes sealed entries on to the NVM.
module scheduler_proof (
    input clock, input walked, input order_valid, input [2:0] order_kind, input [5:0] order_line,
    input line_valid, input [63:0] line_data, input dram_ready, input dram_read_valid,
    input [63:0] dram_read_data, input slot_ready, input slot_spare, input slot_present,
    input slot_newest, input nvm_read_ready, input nvm_read_data_valid,
    input [63:0] nvm_read_data, input nvm_write_ready,
    input lands
);
  localparam [3:0] PAGE = 5;
  localparam [2:0] NAK = 2, SPECULATE = 4;

  wire drained, order_ready, dram_valid, dram_write;
  wire [5:0] scheduled;
  wire [63:0] dram_data;
  wire [8:0] dram_address;
  reg unsettled = 0;
  wire durable = lands && unsettled;

  jass_scheduler dut (
      .clock(clock), .reset(1'b0), .walked(walked), .drained(drained), .room(),
      .scheduled(scheduled), .order_valid(order_valid), .order_ready(order_ready),
      .order_kind(order_kind), .order_line(order_line), .line_valid(line_valid), .line_ready(),
      .line_data(line_data), .line_written(), .took_valid(), .took_kind(), .took_page(),
      .took_coalesced(), .dram_valid(dram_valid), .dram_ready(dram_ready),
      .dram_write(dram_write), .dram_address(dram_address), .dram_words(), .dram_data(dram_data),
      .dram_read_valid(dram_read_valid), .dram_read_data(dram_read_data), .slot_valid(),
      .slot_ready(slot_ready), .slot_page(), .slot_spare(slot_spare), .slot_present(slot_present),
      .slot_newest(slot_newest), .nvm_read_valid(), .nvm_read_ready(nvm_read_ready),
      .nvm_read_block(), .nvm_read_data_valid(nvm_read_data_valid), .nvm_read_data_ready(),
      .nvm_read_data(nvm_read_data), .nvm_write_valid(), .nvm_write_ready(nvm_write_ready),
      .nvm_write_block(), .nvm_write_data(), .nvm_write_last(), .nvm_write_durable(durable)
  );

  (* hierconn *) wire \dut.u_sender.store , \dut.u_sender.seal ;
  (* hierconn *) wire [5:0] \dut.u_sender.store_address ;
  (* hierconn *) wire [63:0] \dut.u_sender.store_data ;
  (* hierconn *) wire [7:0] \dut.u_sender.sealed_entry ;
  wire [5:0] address = \dut.u_sender.store_address ;
  wire [7:0] entry = \dut.u_sender.sealed_entry ;

  wire [63:0] data = \dut.u_sender.store_data ;
  wire store = \dut.u_sender.store , seal = \dut.u_sender.seal ;

  reg [2:0] kind = 0;
  reg [3:0] page = 0;
  reg [1:0] line = 0;
  reg copying = 0, last_walked = 0, oldest = 0;
  // The page has words in an entry that is not sealed: which entry, and whether any are of line 1.
  reg gathering = 0, home = 0, has_line = 0;

  always @(posedge clock) begin
    last_walked <= walked;
    if (drained != last_walked) assume (walked == last_walked);
    assume (order_kind <= (drained == walked ? SPECULATE : 0));
    if (order_valid && order_ready) {kind, page, line} <= {order_kind, order_line};
    if (dram_valid && dram_ready && !dram_write) copying <= 1;
    if (dram_read_valid) begin
      assume (copying);
      copying <= !(&address[4:0]);
      assert (store && data[0] == dram_read_data[0]);
    end
    if (dram_valid && dram_write && kind == NAK)
      assert (store && data[0] == dram_data[0] && dram_address == {page, address[4:0]});

    if (store && gathering) assert ((page == PAGE) == (address[5] == home));
    if (store && page == PAGE) {gathering, home, has_line} <= {1'b1, address[5], has_line || kind != NAK || line == 1};
    if (durable) unsettled <= 0;
    if (seal) begin
      assert (!unsettled);
      {unsettled, oldest} <= {1'b1, !oldest};
      if (gathering && oldest == home) begin
        assert (entry[7:4] == PAGE && entry[1] == has_line);
        {gathering, has_line} <= 0;
      end
    end
    if (scheduled == 0) assert (!gathering);
    cover (seal && has_line && oldest == home);
  end
endmodule
