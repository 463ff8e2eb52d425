//! Starts checkpoints, leads them through their phases, and keeps them within their latency.

mod budget;
mod costs;
mod deadline;
mod divider;
mod estimate;
mod reach;
#[cfg(test)]
mod tests;
mod tuner;

use super::registers::{RegisterPort, Registers};
use crate::hdl::prelude::*;
use budget::Budget;
pub use costs::Costs;
pub(crate) use costs::{SCRUB_PUSHES, Weights};
use deadline::Deadline;
pub(crate) use estimate::Scale;
use tuner::Tuner;

/// Where a checkpoint has got to.
#[describe(hardware)]
#[derive(LogicState, Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    /// None is open.
    Idle,
    /// Old messages leave the network.
    Flush,
    /// The L2s push their old lines.
    SweepL2,
    /// The LLC pushes its own.
    SweepLlc,
    /// The memory side persists the old pages, and commits.
    Walk,
}

/// The caches of one level, all together.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct LevelPort {
    /// Their sweeps start when this becomes equal to their epoch bit.
    pub sweep: Signal<Out, Bit>,
    /// How long a page goes unwritten in one of them before it is cold.
    pub cooling: Signal<Out, Bits<32>>,
    /// The epoch bit with which all have swept, one-hot; zero while they differ.
    pub swept: Signal<In, Bits<2>>,
}

/// The memory side.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct MemoryControl {
    /// No old line is left in a cache.
    pub caches_done: Signal<Out, Bit>,
    /// Walk only then, so that an old line joins its page in the table.
    pub gather: Signal<Out, Bit>,
    /// Cycles between the pages of a walk.
    pub walk_step: Signal<Out, Bits<32>>,
    /// Persist the pages that the predictor picks.
    pub speculate: Signal<Out, Bit>,
    /// Cycles between the predictor's activations.
    pub period: Signal<Out, Bits<32>>,
    /// Persist pages whatever it predicts.
    pub forced: Signal<Out, Bit>,
    /// The epoch number for the root.
    pub epoch_number: Signal<Out, Bits<32>>,
    /// Pages in the running epoch's table.
    pub new_pages: Signal<In, Bits<32>>,
    /// Pages in the open checkpoint's table.
    pub old_pages: Signal<In, Bits<32>>,
    /// Pages on their way to the NVM.
    pub scheduled: Signal<In, Bits<32>>,
    /// Map blocks that the next commit must write.
    pub touched: Signal<In, Bits<32>>,
    /// Becomes equal to `token` when the root is durable.
    pub committed: Signal<In, Bit>,
}

/// The checkpoint controller.
///
/// It takes one checkpoint at a time: it flips the token, waits for the network's flush, sweeps the
/// L2s and then the LLC, and waits for the commit. Triggers that come meanwhile merge into one more.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Controller {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// Software's registers.
    pub bus: RegisterPort,
    /// High from a commit until software writes STATUS, if CONTROL allows it.
    pub irq: Signal<Out, Bit>,
    /// A cause for a checkpoint, for one cycle, such as 4 for a remote node's message; else zero.
    pub request: Signal<In, Bits<4>>,
    /// The epoch bit. It changes when a checkpoint starts.
    pub token: Signal<Out, Bit>,
    /// Becomes equal to `token` when no older message is left in the network.
    pub flushed: Signal<In, Bit>,
    /// Cycles between a scrubber's steps, which go with the token.
    pub scrub_step: Signal<Out, Bits<32>>,
    /// Rows in a step, or zero for full speed.
    pub scrub_granularity: Signal<Out, Bits<8>>,
    /// Something waits for this checkpoint: scrubbers do not pause.
    pub hurry: Signal<Out, Bit>,
    /// The caches clean their cold pages.
    pub clean: Signal<Out, Bit>,
    /// They do not wait for pages to cool.
    pub rush: Signal<Out, Bit>,
    /// Stores that would dirty a line must wait.
    pub hold: Signal<Out, Bit>,
    /// So must those to a region with any other bit set.
    pub allowed: Signal<Out, Bits<30>>,
    /// The regions of all stores asked for, ORed.
    pub regions: Signal<In, Bits<30>>,
    /// The same for writes that go to memory past the caches, as a device's do.
    pub direct_regions: Signal<In, Bits<30>>,
    /// The cores must stop, or the checkpoint may be late.
    pub freeze: Signal<Out, Bit>,
    /// The phase of the open checkpoint.
    pub stage: Signal<Out, Stage>,
    /// What started it.
    pub cause: Signal<Out, Bits<4>>,
    /// The latency that it was given.
    pub target: Signal<Out, Bits<32>>,
    /// The dirty pages and unacknowledged pushes of the L2s, under each snapshot bit.
    pub l2_work: [Signal<In, Bits<28>>; 2],
    /// Those of the LLC.
    pub llc_work: [Signal<In, Bits<28>>; 2],
    /// The L2s.
    pub l2: LevelPort,
    /// The LLC tiles.
    pub llc: LevelPort,
    /// The memory side.
    pub memory: MemoryControl,
    registers: Registers,
    budget: Budget,
    deadline: Deadline,
    tuner: Tuner,
    timer: Timer,
    state: Reg<Stage>,
    epoch: Reg<Bit>,
    l2_sweep: Reg<Bit>,
    llc_sweep: Reg<Bit>,
    /// What will start a checkpoint in the next cycle, or zero.
    due: Reg<Bits<4>>,
    started_by: Reg<Bits<4>>,
    started_with: Reg<Bits<32>>,
    hurrying: Reg<Bit>,
    idle: Signal<Local, Bit>,
    start: Signal<Local, Bit>,
    commit: Signal<Local, Bit>,
    enforce: Signal<Local, Bit>,
    steering: Signal<Local, Bit>,
    phase: Signal<Local, Bits<4>>,
    this_epoch: Signal<Local, Bits<2>>,
    _granularity: u64,
}

