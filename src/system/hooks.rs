//! What a checkpointing scheme is to the machine.

use super::cache::Slot;
use super::machine::Machine;
use super::message::Tile;
use crate::config::Config;
use crate::nvm::{Media, Nvm};
use crate::rtl::structure::Structure;
use crate::sparse::SparseMemory;
use crate::units::{Cycle, Epoch, Line, LineAddr, Page, PageAddr};
use anyhow::Result;
use std::borrow::Cow;

/// What a cache is about to do to a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Op {
    /// L2: let its core store to it. The leave stands until the core's next epoch, or until the
    /// cache asks about the line again.
    Store,
    /// Take in dirty data of this epoch: a push in the LLC, a hand-over in an L2.
    Accept(Epoch),
    /// Drop it. It is dirty, and must be left clean.
    Evict,
    /// L2: give another core a copy. It is dirty, and must be left clean.
    Share,
    /// L2: give it to another core. It is dirty, and leaves so unless it is pushed.
    Hand,
    /// Nothing, but the scheme asked for it to be scrubbed. It is dirty.
    Scrub,
    /// L2: store to it once its miss has filled. Only a scheme whose verdicts take time is asked.
    #[doc(hidden)]
    Reserve,
}

/// A cache's question to the scheme. It asks no other until this one is answered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Ask {
    /// An L2, by its core, or an LLC tile.
    pub cache: Tile,
    /// What it is about to do.
    pub op: Op,
    /// Where the line lies in it.
    pub slot: Slot,
    /// The line.
    pub line: LineAddr,
    /// The epoch of the dirty data that it holds now, if any.
    pub held: Option<Epoch>,
}

/// The scheme's answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Verdict {
    /// First push the line, as it is, to the next level under this epoch.
    pub push: Option<Epoch>,
    /// The epoch of the dirty data that the line holds afterwards, if any.
    pub dirty: Option<Epoch>,
}

impl Ask {
    /// The verdict of a write-back cache that never overwrites one epoch's data with another's.
    /// `epoch` is the one in which a store would perform.
    pub fn write_back(&self, epoch: Epoch) -> Verdict {
        let dirty = match self.op {
            Op::Store => Some(epoch),
            Op::Accept(tag) => Some(tag),
            Op::Hand => self.held.filter(|held| *held == epoch),
            Op::Evict | Op::Share | Op::Scrub => None,
            Op::Reserve => self.held,
        };
        Verdict {
            push: self.held.filter(|held| Some(*held) != dirty),
            dirty,
        }
    }
}

/// A read or a write that has reached the memory controller.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// An LLC tile or, for a core's record or a trace that enters at memory, a core.
    pub from: Tile,
    /// The line.
    pub line: LineAddr,
}

/// Why a checkpoint starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Trigger {
    /// The epoch's time is up.
    Timer = 1,
    /// The program did what `checkpoint.event` names.
    Event,
    /// The program asked.
    Request,
    /// A remote node asked.
    Remote,
    /// The program has ended.
    Exit,
    /// Output waits for a commit.
    Output,
    /// The scheme has run out of room.
    Budget,
    /// A core has made the epoch's number of stores.
    Stores,
}

impl Trigger {
    const ALL: [(Trigger, &str); 8] = [
        (Trigger::Timer, "timer"),
        (Trigger::Event, "event"),
        (Trigger::Request, "request"),
        (Trigger::Remote, "remote"),
        (Trigger::Exit, "exit"),
        (Trigger::Output, "output"),
        (Trigger::Budget, "budget"),
        (Trigger::Stores, "stores"),
    ];

    /// The trigger that a cause in the TRIGGER register stands for.
    pub(crate) fn from_cause(cause: u32) -> Trigger {
        let known = Trigger::ALL
            .iter()
            .find(|(trigger, _)| *trigger as u32 == cause & 0xf);
        known.map_or(Trigger::Request, |(trigger, _)| *trigger)
    }

    /// Its name in results.
    pub fn name(self) -> &'static str {
        Trigger::ALL[self as usize - 1].1
    }
}

/// The checkpoint that recovery finds on some media.
pub trait Recovered {
    /// The last epoch whose stores it holds.
    fn epoch(&self) -> Epoch;
    /// One page. What was never written reads zero.
    fn page(&self, page: PageAddr) -> Result<Page>;
    /// Calls `visit` once with every page that may not be zero, in any order.
    fn visit_pages(&self, visit: &mut dyn FnMut(PageAddr, &Page)) -> Result<()>;
}

