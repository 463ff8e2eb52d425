//! Walks a cache row by row and pushes its old lines down.

mod hand;
#[cfg(test)]
mod tests;

use crate::hdl::prelude::*;
use hand::Hand;

/// What the scrubber is doing.
#[describe(hardware)]
#[derive(LogicState, Clone, Copy, Debug, PartialEq)]
enum ScrubberState {
    Idle,
    Visit,
    Pick,
    Find,
    Offer,
    Gather,
    Pause,
    Drain,
}

/// A look at one row of the snapshot bits.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct Visitor {
    /// Held until `done`.
    pub valid: Signal<Out, Bit>,
    /// Four sets.
    pub row: Signal<Out, Bits<20>>,
    /// Look for cold lines and age the row, rather than look for old lines.
    pub cold: Signal<Out, Bit>,
    /// High for one cycle, in which `lines` holds.
    pub done: Signal<In, Bit>,
}

/// A line that the cache must ask the snapshot logic to scrub, as soon as the line is not busy.
#[describe(hardware_with_pins)]
#[derive(LogicInterface, Default)]
pub struct ScrubPort {
    /// Held steady, with the line's place, until `ready`.
    pub valid: Signal<Out, Bit>,
    /// The line's set divided by four.
    pub row: Signal<Out, Bits<20>>,
    /// What is left of its set.
    pub lane: Signal<Out, Bits<2>>,
    /// Its way.
    pub way: Signal<Out, Bits<5>>,
    /// The cache takes the line.
    pub ready: Signal<In, Bit>,
    /// With `ready`, six bits for each line of the same page: its way, and above that whether the
    /// cache holds it.
    pub ways: Signal<In, Bits<24>>,
}

/// News of a row that has a dirty line: one that was just written, or that a visit left.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct DirtySink {
    /// One-cycle pulse.
    pub valid: Signal<In, Bit>,
    /// Four sets.
    pub row: Signal<In, Bits<20>>,
}

/// Sweeps a cache for old lines during a checkpoint, and cleans its cold pages between them.
///
/// A row is four sets, which hold all the lines of a page, and a page's lines leave together. A
/// sweep visits `granularity` rows every `step` cycles and never skips a line. It is over when the
/// last old push is acknowledged. Cleaning goes round the rows like the hand of a clock, and takes
/// the pages that were not written since it last came by.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Scrubber {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// The epoch bit of the cache's node.
    pub epoch: Signal<In, Bit>,
    /// Starts the sweep when it becomes equal to `epoch`.
    pub sweep: Signal<In, Bit>,
    /// Cycles of pause between steps. It comes with the token: it is read when `epoch` changes.
    pub step: Signal<In, Bits<32>>,
    /// Rows in a step, read with `step`. Zero never pauses.
    pub granularity: Signal<In, Bits<8>>,
    /// Do not pause.
    pub hurry: Signal<In, Bit>,
    /// Clean cold pages, unless a sweep is due.
    pub clean: Signal<In, Bit>,
    /// Cycles between the rounds of cleaning.
    pub cooling: Signal<In, Bits<32>>,
    /// Do not wait that long.
    pub rush: Signal<In, Bit>,
    /// From the snapshot logic: its work under each snapshot bit.
    pub work: [Signal<In, Bits<28>>; 2],
    /// High from the flip until the sweep is over.
    pub sweeping: Signal<Out, Bit>,
    /// One-hot: the epoch bit whose sweep was the last to end.
    pub swept: Signal<Out, Bits<2>>,
    /// While `visit.done` is high: the lines found in each of the four sets, a bit a way.
    pub lines: [Signal<In, Bits<32>>; 4],
    /// From the snapshot logic.
    pub dirty: DirtySink,
    /// To the snapshot logic.
    pub visit: Visitor,
    /// To the cache.
    pub scrub: ScrubPort,
    state: Reg<ScrubberState>,
    finished: Reg<Bit>,
    last_epoch: Reg<Bit>,
    pace: Reg<Bits<32>>,
    stride: Reg<Bits<8>>,
    rows_left: Reg<Bits<8>>,
    pause: Timer,
    cleaning: Reg<Bit>,
    row: Reg<Bits<20>>,
    hand: Hand,
    pending: [Reg<Bits<32>>; 4],
    lane: Reg<Bits<2>>,
    way: Reg<Bits<5>>,
    page_ways: Reg<Bits<24>>,
    has_old: Reg<Bit>,
    first: FindFirst<32>,
    lane_lines: Signal<Local, Bits<32>>,
    peer: Signal<Local, Bits<6>>,
    any_pending: Signal<Local, Bit>,
    _last_row: u64,
    _row_mask: u64,
    _ways_mask: u64,
    _lanes: Vec<u64>,
}

impl Scrubber {
    /// The scrubber of a cache of `rows` times four sets.
    pub fn new(rows: usize, ways: usize) -> Self {
        Self {
            hand: Hand::new(rows),
            _last_row: rows as u64 - 1,
            _row_mask: mask_for(rows as u64 - 1),
            _ways_mask: ones(ways),
            _lanes: (0..4).collect(),
            ..Self::default()
        }
    }
}

