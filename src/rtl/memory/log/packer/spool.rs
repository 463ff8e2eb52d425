//! The way of the log's bytes to the NVM.

use crate::format::log::LogLayout;
use crate::hdl::prelude::*;
use crate::rtl::ports::NvmWritePort;

/// Blocks of the log that may be on their way to the NVM at once.
pub const LOG_WINDOW: u64 = 4;

/// Holds the four blocks around the head, and writes each one once the head has left it.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Spool {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// Stores two bytes, at the head or after it.
    pub put: Signal<In, Bit>,
    /// Half of their position, modulo 512.
    pub place: Signal<In, Bits<9>>,
    /// The bytes.
    pub half: Signal<In, Bits<16>>,
    /// The head's block, modulo eight.
    pub head_block: Signal<In, Bits<3>>,
    /// The head moves to `resume_at`, with nothing to write.
    pub resume: Signal<In, Bit>,
    /// A position at the start of a block.
    pub resume_at: Signal<In, Bits<32>>,
    /// The longest record fits after the head.
    pub room: Signal<Out, Bit>,
    /// Every whole block before the head is durable.
    pub flushed: Signal<Out, Bit>,
    /// The blocks.
    pub nvm_write: NvmWritePort,
    /// A quarter of each word.
    banks: Vec<Ram<Bits<16>>>,
    /// The next word of the log to fetch from them.
    next_word: Reg<Bits<32>>,
    offered: Reg<Bit>,
    block: Reg<Bits<48>>,
    last: Reg<Bit>,
    /// Blocks that have been begun and are not yet durable.
    outstanding: Reg<Bits<3>>,
    waiting: Signal<Local, Bits<3>>,
    fetching: Signal<Local, Bit>,
    beginning: Signal<Local, Bit>,
    _word_mask: u64,
    _first_block: u64,
    _block_mask: u64,
    _window: u64,
}

impl Spool {
    pub fn new(log: LogLayout) -> Self {
        Self {
            banks: (0..4).map(|_| Ram::new(128)).collect(),
            block: Reg::data(),
            _word_mask: log.size / 8 - 1,
            _first_block: log.first_block(),
            _block_mask: log.block_mask(),
            _window: LOG_WINDOW,
            ..Self::default()
        }
    }
}

impl Logic for Spool {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, next_word, offered, block, last, outstanding);
        self.waiting.next = self.head_block.val() - self.next_word.q.val().get_bits::<3>(5);
        self.room.next = self.waiting.val() < 2;
        self.flushed.next = !self.waiting.val().any() & !self.outstanding.q.val().any();
        self.fetching.next = self.waiting.val().any()
            & (!self.offered.q.val() | self.nvm_write.ready.val())
            & (self.next_word.q.val().get_bits::<5>(0).any()
                | (self.outstanding.q.val() != self._window));
        self.beginning.next = self.fetching.val() & !self.next_word.q.val().get_bits::<5>(0).any();

        for i in 0..self.banks.len() {
            clock!(self, clock, banks[i]);
            self.banks[i].write_enable.next =
                self.put.val() & (bits::<4>(1) << self.place.val().get_bits::<2>(0)).get_bit(i);
            self.banks[i].write_address.next = bit_cast::<32, 7>(self.place.val().get_bits::<7>(2));
            self.banks[i].write_data.next = self.half.val();
            self.banks[i].read_enable.next = self.fetching.val();
            self.banks[i].read_address.next = self.next_word.q.val() & 127;
        }
        self.nvm_write.data.next = bit_cast::<64, 16>(self.banks[0].read_data.val())
            | (bit_cast::<64, 16>(self.banks[1].read_data.val()) << 16)
            | (bit_cast::<64, 16>(self.banks[2].read_data.val()) << 32)
            | (bit_cast::<64, 16>(self.banks[3].read_data.val()) << 48);
        self.nvm_write.valid.next = self.offered.q.val();
        self.nvm_write.block.next = self.block.q.val();
        self.nvm_write.last.next = self.last.q.val();

        if self.resume.val() {
            self.next_word.d.next = (self.resume_at.val() >> 3) & self._word_mask;
        } else if self.fetching.val() {
            self.next_word.d.next = (self.next_word.q.val() + 1) & self._word_mask;
            self.offered.d.next = true;
            self.block.d.next = (bit_cast::<48, 32>(self.next_word.q.val() >> 5)
                + self._first_block)
                & self._block_mask;
            self.last.d.next = self.next_word.q.val().get_bits::<5>(0).all();
        } else if self.nvm_write.ready.val() {
            self.offered.d.next = false;
        }
        if self.beginning.val() & !self.nvm_write.durable.val() {
            self.outstanding.d.next = self.outstanding.q.val() + 1;
        } else if self.nvm_write.durable.val() & !self.beginning.val() {
            self.outstanding.d.next = self.outstanding.q.val() - 1;
        }
    }
}
