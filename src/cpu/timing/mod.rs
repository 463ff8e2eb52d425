//! The timing models, and the one seam behind which a tile runs either.
//!
//! A [`Core`] makes every access in program order, whatever the model. A model says when each
//! instruction happens, what the core's cycles went to, and which misses may go out early.

mod cycles;
mod in_order;
pub(super) mod out_of_order;
pub(super) mod pipeline;
mod predictor;
pub(super) mod scout;

pub use cycles::{Cause, CycleBreakdown};
pub use scout::{Findings, Peek};

use super::bus::{Burst, Bus};
use super::core::Core;
use crate::config::Config;
use crate::units::{Cycle, LineAddr};
use in_order::InOrder;
use out_of_order::OutOfOrder;

/// When a line came to the L2, and what sent it.
#[derive(Clone, Copy, Debug)]
pub struct Arrival {
    pub at: Cycle,
    pub from: Cause,
}

impl Arrival {
    /// That of a line that no load waits for.
    pub const LONG_AGO: Arrival = Arrival {
        at: Cycle(0),
        from: Cause::L2,
    };
}

/// A bus with caches behind it.
pub trait Caches: Bus {
    /// The arrival of the line that the last access used.
    fn arrival(&self, line: LineAddr) -> Arrival;
    /// Those of this burst.
    fn hit_cycles(&self) -> HitCycles;
}

/// The cycles that hits add to an in-order core's instructions.
#[derive(Default)]
pub struct HitCycles {
    pub l1: u64,
    pub l2: u64,
    pub fetch: u64,
}

/// How far a burst may go.
#[derive(Clone, Copy)]
pub struct Budget {
    pub cycles: u64,
    pub instructions: u64,
}

/// One core's timing.
pub enum Model {
    InOrder(InOrder),
    OutOfOrder(Box<OutOfOrder>),
}

impl Model {
    /// The model that the configuration names, if it applies to this core.
    pub fn new(core: &Core, config: &Config) -> Model {
        // Requests that caches have already filtered keep their own times.
        let is_filtered = matches!(core, Core::Replay(replay) if replay.is_filtered());
        match &config.core.out_of_order {
            Some(sizes) if !is_filtered => {
                Model::OutOfOrder(Box::new(OutOfOrder::new(sizes, config.l1.latency)))
            }
            _ => Model::InOrder(InOrder::default()),
        }
    }

    /// Runs a core from cycle `now` until its budget is spent, or it stalls or sleeps.
    #[inline(always)]
    pub fn run(
        &mut self,
        core: &mut Core,
        bus: &mut impl Caches,
        now: Cycle,
        budget: Budget,
    ) -> Burst {
        match self {
            Model::InOrder(model) => model.run(core, bus, now, budget),
            Model::OutOfOrder(model) => model.run(core, bus, now, budget),
        }
    }

    /// The core has waited for `cause` until now, and the scheme for `held` cycles of that.
    #[inline]
    pub fn resume(&mut self, now: Cycle, cause: Cause, held: u64) {
        match self {
            Model::InOrder(model) => model.resume(now, cause, held),
            Model::OutOfOrder(model) => model.resume(now, cause, held),
        }
    }

    /// The core has entered a new epoch while it was awake, and perhaps `waiting` for something.
    pub fn flip(&mut self, now: Cycle, waiting: Cause) {
        if let Model::OutOfOrder(model) = self {
            model.flip(now, waiting);
        }
    }

    /// Whether it can look past a miss.
    #[inline]
    pub fn scouts(&self) -> bool {
        matches!(self, Model::OutOfOrder(_))
    }

    /// Looks past the miss on which a core has stalled.
    pub fn scout(&self, core: &mut Core, caches: &impl Peek) -> Findings {
        match self {
            Model::InOrder(_) => Findings::default(),
            Model::OutOfOrder(model) => model.scout(core, caches),
        }
    }

    /// The branches and jumps mispredicted since the last call.
    #[inline]
    pub fn take_mispredicts(&mut self) -> u64 {
        match self {
            Model::InOrder(_) => 0,
            Model::OutOfOrder(model) => std::mem::take(&mut model.mispredicts),
        }
    }

    /// What the cycles up to `now` went to. Those that no instruction has reached go to `waiting`.
    pub fn breakdown(&self, now: Cycle, waiting: Cause) -> CycleBreakdown {
        let mut parts = match self {
            Model::InOrder(model) => model.breakdown(),
            Model::OutOfOrder(model) => model.breakdown(),
        };
        parts[waiting] += now.0.saturating_sub(parts.total());
        parts.cut_to(now.0)
    }
}
