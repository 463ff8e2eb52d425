//! A cache's snapshot bits, and the decision on each write, eviction and forward.

mod lane;
mod ports;
#[cfg(test)]
mod tests;

use crate::hdl::prelude::*;
use lane::SnapshotLane;
pub use ports::Operation;
pub(crate) use ports::{AckPort, AgedPort, AskPort, VerdictPort};
use ports::{DirtySource, VisitPort};

/// The least time from a question to its verdict.
pub(crate) const VERDICT_CYCLES: u64 = 4;

/// What the one port of the bit arrays is doing.
#[describe(hardware)]
#[derive(LogicState, Clone, Copy, Debug, PartialEq)]
enum SnapshotState {
    Clear,
    Idle,
    Select,
    Decide,
    Visit,
}

/// Keeps a dirty bit and a snapshot bit for each line of a cache, and tells the cache when to push.
///
/// A line is old if it is dirty and its snapshot bit is not `epoch`. An old line is pushed before
/// anything newer overwrites it and before it goes to another cache. After a reset the block takes
/// a cycle for each row to clear its bits, and a question waits for that.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Snapshot {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// The epoch bit of the cache's node.
    pub epoch: Signal<In, Bit>,
    /// The scrubber has yet to finish with this epoch bit: only old lines are scrubbed.
    pub sweeping: Signal<In, Bit>,
    /// Holds back every store that would dirty a line.
    pub hold: Signal<In, Bit>,
    /// Holds back a store to a region that has any other bit set.
    pub allowed: Signal<In, Bits<30>>,
    /// From the cache.
    pub ask: AskPort,
    /// To the cache.
    pub verdict: VerdictPort,
    /// From the cache.
    pub ack: AckPort,
    /// From the scrubber.
    pub visit: VisitPort,
    /// To the cache.
    pub aged: AgedPort,
    /// To the scrubber.
    pub dirty: DirtySource,
    /// While `visit.done` is high: the lines found in each of the four sets, a bit a way.
    pub lines: [Signal<Out, Bits<32>>; 4],
    /// For each snapshot bit: the pages with a dirty line here, plus the unacknowledged pushes.
    pub work: [Signal<Out, Bits<28>>; 2],
    /// The regions of all stores asked for, ORed.
    pub regions: Signal<Out, Bits<30>>,
    lanes: Vec<SnapshotLane>,
    state: Reg<SnapshotState>,
    asked: Reg<Bit>,
    operation: Reg<Operation>,
    ask_row: Reg<Bits<20>>,
    lane: Reg<Bits<4>>,
    ways: Reg<Bits<24>>,
    incoming: Reg<Bit>,
    region: Reg<Bits<30>>,
    /// The question is about a store that may not dirty a line.
    refused: Reg<Bit>,
    seen: Reg<Bits<30>>,
    row: Reg<Bits<20>>,
    answered: Reg<Bit>,
    answer_held: Reg<Bit>,
    answer_push: Reg<Bit>,
    answer_push_tag: Reg<Bit>,
    answer_dirty: Reg<Bit>,
    answer_tag: Reg<Bit>,
    has_aged: Reg<Bit>,
    has_dirty: Reg<Bit>,
    /// For each snapshot bit, what the last decision and acknowledgement add to `work`, plus two.
    change: [Reg<Bits<3>>; 2],
    count: [Reg<Bits<28>>; 2],
    next_row: Signal<Local, Bits<20>>,
    deciding: Signal<Local, Bit>,
    stores: Signal<Local, Bit>,
    is_dirty: Signal<Local, Bit>,
    tag: Signal<Local, Bit>,
    recent: Signal<Local, Bit>,
    old: Signal<Local, Bit>,
    /// For each snapshot bit: another line of the page is dirty under it.
    shared: Signal<Local, Bits<2>>,
    held: Signal<Local, Bit>,
    push: Signal<Local, Bit>,
    writes: Signal<Local, Bit>,
    stays: Signal<Local, Bit>,
    new_tag: Signal<Local, Bit>,
    was_under: Signal<Local, Bits<2>>,
    joins: Signal<Local, Bits<2>>,
    acked: Signal<Local, Bits<2>>,
    sum: Signal<Local, Bits<3>>,
    _last_row: u64,
    _row_mask: u64,
    _count_mask: u64,
    _region_mask: u64,
}

