//! The working maps.

use super::plan::Plan;
use super::ports::{Sink, Source};
use crate::hdl::prelude::*;

/// What is done for a node.
#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
pub enum Duty {
    /// Reads its entry.
    Look,
    /// Gives it the slot that the last checkpoint does not use, and touches its map block.
    Claim,
    /// Makes the 64 words of a map block from its children's entries, and ends their epoch.
    Gather,
    /// Sets its children's entries from the 64 words of a map block.
    Scatter,
    /// Makes its children absent.
    Clear,
}

#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
enum DirectoryState {
    Idle,
    Take,
    Read,
    Modify,
    ReadParent,
    Touch,
    Offer,
}

/// Four bits for each node: bit 0 says that it is present, bit 1 selects its slot, bit 2 says that
/// it has been written in this epoch, and bit 3 that it is a map block whose children have.
///
/// A map block is made or taken apart a bit in every two cycles, which is as fast as SPI carries it.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Directory {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// One-cycle pulse, while `idle`.
    pub start: Signal<In, Bit>,
    /// Read with `start`.
    pub duty: Signal<In, Duty>,
    /// Steady from `start` until `idle`.
    pub node: Signal<In, Bits<32>>,
    /// Low from the cycle after `start` until the task is done.
    pub idle: Signal<Out, Bit>,
    /// After `Look`.
    pub present: Signal<Out, Bit>,
    /// After `Look` or `Claim`.
    pub slot: Signal<Out, Bit>,
    /// After `Look`.
    pub touched: Signal<Out, Bit>,
    /// For `Scatter`.
    pub incoming: Sink,
    /// From `Gather`.
    pub outgoing: Source,
    state: Reg<DirectoryState>,
    doing: Reg<Duty>,
    entries: Ram<Bits<4>>,
    /// The entry in hand, and whether it is that of a node below the top.
    entry: Reg<Bits<32>>,
    exists: Reg<Bit>,
    /// The place in a map block: five bits of pair, one for the select bits, and five of bit.
    place: Reg<Bits<11>>,
    word: Reg<Bits<32>>,
    found: Reg<Bits<4>>,
    child: Signal<Local, Bits<32>>,
    address: Signal<Local, Bits<32>>,
    /// The entry that was read, once its node is claimed.
    claimed: Signal<Local, Bits<4>>,
    is_select: Signal<Local, Bit>,
    is_block: Signal<Local, Bit>,
    _first_map: u64,
    _top: u64,
    _node_mask: u64,
    _map_mask: u64,
    _entry_mask: u64,
}

impl Directory {
    pub fn new(plan: &Plan) -> Self {
        let top = plan.layout.top().0;
        Self {
            entries: Ram::new(top as usize + 1),
            word: Reg::data(),
            _first_map: plan.layout.pages(),
            _top: top,
            _node_mask: plan.node_mask(),
            _map_mask: mask_for(plan.maps() - 1),
            _entry_mask: mask_for(top | 1023),
            ..Self::default()
        }
    }
}

