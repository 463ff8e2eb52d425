//! Encodes the log's records, and writes its blocks.

mod spool;
#[cfg(test)]
mod tests;

use super::ports::PackServer;
use crate::format::log::LogLayout;
use crate::hdl::prelude::*;
use crate::rtl::ports::NvmWritePort;
pub use spool::LOG_WINDOW;
use spool::Spool;

#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
enum PackerState {
    Idle,
    Header,
    Line,
    Compare,
    Values,
    LowCodes,
    HighCodes,
    Pad,
}

/// Encodes the masked words of a page as a record, two bytes in a cycle.
///
/// It leaves room for a line's codes and writes them after its values. The head moves only once the
/// whole record has proved short enough, so a record that is dropped leaves no trace.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Packer {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// From the logger.
    pub pack: PackServer,
    /// The log's blocks, to the merger.
    pub nvm_write: NvmWritePort,
    spool: Spool,
    words: RegisterFile<Bits<64>>,
    state: Reg<PackerState>,
    head: Reg<Bits<32>>,
    /// The record's length so far, and the same where its line's codes go, in units of two bytes.
    length: Reg<Bits<8>>,
    codes_at: Reg<Bits<8>>,
    header: Reg<Bits<48>>,
    /// The mask from `pair` on.
    rest: Reg<Bits<64>>,
    /// Two words of four bytes, and the place in the page of the two that follow.
    pair: Reg<Bits<64>>,
    place: Reg<Bits<5>>,
    ends_line: Reg<Bit>,
    /// The record's last value at an even word, and above it that at an odd one.
    reference: Reg<Bits<64>>,
    /// The quarters of `reference` that are still to be written.
    owed: Reg<Bits<4>>,
    codes: Reg<Bits<32>>,
    must_keep: Reg<Bit>,
    was_kept: Reg<Bit>,
    unlike: Signal<Local, Bits<64>>,
    quarters: Signal<Local, Bits<4>>,
    lines: Signal<Local, Bits<5>>,
    offset: Signal<Local, Bits<8>>,
    _page_mask: u64,
    _header_halves: u64,
    _dense_halves: u64,
    _position_mask: u64,
}

impl Packer {
    /// A packer for `log`.
    pub fn new(log: LogLayout) -> Self {
        Self {
            spool: Spool::new(log),
            words: RegisterFile::new(32),
            header: Reg::data(),
            rest: Reg::data(),
            pair: Reg::data(),
            reference: Reg::data(),
            codes: Reg::data(),
            _page_mask: log.slots.pages() - 1,
            _header_halves: log.header_bytes() / 2,
            _dense_halves: log.dense.min(log.longest_record()) / 2,
            _position_mask: log.position_mask(),
            ..Self::default()
        }
    }
}

