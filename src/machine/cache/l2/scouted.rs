//! The misses that an out-of-order core's scout asks for, and its view of the caches.
//!
//! A scouted line is never pinned, reserved or dirty, so it adds nothing to a checkpoint.

use super::L2;
use super::miss::Refusal;
use crate::cpu::timing::{Arrival, Findings, Peek};
use crate::machine::cache::Need;
use crate::machine::counters::Counter;
use crate::machine::fabric::{Event, Fabric};
use crate::units::LineAddr;

impl L2 {
    /// Whether the core has stalled for want of a line, and not only of leave to store.
    pub fn lacks_line(&self) -> bool {
        let lacks = |line, need| self.holding(line, need).is_none();
        (self.wanted).is_some_and(|wanted| lacks(wanted.line, wanted.need))
    }

    /// Takes a scout's findings in place of the last one's.
    pub fn follow(&mut self, mut findings: Findings, fabric: &mut Fabric) {
        let wanted = self.wanted.map(|wanted| wanted.line);
        (findings.wishes)
            .retain(|wish| Some(wish.line) != wanted && self.miss(wish.line).is_none());
        self.findings = findings;
        // An event, so that the core's own miss goes first.
        if !self.findings.wishes.is_empty() {
            self.plan_alarm(0, fabric);
        }
    }

    /// Drops the misses that a scout has asked for, and that have not been sent.
    #[inline]
    pub fn forget_findings(&mut self) {
        self.findings.wishes.clear();
        self.findings.is_partial = false;
    }

    /// The time of a scout's wish has come.
    pub fn wish_is_due(&mut self, fabric: &mut Fabric) {
        self.wish_alarm.take_if(|at| *at <= fabric.time.now());
        self.work(fabric);
    }

    /// Sends the first wish that is due and can go. False if there is none.
    pub(super) fn send_wish(&mut self, fabric: &mut Fabric) -> bool {
        let mut index = 0;
        while !self.is_blocked
            && self.misses.len() < self.most_misses
            && let Some(&wish) = self.findings.wishes.get(index)
        {
            if wish.at > fabric.time.now() {
                self.plan_alarm(index, fabric);
                break;
            }
            let need = if wish.exclusive {
                Need::Own
            } else {
                Need::Read
            };
            if self.holding(wish.line, need).is_some() || self.miss(wish.line).is_some() {
                self.findings.wishes.remove(index);
            } else if let Err(Refusal) = self.send_miss(wish.line, need, true, fabric) {
                index += 1;
            } else {
                self.findings.wishes.remove(index);
                fabric.count(self.bank.tile, Counter::ScoutedMisses, 1);
                return true;
            }
        }
        false
    }

    fn plan_alarm(&mut self, index: usize, fabric: &mut Fabric) {
        let at = self.findings.wishes[index].at.max(fabric.time.now());
        if self.wish_alarm.is_none_or(|planned| at < planned) {
            self.wish_alarm = Some(at);
            fabric.time.plan(at, Event::Wish(self.core));
        }
    }
}

impl Peek for L2 {
    fn peek(&self, address: u64, size: usize) -> Option<(u64, u64, Arrival)> {
        let (array, line) = (&self.bank.array, LineAddr::of(address));
        let guess = Some(self.guess(line)).filter(|slot| array[*slot].line == line);
        let slot = guess.or_else(|| array.find(line))?;
        let cycles = self.l1.latency + if array[slot].in_l1 { 0 } else { self.latency };
        let value = array.read(slot, address, size);
        Some((value, cycles, self.arrivals[slot.0]))
    }

    fn owns(&self, line: LineAddr) -> bool {
        self.holding(line, Need::Own).is_some()
    }
}
