//! The token, and the counts that tell when no old message is left.

use super::flit::{Channels, Header};
use crate::hdl::prelude::*;

/// What a tile tells its router about its messages.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct TileCounts {
    /// The tile has queued one more message. This may lag the message.
    pub queued: Signal<In, Bit>,
    /// That message's colour.
    pub colour: Signal<In, Bit>,
    /// Becomes `epoch` in some cycle after the last old message was signalled, once the tile's
    /// misses from before the flip have filled.
    pub settled: Signal<In, Bit>,
}

/// A report on a router and on those that report to it.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct Report {
    /// The epoch in which they have all settled.
    pub epoch: Signal<Out, Bit>,
    /// The sum of their xcounts less the sum of their pcounts.
    pub outstanding: Signal<Out, Bits<16>>,
}

/// A report from another router. Where there is none, wire `epoch` to this router's own.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct Reported {
    /// The epoch in which its routers have all settled.
    pub epoch: Signal<In, Bit>,
    /// The sum of their xcounts less the sum of their pcounts.
    pub outstanding: Signal<In, Bits<16>>,
}

/// Holds a router's epoch bit, and counts the messages of its tile.
///
/// The router flips in the cycle after a token wire changes to differ from `epoch`, which is
/// sooner than any flit moves. Once the tile has settled, its report can only fall. So a sum of
/// reports, however stale, is zero only when every old message has been delivered.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Flush {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// The epoch bit of the neighbour on this side.
    pub tokens: [Signal<In, Bit>; 5],
    /// This router's epoch bit: the token for its neighbours and its tile.
    pub epoch: Signal<Out, Bit>,
    /// From the tile.
    pub tile: TileCounts,
    /// Not zero while a flit is delivered to the tile.
    pub delivered: Signal<In, Channels>,
    /// That flit's sideband.
    pub delivered_header: Signal<In, Header>,
    /// The reports of the routers that this one sums.
    pub upstream: [Reported; 2],
    /// Toward the end of the flush.
    pub report: Report,
    bit: Reg<Bit>,
    seen: Reg<Bits<5>>,
    /// Messages of this epoch: those queued here less those delivered here.
    balance: Reg<Bits<16>>,
    /// The balance of the last epoch.
    xcount: Reg<Bits<16>>,
    /// Old messages delivered since the flip.
    pcount: Reg<Bits<16>>,
    sum: ReportSum,
    wires: Signal<Local, Bits<5>>,
    changed: Signal<Local, Bits<5>>,
    consumed: Signal<Local, Bit>,
    gained: Signal<Local, Bit>,
    lost: Signal<Local, Bit>,
    step: Signal<Local, Bits<16>>,
}

impl Logic for Flush {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, bit, seen, balance, xcount, pcount);
        clock!(self, clock, sum);
        self.epoch.next = self.bit.q.val();
        self.wires.next = 0.into();
        for side in 0..5 {
            self.wires.next = self.wires.val().replace_bit(side, self.tokens[side].val());
        }
        self.seen.d.next = self.wires.val();
        self.changed.next = self.wires.val() & !self.seen.q.val();
        if self.bit.q.val() {
            self.changed.next = self.seen.q.val() & !self.wires.val();
        }

        self.consumed.next = self.delivered.val().any() & self.delivered_header.val().tail;
        self.gained.next = self.tile.queued.val() & (self.tile.colour.val() == self.bit.q.val());
        self.lost.next =
            self.consumed.val() & (self.delivered_header.val().colour == self.bit.q.val());
        self.step.next = bits::<16>(0).replace_bit(0, self.gained.val() ^ self.lost.val());
        if self.lost.val() & !self.gained.val() {
            self.step.next = 0xffff.into();
        }
        if self.changed.val().any() {
            self.bit.d.next = !self.bit.q.val();
            self.xcount.d.next = self.balance.q.val() + self.step.val();
            self.balance.d.next = 0.into();
            self.pcount.d.next = 0.into();
        } else {
            self.balance.d.next = self.balance.q.val() + self.step.val();
            if self.tile.queued.val() & !self.gained.val() {
                self.xcount.d.next = self.xcount.q.val() + 1;
            }
            if self.consumed.val() & !self.lost.val() {
                self.pcount.d.next = self.pcount.q.val() + 1;
            }
        }

        self.sum.own.epoch.next = self.tile.settled.val();
        self.sum.own.outstanding.next = self.xcount.q.val() - self.pcount.q.val();
        Reported::link(&mut self.upstream[0], &mut self.sum.upstream[0]);
        Reported::link(&mut self.upstream[1], &mut self.sum.upstream[1]);
        Report::link(&mut self.report, &mut self.sum.report);
    }
}

/// Adds a router's report to those from upstream, once all three are of one epoch.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
struct ReportSum {
    /// The clock.
    clock: Signal<In, Clock>,
    /// Synchronous, active high.
    reset: Signal<In, Bit>,
    /// The router's own counts.
    own: Reported,
    /// The reports that it sums.
    upstream: [Reported; 2],
    /// Two cycles behind `own`, and one behind `upstream`.
    report: Report,
    own_epoch: Reg<Bit>,
    own_outstanding: Reg<Bits<16>>,
    epoch: Reg<Bit>,
    outstanding: Reg<Bits<16>>,
}

impl Logic for ReportSum {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, own_epoch, own_outstanding, epoch, outstanding);
        self.own_epoch.d.next = self.own.epoch.val();
        self.own_outstanding.d.next = self.own.outstanding.val();
        if (self.upstream[0].epoch.val() == self.own_epoch.q.val())
            & (self.upstream[1].epoch.val() == self.own_epoch.q.val())
        {
            self.epoch.d.next = self.own_epoch.q.val();
            self.outstanding.d.next = self.own_outstanding.q.val()
                + self.upstream[0].outstanding.val()
                + self.upstream[1].outstanding.val();
        }
        self.report.epoch.next = self.epoch.q.val();
        self.report.outstanding.next = self.outstanding.q.val();
    }
}

/// Declares the flush over when every router has reported and no old message is outstanding.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct FlushEnd {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// The epoch bit. Change it only while it equals `flushed`.
    pub token: Signal<In, Bit>,
    /// The report on the whole network.
    pub report: Reported,
    /// Becomes `token` when every message queued before the flip has been delivered.
    pub flushed: Signal<Out, Bit>,
    ended: Reg<Bit>,
}

impl Logic for FlushEnd {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, ended);
        self.flushed.next = self.ended.q.val();
        if (self.report.epoch.val() == self.token.val()) & !self.report.outstanding.val().any() {
            self.ended.d.next = self.token.val();
        }
    }
}
