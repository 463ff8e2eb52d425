//! The log, as a stream.

use crate::format::log::LogLayout;
use crate::hdl::prelude::*;
use crate::rtl::ports::NvmReadPort;

#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
enum TapeState {
    Idle,
    Next,
    Ask,
    Read,
    Ready,
    Ended,
}

/// Gives the log from its tail to its head, two bytes at a time.
///
/// It reads each block whole, so the NVM is free for others while it is `ready` or has `ended`.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Tape {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// Starts, once after a reset.
    pub start: Signal<In, Bit>,
    /// With `start`: an even position.
    pub tail: Signal<In, Bits<32>>,
    /// The start of a block, steady from `start` on.
    pub head: Signal<In, Bits<32>>,
    /// `half` is here.
    pub ready: Signal<Out, Bit>,
    /// The head has been reached.
    pub ended: Signal<Out, Bit>,
    /// The next two bytes.
    pub half: Signal<Out, Bits<16>>,
    /// Their position.
    pub position: Signal<Out, Bits<32>>,
    /// While `ready`: moves past them.
    pub take: Signal<In, Bit>,
    /// With `take`: moves past the rest of their block too.
    pub skip: Signal<In, Bit>,
    /// From the NVM.
    pub nvm_read: NvmReadPort,
    words: RegisterFile<Bits<64>>,
    state: Reg<TapeState>,
    at: Reg<Bits<32>>,
    block: Reg<Bits<48>>,
    count: Reg<Bits<5>>,
    /// `words` has the block of `at`.
    held: Reg<Bit>,
    shown: Reg<Bits<16>>,
    _position_mask: u64,
    _index_mask: u64,
    _first_block: u64,
    _block_mask: u64,
}

impl Tape {
    pub fn new(log: LogLayout) -> Self {
        Self {
            words: RegisterFile::new(32),
            block: Reg::data(),
            shown: Reg::data(),
            _position_mask: log.position_mask(),
            _index_mask: log.blocks() - 1,
            _first_block: log.first_block(),
            _block_mask: log.block_mask(),
            ..Self::default()
        }
    }
}

impl Logic for Tape {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, state, at, block, count, held, shown);
        clock!(self, clock, words);
        self.ready.next = self.state.q.val() == TapeState::Ready;
        self.ended.next = self.state.q.val() == TapeState::Ended;
        self.half.next = self.shown.q.val();
        self.position.next = self.at.q.val();
        self.nvm_read.valid.next = self.state.q.val() == TapeState::Ask;
        self.nvm_read.block.next = self.block.q.val();
        self.nvm_read.data_ready.next = self.state.q.val() == TapeState::Read;
        self.words.write_enable.next = self.nvm_read.data_ready.val();
        self.words.write_address.next = bit_cast::<32, 5>(self.count.q.val());
        self.words.write_data.next = self.nvm_read.data.val();
        self.words.read_address.next = bit_cast::<32, 5>(self.at.q.val().get_bits::<5>(3));

        match self.state.q.val() {
            TapeState::Idle => {
                if self.start.val() {
                    self.at.d.next = self.tail.val() & self._position_mask;
                    self.state.d.next = TapeState::Next;
                }
            }
            TapeState::Next => {
                self.block.d.next = (bit_cast::<48, 32>((self.at.q.val() >> 8) & self._index_mask)
                    + self._first_block)
                    & self._block_mask;
                self.shown.d.next = (self.words.read_data.val()
                    >> (bit_cast::<6, 2>(self.at.q.val().get_bits::<2>(1)) << 4))
                    .get_bits::<16>(0);
                if self.held.q.val() {
                    self.state.d.next = TapeState::Ready;
                } else if self.at.q.val() == self.head.val() {
                    self.state.d.next = TapeState::Ended;
                } else {
                    self.state.d.next = TapeState::Ask;
                }
            }
            TapeState::Ask => {
                if self.nvm_read.ready.val() {
                    self.state.d.next = TapeState::Read;
                }
            }
            TapeState::Read => {
                if self.nvm_read.data_valid.val() {
                    self.count.d.next = self.count.q.val() + 1;
                    if self.count.q.val().all() {
                        self.held.d.next = true;
                        self.state.d.next = TapeState::Next;
                    }
                }
            }
            TapeState::Ready => {
                if self.take.val() {
                    self.at.d.next = (self.at.q.val() + 2) & self._position_mask;
                    if self.skip.val() {
                        self.at.d.next = ((self.at.q.val() | 254) + 2) & self._position_mask;
                    }
                    self.held.d.next = !self.skip.val() & !self.at.q.val().get_bits::<7>(1).all();
                    self.state.d.next = TapeState::Next;
                }
            }
            TapeState::Ended => {}
        }
    }
}
