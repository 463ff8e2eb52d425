//! The cache in front of the tables and the maps in reserved DRAM.

use crate::format::layout::Layout;
use crate::hdl::prelude::*;
use crate::rtl::ports::DramPort;

#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
enum CacheState {
    Clear,
    Idle,
    Read,
    Compare,
    Ask,
    Fill,
    WriteLow,
    WriteHigh,
}

/// A write-through cache of pieces, each two words of DRAM. Its user picks each piece's place.
///
/// A load that hits takes three cycles, and so does a store that the DRAM takes at once. After a
/// reset it spends a cycle on each place to empty it.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct PieceCache {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// Takes a `load` or a `store`, and the last one has ended.
    pub ready: Signal<Out, Bit>,
    /// Brings `piece` to `low` and `high`.
    pub load: Signal<In, Bit>,
    /// With `load`: fetches the 32 pieces from `piece` on, to the 32 places from `place` on.
    pub whole: Signal<In, Bit>,
    /// Writes `new_low` and `new_high` to `piece`.
    pub store: Signal<In, Bit>,
    /// The piece's number.
    pub piece: Signal<In, Bits<48>>,
    /// Where the cache keeps it: always the same for one piece.
    pub place: Signal<In, Bits<8>>,
    /// The first word of the piece last loaded or stored.
    pub low: Signal<Out, Bits<64>>,
    /// Its second word.
    pub high: Signal<Out, Bits<64>>,
    /// The first word to store.
    pub new_low: Signal<In, Bits<64>>,
    /// The second word to store.
    pub new_high: Signal<In, Bits<64>>,
    /// The DRAM that holds the pieces.
    pub dram: DramPort,
    tags: Ram<Bits<48>>,
    lows: Ram<Bits<64>>,
    highs: Ram<Bits<64>>,
    state: Reg<CacheState>,
    /// The piece's number and, below it, a bit that an empty place lacks.
    wanted: Reg<Bits<48>>,
    tag: Reg<Bits<48>>,
    index: Reg<Bits<8>>,
    address: Reg<Bits<48>>,
    held_low: Reg<Bits<64>>,
    held_high: Reg<Bits<64>>,
    burst: Reg<Bit>,
    /// Words of the fill that have arrived.
    filled: Reg<Bits<6>>,
    /// The held piece goes to the RAMs in this cycle.
    keep: Reg<Bit>,
    _base: u64,
    _last_place: u64,
    _address_mask: u64,
    _tag_mask: u64,
    _variant: Variant,
}

impl PieceCache {
    /// A cache of `places` pieces, for the words of DRAM from `base` up to `end`.
    pub fn new(layout: Layout, base: u64, end: u64, places: usize) -> Self {
        Self {
            tags: Ram::new(places),
            lows: Ram::new(places),
            highs: Ram::new(places),
            wanted: Reg::data(),
            tag: Reg::data(),
            address: Reg::data(),
            held_low: Reg::data(),
            held_high: Reg::data(),
            _base: base,
            _last_place: places as u64 - 1,
            _address_mask: layout.address_mask(),
            _tag_mask: mask_for(end - base - 1),
            ..Self::default()
        }
    }

    /// The same cache, with its Verilog module named for what it holds.
    pub fn holding(self, contents: &str) -> Self {
        Self {
            _variant: Variant(contents.into()),
            ..self
        }
    }
}

