//! The two dirty-page tables.

use crate::format::layout::Layout;
use crate::hdl::prelude::*;
use crate::rtl::memory::piece_cache::PieceCache;
use crate::rtl::ports::DramPort;

/// The cache has this many places for leaves, and 8 for each level, so that a path through the tree
/// never evicts itself. From 512 MiB up that is 192 pieces of 16 bytes: the paper's 3 KB.
const LEAF_PLACES: u64 = 128;

#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
enum TablesState {
    Idle,
    Load,
    Wait,
    Search,
    Pick,
    Change,
    Climb,
}

/// The dirty pages of both epochs, as two radix trees of bits in reserved DRAM.
///
/// A node of 1,024 entries is 32 words under a word that says which of them are not empty, so a
/// search skips empty entries by find-first-set. A word holds 32 entries of each table, and the
/// pages' private counters follow it. A node's place follows from its number, so no pointers are
/// stored. The DRAM must hold zeros here after a reset.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Tables {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// Takes one of `look`, `find` and `change`, and the last one has ended.
    pub ready: Signal<Out, Bit>,
    /// Makes `look_page` the current page.
    pub look: Signal<In, Bit>,
    /// Read with `look`.
    pub look_page: Signal<In, Bits<48>>,
    /// Makes the next page of `find_table` current, going round. The table must not be empty.
    pub find: Signal<In, Bit>,
    /// Steady until the search ends.
    pub find_table: Signal<In, Bit>,
    /// One-cycle pulse: the search has gone round.
    pub lap: Signal<Out, Bit>,
    /// Gives the current page `new_member` and `new_counter`. Then no page is current.
    pub change: Signal<In, Bit>,
    /// A bit for each table that is to list the page.
    pub new_member: Signal<In, Bits<2>>,
    /// The page's private counter from now on.
    pub new_counter: Signal<In, Bits<2>>,
    /// The current page.
    pub page: Signal<Out, Bits<48>>,
    /// A bit for each table that lists it.
    pub member: Signal<Out, Bits<2>>,
    /// Its private counter.
    pub counter: Signal<Out, Bits<2>>,
    /// The pages in each table.
    pub pages: [Signal<Out, Bits<32>>; 2],
    /// For each table, the aligned pairs of pages of which it lists one or both.
    pub pairs: [Signal<Out, Bits<32>>; 2],
    /// For each table, the words of 32 pages that are not empty.
    pub words: [Signal<Out, Bits<32>>; 2],
    /// For each table, the nodes below the top that are not empty: one for each map block.
    pub nodes: [Signal<Out, Bits<32>>; 2],
    /// The DRAM that holds the tables.
    pub dram: DramPort,
    cache: PieceCache,
    first: FindFirst<32>,
    state: Reg<TablesState>,
    /// What follows the load.
    then: Reg<TablesState>,
    /// The entry at hand. Its five-bit digits are the walk's hierarchical counters.
    entry: Reg<Bits<48>>,
    level: Reg<Bits<4>>,
    /// The page that the last search found.
    hand: Reg<Bits<48>>,
    /// The entry's bit in its word, or in a search those still to be tried.
    mask: Reg<Bits<32>>,
    /// The search enters this word from above.
    entering: Reg<Bit>,
    /// The entry that the search found in this word.
    digit: Reg<Bits<5>>,
    lapped: Reg<Bit>,
    held_member: Reg<Bits<2>>,
    held_counter: Reg<Bits<2>>,
    /// The tables whose bit must flip at this level.
    flips: Reg<Bits<2>>,
    cools: Reg<Bits<2>>,
    page_count: [Reg<Bits<32>>; 2],
    pair_count: [Reg<Bits<32>>; 2],
    word_count: [Reg<Bits<32>>; 2],
    node_count: [Reg<Bits<32>>; 2],
    /// The tables in which the last change was to the only page of its pair, and of its word.
    lone_in_pair: Reg<Bits<2>>,
    lone_in_word: Reg<Bits<2>>,
    /// The bit of the other page of the entry's pair.
    partner: Signal<Local, Bits<32>>,
    /// For each table, whether it lacks that page.
    unpaired: Signal<Local, Bits<2>>,
    /// The tables' halves of the first word, then the counters' halves of the second.
    halves: [Signal<Local, Bits<32>>; 4],
    toggles: [Signal<Local, Bits<64>>; 4],
    /// Plus or minus one.
    steps: [Signal<Local, Bits<32>>; 2],
    /// For each half, whether the entry's bit is set.
    marked: Signal<Local, Bits<4>>,
    /// For each table, whether no other entry of the word is set.
    alone: Signal<Local, Bits<2>>,
    parent: Signal<Local, Bits<48>>,
    picked: Signal<Local, Bits<48>>,
    _pages: u64,
    _entry_mask: u64,
    _count_mask: u64,
    _top_level: u64,
    _even_bits: u64,
    _leaf_places: u64,
}

