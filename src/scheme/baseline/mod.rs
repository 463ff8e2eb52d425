//! The published schemes that JASS is measured against, and the controller that they share.
//!
//! They are behavioural, since they are not our hardware. docs/schemes.md says where each departs
//! from its source.

mod device;
mod epochs;
mod home;
mod nvoverlay;
mod picl;
mod thynvm;
mod versions;

pub use nvoverlay::NvOverlay;
pub use picl::Picl;
pub use thynvm::ThyNvm;

use crate::config::Tile;
use crate::machine::Machine;
use crate::machine::checkpoint::Trigger;
use crate::machine::dram::Dram;
use crate::machine::nvm::{Class, Nvm};
use crate::machine::question::{Ask, Request};
use crate::scheme::hooks::{Recovered, Scheme};
use crate::sparse::SparseMemory;
use crate::units::{Cycle, Epoch, Line, LineAddr};
use anyhow::Result;
use device::{Device, Root};
use epochs::Epochs;
use std::borrow::Cow;
use versions::Versions;

/// Cycles between the controller's looks at an open checkpoint.
const BUSY_STEP: u64 = 32;
/// The same when none is open, for the program may shorten its epoch.
const IDLE_STEP: u64 = 4096;

/// What every baseline's memory controller has.
struct Controller {
    device: Device,
    /// The newest copy of every line, wherever the scheme keeps it, and the timing of DRAM.
    dram: Dram,
    epochs: Epochs,
    versions: Versions,
}

impl Controller {
    /// Answers a read from DRAM, or else in the time that the NVM takes at `address`.
    fn reply(&mut self, request: Request, address: Option<u64>, machine: &mut Machine) {
        let (at, data) = match address {
            None => self.dram.read_line(machine.now(), request.line),
            Some(address) => (
                self.device.read(machine.now(), address),
                self.dram.memory.line(request.line),
            ),
        };
        machine.reply(request, at, &data);
    }

    /// The scheme has taken charge of a write, whose sender may go on at `at`.
    fn acknowledge(&mut self, request: Request, tag: Epoch, at: Cycle, machine: &mut Machine) {
        if let Tile::Llc(_) = request.from {
            self.versions.reached_memory(tag);
        }
        machine.acknowledge(request, at, tag);
    }
}

fn class_of(line: LineAddr, machine: &Machine) -> Class {
    match machine.is_record(line) {
        true => Class::Metadata,
        false => Class::Data,
    }
}

/// What one baseline does differently from another.
trait Rules {
    /// False if the NVM is its only memory, and [`Controller::dram`] merely holds the data.
    const HAS_DRAM: bool = true;

    fn ask(&mut self, ask: Ask, base: &mut Controller, machine: &mut Machine);
    fn read(&mut self, request: Request, base: &mut Controller, machine: &mut Machine);
    /// Must come to [`Controller::acknowledge`], with the data in [`Controller::dram`].
    fn write(&mut self, write: Write, base: &mut Controller, machine: &mut Machine);
    /// Ends the epoch if that is due, and moves the open checkpoints on.
    fn step(&mut self, base: &mut Controller, machine: &mut Machine);
    /// The root of this epoch is durable.
    fn committed(&mut self, epoch: Epoch, base: &mut Controller, machine: &mut Machine);
    /// Whether it has work to look after, even with no checkpoint open.
    fn is_busy(&self) -> bool {
        false
    }
    fn admits_writes(&self, _base: &Controller) -> bool {
        true
    }
    fn filled(&mut self, _core: usize, _line: LineAddr, _machine: &mut Machine) {}
    fn stores_spent(&mut self, _core: usize, base: &mut Controller, _machine: &mut Machine) {
        base.epochs.want(Trigger::Stores);
    }
}

/// Dirty data that has come down to the controller.
#[derive(Clone, Copy)]
struct Write {
    request: Request,
    tag: Epoch,
    data: Line,
}

struct Baseline<R> {
    rules: R,
    base: Controller,
    /// The alarm that counts. Earlier plans for later ones are ignored.
    next_step: Cycle,
}

