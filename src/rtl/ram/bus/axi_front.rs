//! AXI4 from the system.

use super::axi::Burst;
use crate::hdl::prelude::*;
use crate::rtl::bus::AxiResponse;
use crate::rtl::ram::ports::WordMaster;

#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
enum AxiFrontState {
    Idle,
    /// The burst's address is taken.
    Accept,
    /// A write's beat is taken.
    Collect,
    Access,
    /// A read's beat, or a write's response, is offered.
    Answer,
}

/// An AXI4 slave of `W` bits, which have `S` bytes. It serves one burst at a time, of any kind and
/// size, and reads and writes take turns. A write is answered once all its beats are in the RAM.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct AxiFront<const W: usize, const S: usize> {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// AXI4, with the signals' usual names. Address bits above those that the RAM's size needs are
    /// ignored.
    pub axi: AxiSlavePort<W, S>,
    pub words: WordMaster<W, S>,
    state: Reg<AxiFrontState>,
    writing: Reg<Bit>,
    id: Reg<Bits<8>>,
    address: Reg<Bits<32>>,
    /// The beats that come after the one in hand.
    left: Reg<Bits<8>>,
    /// The bytes of a beat, less one.
    stride: Reg<Bits<3>>,
    /// The bits of the address that change from beat to beat. No burst leaves its 4 KiB.
    moving: Reg<Bits<12>>,
    select: Reg<Bits<S>>,
    data: Reg<Bits<W>>,
    refused: Reg<Bit>,
    length: Signal<Local, Bits<8>>,
    size: Signal<Local, Bits<3>>,
    kind: Signal<Local, Burst>,
    beat_mask: Signal<Local, Bits<12>>,
    following: Signal<Local, Bits<12>>,
    _word_shift: u64,
    _every_byte: u64,
}

#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct AxiSlavePort<const W: usize, const S: usize> {
    pub awvalid: Signal<In, Bit>,
    pub awready: Signal<Out, Bit>,
    pub awid: Signal<In, Bits<8>>,
    pub awaddr: Signal<In, Bits<32>>,
    pub awlen: Signal<In, Bits<8>>,
    pub awsize: Signal<In, Bits<3>>,
    pub awburst: Signal<In, Burst>,
    pub wvalid: Signal<In, Bit>,
    pub wready: Signal<Out, Bit>,
    pub wdata: Signal<In, Bits<W>>,
    pub wstrb: Signal<In, Bits<S>>,
    pub wlast: Signal<In, Bit>,
    pub bvalid: Signal<Out, Bit>,
    pub bready: Signal<In, Bit>,
    pub bid: Signal<Out, Bits<8>>,
    pub bresp: Signal<Out, AxiResponse>,
    pub arvalid: Signal<In, Bit>,
    pub arready: Signal<Out, Bit>,
    pub arid: Signal<In, Bits<8>>,
    pub araddr: Signal<In, Bits<32>>,
    pub arlen: Signal<In, Bits<8>>,
    pub arsize: Signal<In, Bits<3>>,
    pub arburst: Signal<In, Burst>,
    pub rvalid: Signal<Out, Bit>,
    pub rready: Signal<In, Bit>,
    pub rid: Signal<Out, Bits<8>>,
    pub rdata: Signal<Out, Bits<W>>,
    pub rresp: Signal<Out, AxiResponse>,
    pub rlast: Signal<Out, Bit>,
}

impl<const W: usize, const S: usize> AxiFront<W, S> {
    pub fn new() -> Self {
        Self {
            _word_shift: S.ilog2().into(),
            _every_byte: ones(S),
            ..Self::default()
        }
    }
}

