//! Notes which words of each page have changed, and chooses how they reach the NVM.

mod differ;
mod space;
#[cfg(test)]
mod tests;

use super::ports::{DramSink, PackClient};
use crate::format::log::LogLayout;
use crate::hdl::prelude::*;
use crate::rtl::memory::piece_cache::PieceCache;
use crate::rtl::memory::scheduler::{LineSink, TookReport};
use crate::rtl::ports::{DramPort, Order, OrderSink, OrderSource};
use differ::Differ;
use space::Space;

/// Turns that folding gets in each checkpoint, so that those that come back to back do not starve it.
pub const FOLD_TURNS: u64 = 8;

#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
enum LoggerState {
    Boot,
    Booted,
    Idle,
    /// The first page of the queue is loaded.
    Peek,
    Peeked,
    /// The page's piece is loaded.
    Load,
    Loaded,
    Decide,
    Swapped,
    Pack,
    Packed,
    Enqueue,
    Slot,
    Persisted,
    Store,
    Pad,
    Flush,
}

/// Stands between the walker and the scheduler, and persists a page as a record of its changed words.
///
/// Each page has a mask of the words that the NVM lacks. A page whose record would be too long goes
/// to its slot instead, through the scheduler, and a marker voids its earlier records. A queue lists
/// the pages with records, oldest first. Folding writes those to their slots, which frees the log.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Logger {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high. The DRAM must then hold what the replayer left there.
    pub reset: Signal<In, Bit>,
    /// From the walker: a checkpoint is open.
    pub open: Signal<In, Bit>,
    /// From the walker: a change says that all of the old epoch has been ordered.
    pub walked: Signal<In, Bit>,
    /// Becomes `walked` when the epoch's records are durable, and the scheduler has its pages.
    pub closed: Signal<Out, Bit>,
    /// From the committer: becomes `closed` when the root is durable.
    pub committed: Signal<In, Bit>,
    /// The tail that the commit records. It changes with `closed`.
    pub tail: Signal<Out, Bits<32>>,
    /// The scheduler has a free entry.
    pub room: Signal<In, Bit>,
    /// What is free of the log is kept for naks and markers.
    pub is_short: Signal<In, Bit>,
    /// A fold may start between checkpoints.
    pub may_fold: Signal<In, Bit>,
    /// Free blocks of the log, counted from the tail of the last durable root.
    pub free: Signal<Out, Bits<32>>,
    /// The log wants folding.
    pub folding: Signal<Out, Bit>,
    /// The regions of the pages that recovery left in the queue, ORed.
    pub regions: Signal<Out, Bits<30>>,
    /// From the walker.
    pub order: OrderSink,
    /// The data of the orders that write a line.
    pub line: LineSink,
    /// For statistics only: the orders that found something to persist.
    pub took: TookReport,
    /// To the packer.
    pub pack: PackClient,
    /// To the scheduler: `Speculate` for a fold, and `Walk` for any other page.
    pub copy: OrderSource,
    /// The scheduler's reads of those pages.
    pub copies: DramSink,
    /// The DRAM that holds the pages.
    pub data_dram: DramPort,
    /// The DRAM that holds the masks and the queue.
    pub dram: DramPort,
    cache: PieceCache,
    differ: Differ,
    space: Space,
    state: Reg<LoggerState>,
    kind: Reg<Order>,
    address: Reg<Bits<48>>,
    is_fold: Reg<Bit>,
    is_marker: Reg<Bit>,
    reported: Reg<Bit>,
    /// The page's piece: its mask, whether it has records since its last marker, and is in the queue.
    mask: Reg<Bits<64>>,
    logged: Reg<Bit>,
    listed: Reg<Bit>,
    /// The mask was not empty when it was loaded.
    dirty: Reg<Bit>,
    /// Twice the table's word whose pieces the walk has fetched, plus one; or zero.
    fetched: Reg<Bits<48>>,
    /// The load first fetches all 32 of them.
    whole: Reg<Bit>,
    /// Where the last record began.
    position: Reg<Bits<32>>,
    pushed: Reg<Bits<32>>,
    popped: Reg<Bits<32>>,
    has_front: Reg<Bit>,
    front_page: Reg<Bits<48>>,
    front: Reg<Bits<32>>,
    closing_tail: Reg<Bits<32>>,
    durable_tail: Reg<Bits<32>>,
    recovered_regions: Reg<Bits<30>>,
    known: Reg<Bit>,
    closing: Reg<Bit>,
    done: Reg<Bit>,
    turns: Reg<Bits<4>>,
    fold_due: Reg<Bit>,
    head: Signal<Local, Bits<32>>,
    is_empty: Signal<Local, Bit>,
    is_line: Signal<Local, Bit>,
    /// The words that the last line changed, at their place in the page.
    changed: Signal<Local, Bits<64>>,
    _pages: u64,
    _line_mask: u64,
    _queue_mask: u64,
    _count_mask: u64,
    _summary_piece: u64,
    _position_mask: u64,
    _region_mask: u64,
    _turns: u64,
}

