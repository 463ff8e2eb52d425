//! Joins the log's blocks to the committer's, on their way to the NVM.

#[cfg(test)]
mod tests;

use super::packer::LOG_WINDOW;
use crate::format::log::LogLayout;
use crate::hdl::prelude::*;
use crate::rtl::ports::{NvmWritePort, NvmWriteSink};

/// The most blocks that the committer has on their way.
const COMMITTER_WINDOW: usize = 32;

/// Lets the committer and the packer write whole blocks in turn, and tells each when its own are durable.
///
/// It also moves the top and the root to their epoch's pair of blocks, which spreads their wear, and
/// ends the top with the log's tail and head.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Merger {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// The number of the epoch to commit. Steady from a cycle before its top until its root.
    pub epoch_number: Signal<In, Bits<32>>,
    /// The log's tail, steady while the top is written.
    pub tail: Signal<In, Bits<32>>,
    /// Its head, likewise.
    pub head: Signal<In, Bits<32>>,
    /// The committer's writes: pages, maps and the root.
    pub slots: NvmWriteSink,
    /// The packer's writes.
    pub log: NvmWriteSink,
    /// To the NVM.
    pub nvm_write: NvmWritePort,
    /// For each block that is not yet durable, whether it is the log's.
    owners: Fifo<Bit>,
    busy: Reg<Bit>,
    is_log: Reg<Bit>,
    is_top: Reg<Bit>,
    block: Reg<Bits<48>>,
    pair: Reg<Bits<48>>,
    word: Reg<Bits<5>>,
    sent: Signal<Local, Bit>,
    _top: u64,
    _root: u64,
    _first_pair: u64,
    _pair_mask: u64,
    _block_mask: u64,
    _position_mask: u64,
}

impl Merger {
    /// A merger for `log`.
    pub fn new(log: LogLayout) -> Self {
        Self {
            owners: Fifo::new(COMMITTER_WINDOW + LOG_WINDOW as usize),
            block: Reg::data(),
            pair: Reg::data(),
            _top: log.slots.top().0,
            _root: log.slots.root().0,
            _first_pair: log.first_pair(),
            _pair_mask: log.roots - 1,
            _block_mask: log.block_mask(),
            _position_mask: log.position_mask(),
            ..Self::default()
        }
    }
}

impl Logic for Merger {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, busy, is_log, is_top, block, pair, word);
        clock!(self, clock, owners);
        self.pair.d.next = ((bit_cast::<48, 32>(self.epoch_number.val() & self._pair_mask) << 1)
            + self._first_pair)
            & self._block_mask;

        self.nvm_write.block.next = self.block.q.val();
        self.nvm_write.last.next = self.word.q.val().all();
        self.nvm_write.valid.next = self.busy.q.val() & self.slots.valid.val();
        self.nvm_write.data.next = self.slots.data.val();
        if self.is_log.q.val() {
            self.nvm_write.valid.next = self.busy.q.val() & self.log.valid.val();
            self.nvm_write.data.next = self.log.data.val();
        } else if self.is_top.q.val() & (self.word.q.val() == 30) {
            self.nvm_write.data.next = bit_cast::<64, 32>(self.tail.val() & self._position_mask);
        } else if self.is_top.q.val() & (self.word.q.val() == 31) {
            self.nvm_write.data.next = bit_cast::<64, 32>(self.head.val() & self._position_mask);
        }
        self.slots.ready.next =
            self.busy.q.val() & !self.is_log.q.val() & self.nvm_write.ready.val();
        self.log.ready.next = self.busy.q.val() & self.is_log.q.val() & self.nvm_write.ready.val();
        self.sent.next = self.nvm_write.valid.val() & self.nvm_write.ready.val();

        self.owners.push.next = self.sent.val() & self.word.q.val().all();
        self.owners.push_data.next = self.is_log.q.val();
        self.owners.pop.next = self.nvm_write.durable.val();
        self.slots.durable.next = self.nvm_write.durable.val() & !self.owners.front.val();
        self.log.durable.next = self.nvm_write.durable.val() & self.owners.front.val();

        if self.busy.q.val() {
            if self.sent.val() {
                self.word.d.next = self.word.q.val() + 1;
                self.busy.d.next = !self.word.q.val().all();
            }
        } else if self.log.valid.val() & !(self.slots.valid.val() & self.is_log.q.val()) {
            self.busy.d.next = true;
            self.is_log.d.next = true;
            self.block.d.next = self.log.block.val() & self._block_mask;
        } else if self.slots.valid.val() {
            self.busy.d.next = true;
            self.is_log.d.next = false;
            self.is_top.d.next = ((self.slots.block.val() & self._block_mask) >> 1) == self._top;
            self.block.d.next = self.slots.block.val() & self._block_mask;
            if ((self.slots.block.val() & self._block_mask) >> 1) == self._top {
                self.block.d.next = self.pair.q.val();
            } else if ((self.slots.block.val() & self._block_mask) >> 1) == self._root {
                self.block.d.next = self.pair.q.val() | 1;
            }
        }
    }
}