impl<const W: usize, const S: usize> Logic for AxiFront<W, S> {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, state, writing, id, address, left, stride);
        dff_setup!(self, clock, moving, select, data, refused);
        self.axi.awready.next =
            (self.state.q.val() == AxiFrontState::Accept) & self.writing.q.val();
        self.axi.arready.next =
            (self.state.q.val() == AxiFrontState::Accept) & !self.writing.q.val();
        self.axi.wready.next = self.state.q.val() == AxiFrontState::Collect;
        self.axi.bvalid.next = (self.state.q.val() == AxiFrontState::Answer) & self.writing.q.val();
        self.axi.rvalid.next =
            (self.state.q.val() == AxiFrontState::Answer) & !self.writing.q.val();
        self.axi.bid.next = self.id.q.val();
        self.axi.rid.next = self.id.q.val();
        self.axi.bresp.next = AxiResponse::Okay;
        if self.refused.q.val() {
            self.axi.bresp.next = AxiResponse::SlvErr;
        }
        self.axi.rresp.next = self.axi.bresp.val();
        self.axi.rdata.next = self.data.q.val();
        self.axi.rlast.next = !self.left.q.val().any();
        self.words.valid.next = self.state.q.val() == AxiFrontState::Access;
        self.words.write.next = self.writing.q.val();
        self.words.address.next = self.address.q.val() >> self._word_shift;
        self.words.select.next = self.select.q.val();
        self.words.data.next = self.data.q.val();

        self.length.next = self.axi.arlen.val();
        self.size.next = self.axi.arsize.val();
        self.kind.next = self.axi.arburst.val();
        if self.writing.q.val() {
            self.length.next = self.axi.awlen.val();
            self.size.next = self.axi.awsize.val();
            self.kind.next = self.axi.awburst.val();
        }
        self.beat_mask.next = (bits::<12>(1) << self.size.val()) - 1;
        self.following.next =
            (self.address.q.val().get_bits::<12>(0) | bit_cast::<12, 3>(self.stride.q.val())) + 1;

        match self.state.q.val() {
            AxiFrontState::Idle => {
                if self.axi.awvalid.val() | self.axi.arvalid.val() {
                    self.writing.d.next =
                        self.axi.awvalid.val() & !(self.writing.q.val() & self.axi.arvalid.val());
                    self.state.d.next = AxiFrontState::Accept;
                }
            }
            AxiFrontState::Accept => {
                self.refused.d.next = false;
                self.left.d.next = self.length.val();
                self.stride.d.next = self.beat_mask.val().get_bits::<3>(0);
                self.moving.d.next = 0xfff.into();
                if self.kind.val() == Burst::Fixed {
                    self.moving.d.next = 0.into();
                } else if self.kind.val() == Burst::Wrap {
                    self.moving.d.next = (bit_cast::<12, 8>(self.length.val() & 15)
                        << self.size.val())
                        | self.beat_mask.val();
                }
                if self.writing.q.val() {
                    self.id.d.next = self.axi.awid.val();
                    self.address.d.next = self.axi.awaddr.val();
                    self.state.d.next = AxiFrontState::Collect;
                } else {
                    self.id.d.next = self.axi.arid.val();
                    self.address.d.next = self.axi.araddr.val();
                    self.select.d.next = self._every_byte.into();
                    self.state.d.next = AxiFrontState::Access;
                }
            }
            AxiFrontState::Collect => {
                if self.axi.wvalid.val() {
                    self.select.d.next = self.axi.wstrb.val();
                    self.data.d.next = self.axi.wdata.val();
                    self.state.d.next = AxiFrontState::Access;
                }
            }
            AxiFrontState::Access => {
                if self.words.done.val() {
                    self.refused.d.next =
                        self.words.failed.val() | (self.writing.q.val() & self.refused.q.val());
                    self.address.d.next = (self.address.q.val()
                        & !bit_cast::<32, 12>(self.moving.q.val()))
                        | bit_cast::<32, 12>(self.following.val() & self.moving.q.val());
                    self.state.d.next = AxiFrontState::Answer;
                    if !self.writing.q.val() {
                        self.data.d.next = self.words.read_data.val();
                    } else if self.left.q.val().any() {
                        self.left.d.next = self.left.q.val() - 1;
                        self.state.d.next = AxiFrontState::Collect;
                    }
                }
            }
            AxiFrontState::Answer => {
                if self.axi.rvalid.val() & self.axi.rready.val() & self.left.q.val().any() {
                    self.left.d.next = self.left.q.val() - 1;
                    self.state.d.next = AxiFrontState::Access;
                } else if (self.axi.rvalid.val() & self.axi.rready.val())
                    | (self.axi.bvalid.val() & self.axi.bready.val())
                {
                    self.state.d.next = AxiFrontState::Idle;
                }
            }
        }
    }
}
