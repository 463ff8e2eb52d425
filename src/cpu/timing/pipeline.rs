//! An out-of-order pipeline as time stamps.
//!
//! Instructions come in program order. Each gets the times of its dispatch, issue, completion and
//! retirement from those of earlier ones, so nothing is stepped cycle by cycle. A caller stamps the
//! work of one instruction, and then calls [`Pipeline::next`].

use super::{Arrival, Cause, CycleBreakdown};
use crate::config::PipelineConfig;
use crate::units::Cycle;

/// A time, in parts of a cycle. A width or a number of ports is then a plain interval.
pub type Tick = u64;
/// Ticks in a cycle. Nearly every width divides it.
pub const CYCLE: Tick = 5040;
/// The time of a value that is still in memory. All that depends on it is at least as late.
pub const UNKNOWN: Tick = 1 << 62;
/// Words whose last store is remembered.
const FORWARDS: usize = 128;

pub fn ticks(cycle: Cycle) -> Tick {
    cycle.0.saturating_mul(CYCLE).min(UNKNOWN)
}

/// What executes an instruction that is no access.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unit {
    Simple,
    Multiply,
    Divide,
    Float,
}

/// Entries that are taken and freed in program order, by the time at which each is free again.
#[derive(Clone)]
struct Queue {
    freed: Box<[Tick]>,
    oldest: usize,
}

impl Queue {
    fn new(entries: usize) -> Queue {
        Queue {
            freed: vec![0; entries].into(),
            oldest: 0,
        }
    }

    /// When the next entry can be taken.
    #[inline(always)]
    fn free_at(&self) -> Tick {
        self.freed[self.oldest]
    }

    #[inline(always)]
    fn hold_until(&mut self, time: Tick) {
        self.freed[self.oldest] = time;
        let next = self.oldest + 1;
        self.oldest = if next == self.freed.len() { 0 } else { next };
    }
}

/// A store, from which loads take their data until it performs.
#[derive(Clone, Copy, Default)]
struct Forward {
    word: u64,
    ready: Tick,
    performed: Tick,
}

#[derive(Clone)]
pub struct Pipeline {
    /// When each register has its value. A `u8` indexes it unchecked.
    ready: [Tick; 256],
    /// When the present instruction enters the window, and when it leaves, as far as is known.
    pub dispatch: Tick,
    retirement: Tick,
    /// When a port is next free for a load, and when the last store performs.
    load_port: Tick,
    performed: Tick,
    /// Until this time, the store buffer was stuck behind a store that the scheme held.
    held_until: Tick,
    window: Queue,
    loads: Queue,
    stores: Queue,
    forwards: [Forward; FORWARDS],
    /// The ticks for which retirement has waited, but for dependences.
    waited: CycleBreakdown,
    slot: Tick,
    load_interval: Tick,
    store_interval: Tick,
    latencies: [Tick; 4],
    redirect: Tick,
    l1_cycles: u64,
}

impl Pipeline {
    pub fn new(sizes: &PipelineConfig, l1_cycles: u64) -> Pipeline {
        Pipeline {
            ready: [0; _],
            dispatch: 0,
            retirement: 0,
            load_port: 0,
            performed: 0,
            held_until: 0,
            window: Queue::new(sizes.window),
            loads: Queue::new(sizes.loads),
            stores: Queue::new(sizes.stores),
            forwards: [Forward::default(); _],
            waited: CycleBreakdown::default(),
            slot: CYCLE.div_ceil(sizes.width),
            load_interval: CYCLE.div_ceil(sizes.load_ports),
            store_interval: CYCLE.div_ceil(sizes.store_ports),
            latencies: [1, sizes.multiply, sizes.divide, sizes.float].map(|cycles| cycles * CYCLE),
            redirect: sizes.redirect * CYCLE,
            l1_cycles,
        }
    }

    #[inline(always)]
    pub fn ready(&self, register: u8) -> Tick {
        self.ready[usize::from(register)]
    }

    #[inline(always)]
    pub fn set_ready(&mut self, register: u8, time: Tick) {
        self.ready[usize::from(register)] = time;
    }

    /// Retires the present instruction, and dispatches the next.
    #[inline(always)]
    pub fn next(&mut self) {
        self.window.hold_until(self.retirement);
        self.dispatch = (self.dispatch + self.slot).max(self.window.free_at());
        self.retirement += self.slot;
    }

