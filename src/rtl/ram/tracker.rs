//! Which pages are dirty, in which epoch, and which goes to the NVM next.

use super::mover::Move;
use super::plan::Plan;
use super::ports::{WordMaster, WordSlave};
use crate::hdl::prelude::*;

#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
enum TrackerState {
    /// The sequencer restores the RAM.
    Parked,
    /// The front may start an access.
    Serve,
    /// A store's page has been looked up.
    Mark,
    /// The store's page belongs to the open checkpoint, and goes to a spare page.
    Rescue,
    /// The front waits while the tracker sees to its own work.
    Turn,
    /// The next spare page goes to the buffer.
    Unspare,
    /// The next listed page is read from the list, looked up, judged, and sent to the buffer.
    Pop,
    Peek,
    Judge,
    Fetch,
    Moving,
}

/// Stands between the front and the RAM, and keeps each checkpoint's pages from later stores.
///
/// A table has two bits for each page, one for each of the two live epochs, and a list holds the
/// dirty pages in the order of their first stores. A store is looked up while it goes to the RAM,
/// so it takes no longer than without the core. It waits for the look-up only while it might hit a
/// page of the open checkpoint, or pass the limit of dirty pages. A page that it does hit is first
/// copied to a spare page. At the limit, the oldest dirty page is written early to make room.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Tracker {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// The system's accesses.
    pub front: WordSlave<32, 4>,
    /// Those that may go ahead, to the mover.
    pub through: WordMaster<32, 4>,
    /// One-cycle pulse: end the epoch. No later store starts until it has ended.
    pub trigger: Signal<In, Bit>,
    /// A checkpoint is open, or one waits to start.
    pub busy: Signal<Out, Bit>,
    /// The buffer holds `loaded_page`.
    pub loaded: Signal<Out, Bit>,
    /// With `loaded`.
    pub loaded_page: Signal<Out, Bits<32>>,
    /// One-cycle pulse: the buffer is free again.
    pub saved: Signal<In, Bit>,
    /// Every page of the open checkpoint has been saved.
    pub drained: Signal<Out, Bit>,
    /// One-cycle pulse, after `drained`: the checkpoint is over.
    pub close: Signal<In, Bit>,
    /// Forget everything, and hold the front.
    pub booting: Signal<In, Bit>,
    /// That is done, and `restore` is heeded.
    pub parked: Signal<Out, Bit>,
    /// One-cycle pulse: have the mover fill `restore_page`.
    pub restore: Signal<In, Bit>,
    /// With `restore`: with zeros.
    pub restore_zeros: Signal<In, Bit>,
    /// With `restore`.
    pub restore_page: Signal<In, Bits<32>>,
    /// To the mover.
    pub start: Signal<Out, Bit>,
    /// To the mover.
    pub operation: Signal<Out, Move>,
    /// To the mover.
    pub from: Signal<Out, Bits<32>>,
    /// To the mover.
    pub to: Signal<Out, Bits<32>>,
    /// From the mover.
    pub mover_idle: Signal<In, Bit>,
    state: Reg<TrackerState>,
    epoch: Reg<Bit>,
    open: Reg<Bit>,
    triggered: Reg<Bit>,
    /// The front's access has gone to the RAM, and is not done yet.
    passing: Reg<Bit>,
    /// It lies past the last page.
    refusing: Reg<Bit>,
    /// No store needs to wait for its look-up.
    easy: Reg<Bit>,
    /// The store in `Mark` did not wait.
    passed: Reg<Bit>,
    /// The tracker has work of its own.
    turn: Reg<Bit>,
    /// A store waits for room.
    crowded: Reg<Bit>,
    /// The last store's page, and whether it is known to be dirty in this epoch.
    page: Reg<Bits<32>>,
    known: Reg<Bit>,
    /// That page is entered in the table and the list in this cycle.
    marking: Reg<Bit>,
    /// The page that is in the buffer, or on its way there.
    chosen: Reg<Bits<32>>,
    loading: Reg<Bit>,
    full: Reg<Bit>,
    dirty: Ram<Bits<2>>,
    list: Ram<Bits<32>>,
    /// Places in the list: the oldest entry, the running epoch's first, and the next free one.
    head: Reg<Bits<32>>,
    cut: Reg<Bits<32>>,
    tail: Reg<Bits<32>>,
    /// Pages that wait for the buffer: all, and the open checkpoint's that no store has moved.
    pending: Reg<Bits<32>>,
    old: Reg<Bits<32>>,
    /// The spare pages are a ring. This says whose copy each one holds.
    owners: Ram<Bits<32>>,
    spare_head: Reg<Bits<32>>,
    spare_tail: Reg<Bits<32>>,
    spared: Reg<Bits<32>>,
    asked_page: Signal<Local, Bits<32>>,
    is_inside: Signal<Local, Bit>,
    is_known: Signal<Local, Bit>,
    /// The front has a new access, and it is the front's turn.
    is_heard: Signal<Local, Bit>,
    is_dirty_now: Signal<Local, Bit>,
    is_dirty_before: Signal<Local, Bit>,
    wants_flip: Signal<Local, Bit>,
    wants_spare: Signal<Local, Bit>,
    wants_listed: Signal<Local, Bit>,
    _pages: u64,
    _page_mask: u64,
    _is_whole: bool,
    _limit: u64,
    _easy_below: u64,
    _count_mask: u64,
    _list_mask: u64,
    _spares: u64,
    _spare_mask: u64,
}

