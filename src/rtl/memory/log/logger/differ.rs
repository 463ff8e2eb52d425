//! The logger's way to the pages in DRAM.

use crate::format::layout::Layout;
use crate::hdl::prelude::*;
use crate::rtl::memory::log::ports::DramSink;
use crate::rtl::memory::scheduler::LineSink;
use crate::rtl::ports::DramPort;

#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
enum DifferState {
    Idle,
    Wait,
    Ask,
    Read,
    Write,
}

/// Swaps a written line for the one in DRAM and says which of its words differ, or reads a page.
///
/// Either way it shows the newest words, for the packer. Between those jobs the scheduler has the DRAM.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Differ {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// Nothing is under way.
    pub idle: Signal<Out, Bit>,
    /// While `idle`: writes the next line of `line` at `address`.
    pub swap: Signal<In, Bit>,
    /// While `idle`: reads the page of `address`.
    pub fetch: Signal<In, Bit>,
    /// A line's number, steady until `idle`.
    pub address: Signal<In, Bits<48>>,
    /// The scheduler has finished every copy that it was asked for.
    pub quiet: Signal<In, Bit>,
    /// After a swap: a bit for each four bytes that have changed.
    pub changed: Signal<Out, Bits<16>>,
    /// A word of the page is shown.
    pub shown: Signal<Out, Bit>,
    /// Its place in the page.
    pub shown_place: Signal<Out, Bits<5>>,
    /// The word.
    pub shown_word: Signal<Out, Bits<64>>,
    /// The data of the lines.
    pub line: LineSink,
    /// The scheduler's reads.
    pub copies: DramSink,
    /// The DRAM that holds the pages.
    pub dram: DramPort,
    words: RegisterFile<Bits<64>>,
    state: Reg<DifferState>,
    is_line: Reg<Bit>,
    place: Reg<Bits<5>>,
    /// Words of the next line that have been taken.
    held: Reg<Bits<4>>,
    /// `old` has the DRAM's word at `place`.
    arrived: Reg<Bit>,
    old: Reg<Bits<64>>,
    differences: Reg<Bits<16>>,
    acked: Reg<Bit>,
    unlike: Signal<Local, Bits<64>>,
    _address_mask: u64,
}

impl Differ {
    pub fn new(layout: Layout) -> Self {
        Self {
            _address_mask: layout.maps_base() - 1,
            words: RegisterFile::new(8),
            old: Reg::data(),
            ..Self::default()
        }
    }
}

impl Logic for Differ {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, state, is_line, place, held, arrived, old);
        dff_setup!(self, clock, differences, acked);
        clock!(self, clock, words);
        self.idle.next = self.state.q.val() == DifferState::Idle;
        self.changed.next = self.differences.q.val();

        self.line.ready.next = !self.held.q.val().get_bit(3);
        self.line.written.next = self.acked.q.val();
        self.acked.d.next = false;
        self.words.write_enable.next = self.line.valid.val() & self.line.ready.val();
        self.words.write_address.next = bit_cast::<32, 3>(self.held.q.val().get_bits::<3>(0));
        self.words.write_data.next = self.line.data.val();
        self.words.read_address.next = bit_cast::<32, 3>(self.place.q.val().get_bits::<3>(0));
        if self.line.valid.val() & self.line.ready.val() {
            self.held.d.next = self.held.q.val() + 1;
        }

        self.shown.next = self.arrived.q.val();
        self.shown_place.next = self.place.q.val();
        self.shown_word.next = self.old.q.val();
        if self.is_line.q.val() {
            self.shown_word.next = self.words.read_data.val();
        }
        self.unlike.next = self.old.q.val() ^ self.words.read_data.val();
        self.arrived.d.next = false;

        self.copies.ready.next = self.dram.ready.val();
        self.copies.read_valid.next = self.dram.read_valid.val();
        self.copies.read_data.next = self.dram.read_data.val();
        self.dram.valid.next = self.copies.valid.val();
        self.dram.write.next = self.state.q.val() == DifferState::Write;
        self.dram.address.next = self.copies.address.val() & self._address_mask;
        self.dram.words.next = 32.into();
        self.dram.data.next = self.words.read_data.val();
        if (self.state.q.val() == DifferState::Ask) | (self.state.q.val() == DifferState::Write) {
            self.dram.valid.next = true;
            self.dram.address.next =
                ((self.address.val() >> 2) << 5) | bit_cast::<48, 5>(self.place.q.val());
            if self.is_line.q.val() {
                self.dram.words.next = 8.into();
            }
        }

        match self.state.q.val() {
            DifferState::Idle => {
                if self.swap.val() {
                    self.is_line.d.next = true;
                    self.place.d.next = bit_cast::<5, 2>(self.address.val().get_bits::<2>(0)) << 3;
                    self.state.d.next = DifferState::Wait;
                } else if self.fetch.val() {
                    self.is_line.d.next = false;
                    self.place.d.next = 0.into();
                    self.state.d.next = DifferState::Wait;
                }
            }
            DifferState::Wait => {
                // What is read cannot be refused, so the whole line must be here to compare it with.
                if self.quiet.val() & (self.held.q.val().get_bit(3) | !self.is_line.q.val()) {
                    self.state.d.next = DifferState::Ask;
                }
            }
            DifferState::Ask => {
                if self.dram.ready.val() {
                    self.state.d.next = DifferState::Read;
                }
            }
            DifferState::Read => {
                self.arrived.d.next = self.dram.read_valid.val();
                self.old.d.next = self.dram.read_data.val();
                if self.arrived.q.val() {
                    self.differences.d.next = (self.differences.q.val() >> 2)
                        .replace_bit(14, self.unlike.val().get_bits::<32>(0).any())
                        .replace_bit(15, self.unlike.val().get_bits::<32>(32).any());
                    self.place.d.next = self.place.q.val() + 1;
                    if self.is_line.q.val() & self.place.q.val().get_bits::<3>(0).all() {
                        self.place.d.next = self.place.q.val() & 24;
                        self.state.d.next = DifferState::Write;
                    } else if self.place.q.val().all() {
                        self.state.d.next = DifferState::Idle;
                    }
                }
            }
            DifferState::Write => {
                if self.dram.ready.val() {
                    self.place.d.next = self.place.q.val() + 1;
                    if self.place.q.val().get_bits::<3>(0).all() {
                        self.held.d.next = 0.into();
                        self.acked.d.next = true;
                        self.state.d.next = DifferState::Idle;
                    }
                }
            }
        }
    }
}
