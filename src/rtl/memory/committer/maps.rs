//! The working copies of the map blocks.

use crate::format::layout::{Layout, PAGE_WORDS};
use crate::hdl::prelude::*;
use crate::rtl::memory::piece_cache::PieceCache;
use crate::rtl::ports::{DramPort, NvmWritePort, SlotGiver};

/// Pieces in the cache: two map blocks.
const CACHE_PIECES: usize = 64;

#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
enum MapsState {
    Idle,
    Load,
    Test,
    Answer,
    Mark,
    List,
    Next,
    Unlist,
    Fetch,
    Emit,
    Send,
}

/// Keeps each node's present, select and `written` bits in reserved DRAM, behind a cache.
///
/// A page's first write in an epoch sets its `written` bit, and those of the map blocks above it,
/// each of which then joins a list. A commit takes the blocks off that list and sends each one
/// with its written nodes present and their slots swapped; the top goes last.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Maps {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high. The DRAM must then hold the maps that recovery found.
    pub reset: Signal<In, Bit>,
    /// Nothing is under way.
    pub idle: Signal<Out, Bit>,
    /// While `idle`: sends the touched map blocks and the top.
    pub commit: Signal<In, Bit>,
    /// The slot that the top goes to.
    pub top_slot: Signal<In, Bit>,
    /// Blocks on the list.
    pub touched: Signal<Out, Bits<32>>,
    /// From the scheduler.
    pub slot: SlotGiver,
    /// The map blocks.
    pub out: NvmWritePort,
    /// The DRAM that holds the maps and the list.
    pub dram: DramPort,
    cache: PieceCache,
    state: Reg<MapsState>,
    /// What follows the load.
    then: Reg<MapsState>,
    node: Reg<Bits<48>>,
    level: Reg<Bits<3>>,
    piece: Reg<Bits<48>>,
    /// The node's bit in its piece.
    mask: Reg<Bits<32>>,
    present: Reg<Bit>,
    select: Reg<Bit>,
    written: Reg<Bit>,
    /// A node of the same piece is written, so the blocks above are too.
    known: Reg<Bit>,
    listed: Reg<Bits<32>>,
    /// The piece after the list's last.
    list_end: Reg<Bits<48>>,
    /// The block being sent is the top.
    at_top: Reg<Bit>,
    written_bits: Signal<Local, Bits<64>>,
    _pages: u64,
    _top: u64,
    _top_piece: u64,
    _top_level: u64,
    _node_mask: u64,
    _piece_mask: u64,
    _count_mask: u64,
}

impl Maps {
    /// The maps of `layout`.
    pub fn new(layout: Layout) -> Self {
        let (base, end) = (layout.maps_base(), layout.tables_base());
        Self {
            cache: PieceCache::new(layout, base, end, CACHE_PIECES).holding("maps"),
            node: Reg::data(),
            piece: Reg::data(),
            mask: Reg::data(),
            list_end: Reg::new(layout.list_piece().into()),
            _pages: layout.pages(),
            _top: layout.top().0,
            _top_piece: layout.list_piece() - PAGE_WORDS,
            _top_level: u64::from(layout.levels()) - 1,
            _node_mask: layout.node_mask(),
            _piece_mask: mask_for((end - base) / 2),
            _count_mask: mask_for(layout.top().0 - layout.pages()),
            ..Self::default()
        }
    }
}

impl Logic for Maps {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(
            self, clock, state, then, node, level, piece, mask, present, select
        );
        dff_setup!(self, clock, written, known, listed, list_end, at_top);
        clock!(self, clock, cache);
        DramPort::link(&mut self.dram, &mut self.cache.dram);
        self.idle.next = self.state.q.val() == MapsState::Idle;
        self.touched.next = self.listed.q.val();
        self.slot.ready.next = self.state.q.val() == MapsState::Answer;
        self.slot.spare.next = !self.select.q.val();
        self.slot.present.next = self.present.q.val() | self.written.q.val();
        self.slot.newest.next = self.select.q.val() ^ self.written.q.val();

        self.written_bits.next = bit_cast::<64, 32>(self.cache.high.val().get_bits::<32>(0));
        self.out.valid.next = self.state.q.val() == MapsState::Send;
        self.out.block.next = (self.node.q.val() << 1).replace_bit(0, !self.select.q.val());
        self.out.data.next = self.cache.low.val();
        self.out.last.next = self.piece.q.val().get_bits::<5>(0).all();

        self.cache.load.next = false;
        self.cache.whole.next = self.state.q.val() == MapsState::Fetch;
        self.cache.store.next = false;
        self.cache.piece.next = self.piece.q.val();
        self.cache.place.next = self.piece.q.val().get_bits::<8>(0) & 63;
        self.cache.new_low.next = self.cache.low.val();
        self.cache.new_high.next = 0.into();