impl Logic for Directory {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, state, doing, entry, exists, place, word, found);
        clock!(self, clock, entries);
        self.idle.next = self.state.q.val() == DirectoryState::Idle;
        self.present.next = self.found.q.val().get_bit(0);
        self.slot.next = self.found.q.val().get_bit(1);
        self.touched.next = self.found.q.val().get_bit(3);
        self.incoming.ready.next = self.state.q.val() == DirectoryState::Take;
        self.outgoing.valid.next = self.state.q.val() == DirectoryState::Offer;
        self.outgoing.data.next = self.word.q.val();

        self.is_select.next = self.place.q.val().get_bit(5);
        self.is_block.next =
            (self.doing.q.val() != Duty::Look) & (self.doing.q.val() != Duty::Claim);
        self.child.next = ((self.node.val() & self._map_mask) << 10)
            | bit_cast::<32, 11>(((self.place.q.val() >> 6) << 5) | (self.place.q.val() & 31));
        self.entries.read_enable.next = true;
        self.address.next = self.node.val() & self._node_mask;
        if self.state.q.val() == DirectoryState::ReadParent {
            self.address.next = ((self.node.val() & self._node_mask) >> 10) | self._first_map;
        } else if self.is_block.val() {
            self.address.next = self.child.val() & self._entry_mask;
        }
        self.entries.read_address.next = self.address.val();
        self.entry.d.next = self.address.val();
        self.claimed.next = bits::<4>(5).replace_bit(
            1,
            self.entries.read_data.val().get_bit(1) == self.entries.read_data.val().get_bit(2),
        );
        self.exists.d.next = self.child.val() < self._top;
        self.entries.write_enable.next = false;
        self.entries.write_address.next = self.entry.q.val();
        self.entries.write_data.next = self.entries.read_data.val();

        match self.state.q.val() {
            DirectoryState::Idle => {
                self.doing.d.next = self.duty.val();
                self.word.d.next = 0.into();
                if self.start.val() & (self.duty.val() == Duty::Scatter) {
                    self.state.d.next = DirectoryState::Take;
                } else if self.start.val() {
                    self.state.d.next = DirectoryState::Read;
                }
            }
            DirectoryState::Take => {
                self.word.d.next = self.incoming.data.val();
                if self.incoming.valid.val() {
                    self.state.d.next = DirectoryState::Read;
                }
            }
            DirectoryState::Read => {
                self.state.d.next = DirectoryState::Modify;
            }
            DirectoryState::Modify => {
                if self.doing.q.val() == Duty::Look {
                    self.found.d.next = self.entries.read_data.val();
                    self.state.d.next = DirectoryState::Idle;
                } else if self.doing.q.val() == Duty::Claim {
                    self.found.d.next = self.claimed.val();
                    self.entries.write_enable.next = true;
                    self.entries.write_data.next = self.claimed.val();
                    self.state.d.next = DirectoryState::ReadParent;
                } else {
                    self.entries.write_enable.next = self.exists.q.val();
                    self.word.d.next = self.word.q.val() >> 1;
                    if (self.doing.q.val() == Duty::Gather) & self.is_select.val() {
                        self.entries.write_data.next = self.entries.read_data.val() & 3;
                        self.word.d.next = (self.word.q.val() >> 1).replace_bit(
                            31,
                            self.exists.q.val() & self.entries.read_data.val().get_bit(1),
                        );
                    } else if self.doing.q.val() == Duty::Gather {
                        self.word.d.next = (self.word.q.val() >> 1).replace_bit(
                            31,
                            self.exists.q.val() & self.entries.read_data.val().get_bit(0),
                        );
                    } else if self.is_select.val() {
                        self.entries.write_data.next = (self.entries.read_data.val() & 1)
                            .replace_bit(1, self.word.q.val().get_bit(0));
                    } else {
                        self.entries.write_data.next =
                            bits::<4>(0).replace_bit(0, self.word.q.val().get_bit(0));
                    }
                    self.place.d.next = self.place.q.val() + 1;
                    self.state.d.next = DirectoryState::Read;
                    if self.place.q.val().get_bits::<5>(0).all() {
                        if self.doing.q.val() == Duty::Gather {
                            self.state.d.next = DirectoryState::Offer;
                        } else if self.place.q.val().all() {
                            self.state.d.next = DirectoryState::Idle;
                        } else if self.doing.q.val() == Duty::Scatter {
                            self.state.d.next = DirectoryState::Take;
                        }
                    }
                }
            }
            DirectoryState::ReadParent => {
                self.state.d.next = DirectoryState::Touch;
            }
            DirectoryState::Touch => {
                self.entries.write_enable.next = true;
                self.entries.write_data.next = self.entries.read_data.val() | 8;
                self.state.d.next = DirectoryState::Idle;
            }
            DirectoryState::Offer => {
                if self.outgoing.ready.val() & self.place.q.val().any() {
                    self.state.d.next = DirectoryState::Read;
                } else if self.outgoing.ready.val() {
                    self.state.d.next = DirectoryState::Idle;
                }
            }
        }
    }
}
