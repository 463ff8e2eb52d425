//! No checkpoints: the same machine with plain write-back caches, for comparison.

use super::shadow;
use crate::config::Config;
use crate::format::media::Media;
use crate::machine::Machine;
use crate::machine::checkpoint::Trigger;
use crate::machine::dram::Dram;
use crate::machine::nvm::Nvm;
use crate::machine::question::{Ask, Request};
use crate::scheme::hooks::{Design, Recovered, Scheme};
use crate::sparse::SparseMemory;
use crate::units::{Epoch, Line};
use anyhow::Result;
use std::borrow::Cow;

/// The NVM holds the program as loaded, and is never written.
pub struct NoCheckpoints;

impl Design for NoCheckpoints {
    fn name(&self) -> &str {
        "none"
    }

    fn checkpoints(&self) -> bool {
        false
    }

    fn format(&self, config: &Config, memory: &SparseMemory, nvm: &mut Nvm) {
        shadow::layout(config).format(nvm, memory);
    }

    fn recover<'a>(
        &self,
        config: &Config,
        media: &'a dyn Media,
    ) -> Result<Box<dyn Recovered + 'a>> {
        shadow::recover(config, media)
    }

    fn start(&self, nvm: Nvm, machine: &mut Machine) -> Result<Box<dyn Scheme>> {
        let memory = shadow::dram(machine.config(), &nvm)?;
        Ok(Box::new(Volatile {
            dram: Dram::new(machine.config().dram, memory),
            nvm,
        }))
    }
}

struct Volatile {
    dram: Dram,
    nvm: Nvm,
}

impl Scheme for Volatile {
    fn ask(&mut self, ask: Ask, machine: &mut Machine) {
        machine.answer(ask.cache, ask.write_back(machine.committed().next()));
    }

    fn read(&mut self, request: Request, machine: &mut Machine) {
        let (at, data) = self.dram.read_line(machine.now(), request.line);
        machine.reply(request, at, &data);
    }

    fn write(&mut self, request: Request, tag: Epoch, data: &Line, machine: &mut Machine) {
        let at = self.dram.write_line(machine.now(), request.line, data);
        machine.acknowledge(request, at, tag);
    }

    fn trigger(&mut self, _trigger: Trigger, _machine: &mut Machine) {}

    fn nvm(&mut self) -> &mut Nvm {
        &mut self.nvm
    }

    fn memory(&self) -> Cow<'_, SparseMemory> {
        Cow::Borrowed(&self.dram.memory)
    }

    fn dram(&self) -> Option<&Dram> {
        Some(&self.dram)
    }
}
