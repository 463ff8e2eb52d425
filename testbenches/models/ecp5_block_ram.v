// The ECP5's DP16KD, for which Yosys has no simulation model, as far as Yosys uses it here: zeros at
// power-up, one clock, no output register, and both ports of one width. At a width of 36, port A
// writes and port B reads.
module ecp5_block_ram #(
    parameter DATA_WIDTH_A = 18, DATA_WIDTH_B = 18, REGMODE_A = "NOREG", REGMODE_B = "NOREG",
    parameter ASYNC_RESET_RELEASE = "", RESETMODE = "", CLKAMUX = "", CLKBMUX = "", GSR = "",
    parameter CSDECODE_A = "", CSDECODE_B = "", WRITEMODE_A = "", WRITEMODE_B = ""
) (
    input ADA0, ADA1, ADA2, ADA3, ADA4, ADA5, ADA6, ADA7, ADA8, ADA9, ADA10, ADA11, ADA12, ADA13,
        DIA0, DIA1, DIA2, DIA3, DIA4, DIA5, DIA6, DIA7, DIA8, DIA9, DIA10, DIA11, DIA12, DIA13,
        DIA14, DIA15, DIA16, DIA17, CSA0, CSA1, CSA2, CLKA, CEA, OCEA, WEA, RSTA,
    output DOA0, DOA1, DOA2, DOA3, DOA4, DOA5, DOA6, DOA7, DOA8, DOA9, DOA10, DOA11, DOA12, DOA13,
        DOA14, DOA15, DOA16, DOA17,
    input ADB0, ADB1, ADB2, ADB3, ADB4, ADB5, ADB6, ADB7, ADB8, ADB9, ADB10, ADB11, ADB12, ADB13,
        DIB0, DIB1, DIB2, DIB3, DIB4, DIB5, DIB6, DIB7, DIB8, DIB9, DIB10, DIB11, DIB12, DIB13,
        DIB14, DIB15, DIB16, DIB17, CSB0, CSB1, CSB2, CLKB, CEB, OCEB, WEB, RSTB,
    output DOB0, DOB1, DOB2, DOB3, DOB4, DOB5, DOB6, DOB7, DOB8, DOB9, DOB10, DOB11, DOB12, DOB13,
        DOB14, DOB15, DOB16, DOB17
);
  localparam WIDE = DATA_WIDTH_A == 36, LOW_BITS = $clog2(DATA_WIDTH_A + 1) - 1;

  reg [35:0] cells[0:(16384>>LOW_BITS)-1];
  reg [35:0] read_a = 0, read_b = 0;
  wire [13:0] address_a = {ADA13, ADA12, ADA11, ADA10, ADA9, ADA8, ADA7, ADA6, ADA5, ADA4, ADA3,
        ADA2, ADA1, ADA0};
  wire [17:0] data_a = {DIA17, DIA16, DIA15, DIA14, DIA13, DIA12, DIA11, DIA10, DIA9, DIA8, DIA7,
        DIA6, DIA5, DIA4, DIA3, DIA2, DIA1, DIA0};
  assign {DOA17, DOA16, DOA15, DOA14, DOA13, DOA12, DOA11, DOA10, DOA9, DOA8, DOA7, DOA6, DOA5,
        DOA4, DOA3, DOA2, DOA1, DOA0} = WIDE ? read_b[17:0] : read_a[17:0];
  wire [13:0] address_b = {ADB13, ADB12, ADB11, ADB10, ADB9, ADB8, ADB7, ADB6, ADB5, ADB4, ADB3,
        ADB2, ADB1, ADB0};
  wire [17:0] data_b = {DIB17, DIB16, DIB15, DIB14, DIB13, DIB12, DIB11, DIB10, DIB9, DIB8, DIB7,
        DIB6, DIB5, DIB4, DIB3, DIB2, DIB1, DIB0};
  assign {DOB17, DOB16, DOB15, DOB14, DOB13, DOB12, DOB11, DOB10, DOB9, DOB8, DOB7, DOB6, DOB5,
        DOB4, DOB3, DOB2, DOB1, DOB0} = WIDE ? read_b[35:18] : read_b[17:0];

  // From a width of 18, the lowest bits of the address choose the 9-bit bytes to write.
  function [35:0] written(input [13:0] address, input [35:0] data);
    reg [35:0] mask;
    begin
      mask = {{9{address[3]}}, {9{address[2]}}, {9{address[1]}}, {9{address[0]}}};
      written = DATA_WIDTH_A < 18 ? data : data & mask | cells[address>>LOW_BITS] & ~mask;
    end
  endfunction

  integer n;
  initial begin
    if (DATA_WIDTH_A != DATA_WIDTH_B || REGMODE_A != "NOREG" || REGMODE_B != "NOREG")
      $fatal(1, "FAIL: this mode of DP16KD is not modelled");
    for (n = 0; n < 16384 >> LOW_BITS; n = n + 1) cells[n] = 0;
  end

  always @(posedge CLKA) begin
    if (CEA) read_a <= RSTA ? 0 : cells[address_a>>LOW_BITS];
    if (CEB) read_b <= RSTB ? 0 : cells[address_b>>LOW_BITS];
    if (CEA && WEA) cells[address_a>>LOW_BITS] <= written(address_a, {data_b, data_a});
    if (CEB && WEB) cells[address_b>>LOW_BITS] <= written(address_b, {18'd0, data_b});
  end
endmodule