impl Tracker {
    pub fn new(plan: &Plan) -> Self {
        // Entries of pages that went to spares stay in the list until their checkpoint is over.
        let listed = (2 * plan.limit.min(plan.pages)).next_power_of_two();
        let spares = plan.config.spare_pages;
        Self {
            dirty: Ram::new(plan.pages as usize),
            list: Ram::new(listed as usize),
            owners: Ram::new(spares as usize),
            _pages: plan.pages,
            _page_mask: plan.page_mask(),
            _is_whole: plan.pages.is_power_of_two(),
            _limit: plan.limit,
            // `easy` lags by one store, and must leave room for the one that it lets through.
            _easy_below: plan.limit - 1,
            _count_mask: mask_for(plan.limit),
            _list_mask: listed - 1,
            _spares: spares,
            _spare_mask: mask_for(spares),
            ..Self::default()
        }
    }
}

impl Logic for Tracker {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(
            self, clock, state, epoch, open, triggered, passing, refusing
        );
        dff_setup!(
            self, clock, easy, passed, turn, crowded, page, known, marking
        );
        dff_setup!(self, clock, chosen, loading, full, head, cut, tail, pending);
        dff_setup!(self, clock, old, spare_head, spare_tail, spared);
        clock!(self, clock, dirty, list, owners);
        self.busy.next = self.open.q.val() | self.triggered.q.val();
        self.loaded.next = self.full.q.val();
        self.loaded_page.next = self.chosen.q.val();
        self.parked.next = self.state.q.val() == TrackerState::Parked;
        self.drained.next = self.open.q.val()
            & !self.old.q.val().any()
            & !self.spared.q.val().any()
            & !self.loading.q.val()
            & !self.full.q.val();

        self.asked_page.next = (self.front.address.val() >> 6) & self._page_mask;
        self.is_inside.next = self._is_whole | (self.asked_page.val() < self._pages);
        self.is_known.next = self.known.q.val() & (self.asked_page.val() == self.page.q.val());
        self.is_heard.next = self.front.valid.val()
            & (self.state.q.val() == TrackerState::Serve)
            & !self.passing.q.val()
            & !self.refusing.q.val()
            & !self.turn.q.val()
            & !(self.front.write.val() & self.triggered.q.val());
        self.through.valid.next = (self.front.valid.val() & self.passing.q.val())
            | (self.is_heard.val()
                & self.is_inside.val()
                & (!self.front.write.val() | self.easy.q.val() | self.is_known.val()));
        self.through.write.next = self.front.write.val();
        self.through.address.next = self.front.address.val() & ((self._page_mask << 6) | 63);
        self.through.select.next = self.front.select.val();
        self.through.data.next = self.front.data.val();
        self.front.done.next = (self.through.valid.val() & self.through.done.val())
            | (self.front.valid.val() & self.refusing.q.val());
        self.front.failed.next = self.through.failed.val() | self.refusing.q.val();
        self.front.read_data.next = self.through.read_data.val();
        self.passing.d.next = self.through.valid.val() & !self.through.done.val();
        self.refusing.d.next = self.is_heard.val() & !self.is_inside.val();

