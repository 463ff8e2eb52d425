//! The paper's tuner.

use super::divider::Divider;
use crate::hdl::prelude::*;

/// Cycles between the corrections of a walk's pace.
pub const PACING_TICK: u64 = 1024;

/// What the divider is working out.
#[describe(hardware)]
#[derive(LogicState, Clone, Copy, Debug, PartialEq)]
enum TunerState {
    Rest,
    WalkStep,
    Limit,
    Period,
    ScrubStep,
    SubEpoch,
}

/// Sets the predictor's period and the pace of a checkpoint, in each of an epoch's 50 sub-epochs.
///
/// The NVM persists `n = CL / k` pages in time. With `m` pages in the table, the period falls from
/// 256K cycles to 512 as `m` rises to `n`. The walk and the sweeps are spread over CL, or over half
/// of ES if that is less, since nothing is speculated while they last. During the walk its step is
/// set anew at each tick, as the time left divided by the pages left.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Tuner {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// Sub-epochs pass.
    pub running: Signal<In, Bit>,
    /// One-cycle pulse: tune now.
    pub tune: Signal<In, Bit>,
    /// CL.
    pub latency: Signal<In, Bits<32>>,
    /// ES, or zero if no timer ends the epoch.
    pub epoch_size: Signal<In, Bits<32>>,
    /// `m`.
    pub pages: Signal<In, Bits<32>>,
    /// A checkpoint is open, and is paced.
    pub pacing: Signal<In, Bit>,
    /// Its pages that are left in the table.
    pub old_pages: Signal<In, Bits<32>>,
    /// Cycles between the predictor's activations.
    pub period: Signal<Out, Bits<32>>,
    /// Cycles between the pages of a walk.
    pub walk_step: Signal<Out, Bits<32>>,
    /// Cycles between the steps of a sweep.
    pub scrub_step: Signal<Out, Bits<32>>,
    divider: Divider,
    sub_epoch: Timer,
    sub_epoch_size: Reg<Bits<32>>,
    state: Reg<TunerState>,
    /// Counts the cycles in which a division's operands are made ready and taken.
    warm_up: Reg<Bits<2>>,
    dividend: Reg<Bits<50>>,
    divisor: Reg<Bits<32>>,
    result: Reg<Bits<32>>,
    finished: Reg<Bit>,
    span: Reg<Bits<32>>,
    /// The time over which the walk is spread: what is left of `span`.
    left: Reg<Bits<32>>,
    /// Only the walk's step is being worked out.
    correcting: Reg<Bit>,
    /// The steps that are left after the next page, less one.
    steps_left: Reg<Bits<32>>,
    _tick: u64,
    dirty: Reg<Bits<32>>,
    limit: Reg<Bits<32>>,
    spare: Reg<Bits<32>>,
    activation: Reg<Bits<32>>,
    walk: Reg<Bits<32>>,
    scrub: Reg<Bits<32>>,
    _page_cost: u64,
    _sweep_steps: u64,
    _longest_scrub_step: u64,
    _shortest: u64,
    _longest: u64,
}

impl Tuner {
    /// For pages that take `page_cost` cycles each, and sweeps that take `sweep_steps` in all.
    pub fn new(page_cost: u64, sweep_steps: u64, longest_scrub_step: u64) -> Self {
        Self {
            _page_cost: page_cost,
            // A quarter of the time is left for the last pushes and the commit.
            _sweep_steps: sweep_steps + sweep_steps.div_ceil(3),
            _longest_scrub_step: longest_scrub_step,
            _tick: PACING_TICK,
            _shortest: 512,
            _longest: 256 << 10,
            activation: Reg::new((256 << 10).into()),
            ..Self::default()
        }
    }
}

