//! What an L2 does for other cores' misses.

use super::L2;
use crate::config::Tile;
use crate::machine::cache::Slot;
use crate::machine::counters::Counter;
use crate::machine::fabric::Fabric;
use crate::machine::noc::message::{Kind, Message};
use crate::machine::question::Op;
use crate::units::{Epoch, LineAddr};

impl L2 {
    pub(super) fn forward(
        &mut self,
        line: LineAddr,
        requester: usize,
        exclusive: bool,
        fabric: &mut Fabric,
    ) -> bool {
        let Some(slot) = self.bank.array.find(line) else {
            return self.invalidate(line, fabric);
        };
        let entry = &self.bank.array[slot];
        if entry.pushing || self.pinned == Some(line) {
            return false;
        }
        match entry.dirty() {
            Some(_) => self
                .bank
                .ask(if exclusive { Op::Hand } else { Op::Share }, slot, fabric),
            None => self.send_line(slot, requester, exclusive, None, fabric),
        }
        true
    }

    pub(super) fn send_line(
        &mut self,
        slot: Slot,
        requester: usize,
        exclusive: bool,
        tag: Option<Epoch>,
        fabric: &mut Fabric,
    ) {
        let (line, data) = (self.bank.array[slot].line, *self.bank.array.line(slot));
        self.bank.array[slot].exclusive = false;
        self.bank.array[slot].revoke();
        if exclusive {
            self.bank.array.vacate(slot);
            self.lost.push(line);
        }
        if tag.is_some() {
            fabric.observer.hand_over(requester, line, &data);
        }
        fabric.count(self.bank.tile, Counter::Forwards, 1);
        fabric.send(Message {
            exclusive,
            tag,
            data,
            ..Message::new(Kind::Data, self.bank.tile, Tile::Core(requester), line)
        });
    }

    pub(super) fn invalidate(&mut self, line: LineAddr, fabric: &mut Fabric) -> bool {
        if let Some(slot) = self.bank.array.find(line) {
            if self.pinned == Some(line) {
                return false;
            }
            self.bank.array.vacate(slot);
            self.lost.push(line);
        }
        fabric.send(Message::new(
            Kind::Gone,
            self.bank.tile,
            Tile::Directory,
            line,
        ));
        true
    }
}