impl Logic for PieceCache {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, state, wanted, tag, index, address);
        dff_setup!(self, clock, held_low, held_high, burst, filled, keep);
        clock!(self, clock, tags, lows, highs);
        self.ready.next = self.state.q.val() == CacheState::Idle;
        self.low.next = self.held_low.q.val();
        self.high.next = self.held_high.q.val();

        self.tags.read_enable.next = self.load.val();
        self.lows.read_enable.next = self.load.val();
        self.highs.read_enable.next = self.load.val();
        self.tags.read_address.next = bit_cast::<32, 8>(self.place.val());
        self.lows.read_address.next = bit_cast::<32, 8>(self.place.val());
        self.highs.read_address.next = bit_cast::<32, 8>(self.place.val());
        self.tags.write_enable.next = self.keep.q.val();
        self.lows.write_enable.next = self.keep.q.val();
        self.highs.write_enable.next = self.keep.q.val();
        self.tags.write_address.next = bit_cast::<32, 8>(self.index.q.val());
        self.lows.write_address.next = bit_cast::<32, 8>(self.index.q.val());
        self.highs.write_address.next = bit_cast::<32, 8>(self.index.q.val());
        self.tags.write_data.next = self.wanted.q.val();
        self.lows.write_data.next = self.held_low.q.val();
        self.highs.write_data.next = self.held_high.q.val();
        self.keep.d.next = false;

        self.dram.valid.next = false;
        self.dram.write.next = self.state.q.val() != CacheState::Ask;
        self.dram.address.next = self.address.q.val();
        self.dram.data.next = self.held_low.q.val();
        self.dram.words.next = 2.into();
        if self.burst.q.val() {
            self.dram.words.next = 64.into();
        }

        match self.state.q.val() {
            CacheState::Clear => {
                self.tags.write_enable.next = true;
                self.tags.write_data.next = 0.into();
                self.index.d.next = self.index.q.val() + 1;
                if self.index.q.val() == self._last_place {
                    self.state.d.next = CacheState::Idle;
                }
            }
            CacheState::Idle => {
                self.wanted.d.next = ((self.piece.val() << 1) | 1) & self._tag_mask;
                self.address.d.next = ((self.piece.val() << 1) + self._base) & self._address_mask;
                self.index.d.next = self.place.val();
                self.burst.d.next = self.load.val() & self.whole.val();
                if self.load.val() {
                    self.state.d.next = CacheState::Read;
                } else if self.store.val() {
                    self.held_low.d.next = self.new_low.val();
                    self.held_high.d.next = self.new_high.val();
                    self.keep.d.next = true;
                    self.state.d.next = CacheState::WriteLow;
                }
            }
            CacheState::Read => {
                self.tag.d.next = self.tags.read_data.val() & self._tag_mask;
                self.held_low.d.next = self.lows.read_data.val();
                self.held_high.d.next = self.highs.read_data.val();
                self.state.d.next = CacheState::Compare;
            }
            CacheState::Compare => {
                self.filled.d.next = 0.into();
                self.state.d.next = CacheState::Ask;
                if (self.tag.q.val() == self.wanted.q.val()) & !self.burst.q.val() {
                    self.state.d.next = CacheState::Idle;
                }
            }
            CacheState::Ask => {
                self.dram.valid.next = true;
                if self.dram.ready.val() {
                    self.state.d.next = CacheState::Fill;
                }
            }
            CacheState::Fill => {
                if self.dram.read_valid.val() {
                    self.filled.d.next = self.filled.q.val() + 1;
                    self.keep.d.next = self.filled.q.val().get_bit(0);
                    if self.filled.q.val().get_bit(0) {
                        self.held_high.d.next = self.dram.read_data.val();
                    } else {
                        self.held_low.d.next = self.dram.read_data.val();
                    }
                }
                if self.keep.q.val() {
                    self.wanted.d.next =
                        (self.wanted.q.val() | 63) ^ bit_cast::<48, 6>(!self.filled.q.val() & 62);
                    self.index.d.next = self.index.q.val() + 1;
                    if !self.burst.q.val() | (self.filled.q.val() == 0) {
                        self.state.d.next = CacheState::Idle;
                    }
                }
            }
            CacheState::WriteLow => {
                self.dram.valid.next = true;
                if self.dram.ready.val() {
                    self.state.d.next = CacheState::WriteHigh;
                }
            }
            CacheState::WriteHigh => {
                self.dram.valid.next = true;
                self.dram.address.next = self.address.q.val() | 1;
                self.dram.data.next = self.held_high.q.val();
                if self.dram.ready.val() {
                    self.state.d.next = CacheState::Idle;
                }
            }
        }
    }
}
