//! Recovery in hardware.

#[cfg(test)]
mod tests;

use super::checksum::Checksum;
use crate::format::layout::{Layout, PAGE_WORDS};
use crate::hdl::prelude::*;
use crate::rtl::ports::{DramPort, NvmReadPort};

#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
enum RestorerState {
    Idle,
    Clear,
    AskRoot,
    ReadRoot,
    Check,
    Choose,
    AskBlock,
    Copy,
    AskMap,
    ReadMap,
    Scan,
    Done,
}

/// Rebuilds DRAM from the newest checkpoint on the NVM: the pages, and the working maps.
///
/// It takes the valid root with the higher epoch, copies the top map block, and then follows the
/// maps depth first, so that its time depends on the checkpoint's size and not on the memory's. It
/// never writes the NVM, so it may be cut off at any time. Hold the memory side in reset until `done`.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Restorer {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// Starts the one recovery that follows a reset.
    pub start: Signal<In, Bit>,
    /// With `start`: first fill DRAM with zeros. Only a DRAM that holds them can do without.
    pub clear: Signal<In, Bit>,
    /// High from the end of the recovery until the next reset.
    pub done: Signal<Out, Bit>,
    /// With `done`: a root was valid. Otherwise memory is all zeros, as of epoch 0.
    pub found: Signal<Out, Bit>,
    /// With `done`: a map block lists a node that does not exist, and DRAM is of no use.
    pub damaged: Signal<Out, Bit>,
    /// With `done`: the epoch recovered, for the COMMITTED register.
    pub epoch: Signal<Out, Bits<32>>,
    /// From the NVM.
    pub nvm_read: NvmReadPort,
    /// To every part of the DRAM.
    pub dram: DramPort,
    checksum: Checksum,
    state: Reg<RestorerState>,
    node: Reg<Bits<48>>,
    slot: Reg<Bit>,
    address: Reg<Bits<48>>,
    /// Words of the block that have arrived, and the last of them if `holding`.
    count: Reg<Bits<5>>,
    word: Reg<Bits<64>>,
    holding: Reg<Bit>,
    /// The root's two fields, or a piece's present and select bits with the node's at the top.
    lower: Reg<Bits<32>>,
    upper: Reg<Bits<32>>,
    plausible: Reg<Bit>,
    newer: Reg<Bit>,
    /// The search has come back up from a map block, whose place in its piece is `count`.
    returning: Reg<Bit>,
    best: Reg<Bits<32>>,
    has_root: Reg<Bit>,
    has_fault: Reg<Bit>,
    is_map: Signal<Local, Bit>,
    /// The word after a map's, which holds `written` bits.
    is_gap: Signal<Local, Bit>,
    /// The map block that describes the node.
    parent: Signal<Local, Bits<48>>,
    _pages: u64,
    _top: u64,
    _root: u64,

    _node_mask: u64,
    _maps_base: u64,
    _last_word: u64,
    _address_mask: u64,
    _signature: u64,
}

impl Restorer {
    /// A restorer for the memory of `layout`.
    pub fn new(layout: Layout) -> Self {
        let last_node = layout.top().0 | (Layout::ENTRIES - 1);
        Self {
            checksum: Checksum::new(layout.signature()),
            word: Reg::data(),
            lower: Reg::data(),
            upper: Reg::data(),
            _pages: layout.pages(),
            _top: layout.top().0,
            _root: layout.root().0,

            _node_mask: mask_for(last_node),
            _maps_base: layout.maps_base(),
            _last_word: layout.dram_words().next_multiple_of(PAGE_WORDS) - 1,
            _address_mask: layout.address_mask(),
            _signature: layout.signature().into(),
            ..Self::default()
        }
    }
}

