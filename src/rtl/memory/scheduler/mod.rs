//! Gathers lines into pages, and writes the pages to the NVM.

mod sender;
#[cfg(test)]
mod tests;

use crate::format::layout::Layout;
use crate::hdl::prelude::*;
use crate::rtl::ports::{DramPort, NvmReadPort, NvmWritePort, Order, OrderSink, SlotAsker};
use sender::Sender;

/// Takes the data of the lines that are written, in their order.
#[describe(hardware_with_pins)]
#[derive(LogicInterface, Default)]
pub struct LineSink {
    /// The next of a line's eight words is offered.
    pub valid: Signal<In, Bit>,
    /// Takes it.
    pub ready: Signal<Out, Bit>,
    /// The word.
    pub data: Signal<In, Bits<64>>,
    /// One-cycle pulse: the oldest line not yet reported is in DRAM.
    pub written: Signal<Out, Bit>,
}

/// Tells counters of each line or page that an entry takes.
#[describe(hardware_with_pins)]
#[derive(LogicInterface, Default)]
pub struct TookReport {
    /// One-cycle pulse.
    pub valid: Signal<Out, Bit>,
    /// The order that brought it.
    pub kind: Signal<Out, Order>,
    /// The page.
    pub page: Signal<Out, Bits<48>>,
    /// The page had an entry already.
    pub coalesced: Signal<Out, Bit>,
}

#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
enum SchedulerState {
    Idle,
    Match,
    Place,
    Mark,
    Ask,
    Copy,
    Write,
}

/// The access scheduler: a ring of entries, each a page of four lines with their data.
///
/// The newest half of the ring is open, and lines and pulls coalesce there. An entry that falls
/// out of that half is sealed and written, and is free once it is durable. So by the time that a
/// page's next entry is sealed, its last one has left the ring: two writes of a page never overlap.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Scheduler {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// A change asks for every entry to be written. Only `Write` orders come until the commit.
    pub walked: Signal<In, Bit>,
    /// Becomes `walked` when every entry is durable.
    pub drained: Signal<Out, Bit>,
    /// Some entry is free.
    pub room: Signal<Out, Bit>,
    /// Entries in use.
    pub scheduled: Signal<Out, Bits<32>>,
    /// From the walker.
    pub order: OrderSink,
    /// The data of the orders that write a line.
    pub line: LineSink,
    /// For statistics only.
    pub took: TookReport,
    /// The DRAM that holds the pages.
    pub dram: DramPort,
    /// To the committer.
    pub slot: SlotAsker,
    /// For the lines that an entry lacks.
    pub nvm_read: NvmReadPort,
    /// To the NVM, through the committer.
    pub nvm_write: NvmWritePort,
    sender: Sender,
    words: Fifo<Bits<64>>,
    /// Each entry's page, once to be matched and once, above its lines, to be read.
    tags: Vec<Reg<Bits<48>>>,
    entries: RegisterFile<Bits<48>>,
    first: FindFirst<32>,
    state: Reg<SchedulerState>,
    kind: Reg<Order>,
    address: Reg<Bits<48>>,
    /// A bit for each open entry, and for the one among them that holds the order's page.
    open: Reg<Bits<32>>,
    matches: Reg<Bits<32>>,
    /// The order's entry, the next to be taken and the next to be sealed.
    entry: Reg<Bits<5>>,
    vacant: Reg<Bits<5>>,
    oldest: Reg<Bits<5>>,
    open_count: Reg<Bits<6>>,
    used: Reg<Bits<6>>,
    word: Reg<Bits<5>>,
    flushing: Reg<Bit>,
    flushed: Reg<Bit>,
    acked: Reg<Bit>,
    matching: Signal<Local, Bits<32>>,
    held_lines: Signal<Local, Bits<4>>,
    sealing: Signal<Local, Bit>,
    taking: Signal<Local, Bit>,
    _entries: u64,
    _entry_bits: u64,
    _line_mask: u64,
}

