//! When a baseline's epochs end, and which of them have yet to commit.

use crate::machine::Machine;
use crate::machine::checkpoint::Trigger;
use crate::units::{Cycle, Epoch};
use std::collections::VecDeque;

/// Checkpoints that may be open in a scheme that overlaps them. Further triggers wait, and merge.
pub const MOST_OPEN: usize = 4;

#[derive(Clone, Copy)]
pub struct Open {
    pub epoch: Epoch,
    pub start: Cycle,
    /// Something waits for its commit.
    pub is_urgent: bool,
}

pub struct Epochs {
    /// The newest that any core is in.
    pub current: Epoch,
    /// Oldest first.
    pub open: VecDeque<Open>,
    began: Cycle,
    wanted: Option<Trigger>,
}

impl Epochs {
    pub fn after(committed: Epoch) -> Epochs {
        Epochs {
            current: committed.next(),
            open: VecDeque::new(),
            began: Cycle(0),
            wanted: None,
        }
    }

    pub fn want(&mut self, trigger: Trigger) {
        self.wanted = self.wanted.filter(|old| is_urgent(*old)).or(Some(trigger));
    }

    pub fn is_busy(&self) -> bool {
        self.wanted.is_some() || !self.open.is_empty()
    }

    /// When the timer ends the current epoch.
    pub fn deadline(&self, machine: &Machine) -> Cycle {
        self.began + machine.epoch_cycles().unwrap_or(u64::MAX)
    }

    /// Ends the current epoch if something wants that and fewer than `most` checkpoints are open.
    pub fn end_if_due(&mut self, most: usize, machine: &mut Machine) -> bool {
        if self.open.len() >= most {
            return false;
        }
        let timer = (machine.now() >= self.deadline(machine)).then_some(Trigger::Timer);
        let trigger = self.wanted.take().or(timer);
        trigger.map(|trigger| self.end(trigger, machine)).is_some()
    }

    /// Opens the current epoch's checkpoint. The caller moves the cores on.
    pub fn end(&mut self, trigger: Trigger, machine: &mut Machine) {
        machine.start(self.current, trigger, machine.latency());
        self.open.push_back(Open {
            epoch: self.current,
            start: machine.now(),
            is_urgent: is_urgent(trigger),
        });
        (self.current, self.began) = (self.current.next(), machine.now());
    }

    pub fn advance_all_cores(&self, machine: &mut Machine) {
        (0..machine.config().cores).for_each(|core| machine.advance(core, self.current));
    }

    /// The newest open epoch that must now be finished: it is urgent, or half its latency is spent.
    pub fn ripe(&self, machine: &Machine) -> Option<Epoch> {
        let is_ripe =
            |open: &&Open| open.is_urgent || machine.now() - open.start >= machine.latency() / 2;
        self.open.iter().rfind(is_ripe).map(|open| open.epoch)
    }

    pub fn close(&mut self, committed: Epoch) {
        self.open.retain(|open| open.epoch > committed);
    }
}

fn is_urgent(trigger: Trigger) -> bool {
    !matches!(trigger, Trigger::Timer | Trigger::Stores)
}
