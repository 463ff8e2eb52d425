//! Tracks which pages of DRAM are dirty in which epoch, and sends them to be persisted.

mod tables;
#[cfg(test)]
mod tests;

use crate::format::layout::Layout;
use crate::hdl::prelude::*;
use crate::rtl::ports::{DramPort, Order, OrderSource, PredictorClient};
use tables::Tables;

/// Announces the lines that the caches write back.
#[describe(hardware_with_pins)]
#[derive(LogicInterface, Default)]
pub struct WriteSink {
    /// A line is offered.
    pub valid: Signal<In, Bit>,
    /// Takes it.
    pub ready: Signal<Out, Bit>,
    /// Its address divided by 64.
    pub line: Signal<In, Bits<48>>,
    /// The epoch of its data. A line of an epoch that has not begun here waits for it.
    pub epoch: Signal<In, Bit>,
}

#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
enum WalkerState {
    Idle,
    /// The tables look a written line's page up.
    Place,
    /// The tables find the next old page.
    Walk,
    /// The tables find a page for the predictor to judge.
    Visit,
    Judge,
}

/// Keeps the old and the running epoch's dirty-page tables, and decides on each written line.
///
/// A line of the running epoch first pulls its page if that is old. A line of the old epoch joins
/// its page if that is still old, and is a nak otherwise. While a checkpoint is open the walker
/// sends the old pages to the scheduler, one every `walk_step` cycles. Between checkpoints it
/// sends those that the predictor picks. Lines and pages take turns, but once the old lines have
/// gathered, up to 31 lines go between two pages, so that the caches can clean during the walk.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Walker {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high. Every epoch bit starts at zero.
    pub reset: Signal<In, Bit>,
    /// The running epoch. A change opens a checkpoint, and must wait for the last one's commit.
    pub epoch: Signal<In, Bit>,
    /// Every old line has been written. Low again by the time that `epoch` changes.
    pub caches_done: Signal<In, Bit>,
    /// Walk only after `caches_done`, and let old lines gather in DRAM until then.
    pub gather: Signal<In, Bit>,
    /// Cycles between old pages. Zero is full speed.
    pub walk_step: Signal<In, Bits<32>>,
    /// Becomes `epoch` when the scheduler has taken all of the old epoch.
    pub walked: Signal<Out, Bit>,
    /// From the committer: becomes `epoch` when the checkpoint is durable.
    pub committed: Signal<In, Bit>,
    /// A checkpoint is open.
    pub open: Signal<Out, Bit>,
    /// The epoch that the tables have reached, a few cycles after `epoch`.
    pub running: Signal<Out, Bit>,
    /// Pages in the running epoch's table.
    pub new_pages: Signal<Out, Bits<32>>,
    /// Pages in the old epoch's table.
    pub old_pages: Signal<Out, Bits<32>>,
    /// Aligned pairs of pages of which the running epoch's table lists one or both.
    pub new_pairs: Signal<Out, Bits<32>>,
    /// The same for the old epoch's table.
    pub old_pairs: Signal<Out, Bits<32>>,
    /// Words of the running epoch's table, each of 32 pages, that are not empty.
    pub new_words: Signal<Out, Bits<32>>,
    /// The same for the old epoch's table.
    pub old_words: Signal<Out, Bits<32>>,
    /// Map blocks, the top aside, over the running epoch's pages.
    pub new_maps: Signal<Out, Bits<32>>,
    /// Map blocks, the top aside, over the old epoch's pages.
    pub old_maps: Signal<Out, Bits<32>>,
    /// The lines that are written.
    pub write: WriteSink,
    /// To the scheduler.
    pub order: OrderSource,
    /// The scheduler has a free entry. Only a walk at full speed goes on without one.
    pub room: Signal<In, Bit>,
    /// To the predictor.
    pub predictor: PredictorClient,
    /// The DRAM that holds the tables.
    pub dram: DramPort,
    tables: Tables,
    pace: Timer,
    state: Reg<WalkerState>,
    current: Reg<Bit>,
    finished: Reg<Bit>,
    /// A line waits in `line` and `tag`.
    waiting: Reg<Bit>,
    line: Reg<Bits<48>>,
    tag: Reg<Bit>,
    /// Lines since the last page, up to 31.
    lines: Reg<Bits<5>>,
    hurry: Reg<Bit>,
    /// The tables were asked for the predictor's candidate.
    named: Reg<Bit>,
    ordered: Reg<Bit>,
    order_kind: Reg<Order>,
    order_line: Reg<Bits<48>>,
    any_old: Reg<Bit>,
    any_new: Reg<Bit>,
    /// The running epoch's table, as a bit of `Tables::member`.
    new_table: Signal<Local, Bits<2>>,
    in_old: Signal<Local, Bit>,
    in_new: Signal<Local, Bit>,
    line_due: Signal<Local, Bit>,
    page_due: Signal<Local, Bit>,
    /// A page goes before the next line.
    page_turn: Signal<Local, Bit>,
    /// The tables have answered, and the last order is gone.
    deciding: Signal<Local, Bit>,
    _line_mask: u64,
}