impl Snapshot {
    /// The logic for `rows` times four sets, in a memory whose last region is `last_region`.
    pub fn new(rows: usize, ways: usize, last_region: u64) -> Self {
        Self {
            lanes: (0..4).map(|_| SnapshotLane::new(rows, ways)).collect(),
            change: [(); 2].map(|()| Reg::new(2.into())),
            _last_row: rows as u64 - 1,
            _row_mask: mask_for(rows as u64 - 1),
            // Each line may be dirty and being pushed at once.
            _count_mask: mask_for(8 * (rows * ways) as u64),
            _region_mask: mask_for(last_region),
            ..Self::default()
        }
    }
}

impl Logic for Snapshot {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, state, asked, operation, ask_row, lane, ways);
        dff_setup!(self, clock, incoming, region, refused, seen, row, answered);
        dff_setup!(self, clock, answer_held, answer_push, answer_push_tag);
        dff_setup!(self, clock, answer_dirty, answer_tag, has_aged, has_dirty);

        if self.ask.valid.val() {
            self.asked.d.next = true;
            self.operation.d.next = self.ask.operation.val();
            self.ask_row.d.next = self.ask.row.val() & self._row_mask;
            self.lane.d.next = bits::<4>(1) << self.ask.lane.val();
            self.ways.d.next = self.ask.ways.val();
            self.incoming.d.next = self.ask.tag.val();
            self.region.d.next = self.ask.region.val() & self._region_mask;
        }

        self.next_row.next = self.visit.row.val() & self._row_mask;
        if self.asked.q.val() {
            self.next_row.next = self.ask_row.q.val();
        }
        self.deciding.next = self.state.q.val() == SnapshotState::Decide;
        self.stores.next = (self.operation.q.val() == Operation::Store)
            | (self.operation.q.val() == Operation::Reserve);
        self.has_aged.d.next = false;
        match self.state.q.val() {
            SnapshotState::Clear => {
                self.row.d.next = (self.row.q.val() + 1) & self._row_mask;
                if self.row.q.val() == self._last_row {
                    self.state.d.next = SnapshotState::Idle;
                }
            }
            SnapshotState::Idle => {
                if self.asked.q.val() {
                    self.row.d.next = self.next_row.val();
                    self.state.d.next = SnapshotState::Select;
                } else if self.visit.valid.val() {
                    self.row.d.next = self.next_row.val();
                    self.state.d.next = SnapshotState::Visit;
                }
            }
            SnapshotState::Select => {
                self.refused.d.next = self.stores.val()
                    & (self.hold.val() | (self.region.q.val() & !self.allowed.val()).any());
                self.state.d.next = SnapshotState::Decide;
            }
            SnapshotState::Decide => {
                self.asked.d.next = false;
                self.state.d.next = SnapshotState::Idle;
            }
            SnapshotState::Visit => {
                self.has_aged.d.next = self.visit.cold.val();
                self.state.d.next = SnapshotState::Idle;
            }
            _ => {
                self.state.d.next = SnapshotState::Clear;
            }
        }

        self.is_dirty.next = false;
        self.tag.next = false;
        self.recent.next = false;
        self.shared.next = 0.into();
        for i in 0..4 {
            if self.lane.q.val().get_bit(i) {
                self.is_dirty.next = self.lanes[i].dirty.val();
                self.tag.next = self.lanes[i].tag.val();
                self.recent.next = self.lanes[i].recent.val();
            } else if self.lanes[i].dirty.val() & self.lanes[i].tag.val() {
                self.shared.next = self.shared.val() | 2;
            } else if self.lanes[i].dirty.val() {
                self.shared.next = self.shared.val() | 1;
            }
        }
        self.old.next = self.is_dirty.val() & (self.tag.val() != self.epoch.val());

        self.held.next = false;
        self.writes.next = false;
        self.stays.next = false;
        self.push.next = self.is_dirty.val();
        self.new_tag.next = self.tag.val();
        match self.operation.q.val() {
            Operation::Store => {
                self.held.next = self.refused.q.val() & (self.old.val() | !self.is_dirty.val());
                self.writes.next = true;
                self.push.next = self.old.val();
                self.new_tag.next = self.epoch.val();
            }
            Operation::Reserve => {
                self.held.next = self.refused.q.val();
                self.push.next = false;
                self.stays.next = self.is_dirty.val();
            }
            Operation::Accept => {
                self.writes.next = true;
                self.push.next = self.is_dirty.val() & (self.tag.val() != self.incoming.q.val());
                self.new_tag.next = self.incoming.q.val();
            }
            Operation::Hand => {
                self.push.next = self.old.val();
            }
            Operation::Scrub => {
                self.push.next = self.old.val()
                    | (self.is_dirty.val() & !self.recent.val() & !self.sweeping.val());
                self.stays.next = self.is_dirty.val() & !self.push.val();
            }
            _ => {}
        }

        self.has_dirty.d.next = self.deciding.val() & self.writes.val() & !self.held.val();
        self.answered.d.next = self.deciding.val();
        if self.deciding.val() {
            self.answer_held.d.next = self.held.val();
            self.answer_push.d.next = self.push.val() & !self.held.val();
            self.answer_push_tag.d.next = self.tag.val();
            self.answer_dirty.d.next = self.writes.val() | (self.is_dirty.val() & !self.push.val());
            self.answer_tag.d.next = self.new_tag.val();
            if self.stores.val() {
                self.seen.d.next = self.seen.q.val() | self.region.q.val();
            }
        }

        // A write enable reaches every cell of a memory, so none waits for the decision. A refused
        // store that is not held finds its line's dirty and snapshot bits as it would leave them.
        for i in 0..4 {
            clock!(self, clock, lanes[i]);
            self.lanes[i].epoch.next = self.epoch.val();
            self.lanes[i].read_row.next = self.next_row.val();
            self.lanes[i].row.next = self.row.q.val();
            self.lanes[i].read.next = (self.state.q.val() == SnapshotState::Idle)
                & (self.asked.q.val() | self.visit.valid.val());
            self.lanes[i].way.next = self.ways.q.val().get_bits::<6>(6 * i);
            self.lanes[i].write.next =
                self.deciding.val() & !self.refused.q.val() & self.lane.q.val().get_bit(i);
            self.lanes[i].new_dirty.next = self.writes.val() | self.stays.val();
            self.lanes[i].new_tag.next = self.new_tag.val();
            self.lanes[i].touch.next = self.deciding.val() & self.writes.val();
            self.lanes[i].new_recent.next = !self.held.val();
            self.lanes[i].age.next =
                (self.state.q.val() == SnapshotState::Visit) & self.visit.cold.val();
            self.lanes[i].clear.next = self.state.q.val() == SnapshotState::Clear;
            if (self.state.q.val() == SnapshotState::Visit) & self.lanes[i].warm.val() {
                self.has_dirty.d.next = true;
            }
            self.lines[i].next = self.lanes[i].old.val();
            if self.visit.cold.val() {
                self.lines[i].next = self.lanes[i].cold.val();
            }
        }

        self.was_under.next = bits::<2>(0)
            .replace_bit(0, self.is_dirty.val() & !self.tag.val())
            .replace_bit(1, self.is_dirty.val() & self.tag.val());
        self.joins.next = bits::<2>(0)
            .replace_bit(0, self.writes.val() & !self.new_tag.val())
            .replace_bit(1, self.writes.val() & self.new_tag.val());
        self.acked.next = bits::<2>(0)
            .replace_bit(0, self.ack.valid.val() & !self.ack.tag.val())
            .replace_bit(1, self.ack.valid.val() & self.ack.tag.val());
        for bit in 0..2 {
            dff_setup!(self, clock, change[bit], count[bit]);
            self.sum.next = 2.into();
            if self.deciding.val() & !self.held.val() {
                if self.push.val() & self.was_under.val().get_bit(bit) {
                    self.sum.next = 3.into();
                }
                if !self.shared.val().get_bit(bit) {
                    if self.was_under.val().get_bit(bit) & !self.stays.val() {
                        self.sum.next = self.sum.val() - 1;
                    }
                    if self.joins.val().get_bit(bit) {
                        self.sum.next = self.sum.val() + 1;
                    }
                }
            }
            if self.acked.val().get_bit(bit) {
                self.sum.next = self.sum.val() - 1;
            }
            self.change[bit].d.next = self.sum.val();
            self.sum.next = self.change[bit].q.val();
            self.count[bit].d.next = (self.count[bit].q.val() + bit_cast::<28, 3>(self.sum.val())
                - 2)
                & self._count_mask;
            self.work[bit].next = self.count[bit].q.val();
        }

        self.verdict.valid.next = self.answered.q.val();
        self.verdict.held.next = self.answer_held.q.val();
        self.verdict.push.next = self.answer_push.q.val();
        self.verdict.push_tag.next = self.answer_push_tag.q.val();
        self.verdict.dirty.next = self.answer_dirty.q.val();
        self.verdict.tag.next = self.answer_tag.q.val();
        self.visit.done.next = self.state.q.val() == SnapshotState::Visit;
        self.aged.valid.next = self.has_aged.q.val();
        self.aged.row.next = self.row.q.val();
        self.dirty.valid.next = self.has_dirty.q.val();
        self.dirty.row.next = self.row.q.val();
        self.regions.next = self.seen.q.val();
    }
}