impl Logic for Restorer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(
            self, clock, state, node, slot, address, count, word, holding, lower, upper
        );
        dff_setup!(
            self, clock, plausible, newer, returning, best, has_root, has_fault
        );
        clock!(self, clock, checksum);
        self.done.next = self.state.q.val() == RestorerState::Done;
        self.found.next = self.has_root.q.val();
        self.damaged.next = self.has_fault.q.val();
        self.epoch.next = self.best.q.val();
        self.is_map.next = (self.node.q.val() & self._pages).any();
        self.is_gap.next = self.is_map.val() & self.address.q.val().get_bit(0);
        self.parent.next = (self.node.q.val() >> 10) | self._pages;
        self.checksum.start.next = false;
        self.checksum.epoch_number.next = self.word.q.val().get_bits::<32>(0);

        self.nvm_read.valid.next = (self.state.q.val() == RestorerState::AskRoot)
            | (self.state.q.val() == RestorerState::AskBlock);
        self.nvm_read.block.next = (self.node.q.val() << 1).replace_bit(0, self.slot.q.val());
        self.nvm_read.data_ready.next = !self.holding.q.val();
        if self.nvm_read.data_valid.val() & !self.holding.q.val() {
            self.word.d.next = self.nvm_read.data.val();
            self.holding.d.next = true;
        }
        self.dram.valid.next = false;
        self.dram.write.next = true;
        self.dram.address.next = self.address.q.val();
        self.dram.words.next = 32.into();
        self.dram.data.next = 0.into();

        match self.state.q.val() {
            RestorerState::Idle => {
                self.node.d.next = self._root.into();
                if self.start.val() & self.clear.val() {
                    self.state.d.next = RestorerState::Clear;
                } else if self.start.val() {
                    self.state.d.next = RestorerState::AskRoot;
                }
            }
            RestorerState::Clear => {
                self.dram.valid.next = true;
                if self.dram.ready.val() {
                    self.address.d.next = (self.address.q.val() + 1) & self._address_mask;
                    if self.address.q.val() == self._last_word {
                        self.state.d.next = RestorerState::AskRoot;
                    }
                }
            }
            RestorerState::AskRoot => {
                if self.nvm_read.ready.val() {
                    self.state.d.next = RestorerState::ReadRoot;
                }
            }
            RestorerState::ReadRoot => {
                if self.holding.q.val() {
                    self.holding.d.next = false;
                    self.count.d.next = self.count.q.val() + 1;
                    if self.count.q.val() == 0 {
                        self.checksum.start.next = true;
                        self.lower.d.next = self.word.q.val().get_bits::<32>(0);
                        self.plausible.d.next = (self.word.q.val().get_bits::<32>(32)
                            == self._signature)
                            & (self.word.q.val().get_bit(0) == self.slot.q.val());
                    } else if self.count.q.val() == 1 {
                        self.upper.d.next = self.word.q.val().get_bits::<32>(0);
                    } else if self.count.q.val().all() {
                        self.state.d.next = RestorerState::Check;
                    }
                }
            }
            RestorerState::Check => {
                self.newer.d.next = self.lower.q.val() >= self.best.q.val();
                if self.checksum.done.val() {
                    self.plausible.d.next =
                        self.plausible.q.val() & (self.checksum.value.val() == self.upper.q.val());
                    self.state.d.next = RestorerState::Choose;
                }
            }
            RestorerState::Choose => {
                self.plausible.d.next = false;
                if self.plausible.q.val() & self.newer.q.val() {
                    self.best.d.next = self.lower.q.val();
                    self.has_root.d.next = true;
                } else if !self.slot.q.val() {
                    self.slot.d.next = true;
                    self.state.d.next = RestorerState::AskRoot;
                } else if self.has_root.q.val() {
                    self.node.d.next = self._top.into();
                    self.slot.d.next = self.best.q.val().get_bit(0);
                    self.state.d.next = RestorerState::AskBlock;
                } else {
                    self.state.d.next = RestorerState::Done;
                }
            }
            RestorerState::AskBlock => {
                self.address.d.next = (self.node.q.val() << 5) & self._address_mask;
                if self.is_map.val() {
                    self.address.d.next = (((self.node.q.val() & (self._pages - 1)) << 6)
                        | self._maps_base)
                        & self._address_mask;
                }
                if self.nvm_read.ready.val() {
                    self.state.d.next = RestorerState::Copy;
                }
            }
            RestorerState::Copy => {
                self.dram.valid.next = self.holding.q.val();
                if self.is_map.val() {
                    self.dram.words.next = 64.into();
                }
                if !self.is_gap.val() {
                    self.dram.data.next = self.word.q.val();
                }
                if self.holding.q.val() & self.dram.ready.val() {
                    self.address.d.next = (self.address.q.val() + 1) & self._address_mask;
                    if self.is_gap.val() | !self.is_map.val() {
                        self.holding.d.next = false;
                        self.count.d.next = self.count.q.val() + 1;
                        if self.count.q.val().all() & !self.is_map.val() {
                            self.state.d.next = RestorerState::Scan;
                        } else if self.count.q.val().all() {
                            self.node.d.next = (((self.node.q.val() & (self._pages - 1)) << 10)
                                | 1023)
                                & self._node_mask;
                            self.state.d.next = RestorerState::AskMap;
                        }
                    }
                }
            }
            RestorerState::AskMap => {
                self.dram.valid.next = true;
                self.dram.write.next = false;
                self.dram.words.next = 1.into();
                self.dram.address.next = ((self.node.q.val() >> 5) << 1) | self._maps_base;

                if self.dram.ready.val() {
                    self.state.d.next = RestorerState::ReadMap;
                }
            }
            RestorerState::ReadMap => {
                if self.dram.read_valid.val() {
                    self.lower.d.next = self.dram.read_data.val().get_bits::<32>(0);
                    self.upper.d.next = self.dram.read_data.val().get_bits::<32>(32);
                    self.state.d.next = RestorerState::Scan;
                }
            }
            RestorerState::Scan => {
                if self.returning.q.val()
                    & (self.node.q.val().get_bits::<5>(0) == self.count.q.val())
                {
                    self.lower.d.next = self.lower.q.val().replace_bit(31, false);
                    self.count.d.next = 0.into();
                    self.returning.d.next = false;
                } else if self.lower.q.val().get_bit(31) & !self.returning.q.val() {
                    self.lower.d.next = self.lower.q.val().replace_bit(31, false);
                    self.slot.d.next = self.upper.q.val().get_bit(31);
                    self.state.d.next = RestorerState::AskBlock;
                    if self.node.q.val() >= self._top {
                        self.has_fault.d.next = true;
                        self.state.d.next = RestorerState::Done;
                    }
                } else if self.lower.q.val().any() | self.returning.q.val() {
                    self.lower.d.next = self.lower.q.val() << 1;
                    self.upper.d.next = self.upper.q.val() << 1;
                    self.node.d.next = (self.node.q.val() - 1) & self._node_mask;
                } else if self.node.q.val().get_bits::<5>(5).any() {
                    self.node.d.next = ((self.node.q.val() | 31) - 32) & self._node_mask;
                    self.state.d.next = RestorerState::AskMap;
                } else if self.parent.val() == self._top {
                    self.state.d.next = RestorerState::Done;
                } else {
                    self.node.d.next = (self.parent.val() | 31) & self._node_mask;
                    self.count.d.next = self.parent.val().get_bits::<5>(0);
                    self.returning.d.next = true;
                    self.state.d.next = RestorerState::AskMap;
                }
            }
            RestorerState::Done => {}
        }
    }
}
