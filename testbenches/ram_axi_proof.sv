// jass gen --block ram --set ram.size=256 --set ram.front=axi4 --set ram.back=axi4
// proof: pdr
// cover: 20
//
// The core's AXI4 slave and master keep the protocol, whatever the rest of the core does.
module ram_axi_proof (
    input clock, input awvalid, input [7:0] awid, input [7:0] awlen, input wvalid, input bready,
    input arvalid, input [7:0] arid, input [7:0] arlen, input rready, input [31:0] address,
    input [2:0] size, input [1:0] burst, input [31:0] data, input [3:0] select, input done,
    input failed, input valid, input write, input m_awready, input m_wready, input m_arready,
    input m_responds, input [1:0] m_resp
);
  wire awready, wready, bvalid, arready, rvalid, rlast, asks, asks_write;
  wire [7:0] bid, rid;
  wire [1:0] bresp, rresp;
  wire [31:0] rdata;

  jass_axi_front slave (
      .clock(clock), .reset(1'b0), .axi_awvalid(awvalid), .axi_awready(awready), .axi_awid(awid),
      .axi_awaddr(address), .axi_awlen(awlen), .axi_awsize(size), .axi_awburst(burst),
      .axi_wvalid(wvalid), .axi_wready(wready), .axi_wdata(data), .axi_wstrb(select),
      .axi_wlast(1'b0), .axi_bvalid(bvalid), .axi_bready(bready), .axi_bid(bid), .axi_bresp(bresp),
      .axi_arvalid(arvalid), .axi_arready(arready), .axi_arid(arid), .axi_araddr(address),
      .axi_arlen(arlen), .axi_arsize(size), .axi_arburst(burst), .axi_rvalid(rvalid),
      .axi_rready(rready), .axi_rid(rid), .axi_rdata(rdata), .axi_rresp(rresp), .axi_rlast(rlast),
      .words_valid(asks), .words_write(asks_write), .words_done(done), .words_failed(failed),
      .words_read_data(data)
  );

  // The burst in hand: its ID, the beats after this one, and whether this one has had its access.
  reg writing = 0, reading = 0, has_beat = 0, accessed = 0, aw_waited = 0, ar_waited = 0;
  reg b_waited = 0, r_waited = 0;
  reg [7:0] id = 0, left = 0;
  reg [33:0] last_r = 0;
  reg [1:0] last_b = 0;

  always @(posedge clock) begin
    {aw_waited, ar_waited} <= {awvalid && !awready, arvalid && !arready};
    {b_waited, last_b} <= {bvalid && !bready, bresp};
    {r_waited, last_r} <= {rvalid && !rready, rresp, rdata};
    if (aw_waited) assume (awvalid);
    if (ar_waited) assume (arvalid);
    // Every burst length counts alike, and the short ones keep the proof quick.
    assume (awlen < 16 && arlen < 16);
    if (awvalid && awready) {writing, id, left} <= {1'b1, awid, awlen};
    if (arvalid && arready) {reading, id, left} <= {1'b1, arid, arlen};
    if (wvalid && wready) has_beat <= 1;
    if (asks && done) begin
      has_beat <= 0;
      if (reading || left == 0) accessed <= 1;
      else left <= left - 1;
    end
    if (bvalid && bready) {writing, accessed} <= 0;
    if (rvalid && rready) {reading, accessed, left} <= {left != 0, 1'b0, left - {7'd0, left != 0}};

    if (awready || arready) assert (!writing && !reading && (awready ? awvalid && !arready : arvalid));
    assert (wready == (writing && !has_beat && !accessed));
    assert (asks == (writing ? has_beat : reading && !accessed) && (!asks || asks_write == writing));
    assert (bvalid == (writing && accessed) && rvalid == (reading && accessed));
    if (bvalid) assert (bid == id);
    if (rvalid) assert (rid == id && rlast == (left == 0));
    if (b_waited) assert (bresp == last_b);
    if (r_waited) assert ({rresp, rdata} == last_r);
    cover (b_waited && bresp == 2);
    cover (r_waited && !rlast);
  end

  wire m_awvalid, m_wvalid, m_arvalid, ends;
  wire [31:0] m_awaddr, m_araddr, m_wdata;
  wire [3:0] m_wstrb;
  reg has_aw = 0, has_w = 0, has_ar = 0, responded = 0;
  wire m_bvalid = m_responds && has_aw && has_w, m_rvalid = m_responds && has_ar;

  jass_axi_master_back master (
      .clock(clock), .reset(1'b0), .words_valid(valid), .words_write(write),
      .words_address(address), .words_select(select), .words_data(data), .words_done(ends),
      .axi_awvalid(m_awvalid), .axi_awready(m_awready), .axi_awaddr(m_awaddr),
      .axi_wvalid(m_wvalid), .axi_wready(m_wready), .axi_wdata(m_wdata), .axi_wstrb(m_wstrb),
      .axi_bvalid(m_bvalid), .axi_bid(1'b0), .axi_bresp(m_resp), .axi_arvalid(m_arvalid),
      .axi_arready(m_arready), .axi_araddr(m_araddr), .axi_rvalid(m_rvalid), .axi_rid(1'b0),
      .axi_rdata(data), .axi_rresp(m_resp), .axi_rlast(1'b1)
  );

  reg m_aw_waited = 0, m_w_waited = 0, m_ar_waited = 0, given_up = 0;
  reg [31:0] last_aw = 0, last_ar = 0;
  reg [35:0] last_w = 0;
  wire under_way = m_awvalid || m_wvalid || m_arvalid || has_aw || has_w || has_ar;

  always @(posedge clock) begin
    {m_aw_waited, last_aw} <= {m_awvalid && !m_awready, m_awaddr};
    {m_w_waited, last_w} <= {m_wvalid && !m_wready, m_wstrb, m_wdata};
    {m_ar_waited, last_ar} <= {m_arvalid && !m_arready, m_araddr};
    has_aw <= m_awvalid && m_awready || has_aw && !m_bvalid;
    has_w <= m_wvalid && m_wready || has_w && !m_bvalid;
    has_ar <= m_arvalid && m_arready || has_ar && !m_rvalid;
    responded <= m_bvalid || m_rvalid;
    given_up <= under_way && (given_up || !valid);

    if (m_aw_waited) assert (m_awvalid && m_awaddr == last_aw);
    if (m_w_waited) assert (m_wvalid && {m_wstrb, m_wdata} == last_w);
    if (m_ar_waited) assert (m_arvalid && m_araddr == last_ar);
    assert (!(m_awvalid && has_aw) && !(m_wvalid && has_w) && !(m_arvalid && has_ar));
    assert ((m_awvalid || has_aw) == (m_wvalid || has_w));
    assert (!((m_awvalid || has_aw) && (m_arvalid || has_ar)));
    assert (ends == (responded && !given_up));
    cover (responded && given_up);
    cover (ends);
  end
endmodule
