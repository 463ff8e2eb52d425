//! One tile of the last-level cache: write-back, and neither inclusive nor exclusive of the L2s.
//!
//! The directory and the L2s' rule on pushes leave at most one request for a line here at a time.

use super::array::{Array, Slot};
use super::bank::{Bank, Tasks};
use crate::config::{Config, Tile};
use crate::machine::counters::Counter;
use crate::machine::fabric::Fabric;
use crate::machine::fabric::observation::Observation;
use crate::machine::noc::message::{Kind, Message};
use crate::machine::question::{Op, Verdict};

/// A read or a push, with how far it has got.
struct Task {
    /// A read that missed takes memory's data into its own `data`.
    request: Message,
    /// The slot that is being freed for it.
    slot: Option<Slot>,
    asked_memory: bool,
    has_data: bool,
}

pub struct Llc {
    pub bank: Bank,
    tasks: Tasks<Task>,
}

impl Llc {
    pub fn new(tile: usize, config: &Config) -> Llc {
        Llc {
            bank: Bank::new(Tile::Llc(tile), Array::new(&config.llc, config.llc_tiles)),
            tasks: Tasks::default(),
        }
    }

    pub fn receive(&mut self, message: &Message, fabric: &mut Fabric) {
        match message.kind {
            Kind::Read | Kind::Push => {
                let has_data = message.kind == Kind::Push;
                fabric.count(self.bank.tile, Counter::LlcReads, u64::from(!has_data));
                self.tasks.ready.push_back(Task {
                    request: message.clone(),
                    slot: None,
                    asked_memory: false,
                    has_data,
                });
            }
            Kind::PushAck => {
                self.bank.acknowledged(message, fabric);
                self.tasks.unpark();
            }
            Kind::Data => {
                self.tasks.unpark();
                let mut tasks = self.tasks.ready.iter_mut().chain(&mut self.tasks.asking);
                match tasks.find(|task| task.asked_memory && task.request.line == message.line) {
                    Some(task) => (task.request.data, task.has_data) = (message.data, true),
                    None => fabric.stray(message),
                }
            }
            _ => fabric.stray(message),
        }
        self.work(fabric);
    }

    /// The scheme's answer. An LLC tile is never held back.
    pub fn answer(&mut self, verdict: Verdict, fabric: &mut Fabric) {
        let Some(ask) = self.bank.asking.take() else {
            return;
        };
        self.bank.obey(&ask, verdict, fabric);
        match (self.tasks.asking.take(), ask.op) {
            (Some(Task { request: push, .. }), Op::Accept(tag)) => {
                self.bank.array.write_line(ask.slot, &push.data);
                fabric.show(Observation::Arrived {
                    at: self.bank.tile,
                    from: push.from,
                    line: push.line,
                    tag,
                });
                fabric.send(Message {
                    tag: push.tag,
                    ..Message::new(Kind::PushAck, self.bank.tile, push.from, push.line)
                });
            }
            (Some(task), _) => self.tasks.ready.push_front(task),
            (None, _) => {}
        }
        self.tasks.unpark();
        self.work(fabric);
    }

    /// Goes on with whatever can, until the scheme must be asked.
    pub fn work(&mut self, fabric: &mut Fabric) {
        while self.bank.asking.is_none() {
            let Some(mut task) = self.tasks.ready.pop_front() else {
                return self.bank.scrub(None, fabric);
            };
            let done = self.attempt(&mut task, fabric);
            if self.bank.asking.is_some() {
                self.tasks.asking = Some(task);
            } else if !done {
                self.tasks.parked.push(task);
            } else if task.slot.is_some() {
                // The slot that it had set aside may be the one that another waits for.
                self.tasks.unpark();
            }
        }
    }

    /// What this cache waits for, in words.
    pub fn waits(&self) -> Vec<String> {
        let wait = |task: &Task| match task.has_data {
            true => format!("room for {}", task.request.line),
            false => format!("memory's copy of {}", task.request.line),
        };
        self.tasks.iter().map(wait).collect()
    }

    fn attempt(&mut self, task: &mut Task, fabric: &mut Fabric) -> bool {
        let Some(slot) = self
            .bank
            .array
            .find(task.request.line)
            .or_else(|| self.allocate(task, fabric))
        else {
            return false;
        };
        let Message {
            line,
            requester,
            exclusive,
            ..
        } = task.request;
        match task.request.tag {
            Some(_) if self.bank.array[slot].pushing => return false,
            Some(tag) => self.bank.ask(Op::Accept(tag), slot, fabric),
            None => {
                self.bank.array.touch(slot);
                let data = *self.bank.array.line(slot);
                fabric.send(Message {
                    exclusive,
                    from_memory: task.asked_memory,
                    data,
                    ..Message::new(Kind::Data, self.bank.tile, Tile::Core(requester), line)
                });
            }
        }
        true
    }

    /// Works toward a slot that holds the task's line, and returns it once it does.
    fn allocate(&mut self, task: &mut Task, fabric: &mut Fabric) -> Option<Slot> {
        let line = task.request.line;
        if !task.has_data && !std::mem::replace(&mut task.asked_memory, true) {
            fabric.count(self.bank.tile, Counter::LlcMisses, 1);
            fabric.send(Message::new(Kind::Read, self.bank.tile, Tile::Memory, line));
        }
        let spared = |slot| self.tasks.iter().any(|other| other.slot == Some(slot));
        task.slot = task.slot.or_else(|| self.bank.array.victim(line, spared));
        let slot = task.slot?;
        let entry = &self.bank.array[slot];
        if entry.pushing {
            return None;
        }
        if entry.dirty().is_some() {
            self.bank.ask(Op::Evict, slot, fabric);
            return None;
        }
        self.bank.array.vacate(slot);
        task.has_data
            .then(|| self.bank.array.install(slot, line, &task.request.data))?;
        Some(slot)
    }
}
