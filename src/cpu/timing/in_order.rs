//! The in-order model. A core counts these cycles by itself, so all that is left is to sort them.

use super::{Budget, Caches, Cause, CycleBreakdown, HitCycles};
use crate::cpu::bus::Burst;
use crate::cpu::core::Core;
use crate::units::Cycle;

#[derive(Default)]
pub struct InOrder {
    /// The cycles between bursts, and the cycle at which the last burst or wait ended.
    waited: CycleBreakdown,
    reached: Cycle,
    /// What the bursts have done. Their cycles are sorted only when they are asked for.
    instructions: u64,
    hits: HitCycles,
}

impl InOrder {
    #[inline(always)]
    pub fn run(
        &mut self,
        core: &mut Core,
        bus: &mut impl Caches,
        now: Cycle,
        budget: Budget,
    ) -> Burst {
        // No instruction takes less than a cycle.
        let burst = core.run(bus, now, budget.cycles.min(budget.instructions));
        let hits = bus.hit_cycles();
        self.hits.l1 += hits.l1;
        self.hits.l2 += hits.l2;
        self.hits.fetch += hits.fetch;
        self.instructions += burst.instructions;
        self.reached = Cycle(now.0 + burst.cycles);
        burst
    }

    #[inline]
    pub fn resume(&mut self, now: Cycle, cause: Cause, held: u64) {
        let waited = now.0.saturating_sub(self.reached.0);
        self.reached.0 += waited;
        self.waited[Cause::Scheme] += held.min(waited);
        self.waited[cause] += waited.saturating_sub(held);
    }

    /// A trace with times of its own may have more instructions than cycles.
    pub fn breakdown(&self) -> CycleBreakdown {
        let mut parts = self.waited;
        for (cause, cycles) in [
            (Cause::L1, self.hits.l1),
            (Cause::L2, self.hits.l2),
            (Cause::Fetch, self.hits.fetch),
            (Cause::Retiring, self.instructions),
            (Cause::Dependence, u64::MAX),
        ] {
            let left = self.reached.0.saturating_sub(parts.total());
            parts[cause] += cycles.min(left);
        }
        parts
    }
}