impl Logger {
    /// A logger for the memory and the log of `log`.
    pub fn new(log: LogLayout) -> Self {
        let layout = log.slots;
        Self {
            // The pages take 64 places in turn, and the queue has the last.
            cache: PieceCache::new(layout, log.dram_base(), layout.dram_words(), 65)
                .holding("masks"),
            differ: Differ::new(layout),
            space: Space::new(log),
            address: Reg::data(),
            mask: Reg::data(),
            position: Reg::data(),
            front_page: Reg::data(),
            _pages: layout.pages(),
            _line_mask: layout.line_mask(),
            _queue_mask: log.queue_pieces() - 1,
            _count_mask: 2 * log.queue_pieces() - 1,
            _summary_piece: log.summary_piece(),
            _position_mask: log.position_mask(),
            _region_mask: (layout.pages() - 1) >> 10,
            _turns: FOLD_TURNS,
            ..Self::default()
        }
    }
}

impl Logic for Logger {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, state, kind, address, is_fold, is_marker);
        dff_setup!(self, clock, reported, mask, logged, listed, dirty, fetched);
        dff_setup!(self, clock, whole, position, pushed, popped, has_front);
        dff_setup!(self, clock, front_page, front, closing_tail, durable_tail);
        dff_setup!(self, clock, recovered_regions, known, closing, done, turns);
        dff_setup!(self, clock, fold_due);
        clock!(self, clock, cache, differ, space);
        DramPort::link(&mut self.dram, &mut self.cache.dram);
        DramPort::link(&mut self.data_dram, &mut self.differ.dram);
        DramSink::link(&mut self.copies, &mut self.differ.copies);
        LineSink::link(&mut self.line, &mut self.differ.line);
        self.closed.next = self.done.q.val();
        self.tail.next = self.closing_tail.q.val();
        self.regions.next = self.recovered_regions.q.val();
        self.took.valid.next = self.reported.q.val();
        self.took.kind.next = self.kind.q.val();
        self.took.page.next = self.address.q.val() >> 2;
        self.took.coalesced.next = false;
        self.reported.d.next = false;

        self.space.known.next = self.known.q.val();
        self.head.next = self.pack.head.val() & self._position_mask;
        self.space.head.next = self.head.val();
        self.space.front.next = self.front.q.val();
        self.space.tail.next = self.durable_tail.q.val();
        self.free.next = self.space.free.val();
        self.folding.next = self.space.folding.val();
        if self.committed.val() == self.done.q.val() {
            self.durable_tail.d.next = self.closing_tail.q.val();
        }
        self.closing.d.next = self.walked.val() != self.done.q.val();
        if !self.closing.q.val() {
            self.turns.d.next = 0.into();
        }
        self.fold_due.d.next =
            self.space.folding.val() & !self.open.val() & self.may_fold.val() & self.room.val();
        self.is_empty.next = self.pushed.q.val() == self.popped.q.val();
        self.is_line.next = (self.kind.q.val() == Order::Write) | (self.kind.q.val() == Order::Nak);

        self.differ.swap.next = false;
        self.differ.fetch.next = false;
        self.differ.address.next = self.address.q.val();
        self.differ.quiet.next = self.copy.ready.val();
        self.changed.next = bit_cast::<64, 16>(self.differ.changed.val())
            << (bit_cast::<6, 2>(self.address.q.val().get_bits::<2>(0)) << 4);
        self.pack.store.next = self.differ.shown.val();
        self.pack.store_place.next = self.differ.shown_place.val();
        self.pack.store_word.next = self.differ.shown_word.val();
        self.pack.start.next = false;
        self.pack.pad.next = false;
        self.pack.resume.next = false;
        self.pack.resume_at.next = self.cache.low.val().get_bits::<32>(32) & self._position_mask;
        self.pack.page.next = self.took.page.val();
        self.pack.keep.next = self.is_marker.q.val() | (self.kind.q.val() == Order::Nak);
        self.pack.mask.next = self.mask.q.val();
        if self.kind.q.val() == Order::Nak {
            self.pack.mask.next = self.changed.val();
        }
        self.copy.valid.next = self.state.q.val() == LoggerState::Slot;
        self.copy.line.next = self.address.q.val();
        self.copy.kind.next = Order::Walk;
        if self.is_fold.q.val() {
            self.copy.kind.next = Order::Speculate;
        }

        self.cache.load.next = false;
        self.cache.whole.next = false;
        self.cache.store.next = false;
        self.cache.piece.next = self.took.page.val();
        self.cache.place.next = bit_cast::<8, 6>(self.address.q.val().get_bits::<6>(2));
        self.cache.new_low.next = self.mask.q.val();
        self.cache.new_high.next = bits::<64>(0)
            .replace_bit(0, self.logged.q.val())
            .replace_bit(1, self.listed.q.val());
        self.order.ready.next = false;

        match self.state.q.val() {
            LoggerState::Boot => {
                self.cache.load.next = true;
                self.cache.piece.next = self._summary_piece.into();
                self.cache.place.next = 64.into();
                if self.cache.ready.val() {
                    self.state.d.next = LoggerState::Booted;
                }
            }
            LoggerState::Booted => {
                if self.cache.ready.val() {
                    self.pack.resume.next = true;
                    self.front.d.next =
                        self.cache.low.val().get_bits::<32>(0) & self._position_mask;
                    self.closing_tail.d.next =
                        self.cache.low.val().get_bits::<32>(0) & self._position_mask;
                    self.durable_tail.d.next =
                        self.cache.low.val().get_bits::<32>(0) & self._position_mask;
                    self.pushed.d.next = self.cache.high.val().get_bits::<32>(0) & self._count_mask;
                    self.recovered_regions.d.next =
                        self.cache.high.val().get_bits::<30>(32) & self._region_mask;
                    self.known.d.next = true;
                    self.state.d.next = LoggerState::Idle;
                }
            }
            LoggerState::Idle => {
                self.is_marker.d.next = false;
                if self.is_empty.val() {
                    self.front.d.next = self.head.val();
                }
                // Orders and folds take turns.
                self.order.ready.next = (self.has_front.q.val() | self.is_empty.val())
                    & !self.closing.q.val()
                    & !(self.fold_due.q.val() & self.has_front.q.val() & !self.is_fold.q.val());
                if self.order.valid.val() & self.order.ready.val() {
                    self.is_fold.d.next = false;
                    self.kind.d.next = self.order.kind.val();
                    self.address.d.next = self.order.line.val() & self._line_mask;
                    self.whole.d.next = (self.order.kind.val() == Order::Walk)
                        & (self.fetched.q.val()
                            != (((self.order.line.val() & self._line_mask) >> 6) | 1));
                    self.state.d.next = LoggerState::Load;
                } else if !self.has_front.q.val() & !self.is_empty.val() {
                    self.state.d.next = LoggerState::Peek;
                } else if self.has_front.q.val()
                    & (self.fold_due.q.val()
                        | (self.closing.q.val()
                            & self.space.folding.val()
                            & (self.turns.q.val() != self._turns)))
                {
                    self.is_fold.d.next = true;
                    self.kind.d.next = Order::Speculate;
                    self.address.d.next = (self.front_page.q.val() << 2) & self._line_mask;
                    self.turns.d.next = self.turns.q.val() + 1;
                    self.state.d.next = LoggerState::Load;
                } else if self.closing.q.val() {
                    self.state.d.next = LoggerState::Pad;
                }
            }
            LoggerState::Peek => {
                self.cache.load.next = true;
                self.cache.piece.next =
                    bit_cast::<48, 32>(self.popped.q.val() & self._queue_mask) | self._pages;
                self.cache.place.next = 64.into();
                if self.cache.ready.val() {
                    self.state.d.next = LoggerState::Peeked;
                }
            }
            LoggerState::Peeked => {
                if self.cache.ready.val() {
                    self.front_page.d.next =
                        self.cache.low.val().get_bits::<48>(0) & (self._pages - 1);
                    self.front.d.next =
                        self.cache.high.val().get_bits::<32>(0) & self._position_mask;
                    self.has_front.d.next = true;
                    self.state.d.next = LoggerState::Idle;
                }
            }
            LoggerState::Load => {
                self.cache.load.next = true;
                self.cache.whole.next = self.whole.q.val();
                if self.whole.q.val() {
                    self.cache.piece.next = (self.address.q.val() >> 7) << 5;
                    self.cache.place.next =
                        bits::<8>(0).replace_bit(5, self.address.q.val().get_bit(7));
                    self.fetched.d.next = (self.address.q.val() >> 6) | 1;
                }
                if self.cache.ready.val() & self.whole.q.val() {
                    self.whole.d.next = false;
                } else if self.cache.ready.val() {
                    self.differ.swap.next = self.is_line.val();
                    self.state.d.next = LoggerState::Loaded;
                }
            }
            LoggerState::Loaded => {
                if self.cache.ready.val() {
                    self.mask.d.next = self.cache.low.val();
                    self.dirty.d.next = self.cache.low.val().any();
                    self.logged.d.next = self.cache.high.val().get_bit(0);
                    self.listed.d.next = self.cache.high.val().get_bit(1);
                    self.state.d.next = LoggerState::Decide;
                }
            }
            LoggerState::Decide => {
                if self.is_line.val() {
                    self.state.d.next = LoggerState::Swapped;
                } else if self.is_fold.q.val() {
                    if self.logged.q.val() & self.dirty.q.val() & self.open.val() {
                        // The page may hold data of the running epoch.
                        self.turns.d.next = self._turns.into();
                        self.state.d.next = LoggerState::Idle;
                    } else {
                        self.listed.d.next = false;
                        self.has_front.d.next = false;
                        self.popped.d.next = (self.popped.q.val() + 1) & self._count_mask;
                        self.state.d.next = LoggerState::Store;
                        if self.logged.q.val() {
                            self.state.d.next = LoggerState::Slot;
                        }
                    }
                } else if !self.dirty.q.val() {
                    self.state.d.next = LoggerState::Persisted;
                } else {
                    self.reported.d.next = true;
                    if (self.kind.q.val() == Order::Speculate) & self.open.val() {
                        self.kind.d.next = Order::Walk;
                    }
                    if self.is_short.val() | self.space.crowded.val() {
                        self.state.d.next = LoggerState::Slot;
                    } else {
                        self.differ.fetch.next = true;
                        self.state.d.next = LoggerState::Pack;
                    }
                }
            }
            LoggerState::Swapped => {
                if self.differ.idle.val() {
                    if !self.differ.changed.val().any() & (self.kind.q.val() != Order::Pull) {
                        self.state.d.next = LoggerState::Idle;
                    } else if self.kind.q.val() == Order::Nak {
                        self.reported.d.next = true;
                        self.state.d.next = LoggerState::Pack;
                    } else {
                        self.mask.d.next = self.mask.q.val() | self.changed.val();
                        self.state.d.next = LoggerState::Store;
                    }
                }
            }
            LoggerState::Pack => {
                // If the log were ever let fill, to stop here would lose nothing.
                if self.differ.idle.val() & self.pack.idle.val() & !self.space.cramped.val() {
                    self.pack.start.next = true;
                    self.position.d.next = self.head.val();
                    self.state.d.next = LoggerState::Packed;
                }
            }
            LoggerState::Packed => {
                if self.pack.idle.val() {
                    if self.is_marker.q.val() {
                        self.state.d.next = LoggerState::Persisted;
                    } else if !self.pack.kept.val() {
                        self.state.d.next = LoggerState::Slot;
                    } else {
                        self.logged.d.next = true;
                        if self.kind.q.val() != Order::Nak {
                            self.mask.d.next = 0.into();
                        }
                        self.state.d.next = LoggerState::Enqueue;
                        if self.listed.q.val() {
                            self.state.d.next = LoggerState::Persisted;
                        }
                    }
                }
            }
            LoggerState::Enqueue => {
                self.cache.store.next = true;
                self.cache.piece.next =
                    bit_cast::<48, 32>(self.pushed.q.val() & self._queue_mask) | self._pages;
                self.cache.place.next = 64.into();
                self.cache.new_low.next = bit_cast::<64, 48>(self.took.page.val());
                self.cache.new_high.next = bit_cast::<64, 32>(self.position.q.val());
                if self.cache.ready.val() {
                    self.listed.d.next = true;
                    self.pushed.d.next = (self.pushed.q.val() + 1) & self._count_mask;
                    self.state.d.next = LoggerState::Persisted;
                }
            }
            LoggerState::Slot => {
                if self.copy.ready.val() {
                    self.mask.d.next = 0.into();
                    self.state.d.next = LoggerState::Persisted;
                    // Replay would put the page's records, which lack these changes, over the slot.
                    if self.dirty.q.val() & self.logged.q.val() {
                        self.logged.d.next = false;
                        self.is_marker.d.next = true;
                        self.state.d.next = LoggerState::Pack;
                    }
                }
            }
            LoggerState::Persisted => {
                self.state.d.next = LoggerState::Store;
                if self.kind.q.val() == Order::Pull {
                    self.differ.swap.next = true;
                    self.state.d.next = LoggerState::Swapped;
                }
            }
            LoggerState::Store => {
                self.cache.store.next = true;
                if self.cache.ready.val() {
                    self.state.d.next = LoggerState::Idle;
                }
            }
            LoggerState::Pad => {
                self.pack.pad.next = self.pack.idle.val();
                if self.pack.idle.val() {
                    self.state.d.next = LoggerState::Flush;
                }
            }
            LoggerState::Flush => {
                if self.pack.idle.val() & self.pack.flushed.val() {
                    self.closing_tail.d.next = self.front.q.val();
                    if self.is_empty.val() {
                        self.closing_tail.d.next = self.head.val();
                    }
                    self.fetched.d.next = 0.into();
                    self.closing.d.next = false;
                    self.done.d.next = !self.done.q.val();
                    self.state.d.next = LoggerState::Idle;
                }
            }
        }
    }
}