impl Scheduler {
    /// A scheduler of `entries` pages, a power of two from 2 to 32, for the memory of `layout`.
    pub fn new(layout: Layout, entries: usize) -> Self {
        assert!(entries.is_power_of_two() && (2..=32).contains(&entries));
        Self {
            sender: Sender::new(layout, entries),
            words: Fifo::new(2),
            tags: (0..entries).map(|_| Reg::data()).collect(),
            entries: RegisterFile::new(entries),
            address: Reg::data(),
            _entries: entries as u64,
            _entry_bits: ones(entries),
            _line_mask: layout.line_mask(),
            ..Self::default()
        }
    }
}

impl Logic for Scheduler {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(
            self, clock, state, kind, address, open, matches, entry, vacant, oldest
        );
        dff_setup!(
            self, clock, open_count, used, word, flushing, flushed, acked
        );
        clock!(self, clock, sender, words, entries);
        SlotAsker::link(&mut self.slot, &mut self.sender.slot);
        NvmReadPort::link(&mut self.nvm_read, &mut self.sender.nvm_read);
        NvmWritePort::link(&mut self.nvm_write, &mut self.sender.nvm_write);
        self.drained.next = self.flushed.q.val();
        self.scheduled.next = bit_cast::<32, 6>(self.used.q.val());
        self.room.next = self.used.q.val() != self._entries;
        self.line.ready.next = !self.words.full.val();
        self.line.written.next = self.acked.q.val();
        self.acked.d.next = false;
        self.words.push.next = self.line.valid.val();
        self.words.push_data.next = self.line.data.val();
        self.words.pop.next = false;

        self.took.valid.next = self.state.q.val() == SchedulerState::Mark;
        self.took.kind.next = self.kind.q.val();
        self.took.page.next = self.address.q.val() >> 2;
        self.took.coalesced.next = self.matches.q.val().any();
        self.first.word.next = self.matches.q.val();
        self.taking.next = (self.state.q.val() == SchedulerState::Place)
            & !self.first.found.val()
            & self.room.val();
        self.sealing.next = (self.state.q.val() == SchedulerState::Idle)
            & ((self.open_count.q.val() == (self._entries >> 1) + 1)
                | (self.flushing.q.val() & self.open_count.q.val().any()));
        self.order.ready.next = (self.state.q.val() == SchedulerState::Idle) & !self.sealing.val();
        self.matching.next = 0.into();
        for i in 0..self.tags.len() {
            dff_setup!(self, clock, tags[i]);
            if self.tags[i].q.val() == self.took.page.val() {
                self.matching.next = self.matching.val().replace_bit(i, true);
            }
            if (self.state.q.val() == SchedulerState::Mark)
                & (bits::<32>(1) << self.entry.q.val()).get_bit(i)
            {
                self.tags[i].d.next = self.took.page.val();
            }
        }

        self.entries.read_address.next = bit_cast::<32, 5>(self.entry.q.val());
        if self.state.q.val() == SchedulerState::Idle {
            self.entries.read_address.next = bit_cast::<32, 5>(self.oldest.q.val());
        }
        self.held_lines.next = 15.into();
        if self.kind.q.val() == Order::Nak {
            self.held_lines.next = bits::<4>(1) << self.address.q.val().get_bits::<2>(0);
            if self.first.found.val() {
                self.held_lines.next =
                    self.held_lines.val() | self.entries.read_data.val().get_bits::<4>(0);
            }
        }
        self.entries.write_enable.next = self.state.q.val() == SchedulerState::Mark;
        self.entries.write_address.next = bit_cast::<32, 5>(self.entry.q.val());
        self.entries.write_data.next =
            (self.took.page.val() << 4) | bit_cast::<48, 4>(self.held_lines.val());

        self.sender.seal.next = self.sealing.val();
        self.sender.sealed_entry.next = self.entries.read_data.val();
        self.sender.store.next = false;
        self.sender.store_address.next =
            (bit_cast::<32, 5>(self.entry.q.val()) << 5) | bit_cast::<32, 5>(self.word.q.val());
        self.sender.store_data.next = self.dram.read_data.val();
        if self.sealing.val() {
            self.open.d.next = self.open.q.val() & !(bits::<32>(1) << self.oldest.q.val());
            self.oldest.d.next = (self.oldest.q.val() + 1) & (self._entries - 1);
            self.open_count.d.next = self.open_count.q.val() - 1;
        }
        if self.taking.val() & !self.nvm_write.durable.val() {
            self.used.d.next = self.used.q.val() + 1;
        } else if self.nvm_write.durable.val() & !self.taking.val() {
            self.used.d.next = self.used.q.val() - 1;
        }

