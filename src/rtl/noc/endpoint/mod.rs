//! A tile's end of the network.

#[cfg(test)]
mod tests;

use crate::hdl::prelude::*;

/// Tells a router about its tile's messages.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct CountSource {
    /// One cycle for each message that the tile has queued.
    pub queued: Signal<Out, Bit>,
    /// That message's colour.
    pub colour: Signal<Out, Bit>,
    /// Becomes `epoch` after the last old message was signalled, once the tile is not busy.
    pub settled: Signal<Out, Bit>,
}

/// Colours a tile's messages, counts them for its router, and says when the tile has settled.
///
/// A tile may queue many messages in a cycle, while a router counts one. So the endpoint keeps
/// the rest, by colour, and signals the old ones first. A message is never counted sooner than a
/// cycle after it was queued, which the flush allows.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Endpoint {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// The router's epoch bit.
    pub epoch: Signal<In, Bit>,
    /// For the header of each message that is queued in this cycle. The tile flips when it changes.
    pub colour: Signal<Out, Bit>,
    /// The messages that the tile queues in this cycle.
    pub queued: Signal<In, Bits<16>>,
    /// High from the cycle in which `colour` changes until the tile's older work is done.
    pub busy: Signal<In, Bit>,
    /// To the router.
    pub router: CountSource,
    /// For each colour, the messages that the router has yet to hear of.
    uncounted: [Reg<Bits<16>>; 2],
    signalled: Reg<Bit>,
    signalled_colour: Reg<Bit>,
    settled: Reg<Bit>,
    has_old: Signal<Local, Bit>,
    has_new: Signal<Local, Bit>,
    old: Signal<Local, Bits<16>>,
    new: Signal<Local, Bits<16>>,
}

impl Logic for Endpoint {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, signalled, signalled_colour, settled);
        for i in 0..2 {
            dff_setup!(self, clock, uncounted[i]);
        }
        self.colour.next = self.epoch.val();
        self.router.queued.next = self.signalled.q.val();
        self.router.colour.next = self.signalled_colour.q.val();
        self.router.settled.next = self.settled.q.val();

        if self.epoch.val() {
            self.old.next = self.uncounted[0].q.val();
            self.new.next = self.uncounted[1].q.val();
        } else {
            self.old.next = self.uncounted[1].q.val();
            self.new.next = self.uncounted[0].q.val();
        }
        self.has_old.next = self.old.val().any();
        self.has_new.next = self.new.val().any() | self.queued.val().any();
        self.signalled.d.next = self.has_old.val() | self.has_new.val();
        self.signalled_colour.d.next = self.epoch.val() ^ self.has_old.val();
        if !self.has_old.val() & !self.busy.val() {
            self.settled.d.next = self.epoch.val();
        }

        self.new.next = self.new.val() + self.queued.val();
        if self.has_old.val() {
            self.old.next = self.old.val() - 1;
        } else if self.has_new.val() {
            self.new.next = self.new.val() - 1;
        }
        if self.epoch.val() {
            self.uncounted[0].d.next = self.old.val();
            self.uncounted[1].d.next = self.new.val();
        } else {
            self.uncounted[1].d.next = self.old.val();
            self.uncounted[0].d.next = self.new.val();
        }
    }
}
