// jass gen --block axi_lite --preset fpga
// proof: pdr
// cover: 10
//
// Each request gets one response, which stays until it is taken, and makes at most one access.
module axi_lite_proof (
    input clock, input s_axi_awvalid, input [5:0] s_axi_awaddr, input s_axi_wvalid,
    input [31:0] s_axi_wdata, input [3:0] s_axi_wstrb, input s_axi_bready, input s_axi_arvalid,
    input [5:0] s_axi_araddr, input s_axi_rready, input [31:0] bus_read_data
);
  wire s_axi_awready, s_axi_wready, s_axi_bvalid, s_axi_arready, s_axi_rvalid, bus_valid,
      bus_write;
  wire [1:0] s_axi_bresp;

  jass_axi_lite dut (
      .clock(clock), .reset(1'b0), .s_axi_awvalid(s_axi_awvalid), .s_axi_awready(s_axi_awready),
      .s_axi_awaddr(s_axi_awaddr), .s_axi_wvalid(s_axi_wvalid), .s_axi_wready(s_axi_wready),
      .s_axi_wdata(s_axi_wdata), .s_axi_wstrb(s_axi_wstrb), .s_axi_bvalid(s_axi_bvalid),
      .s_axi_bready(s_axi_bready), .s_axi_bresp(s_axi_bresp), .s_axi_arvalid(s_axi_arvalid),
      .s_axi_arready(s_axi_arready), .s_axi_araddr(s_axi_araddr), .s_axi_rvalid(s_axi_rvalid),
      .s_axi_rready(s_axi_rready), .s_axi_rdata(), .s_axi_rresp(), .bus_valid(bus_valid),
      .bus_write(bus_write), .bus_address(), .bus_write_data(), .bus_read_data(bus_read_data)
  );

  reg writing = 0, reading = 0, response_waited = 0;
  reg [1:0] last_response = 0;

  always @(posedge clock) begin
    {response_waited, last_response} <= {s_axi_bvalid && !s_axi_bready, s_axi_bresp};
    writing <= s_axi_awready || writing && !s_axi_bready;
    reading <= s_axi_arready || reading && !s_axi_rready;
    assert (s_axi_bvalid == writing && s_axi_rvalid == reading && s_axi_awready == s_axi_wready);
    if (s_axi_awready || s_axi_arready) assert (!writing && !reading);
    if (bus_valid) assert (bus_write ? s_axi_awready : s_axi_arready);
    if (response_waited) assert (s_axi_bresp == last_response);
    cover (response_waited && s_axi_bresp == 2);
  end
endmodule
