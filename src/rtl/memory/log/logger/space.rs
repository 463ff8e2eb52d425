//! How full the log is.

use crate::format::log::LogLayout;
use crate::hdl::prelude::*;

/// Measures the log, at most three cycles late.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Space {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// The three positions are known. Until then nothing is free, and `folding` is high.
    pub known: Signal<In, Bit>,
    /// Where the next record goes.
    pub head: Signal<In, Bits<32>>,
    /// The tail that a commit would record now.
    pub front: Signal<In, Bits<32>>,
    /// The tail of the last durable root, to which a power cut goes back.
    pub tail: Signal<In, Bits<32>>,
    /// Blocks that hold nothing from `tail` to `head`.
    pub free: Signal<Out, Bits<32>>,
    /// Under an eighth of the log is free.
    pub crowded: Signal<Out, Bit>,
    /// The longest record might reach the tail.
    pub cramped: Signal<Out, Bit>,
    /// High from when `front` is 3/4 of the log behind `head` until it is 1/4 behind.
    pub folding: Signal<Out, Bit>,
    /// `known`, for each of the two stages that follow.
    stages: Reg<Bits<2>>,
    used: Reg<Bits<32>>,
    vacant: Reg<Bits<32>>,
    behind: Reg<Bits<32>>,
    is_crowded: Reg<Bit>,
    is_cramped: Reg<Bit>,
    is_folding: Reg<Bit>,
    _blocks: u64,
    _block_mask: u64,
    _position_mask: u64,
    _eighth: u64,
    _quarter: u64,
    _three_quarters: u64,
}

impl Space {
    pub fn new(log: LogLayout) -> Self {
        Self {
            _blocks: log.blocks(),
            _block_mask: log.position_mask() >> 8,
            _position_mask: log.position_mask(),
            _eighth: log.blocks() / 8,
            _quarter: log.size / 4,
            _three_quarters: log.size / 4 * 3,
            ..Self::default()
        }
    }
}

impl Logic for Space {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, stages, used, vacant, behind);
        dff_setup!(self, clock, is_crowded, is_cramped, is_folding);
        self.stages.d.next = (self.stages.q.val() << 1).replace_bit(0, self.known.val());
        self.used.d.next =
            ((self.head.val() + 255 - (self.tail.val() & 0xffff_ff00_u64)) >> 8) & self._block_mask;
        if self.stages.q.val().get_bit(0) {
            self.vacant.d.next = (bits::<32>(self._blocks) - self.used.q.val()) & self._block_mask;
        }
        self.is_crowded.d.next = self.vacant.q.val() < self._eighth;
        self.is_cramped.d.next = self.vacant.q.val() < 2;
        self.behind.d.next = (self.head.val() - self.front.val()) & self._position_mask;
        self.is_folding.d.next = (self.behind.q.val() > self._three_quarters)
            | (self.is_folding.q.val() & (self.behind.q.val() > self._quarter));
        self.free.next = self.vacant.q.val();
        self.crowded.next = self.is_crowded.q.val();
        self.cramped.next = self.is_cramped.q.val();
        self.folding.next = self.is_folding.q.val() | !self.stages.q.val().get_bit(1);
    }
}
