//! The in-order model. A core counts these cycles by itself, so all that is left is to sort them.

use super::{Budget, Caches, Cause, CycleBreakdown};
use crate::cpu::bus::Burst;
use crate::cpu::core::Core;
use crate::units::Cycle;

#[derive(Default)]
pub struct InOrder {
    pub(super) parts: CycleBreakdown,
    /// The cycle up to which the parts reach.
    charged: Cycle,
}

impl InOrder {
    #[inline]
    pub fn run(
        &mut self,
        core: &mut Core,
        bus: &mut impl Caches,
        now: Cycle,
        budget: Budget,
    ) -> Burst {
        // No instruction takes less than a cycle.
        let burst = core.run(bus, now, budget.cycles.min(budget.instructions));
        let mut left = self.advance_to(now + burst.cycles);
        let mut charge = |(cause, cycles): (Cause, u64)| {
            self.parts[cause] += cycles.min(left);
            left = left.saturating_sub(cycles);
        };
        bus.hit_cycles().into_iter().for_each(&mut charge);
        charge((Cause::Retiring, burst.instructions));
        charge((Cause::Dependence, u64::MAX));
        burst
    }

    #[inline]
    pub fn resume(&mut self, now: Cycle, cause: Cause, held: u64) {
        let waited = self.advance_to(now);
        self.parts[Cause::Scheme] += held.min(waited);
        self.parts[cause] += waited.saturating_sub(held);
    }

    /// Gives the cycles up to `end` that have no cause yet.
    fn advance_to(&mut self, end: Cycle) -> u64 {
        let end = end.max(self.charged);
        end - std::mem::replace(&mut self.charged, end)
    }
}
