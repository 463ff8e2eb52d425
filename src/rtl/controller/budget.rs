//! Keeps the running epoch's work within what the next checkpoint has time for.

use super::costs::Costs;
use super::estimate::{Estimate, Scale};
use super::reach::Reach;
use crate::rtl::prelude::*;

/// Pages that stay in the table, and in the LLC, while the level above is cleaned into it. They
/// give a page's lines the time to meet before it moves on.
const RESERVE: u64 = 16;

/// Compares the running epoch's work, at its worst, with the room that the latency leaves for it.
///
/// Above half of the room, the predictor may speculate. Above fifteen sixteenths, pages are
/// persisted regardless, from the bottom of the hierarchy first. At the limit, stores are held.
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
    /// The work is above half of the room.
    pub above_half: Signal<Out, Bit>,
    /// Persist pages of the table.
    pub force: Signal<Out, Bit>,
    /// Clean pages of the LLC.
    pub clean_llc: Signal<Out, Bit>,
    /// Clean pages of the L2s.
    pub clean_l2: Signal<Out, Bit>,
    /// Hold back stores.
    pub hold: Signal<Out, Bit>,
    /// The changed map blocks, which only a commit can clean, take half of the room.
    pub exhausted: Signal<Out, Bit>,
    estimate: Estimate,
    reach: Reach,
    map_time: Scale,
    cached: Reg<Bits<32>>,
    listed: Reg<Bits<32>>,
    maps: Reg<Bits<32>>,
    last_latency: Reg<Bits<32>>,
    room: Reg<Bits<36>>,
    most_room: Reg<Bits<36>>,
    /// Runs until a new latency or region has been through the estimate.
    settling: Timer,
    granted: Reg<Bits<30>>,
    promised: Reg<Bits<32>>,
    half: Reg<Bit>,
    near: Reg<Bit>,
    full: Reg<Bit>,
    maps_full: Reg<Bit>,
    forcing: Reg<Bit>,
    cleaning_llc: Reg<Bit>,
    cleaning_l2: Reg<Bit>,
    urgent: Signal<Local, Bit>,
    _overhead: u64,
    _reserve: u64,
    _all_regions: u64,
}

impl Budget {
    pub fn new(costs: &Costs) -> Self {
        Self {
            estimate: Estimate::new(costs),
            reach: Reach::new(costs.levels),
            map_time: Scale::new(costs.map),
            _overhead: costs.overhead().min(ones(32)),
            _reserve: RESERVE,
            _all_regions: ones(30),
            ..Self::default()
        }
    }
}

impl Logic for Budget {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(
            self,
            clock,
            cached,
            listed,
            maps,
            last_latency,
            room,
            most_room,
            granted,
            promised
        );
        dff_setup!(
            self,
            clock,
            half,
            near,
            full,
            maps_full,
            forcing,
            cleaning_llc,
            cleaning_l2
        );
        clock!(self, clock, estimate, reach, map_time, settling);

        self.cached.d.next =
            bit_cast::<32, 28>(self.l2_work.val()) + bit_cast::<32, 28>(self.llc_work.val());
        self.listed.d.next = self.new_pages.val() + self.scheduled.val();
        self.maps.d.next = self.touched.val();
        if self.open.val() {
            self.listed.d.next = self.new_pages.val();
            self.maps.d.next = 0.into();
        }
        self.reach.wanted.next = self.regions.val();
        self.estimate.cached.next = self.cached.q.val();
        self.estimate.listed.next = self.listed.q.val();
        self.estimate.touched.next = self.maps.q.val();
        self.estimate.reachable.next = self.reach.blocks.val();
        self.map_time.count.next = self.maps.q.val();

        self.last_latency.d.next = self.latency.val();
        self.room.d.next = bit_cast::<36, 32>(self.latency.val() - self._overhead);
        self.most_room.d.next = self.room.q.val() - (self.room.q.val() >> 4);
        self.half.d.next = self.estimate.cycles.val() > (self.room.q.val() >> 1);
        self.near.d.next =
            self.enforce.val() & (self.estimate.cycles.val() > self.most_room.q.val());
        self.full.d.next = self.enforce.val() & (self.estimate.cycles.val() > self.room.q.val());
        self.maps_full.d.next =
            self.enforce.val() & (self.map_time.cycles.val() > (self.room.q.val() >> 1));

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

        self.urgent.next = self.near.q.val() & !self.open.val();
        self.forcing.d.next =
            self.urgent.val() & (self.full.q.val() | (self.new_pages.val() > self._reserve));
        self.cleaning_llc.d.next = self.urgent.val() & (self.new_pages.val() < 2 * self._reserve);
        self.cleaning_l2.d.next = self.urgent.val() & (self.llc_work.val() < 2 * self._reserve);

        self.allowed.next = self._all_regions.into();
        if self.enforce.val() {
            self.allowed.next = self.granted.q.val();
        }
        self.reachable.next = self.reach.blocks.val();
        self.promise.next = self.promised.q.val();
        self.above_half.next = self.half.q.val();
        self.force.next = self.forcing.q.val();
        self.clean_llc.next = self.cleaning_llc.q.val();
        self.clean_l2.next = self.cleaning_l2.q.val();
        self.hold.next = self.full.q.val();
        self.exhausted.next = self.maps_full.q.val();
    }
}