    /// Executes with operands that are ready at some time, and gives the time of the result.
    #[inline(always)]
    pub fn compute(&mut self, operands: Tick, unit: Unit) -> Tick {
        let done = self.dispatch.max(operands) + self.latencies[unit as usize];
        self.retirement = self.retirement.max(done);
        done
    }

    /// When a load issues, given the time of its address. It may be asked again after a stall.
    #[inline(always)]
    pub fn issue_load(&mut self, address: Tick) -> Tick {
        self.dispatch = self.dispatch.max(self.loads.free_at());
        self.dispatch.max(self.load_port).max(address)
    }

    /// Finishes a load that takes `cycles` once its line is there, and gives the time of its value.
    #[inline(always)]
    pub fn load(&mut self, issue: Tick, address: u64, cycles: u64, arrival: Arrival) -> Tick {
        let (store, arrived) = (&self.forwards[forward(address)], arrival.at.0 * CYCLE);
        let (start, cycles, cause) = if store.word == address / 8 && store.performed > issue {
            (issue.max(store.ready), self.l1_cycles, Cause::L1)
        } else if arrived > issue {
            (arrived, cycles, arrival.from)
        } else if cycles > self.l1_cycles {
            (issue, cycles, Cause::L2)
        } else {
            (issue, cycles, Cause::L1)
        };
        let done = start + cycles * CYCLE;
        self.wait(done, cause);
        self.loads.hold_until(self.retirement);
        self.load_port = self.load_port.max(self.dispatch) + self.load_interval;
        done
    }

    /// When a store can ask for its line, given the time of its address.
    #[inline(always)]
    pub fn issue_store(&mut self, address: Tick) -> Tick {
        if self.stores.free_at() > self.dispatch {
            self.wait_for_stores(self.stores.free_at());
        }
        self.dispatch.max(address)
    }

    /// Retires a store whose address and data are ready at some time. It keeps its entry of the
    /// store buffer until it performs, which is in order.
    #[inline(always)]
    pub fn store(&mut self, ready: Tick, address: u64) -> Tick {
        let done = self.compute(ready, Unit::Simple);
        self.performed = self.retirement.max(self.performed + self.store_interval);
        self.stores.hold_until(self.performed);
        self.forwards[forward(address)] = Forward {
            word: address / 8,
            ready,
            performed: self.performed,
        };
        done
    }

    /// No further store performs before this time, which the scheme may have `held` it up to.
    pub fn delay_stores(&mut self, until: Tick, held: bool) {
        self.performed = self.performed.max(until);
        if held {
            self.held_until = until;
        }
    }

    /// Dispatches nothing before a time.
    pub fn pause(&mut self, until: Tick, cause: Cause) {
        self.dispatch = self.dispatch.max(until);
        self.wait(until, cause);
    }

    /// Fetches afresh, from a time.
    pub fn redirect(&mut self, from: Tick, cause: Cause) {
        self.pause(from + self.redirect, cause);
    }

    /// Waits until every earlier instruction has retired, and every store has performed.
    pub fn drain(&mut self) {
        self.dispatch = self.dispatch.max(self.retirement);
        self.wait_for_stores(self.performed);
    }

    /// What the time up to the last retirement went to, given the instructions so far.
    pub fn breakdown(&self, instructions: u64) -> CycleBreakdown {
        let mut waited = self.waited;
        waited[Cause::Retiring] = instructions * self.slot;
        let mut parts = CycleBreakdown(waited.0.map(|ticks| ticks / CYCLE));
        let total = self.retirement / CYCLE;
        parts[Cause::Dependence] += total.saturating_sub(parts.total());
        parts
    }

    fn wait_for_stores(&mut self, until: Tick) {
        self.pause(until.min(self.held_until), Cause::Scheme);
        self.pause(until, Cause::StoreBuffer);
    }

    #[inline(always)]
    fn wait(&mut self, until: Tick, cause: Cause) {
        let retirement = self.retirement.max(until);
        self.waited[cause] += retirement - self.retirement;
        self.retirement = retirement;
    }
}

#[inline(always)]
fn forward(address: u64) -> usize {
    (address / 8) as usize % FORWARDS
}