impl Walker {
    /// A walker for the memory of `layout`.
    pub fn new(layout: Layout) -> Self {
        Self {
            tables: Tables::new(layout),
            line: Reg::data(),
            order_line: Reg::data(),
            _line_mask: layout.line_mask(),
            ..Self::default()
        }
    }
}

impl Logic for Walker {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(
            self, clock, state, current, finished, waiting, line, tag, lines
        );
        dff_setup!(
            self, clock, hurry, named, ordered, order_kind, order_line, any_old, any_new
        );
        clock!(self, clock, tables, pace);
        DramPort::link(&mut self.dram, &mut self.tables.dram);
        self.walked.next = self.finished.q.val();
        self.running.next = self.current.q.val();
        self.open.next = self.current.q.val() != self.committed.val();
        if self.current.q.val() {
            self.new_table.next = 2.into();
            self.new_pages.next = self.tables.pages[1].val();
            self.old_pages.next = self.tables.pages[0].val();
            self.new_pairs.next = self.tables.pairs[1].val();
            self.old_pairs.next = self.tables.pairs[0].val();
            self.new_words.next = self.tables.words[1].val();
            self.old_words.next = self.tables.words[0].val();
            self.new_maps.next = self.tables.nodes[1].val();
            self.old_maps.next = self.tables.nodes[0].val();
        } else {
            self.new_table.next = 1.into();
            self.new_pages.next = self.tables.pages[0].val();
            self.old_pages.next = self.tables.pages[1].val();
            self.new_pairs.next = self.tables.pairs[0].val();
            self.old_pairs.next = self.tables.pairs[1].val();
            self.new_words.next = self.tables.words[0].val();
            self.old_words.next = self.tables.words[1].val();
            self.new_maps.next = self.tables.nodes[0].val();
            self.old_maps.next = self.tables.nodes[1].val();
        }
        self.any_old.d.next = self.old_pages.val().any();
        self.any_new.d.next = self.new_pages.val().any();
        self.hurry.d.next = !self.walk_step.val().any();
        self.in_new.next = (self.tables.member.val() & self.new_table.val()).any();
        self.in_old.next = (self.tables.member.val() & !self.new_table.val()).any();

        self.write.ready.next = !self.waiting.q.val();
        if self.write.valid.val() & !self.waiting.q.val() {
            self.waiting.d.next = true;
            self.line.d.next = self.write.line.val() & self._line_mask;
            self.tag.d.next = self.write.epoch.val();
        }
        self.order.valid.next = self.ordered.q.val();
        self.order.kind.next = self.order_kind.q.val();
        self.order.line.next = self.order_line.q.val();
        if self.order.ready.val() {
            self.ordered.d.next = false;
        }

        self.line_due.next =
            self.waiting.q.val() & (self.open.val() | (self.tag.q.val() == self.current.q.val()));
        if self.open.val() {
            self.page_due.next = self.any_old.q.val()
                & (self.caches_done.val() | !self.gather.val())
                & (self.hurry.q.val() | (self.pace.expired.val() & self.room.val()));
        } else {
            self.page_due.next = self.predictor.wanted.val()
                & self.room.val()
                & (self.predictor.names.val() | self.any_new.q.val());
        }
        self.page_turn.next = self.lines.q.val().any();
        if self.open.val() & self.gather.val() {
            self.page_turn.next = self.lines.q.val().all();
        }
        self.deciding.next = self.tables.ready.val() & !self.ordered.q.val();

