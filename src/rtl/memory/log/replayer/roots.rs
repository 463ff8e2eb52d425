//! The search for the newest root.

use crate::format::log::LogLayout;
use crate::hdl::prelude::*;
use crate::rtl::memory::checksum::Checksum;
use crate::rtl::ports::NvmReadPort;

#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
enum RootsState {
    Idle,
    Ask,
    Read,
    Check,
    Done,
}

/// Reads the root of every pair, and finds the valid one with the highest epoch.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Roots {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// Starts the one search that follows a reset.
    pub start: Signal<In, Bit>,
    /// High from its end until the next reset.
    pub done: Signal<Out, Bit>,
    /// With `done`: a root was valid.
    pub found: Signal<Out, Bit>,
    /// With `found`: the block of its top. The root is the next.
    pub pair: Signal<Out, Bits<48>>,
    /// From the NVM.
    pub nvm_read: NvmReadPort,
    checksum: Checksum,
    state: Reg<RootsState>,
    index: Reg<Bits<32>>,
    block: Reg<Bits<48>>,
    count: Reg<Bits<5>>,
    epoch: Reg<Bits<32>>,
    sum: Reg<Bits<32>>,
    plausible: Reg<Bit>,
    best: Reg<Bits<32>>,
    best_pair: Reg<Bits<48>>,
    has_root: Reg<Bit>,
    _last_index: u64,
    _block_mask: u64,
    _signature: u64,
}

impl Roots {
    pub fn new(log: LogLayout) -> Self {
        Self {
            checksum: Checksum::new(log.slots.signature()),
            block: Reg::new(log.first_pair().into()),
            best_pair: Reg::new(log.first_pair().into()),
            epoch: Reg::data(),
            sum: Reg::data(),
            _last_index: log.roots - 1,
            _block_mask: log.block_mask(),
            _signature: log.slots.signature().into(),
            ..Self::default()
        }
    }
}

impl Logic for Roots {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, state, index, block, count, epoch, sum);
        dff_setup!(self, clock, plausible, best, best_pair, has_root);
        clock!(self, clock, checksum);
        self.done.next = self.state.q.val() == RootsState::Done;
        self.found.next = self.has_root.q.val();
        self.pair.next = self.best_pair.q.val();
        self.nvm_read.valid.next = self.state.q.val() == RootsState::Ask;
        self.nvm_read.block.next = self.block.q.val() | 1;
        self.nvm_read.data_ready.next = true;
        self.checksum.start.next = false;
        self.checksum.epoch_number.next = self.epoch.q.val();

        match self.state.q.val() {
            RootsState::Idle => {
                if self.start.val() {
                    self.state.d.next = RootsState::Ask;
                }
            }
            RootsState::Ask => {
                if self.nvm_read.ready.val() {
                    self.state.d.next = RootsState::Read;
                }
            }
            RootsState::Read => {
                if self.nvm_read.data_valid.val() {
                    self.count.d.next = self.count.q.val() + 1;
                    if self.count.q.val() == 0 {
                        self.epoch.d.next = self.nvm_read.data.val().get_bits::<32>(0);
                        self.plausible.d.next =
                            self.nvm_read.data.val().get_bits::<32>(32) == self._signature;
                    } else if self.count.q.val() == 1 {
                        self.sum.d.next = self.nvm_read.data.val().get_bits::<32>(0);
                        self.checksum.start.next = self.plausible.q.val();
                        self.plausible.d.next = self.plausible.q.val()
                            & ((self.epoch.q.val() & self._last_index) == self.index.q.val())
                            & (self.epoch.q.val() >= self.best.q.val());
                    } else if self.count.q.val().all() {
                        self.state.d.next = RootsState::Check;
                    }
                }
            }
            RootsState::Check => {
                if self.checksum.done.val() {
                    if self.plausible.q.val() & (self.checksum.value.val() == self.sum.q.val()) {
                        self.best.d.next = self.epoch.q.val();
                        self.best_pair.d.next = self.block.q.val();
                        self.has_root.d.next = true;
                    }
                    self.index.d.next = (self.index.q.val() + 1) & self._last_index;
                    self.block.d.next = (self.block.q.val() + 2) & self._block_mask;
                    self.state.d.next = RootsState::Ask;
                    if self.index.q.val() == self._last_index {
                        self.state.d.next = RootsState::Done;
                    }
                }
            }
            RootsState::Done => {}
        }
    }
}
