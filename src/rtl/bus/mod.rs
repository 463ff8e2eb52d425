//! Standard buses for the register block.
//!
//! A register takes only whole words, so both refuse a write of fewer bytes and change nothing.

#[cfg(test)]
mod tests;

use crate::hdl::prelude::*;

/// Drives the controller's `bus`.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct RegisterMaster {
    /// One cycle for each access.
    pub valid: Signal<Out, Bit>,
    /// A write, rather than a read.
    pub write: Signal<Out, Bit>,
    /// In 32-bit words.
    pub address: Signal<Out, Bits<4>>,
    /// What a write writes.
    pub write_data: Signal<Out, Bits<32>>,
    /// What the last read found, from the cycle after it.
    pub read_data: Signal<In, Bits<32>>,
}

/// A Wishbone B4 classic slave for the registers: 32 bits wide, with word addresses.
///
/// An access ends in the second cycle after the one in which it starts.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Wishbone {
    /// CLK_I.
    pub clock: Signal<In, Clock>,
    /// RST_I.
    pub reset: Signal<In, Bit>,
    /// A bus cycle is under way.
    pub wb_cyc: Signal<In, Bit>,
    /// This slave is selected.
    pub wb_stb: Signal<In, Bit>,
    /// It is a write.
    pub wb_we: Signal<In, Bit>,
    /// The register, counted in words.
    pub wb_adr: Signal<In, Bits<4>>,
    /// A write must select all four bytes.
    pub wb_sel: Signal<In, Bits<4>>,
    /// What a write writes.
    pub wb_dat_w: Signal<In, Bits<32>>,
    /// What a read found, with `wb_ack`.
    pub wb_dat_r: Signal<Out, Bits<32>>,
    /// The access is done.
    pub wb_ack: Signal<Out, Bit>,
    /// The write was of part of a word, and is refused.
    pub wb_err: Signal<Out, Bit>,
    /// To the controller.
    pub bus: RegisterMaster,
    /// A bit for each of the two cycles after an access starts.
    stage: Reg<Bits<2>>,
    refused: Reg<Bit>,
    write: Reg<Bit>,
    address: Reg<Bits<4>>,
    data: Reg<Bits<32>>,
    selected: Signal<Local, Bit>,
}

impl Logic for Wishbone {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, stage, refused, write, address, data);
        self.selected.next = self.wb_cyc.val() & self.wb_stb.val();
        self.stage.d.next = 0.into();
        if self.selected.val() & self.stage.q.val().any() {
            self.stage.d.next = self.stage.q.val() << 1;
        } else if self.selected.val() {
            self.stage.d.next = 1.into();
            self.refused.d.next = self.wb_we.val() & !self.wb_sel.val().all();
            self.write.d.next = self.wb_we.val();
            self.address.d.next = self.wb_adr.val();
            self.data.d.next = self.wb_dat_w.val();
        }
        self.bus.valid.next = self.stage.q.val().get_bit(0) & !self.refused.q.val();
        self.bus.write.next = self.write.q.val();
        self.bus.address.next = self.address.q.val();
        self.bus.write_data.next = self.data.q.val();
        self.wb_dat_r.next = self.bus.read_data.val();
        self.wb_ack.next =
            self.selected.val() & self.stage.q.val().get_bit(1) & !self.refused.q.val();
        self.wb_err.next =
            self.selected.val() & self.stage.q.val().get_bit(1) & self.refused.q.val();
    }
}

/// How an access on AXI4-Lite ends.
#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
pub enum AxiResponse {
    /// It is done.
    Okay,
    /// An exclusive access is done, which AXI4-Lite does not have.
    ExOkay,
    /// The slave refuses it.
    SlvErr,
    /// No slave has the address, which only an interconnect says.
    DecErr,
}