        self.dram.valid.next = false;
        self.dram.write.next = self.state.q.val() == SchedulerState::Write;
        self.dram.words.next = 32.into();
        self.dram.address.next = (self.took.page.val() << 5) | bit_cast::<48, 5>(self.word.q.val());
        self.dram.data.next = self.words.front.val();

        match self.state.q.val() {
            SchedulerState::Idle => {
                // The ring's argument does not cover the open half, so the sealed half leaves first.
                if (self.walked.val() != self.flushed.q.val()) & !self.sealing.val() {
                    self.flushing.d.next =
                        self.flushing.q.val() | (self.used.q.val() == self.open_count.q.val());
                    if !self.used.q.val().any() {
                        self.flushing.d.next = false;
                        self.flushed.d.next = self.walked.val();
                    }
                }
                if self.order.valid.val() & self.order.ready.val() {
                    self.kind.d.next = self.order.kind.val();
                    self.address.d.next = self.order.line.val() & self._line_mask;
                    self.word.d.next =
                        bit_cast::<5, 2>(self.order.line.val().get_bits::<2>(0)) << 3;
                    self.state.d.next = SchedulerState::Match;
                    if self.order.kind.val() == Order::Write {
                        self.state.d.next = SchedulerState::Write;
                    }
                }
            }
            SchedulerState::Match => {
                self.matches.d.next = self.matching.val() & self.open.q.val();
                self.state.d.next = SchedulerState::Place;
            }
            SchedulerState::Place => {
                if self.first.found.val() {
                    self.entry.d.next = self.first.index.val().get_bits::<5>(0);
                    self.state.d.next = SchedulerState::Mark;
                } else if self.room.val() {
                    self.entry.d.next = self.vacant.q.val();
                    self.vacant.d.next = (self.vacant.q.val() + 1) & (self._entries - 1);
                    self.open_count.d.next = self.open_count.q.val() + 1;
                    self.state.d.next = SchedulerState::Mark;
                }
            }
            SchedulerState::Mark => {
                self.open.d.next =
                    (self.open.q.val() | (bits::<32>(1) << self.entry.q.val())) & self._entry_bits;
                self.state.d.next = SchedulerState::Write;
                if self.kind.q.val() != Order::Nak {
                    self.word.d.next = 0.into();
                    self.state.d.next = SchedulerState::Ask;
                }
            }
            SchedulerState::Ask => {
                self.dram.valid.next = true;
                if self.dram.ready.val() {
                    self.state.d.next = SchedulerState::Copy;
                }
            }
            SchedulerState::Copy => {
                self.sender.store.next = self.dram.read_valid.val();
                if self.dram.read_valid.val() {
                    self.word.d.next = self.word.q.val() + 1;
                    if self.word.q.val().all() {
                        self.word.d.next =
                            bit_cast::<5, 2>(self.address.q.val().get_bits::<2>(0)) << 3;
                        self.state.d.next = SchedulerState::Idle;
                        if self.kind.q.val() == Order::Pull {
                            self.state.d.next = SchedulerState::Write;
                        }
                    }
                }
            }
            SchedulerState::Write => {
                self.dram.valid.next = !self.words.empty.val();
                self.dram.words.next = 8.into();
                self.sender.store.next = self.kind.q.val() == Order::Nak;
                self.sender.store_data.next = self.words.front.val();
                if self.dram.valid.val() & self.dram.ready.val() {
                    self.words.pop.next = true;
                    self.word.d.next = self.word.q.val() + 1;
                    if self.word.q.val().get_bits::<3>(0).all() {
                        self.acked.d.next = true;
                        self.state.d.next = SchedulerState::Idle;
                    }
                }
            }
        }
    }
}
