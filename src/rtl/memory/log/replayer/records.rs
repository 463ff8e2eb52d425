//! The replay of the log's records.

use super::tape::Tape;
use crate::format::log::LogLayout;
use crate::hdl::prelude::*;
use crate::rtl::ports::{DramPort, NvmReadPort};

#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
enum RecordsState {
    Idle,
    Span,
    Start,
    Header,
    Check,
    Decide,
    Position,
    Flags,
    Line,
    Codes,
    Pair,
    Values,
    Merge,
    Locate,
    AskSlot,
    Copy,
    Summary,
    Count,
    /// A word of DRAM is read or written, and `then` follows.
    Ask,
    Await,
    Put,
    Done,
    Damaged,
}

/// Applies the records from the tail to the head to a DRAM that holds the slots, and leaves there
/// what the logger needs to go on: each page's flags, the queue and the summary.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Records {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// Starts, once after a reset.
    pub start: Signal<In, Bit>,
    /// An even position, steady from `start` on.
    pub tail: Signal<In, Bits<32>>,
    /// The start of a block, likewise.
    pub head: Signal<In, Bits<32>>,
    /// High from the end until the next reset.
    pub done: Signal<Out, Bit>,
    /// With `done`: the log is too long, names a page that does not exist, or ends within a record.
    pub damaged: Signal<Out, Bit>,
    /// From the NVM.
    pub nvm_read: NvmReadPort,
    /// To every part of the DRAM.
    pub dram: DramPort,
    tape: Tape,
    state: Reg<RecordsState>,
    then: Reg<RecordsState>,
    address: Reg<Bits<48>>,
    word: Reg<Bits<64>>,
    header: Reg<Bits<48>>,
    halves: Reg<Bits<2>>,
    position: Reg<Bits<32>>,
    lines: Reg<Bits<4>>,
    /// A word of the page.
    place: Reg<Bits<5>>,
    codes: Reg<Bits<32>>,
    /// The record's last value at an even word, and above it that at an odd one.
    reference: Reg<Bits<64>>,
    /// The quarters of `reference` that are still to be read.
    owed: Reg<Bits<4>>,
    present: Reg<Bit>,
    select: Reg<Bit>,
    pushed: Reg<Bits<32>>,
    regions: Reg<Bits<30>>,
    page: Signal<Local, Bits<48>>,
    /// The words of the pair that the record gives, and the quarter that is read next, as masks.
    given: Signal<Local, Bits<64>>,
    quarter: Signal<Local, Bits<64>>,
    half: Signal<Local, Bits<64>>,
    _pages: u64,
    _size: u64,
    _position_mask: u64,
    _count_mask: u64,
    _last_half: u64,
    _header_shift: u64,
    _maps_base: u64,
    _dram_base: u64,
    _queue_base: u64,
    _summary: u64,
    _address_mask: u64,
}

impl Records {
    pub fn new(log: LogLayout) -> Self {
        let (layout, last_half) = (log.slots, log.header_bytes() / 2 - 1);
        Self {
            tape: Tape::new(log),
            address: Reg::data(),
            word: Reg::data(),
            header: Reg::data(),
            position: Reg::data(),
            codes: Reg::data(),
            reference: Reg::data(),
            _pages: layout.pages(),
            _size: log.size,
            _position_mask: log.position_mask(),
            _count_mask: 2 * log.queue_pieces() - 1,
            _last_half: last_half,
            _header_shift: 16 * last_half,
            _maps_base: layout.maps_base(),
            _dram_base: log.dram_base(),
            _queue_base: log.dram_base() + 2 * layout.pages(),
            _summary: log.dram_base() + 2 * log.summary_piece(),
            _address_mask: layout.address_mask(),
            ..Self::default()
        }
    }
}

