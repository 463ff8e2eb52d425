//! Chooses each write's slot, and makes a checkpoint durable: the maps, a fence, the root.

mod maps;
#[cfg(test)]
mod tests;

use super::checksum::Checksum;
use crate::format::layout::Layout;
use crate::hdl::prelude::*;
use crate::rtl::ports::{DramPort, NvmWritePort, NvmWriteSink, SlotGiver};
use maps::Maps;

#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
enum CommitterState {
    /// The scheduler has the NVM.
    Pages,
    Maps,
    Fence,
    Root,
    Wait,
}

/// Lets the scheduler write only spare slots, and commits what it wrote.
///
/// Once the scheduler is drained it writes each touched map block to its spare slot, waits until
/// every write is durable, and writes the root. `committed` changes when the root is durable.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Committer {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// A change starts a commit. The scheduler stays quiet until it ends.
    pub drained: Signal<In, Bit>,
    /// The number of the epoch to commit: one more than the last. Steady during a commit.
    pub epoch_number: Signal<In, Bits<32>>,
    /// Becomes `drained` when the root is durable.
    pub committed: Signal<Out, Bit>,
    /// The root is being written.
    pub rooting: Signal<Out, Bit>,
    /// Map blocks, the top aside, that the commit has yet to write.
    pub touched: Signal<Out, Bits<32>>,
    /// From the scheduler.
    pub slot: SlotGiver,
    /// The scheduler's writes.
    pub pages: NvmWriteSink,
    /// To the NVM.
    pub nvm_write: NvmWritePort,
    /// The DRAM that holds the working maps.
    pub dram: DramPort,
    maps: Maps,
    checksum: Checksum,
    state: Reg<CommitterState>,
    done: Reg<Bit>,
    /// Blocks sent and not yet durable.
    outstanding: Reg<Bits<6>>,
    word: Reg<Bits<5>>,
    sent: Signal<Local, Bit>,
    /// The count of writes has room.
    counted: Signal<Local, Bit>,
    _page_block_mask: u64,
    _root_block: u64,
    _signature: u64,
}

impl Committer {
    /// A committer for the memory of `layout`.
    pub fn new(layout: Layout) -> Self {
        Self {
            maps: Maps::new(layout),
            checksum: Checksum::new(layout.signature()),
            _page_block_mask: layout.node_mask(),
            _root_block: layout.root().block(false),
            _signature: u64::from(layout.signature()) << 32,
            ..Self::default()
        }
    }
}

impl Logic for Committer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, state, done, outstanding, word);
        clock!(self, clock, maps, checksum);
        SlotGiver::link(&mut self.slot, &mut self.maps.slot);
        DramPort::link(&mut self.dram, &mut self.maps.dram);
        self.committed.next = self.done.q.val();
        self.touched.next = self.maps.touched.val();
        self.rooting.next = (self.state.q.val() == CommitterState::Root)
            | (self.state.q.val() == CommitterState::Wait);
        self.counted.next = !self.outstanding.q.val().get_bit(5);
        self.maps.commit.next = false;
        self.maps.top_slot.next = self.epoch_number.val().get_bit(0);
        self.maps.out.ready.next = self.nvm_write.ready.val() & self.counted.val();
        self.maps.out.durable.next = false;
        self.checksum.start.next = false;
        self.checksum.epoch_number.next = self.epoch_number.val();

        self.pages.ready.next = false;
        self.pages.durable.next = false;
        self.nvm_write.valid.next = false;
        self.nvm_write.block.next =
            bits::<48>(0).replace_bit(0, self.epoch_number.val().get_bit(0)) | self._root_block;
        self.nvm_write.last.next = self.word.q.val().all();
        self.nvm_write.data.next = 0.into();
        match self.state.q.val() {
            CommitterState::Pages => {
                self.nvm_write.valid.next = self.pages.valid.val() & self.counted.val();
                self.nvm_write.block.next = self.pages.block.val() & self._page_block_mask;
                self.nvm_write.data.next = self.pages.data.val();
                self.nvm_write.last.next = self.pages.last.val();
                self.pages.ready.next = self.nvm_write.ready.val() & self.counted.val();
                self.pages.durable.next = self.nvm_write.durable.val();
                if (self.drained.val() != self.done.q.val()) & self.maps.idle.val() {
                    self.maps.commit.next = true;
                    self.checksum.start.next = true;
                    self.state.d.next = CommitterState::Maps;
                }
            }
            CommitterState::Maps => {
                self.nvm_write.valid.next = self.maps.out.valid.val() & self.counted.val();
                self.nvm_write.block.next = self.maps.out.block.val();
                self.nvm_write.data.next = self.maps.out.data.val();
                self.nvm_write.last.next = self.maps.out.last.val();
                if self.maps.idle.val() {
                    self.state.d.next = CommitterState::Fence;
                }
            }
            CommitterState::Fence => {
                if !self.outstanding.q.val().any() & self.checksum.done.val() {
                    self.state.d.next = CommitterState::Root;
                }
            }
            CommitterState::Root => {
                self.nvm_write.valid.next = true;
                if self.word.q.val() == 0 {
                    self.nvm_write.data.next =
                        bit_cast::<64, 32>(self.epoch_number.val()) | self._signature;
                } else if self.word.q.val() == 1 {
                    self.nvm_write.data.next = bit_cast::<64, 32>(self.checksum.value.val());
                }
                if self.nvm_write.ready.val() {
                    self.word.d.next = self.word.q.val() + 1;
                    if self.word.q.val().all() {
                        self.state.d.next = CommitterState::Wait;
                    }
                }
            }
            CommitterState::Wait => {
                if !self.outstanding.q.val().any() {
                    self.done.d.next = !self.done.q.val();
                    self.state.d.next = CommitterState::Pages;
                }
            }
        }

        self.sent.next =
            self.nvm_write.valid.val() & self.nvm_write.ready.val() & self.nvm_write.last.val();
        if self.sent.val() & !self.nvm_write.durable.val() {
            self.outstanding.d.next = self.outstanding.q.val() + 1;
        } else if self.nvm_write.durable.val() & !self.sent.val() {
            self.outstanding.d.next = self.outstanding.q.val() - 1;
        }
    }
}
