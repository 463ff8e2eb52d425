//! What a checkpointing scheme is to the machine.

use super::driver::Driver;
use crate::config::{Config, Tile};
use crate::format::media::Media;
use crate::hdl::describe::Hardware;
use crate::hdl::structure::Structure;
use crate::machine::Machine;
use crate::machine::checkpoint::Trigger;
use crate::machine::dram::Dram;
use crate::machine::nvm::Nvm;
use crate::machine::question::{Ask, Request};
use crate::sparse::SparseMemory;
use crate::units::{Epoch, Line, LineAddr, Page, PageAddr};
use anyhow::Result;
use std::borrow::Cow;

/// The checkpoint that recovery finds on some media.
pub trait Recovered {
    /// The last epoch whose stores it holds.
    fn epoch(&self) -> Epoch;
    /// One page. What was never written reads zero.
    fn page(&self, page: PageAddr) -> Result<Page>;
    /// Calls `visit` once with every page that may not be zero, in any order.
    fn visit_pages(&self, visit: &mut dyn FnMut(PageAddr, &Page)) -> Result<()>;
}

/// How a scheme comes by its checkpoints, which decides the invariants that apply to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protocol {
    /// The token, the flush and the memory side of JASS.
    Jass,
    /// It serves each trigger at once, and sweeps an epoch out of the caches before its commit.
    Sweeps,
    /// Nothing is known.
    Unknown,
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
    /// The RTL that recovers its checkpoints, if it has any.
    #[doc(hidden)]
    fn restorer(&self, _config: &Config) -> Option<Box<dyn Hardware>> {
        None
    }
    /// What `jass verify` may take for granted about how it works.
    #[doc(hidden)]
    fn protocol(&self) -> Protocol {
        Protocol::Unknown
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
    /// Its DRAM, if it has one, so that the results can give the energy that it takes.
    fn dram(&self) -> Option<&Dram> {
        None
    }
    /// What it waits for, in words, for the report of a deadlock.
    fn waits(&self, _machine: &Machine) -> Vec<String> {
        Vec::new()
    }

    /// Its wiring to RTL of its own. Only JASS has any.
    #[doc(hidden)]
    fn driver(&mut self) -> Option<&mut dyn Driver> {
        None
    }
}
