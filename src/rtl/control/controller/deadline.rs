//! Watches the open checkpoint's time.

use super::costs::{Costs, TICK};
use super::estimate::Estimate;
use crate::hdl::prelude::*;

/// Stops the cores while the time left is no more than the open checkpoint may still need.
///
/// The budget leaves time for the work when nothing competes with it. Running cores do compete:
/// for the network and DRAM, and by splitting a page into several writes.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Deadline {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// The bound is hard.
    pub enforce: Signal<In, Bit>,
    /// One-cycle pulse: a checkpoint starts.
    pub start: Signal<In, Bit>,
    /// Its latency, read with `start`.
    pub target: Signal<In, Bits<32>>,
    /// One-hot: the flush, the sweep of the L2s, that of the LLC, or the walk. Zero when idle.
    pub phase: Signal<In, Bits<4>>,
    /// Its work in the L2s.
    pub l2_work: Signal<In, Bits<28>>,
    /// Its work in the LLC.
    pub llc_work: Signal<In, Bits<28>>,
    /// Its pages in the dirty-page table.
    pub old_pages: Signal<In, Bits<32>>,
    /// Pages on their way to the NVM.
    pub scheduled: Signal<In, Bits<32>>,
    /// Map blocks that have changed.
    pub touched: Signal<In, Bits<32>>,
    /// Map blocks that the addresses in use can reach.
    pub reachable: Signal<In, Bits<32>>,
    /// The cores must stop.
    pub freeze: Signal<Out, Bit>,
    /// The walk is so far ahead of its time that the caches may clean beside it.
    pub at_leisure: Signal<Out, Bit>,
    /// The checkpoint has passed its target.
    pub late: Signal<Out, Bit>,
    estimate: Estimate,
    tick: Timer,
    limit: Timer,
    left: Reg<Bits<32>>,
    cached: Reg<Bits<32>>,
    listed: Reg<Bits<32>>,
    maps: Reg<Bits<32>>,
    fixed: Reg<Bits<36>>,
    needed: Reg<Bits<36>>,
    frozen: Reg<Bit>,
    /// `needed`, and the time of what cleaning may have under way.
    needed_to_clean: Reg<Bits<36>>,
    leisurely: Reg<Bit>,
    _cleaning: u64,
    _tick: u64,
    /// For each phase, the time that it and the later ones take with nothing dirty.
    _fixed: Vec<u64>,
}

impl Deadline {
    pub fn new(costs: &Costs) -> Self {
        Self {
            estimate: Estimate::new(costs),
            _tick: TICK,
            _cleaning: costs.cleaning.min(ones(32)),
            _fixed: (0..4)
                .map(|phase| costs.fixed_from(phase).min(ones(32)))
                .collect(),
            ..Self::default()
        }
    }
}

impl Logic for Deadline {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, left, cached, listed, maps, fixed, needed);
        dff_setup!(self, clock, frozen, needed_to_clean, leisurely);
        clock!(self, clock, estimate, tick, limit);

        self.limit.load.next = self.start.val();
        self.limit.cycles.next = self.target.val();
        self.tick.load.next = self.start.val();
        self.tick.cycles.next = (self._tick - 1).into();
        if self.start.val() {
            self.left.d.next = self.target.val();
        } else if self.enforce.val() & self.phase.val().any() & self.tick.expired.val() {
            self.tick.load.next = true;
            if self.left.q.val() >= self._tick {
                self.left.d.next = self.left.q.val() - self._tick;
            }
        }

        if self.enforce.val() & self.phase.val().any() {
            self.cached.d.next =
                bit_cast::<32, 28>(self.l2_work.val()) + bit_cast::<32, 28>(self.llc_work.val());
            self.listed.d.next = self.old_pages.val() + self.scheduled.val();
            self.maps.d.next = self.touched.val();
        }
        self.estimate.cached.next = self.cached.q.val();
        self.estimate.listed.next = self.listed.q.val();
        self.estimate.touched.next = self.maps.q.val();
        self.estimate.reachable.next = self.reachable.val();
        for i in 0..4 {
            if self.phase.val().get_bit(i) {
                self.fixed.d.next = self._fixed[i].into();
            }
        }
        self.needed.d.next = self.estimate.cycles.val() + self.fixed.q.val();
        self.frozen.d.next = self.enforce.val()
            & self.phase.val().any()
            & (self.needed.q.val() >= bit_cast::<36, 32>(self.left.q.val()));
        self.needed_to_clean.d.next = self.needed.q.val() + self._cleaning;
        self.leisurely.d.next = self.phase.val().get_bit(3)
            & (self.needed_to_clean.q.val() < bit_cast::<36, 32>(self.left.q.val()));
        self.at_leisure.next = self.leisurely.q.val();
        self.freeze.next = self.frozen.q.val();
        self.late.next = self.phase.val().any() & self.limit.expired.val();
    }
}