impl Controller {
    /// The controller of a machine with these costs.
    pub fn new(costs: &Costs) -> Self {
        Self {
            registers: Registers::new(costs.least_latency()),
            budget: Budget::new(costs),
            deadline: Deadline::new(costs),
            tuner: Tuner::new(
                costs.paced_page,
                costs.sweep_steps,
                costs.longest_scrub_step,
            ),
            _granularity: costs.granularity,
            ..Self::default()
        }
    }
}

impl Logic for Controller {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, state, epoch, l2_sweep, llc_sweep, due);
        dff_setup!(self, clock, started_by, started_with, hurrying);
        clock!(self, clock, registers, budget, deadline, tuner, timer);
        self.idle.next = self.state.q.val() == Stage::Idle;
        self.enforce.next = self.registers.enable.val() & self.registers.hard.val();
        self.steering.next = self.registers.enable.val() & !self.registers.hard.val();
        self.start.next = self.due.q.val().any();
        self.this_epoch.next = 1.into();
        if self.epoch.q.val() {
            self.this_epoch.next = 2.into();
        }

        self.timer.load.next = self.start.val() | self.registers.restart.val();
        self.timer.cycles.next = self.registers.epoch_size.val();
        self.due.d.next = 0.into();
        if self.idle.val()
            & self.registers.enable.val()
            & !self.start.val()
            & !self.registers.restart.val()
        {
            if self.registers.waiting.val().any() {
                self.due.d.next = self.registers.waiting.val();
            } else if self.timer.expired.val() & self.registers.epoch_size.val().any() {
                self.due.d.next = 1.into();
            } else if self.budget.exhausted.val() {
                self.due.d.next = 7.into();
            }
        }

        self.commit.next = false;
        self.phase.next = 0.into();
        match self.state.q.val() {
            Stage::Flush => {
                self.phase.next = 1.into();
                if self.flushed.val() == self.epoch.q.val() {
                    self.l2_sweep.d.next = self.epoch.q.val();
                    self.state.d.next = Stage::SweepL2;
                }
            }
            Stage::SweepL2 => {
                self.phase.next = 2.into();
                if self.l2.swept.val() == self.this_epoch.val() {
                    self.llc_sweep.d.next = self.epoch.q.val();
                    self.state.d.next = Stage::SweepLlc;
                }
            }
            Stage::SweepLlc => {
                self.phase.next = 4.into();
                if self.llc.swept.val() == self.this_epoch.val() {
                    self.state.d.next = Stage::Walk;
                }
            }
            Stage::Walk => {
                self.phase.next = 8.into();
                if self.memory.committed.val() == self.epoch.q.val() {
                    self.commit.next = true;
                    self.state.d.next = Stage::Idle;
                }
            }
            _ => {
                if self.start.val() {
                    self.epoch.d.next = !self.epoch.q.val();
                    self.started_by.d.next = self.due.q.val();
                    self.started_with.d.next = self.budget.promise.val();
                    self.state.d.next = Stage::Flush;
                }
            }
        }
        // Only a checkpoint that merely ends an epoch is paced.
        self.hurrying.d.next = self.registers.hard.val()
            | self.registers.waiting.val().any()
            | ((self.started_by.q.val() != 1) & (self.started_by.q.val() != 8));

        self.registers.bus.valid.next = self.bus.valid.val();
        self.registers.bus.write.next = self.bus.write.val();
        self.registers.bus.address.next = self.bus.address.val();
        self.registers.bus.write_data.next = self.bus.write_data.val();
        self.bus.read_data.next = self.registers.bus.read_data.val();
        self.irq.next = self.registers.irq.val();
        self.registers.request.next = self.request.val();
        self.registers.start.next = self.start.val();
        self.registers.commit.next = self.commit.val();
        self.registers.late.next = self.deadline.late.val();

        self.budget.enforce.next = self.enforce.val();
        self.budget.open.next = !self.idle.val();
        self.budget.start.next = self.start.val();
        self.budget.at_leisure.next = self.deadline.at_leisure.val();
        self.budget.latency.next = self.registers.latency.val();
        self.budget.new_pages.next = self.memory.new_pages.val();
        self.budget.scheduled.next = self.memory.scheduled.val();
        self.budget.touched.next = self.memory.touched.val();
        self.budget.regions.next = self.regions.val() | self.direct_regions.val();
        if self.epoch.q.val() {
            self.budget.l2_work.next = self.l2_work[1].val();
            self.budget.llc_work.next = self.llc_work[1].val();
            self.deadline.l2_work.next = self.l2_work[0].val();
            self.deadline.llc_work.next = self.llc_work[0].val();
        } else {
            self.budget.l2_work.next = self.l2_work[0].val();
            self.budget.llc_work.next = self.llc_work[0].val();
            self.deadline.l2_work.next = self.l2_work[1].val();
            self.deadline.llc_work.next = self.llc_work[1].val();
        }
        self.deadline.enforce.next = self.enforce.val();
        self.deadline.start.next = self.start.val();
        self.deadline.target.next = self.budget.promise.val();
        self.deadline.phase.next = self.phase.val();
        self.deadline.old_pages.next = self.memory.old_pages.val();
        self.deadline.scheduled.next = self.memory.scheduled.val();
        self.deadline.touched.next = self.memory.touched.val();
        self.deadline.reachable.next = self.budget.reachable.val();
        self.tuner.running.next = self.idle.val() & self.steering.val();
        self.tuner.tune.next = self.start.val() & self.steering.val();
        self.tuner.latency.next = self.registers.latency.val();
        self.tuner.epoch_size.next = self.registers.epoch_size.val();
        self.tuner.pages.next = self.memory.new_pages.val();
        self.tuner.pacing.next = !self.idle.val() & self.steering.val();
        self.tuner.old_pages.next = self.memory.old_pages.val();

        self.token.next = self.epoch.q.val();
        self.scrub_step.next = self.tuner.scrub_step.val();
        self.scrub_granularity.next = self._granularity.into();
        self.memory.walk_step.next = self.tuner.walk_step.val();
        if self.registers.hard.val() {
            self.scrub_granularity.next = 0.into();
        }
        if self.hurrying.q.val() {
            self.memory.walk_step.next = 0.into();
        }
        self.hurry.next = self.hurrying.q.val();
        self.hold.next = self.budget.hold.val();
        self.allowed.next = self.budget.allowed.val();
        self.freeze.next = self.deadline.freeze.val();
        self.stage.next = self.state.q.val();
        self.cause.next = self.started_by.q.val();
        self.target.next = self.started_with.q.val();
        self.l2.sweep.next = self.l2_sweep.q.val();
        self.l2.cooling.next = self.budget.cooling.val();
        self.llc.sweep.next = self.llc_sweep.q.val();
        // A page in the LLC has cooled once already.
        self.llc.cooling.next = self.budget.cooling.val() >> 2;
        self.clean.next = self.budget.clean.val();
        self.rush.next = self.budget.rush.val();
        self.memory.caches_done.next = self.state.q.val() == Stage::Walk;
        self.memory.gather.next = self.registers.hard.val();
        self.memory.speculate.next = self.steering.val();
        self.memory.period.next = self.tuner.period.val();
        self.memory.forced.next = self.budget.forced.val() | self.registers.aggressive.val();
        self.memory.epoch_number.next = self.registers.epoch_number.val();
    }
}
