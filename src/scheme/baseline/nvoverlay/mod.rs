//! NVOverlay (ISCA 2021): each core keeps its own epoch, and every version of a line that leaves an
//! L2 is written out of place.

mod overlay;
mod table;

use super::device::Device;
use super::epochs::MOST_OPEN;
use super::versions::{keep, scrub_up_to};
use super::{Baseline, Controller, Rules, Write, class_of, contents};
use crate::config::{Config, Tile};
use crate::format::media::Media;
use crate::machine::Machine;
use crate::machine::checkpoint::Trigger;
use crate::machine::nvm::Nvm;
use crate::machine::question::{Ask, Op, Request};
use crate::scheme::hooks::{Design, Protocol, Recovered, Scheme};
use crate::sparse::SparseMemory;
use crate::units::{Epoch, LineAddr};
use anyhow::Result;
use overlay::Overlay;
use rustc_hash::FxHashMap;
use table::Master;

pub struct NvOverlay;

impl Design for NvOverlay {
    fn name(&self) -> &str {
        "nvoverlay"
    }

    fn protocol(&self) -> Protocol {
        Protocol::Sweeps
    }

    fn format(&self, _: &Config, memory: &SparseMemory, nvm: &mut Nvm) {
        super::format(memory, nvm);
    }

    fn recover<'a>(&self, _: &Config, media: &'a dyn Media) -> Result<Box<dyn Recovered + 'a>> {
        Ok(Box::new(table::recover(media)?))
    }

    fn start(&self, mut nvm: Nvm, machine: &mut Machine) -> Result<Box<dyn Scheme>> {
        let memory = contents(&table::recover(&nvm)?)?;
        let master = Master::roll_back(&mut nvm)?;
        let rules = Domains {
            overlay: Overlay::new(&machine.config().baseline, master.slots()),
            master,
            last_stores: FxHashMap::default(),
            superseded: Vec::new(),
        };
        let device = Device::new(nvm, [0; 2], machine)?;
        Ok(Baseline::start(rules, device, memory, machine))
    }
}

struct Domains {
    overlay: Overlay,
    master: Master,
    /// The version that each line carries wherever it goes, until that epoch commits.
    last_stores: FxHashMap<LineAddr, Epoch>,
    /// Slots that the merge under way replaces.
    superseded: Vec<u64>,
}

/// Moves a core on, and walks its tags.
fn advance(core: usize, epoch: Epoch, machine: &mut Machine) {
    if epoch > machine.epoch(core) {
        machine.advance(core, epoch);
        scrub_up_to(Epoch(epoch.0 - 1), Tile::Core(core), machine);
    }
}

impl Rules for Domains {
    fn ask(&mut self, ask: Ask, base: &mut Controller, machine: &mut Machine) {
        let epoch = match ask.cache {
            Tile::Core(core) => machine.epoch(core),
            // The LLC keeps no version: each goes straight on to the controller.
            _ => base.epochs.current.next(),
        };
        if ask.op == Op::Store {
            self.last_stores.insert(ask.line, epoch);
        }
        let verdict = match ask.op {
            Op::Hand => keep(ask.held),
            Op::Scrub if ask.held == Some(epoch) => keep(ask.held),
            _ => ask.write_back(epoch),
        };
        base.versions.answer(ask, verdict, machine);
        if matches!(ask.op, Op::Accept(tag) if tag < epoch) {
            machine.scrub(ask.cache, ask.slot);
        }
    }

    fn read(&mut self, request: Request, base: &mut Controller, machine: &mut Machine) {
        base.reply(request, None, machine);
    }

    fn write(&mut self, write: Write, base: &mut Controller, machine: &mut Machine) {
        let (Write { request, tag, data }, now) = (write, machine.now());
        let mut at = base.dram.write_line(now, request.line, &data);
        let class = class_of(request.line, machine);
        if let Some((address, data, class)) = self.overlay.insert(tag, request.line, data, class) {
            at = at.max(base.device.send(now, address, &data, class));
        }
        base.acknowledge(request, tag, at, machine);
    }

    fn filled(&mut self, core: usize, line: LineAddr, machine: &mut Machine) {
        if let Some(version) = self.last_stores.get(&line) {
            advance(core, *version, machine);
        }
    }

    fn stores_spent(&mut self, core: usize, base: &mut Controller, machine: &mut Machine) {
        let epoch = machine.epoch(core);
        if epoch == base.epochs.current {
            if base.epochs.open.len() >= MOST_OPEN {
                return base.epochs.want(Trigger::Stores);
            }
            base.epochs.end(Trigger::Stores, machine);
        }
        advance(core, epoch.next(), machine);
    }

    fn step(&mut self, base: &mut Controller, machine: &mut Machine) {
        let least = match base.epochs.end_if_due(MOST_OPEN, machine) {
            true => Some(base.epochs.current),
            // An idle core would otherwise keep a checkpoint open for ever.
            false => base.epochs.ripe(machine).map(Epoch::next),
        };
        if let Some(least) = least {
            (0..machine.config().cores).for_each(|core| advance(core, least, machine));
        }
        if base.device.has_script() || base.epochs.open.is_empty() {
            return;
        }
        let mut open = base.epochs.open.iter().map(|open| open.epoch);
        let Some(epoch) = open.rfind(|epoch| base.versions.is_complete(*epoch, machine)) else {
            return machine.phase("walk");
        };
        base.device.then_phase("drain");
        for (address, data, class) in self.overlay.drain(epoch) {
            base.device.then_write(address, &data, class);
        }
        let slots = self.overlay.close(epoch);
        let epochs = [machine.committed(), epoch];
        self.superseded = self.master.merge(&slots, epochs, &mut base.device);
    }

    fn committed(&mut self, epoch: Epoch, _: &mut Controller, _: &mut Machine) {
        self.overlay.reclaim(self.superseded.drain(..));
        self.last_stores.retain(|_, version| *version > epoch);
    }
}
