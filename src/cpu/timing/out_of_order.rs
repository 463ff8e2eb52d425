//! The out-of-order model: a pipeline of time stamps, a branch predictor, and a scout.
//!
//! The core stops at a miss, but its stamps do not. When the line comes, the instructions after the
//! miss get the times that they would have had meanwhile, so the stamps may lag behind the machine.

pub use super::predictor::Jump;

use super::pipeline::{Pipeline, Tick, Unit, ticks};
use super::predictor::{Path, Tables};
use super::scout::Scout;
use super::{Budget, Caches, Cause, CycleBreakdown, Findings, Peek};
use crate::config::PipelineConfig;
use crate::cpu::bus::Burst;
use crate::cpu::core::Core;
use crate::units::Cycle;

pub struct OutOfOrder {
    pub pipeline: Pipeline,
    /// What the core last stalled for.
    pub waited_for: Cause,
    pub(super) tables: Tables,
    pub(super) path: Path,
    pub(super) speculates: bool,
    pub(super) mispredicts: u64,
    instructions: u64,
}

impl OutOfOrder {
    pub fn new(sizes: &PipelineConfig, l1_cycles: u64) -> OutOfOrder {
        OutOfOrder {
            pipeline: Pipeline::new(sizes, l1_cycles),
            waited_for: Cause::StoreBuffer,
            tables: Tables::new(sizes),
            path: Path::new(sizes),
            speculates: sizes.speculates,
            mispredicts: 0,
            instructions: 0,
        }
    }

    // Inlined, it would slow the in-order core's bursts.
    #[inline(never)]
    pub(super) fn run(
        &mut self,
        core: &mut Core,
        bus: &mut impl Caches,
        now: Cycle,
        budget: Budget,
    ) -> Burst {
        let burst = match core {
            Core::Hart(hart) => hart.run_stamped(self, bus, now, budget),
            Core::Replay(replay) => replay.run_stamped(self, bus, now, budget),
        };
        self.instructions += burst.instructions;
        burst
    }

    /// A load needs nothing here, since it takes its time from its line's arrival.
    pub(super) fn resume(&mut self, now: Cycle, cause: Cause, held: u64) {
        self.waited_for = if held > 0 { Cause::Scheme } else { cause };
        match cause {
            Cause::Sleep | Cause::Scheme => self.pipeline.pause(ticks(now), cause),
            Cause::StoreBuffer => self.pipeline.delay_stores(ticks(now), held > 0),
            _ => {}
        }
    }

    /// The record holds the state before the oldest access that has not performed, so the core
    /// fetches again from there.
    pub(super) fn flip(&mut self, now: Cycle, waiting: Cause) {
        self.pipeline.pause(ticks(now), waiting);
        self.pipeline
            .redirect(self.pipeline.dispatch, Cause::Scheme);
    }

    pub(super) fn scout(&self, core: &mut Core, caches: &impl Peek) -> Findings {
        let mut scout = Scout::new(self, caches);
        match core {
            Core::Hart(hart) => hart.scout(&mut scout),
            Core::Replay(replay) => replay.scout(&mut scout),
        }
        scout.finish()
    }

    pub(super) fn breakdown(&self) -> CycleBreakdown {
        self.pipeline.breakdown(self.instructions)
    }

    /// Stamps a conditional branch.
    #[inline(always)]
    pub fn branch(&mut self, pc: u64, operands: Tick, taken: bool) {
        let resolved = self.pipeline.compute(operands, Unit::Simple);
        if self.tables.predicts_taken(pc, &self.path) != taken {
            self.mispredict(resolved);
        }
        self.tables.learn_branch(pc, &self.path, taken);
        self.path.branch(taken);
    }

    /// Stamps a jump.
    #[inline]
    pub fn jump(&mut self, jump: Jump, operands: Tick, target: u64) {
        let resolved = self.pipeline.compute(operands, Unit::Simple);
        let predicted = self.path.jump(jump, &self.tables);
        if predicted.is_some_and(|predicted| predicted != target) {
            self.mispredict(resolved);
            self.tables.learn_jump(jump, target);
        }
    }

    fn mispredict(&mut self, resolved: Tick) {
        self.mispredicts += 1;
        self.pipeline.redirect(resolved, Cause::Branch);
    }
}
