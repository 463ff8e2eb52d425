//! What a core's cycles went to.

use std::ops::{Index, IndexMut};

/// Why a core spent a cycle. docs/cores.md describes each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Retiring,
    Branch,
    Fetch,
    Dependence,
    L1,
    L2,
    Llc,
    OtherL2,
    Memory,
    StoreBuffer,
    Scheme,
    Sleep,
}

impl Cause {
    /// Every cause, with its name in results.
    pub const ALL: [(Cause, &str); 12] = [
        (Cause::Retiring, "retiring"),
        (Cause::Branch, "branch"),
        (Cause::Fetch, "fetch"),
        (Cause::Dependence, "dependence"),
        (Cause::L1, "l1"),
        (Cause::L2, "l2"),
        (Cause::Llc, "llc"),
        (Cause::OtherL2, "other_l2"),
        (Cause::Memory, "memory"),
        (Cause::StoreBuffer, "store_buffer"),
        (Cause::Scheme, "scheme"),
        (Cause::Sleep, "sleep"),
    ];
}

/// A time for each cause.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CycleBreakdown(pub(super) [u64; Cause::ALL.len()]);

impl CycleBreakdown {
    pub fn total(&self) -> u64 {
        self.0.iter().sum()
    }

    /// The cycles since an earlier breakdown of the same core.
    pub fn since(&self, earlier: &CycleBreakdown) -> CycleBreakdown {
        let parts = std::array::from_fn(|index| self.0[index].saturating_sub(earlier.0[index]));
        CycleBreakdown(parts).cut_to(self.total() - earlier.total())
    }

    /// A burst runs ahead of the machine, so a core may have charged cycles that are still to come.
    /// They leave the largest part, which they change least.
    pub(super) fn cut_to(mut self, cycles: u64) -> CycleBreakdown {
        while let excess @ 1.. = self.total().saturating_sub(cycles) {
            let largest = self.0.iter_mut().max().expect("there are causes");
            *largest = largest.saturating_sub(excess);
        }
        self
    }
}

impl Index<Cause> for CycleBreakdown {
    type Output = u64;
    #[inline(always)]
    fn index(&self, cause: Cause) -> &u64 {
        &self.0[cause as usize]
    }
}

impl IndexMut<Cause> for CycleBreakdown {
    #[inline(always)]
    fn index_mut(&mut self, cause: Cause) -> &mut u64 {
        &mut self.0[cause as usize]
    }
}
