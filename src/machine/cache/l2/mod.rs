//! A core's private L2: MESI, with a table of misses. An in-order core's table has one entry.
//!
//! A line is kept until its push is acknowledged: it is not evicted, forwarded or downgraded. So
//! its versions reach the LLC in order, and whoever finds it gone from here finds it there.

mod forward;
mod miss;
mod scouted;

use super::array::Array;
use super::bank::{Bank, Tasks};
use super::l1::{L1, Need};
use crate::config::{Config, Tile};
use crate::cpu::timing::{Arrival, Cause, Findings};
use crate::machine::counters::Counter;
use crate::machine::fabric::{Event, Fabric};
use crate::machine::noc::message::{Kind, Message};
use crate::machine::question::{Ask, Op, Verdict};
use crate::units::{Cycle, Epoch, LineAddr};
use miss::Miss;

#[derive(Clone, Copy, Debug)]
enum Task {
    /// Get the core what it stalled on.
    Access,
    /// Free the slot that a miss will fill, and fill it once its answer is here.
    Fill(LineAddr),
    /// Get leave for the store that a miss is for, while the miss is under way.
    Reserve(LineAddr),
    /// Answer a forward.
    Forward {
        line: LineAddr,
        requester: usize,
        exclusive: bool,
    },
    Invalidate(LineAddr),
}

/// What the core has stalled on.
#[derive(Clone, Copy, Debug)]
struct Wanted {
    line: LineAddr,
    need: Need,
    /// The L2's own latency is over at this cycle.
    earliest: Cycle,
}

pub struct L2 {
    pub bank: Bank,
    pub(super) l1: L1,
    /// The epoch in which this core's accesses perform.
    pub epoch: Epoch,
    /// Since when the scheme has held the core's store back.
    pub held_since: Option<Cycle>,
    /// The scheme's verdicts take time, so the core does not wait for those on a line that arrives.
    pub asks_ahead: bool,
    /// Lines that have left since the core last ran, which break its reservation.
    pub lost: Vec<LineAddr>,
    /// For each slot, when and from where its line came.
    pub arrivals: Vec<Arrival>,
    /// What answered the last miss that the core waited for.
    pub served_by: Cause,
    core: usize,
    latency: u64,
    tasks: Tasks<Task>,
    wanted: Option<Wanted>,
    misses: Vec<Miss>,
    most_misses: usize,
    /// The core's own miss waits for another to end, so the scout's must not go before it.
    is_blocked: bool,
    findings: Findings,
    /// The earliest [`Event::Wish`] that is planned.
    wish_alarm: Option<Cycle>,
    /// A line that stays until the core has run, so that every miss makes progress.
    pinned: Option<LineAddr>,
}

impl L2 {
    pub fn new(core: usize, config: &Config, epoch: Epoch) -> L2 {
        L2 {
            bank: Bank::new(Tile::Core(core), Array::new(&config.l2, 1)),
            l1: L1::new(&config.l1),
            epoch,
            held_since: None,
            asks_ahead: false,
            lost: Vec::new(),
            arrivals: vec![Arrival::LONG_AGO; config.l2.sets * config.l2.ways],
            served_by: Cause::L2,
            core,
            latency: config.l2.latency,
            tasks: Tasks::default(),
            wanted: None,
            misses: Vec::new(),
            most_misses: config.core.misses(),
            is_blocked: false,
            findings: Findings::default(),
            wish_alarm: None,
            pinned: None,
        }
    }

    /// The core's burst is over. If it stalled, it will reach the access at `at`.
    pub fn burst_ended(
        &mut self,
        stalled: Option<(LineAddr, Need)>,
        at: Cycle,
        fabric: &mut Fabric,
    ) {
        // A line that lacks only the leave to store is kept, for the sake of a store-conditional.
        let array = &self.bank.array;
        let owned = |slot| array[slot].exclusive && !array[slot].pushing && !self.is_claimed(slot);
        self.pinned = stalled
            .map(|(line, _)| line)
            .filter(|line| self.bank.array.find(*line).is_some_and(owned));
        self.wanted = stalled.map(|(line, need)| Wanted {
            line,
            need,
            earliest: at + self.latency,
        });
        self.served_by = Cause::L2;
        self.forget_findings();
        if stalled.is_some() {
            fabric.time.plan(at, Event::Access(self.core));
        }
        self.tasks.unpark();
        self.work(fabric);
    }

    /// Starts on the access that the core stalled on, or tries a held store again.
    pub fn access(&mut self, fabric: &mut Fabric) {
        if let Some(since) = self.held_since.take() {
            fabric.count(
                self.bank.tile,
                Counter::StallCycles,
                fabric.time.now() - since,
            );
        }
        // A miss asks nothing, so it need not wait behind a question.
        if self.bank.asking.is_some()
            && self.asks_ahead
            && let Some(wanted) = self.wanted
            && matches!(self.find_or_miss(wanted, fabric), Ok(None))
        {
            return;
        }
        self.tasks.ready.push_back(Task::Access);
        self.work(fabric);
    }

    /// Whether a miss from before the core's last flip has yet to fill, or the scheme to hear of its data.
    pub fn has_old_miss(&self) -> bool {
        let is_old = |ask: Ask| matches!(ask.op, Op::Accept(tag) if tag != self.epoch);
        self.misses.iter().any(|miss| miss.epoch != self.epoch)
            || self.bank.asking.is_some_and(is_old)
    }