impl Tables {
    /// Tables for every page of `layout`.
    pub fn new(layout: Layout) -> Self {
        let (base, end) = (layout.tables_base(), layout.dram_words());
        let upper = 8 * u64::from(layout.table_levels()).next_power_of_two();
        let leaves = (layout.pages() / 32).clamp(upper, LEAF_PLACES);
        Self {
            cache: PieceCache::new(layout, base, end, (leaves + upper) as usize).holding("tables"),
            _leaf_places: leaves,
            mask: Reg::data(),
            _pages: layout.pages(),
            _even_bits: 0x5555_5555,
            _entry_mask: layout.node_mask(),
            _count_mask: layout.node_mask() & ones(32),
            _top_level: u64::from(layout.table_levels()) - 1,
            ..Self::default()
        }
    }
}

impl Logic for Tables {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(
            self, clock, state, then, entry, level, hand, mask, entering, digit
        );
        dff_setup!(self, clock, lapped, held_member, held_counter, flips, cools);
        dff_setup!(self, clock, lone_in_pair, lone_in_word);
        clock!(self, clock, cache);
        DramPort::link(&mut self.dram, &mut self.cache.dram);
        self.ready.next = self.state.q.val() == TablesState::Idle;
        self.page.next = self.entry.q.val();
        self.member.next = self.held_member.q.val();
        self.counter.next = self.held_counter.q.val();
        self.lap.next = self.lapped.q.val();
        self.lapped.d.next = false;
        self.parent.next = (self.entry.q.val() >> 5) | self._pages;
        self.picked.next = ((self.entry.q.val() >> 5) << 5) | bit_cast::<48, 5>(self.digit.q.val());
        self.first.word.next = self.mask.q.val();

        self.halves[0].next = self.cache.low.val().get_bits::<32>(0);
        self.halves[1].next = self.cache.low.val().get_bits::<32>(32);
        self.halves[2].next = self.cache.high.val().get_bits::<32>(0);
        self.halves[3].next = self.cache.high.val().get_bits::<32>(32);
        self.marked.next = 0.into();
        for i in 0..4 {
            self.marked.next = self
                .marked
                .val()
                .replace_bit(i, (self.halves[i].val() & self.mask.q.val()).any());
        }
        self.partner.next = ((self.mask.q.val() & self._even_bits) << 1)
            | ((self.mask.q.val() >> 1) & self._even_bits);
        self.lone_in_pair.d.next = 0.into();
        self.lone_in_word.d.next = 0.into();
        self.unpaired.next = 0.into();
        self.alone.next = 0.into();
        for i in 0..2 {
            self.alone.next = self
                .alone
                .val()
                .replace_bit(i, !(self.halves[i].val() & !self.mask.q.val()).any());
            dff_setup!(self, clock, page_count[i], node_count[i]);
            self.pages[i].next = self.page_count[i].q.val();
            self.nodes[i].next = self.node_count[i].q.val();
            self.steps[i].next = 1.into();
            if self.held_member.q.val().get_bit(i) {
                self.steps[i].next = self._count_mask.into();
            }
            self.unpaired.next = self
                .unpaired
                .val()
                .replace_bit(i, !(self.halves[i].val() & self.partner.val()).any());
            dff_setup!(self, clock, pair_count[i], word_count[i]);
            self.pairs[i].next = self.pair_count[i].q.val();
            self.words[i].next = self.word_count[i].q.val();
            if self.lone_in_pair.q.val().get_bit(i) {
                self.pair_count[i].d.next =
                    (self.pair_count[i].q.val() + self.steps[i].val()) & (self._count_mask >> 1);
            }
            if self.lone_in_word.q.val().get_bit(i) {
                self.word_count[i].d.next = (self.word_count[i].q.val() + self.steps[i].val())
                    & ((self._count_mask >> 5) | 1);
            }
            self.toggles[i].next = 0.into();
            self.toggles[i + 2].next = 0.into();
            if self.flips.q.val().get_bit(i) {
                self.toggles[i].next = bit_cast::<64, 32>(self.mask.q.val());
            }
            if self.cools.q.val().get_bit(i) {
                self.toggles[i + 2].next = bit_cast::<64, 32>(self.mask.q.val());
            }
        }

        self.cache.load.next = self.state.q.val() == TablesState::Load;
        self.cache.store.next = self.state.q.val() == TablesState::Change;
        self.cache.whole.next = false;
        self.cache.piece.next = self.entry.q.val() >> 5;
        // A cache's sweep brings pages that differ only in their high bits.
        self.cache.place.next = (self.entry.q.val().get_bits::<8>(5)
            ^ self.entry.q.val().get_bits::<8>(12))
            & (self._leaf_places - 1);
        if self.level.q.val().any() {
            self.cache.place.next = (self.entry.q.val().get_bits::<8>(5) & 7)
                | ((bit_cast::<8, 4>(self.level.q.val()) << 3) & 63)
                | self._leaf_places;
        }
        self.cache.new_low.next =
            self.cache.low.val() ^ self.toggles[0].val() ^ (self.toggles[1].val() << 32);
        self.cache.new_high.next =
            self.cache.high.val() ^ self.toggles[2].val() ^ (self.toggles[3].val() << 32);