        self.dirty.read_enable.next = true;
        self.dirty.read_address.next = self.asked_page.val();
        self.dirty.write_enable.next = self.marking.q.val();
        self.dirty.write_address.next = self.page.q.val();
        self.dirty.write_data.next = 0.into();
        self.is_dirty_now.next = self.dirty.read_data.val().get_bit(0);
        self.is_dirty_before.next = self.dirty.read_data.val().get_bit(1);
        if self.epoch.q.val() {
            self.is_dirty_now.next = self.dirty.read_data.val().get_bit(1);
            self.is_dirty_before.next = self.dirty.read_data.val().get_bit(0);
        }
        self.list.read_enable.next = true;
        self.list.read_address.next = self.head.q.val();
        self.list.write_enable.next = self.marking.q.val();
        self.list.write_address.next = self.tail.q.val();
        self.list.write_data.next = self.page.q.val();
        self.owners.read_enable.next = true;
        self.owners.read_address.next = self.spare_head.q.val();
        self.owners.write_enable.next = false;
        self.owners.write_address.next = self.spare_tail.q.val();
        self.owners.write_data.next = self.page.q.val();

        self.marking.d.next = false;
        if self.marking.q.val() {
            self.dirty.write_data.next = bits::<2>(0)
                .replace_bit(0, !self.epoch.q.val())
                .replace_bit(1, self.epoch.q.val());
            self.tail.d.next = (self.tail.q.val() + 1) & self._list_mask;
            self.pending.d.next = (self.pending.q.val() + 1) & self._count_mask;
        }
        self.easy.d.next = !self.old.q.val().any() & (self.pending.q.val() < self._easy_below);
        if self.saved.val() {
            self.full.d.next = false;
        }
        if self.close.val() {
            self.open.d.next = false;
            self.head.d.next = self.cut.q.val();
        }

        self.wants_flip.next = self.triggered.q.val() & !self.open.q.val();
        self.wants_spare.next = !self.full.q.val() & self.spared.q.val().any();
        self.wants_listed.next = !self.full.q.val()
            & (self.old.q.val().any() | (self.crowded.q.val() & !self.open.q.val()));
        // The front gets one try after each of the tracker's turns, so neither can starve.
        self.turn.d.next = ((self.state.q.val() == TrackerState::Serve)
            | (self.state.q.val() == TrackerState::Mark))
            & (self.booting.val()
                | self.wants_flip.val()
                | self.wants_spare.val()
                | self.wants_listed.val());

        self.start.next = false;
        self.operation.next = Move::Load;
        self.from.next = self.chosen.q.val();
        self.to.next = self.spare_tail.q.val() + self._pages;

