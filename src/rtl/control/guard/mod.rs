//! Keeps room in the change log for what the caches hold.

#[cfg(test)]
mod tests;

use super::controller::{Costs, Stage};
use crate::config::Config;
use crate::config::quantity::show_bytes;
use crate::hdl::prelude::*;
use anyhow::{Result, ensure};

/// What the guard hears from the controller, and passes to it.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct GuardedController {
    /// The phase of the open checkpoint.
    pub stage: Signal<In, Stage>,
    /// The controller's own `hold`.
    pub hold: Signal<In, Bit>,
    /// The bits of a region that it has allowed for.
    pub allowed: Signal<In, Bits<30>>,
    /// Its `memory.gather`.
    pub gather: Signal<In, Bit>,
    /// Its `memory.speculate`.
    pub speculate: Signal<In, Bit>,
    /// The outside's `request`, or else the guard's own for a `budget` checkpoint.
    pub request: Signal<Out, Bits<4>>,
    /// The outside's `direct_regions`, and those of the pages that may be folded.
    pub direct_regions: Signal<Out, Bits<30>>,
}

/// What the guard hears from the memory side, and tells it.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct GuardedMemory {
    /// Pages in the running epoch's table.
    pub new_pages: Signal<In, Bits<32>>,
    /// Pages in the open checkpoint's table.
    pub old_pages: Signal<In, Bits<32>>,
    /// Free blocks of the log.
    pub free: Signal<In, Bits<32>>,
    /// The log wants folding.
    pub folding: Signal<In, Bit>,
    /// The regions of the pages that recovery left to be folded, ORed.
    pub regions: Signal<In, Bits<30>>,
    /// What is free of the log is kept for naks and markers. It follows the counts by five cycles.
    pub is_short: Signal<Out, Bit>,
    /// The next checkpoint has time for a fold.
    pub may_fold: Signal<Out, Bit>,
    /// The controller's `gather`, and high while the log is short.
    pub gather: Signal<Out, Bit>,
}

/// Stands beside the controller, and holds stores while the log is short of room.
///
/// A nak can go only to the log, so its room is reserved before its store: a block and a quarter for
/// each page in a cache, and a marker for each in a table. Only a commit frees the log, so the guard
/// asks for a checkpoint as soon as folding has done its part.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Guard {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// A cause for a checkpoint, for one cycle; else zero.
    pub request: Signal<In, Bits<4>>,
    /// The regions of all writes that go to memory past the caches, ORed.
    pub direct_regions: Signal<In, Bits<30>>,
    /// Stores that would dirty a line must wait.
    pub hold: Signal<Out, Bit>,
    /// The dirty pages and unacknowledged pushes of the L2s, under each snapshot bit.
    pub l2_work: [Signal<In, Bits<28>>; 2],
    /// Those of the LLC.
    pub llc_work: [Signal<In, Bits<28>>; 2],
    /// The controller.
    pub controller: GuardedController,
    /// The memory side.
    pub memory: GuardedMemory,
    in_l2: Reg<Bits<32>>,
    in_llc: Reg<Bits<32>>,
    cached: Reg<Bits<32>>,
    for_naks: Reg<Bits<32>>,
    listed: Reg<Bits<32>>,
    for_markers: Reg<Bits<32>>,
    needed: Reg<Bits<32>>,
    lacking: Reg<Bit>,
    /// `folding`, as late as `lacking` shows `free`.
    was_folding: Reg<Bit>,
    asking: Reg<Bit>,
    /// A bit for each of the last cycles with no checkpoint open. What a commit frees shows late.
    idle: Reg<Bits<6>>,
    /// The next checkpoint has been asked for.
    asked: Reg<Bit>,
    affordable: Reg<Bit>,
    is_on: Signal<Local, Bit>,
    _margin: u64,
}

impl Guard {
    /// Refuses a log so small that the guard would hold stores for ever.
    pub fn check(config: &Config) -> Result<()> {
        let least = Costs::of(config).least_log();
        ensure!(
            config.log.size >= least,
            "log.size = {} is too small for this machine: the least is {}",
            show_bytes(config.log.size),
            show_bytes(least)
        );
        Ok(())
    }

    /// The guard of a machine with these costs.
    pub fn new(costs: &Costs) -> Self {
        Self {
            _margin: costs.log_margin(),
            ..Self::default()
        }
    }
}

impl Logic for Guard {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, in_l2, in_llc, cached, for_naks, listed);
        dff_setup!(self, clock, for_markers, needed, lacking, was_folding);
        dff_setup!(self, clock, idle, asking, asked, affordable);
        self.is_on.next = self.controller.gather.val() | self.controller.speculate.val();
        self.in_l2.d.next =
            bit_cast::<32, 28>(self.l2_work[0].val()) + bit_cast::<32, 28>(self.l2_work[1].val());
        self.in_llc.d.next =
            bit_cast::<32, 28>(self.llc_work[0].val()) + bit_cast::<32, 28>(self.llc_work[1].val());
        self.cached.d.next = self.in_l2.q.val() + self.in_llc.q.val();
        self.for_naks.d.next = self.cached.q.val() + (self.cached.q.val() >> 2);
        self.listed.d.next = self.memory.new_pages.val() + self.memory.old_pages.val();
        self.for_markers.d.next = (self.listed.q.val() >> 5) + self._margin;
        self.needed.d.next = self.for_naks.q.val() + self.for_markers.q.val();
        self.lacking.d.next = self.is_on.val() & (self.memory.free.val() < self.needed.q.val());
        self.was_folding.d.next = self.memory.folding.val();

        self.idle.d.next =
            (self.idle.q.val() << 1).replace_bit(0, self.controller.stage.val() == Stage::Idle);
        self.asked.d.next =
            (self.asked.q.val() | self.asking.q.val()) & self.idle.q.val().get_bit(0);
        self.asking.d.next = self.lacking.q.val()
            & !self.was_folding.q.val()
            & !(self.asked.q.val() | self.asking.q.val())
            & self.idle.q.val().all();
        self.controller.request.next = self.request.val();
        if self.asking.q.val() & !self.request.val().any() {
            self.controller.request.next = 7.into();
        }

        // A fold adds work as a store does, so it too waits until its region has been counted.
        self.controller.direct_regions.next = self.direct_regions.val() | self.memory.regions.val();
        self.affordable.d.next = self.is_on.val()
            & !self.controller.hold.val()
            & !(self.memory.regions.val() & !self.controller.allowed.val()).any();
        self.memory.may_fold.next = self.affordable.q.val();
        self.memory.is_short.next = self.lacking.q.val();
        self.memory.gather.next = self.controller.gather.val() | self.lacking.q.val();
        self.hold.next = self.controller.hold.val() | self.lacking.q.val();
    }
}
