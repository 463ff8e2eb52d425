//! Keeps the running epoch's work within what the next checkpoint has time for.

use super::costs::Costs;
use super::estimate::{Estimate, Scale};
use super::reach::Reach;
use crate::hdl::prelude::*;

/// Compares the running epoch's work, at its worst, with the room that the latency leaves for it.
///
/// A page in a cache costs more than one in the table. So from seven eighths of the room the
/// caches clean their cold pages, which writes nothing to the NVM. Only from 127/128, and once the
/// caches hold little, are the table's pages persisted. At the limit, stores are held.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Budget {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// The bound is hard. Otherwise nothing is cleaned, forced or held.
    pub enforce: Signal<In, Bit>,
    /// A checkpoint is open, and what the scheduler and the maps hold belongs to it.
    pub open: Signal<In, Bit>,
    /// One-cycle pulse: it starts.
    pub start: Signal<In, Bit>,
    /// It has time to spare for cleaning.
    pub at_leisure: Signal<In, Bit>,
    /// CL, as software last set it.
    pub latency: Signal<In, Bits<32>>,
    /// The running epoch's work in the L2s.
    pub l2_work: Signal<In, Bits<28>>,
    /// Its work in the LLC.
    pub llc_work: Signal<In, Bits<28>>,
    /// Its pages in the dirty-page table.
    pub new_pages: Signal<In, Bits<32>>,
    /// Pages on their way to the NVM.
    pub scheduled: Signal<In, Bits<32>>,
    /// Map blocks that have changed.
    pub touched: Signal<In, Bits<32>>,
    /// The regions of all stores asked for, ORed.
    pub regions: Signal<In, Bits<30>>,
    /// The bits of a region that have been allowed for.
    pub allowed: Signal<Out, Bits<30>>,
    /// Map blocks that those regions can reach.
    pub reachable: Signal<Out, Bits<32>>,
    /// The latency that a checkpoint would keep if it started now. A lower CL gets here once the
    /// work fits it.
    pub promise: Signal<Out, Bits<32>>,
    /// The caches clean their cold pages.
    pub clean: Signal<Out, Bit>,
    /// How long a page goes unwritten in an L2 before it is cold.
    pub cooling: Signal<Out, Bits<32>>,
    /// The caches hold too much to wait that long.
    pub rush: Signal<Out, Bit>,
    /// Persist pages of the table.
    pub forced: Signal<Out, Bit>,
    /// Hold back stores.
    pub hold: Signal<Out, Bit>,
    /// The changed map blocks, which only a commit can clean, take half of the room, or leave too
    /// little for a store.
    pub exhausted: Signal<Out, Bit>,
    estimate: Estimate,
    reach: Reach,
    map_time: Scale,
    cached: Reg<Bits<32>>,
    listed: Reg<Bits<32>>,
    maps: Reg<Bits<32>>,
    last_latency: Reg<Bits<32>>,
    room: Reg<Bits<36>>,
    much_room: Reg<Bits<36>>,
    most_room: Reg<Bits<36>>,
    /// What is left of the room when a store has got through.
    spare_room: Reg<Bits<36>>,
    /// Runs until a new latency or region has been through the estimate.
    settling: Timer,
    /// Runs while some cache may still be in the epoch that is no longer watched.
    flipping: Timer,
    /// Runs out if stores are held for longer than a page takes to cool: those left never will.
    starving: Timer,
    granted: Reg<Bits<30>>,
    promised: Reg<Bits<32>>,
    high: Reg<Bit>,

    near: Reg<Bit>,
    full: Reg<Bit>,
    maps_full: Reg<Bit>,
    forcing: Reg<Bit>,
    cleaning: Reg<Bit>,
    rushing: Reg<Bit>,
    much_cached: Reg<Bit>,
    mostly_cached: Reg<Bit>,
    _overhead: u64,
    _least_latency: u64,
    _slack: u64,
    _crossing: u64,
    _all_regions: u64,
}

impl Budget {
    pub fn new(costs: &Costs) -> Self {
        Self {
            estimate: Estimate::new(costs),
            reach: Reach::new(costs.levels),
            map_time: Scale::new(costs.map),
            _overhead: costs.fixed_from(0).min(ones(32)),
            _least_latency: costs.least_latency().min(ones(32)),
            _slack: costs.slack,
            _crossing: costs.crossing,
            _all_regions: ones(30),
            ..Self::default()
        }
    }
}

