//! The logger's way to the pages in DRAM.

use crate::format::layout::{Layout, PAGE_WORDS};
use crate::hdl::prelude::*;
use crate::rtl::memory::log::ports::DramSink;
use crate::rtl::memory::scheduler::LineSink;
use crate::rtl::ports::DramPort;

/// Pages that it keeps: enough for every tile of the LLC to be pushing one.
const KEPT_PAGES: usize = 32;

#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
enum DifferState {
    Idle,
    Wait,
    Ask,
    Read,
    Recall,
    Write,
    End,
}

/// Swaps a written line for the one in DRAM and says which of its words differ, or reads a page.
///
/// Either way it shows the newest words, for the packer. A page's lines tend to come together, so it
/// reads the whole page for the first and keeps it. Between those jobs the scheduler has the DRAM.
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
    words: Fifo<Bits<64>>,
    /// The pages last read, each at the place that its low bits give.
    kept: Ram<Bits<64>>,
    tags: RegisterFile<Bits<48>>,
    tagged: Reg<Bits<32>>,
    state: Reg<DifferState>,
    is_line: Reg<Bit>,
    is_kept: Reg<Bit>,
    place: Reg<Bits<5>>,
    /// A word has come from DRAM or gone to it: its place, its value, and the value that it had.
    passed: Reg<Bit>,
    passed_place: Reg<Bits<5>>,
    newest: Reg<Bits<64>>,
    old: Reg<Bits<64>>,
    differences: Reg<Bits<16>>,
    acked: Reg<Bit>,
    page: Signal<Local, Bits<48>>,
    entry: Signal<Local, Bits<32>>,
    unlike: Signal<Local, Bits<64>>,
    _page_mask: u64,
}

impl Differ {
    pub fn new(layout: Layout) -> Self {
        Self {
            words: Fifo::new(2),
            kept: Ram::new(KEPT_PAGES * PAGE_WORDS as usize),
            tags: RegisterFile::new(KEPT_PAGES),
            newest: Reg::data(),
            old: Reg::data(),
            _page_mask: layout.pages() - 1,
            ..Self::default()
        }
    }
}

impl Logic for Differ {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, tagged, state, is_line, is_kept, place, passed);
        dff_setup!(self, clock, passed_place, newest, old, differences, acked);
        clock!(self, clock, words, kept, tags);
        self.idle.next = self.state.q.val() == DifferState::Idle;
        self.changed.next = self.differences.q.val();
        self.page.next = (self.address.val() >> 2) & self._page_mask;
        self.entry.next = bit_cast::<32, 5>(self.page.val().get_bits::<5>(0));

        self.line.ready.next = !self.words.full.val();
        self.line.written.next = self.acked.q.val();
        self.acked.d.next = false;
        self.words.push.next = self.line.valid.val();
        self.words.push_data.next = self.line.data.val();
        self.words.pop.next = false;

        self.tags.read_address.next = self.entry.val();
        self.tags.write_enable.next = self.state.q.val() == DifferState::Ask;
        self.tags.write_address.next = self.entry.val();
        self.tags.write_data.next = self.page.val() >> 5;
        self.kept.read_enable.next = false;
        self.kept.read_address.next =
            (self.entry.val() << 5) | bit_cast::<32, 5>(self.place.q.val());
        self.kept.write_enable.next = self.passed.q.val();
        self.kept.write_address.next =
            (self.entry.val() << 5) | bit_cast::<32, 5>(self.passed_place.q.val());
        self.kept.write_data.next = self.newest.q.val();

        self.shown.next = self.passed.q.val();
        self.shown_place.next = self.passed_place.q.val();
        self.shown_word.next = self.newest.q.val();
        self.passed.d.next = false;
        self.unlike.next = self.old.q.val() ^ self.newest.q.val();
        if self.passed.q.val() {
            self.differences.d.next = (self.differences.q.val() >> 2)
                .replace_bit(14, self.unlike.val().get_bits::<32>(0).any())
                .replace_bit(15, self.unlike.val().get_bits::<32>(32).any());
        }

        self.copies.ready.next = self.dram.ready.val();
        self.copies.read_valid.next = self.dram.read_valid.val();
        self.copies.read_data.next = self.dram.read_data.val();
        self.dram.valid.next = self.copies.valid.val();
        self.dram.write.next = self.state.q.val() == DifferState::Write;
        self.dram.address.next = self.copies.address.val() & (self._page_mask << 5);
        self.dram.words.next = 32.into();
        self.dram.data.next = self.words.front.val();
        if (self.state.q.val() == DifferState::Ask) | self.dram.write.val() {
            self.dram.address.next = (self.page.val() << 5) | bit_cast::<48, 5>(self.place.q.val());
        }

        match self.state.q.val() {
            DifferState::Idle => {
                if self.swap.val() | self.fetch.val() {
                    self.is_line.d.next = self.swap.val();
                    self.is_kept.d.next = self.swap.val()
                        & (self.tagged.q.val() >> self.page.val().get_bits::<5>(0)).get_bit(0)
                        & ((self.tags.read_data.val() & (self._page_mask >> 5))
                            == (self.page.val() >> 5));
                    self.state.d.next = DifferState::Wait;
                }
            }
            DifferState::Wait => {
                self.place.d.next = 0.into();
                if self.is_kept.q.val() {
                    self.place.d.next = bit_cast::<5, 2>(self.address.val().get_bits::<2>(0)) << 3;
                }
                if self.quiet.val() & self.is_kept.q.val() {
                    self.state.d.next = DifferState::Recall;
                } else if self.quiet.val() {
                    self.state.d.next = DifferState::Ask;
                }
            }
            DifferState::Ask => {
                self.dram.valid.next = true;
                self.tagged.d.next =
                    self.tagged.q.val() | (bits::<32>(1) << self.page.val().get_bits::<5>(0));
                if self.dram.ready.val() {
                    self.state.d.next = DifferState::Read;
                }
            }
            DifferState::Read => {
                if self.dram.read_valid.val() {
                    self.passed.d.next = true;
                    self.passed_place.d.next = self.place.q.val();
                    self.newest.d.next = self.dram.read_data.val();
                    self.place.d.next = self.place.q.val() + 1;
                    if self.place.q.val().all() {
                        self.is_kept.d.next = true;
                        self.state.d.next = DifferState::End;
                        if self.is_line.q.val() {
                            self.state.d.next = DifferState::Wait;
                        }
                    }
                }
            }
            DifferState::Recall => {
                self.kept.read_enable.next = true;
                self.state.d.next = DifferState::Write;
            }
            DifferState::Write => {
                self.dram.valid.next = !self.words.empty.val();
                self.dram.words.next = 8.into();
                self.kept.read_address.next =
                    (self.entry.val() << 5) | bit_cast::<32, 5>(self.place.q.val() + 1);
                if self.dram.valid.val() & self.dram.ready.val() {
                    self.words.pop.next = true;
                    self.kept.read_enable.next = true;
                    self.passed.d.next = true;
                    self.passed_place.d.next = self.place.q.val();
                    self.newest.d.next = self.words.front.val();
                    self.old.d.next = self.kept.read_data.val();
                    self.place.d.next = self.place.q.val() + 1;
                    if self.place.q.val().get_bits::<3>(0).all() {
                        self.acked.d.next = true;
                        self.state.d.next = DifferState::End;
                    }
                }
            }
            DifferState::End => {
                self.state.d.next = DifferState::Idle;
            }
        }
    }
}