    pub fn receive(&mut self, message: &Message, fabric: &mut Fabric) {
        let Message {
            line,
            requester,
            exclusive,
            ..
        } = *message;
        match (message.kind, self.miss_mut(line)) {
            (Kind::Forward, _) => self.tasks.ready.push_back(Task::Forward {
                line,
                requester,
                exclusive,
            }),
            (Kind::Invalidate, _) => self.tasks.ready.push_back(Task::Invalidate(line)),
            (Kind::PushAck, _) => self.bank.acknowledged(message, fabric),
            (Kind::Data | Kind::Grant | Kind::Refused, Some(miss)) => {
                miss.answer = Some(message.clone())
            }
            _ => fabric.stray(message),
        }
        self.tasks.unpark();
        self.work(fabric);
    }

    /// The scheme's answer. `None` holds a store back until [`L2::access`] is called again.
    pub fn answer(&mut self, verdict: Option<Verdict>, fabric: &mut Fabric) {
        let Some(ask) = self.bank.asking.take() else {
            return;
        };
        let task = self.tasks.asking.take();
        if let Some(verdict) = verdict.filter(|_| ask.op != Op::Reserve) {
            self.bank.obey(&ask, verdict, fabric);
        }
        self.tasks.unpark();
        match (task, verdict) {
            (Some(Task::Access), None) => {
                self.pinned = None;
                self.held_since = Some(fabric.time.now());
            }
            (Some(Task::Access), Some(verdict)) => {
                // A flip may have come between the question and the answer.
                self.bank.array[ask.slot].permitted = verdict.dirty == Some(self.epoch);
                self.wake_core(fabric);
            }
            (Some(Task::Reserve(line)), _) => {
                if let Some(miss) = self.miss_mut(line) {
                    miss.reserved = verdict.is_some();
                }
            }
            (Some(Task::Fill(line)), _) if let Op::Accept(tag) = ask.op => {
                let presumed = Verdict {
                    push: None,
                    dirty: Some(tag),
                };
                if !self.asks_ahead {
                    self.finish_miss(line, false, fabric);
                } else if verdict != Some(presumed) {
                    fabric.observer.fail(format!("{} had taken {} in as dirty from epoch {tag}, but the verdict was {verdict:?}", ask.cache, ask.line));
                }
            }
            (Some(Task::Forward { requester, .. }), Some(Verdict { push: None, dirty }))
                if ask.op == Op::Hand =>
            {
                self.send_line(ask.slot, requester, true, dirty, fabric);
            }
            (Some(task), _) => self.tasks.ready.push_front(task),
            (None, _) => {}
        }
        self.work(fabric);
    }

    /// Goes on with whatever can, until the scheme must be asked.
    pub fn work(&mut self, fabric: &mut Fabric) {
        loop {
            // A miss asks nothing, so it need not wait behind a question.
            let is_idle = self.bank.asking.is_some() || self.tasks.ready.is_empty();
            if is_idle && !self.findings.wishes.is_empty() && self.send_wish(fabric) {
                continue;
            }
            if self.bank.asking.is_some() {
                return;
            }
            let Some(task) = self.tasks.ready.pop_front() else {
                return self.bank.scrub(self.pinned, fabric);
            };
            let done = match task {
                Task::Access => self.serve_core(fabric),
                Task::Fill(line) => self.fill(line, fabric),
                Task::Reserve(line) => self.reserve(line, fabric),
                Task::Forward {
                    line,
                    requester,
                    exclusive,
                } => self.forward(line, requester, exclusive, fabric),
                Task::Invalidate(line) => self.invalidate(line, fabric),
            };
            if self.bank.asking.is_some() {
                self.tasks.asking = Some(task);
            } else if !done {
                self.tasks.parked.push(task);
            }
        }
    }

    /// What this cache waits for, in words.
    pub fn waits(&self) -> Vec<String> {
        let miss = self.misses.iter().map(|miss| match miss.answer {
            None => format!("the answer to its miss on {}", miss.line),
            Some(_) => format!("room for {}", miss.line),
        });
        let held = self
            .held_since
            .and(self.wanted)
            .map(|wanted| format!("leave to store to {}", wanted.line));
        let forwards = self.tasks.iter().filter_map(|task| match task {
            Task::Forward {
                line, requester, ..
            } => Some(format!("{line} to be free to go to core {requester}")),
            _ => None,
        });
        miss.chain(held).chain(forwards).collect()
    }

    fn serve_core(&mut self, fabric: &mut Fabric) -> bool {
        let Some(wanted @ Wanted { line, need, .. }) = self.wanted else {
            return true;
        };
        let slot = match self.find_or_miss(wanted, fabric) {
            Ok(Some(slot)) => slot,
            outcome => return outcome.is_ok(),
        };
        // Storing during a push would starve the forward that the push may be for.
        if need == Need::Write && self.bank.array[slot].pushing {
            self.pinned = None;
            return false;
        }
        self.pinned = Some(line);
        match need {
            Need::Write => self.bank.ask(Op::Store, slot, fabric),
            _ => self.wake_core(fabric),
        }
        true
    }

    fn wake_core(&mut self, fabric: &mut Fabric) {
        if let Some(wanted) = self.wanted.take() {
            fabric.time.plan(wanted.earliest, Event::Served(self.core));
        }
    }
}