        match self.state.q.val() {
            TrackerState::Parked => {
                self.open.d.next = false;
                self.triggered.d.next = false;
                self.crowded.d.next = false;
                self.known.d.next = false;
                self.full.d.next = false;
                self.head.d.next = self.tail.q.val();
                self.pending.d.next = 0.into();
                self.old.d.next = 0.into();
                self.spare_head.d.next = self.spare_tail.q.val();
                self.spared.d.next = 0.into();
                self.start.next = self.restore.val();
                self.operation.next = Move::Fill;
                if self.restore_zeros.val() {
                    self.operation.next = Move::Clear;
                }
                self.to.next = self.restore_page.val() & self._page_mask;
                self.dirty.write_enable.next = self.restore.val();
                self.dirty.write_address.next = self.restore_page.val() & self._page_mask;
                if !self.booting.val() {
                    self.state.d.next = TrackerState::Serve;
                }
            }
            TrackerState::Serve => {
                self.passed.d.next = self.easy.q.val();
                if self.turn.q.val() & !self.passing.q.val() {
                    self.state.d.next = TrackerState::Turn;
                } else if self.is_heard.val()
                    & self.is_inside.val()
                    & self.front.write.val()
                    & !self.is_known.val()
                {
                    self.page.d.next = self.asked_page.val();
                    self.state.d.next = TrackerState::Mark;
                }
            }
            TrackerState::Mark => {
                self.state.d.next = TrackerState::Serve;
                self.known.d.next = false;
                if self.is_dirty_now.val() {
                    self.known.d.next = true;
                } else if self.is_dirty_before.val() {
                    self.state.d.next = TrackerState::Rescue;
                } else if self.passed.q.val() | (self.pending.q.val() != self._limit) {
                    self.known.d.next = true;
                    self.marking.d.next = true;
                } else {
                    self.crowded.d.next = true;
                }
            }
            TrackerState::Rescue => {
                self.operation.next = Move::Copy;
                self.from.next = self.page.q.val();
                self.state.d.next = TrackerState::Turn;
                if self.spared.q.val() != self._spares {
                    self.start.next = true;
                    self.dirty.write_enable.next = true;
                    self.owners.write_enable.next = true;
                    self.old.d.next = (self.old.q.val() - 1) & self._count_mask;
                    self.spared.d.next = (self.spared.q.val() + 1) & self._spare_mask;
                    self.spare_tail.d.next = (self.spare_tail.q.val() + 1) & self._spare_mask;
                    if self.spare_tail.q.val() == self._spares - 1 {
                        self.spare_tail.d.next = 0.into();
                    }
                    self.state.d.next = TrackerState::Moving;
                }
            }
            TrackerState::Turn => {
                self.state.d.next = TrackerState::Serve;
                if self.booting.val() {
                    self.state.d.next = TrackerState::Parked;
                } else if self.wants_flip.val() {
                    self.epoch.d.next = !self.epoch.q.val();
                    self.open.d.next = true;
                    self.triggered.d.next = false;
                    self.easy.d.next = false;
                    self.known.d.next = false;
                    self.crowded.d.next = false;
                    self.old.d.next = self.pending.q.val();
                    self.cut.d.next = self.tail.q.val();
                } else if self.wants_spare.val() {
                    self.state.d.next = TrackerState::Unspare;
                } else if self.wants_listed.val() {
                    self.state.d.next = TrackerState::Pop;
                }
            }
            TrackerState::Unspare => {
                self.start.next = true;
                self.from.next = self.spare_head.q.val() + self._pages;
                self.chosen.d.next = self.owners.read_data.val();
                self.loading.d.next = true;
                self.crowded.d.next = false;
                self.pending.d.next = (self.pending.q.val() - 1) & self._count_mask;
                self.spared.d.next = (self.spared.q.val() - 1) & self._spare_mask;
                self.spare_head.d.next = (self.spare_head.q.val() + 1) & self._spare_mask;
                if self.spare_head.q.val() == self._spares - 1 {
                    self.spare_head.d.next = 0.into();
                }
                self.state.d.next = TrackerState::Moving;
            }
            TrackerState::Pop => {
                self.chosen.d.next = self.list.read_data.val();
                self.head.d.next = (self.head.q.val() + 1) & self._list_mask;
                self.state.d.next = TrackerState::Peek;
            }
            TrackerState::Peek => {
                self.dirty.read_address.next = self.chosen.q.val();
                self.state.d.next = TrackerState::Judge;
            }
            TrackerState::Judge => {
                self.state.d.next = TrackerState::Serve;
                if self.is_dirty_before.val() | !self.open.q.val() {
                    self.state.d.next = TrackerState::Fetch;
                }
            }
            TrackerState::Fetch => {
                self.start.next = true;
                self.dirty.write_enable.next = true;
                self.dirty.write_address.next = self.chosen.q.val();
                self.loading.d.next = true;
                self.crowded.d.next = false;
                self.pending.d.next = (self.pending.q.val() - 1) & self._count_mask;
                if self.open.q.val() {
                    self.old.d.next = (self.old.q.val() - 1) & self._count_mask;
                } else {
                    self.known.d.next = false;
                }
                self.state.d.next = TrackerState::Moving;
            }
            TrackerState::Moving => {
                if self.mover_idle.val() {
                    self.loading.d.next = false;
                    if self.loading.q.val() {
                        self.full.d.next = true;
                    }
                    self.state.d.next = TrackerState::Serve;
                }
            }
        }
        if self.trigger.val() {
            self.triggered.d.next = true;
        }
    }
}