impl Logic for Records {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, state, then, address, word, header, halves);
        dff_setup!(self, clock, position, lines, place, codes, reference, owed);
        dff_setup!(self, clock, present, select, pushed, regions);
        clock!(self, clock, tape);
        self.damaged.next = self.state.q.val() == RecordsState::Damaged;
        self.done.next = (self.state.q.val() == RecordsState::Done) | self.damaged.val();
        self.page.next = (self.header.q.val() >> 5) & (self._pages - 1);
        self.dram.write.next = self.state.q.val() == RecordsState::Put;
        self.dram.valid.next = (self.state.q.val() == RecordsState::Ask) | self.dram.write.val();
        self.dram.address.next = self.address.q.val() & self._address_mask;
        self.dram.words.next = 1.into();
        self.dram.data.next = self.word.q.val();

        self.tape.start.next = false;
        self.tape.tail.next = self.tail.val();
        self.tape.head.next = self.head.val();
        self.tape.take.next = false;
        self.tape.skip.next = false;
        self.tape.nvm_read.ready.next = self.nvm_read.ready.val();
        self.tape.nvm_read.data_valid.next = self.nvm_read.data_valid.val();
        self.tape.nvm_read.data.next = self.nvm_read.data.val();
        self.nvm_read.valid.next = self.tape.nvm_read.valid.val();
        self.nvm_read.block.next = self.tape.nvm_read.block.val();
        self.nvm_read.data_ready.next = self.tape.nvm_read.data_ready.val();

        self.given.next = 0.into();
        if self.codes.q.val().get_bits::<2>(0).any() {
            self.given.next = 0xffff_ffff_u64.into();
        }
        if self.codes.q.val().get_bits::<2>(2).any() {
            self.given.next = self.given.val() | 0xffff_ffff_0000_0000_u64;
        }
        self.half.next = bit_cast::<64, 16>(self.tape.half.val());
        if self.owed.q.val().get_bit(0) {
            self.quarter.next = 0xffff.into();
        } else if self.owed.q.val().get_bit(1) {
            self.quarter.next = 0xffff_0000_u64.into();
        } else if self.owed.q.val().get_bit(2) {
            self.quarter.next = 0xffff_0000_0000_u64.into();
        } else {
            self.quarter.next = 0xffff_0000_0000_0000_u64.into();
        }

        match self.state.q.val() {
            RecordsState::Idle => {
                self.position.d.next = (self.head.val() - self.tail.val()) & self._position_mask;
                if self.start.val() {
                    self.state.d.next = RecordsState::Span;
                }
            }
            RecordsState::Span => {
                self.state.d.next = RecordsState::Damaged;
                if self.position.q.val() <= self._size {
                    self.tape.start.next = true;
                    self.state.d.next = RecordsState::Start;
                }
            }
            RecordsState::Start => {
                self.position.d.next = self.tape.position.val();
                self.header.d.next = 0.into();
                self.halves.d.next = 0.into();
                self.place.d.next = 0.into();
                self.reference.d.next = 0.into();
                if self.tape.ended.val() {
                    self.state.d.next = RecordsState::Summary;
                } else if self.tape.ready.val() & self.tape.half.val().get_bit(0) {
                    self.state.d.next = RecordsState::Header;
                } else {
                    self.tape.take.next = true;
                    self.tape.skip.next = true;
                }
            }
            RecordsState::Header => {
                self.tape.take.next = true;
                if self.tape.ended.val() {
                    self.state.d.next = RecordsState::Damaged;
                } else if self.tape.ready.val() {
                    self.header.d.next = (self.header.q.val() >> 16)
                        | (bit_cast::<48, 16>(self.tape.half.val()) << self._header_shift);
                    self.halves.d.next = self.halves.q.val() + 1;
                    if self.halves.q.val() == self._last_half {
                        self.state.d.next = RecordsState::Check;
                    }
                }
            }
            RecordsState::Check => {
                self.lines.d.next = self.header.q.val().get_bits::<4>(1);
                self.address.d.next = ((self.page.val() << 1) | 1) + self._dram_base;
                self.then.d.next = RecordsState::Decide;
                self.state.d.next = RecordsState::Ask;
                if (self.header.q.val() >> 5) != self.page.val() {
                    self.state.d.next = RecordsState::Damaged;
                }
            }
            RecordsState::Decide => {
                if self.lines.q.val().any() & !self.word.q.val().get_bit(1) {
                    self.address.d.next =
                        (bit_cast::<48, 32>(self.pushed.q.val()) << 1) + self._queue_base;
                    self.word.d.next = bit_cast::<64, 48>(self.page.val());
                    self.pushed.d.next = (self.pushed.q.val() + 1) & self._count_mask;
                    self.regions.d.next = self.regions.q.val() | self.page.val().get_bits::<30>(10);
                    self.then.d.next = RecordsState::Position;
                    self.state.d.next = RecordsState::Put;
                } else if self.lines.q.val().any() {
                    self.state.d.next = RecordsState::Flags;
                } else if self.word.q.val().get_bit(0) {
                    self.address.d.next = ((self.page.val() >> 5) << 1) | self._maps_base;
                    self.then.d.next = RecordsState::Locate;
                    self.state.d.next = RecordsState::Ask;
                } else {
                    self.state.d.next = RecordsState::Start;
                }
            }
            RecordsState::Position => {
                self.address.d.next = self.address.q.val() | 1;
                self.word.d.next = bit_cast::<64, 32>(self.position.q.val());
                self.then.d.next = RecordsState::Flags;
                self.state.d.next = RecordsState::Put;
            }
            RecordsState::Flags => {
                self.address.d.next = ((self.page.val() << 1) | 1) + self._dram_base;
                self.word.d.next = bits::<64>(2).replace_bit(0, self.lines.q.val().any());
                self.then.d.next = RecordsState::Line;
                self.state.d.next = RecordsState::Put;
            }
            RecordsState::Line => {
                self.halves.d.next = 0.into();
                self.lines.d.next = self.lines.q.val() >> 1;
                if self.lines.q.val().get_bit(0) {
                    self.state.d.next = RecordsState::Codes;
                } else if self.lines.q.val().any() {
                    self.place.d.next = self.place.q.val() + 8;
                } else {
                    self.state.d.next = RecordsState::Start;
                }
            }
            RecordsState::Codes => {
                self.tape.take.next = true;
                if self.tape.ended.val() {
                    self.state.d.next = RecordsState::Damaged;
                } else if self.tape.ready.val() {
                    self.codes.d.next = (self.codes.q.val() >> 16)
                        | (bit_cast::<32, 16>(self.tape.half.val()) << 16);
                    self.halves.d.next = 1.into();
                    if self.halves.q.val().any() {
                        self.state.d.next = RecordsState::Pair;
                    }
                }
            }
            RecordsState::Pair => {
                self.address.d.next =
                    (self.page.val() << 5) | bit_cast::<48, 5>(self.place.q.val());
                self.owed.d.next = bits::<4>(0)
                    .replace_bit(0, self.codes.q.val().get_bit(1))
                    .replace_bit(1, self.codes.q.val().get_bits::<2>(0).all())
                    .replace_bit(2, self.codes.q.val().get_bit(3))
                    .replace_bit(3, self.codes.q.val().get_bits::<2>(2).all());
                self.state.d.next = RecordsState::Values;
            }
            RecordsState::Values => {
                if !self.owed.q.val().any() {
                    self.then.d.next = RecordsState::Merge;
                    self.state.d.next = RecordsState::Merge;
                    if self.given.val().get_bit(0) != self.given.val().get_bit(32) {
                        self.state.d.next = RecordsState::Ask;
                    }
                } else if self.tape.ended.val() {
                    self.state.d.next = RecordsState::Damaged;
                } else if self.tape.ready.val() {
                    self.tape.take.next = true;
                    self.owed.d.next = self.owed.q.val() & (self.owed.q.val() - 1);
                    self.reference.d.next = (self.reference.q.val() & !self.quarter.val())
                        | ((self.half.val()
                            | (self.half.val() << 16)
                            | (self.half.val() << 32)
                            | (self.half.val() << 48))
                            & self.quarter.val());
                }
            }
            RecordsState::Merge => {
                self.word.d.next = (self.word.q.val() & !self.given.val())
                    | (self.reference.q.val() & self.given.val());
                self.codes.d.next = self.codes.q.val() >> 4;
                self.place.d.next = self.place.q.val() + 1;
                if self.place.q.val().get_bits::<3>(0).all() {
                    self.then.d.next = RecordsState::Line;
                    self.state.d.next = RecordsState::Line;
                } else {
                    self.then.d.next = RecordsState::Pair;
                    self.state.d.next = RecordsState::Pair;
                }
                if self.codes.q.val().get_bits::<4>(0).any() {
                    self.state.d.next = RecordsState::Put;
                }
            }
            RecordsState::Locate => {
                self.present.d.next = (self.word.q.val().get_bits::<32>(0)
                    >> self.page.val().get_bits::<5>(0))
                .get_bit(0);
                self.select.d.next = (self.word.q.val().get_bits::<32>(32)
                    >> self.page.val().get_bits::<5>(0))
                .get_bit(0);
                if self.tape.ready.val() | self.tape.ended.val() {
                    self.state.d.next = RecordsState::AskSlot;
                }
            }
            RecordsState::AskSlot => {
                self.nvm_read.valid.next = self.present.q.val();
                self.nvm_read.block.next =
                    (self.page.val() << 1).replace_bit(0, self.select.q.val());
                if self.nvm_read.ready.val() | !self.present.q.val() {
                    self.state.d.next = RecordsState::Copy;
                }
            }
            RecordsState::Copy => {
                self.nvm_read.data_ready.next = true;
                self.address.d.next =
                    (self.page.val() << 5) | bit_cast::<48, 5>(self.place.q.val());
                self.word.d.next = 0.into();
                if self.present.q.val() {
                    self.word.d.next = self.nvm_read.data.val();
                }
                self.then.d.next = RecordsState::Copy;
                if self.place.q.val().all() {
                    self.then.d.next = RecordsState::Flags;
                }
                if self.nvm_read.data_valid.val() | !self.present.q.val() {
                    self.place.d.next = self.place.q.val() + 1;
                    self.state.d.next = RecordsState::Put;
                }
            }
            RecordsState::Summary => {
                self.address.d.next = self._summary.into();
                self.word.d.next = bit_cast::<64, 32>(self.tail.val())
                    | (bit_cast::<64, 32>(self.head.val()) << 32);
                self.then.d.next = RecordsState::Count;
                self.state.d.next = RecordsState::Put;
            }
            RecordsState::Count => {
                self.address.d.next = self.address.q.val() | 1;
                self.word.d.next = bit_cast::<64, 32>(self.pushed.q.val())
                    | (bit_cast::<64, 30>(self.regions.q.val()) << 32);
                self.then.d.next = RecordsState::Done;
                self.state.d.next = RecordsState::Put;
            }
            RecordsState::Ask => {
                if self.dram.ready.val() {
                    self.state.d.next = RecordsState::Await;
                }
            }
            RecordsState::Await => {
                if self.dram.read_valid.val() {
                    self.word.d.next = self.dram.read_data.val();
                    self.state.d.next = self.then.q.val();
                }
            }
            RecordsState::Put => {
                if self.dram.ready.val() {
                    self.state.d.next = self.then.q.val();
                }
            }
            RecordsState::Done => {}
            RecordsState::Damaged => {}
        }
    }
}