        self.tables.look.next = false;
        self.tables.find.next = false;
        self.tables.change.next = false;
        self.tables.look_page.next = self.line.q.val() >> 2;
        self.tables.find_table.next =
            self.current.q.val() ^ (self.state.q.val() == WalkerState::Walk);
        self.tables.new_member.next = self.tables.member.val();
        self.tables.new_counter.next = self.tables.counter.val();
        self.pace.load.next = false;
        self.pace.cycles.next = self.walk_step.val();
        self.predictor.wrote.next = false;
        self.predictor.ask.next = false;
        self.predictor.page.next = self.tables.page.val();
        self.predictor.listed.next = self.in_new.val();
        self.predictor.counter.next = self.tables.counter.val();
        self.predictor.lap.next = self.tables.lap.val();
        self.predictor.named.next = self.named.q.val();

        match self.state.q.val() {
            WalkerState::Idle => {
                if !self.tables.ready.val() {
                    self.state.d.next = WalkerState::Idle;
                } else if self.epoch.val() != self.current.q.val() {
                    self.current.d.next = self.epoch.val();
                    self.any_old.d.next = self.any_new.q.val();
                } else if self.page_due.val() & (self.page_turn.val() | !self.line_due.val()) {
                    self.lines.d.next = 0.into();
                    self.named.d.next = self.predictor.names.val();
                    self.tables.look_page.next = self.predictor.candidate.val();
                    self.tables.look.next = !self.open.val() & self.predictor.names.val();
                    self.tables.find.next = self.open.val() | !self.predictor.names.val();
                    self.state.d.next = WalkerState::Visit;
                    if self.open.val() {
                        self.state.d.next = WalkerState::Walk;
                    }
                } else if self.line_due.val() {
                    if !self.lines.q.val().all() {
                        self.lines.d.next = self.lines.q.val() + 1;
                    }
                    self.tables.look.next = true;
                    self.state.d.next = WalkerState::Place;
                }
                if self.tables.ready.val()
                    & self.caches_done.val()
                    & !self.any_old.q.val()
                    & (!self.ordered.q.val() | (self.order_kind.q.val() == Order::Write))
                {
                    self.finished.d.next = self.current.q.val();
                }
            }
            WalkerState::Place => {
                if self.deciding.val() {
                    self.waiting.d.next = false;
                    self.ordered.d.next = true;
                    self.order_kind.d.next = Order::Write;
                    self.order_line.d.next = self.line.q.val();
                    self.tables.change.next = true;
                    if self.tag.q.val() == self.current.q.val() {
                        self.tables.new_member.next = self.new_table.val();
                        self.tables.new_counter.next = self.predictor.warmed.val();
                        self.predictor.wrote.next = true;
                        if self.in_old.val() {
                            self.order_kind.d.next = Order::Pull;
                        }
                    } else if self.gather.val() & !self.in_new.val() {
                        self.tables.new_member.next = !self.new_table.val();
                    } else if !self.in_old.val() {
                        self.order_kind.d.next = Order::Nak;
                    }
                    self.state.d.next = WalkerState::Idle;
                }
            }
            WalkerState::Walk => {
                if self.deciding.val() {
                    self.ordered.d.next = true;
                    self.order_kind.d.next = Order::Walk;
                    self.order_line.d.next = (self.tables.page.val() << 2) & self._line_mask;
                    self.tables.change.next = true;
                    self.tables.new_member.next = 0.into();
                    self.pace.load.next = true;
                    self.state.d.next = WalkerState::Idle;
                }
            }
            WalkerState::Visit => {
                if self.deciding.val() {
                    self.predictor.ask.next = true;
                    self.state.d.next = WalkerState::Judge;
                }
            }
            WalkerState::Judge => {
                if self.predictor.answered.val() {
                    self.tables.change.next = true;
                    self.tables.new_counter.next = self.predictor.cooled.val();
                    if self.predictor.persist.val() & self.in_new.val() {
                        self.ordered.d.next = true;
                        self.order_kind.d.next = Order::Speculate;
                        self.order_line.d.next = (self.tables.page.val() << 2) & self._line_mask;
                        self.tables.new_member.next = 0.into();
                    }
                    self.state.d.next = WalkerState::Idle;
                }
            }
        }
    }
}