        match self.state.q.val() {
            TablesState::Idle => {
                self.level.d.next = 0.into();
                self.entering.d.next = false;
                if self.look.val() {
                    self.entry.d.next = self.look_page.val() & (self._pages - 1);
                    self.then.d.next = TablesState::Idle;
                    self.state.d.next = TablesState::Load;
                } else if self.find.val() {
                    self.entry.d.next = self.hand.q.val();
                    self.then.d.next = TablesState::Search;
                    self.state.d.next = TablesState::Load;
                } else if self.change.val() {
                    self.flips.d.next = self.new_member.val() ^ self.held_member.q.val();
                    self.cools.d.next = self.new_counter.val() ^ self.held_counter.q.val();
                    if (self.new_member.val() != self.held_member.q.val())
                        | (self.new_counter.val() != self.held_counter.q.val())
                    {
                        self.state.d.next = TablesState::Change;
                    }
                }
            }
            TablesState::Load => {
                self.mask.d.next = bits::<32>(1) << self.entry.q.val().get_bits::<5>(0);
                if self.then.q.val() == TablesState::Search {
                    self.mask.d.next = !bits::<32>(1) << self.entry.q.val().get_bits::<5>(0);
                    if self.entering.q.val() {
                        self.mask.d.next = !bits::<32>(0);
                    }
                }
                if self.cache.ready.val() {
                    self.state.d.next = TablesState::Wait;
                }
            }
            TablesState::Wait => {
                if self.cache.ready.val() {
                    self.state.d.next = self.then.q.val();
                    if self.then.q.val() == TablesState::Idle {
                        self.held_member.d.next = self.marked.val().get_bits::<2>(0);
                        self.held_counter.d.next = self.marked.val().get_bits::<2>(2);
                    } else if self.then.q.val() == TablesState::Search {
                        self.mask.d.next = self.mask.q.val() & self.halves[0].val();
                        if self.find_table.val() {
                            self.mask.d.next = self.mask.q.val() & self.halves[1].val();
                        }
                    }
                }
            }
            TablesState::Search => {
                self.mask.d.next = self.first.one_hot.val();
                self.digit.d.next = self.first.index.val().get_bits::<5>(0);
                self.state.d.next = TablesState::Load;
                if self.first.found.val() {
                    self.state.d.next = TablesState::Pick;
                } else if self.level.q.val() == self._top_level {
                    self.entering.d.next = true;
                    self.lapped.d.next = true;
                } else {
                    self.entering.d.next = false;
                    self.entry.d.next = self.parent.val();
                    self.level.d.next = self.level.q.val() + 1;
                }
            }
            TablesState::Pick => {
                if self.level.q.val().any() {
                    self.entry.d.next = (self.picked.val() << 5) & self._entry_mask;
                    self.level.d.next = self.level.q.val() - 1;
                    self.entering.d.next = true;
                    self.state.d.next = TablesState::Load;
                } else {
                    self.entry.d.next = self.picked.val() & (self._pages - 1);
                    self.hand.d.next = self.picked.val() & (self._pages - 1);
                    self.then.d.next = TablesState::Idle;
                    self.state.d.next = TablesState::Wait;
                }
            }
            TablesState::Change => {
                self.cools.d.next = 0.into();
                if !self.level.q.val().any() {
                    self.lone_in_pair.d.next = self.flips.q.val() & self.unpaired.val();
                    self.lone_in_word.d.next = self.flips.q.val() & self.alone.val();
                }
                self.flips.d.next = self.flips.q.val() & self.alone.val();
                for i in 0..2 {
                    if self.flips.q.val().get_bit(i) & !self.level.q.val().any() {
                        self.page_count[i].d.next =
                            (self.page_count[i].q.val() + self.steps[i].val()) & self._count_mask;
                    } else if self.flips.q.val().get_bit(i) & !self.level.q.val().get_bit(0) {
                        self.node_count[i].d.next = (self.node_count[i].q.val()
                            + self.steps[i].val())
                            & (self._count_mask >> 9);
                    }
                }
                self.state.d.next = TablesState::Climb;
            }
            TablesState::Climb => {
                self.entry.d.next = self.parent.val();
                self.level.d.next = self.level.q.val() + 1;
                self.then.d.next = TablesState::Change;
                self.state.d.next = TablesState::Idle;
                if self.flips.q.val().any() & (self.level.q.val() != self._top_level) {
                    self.state.d.next = TablesState::Load;
                }
            }
        }
    }
}
