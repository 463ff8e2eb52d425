//! How many map blocks the addresses in use can reach.

use crate::hdl::prelude::*;

/// Bounds the map blocks that a commit may write, from the address bits that stores have used.
///
/// Regions that differ only in `n` bits are at most `2^n`, so a program that keeps to a few
/// megabytes is not charged a map block for each page.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Reach {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// The regions of all stores asked for, ORed.
    pub wanted: Signal<In, Bits<30>>,
    /// The bits that `blocks` allows for. It gains one of `wanted` every other cycle.
    pub counted: Signal<Out, Bits<30>>,
    /// High in the cycle before `counted` grows.
    pub growing: Signal<Out, Bit>,
    /// Map blocks below the top one that describe such regions, a cycle after `counted`.
    pub blocks: Signal<Out, Bits<32>>,
    known: Reg<Bits<30>>,
    fresh: Reg<Bits<30>>,
    at_level: Vec<Reg<Bits<32>>>,
    total: Reg<Bits<32>>,
    first: FindFirst<30>,
    sum: Signal<Local, Bits<32>>,
    /// For each level, the bits of a region that tell its blocks apart.
    _level_masks: Vec<u64>,
}

impl Reach {
    /// For `levels` levels of map blocks below the top one.
    pub fn new(levels: usize) -> Self {
        Self {
            at_level: (0..levels).map(|_| Reg::new(1.into())).collect(),
            _level_masks: (0..levels)
                .map(|level| ones(30) & !ones(10 * level))
                .collect(),
            ..Self::default()
        }
    }
}

impl Logic for Reach {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, known, fresh, total);
        self.first.word.next = self.wanted.val() & !self.known.q.val();
        self.fresh.d.next = self.first.one_hot.val();
        if self.fresh.q.val().any() {
            self.fresh.d.next = 0.into();
        }
        self.known.d.next = self.known.q.val() | self.fresh.q.val();
        self.sum.next = 0.into();
        for level in 0..self._level_masks.len() {
            dff_setup!(self, clock, at_level[level]);
            if (self.fresh.q.val() & self._level_masks[level]).any() {
                self.at_level[level].d.next = self.at_level[level].q.val() << 1;
            }
            self.sum.next = self.sum.val() + self.at_level[level].q.val();
        }
        self.total.d.next = self.sum.val();
        self.counted.next = self.known.q.val();
        self.growing.next = self.fresh.q.val().any();
        self.blocks.next = self.total.q.val();
    }
}
