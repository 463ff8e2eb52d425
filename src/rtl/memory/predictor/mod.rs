//! Picks the pages to persist before their checkpoint. It cannot affect correctness.

mod tag_table;
#[cfg(test)]
mod tests;

use crate::format::layout::Layout;
use crate::hdl::prelude::*;
use crate::rtl::ports::PredictorServer;
use tag_table::TagTable;

/// Takes pages from a predictor outside the hardware.
#[describe(hardware_with_pins)]
#[derive(LogicInterface, Default)]
pub struct SuggestionSink {
    /// A page is offered. It is persisted if it is dirty and no checkpoint is open.
    pub valid: Signal<In, Bit>,
    /// Takes it.
    pub ready: Signal<Out, Bit>,
    /// The page.
    pub page: Signal<In, Bits<48>>,
}

/// Wants one page persisted every `period` cycles, and judges the pages that the walker brings.
///
/// In the paper's predictor, a write sets its page's 2-bit private counter and a 3-bit counter
/// shared by 64 pages to their maximum. Each lap of the walk clears one bit of each, and a page is
/// persisted when both are zero.
///
/// The adaptive predictor has only the private counter, which each lap halves. It starts at one,
/// and only a page that is written again gets the maximum, so pages written once go first. But the
/// coldest page is the worst choice for a loop over more pages than may stay dirty, so there is a
/// second source: the pages that became dirty 4 to 31 pages ago. One victim in 16 comes from each
/// source in turn and is remembered, and the others come from the source whose remembered victims
/// are less often written again. It starts with the young, whose mistakes show the sooner.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Predictor {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// Persist a page every `period` cycles.
    pub speculate: Signal<In, Bit>,
    /// The activation period, read at each page persisted.
    pub period: Signal<In, Bits<32>>,
    /// Persist pages at full speed, and refuse at most 15 in a row.
    pub forced: Signal<In, Bit>,
    /// The running epoch.
    pub epoch: Signal<In, Bit>,
    /// A checkpoint is open.
    pub open: Signal<In, Bit>,
    /// Pages picked elsewhere.
    pub suggest: SuggestionSink,
    /// To the walker.
    pub walker: PredictorServer,
    /// The shared counters, or the remembered victims: 4, plus 2 if young, plus their epoch.
    table: TagTable,
    /// The pages that last became dirty.
    young: Ram<Bits<48>>,
    young_first: Reg<Bits<5>>,
    young_count: Reg<Bits<5>>,
    /// Part of the page last written, for each of 16 streams of lines.
    streams: RegisterFile<Bits<12>>,
    /// The page is its stream's last, so a write only brings another of its lines.
    continues: Reg<Bit>,
    activation: Timer,
    due: Reg<Bit>,
    candidate: Reg<Bits<48>>,
    has_candidate: Reg<Bit>,
    suggested: Reg<Bit>,
    /// The candidate is on its way from `young`.
    fetching: Reg<Bit>,
    /// The table was probed for a question, not for a write.
    asked: Reg<Bit>,
    answered: Reg<Bit>,
    persist: Reg<Bit>,
    cooled: Reg<Bits<2>>,
    /// The bit of each counter that this lap clears.
    private_bit: Reg<Bits<2>>,
    shared_bit: Reg<Bits<3>>,
    refusals: Reg<Bits<4>>,
    victims: Reg<Bits<5>>,
    /// From 8 up, young pages have wasted fewer writes.
    score: Reg<Bits<4>>,
    sampling: Signal<Local, Bit>,
    prefers_young: Signal<Local, Bit>,
    pushing: Signal<Local, Bit>,
    popping: Signal<Local, Bit>,
    shared: Signal<Local, Bits<3>>,
    cold: Signal<Local, Bit>,
    _paper: bool,
    _page_mask: u64,
}

impl Predictor {
    /// The paper's predictor, or else the adaptive one, for the memory of `layout`.
    pub fn new(layout: Layout, paper: bool) -> Self {
        Self {
            table: TagTable::new((layout.pages() - 1) >> if paper { 6 } else { 0 }),
            young: Ram::new(32),
            streams: RegisterFile::new(16),
            candidate: Reg::data(),
            private_bit: Reg::new(1.into()),
            shared_bit: Reg::new(1.into()),
            score: Reg::new(8.into()),
            _paper: paper,
            _page_mask: layout.pages() - 1,
            ..Self::default()
        }
    }
}

impl Logic for Predictor {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(
            self,
            clock,
            young_first,
            young_count,
            due,
            candidate,
            has_candidate
        );
        dff_setup!(
            self, clock, suggested, fetching, asked, answered, persist, cooled
        );
        dff_setup!(
            self,
            clock,
            private_bit,
            shared_bit,
            refusals,
            victims,
            score
        );
        dff_setup!(self, clock, continues);
        clock!(self, clock, table, young, streams, activation);
        self.due.d.next =
            self.forced.val() | (self.speculate.val() & self.activation.expired.val());
        self.walker.wanted.next =
            self.due.q.val() | (self.has_candidate.q.val() & self.suggested.q.val());
        self.walker.names.next = self.has_candidate.q.val();
        self.walker.candidate.next = self.candidate.q.val();
        self.walker.answered.next = self.answered.q.val();
        self.walker.persist.next = self.persist.q.val();
        self.walker.cooled.next = self.cooled.q.val();
        if self.walker.lap.val() {
            self.private_bit.d.next = !self.private_bit.q.val();
            self.shared_bit.d.next =
                (self.shared_bit.q.val() << 1) | (self.shared_bit.q.val() >> 2);
        }