impl<R: Rules + 'static> Baseline<R> {
    fn start(rules: R, device: Device, memory: SparseMemory, machine: &Machine) -> Box<dyn Scheme> {
        Box::new(Baseline {
            rules,
            base: Controller {
                device,
                dram: Dram::new(machine.config().dram, memory),
                epochs: Epochs::after(machine.committed()),
                versions: Versions::default(),
            },
            next_step: Cycle::NEVER,
        })
    }

    fn plan_step(&mut self, machine: &mut Machine) {
        let (now, epochs) = (machine.now(), &self.base.epochs);
        let at = match epochs.is_busy() || self.rules.is_busy() {
            true => now + BUSY_STEP,
            false => epochs.deadline(machine).clamp(now + 1, now + IDLE_STEP),
        };
        if at < self.next_step {
            self.next_step = at;
            machine.alarm(at, at.0);
        }
    }
}

impl<R: Rules + 'static> Scheme for Baseline<R> {
    fn begin(&mut self, machine: &mut Machine) {
        self.plan_step(machine);
    }

    fn ask(&mut self, ask: Ask, machine: &mut Machine) {
        self.rules.ask(ask, &mut self.base, machine);
        self.plan_step(machine);
    }

    fn read(&mut self, request: Request, machine: &mut Machine) {
        self.rules.read(request, &mut self.base, machine);
    }

    fn write(&mut self, request: Request, tag: Epoch, data: &Line, machine: &mut Machine) {
        // A record comes page by page. A scheme that works in lines needs only those that changed.
        if machine.is_record(request.line) && self.base.dram.memory.line(request.line) == *data {
            return self.base.acknowledge(request, tag, machine.now(), machine);
        }
        let data = *data;
        self.rules
            .write(Write { request, tag, data }, &mut self.base, machine);
        self.plan_step(machine);
    }

    fn trigger(&mut self, trigger: Trigger, machine: &mut Machine) {
        self.base.epochs.want(trigger);
        self.plan_step(machine);
    }

    fn filled(&mut self, core: usize, line: LineAddr, machine: &mut Machine) {
        self.rules.filled(core, line, machine);
    }

    fn stores_spent(&mut self, core: usize, machine: &mut Machine) {
        self.rules.stores_spent(core, &mut self.base, machine);
        self.plan_step(machine);
    }

    fn admits_writes(&self) -> bool {
        self.rules.admits_writes(&self.base)
    }

    fn alarm(&mut self, token: u64, machine: &mut Machine) {
        if Cycle(token) != self.next_step {
            return;
        }
        self.next_step = Cycle::NEVER;
        if let Some(epoch) = self.base.device.follow_script(machine) {
            machine.commit(epoch);
            self.base.epochs.close(epoch);
            self.rules.committed(epoch, &mut self.base, machine);
        }
        self.rules.step(&mut self.base, machine);
        self.plan_step(machine);
    }

    fn nvm(&mut self) -> &mut Nvm {
        &mut self.base.device.nvm
    }

    fn memory(&self) -> Cow<'_, SparseMemory> {
        Cow::Borrowed(&self.base.dram.memory)
    }

    fn dram(&self) -> Option<&Dram> {
        R::HAS_DRAM.then_some(&self.base.dram)
    }

    fn waits(&self, _machine: &Machine) -> Vec<String> {
        self.base.versions.waits()
    }
}

/// All that a checkpoint holds.
fn contents(checkpoint: &dyn Recovered) -> Result<SparseMemory> {
    let mut memory = SparseMemory::default();
    checkpoint.visit_pages(&mut |page, bytes| *memory.page_mut(page) = *bytes)?;
    Ok(memory)
}

/// Checkpoint 0 of every baseline: each page at its own address, and a root that points nowhere.
fn format(memory: &SparseMemory, nvm: &mut Nvm) {
    for (page, bytes) in memory.pages() {
        if bytes.iter().any(|byte| *byte != 0) {
            nvm.load(page.0, bytes);
        }
    }
    let (address, bytes) = Root::default().encode();
    device::mend(nvm, address, &bytes);
}