impl Logic for Budget {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, cached, listed, maps, last_latency, room);
        dff_setup!(self, clock, much_room, most_room, granted, promised, high);
        dff_setup!(self, clock, near, full, maps_full, forcing, cleaning);
        dff_setup!(self, clock, rushing, much_cached, mostly_cached, spare_room);
        clock!(self, clock, estimate, reach, map_time, settling, flipping);
        clock!(self, clock, starving);

        self.cached.d.next =
            bit_cast::<32, 28>(self.l2_work.val()) + bit_cast::<32, 28>(self.llc_work.val());
        self.listed.d.next = self.new_pages.val() + self.scheduled.val();
        self.maps.d.next = self.touched.val();
        if self.open.val() {
            self.listed.d.next = self.new_pages.val();
            self.maps.d.next = 0.into();
        }
        self.reach.wanted.next = self.regions.val();
        self.estimate.cached.next = self.cached.q.val() + self._slack;
        self.estimate.listed.next = self.listed.q.val();
        self.estimate.touched.next = self.maps.q.val();
        self.estimate.reachable.next = self.reach.blocks.val();
        self.map_time.count.next = self.maps.q.val();

        self.last_latency.d.next = self.latency.val();
        self.room.d.next = bit_cast::<36, 32>(self.latency.val() - self._overhead);
        self.spare_room.d.next = bit_cast::<36, 32>(self.latency.val() - self._least_latency);
        self.much_room.d.next = self.room.q.val() - (self.room.q.val() >> 3);
        self.most_room.d.next = self.room.q.val() - (self.room.q.val() >> 7);
        self.high.d.next =
            self.enforce.val() & (self.estimate.cycles.val() > self.much_room.q.val());
        self.near.d.next =
            self.enforce.val() & (self.estimate.cycles.val() > self.most_room.q.val());
        self.full.d.next = self.enforce.val() & (self.estimate.cycles.val() > self.room.q.val());
        self.maps_full.d.next = self.enforce.val()
            & ((self.map_time.cycles.val() > (self.room.q.val() >> 1))
                | (self.map_time.cycles.val() > self.spare_room.q.val()));

        self.settling.load.next =
            self.reach.growing.val() | (self.latency.val() != self.last_latency.q.val());
        self.settling.cycles.next = 8.into();
        if self.settling.expired.val() {
            self.granted.d.next = self.reach.counted.val();
            if !self.full.q.val() {
                self.promised.d.next = self.last_latency.q.val();
            }
        }
        if (self.last_latency.q.val() > self.promised.q.val()) | !self.enforce.val() {
            self.promised.d.next = self.last_latency.q.val();
        }

        self.flipping.load.next = self.start.val() & self.enforce.val();
        self.flipping.cycles.next = self._crossing.into();

        self.much_cached.d.next = self.cached.q.val() > (self.new_pages.val() >> 6);
        self.mostly_cached.d.next = self.cached.q.val() > (self.new_pages.val() >> 5);
        self.cooling.next = (self.room.q.val() >> 7).get_bits::<32>(0);
        self.cleaning.d.next = self.high.q.val() & (!self.open.val() | self.at_leisure.val());
        self.rushing.d.next = self.near.q.val() & self.much_cached.q.val();
        self.starving.load.next = !self.full.q.val();
        self.starving.cycles.next = (self.room.q.val() >> 7).get_bits::<32>(0);
        self.forcing.d.next = self.near.q.val()
            & !self.open.val()
            & (!self.mostly_cached.q.val() | self.starving.expired.val());

        self.allowed.next = self._all_regions.into();
        if self.enforce.val() {
            self.allowed.next = self.granted.q.val();
        }
        self.reachable.next = self.reach.blocks.val();
        self.promise.next = self.promised.q.val();
        self.clean.next = self.cleaning.q.val();
        self.rush.next = self.rushing.q.val();
        self.forced.next = self.forcing.q.val();
        self.hold.next = self.full.q.val() | !self.flipping.expired.val();
        self.exhausted.next = self.maps_full.q.val();
    }
}