impl Logic for Packer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, state, head, length, codes_at, header, rest);
        dff_setup!(self, clock, pair, place, ends_line, reference, owed, codes);
        dff_setup!(self, clock, must_keep, was_kept);
        clock!(self, clock, spool, words);
        NvmWritePort::link(&mut self.nvm_write, &mut self.spool.nvm_write);
        self.pack.idle.next = (self.state.q.val() == PackerState::Idle) & self.spool.room.val();
        self.pack.kept.next = self.was_kept.q.val();
        self.pack.flushed.next = self.spool.flushed.val();
        self.pack.head.next = self.head.q.val();
        self.words.write_enable.next = self.pack.store.val();
        self.words.write_address.next = bit_cast::<32, 5>(self.pack.store_place.val());
        self.words.write_data.next = self.pack.store_word.val();
        self.words.read_address.next = bit_cast::<32, 5>(self.place.q.val());
        self.spool.head_block.next = self.head.q.val().get_bits::<3>(8);
        self.spool.resume.next = self.pack.resume.val();
        self.spool.resume_at.next = self.pack.resume_at.val();
        self.spool.put.next = false;
        self.spool.half.next = 0.into();
        self.offset.next = self.length.q.val();

        self.lines.next = bits::<5>(1)
            .replace_bit(1, self.pack.mask.val().get_bits::<16>(0).any())
            .replace_bit(2, self.pack.mask.val().get_bits::<16>(16).any())
            .replace_bit(3, self.pack.mask.val().get_bits::<16>(32).any())
            .replace_bit(4, self.pack.mask.val().get_bits::<16>(48).any());
        // A word's low half is written if any of it differs, and its high half if that does.
        self.unlike.next = self.pair.q.val() ^ self.reference.q.val();
        self.quarters.next = bits::<4>(0)
            .replace_bit(
                0,
                self.rest.q.val().get_bit(0) & self.unlike.val().get_bits::<32>(0).any(),
            )
            .replace_bit(
                1,
                self.rest.q.val().get_bit(0) & self.unlike.val().get_bits::<16>(16).any(),
            )
            .replace_bit(
                2,
                self.rest.q.val().get_bit(1) & self.unlike.val().get_bits::<32>(32).any(),
            )
            .replace_bit(
                3,
                self.rest.q.val().get_bit(1) & self.unlike.val().get_bits::<16>(48).any(),
            );

        match self.state.q.val() {
            PackerState::Idle => {
                self.length.d.next = 0.into();
                self.place.d.next = 0.into();
                self.reference.d.next = 0.into();
                if self.pack.resume.val() {
                    self.head.d.next = self.pack.resume_at.val() & self._position_mask;
                } else if self.pack.start.val() {
                    self.header.d.next = ((self.pack.page.val() & self._page_mask) << 5)
                        | bit_cast::<48, 5>(self.lines.val());
                    self.rest.d.next = self.pack.mask.val();
                    self.must_keep.d.next = self.pack.keep.val();
                    self.state.d.next = PackerState::Header;
                } else if self.pack.pad.val() {
                    self.state.d.next = PackerState::Pad;
                }
            }
            PackerState::Header => {
                self.spool.put.next = true;
                self.spool.half.next = self.header.q.val().get_bits::<16>(0);
                self.header.d.next = self.header.q.val() >> 16;
                self.length.d.next = self.length.q.val() + 1;
                if self.length.q.val() == self._header_halves - 1 {
                    self.state.d.next = PackerState::Line;
                }
            }
            PackerState::Line => {
                if (self.length.q.val() > self._dense_halves) & !self.must_keep.q.val() {
                    self.was_kept.d.next = false;
                    self.state.d.next = PackerState::Idle;
                } else if !self.rest.q.val().any() {
                    self.was_kept.d.next = true;
                    self.head.d.next = (self.head.q.val()
                        + (bit_cast::<32, 8>(self.length.q.val()) << 1))
                        & self._position_mask;
                    self.state.d.next = PackerState::Idle;
                } else if self.rest.q.val().get_bits::<16>(0).any() {
                    self.codes_at.d.next = self.length.q.val();
                    self.length.d.next = self.length.q.val() + 2;
                    self.pair.d.next = self.words.read_data.val();
                    self.place.d.next = self.place.q.val() + 1;
                    self.state.d.next = PackerState::Compare;
                } else {
                    self.rest.d.next = self.rest.q.val() >> 16;
                    self.place.d.next = self.place.q.val() + 8;
                }
            }
            PackerState::Compare => {
                self.codes.d.next = (self.codes.q.val() >> 4)
                    .replace_bit(
                        28,
                        self.rest.q.val().get_bit(0)
                            & (self.quarters.val().get_bit(0) == self.quarters.val().get_bit(1)),
                    )
                    .replace_bit(29, self.quarters.val().get_bit(0))
                    .replace_bit(
                        30,
                        self.rest.q.val().get_bit(1)
                            & (self.quarters.val().get_bit(2) == self.quarters.val().get_bit(3)),
                    )
                    .replace_bit(31, self.quarters.val().get_bit(2));
                if self.rest.q.val().get_bits::<2>(0) == 1 {
                    self.reference.d.next = ((self.reference.q.val() >> 32) << 32)
                        | bit_cast::<64, 32>(self.pair.q.val().get_bits::<32>(0));
                } else if self.rest.q.val().get_bits::<2>(0) == 2 {
                    self.reference.d.next = ((self.pair.q.val() >> 32) << 32)
                        | bit_cast::<64, 32>(self.reference.q.val().get_bits::<32>(0));
                } else if self.rest.q.val().get_bits::<2>(0) == 3 {
                    self.reference.d.next = self.pair.q.val();
                }
                self.owed.d.next = self.quarters.val();
                self.rest.d.next = self.rest.q.val() >> 2;
                self.pair.d.next = self.words.read_data.val();
                self.ends_line.d.next = !self.place.q.val().get_bits::<3>(0).any();
                if self.place.q.val().get_bits::<3>(0).any() {
                    self.place.d.next = self.place.q.val() + 1;
                } else {
                    self.state.d.next = PackerState::LowCodes;
                }
                if self.quarters.val().any() {
                    self.state.d.next = PackerState::Values;
                }
            }
            PackerState::Values => {
                self.spool.put.next = true;
                if self.owed.q.val().get_bit(0) {
                    self.spool.half.next = self.reference.q.val().get_bits::<16>(0);
                } else if self.owed.q.val().get_bit(1) {
                    self.spool.half.next = self.reference.q.val().get_bits::<16>(16);
                } else if self.owed.q.val().get_bit(2) {
                    self.spool.half.next = self.reference.q.val().get_bits::<16>(32);
                } else {
                    self.spool.half.next = self.reference.q.val().get_bits::<16>(48);
                }
                self.length.d.next = self.length.q.val() + 1;
                self.owed.d.next = self.owed.q.val() & (self.owed.q.val() - 1);
                if !(self.owed.q.val() & (self.owed.q.val() - 1)).any() {
                    self.state.d.next = PackerState::Compare;
                    if self.ends_line.q.val() {
                        self.state.d.next = PackerState::LowCodes;
                    }
                }
            }
            PackerState::LowCodes => {
                self.spool.put.next = true;
                self.spool.half.next = self.codes.q.val().get_bits::<16>(0);
                self.offset.next = self.codes_at.q.val();
                self.codes_at.d.next = self.codes_at.q.val() + 1;
                self.state.d.next = PackerState::HighCodes;
            }
            PackerState::HighCodes => {
                self.spool.put.next = true;
                self.spool.half.next = self.codes.q.val().get_bits::<16>(16);
                self.offset.next = self.codes_at.q.val();
                self.state.d.next = PackerState::Line;
            }
            PackerState::Pad => {
                if self.head.q.val().get_bits::<8>(0).any() {
                    self.spool.put.next = true;
                    self.head.d.next = (self.head.q.val() + 2) & self._position_mask;
                } else {
                    self.state.d.next = PackerState::Idle;
                }
            }
        }
        self.spool.place.next =
            self.head.q.val().get_bits::<9>(1) + bit_cast::<9, 8>(self.offset.val());
    }
}
