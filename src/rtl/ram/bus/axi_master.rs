//! AXI4 to the RAM or the NVM.

use super::axi::{Address, Burst, Length, Size};
use crate::hdl::prelude::*;
use crate::rtl::ram::ports::WordSlave;

/// An AXI4 master of 32 bits. It has one access of one beat under way at a time, and its outputs
/// come from registers. An access that the core gives up still runs to its end.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct AxiMaster {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    pub words: WordSlave<32, 4>,
    /// AXI4, with the signals' usual names. Every access has ID 0 and one beat.
    pub axi: AxiMasterPort,
    busy: Reg<Bit>,
    wanted: Reg<Bit>,
    ending: Reg<Bit>,
    refused: Reg<Bit>,
    aw: Reg<Bit>,
    w: Reg<Bit>,
    ar: Reg<Bit>,
    address: Reg<Bits<32>>,
    select: Reg<Bits<4>>,
    data: Reg<Bits<32>>,
    _base: u64,
    _variant: Variant,
}

#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct AxiMasterPort {
    pub awvalid: Signal<Out, Bit>,
    pub awready: Signal<In, Bit>,
    pub awid: Signal<Out, Bit>,
    pub awaddr: Signal<Out, Address>,
    pub awlen: Signal<Out, Length>,
    pub awsize: Signal<Out, Size>,
    pub awburst: Signal<Out, Burst>,
    pub wvalid: Signal<Out, Bit>,
    pub wready: Signal<In, Bit>,
    pub wdata: Signal<Out, Bits<32>>,
    pub wstrb: Signal<Out, Bits<4>>,
    pub wlast: Signal<Out, Bit>,
    pub bvalid: Signal<In, Bit>,
    pub bready: Signal<Out, Bit>,
    pub bid: Signal<In, Bit>,
    pub bresp: Signal<In, Bits<2>>,
    pub arvalid: Signal<Out, Bit>,
    pub arready: Signal<In, Bit>,
    pub arid: Signal<Out, Bit>,
    pub araddr: Signal<Out, Address>,
    pub arlen: Signal<Out, Length>,
    pub arsize: Signal<Out, Size>,
    pub arburst: Signal<Out, Burst>,
    pub rvalid: Signal<In, Bit>,
    pub rready: Signal<Out, Bit>,
    pub rid: Signal<In, Bit>,
    pub rdata: Signal<In, Bits<32>>,
    pub rresp: Signal<In, Bits<2>>,
    pub rlast: Signal<In, Bit>,
}

impl AxiMaster {
    /// The master called `name`, whose word 0 is at the byte address `base`.
    pub fn new(name: &str, base: u64) -> Self {
        Self {
            _base: base,
            _variant: Variant(name.into()),
            ..Self::default()
        }
    }
}

impl Logic for AxiMaster {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, busy, wanted, ending, refused, aw, w, ar);
        dff_setup!(self, clock, address, select, data);
        self.axi.awvalid.next = self.aw.q.val();
        self.axi.awid.next = false;
        self.axi.awaddr.next.byte = self.address.q.val();
        self.axi.awlen.next.more_beats = 0.into();
        self.axi.awsize.next.log_bytes = 2.into();
        self.axi.awburst.next = Burst::Incr;
        self.axi.wvalid.next = self.w.q.val();
        self.axi.wdata.next = self.data.q.val();
        self.axi.wstrb.next = self.select.q.val();
        self.axi.wlast.next = true;
        self.axi.bready.next = true;
        self.axi.arvalid.next = self.ar.q.val();
        self.axi.arid.next = false;
        self.axi.araddr.next.byte = self.address.q.val();
        self.axi.arlen.next.more_beats = 0.into();
        self.axi.arsize.next.log_bytes = 2.into();
        self.axi.arburst.next = Burst::Incr;
        self.axi.rready.next = true;
        self.words.done.next = self.ending.q.val();
        self.words.failed.next = self.refused.q.val();
        self.words.read_data.next = self.data.q.val();

        self.aw.d.next = self.aw.q.val() & !self.axi.awready.val();
        self.w.d.next = self.w.q.val() & !self.axi.wready.val();
        self.ar.d.next = self.ar.q.val() & !self.axi.arready.val();
        self.wanted.d.next = self.wanted.q.val() & self.words.valid.val();
        self.ending.d.next = false;
        if self.busy.q.val() & (self.axi.bvalid.val() | self.axi.rvalid.val()) {
            self.busy.d.next = false;
            self.ending.d.next = self.wanted.q.val() & self.words.valid.val();
            self.refused.d.next = self.axi.bresp.val().get_bit(1);
            if self.axi.rvalid.val() {
                self.refused.d.next = self.axi.rresp.val().get_bit(1);
                self.data.d.next = self.axi.rdata.val();
            }
        } else if self.words.valid.val() & !self.busy.q.val() & !self.ending.q.val() {
            self.busy.d.next = true;
            self.wanted.d.next = true;
            self.aw.d.next = self.words.write.val();
            self.w.d.next = self.words.write.val();
            self.ar.d.next = !self.words.write.val();
            self.address.d.next = (self.words.address.val() << 2) + self._base;
            self.select.d.next = self.words.select.val();
            self.data.d.next = self.words.data.val();
        }
    }
}
