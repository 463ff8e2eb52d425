//! What an L2 and an LLC tile have in common: arrays, questions to the scheme, pushes and scrubs.

use super::array::{Array, Slot};
use crate::config::Tile;
use crate::machine::counters::Counter;
use crate::machine::fabric::observation::Observation;
use crate::machine::fabric::{Call, Fabric};
use crate::machine::noc::message::{Kind, Message};
use crate::machine::question::{Ask, Op, Verdict};
use crate::rtl::control::controller::SCRUB_PUSHES;
use crate::units::{Epoch, LineAddr};
use std::collections::VecDeque;

/// The arrays of one cache, and what is on its way out of them.
pub struct Bank {
    pub tile: Tile,
    pub array: Array,
    /// The tag of each push that awaits its acknowledgement.
    pub pushes: Vec<Epoch>,
    /// The question that the scheme has not answered yet.
    pub asking: Option<Ask>,
    /// Slots that the scheme wants scrubbed.
    pub scrubs: VecDeque<Slot>,
}

impl Bank {
    pub(super) fn new(tile: Tile, array: Array) -> Bank {
        Bank {
            tile,
            array,
            pushes: Vec::new(),
            asking: None,
            scrubs: VecDeque::new(),
        }
    }

    /// Asks the scheme about a slot that is not being pushed.
    pub(super) fn ask(&mut self, op: Op, slot: Slot, fabric: &mut Fabric) {
        self.array[slot].revoke();
        self.ask_about(op, slot, self.array[slot].line, fabric);
    }

    /// The same for a line that the slot has yet to hold.
    pub(super) fn ask_about(&mut self, op: Op, slot: Slot, line: LineAddr, fabric: &mut Fabric) {
        let entry = &self.array[slot];
        let ask = Ask {
            cache: self.tile,
            op,
            slot,
            line,
            held: entry.dirty().filter(|_| entry.line == line),
        };
        self.asking = Some(ask);
        fabric.calls.push_back(Call::Ask(ask));
    }

    /// Does what a verdict says to the line that was asked about.
    pub(super) fn obey(&mut self, ask: &Ask, verdict: Verdict, fabric: &mut Fabric) {
        self.array[ask.slot].set_dirty(verdict.dirty);
        let Some(tag) = verdict.push else { return };
        self.array[ask.slot].pushing = true;
        self.pushes.push(tag);
        let (to, counter) = match self.tile {
            Tile::Core(_) => (fabric.network.home(ask.line), Counter::L2Pushes),
            _ => (Tile::Memory, Counter::LlcPushes),
        };
        fabric.count(self.tile, counter, 1);
        let data = *self.array.line(ask.slot);
        fabric.show(Observation::Pushed {
            from: self.tile,
            line: ask.line,
        });
        fabric.send(Message {
            tag: Some(tag),
            data,
            ..Message::new(Kind::Push, self.tile, to, ask.line)
        });
    }

    pub(super) fn acknowledged(&mut self, ack: &Message, fabric: &mut Fabric) {
        let push = self.pushes.iter().position(|tag| Some(*tag) == ack.tag);
        let Some((slot, push)) = self.array.find(ack.line).zip(push) else {
            return fabric.stray(ack);
        };
        self.array[slot].pushing = false;
        let tag = self.pushes.swap_remove(push);
        fabric.calls.push_back(Call::Acknowledged(self.tile, tag));
    }

    /// Asks about the next slot to be scrubbed, unless that must wait. It never skips a busy line.
    pub(super) fn scrub(&mut self, pinned: Option<LineAddr>, fabric: &mut Fabric) {
        while let Some(&slot) = self.scrubs.front() {
            let entry = &self.array[slot];
            let dirty = entry.dirty().is_some();
            if dirty
                && (entry.pushing
                    || Some(entry.line) == pinned
                    || self.pushes.len() >= SCRUB_PUSHES)
            {
                return;
            }
            self.scrubs.pop_front();
            if dirty {
                return self.ask(Op::Scrub, slot, fabric);
            }
        }
    }
}

/// Work that a cache has taken on. A task that cannot go on is parked until something changes.
pub(super) struct Tasks<T> {
    pub ready: VecDeque<T>,
    pub parked: Vec<T>,
    /// The task that goes on when the scheme answers.
    pub asking: Option<T>,
}

impl<T> Default for Tasks<T> {
    fn default() -> Self {
        Tasks {
            ready: VecDeque::new(),
            parked: Vec::new(),
            asking: None,
        }
    }
}

impl<T> Tasks<T> {
    /// Lets the parked tasks try again, oldest first and ahead of newer ones.
    pub fn unpark(&mut self) {
        while let Some(task) = self.parked.pop() {
            self.ready.push_front(task);
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.asking.iter().chain(&self.parked).chain(&self.ready)
    }
}
