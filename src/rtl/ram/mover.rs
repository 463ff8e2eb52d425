//! The one master of the RAM.

use super::plan::{PAGE_WORDS, Plan};
use super::ports::{Sink, Source, WordMaster, WordSlave};
use crate::hdl::prelude::*;

/// What the mover does with a page.
#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
pub enum Move {
    /// Copies page `from` to page `to`.
    Copy,
    /// Reads page `from` into the buffer.
    Load,
    /// Writes the words of `incoming` to page `to`.
    Fill,
    /// Writes zeros to page `to`.
    Clear,
}

#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
enum MoverState {
    Idle,
    Read,
    Take,
    Write,
}

/// Moves whole pages in the RAM, and lends the RAM to `through` whenever it is idle.
///
/// Its buffer holds one page on the way to the NVM, so that the RAM is free while the NVM is slow.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Mover {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// One-cycle pulse, while `idle` and `through` has no request.
    pub start: Signal<In, Bit>,
    /// Read with `start`.
    pub operation: Signal<In, Move>,
    /// Read with `start`.
    pub from: Signal<In, Bits<32>>,
    /// Read with `start`.
    pub to: Signal<In, Bits<32>>,
    /// Low from the cycle after `start` until the move is done.
    pub idle: Signal<Out, Bit>,
    /// One-cycle pulse: the RAM refused one of the mover's own accesses.
    pub refused: Signal<Out, Bit>,
    /// Accesses that go straight to the RAM.
    pub through: WordSlave<32, 4>,
    /// To the RAM.
    pub ram: WordMaster<32, 4>,
    /// The words of a page that is restored.
    pub incoming: Sink,
    /// The buffer's words, in order, after each `Load`.
    pub outgoing: Source,
    state: Reg<MoverState>,
    /// The state is not `Idle`. It steers the RAM's port, and so has a register of its own.
    busy: Reg<Bit>,
    doing: Reg<Move>,
    source: Reg<Bits<32>>,
    target: Reg<Bits<32>>,
    index: Reg<Bits<6>>,
    word: Reg<Bits<32>>,
    failed: Reg<Bit>,
    buffer: Ram<Bits<32>>,
    /// The buffer's next word to offer, and whether it has been read.
    offered: Reg<Bits<6>>,
    fetched: Reg<Bit>,
    _page_mask: u64,
}

impl Mover {
    pub fn new(plan: &Plan) -> Self {
        Self {
            buffer: Ram::new(PAGE_WORDS as usize),
            source: Reg::data(),
            target: Reg::data(),
            _page_mask: plan.ram_mask() / PAGE_WORDS,
            ..Self::default()
        }
    }
}

impl Logic for Mover {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, state, busy, doing, source, target, index);
        dff_setup!(self, clock, word, failed, offered, fetched);
        clock!(self, clock, buffer);
        self.idle.next = !self.busy.q.val();
        self.refused.next = self.failed.q.val();
        self.failed.d.next = self.busy.q.val() & self.ram.done.val() & self.ram.failed.val();
        self.incoming.ready.next = self.state.q.val() == MoverState::Take;

        self.through.done.next = self.ram.done.val();
        self.through.failed.next = self.ram.failed.val();
        self.through.read_data.next = self.ram.read_data.val();
        self.ram.valid.next = self.through.valid.val();
        self.ram.write.next = self.through.write.val();
        self.ram.address.next = self.through.address.val() & ((self._page_mask << 6) | 63);
        self.ram.select.next = self.through.select.val();
        self.ram.data.next = self.through.data.val();
        if self.busy.q.val() {
            self.ram.valid.next = self.state.q.val() != MoverState::Take;
            self.ram.write.next = self.state.q.val() == MoverState::Write;
            self.ram.address.next =
                (self.source.q.val() << 6) | bit_cast::<32, 6>(self.index.q.val());
            if self.state.q.val() == MoverState::Write {
                self.ram.address.next =
                    (self.target.q.val() << 6) | bit_cast::<32, 6>(self.index.q.val());
            }
            self.ram.select.next = 15.into();
            self.ram.data.next = self.word.q.val();
        }

        self.buffer.write_enable.next =
            (self.state.q.val() == MoverState::Read) & (self.doing.q.val() == Move::Load);
        self.buffer.write_address.next = bit_cast::<32, 6>(self.index.q.val());
        self.buffer.write_data.next = self.ram.read_data.val();
        self.buffer.read_enable.next = true;
        self.buffer.read_address.next = bit_cast::<32, 6>(self.offered.q.val());
        self.outgoing.valid.next = self.fetched.q.val();
        self.outgoing.data.next = self.buffer.read_data.val();
        self.fetched.d.next = true;
        if self.fetched.q.val() & self.outgoing.ready.val() {
            self.fetched.d.next = false;
            self.offered.d.next = self.offered.q.val() + 1;
        }

        match self.state.q.val() {
            MoverState::Idle => {
                self.doing.d.next = self.operation.val();
                self.source.d.next = self.from.val() & self._page_mask;
                self.target.d.next = self.to.val() & self._page_mask;
                self.word.d.next = 0.into();
                self.busy.d.next = self.start.val();
                if self.start.val() & (self.operation.val() == Move::Clear) {
                    self.state.d.next = MoverState::Write;
                } else if self.start.val() & (self.operation.val() == Move::Fill) {
                    self.state.d.next = MoverState::Take;
                } else if self.start.val() {
                    self.state.d.next = MoverState::Read;
                }
            }
            MoverState::Read => {
                self.word.d.next = self.ram.read_data.val();
                if self.ram.done.val() & (self.doing.q.val() == Move::Copy) {
                    self.state.d.next = MoverState::Write;
                } else if self.ram.done.val() {
                    self.index.d.next = self.index.q.val() + 1;
                    if self.index.q.val().all() {
                        self.busy.d.next = false;
                        self.state.d.next = MoverState::Idle;
                    }
                }
            }
            MoverState::Take => {
                self.word.d.next = self.incoming.data.val();
                if self.incoming.valid.val() {
                    self.state.d.next = MoverState::Write;
                }
            }
            MoverState::Write => {
                if self.ram.done.val() {
                    self.index.d.next = self.index.q.val() + 1;
                    if self.index.q.val().all() {
                        self.busy.d.next = false;
                        self.state.d.next = MoverState::Idle;
                    } else if self.doing.q.val() == Move::Copy {
                        self.state.d.next = MoverState::Read;
                    } else if self.doing.q.val() == Move::Fill {
                        self.state.d.next = MoverState::Take;
                    }
                }
            }
        }
    }
}