impl Logic for Scrubber {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, state, finished, last_epoch, pace, stride);
        dff_setup!(self, clock, rows_left, cleaning, row, lane, way, page_ways);
        dff_setup!(self, clock, has_old);
        clock!(self, clock, pause, hand);

        self.last_epoch.d.next = self.epoch.val();
        if self.last_epoch.q.val() != self.epoch.val() {
            self.pace.d.next = self.step.val();
            self.stride.d.next = self.granularity.val();
        }
        self.has_old.d.next = self.work[1].val().any();
        if self.epoch.val() {
            self.has_old.d.next = self.work[0].val().any();
        }
        self.sweeping.next = self.finished.q.val() != self.epoch.val();

        self.lane_lines.next = 0.into();
        self.peer.next = 0.into();
        self.any_pending.next = false;
        for i in 0..4 {
            dff_setup!(self, clock, pending[i]);
            if self.lane.q.val() == self._lanes[i] {
                self.lane_lines.next = self.pending[i].q.val();
                self.peer.next = self.page_ways.q.val().get_bits::<6>(6 * i);
                if (self.state.q.val() == ScrubberState::Offer) & self.scrub.ready.val() {
                    self.pending[i].d.next =
                        self.pending[i].q.val() & !(bits::<32>(1) << self.way.q.val());
                }
            }
            if (self.state.q.val() == ScrubberState::Visit) & self.visit.done.val() {
                self.pending[i].d.next = self.lines[i].val() & self._ways_mask;
            }
            if self.pending[i].q.val().any() & !self.any_pending.val() {
                self.any_pending.next = true;
                if self.state.q.val() == ScrubberState::Pick {
                    self.lane.d.next = self._lanes[i].into();
                }
            }
        }
        self.first.word.next = self.lane_lines.val();

        self.hand.run.next = self.clean.val() & !self.sweeping.val();
        self.hand.cooling.next = self.cooling.val();
        self.hand.rush.next = self.rush.val();
        self.hand.mark.next = self.dirty.valid.val();
        self.hand.marked_row.next = self.dirty.row.val();
        self.hand.advance.next = false;

        self.pause.load.next = false;
        self.pause.cycles.next = self.pace.q.val();
        match self.state.q.val() {
            ScrubberState::Idle => {
                if self.sweeping.val() {
                    if (self.sweep.val() == self.epoch.val())
                        & (self.last_epoch.q.val() == self.epoch.val())
                    {
                        self.cleaning.d.next = false;
                        self.row.d.next = 0.into();
                        self.rows_left.d.next = self.stride.q.val();
                        self.pause.load.next = true;
                        self.state.d.next = ScrubberState::Visit;
                    }
                } else if self.clean.val() & self.hand.due.val() {
                    self.cleaning.d.next = true;
                    self.row.d.next = self.hand.row.val();
                    self.state.d.next = ScrubberState::Visit;
                }
            }
            ScrubberState::Visit => {
                if self.visit.done.val() {
                    self.state.d.next = ScrubberState::Pick;
                }
            }
            ScrubberState::Pick => {
                if self.cleaning.q.val() {
                    if self.sweeping.val() | !self.any_pending.val() {
                        self.hand.advance.next = true;
                        self.state.d.next = ScrubberState::Idle;
                    } else if self.clean.val() {
                        self.state.d.next = ScrubberState::Find;
                    }
                } else if self.any_pending.val() {
                    self.state.d.next = ScrubberState::Find;
                } else if self.row.q.val() == self._last_row {
                    self.state.d.next = ScrubberState::Drain;
                } else {
                    self.row.d.next = (self.row.q.val() + 1) & self._row_mask;
                    self.state.d.next = ScrubberState::Visit;
                    if self.rows_left.q.val() == 1 {
                        self.state.d.next = ScrubberState::Pause;
                    } else if self.rows_left.q.val().any() {
                        self.rows_left.d.next = self.rows_left.q.val() - 1;
                    }
                }
            }
            ScrubberState::Find => {
                self.way.d.next = self.first.index.val().get_bits::<5>(0);
                self.state.d.next = ScrubberState::Offer;
            }
            ScrubberState::Offer => {
                if self.scrub.ready.val() {
                    self.page_ways.d.next = self.scrub.ways.val();
                    self.lane.d.next = self.lane.q.val() + 1;
                    self.state.d.next = ScrubberState::Gather;
                }
            }
            ScrubberState::Gather => {
                // A page's first line is in the lowest lane that has any, so the rest lie above it.
                if self.lane.q.val() == 0 {
                    self.state.d.next = ScrubberState::Pick;
                } else if self.peer.val().get_bit(5)
                    & (self.lane_lines.val() >> self.peer.val().get_bits::<5>(0)).get_bit(0)
                {
                    self.way.d.next = self.peer.val().get_bits::<5>(0);
                    self.state.d.next = ScrubberState::Offer;
                } else {
                    self.lane.d.next = self.lane.q.val() + 1;
                }
            }
            ScrubberState::Pause => {
                if self.pause.expired.val() | self.hurry.val() {
                    self.rows_left.d.next = self.stride.q.val();
                    self.pause.load.next = true;
                    self.state.d.next = ScrubberState::Visit;
                }
            }
            ScrubberState::Drain => {
                if !self.has_old.q.val() {
                    self.finished.d.next = self.epoch.val();
                    self.state.d.next = ScrubberState::Idle;
                }
            }
            _ => {
                self.state.d.next = ScrubberState::Idle;
            }
        }

        self.swept.next = 1.into();
        if self.finished.q.val() {
            self.swept.next = 2.into();
        }
        self.visit.valid.next = self.state.q.val() == ScrubberState::Visit;
        self.visit.row.next = self.row.q.val();
        self.visit.cold.next = self.cleaning.q.val();
        self.scrub.valid.next = self.state.q.val() == ScrubberState::Offer;
        self.scrub.row.next = self.row.q.val();
        self.scrub.lane.next = self.lane.q.val();
        self.scrub.way.next = self.way.q.val();
    }
}
