//! An L2's one miss, from its request to its fill.

use super::{L2, Task, Wanted};
use crate::config::Tile;
use crate::machine::cache::{Need, Slot};
use crate::machine::counters::Counter;
use crate::machine::fabric::{Call, Fabric};
use crate::machine::noc::message::{Kind, Message};
use crate::machine::question::Op;
use crate::units::{Epoch, LineAddr};

pub struct Miss {
    pub line: LineAddr,
    slot: Slot,
    /// The core's epoch when the miss was sent.
    pub epoch: Epoch,
    dropped: Option<LineAddr>,
    /// The scheme lets the core store as soon as the line is here.
    pub reserved: bool,
    pub answer: Option<Message>,
}

impl L2 {
    /// Gives the slot of the line that the core has stalled on, if it is here as the core needs it.
    /// Otherwise it sends for the line.
    pub(super) fn find_or_miss(&mut self, wanted: Wanted, fabric: &mut Fabric) -> Option<Slot> {
        let Wanted { line, need, .. } = wanted;
        let shared = self.bank.array.find(line);
        if shared.is_some_and(|slot| need == Need::Read || self.bank.array[slot].exclusive) {
            return shared;
        }
        let slot = shared
            .or_else(|| self.bank.array.victim(line, |_| false))
            .expect("a set has a way");
        self.pinned = None;
        self.miss = Some(Miss {
            line,
            slot,
            epoch: self.epoch,
            dropped: None,
            reserved: false,
            answer: None,
        });
        self.tasks.ready.push_back(Task::Fill);
        if self.asks_ahead && need == Need::Write {
            self.tasks.ready.push_back(Task::Reserve);
        }
        fabric.count(self.bank.tile, Counter::L2Misses, 1);
        let kind = if shared.is_some() {
            Kind::Upgrade
        } else {
            Kind::Get
        };
        let exclusive = need != Need::Read;
        fabric.send(Message {
            exclusive,
            ..Message::new(kind, self.bank.tile, Tile::Directory, line)
        });
        None
    }

    fn wants_to_store(&self) -> bool {
        self.wanted.is_some_and(|wanted| wanted.need == Need::Write)
    }

    pub(super) fn reserve(&mut self, fabric: &mut Fabric) -> bool {
        if let Some(miss) = &self.miss
            && miss.answer.is_none()
            && self.wants_to_store()
        {
            self.bank
                .ask_about(Op::Reserve, miss.slot, miss.line, fabric);
        }
        true
    }

    pub(super) fn fill(&mut self, fabric: &mut Fabric) -> bool {
        let Some(miss) = &mut self.miss else {
            return true;
        };
        let (slot, line) = (miss.slot, miss.line);
        let entry = &self.bank.array[slot];
        if let Some(victim) = entry.held().filter(|held| *held != line) {
            if entry.pushing {
                return false;
            }
            if entry.dirty().is_some() {
                self.bank.ask(Op::Evict, slot, fabric);
                return false;
            }
            miss.dropped = Some(victim);
            self.bank.array.vacate(slot);
            self.lost.push(victim);
        }
        let Some(answer) = &miss.answer else {
            return false;
        };
        if answer.kind == Kind::Data {
            self.bank.array.install(slot, line, &answer.data);
        }
        self.bank.array[slot].exclusive = answer.exclusive;
        self.pinned = Some(line);
        fabric.observer.filled(self.core);
        fabric.calls.push_back(Call::Filled(self.core, line));
        let reserved = miss.reserved && miss.epoch == self.epoch;
        let Some(tag) = answer.tag.or(reserved.then_some(self.epoch)) else {
            self.finish_miss(false, fabric);
            return true;
        };
        self.bank.ask(Op::Accept(tag), slot, fabric);
        if self.asks_ahead {
            // The slot was clean, so the verdict can only confirm this. `answer` checks that it does.
            let stores = self.wants_to_store();
            let entry = &mut self.bank.array[slot];
            entry.set_dirty(Some(tag));
            entry.permitted = stores && tag == self.epoch;
            let is_served = !stores || entry.permitted;
            self.finish_miss(is_served, fabric);
        }
        true
    }

    /// Unless the core `is_served` by the fill itself, its access is tried again.
    pub(super) fn finish_miss(&mut self, is_served: bool, fabric: &mut Fabric) {
        let Some(Miss {
            line,
            slot,
            dropped,
            ..
        }) = self.miss.take()
        else {
            return;
        };
        let exclusive = self.bank.array[slot].exclusive;
        fabric.send(Message {
            exclusive,
            dropped,
            ..Message::new(Kind::Unblock, self.bank.tile, Tile::Directory, line)
        });
        if let Some(wanted) = &mut self.wanted {
            wanted.earliest = fabric.time.now();
        }
        if is_served {
            self.wake_core(fabric);
        } else {
            self.tasks.ready.push_front(Task::Access);
        }
    }
}