        match self.state.q.val() {
            MapsState::Idle => {
                self.level.d.next = 0.into();
                if self.commit.val() {
                    self.state.d.next = MapsState::Next;
                } else if self.slot.valid.val() {
                    self.node.d.next = self.slot.page.val() & (self._pages - 1);
                    self.piece.d.next = (self.slot.page.val() & (self._pages - 1)) >> 5;
                    self.then.d.next = MapsState::Test;
                    self.state.d.next = MapsState::Load;
                }
            }
            MapsState::Load => {
                self.cache.load.next = true;
                self.mask.d.next = bits::<32>(1) << self.node.q.val().get_bits::<5>(0);
                if self.cache.ready.val() {
                    self.state.d.next = self.then.q.val();
                }
            }
            MapsState::Test => {
                if self.cache.ready.val() {
                    self.present.d.next =
                        (self.cache.low.val().get_bits::<32>(0) & self.mask.q.val()).any();
                    self.select.d.next =
                        (self.cache.low.val().get_bits::<32>(32) & self.mask.q.val()).any();
                    self.written.d.next =
                        (self.cache.high.val().get_bits::<32>(0) & self.mask.q.val()).any();
                    self.known.d.next = self.written_bits.val().any();
                    self.state.d.next = MapsState::Answer;
                    if self.level.q.val().any() {
                        self.state.d.next = MapsState::Mark;
                    }
                }
            }
            MapsState::Answer => {
                if self.slot.valid.val() {
                    self.state.d.next = MapsState::Mark;
                }
            }
            MapsState::Mark => {
                self.cache.store.next = !self.written.q.val();
                self.cache.new_high.next =
                    self.written_bits.val() | bit_cast::<64, 32>(self.mask.q.val());
                self.piece.d.next = self.list_end.q.val();
                self.state.d.next = MapsState::List;
                if self.written.q.val() {
                    self.state.d.next = MapsState::Idle;
                }
            }
            MapsState::List => {
                self.cache.new_low.next = bit_cast::<64, 48>(self.out.block.val());
                if self.cache.ready.val() {
                    if self.level.q.val().any() {
                        self.cache.store.next = true;
                        self.listed.d.next = (self.listed.q.val() + 1) & self._count_mask;
                        self.list_end.d.next = (self.list_end.q.val() + 1) & self._piece_mask;
                    }
                    self.node.d.next = (self.node.q.val() >> 10) | self._pages;
                    self.piece.d.next = ((self.node.q.val() >> 10) | self._pages) >> 5;
                    self.level.d.next = self.level.q.val() + 1;
                    self.state.d.next = MapsState::Load;
                    if self.known.q.val() | (self.level.q.val() == self._top_level) {
                        self.state.d.next = MapsState::Idle;
                    }
                }
            }
            MapsState::Next => {
                self.at_top.d.next = !self.listed.q.val().any();
                self.then.d.next = MapsState::Unlist;
                self.state.d.next = MapsState::Unlist;
                if self.listed.q.val().any() {
                    self.listed.d.next = (self.listed.q.val() - 1) & self._count_mask;
                    self.list_end.d.next = (self.list_end.q.val() - 1) & self._piece_mask;
                    self.piece.d.next = (self.list_end.q.val() - 1) & self._piece_mask;
                    self.state.d.next = MapsState::Load;
                }
            }
            MapsState::Unlist => {
                if self.cache.ready.val() {
                    self.node.d.next = self.cache.low.val().get_bits::<48>(1) & self._node_mask;
                    self.select.d.next = !self.cache.low.val().get_bit(0);
                    self.piece.d.next =
                        ((self.cache.low.val().get_bits::<48>(1) & (self._pages - 1)) << 5)
                            & self._piece_mask;
                    if self.at_top.q.val() {
                        self.node.d.next = self._top.into();
                        self.select.d.next = !self.top_slot.val();
                        self.piece.d.next = self._top_piece.into();
                    }
                    self.state.d.next = MapsState::Fetch;
                }
            }
            MapsState::Fetch => {
                self.cache.load.next = true;
                self.then.d.next = MapsState::Emit;
                self.state.d.next = MapsState::Load;
            }
            MapsState::Emit => {
                // Until the root is durable nothing else is written, so the swap can be adopted now.
                self.cache.new_low.next = (self.cache.low.val() | self.written_bits.val())
                    ^ (self.written_bits.val() << 32);
                if self.cache.ready.val() {
                    self.cache.store.next = self.written_bits.val().any();
                    self.state.d.next = MapsState::Send;
                }
            }
            MapsState::Send => {
                if self.out.ready.val() {
                    self.piece.d.next = (self.piece.q.val() + 1) & self._piece_mask;
                    self.state.d.next = MapsState::Load;
                    if self.out.last.val() & self.at_top.q.val() {
                        self.state.d.next = MapsState::Idle;
                    } else if self.out.last.val() {
                        self.state.d.next = MapsState::Next;
                    }
                }
            }
        }
    }
}
