//! Runs the restorer's RTL between the timed NVM and the timed DRAM.

use super::memory::dram_server::DramServer;
use super::memory::nvm_server::NvmReadServer;
use super::memory::pinned_dram;
use crate::config::Config;
use crate::engine::{Engine, EngineKind, Input, Output};
use crate::format::layout::Layout;
use crate::format::media::Media;
use crate::hdl::describe::IntoHardware;
use crate::hdl::pins::named_pins;
use crate::machine::nvm::Reader;
use crate::sparse::SparseMemory;
use crate::units::{Cycle, Epoch};
use anyhow::{Context, Result, ensure};
use rustc_hash::FxHashSet;

named_pins! {
    /// The restorer's ports, those to its memories aside.
    struct RestorerPins {
        reset: Input,
        start: Input,
        clear: Input,
        done: Output,
        found: Output,
        damaged: Output,
        epoch: Output,
    }
}

/// What the hardware made of some media.
pub struct Restored {
    pub epoch: Epoch,
    /// The pages, and above them the working maps.
    pub dram: SparseMemory,
    pub cycles: u64,
}

/// A restorer that can be powered up again and again.
pub struct Recovery {
    config: Config,
    engine: Engine,
    pins: RestorerPins,
    last_cycles: u64,
}

impl Recovery {
    pub fn new(config: &Config, kind: EngineKind, restorer: impl IntoHardware) -> Result<Recovery> {
        let engine = Engine::new(kind, restorer)?;
        Ok(Recovery {
            config: config.clone(),
            pins: engine.pins("")?,
            engine,
            last_cycles: 0,
        })
    }

    /// The cycles that clearing a real DRAM would add. A simulated one starts as zeros.
    pub fn clearing_cycles(config: &Config) -> u64 {
        Layout::of(config).dram_words()
    }

    /// The time of the last whole recovery.
    pub fn last_cycles(&self) -> u64 {
        self.last_cycles
    }

    /// Recovers into a DRAM of zeros.
    pub fn restore(&mut self, media: &dyn Media) -> Result<Restored> {
        let restored = self.run(media, None, Cycle::NEVER)?;
        restored.context("the restorer did not finish")
    }

    /// Recovers into zeros, or into a DRAM that holds `stale` and is cleared first. Gives nothing
    /// if the power fails at `cut`, before the end.
    pub fn run(
        &mut self,
        media: &dyn Media,
        stale: Option<SparseMemory>,
        cut: Cycle,
    ) -> Result<Option<Restored>> {
        let Recovery {
            config,
            engine,
            pins,
            last_cycles,
        } = self;
        let mut dram_port = DramServer::new(engine, "dram", 0)?;
        let mut nvm_port = NvmReadServer::new(engine, "nvm_read", 0)?;
        engine.set(pins.reset, 1);
        engine.step();
        engine.set(pins.reset, 0);
        engine.set(pins.start, 1);
        engine.set(pins.clear, stale.is_some().into());
        // Between two new blocks it may read every piece of a map block at each level, or a slot
        // again for each marker in a block of the log.
        let patience = 64 * (config.nvm.read_latency + config.nvm.read_occupancy() + 256)
            + 1000 * (config.dram.miss_latency + 64)
            + u64::from(stale.is_some()) * 64 * Recovery::clearing_cycles(config);
        let mut dram = pinned_dram(config, stale.unwrap_or_default());
        let (mut nvm, mut read) = (Reader::new(config.nvm, media), FxHashSet::default());
        let (mut now, mut deadline) = (Cycle(0), Cycle(patience));
        while !engine.is_high(pins.done) {
            if now >= cut {
                return Ok(None);
            }
            ensure!(now < deadline, "the restorer is stuck at its cycle {now}");
            let read_block = |block| {
                if read.insert(block) {
                    deadline = now + patience;
                }
                nvm.read(now, block)
            };
            let due = nvm_port.drive(engine, now, read_block);
            let due = due.min(dram_port.drive(engine, now, &mut dram));
            let cycles = engine.quiet_for().min(due.min(deadline) - now).max(1);
            engine.skip(cycles);
            now = now + cycles;
        }
        ensure!(
            engine.is_high(pins.found),
            "the restorer found no valid root"
        );
        ensure!(
            !engine.is_high(pins.damaged),
            "the restorer found a map that lists a node that does not exist{}",
            if config.keeps_log() {
                ", or a damaged log"
            } else {
                ""
            }
        );
        *last_cycles = now.0;
        Ok(Some(Restored {
            epoch: Epoch(engine.get(pins.epoch)),
            dram: dram.memory,
            cycles: now.0,
        }))
    }
}
