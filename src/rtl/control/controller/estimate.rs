//! The time that some dirty pages may take to persist.

use super::costs::Costs;
use crate::hdl::prelude::*;

/// Multiplies by a constant, with an adder for each bit that is set in it, a cycle later.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Scale {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// What to multiply.
    pub count: Signal<In, Bits<32>>,
    /// The product. It stops at 2^34 - 1, which no latency reaches.
    pub cycles: Signal<Out, Bits<36>>,
    product: Reg<Bits<36>>,
    sum: Signal<Local, Bits<36>>,
    _shifts: Vec<u64>,
    _most: u64,
    _count_mask: u64,
    _full: u64,
}

impl Scale {
    pub fn new(factor: u64) -> Self {
        let most = mask_for((1 << 32) / factor.max(1)).min(ones(32));
        Self {
            _shifts: (0..32).filter(|bit| factor >> bit & 1 == 1).collect(),
            _most: most,
            _count_mask: !most & ones(32),
            _full: ones(34),
            ..Self::default()
        }
    }
}

impl Logic for Scale {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, product);
        self.sum.next = 0.into();
        for i in 0..self._shifts.len() {
            self.sum.next = self.sum.val()
                + (bit_cast::<36, 32>(self.count.val() & self._most) << self._shifts[i]);
        }
        self.product.d.next = self.sum.val();
        if (self.count.val() & self._count_mask).any() {
            self.product.d.next = self._full.into();
        }
        self.cycles.next = self.product.q.val();
    }
}

/// Prices an epoch's work at its worst, five cycles later.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Estimate {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// Dirty pages and unacknowledged pushes of the caches.
    pub cached: Signal<In, Bits<32>>,
    /// Pages in the dirty-page table and the scheduler.
    pub listed: Signal<In, Bits<32>>,
    /// Map blocks that have changed already.
    pub touched: Signal<In, Bits<32>>,
    /// Map blocks that the addresses in use can reach.
    pub reachable: Signal<In, Bits<32>>,
    /// The time to persist it all, apart from what any checkpoint takes.
    pub cycles: Signal<Out, Bits<36>>,
    pages: Reg<Bits<32>>,
    in_caches: Reg<Bits<32>>,
    changed_maps: Reg<Bits<32>>,
    possible_maps: Reg<Bits<32>>,
    maps: Reg<Bits<32>>,
    cache_time: Scale,
    page_time: Scale,
    map_time: Scale,
    data_time: Reg<Bits<36>>,
    delayed_data_time: Reg<Bits<36>>,
    total: Reg<Bits<36>>,
    map_sum: Signal<Local, Bits<32>>,
    _levels: usize,
}

impl Estimate {
    pub fn new(costs: &Costs) -> Self {
        Self {
            cache_time: Scale::new(costs.cached),
            page_time: Scale::new(costs.page),
            map_time: Scale::new(costs.map),
            _levels: costs.levels,
            ..Self::default()
        }
    }
}

impl Logic for Estimate {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, pages, in_caches, changed_maps, possible_maps);
        dff_setup!(self, clock, maps, data_time, delayed_data_time, total);
        clock!(self, clock, cache_time, page_time, map_time);

        self.pages.d.next = self.cached.val() + self.listed.val();
        self.in_caches.d.next = self.cached.val();
        self.changed_maps.d.next = self.touched.val();

        self.cache_time.count.next = self.in_caches.q.val();
        self.page_time.count.next = self.pages.q.val();
        self.map_sum.next = self.changed_maps.q.val();
        for _level in 0..self._levels {
            self.map_sum.next = self.map_sum.val() + self.pages.q.val();
        }
        self.possible_maps.d.next = self.map_sum.val();

        self.data_time.d.next = self.cache_time.cycles.val() + self.page_time.cycles.val();
        self.maps.d.next = self.possible_maps.q.val();
        if self.reachable.val() < self.possible_maps.q.val() {
            self.maps.d.next = self.reachable.val();
        }

        self.map_time.count.next = self.maps.q.val();
        self.delayed_data_time.d.next = self.data_time.q.val();

        self.total.d.next = self.delayed_data_time.q.val() + self.map_time.cycles.val();
        self.cycles.next = self.total.q.val();
    }
}