/// The five channels of AXI4-Lite, at a slave with 64 bytes of registers.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct AxiLiteSlave {
    /// A write's address is offered.
    pub awvalid: Signal<In, Bit>,
    /// Takes it, together with its data.
    pub awready: Signal<Out, Bit>,
    /// In bytes. The lowest two bits are ignored.
    pub awaddr: Signal<In, Bits<6>>,
    /// A write's data is offered.
    pub wvalid: Signal<In, Bit>,
    /// Takes it, together with its address.
    pub wready: Signal<Out, Bit>,
    /// What the write writes.
    pub wdata: Signal<In, Bits<32>>,
    /// A write must select all four bytes.
    pub wstrb: Signal<In, Bits<4>>,
    /// Offers a write's response.
    pub bvalid: Signal<Out, Bit>,
    /// The master takes it.
    pub bready: Signal<In, Bit>,
    /// OKAY, or SLVERR for a write of part of a word.
    pub bresp: Signal<Out, AxiResponse>,
    /// A read's address is offered.
    pub arvalid: Signal<In, Bit>,
    /// Takes it.
    pub arready: Signal<Out, Bit>,
    /// In bytes. The lowest two bits are ignored.
    pub araddr: Signal<In, Bits<6>>,
    /// Offers a read's data.
    pub rvalid: Signal<Out, Bit>,
    /// The master takes it.
    pub rready: Signal<In, Bit>,
    /// What the read found.
    pub rdata: Signal<Out, Bits<32>>,
    /// Always OKAY.
    pub rresp: Signal<Out, AxiResponse>,
}

#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
enum AxiLiteState {
    Idle,
    Access,
    Respond,
}

/// An AXI4-Lite slave for the registers. It serves one access at a time, in three cycles, and
/// reads and writes take turns. No output follows an input within a cycle, but for `rdata`.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct AxiLite {
    /// ACLK.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high: the inverse of ARESETn.
    pub reset: Signal<In, Bit>,
    /// From the master.
    pub s_axi: AxiLiteSlave,
    /// To the controller.
    pub bus: RegisterMaster,
    state: Reg<AxiLiteState>,
    write: Reg<Bit>,
    refused: Reg<Bit>,
    address: Reg<Bits<4>>,
    data: Reg<Bits<32>>,
    write_offered: Signal<Local, Bit>,
}

impl Logic for AxiLite {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, state, write, refused, address, data);
        self.write_offered.next = self.s_axi.awvalid.val() & self.s_axi.wvalid.val();
        self.s_axi.awready.next = (self.state.q.val() == AxiLiteState::Access) & self.write.q.val();
        self.s_axi.wready.next = self.s_axi.awready.val();
        self.s_axi.arready.next =
            (self.state.q.val() == AxiLiteState::Access) & !self.write.q.val();
        self.s_axi.bvalid.next = (self.state.q.val() == AxiLiteState::Respond) & self.write.q.val();
        self.s_axi.rvalid.next =
            (self.state.q.val() == AxiLiteState::Respond) & !self.write.q.val();
        self.s_axi.bresp.next = AxiResponse::Okay;
        if self.refused.q.val() {
            self.s_axi.bresp.next = AxiResponse::SlvErr;
        }
        self.s_axi.rresp.next = AxiResponse::Okay;
        self.s_axi.rdata.next = self.bus.read_data.val();
        self.bus.valid.next = (self.state.q.val() == AxiLiteState::Access) & !self.refused.q.val();
        self.bus.write.next = self.write.q.val();
        self.bus.address.next = self.address.q.val();
        self.bus.write_data.next = self.data.q.val();

        match self.state.q.val() {
            AxiLiteState::Idle => {
                if self.write_offered.val() & !(self.write.q.val() & self.s_axi.arvalid.val()) {
                    self.write.d.next = true;
                    self.refused.d.next = !self.s_axi.wstrb.val().all();
                    self.address.d.next = self.s_axi.awaddr.val().get_bits::<4>(2);
                    self.data.d.next = self.s_axi.wdata.val();
                    self.state.d.next = AxiLiteState::Access;
                } else if self.s_axi.arvalid.val() {
                    self.write.d.next = false;
                    self.refused.d.next = false;
                    self.address.d.next = self.s_axi.araddr.val().get_bits::<4>(2);
                    self.state.d.next = AxiLiteState::Access;
                }
            }
            AxiLiteState::Access => {
                self.state.d.next = AxiLiteState::Respond;
            }
            AxiLiteState::Respond => {
                if (self.s_axi.bvalid.val() & self.s_axi.bready.val())
                    | (self.s_axi.rvalid.val() & self.s_axi.rready.val())
                {
                    self.state.d.next = AxiLiteState::Idle;
                }
            }
        }
    }
}
