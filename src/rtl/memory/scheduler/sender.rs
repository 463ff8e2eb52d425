//! The way of a sealed entry to the NVM.

use crate::format::layout::{Layout, PAGE_WORDS};
use crate::hdl::prelude::*;
use crate::rtl::ports::{NvmReadPort, NvmWritePort, SlotAsker};

/// Holds the entries' data, and writes sealed entries in the order of the ring.
///
/// It asks for each page's slot and, if the entry lacks a line, starts a read of the page's newest
/// copy. Neither waits for an earlier write, so reads and writes overlap. The words that were read
/// are merged as the write goes out.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Sender {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// Writes a word of an entry that is not sealed.
    pub store: Signal<In, Bit>,
    /// The entry times 32, plus the word.
    pub store_address: Signal<In, Bits<32>>,
    /// The word.
    pub store_data: Signal<In, Bits<64>>,
    /// Seals the ring's next entry. At most half of them are sealed at once.
    pub seal: Signal<In, Bit>,
    /// Its page times 16, plus a bit for each line that it holds.
    pub sealed_entry: Signal<In, Bits<48>>,
    /// To the committer.
    pub slot: SlotAsker,
    /// For the lines that an entry lacks.
    pub nvm_read: NvmReadPort,
    /// To the NVM.
    pub nvm_write: NvmWritePort,
    data: Ram<Bits<64>>,
    sealed: Fifo<Bits<48>>,
    /// A block times 32, plus 16 if a read was started, plus the lines held.
    placed: Fifo<Bits<48>>,
    fills: Fifo<Bits<64>>,
    reading: Reg<Bit>,
    read_block: Reg<Bits<48>>,
    /// The front of `placed`, while it is being sent.
    job: Reg<Bits<48>>,
    /// Words of the job remain to be fetched from `data`, at `address`.
    fetching: Reg<Bit>,
    address: Reg<Bits<32>>,
    /// `data` shows a word. It is the entry's own, not a gap, and it is the last.
    fetched: Reg<Bit>,
    held: Reg<Bit>,
    fetched_last: Reg<Bit>,
    out_valid: Reg<Bit>,
    out_data: Reg<Bits<64>>,
    out_last: Reg<Bit>,
    needs_fill: Signal<Local, Bit>,
    answered: Signal<Local, Bit>,
    merging: Signal<Local, Bit>,
    _address_mask: u64,
    _block_mask: u64,
}

impl Sender {
    /// A sender for a ring of `entries` pages.
    pub fn new(layout: Layout, entries: usize) -> Self {
        let words = entries * PAGE_WORDS as usize;
        Self {
            data: Ram::new(words),
            sealed: Fifo::new(entries / 2),
            placed: Fifo::new(entries / 2),
            fills: Fifo::new(2),
            read_block: Reg::data(),
            job: Reg::data(),
            out_data: Reg::data(),
            _address_mask: words as u64 - 1,
            _block_mask: layout.node_mask(),
            ..Self::default()
        }
    }
}

impl Logic for Sender {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, reading, read_block, job, fetching, address);
        dff_setup!(
            self,
            clock,
            fetched,
            held,
            fetched_last,
            out_valid,
            out_data,
            out_last
        );
        clock!(self, clock, data, sealed, placed, fills);
        self.data.write_enable.next = self.store.val();
        self.data.write_address.next = self.store_address.val();
        self.data.write_data.next = self.store_data.val();
        self.sealed.push.next = self.seal.val();
        self.sealed.push_data.next = self.sealed_entry.val() & ((self._block_mask << 3) | 7);

        self.slot.valid.next = !self.sealed.empty.val() & !self.reading.q.val();
        self.slot.page.next = self.sealed.front.val() >> 4;
        self.answered.next = self.slot.valid.val() & self.slot.ready.val();
        self.needs_fill.next =
            self.slot.present.val() & !self.sealed.front.val().get_bits::<4>(0).all();
        self.sealed.pop.next = self.answered.val();
        self.placed.push.next = self.answered.val();
        self.placed.push_data.next = ((self.slot.page.val() << 6) | (self.sealed.front.val() & 15))
            .replace_bit(5, self.slot.spare.val())
            .replace_bit(4, self.needs_fill.val())
            & ((self._block_mask << 5) | 31);
        self.nvm_read.valid.next = self.reading.q.val();
        self.nvm_read.block.next = self.read_block.q.val();
        if self.answered.val() {
            self.reading.d.next = self.needs_fill.val();
            self.read_block.d.next = (self.slot.page.val() << 1)
                .replace_bit(0, self.slot.newest.val())
                & self._block_mask;
        } else if self.nvm_read.ready.val() {
            self.reading.d.next = false;
        }
        self.nvm_read.data_ready.next = !self.fills.full.val();
        self.fills.push.next = self.nvm_read.data_valid.val();
        self.fills.push_data.next = self.nvm_read.data.val();

        self.nvm_write.valid.next = self.out_valid.q.val();
        self.nvm_write.block.next = self.job.q.val() >> 5;
        self.nvm_write.data.next = self.out_data.q.val();
        self.nvm_write.last.next = self.out_last.q.val();
        self.merging.next = self.fetched.q.val()
            & !(self.job.q.val().get_bit(4) & self.fills.empty.val())
            & (!self.out_valid.q.val() | self.nvm_write.ready.val());
        self.fills.pop.next = self.merging.val() & self.job.q.val().get_bit(4);
        if self.merging.val() {
            self.fetched.d.next = false;
            self.out_valid.d.next = true;
            self.out_last.d.next = self.fetched_last.q.val();
            if self.held.q.val() {
                self.out_data.d.next = self.data.read_data.val();
            } else if self.job.q.val().get_bit(4) {
                self.out_data.d.next = self.fills.front.val();
            } else {
                self.out_data.d.next = 0.into();
            }
        } else if self.nvm_write.ready.val() {
            self.out_valid.d.next = false;
        }

        self.data.read_enable.next = false;
        self.data.read_address.next = self.address.q.val();
        self.placed.pop.next = false;
        if self.fetching.q.val() & (!self.fetched.q.val() | self.merging.val()) {
            self.data.read_enable.next = true;
            self.address.d.next = (self.address.q.val() + 1) & self._address_mask;
            self.fetched.d.next = true;
            self.held.d.next = (self.job.q.val().get_bits::<4>(0)
                >> self.address.q.val().get_bits::<2>(3))
            .get_bit(0);
            self.fetched_last.d.next = self.address.q.val().get_bits::<5>(0).all();
            self.fetching.d.next = !self.address.q.val().get_bits::<5>(0).all();
        } else if !(self.fetching.q.val() | self.fetched.q.val() | self.out_valid.q.val())
            & !self.placed.empty.val()
        {
            self.placed.pop.next = true;
            self.job.d.next = self.placed.front.val() & ((self._block_mask << 5) | 31);
            self.fetching.d.next = true;
        }
    }
}