/// A way to take checkpoints, chosen by name: what it keeps in the NVM, and how to start it.
pub trait Design: Send + Sync {
    /// Its value of `checkpoint.scheme`.
    fn name(&self) -> &str;
    /// Refuses a machine that it cannot serve.
    fn check(&self, _config: &Config) -> Result<()> {
        Ok(())
    }
    /// Whether it takes checkpoints at all. If not, output leaves at once.
    fn checkpoints(&self) -> bool {
        true
    }
    /// Writes `memory` to a blank device as checkpoint 0.
    fn format(&self, config: &Config, memory: &SparseMemory, nvm: &mut Nvm);
    /// Finds the newest checkpoint, from the media alone.
    fn recover<'a>(&self, config: &Config, media: &'a dyn Media)
    -> Result<Box<dyn Recovered + 'a>>;
    /// Powers up on a device that holds a checkpoint. The machine has no cores yet: they are
    /// restored from the scheme's memory, and start in the epoch after the checkpoint's.
    fn start(&self, nvm: Nvm, machine: &mut Machine) -> Result<Box<dyn Scheme>>;
    /// The RTL that it needs, which includes the network.
    #[doc(hidden)]
    fn hardware(&self, config: &Config) -> Structure {
        crate::rtl::top::network_alone(config)
    }
}

/// A scheme at work. The machine calls it, and it acts through the [`Machine`].
///
/// A checkpoint of epoch `e` holds every store that a core made in an epoch up to `e`, and no other.
pub trait Scheme {
    /// A cache asks. Call [`Machine::answer`], now or later.
    fn ask(&mut self, ask: Ask, machine: &mut Machine);
    /// The LLC reads a line. Call [`Machine::reply`].
    fn read(&mut self, request: Request, machine: &mut Machine);
    /// Dirty data of epoch `tag` has come down. Call [`Machine::acknowledge`].
    fn write(&mut self, request: Request, tag: Epoch, data: &Line, machine: &mut Machine);
    /// Something other than the scheme's own timer wants a checkpoint.
    fn trigger(&mut self, trigger: Trigger, machine: &mut Machine);
    /// The device. The machine advances its time, and cuts its power.
    fn nvm(&mut self) -> &mut Nvm;
    /// All that a read would find.
    fn memory(&self) -> Cow<'_, SparseMemory>;

    /// The cores are about to run their first cycle.
    fn begin(&mut self, _machine: &mut Machine) {}
    /// A push of this cache has been acknowledged.
    fn acknowledged(&mut self, _cache: Tile, _tag: Epoch, _machine: &mut Machine) {}
    /// A core's miss has filled, and the core has yet to use the line.
    fn filled(&mut self, _core: usize, _line: LineAddr, _machine: &mut Machine) {}
    /// A core has made as many stores in its epoch as `checkpoint.epoch` allows.
    fn stores_spent(&mut self, _core: usize, machine: &mut Machine) {
        self.trigger(Trigger::Stores, machine);
    }
    /// Whether a trace that enters at the memory controller may write now. No cache asks for it.
    fn admits_writes(&self) -> bool {
        true
    }
    /// The time of a [`Machine::alarm`] has come.
    fn alarm(&mut self, _token: u64, _machine: &mut Machine) {}
    /// The dirty pages that it counts against its latency, and the most that it allows.
    fn load(&self, _machine: &Machine) -> Option<(u64, u64)> {
        None
    }
    /// What it waits for, in words, for the report of a deadlock.
    fn waits(&self, _machine: &Machine) -> Vec<String> {
        Vec::new()
    }

    /// A core reads or writes a register of the controller.
    #[doc(hidden)]
    fn register(&mut self, core: usize, index: u8, value: Option<u32>, machine: &mut Machine) {
        if let Some(trigger) = machine.plain_register(core, index, value) {
            self.trigger(trigger, machine);
        }
    }
    /// The least time that a verdict takes. The caches then ask ahead, to hide it where they can.
    #[doc(hidden)]
    fn verdict_cycles(&self) -> u64 {
        0
    }
    /// Drives the RTL's inputs for this cycle. Returns the next cycle in which it must.
    #[doc(hidden)]
    fn drive(&mut self, _machine: &mut Machine) -> Cycle {
        Cycle::NEVER
    }
    /// An output in one of its groups has changed.
    #[doc(hidden)]
    fn changed(&mut self, _group: usize, _machine: &mut Machine) {}
}