impl Logic for Tuner {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, state, warm_up, dividend, divisor, result);
        dff_setup!(self, clock, finished, span, dirty, limit, spare, activation);
        dff_setup!(
            self,
            clock,
            walk,
            scrub,
            sub_epoch_size,
            left,
            correcting,
            steps_left
        );
        clock!(self, clock, divider, sub_epoch);

        self.span.d.next = self.latency.val();
        if self.epoch_size.val().any() & ((self.epoch_size.val() >> 1) < self.latency.val()) {
            self.span.d.next = self.epoch_size.val() >> 1;
        }
        self.spare.d.next = 0.into();
        if self.limit.q.val() > self.dirty.q.val() {
            self.spare.d.next = self.limit.q.val() - self.dirty.q.val();
        }

        self.steps_left.d.next = 0.into();
        if self.pacing.val() & (self.old_pages.val() >> 1).any() {
            self.steps_left.d.next = self.old_pages.val() - 2;
        }

        self.divider.start.next = self.warm_up.q.val() == 1;
        self.divider.dividend.next = self.dividend.q.val();
        self.divider.divisor.next = self.divisor.q.val();
        if self.warm_up.q.val().any() {
            self.warm_up.d.next = self.warm_up.q.val() - 1;
        }
        self.finished.d.next = false;
        if (self.state.q.val() != TunerState::Rest)
            & !self.warm_up.q.val().any()
            & !self.divider.busy.val()
        {
            self.result.d.next = self.divider.quotient.val();
            self.finished.d.next = !self.finished.q.val();
        }
        if self.finished.q.val() {
            self.warm_up.d.next = 3.into();
        }

        self.sub_epoch.load.next = false;
        self.sub_epoch.cycles.next = self.sub_epoch_size.q.val();
        self.dividend.d.next = bit_cast::<50, 32>(self.span.q.val());
        match self.state.q.val() {
            TunerState::WalkStep => {
                self.dividend.d.next = bit_cast::<50, 32>(self.left.q.val());
                self.divisor.d.next = self.dirty.q.val() + 1;
                if self.finished.q.val() {
                    self.walk.d.next = self.result.q.val();
                    if self.result.q.val() < self._shortest {
                        self.walk.d.next = self._shortest.into();
                    } else if self.result.q.val() > self._longest {
                        self.walk.d.next = self._longest.into();
                    }
                    self.state.d.next = TunerState::Limit;
                    if self.correcting.q.val() {
                        self.state.d.next = TunerState::Rest;
                    }
                }
            }
            TunerState::Limit => {
                self.dividend.d.next = bit_cast::<50, 32>(self.latency.val());
                self.divisor.d.next = self._page_cost.into();
                if self.finished.q.val() {
                    self.limit.d.next = self.result.q.val();
                    self.state.d.next = TunerState::Period;
                }
            }
            TunerState::Period => {
                self.dividend.d.next = (bit_cast::<50, 32>(self.spare.q.val()) << 18)
                    - (bit_cast::<50, 32>(self.spare.q.val()) << 9);
                self.divisor.d.next = self.limit.q.val();
                if self.finished.q.val() {
                    self.activation.d.next = self._shortest.into();
                    if self.spare.q.val().any() {
                        self.activation.d.next = self.result.q.val() + self._shortest;
                    }
                    self.state.d.next = TunerState::ScrubStep;
                }
            }
            TunerState::ScrubStep => {
                self.divisor.d.next = self._sweep_steps.into();
                if self.finished.q.val() {
                    self.scrub.d.next = self.result.q.val();
                    if self.result.q.val() > self._longest_scrub_step {
                        self.scrub.d.next = self._longest_scrub_step.into();
                    }
                    self.state.d.next = TunerState::SubEpoch;
                }
            }
            TunerState::SubEpoch => {
                // With no timer, an epoch is taken to last twice CL.
                self.divisor.d.next = 25.into();
                if self.epoch_size.val().any() {
                    self.dividend.d.next = bit_cast::<50, 32>(self.epoch_size.val());
                    self.divisor.d.next = 50.into();
                }
                if self.finished.q.val() {
                    self.sub_epoch_size.d.next = self.result.q.val();
                    self.state.d.next = TunerState::Rest;
                }
            }
            _ => {}
        }
        if self.tune.val()
            | ((self.state.q.val() == TunerState::Rest)
                & (self.running.val() | self.pacing.val())
                & self.sub_epoch.expired.val())
        {
            self.sub_epoch.load.next = true;
            self.dirty.d.next = self.pages.val();
            self.left.d.next = self.span.q.val();
            self.correcting.d.next = self.pacing.val();
            if self.tune.val() | self.pacing.val() {
                self.sub_epoch.cycles.next = (self._tick - 1).into();
            }
            if self.pacing.val() {
                self.dirty.d.next = self.steps_left.q.val();
                self.left.d.next = 0.into();
                if self.left.q.val() >= self._tick {
                    self.left.d.next = self.left.q.val() - self._tick;
                }
            }
            self.warm_up.d.next = 3.into();
            self.finished.d.next = false;
            self.state.d.next = TunerState::WalkStep;
        }

        self.period.next = self.activation.q.val();
        self.walk_step.next = self.walk.q.val();
        self.scrub_step.next = self.scrub.q.val();
    }
}