        self.streams.read_address.next = bit_cast::<32, 4>(self.walker.page.val().get_bits::<4>(0));
        self.streams.write_enable.next = self.walker.wrote.val();
        self.streams.write_address.next =
            bit_cast::<32, 4>(self.walker.page.val().get_bits::<4>(0));
        self.streams.write_data.next = (self.walker.page.val() & self._page_mask).get_bits::<12>(4);
        self.continues.d.next = self.streams.read_data.val()
            == (self.walker.page.val() & self._page_mask).get_bits::<12>(4);
        if self._paper | (self.walker.listed.val() & !self.continues.q.val()) {
            self.walker.warmed.next = 3.into();
        } else if self.walker.listed.val() {
            self.walker.warmed.next = self.walker.counter.val() | 1;
        } else {
            self.walker.warmed.next = 1.into();
        }

        self.sampling.next = !self.victims.q.val().get_bits::<4>(0).any();
        self.prefers_young.next = self.score.q.val().get_bit(3);
        if self.sampling.val() {
            self.prefers_young.next = self.victims.q.val().get_bit(4);
        }
        self.suggest.ready.next = !self.has_candidate.q.val() & !self.fetching.q.val();
        self.pushing.next = !self._paper & self.walker.wrote.val() & !self.walker.listed.val();
        self.popping.next = self.due.q.val()
            & self.prefers_young.val()
            & self.suggest.ready.val()
            & !self.suggest.valid.val()
            & self.young_count.q.val().get_bits::<3>(2).any();
        self.young.read_enable.next = self.popping.val();
        self.young.read_address.next = bit_cast::<32, 5>(self.young_first.q.val());
        self.young.write_enable.next = self.pushing.val();
        self.young.write_address.next =
            bit_cast::<32, 5>(self.young_first.q.val() + self.young_count.q.val());
        self.young.write_data.next = self.walker.page.val() & self._page_mask;
        if self.popping.val() | (self.pushing.val() & self.young_count.q.val().all()) {
            self.young_first.d.next = self.young_first.q.val() + 1;
            if !self.pushing.val() {
                self.young_count.d.next = self.young_count.q.val() - 1;
            }
        } else if self.pushing.val() {
            self.young_count.d.next = self.young_count.q.val() + 1;
        }
        self.fetching.d.next = self.popping.val();
        if self.fetching.q.val() {
            self.candidate.d.next = self.young.read_data.val() & self._page_mask;
            self.has_candidate.d.next = true;
            self.suggested.d.next = false;
        } else if self.suggest.valid.val() & self.suggest.ready.val() {
            self.candidate.d.next = self.suggest.page.val() & self._page_mask;
            self.has_candidate.d.next = true;
            self.suggested.d.next = true;
        }

        self.table.probe.next = self.walker.wrote.val() | self.walker.ask.val();
        self.table.key.next = self.walker.page.val();
        self.shared.next = 0.into();
        if self._paper {
            self.table.key.next = self.walker.page.val() >> 6;
            self.shared.next = self.table.value.val() & !self.shared_bit.q.val();
        }
        if self.walker.wrote.val() | self.walker.ask.val() {
            self.asked.d.next = self.walker.ask.val();
            self.answered.d.next = false;
            self.cooled.d.next = self.walker.counter.val() >> 1;
            if self._paper {
                self.cooled.d.next = self.walker.counter.val() & !self.private_bit.q.val();
            }
        }
        self.cold.next = self.walker.listed.val()
            & (self.walker.named.val()
                | (!self.cooled.q.val().any() & !self.shared.val().any())
                | (self.forced.val() & self.refusals.q.val().all()));
        self.table.put.next = false;
        self.table.new_value.next = 0.into();
        self.activation.load.next =
            self.answered.q.val() & self.persist.q.val() & self.asked.q.val();
        self.activation.cycles.next = self.period.val();
        if self.answered.q.val() {
            self.asked.d.next = self.walker.ask.val();
        }

        if self.table.done.val() & self.asked.q.val() {
            self.answered.d.next = true;
            self.persist.d.next = self.cold.val();
            self.refusals.d.next = self.refusals.q.val() + 1;
            if self.cold.val() {
                self.refusals.d.next = 0.into();
                self.victims.d.next = self.victims.q.val() + 1;
            }
            if self.walker.named.val() {
                self.has_candidate.d.next = false;
            }
            if self._paper {
                self.table.put.next = self.table.value.val().any();
                self.table.new_value.next = self.shared.val();
            } else {
                self.table.put.next = self.cold.val() & self.sampling.val();
                self.table.new_value.next = bits::<3>(4)
                    .replace_bit(1, self.walker.named.val())
                    .replace_bit(0, self.epoch.val());
            }
        } else if self.table.done.val() & self._paper {
            self.table.put.next = true;
            self.table.new_value.next = 7.into();
        } else if self.table.done.val() & self.table.value.val().any() {
            self.table.put.next = true;
            if self.table.value.val().get_bit(0) == self.epoch.val() {
                if self.table.value.val().get_bit(1) & self.score.q.val().any() {
                    self.score.d.next = self.score.q.val() - 1;
                } else if !self.table.value.val().get_bit(1) & !self.score.q.val().all() {
                    self.score.d.next = self.score.q.val() + 1;
                }
            }
        }
        if self.open.val() {
            self.has_candidate.d.next = false;
        }
    }
}
