//! Where cleaning looks next.

use crate::hdl::prelude::*;

/// The least time for a round, so that a burst of stores to a page ends before the page leaves.
const SHORTEST_ROUND: u64 = 256;

/// Goes round a cache's rows once every `cooling` cycles, like the hand of a clock.
///
/// The rows form up to 64 groups. It passes a group that can hold no dirty line in one cycle.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Hand {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// It may move.
    pub run: Signal<In, Bit>,
    /// Cycles from the start of one round to that of the next.
    pub cooling: Signal<In, Bits<32>>,
    /// Start the next round without waiting for that.
    pub rush: Signal<In, Bit>,
    /// A line of `marked_row` is dirty.
    pub mark: Signal<In, Bit>,
    /// Read while `mark` is high.
    pub marked_row: Signal<In, Bits<20>>,
    /// `row` should be visited.
    pub due: Signal<Out, Bit>,
    /// Where it stands.
    pub row: Signal<Out, Bits<20>>,
    /// One-cycle pulse: `row` has been visited.
    pub advance: Signal<In, Bit>,
    marked: Reg<Bits<64>>,
    position: Reg<Bits<20>>,
    /// It is visiting the rows of a group, whose mark it has taken.
    visiting: Reg<Bit>,
    resting: Reg<Bit>,
    round: Timer,
    shortest_round: Timer,
    group: Signal<Local, Bits<6>>,
    still_marked: Signal<Local, Bits<64>>,
    /// The last row that it is done with in this cycle.
    passed: Signal<Local, Bits<20>>,
    moves: Signal<Local, Bit>,
    _last_row: u64,
    _row_mask: u64,
    _shift: u64,
    _in_group: u64,
    _groups_mask: u64,
    _shortest_round: u64,
}

impl Hand {
    pub fn new(rows: usize) -> Self {
        let shift = clog2(rows).saturating_sub(6);
        Self {
            _last_row: rows as u64 - 1,
            _row_mask: mask_for(rows as u64 - 1),
            _shift: shift as u64,
            _in_group: ones(shift),
            _groups_mask: ones(rows.div_ceil(1 << shift)),
            _shortest_round: SHORTEST_ROUND,
            ..Self::default()
        }
    }
}

impl Logic for Hand {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, marked, position, visiting, resting);
        clock!(self, clock, round, shortest_round);
        self.due.next = self.visiting.q.val();
        self.row.next = self.position.q.val();
        self.group.next = (self.position.q.val() >> self._shift).get_bits::<6>(0);

        self.round.load.next = false;
        self.round.cycles.next = self.cooling.val();
        self.shortest_round.load.next = false;
        self.shortest_round.cycles.next = self._shortest_round.into();
        self.still_marked.next = self.marked.q.val();
        self.passed.next = self.position.q.val() | self._in_group;
        self.moves.next = false;
        if self.visiting.q.val() {
            self.passed.next = self.position.q.val();
            self.moves.next = self.advance.val();
        } else if self.run.val() & self.resting.q.val() {
            if self.shortest_round.expired.val() & (self.round.expired.val() | self.rush.val()) {
                self.resting.d.next = false;
                self.round.load.next = true;
                self.shortest_round.load.next = true;
            }
        } else if self.run.val() {
            // The mark is taken whether or not it is set, since looking at it fills the cycle.
            self.still_marked.next = self.marked.q.val() & !(bits::<64>(1) << self.group.val());
            if self.marked.q.val().get_bit(self.group.val().index()) {
                self.visiting.d.next = true;
            } else {
                self.moves.next = true;
            }
        }
        if self.moves.val() {
            self.position.d.next = (self.passed.val() + 1) & self._row_mask;
            self.visiting.d.next = (self.passed.val() & self._in_group) != self._in_group;
            if self.passed.val() >= self._last_row {
                self.position.d.next = 0.into();
                self.visiting.d.next = false;
                self.resting.d.next = true;
            }
        }
        if self.mark.val() {
            self.still_marked.next = self.still_marked.val()
                | (bits::<64>(1) << (self.marked_row.val() >> self._shift).get_bits::<6>(0));
        }
        self.marked.d.next = self.still_marked.val() & self._groups_mask;
    }
}
