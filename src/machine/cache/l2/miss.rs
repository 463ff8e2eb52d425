//! An L2's misses, each from its request to its fill.
//!
//! The core waits for at most one of them. The others are its scout's.

use super::{L2, Task, Wanted};
use crate::config::Tile;
use crate::cpu::timing::{Arrival, Cause};
use crate::machine::cache::{Need, Slot};
use crate::machine::counters::Counter;
use crate::machine::fabric::{Call, Event, Fabric};
use crate::machine::noc::message::{Kind, Message};
use crate::machine::question::Op;
use crate::units::{Epoch, LineAddr};

pub struct Miss {
    pub line: LineAddr,
    /// No other miss takes this slot, and the core pins no line in it.
    slot: Slot,
    exclusive: bool,
    /// The core waits for it.
    is_wanted: bool,
    /// The core's epoch when the miss was sent.
    pub epoch: Epoch,
    dropped: Option<LineAddr>,
    /// The scheme lets the core store as soon as the line is here.
    pub reserved: bool,
    pub answer: Option<Message>,
}

/// Other misses have every entry of the table, or every slot that would do.
pub struct Refusal;

impl L2 {
    pub(super) fn miss(&self, line: LineAddr) -> Option<&Miss> {
        self.misses.iter().find(|miss| miss.line == line)
    }

    pub(super) fn miss_mut(&mut self, line: LineAddr) -> Option<&mut Miss> {
        self.misses.iter_mut().find(|miss| miss.line == line)
    }

    /// Whether a miss is to fill this slot.
    pub(super) fn is_claimed(&self, slot: Slot) -> bool {
        self.misses.iter().any(|miss| miss.slot == slot)
    }

    /// The slot of a line that is here, and is the only copy if `need` says so.
    pub(super) fn holding(&self, line: LineAddr, need: Need) -> Option<Slot> {
        let array = &self.bank.array;
        (array.find(line)).filter(|slot| need == Need::Read || array[*slot].exclusive)
    }

    /// Gives the slot of the line that the core has stalled on, if it is here as the core needs it.
    /// Otherwise the core waits for a miss, which may be one that its scout has sent.
    pub(super) fn find_or_miss(
        &mut self,
        Wanted { line, need, .. }: Wanted,
        fabric: &mut Fabric,
    ) -> Result<Option<Slot>, Refusal> {
        self.is_blocked = false;
        let held = self.holding(line, need);
        if held.is_some_and(|slot| !self.is_claimed(slot)) {
            return Ok(held);
        }
        self.pinned = None;
        if self.miss(line).is_none() {
            (self.send_miss(line, need, false, fabric)).inspect_err(|_| self.is_blocked = true)?;
        }
        let miss = self.miss_mut(line).expect("it has been sent");
        miss.is_wanted = true;
        if miss.exclusive && need == Need::Write && self.asks_ahead {
            self.tasks.ready.push_back(Task::Reserve(line));
        }
        Ok(None)
    }

    pub(super) fn send_miss(
        &mut self,
        line: LineAddr,
        need: Need,
        scouted: bool,
        fabric: &mut Fabric,
    ) -> Result<(), Refusal> {
        let (array, wanted) = (&self.bank.array, self.wanted.map(|wanted| wanted.line));
        let is_spared = |slot| {
            let held = array[slot].held().filter(|_| scouted);
            self.is_claimed(slot) || held.is_some() && (held == wanted || held == self.pinned)
        };
        let shared = array.find(line);
        let slot = shared.or_else(|| array.victim(line, is_spared));
        let slot = slot.filter(|slot| !is_spared(*slot) && self.misses.len() < self.most_misses);
        let (slot, exclusive) = (slot.ok_or(Refusal)?, need != Need::Read);
        // The directory must not hear that the line was dropped after it has sent the line again.
        for miss in &mut self.misses {
            miss.dropped.take_if(|dropped| *dropped == line);
        }
        self.misses.push(Miss {
            line,
            slot,
            exclusive,
            is_wanted: false,
            epoch: self.epoch,
            dropped: None,
            reserved: false,
            answer: None,
        });
        self.tasks.ready.push_back(Task::Fill(line));
        fabric.count(self.bank.tile, Counter::L2Misses, 1);
        let kind = if shared.is_some() {
            Kind::Upgrade
        } else {
            Kind::Get
        };
        fabric.send(Message {
            exclusive,
            scouted,
            ..Message::new(kind, self.bank.tile, Tile::Directory, line)
        });
        Ok(())
    }

    fn wants_to_store(&self) -> bool {
        self.wanted.is_some_and(|wanted| wanted.need == Need::Write)
    }

    pub(super) fn reserve(&mut self, line: LineAddr, fabric: &mut Fabric) -> bool {
        if let Some(miss) = self.miss(line)
            && miss.answer.is_none()
            && miss.is_wanted
            && self.wants_to_store()
        {
            self.bank.ask_about(Op::Reserve, miss.slot, line, fabric);
        }
        true
    }

    pub(super) fn fill(&mut self, line: LineAddr, fabric: &mut Fabric) -> bool {
        let Some(miss) = self.misses.iter_mut().find(|miss| miss.line == line) else {
            return true;
        };
        if (miss.answer.as_ref()).is_some_and(|answer| answer.kind == Kind::Refused) {
            fabric.count(self.bank.tile, Counter::RefusedMisses, 1);
            self.finish_miss(line, false, fabric);
            return true;
        }
        let slot = miss.slot;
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
        let from = match answer.from {
            Tile::Core(_) => Cause::OtherL2,
            Tile::Llc(_) if answer.from_memory => Cause::Memory,
            _ => Cause::Llc,
        };
        if answer.kind == Kind::Data {
            self.bank.array.install(slot, line, &answer.data);
            let at = fabric.time.now();
            self.arrivals[slot.0] = Arrival { at, from };
        }
        self.bank.array[slot].exclusive = answer.exclusive;
        if miss.is_wanted {
            (self.pinned, self.served_by) = (Some(line), from);
        }
        fabric.observer.filled(self.core, line);
        fabric.calls.push_back(Call::Filled(self.core, line));
        let reserved = miss.reserved && miss.epoch == self.epoch;
        let Some(tag) = answer.tag.or(reserved.then_some(self.epoch)) else {
            self.finish_miss(line, false, fabric);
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
            self.finish_miss(line, is_served, fabric);
        }
        true
    }

    /// If the core waits for the miss, its access is tried again, unless the fill itself `serves` it.
    pub(super) fn finish_miss(&mut self, line: LineAddr, serves: bool, fabric: &mut Fabric) {
        let Some(index) = self.misses.iter().position(|miss| miss.line == line) else {
            return;
        };
        let Miss {
            slot,
            dropped,
            is_wanted,
            answer,
            ..
        } = self.misses.swap_remove(index);
        let is_refused = answer.is_some_and(|answer| answer.kind == Kind::Refused);
        if !is_refused || dropped.is_some() {
            fabric.send(Message {
                exclusive: self.bank.array[slot].exclusive,
                dropped,
                scouted: is_refused,
                ..Message::new(Kind::Unblock, self.bank.tile, Tile::Directory, line)
            });
        }
        if !is_wanted {
            // The core's own miss may wait for this entry or this slot.
            self.tasks.unpark();
            if self.findings.is_partial && !is_refused {
                fabric.time.plan(fabric.time.now(), Event::Scout(self.core));
            }
            return;
        }
        if let Some(wanted) = &mut self.wanted {
            wanted.earliest = fabric.time.now();
        }
        if serves {
            self.wake_core(fabric);
        } else {
            self.tasks.ready.push_front(Task::Access);
        }
    }
}
