//! PiCL (MICRO 2018): the NVM is main memory, and the caches log each line's old contents before
//! its first store in an epoch.

mod log;

use super::device::{Device, mend, read};
use super::epochs::MOST_OPEN;
use super::home::Index;
use super::versions::keep;
use super::{Baseline, Controller, Rules, Write, class_of, contents};
use crate::config::{Config, Tile};
use crate::format::media::Media;
use crate::machine::Machine;
use crate::machine::checkpoint::Trigger;
use crate::machine::nvm::Nvm;
use crate::machine::question::{Ask, Op, Request};
use crate::scheme::hooks::{Design, Protocol, Recovered, Scheme};
use crate::sparse::SparseMemory;
use crate::units::{Cycle, Epoch, LINE_BYTES, LineAddr};
use anyhow::Result;
use log::Log;
use rustc_hash::FxHashSet;

pub struct Picl;

/// Bytes that the log has beyond what stores may take: core records cannot be held back, nor can a trace's
/// writes that are on their way to memory.
fn reserve(config: &Config) -> u64 {
    let cores = config.cores as u64;
    log::ROW * (1 + cores * (MOST_OPEN as u64 + 1) + cores * cores / 4)
}

impl Design for Picl {
    fn name(&self) -> &str {
        "picl"
    }

    fn protocol(&self) -> Protocol {
        Protocol::Sweeps
    }

    fn format(&self, _: &Config, memory: &SparseMemory, nvm: &mut Nvm) {
        super::format(memory, nvm);
    }

    fn recover<'a>(&self, _: &Config, media: &'a dyn Media) -> Result<Box<dyn Recovered + 'a>> {
        Ok(Box::new(log::recover(media)?))
    }

    fn start(&self, mut nvm: Nvm, machine: &mut Machine) -> Result<Box<dyn Scheme>> {
        let checkpoint = log::recover(&nvm)?;
        let (memory, undone) = (contents(&checkpoint)?, checkpoint.index);
        for line in undone.lines() {
            let mut old = [0; LINE_BYTES];
            read(
                &nvm,
                undone.locate(line).unwrap_or(line.address()),
                &mut old,
            );
            mend(&mut nvm, line.address(), &old);
        }
        let reserve = reserve(machine.config());
        let log = Log::new(undone.unused, machine.config().baseline.undo_log + reserve);
        let device = Device::new(nvm, log.root_words(machine.committed()), machine)?;
        let rules = Undo {
            log,
            reserve,
            logged: FxHashSet::default(),
            waiting: Vec::new(),
            holds_stores: false,
        };
        Ok(Baseline::start(rules, device, memory, machine))
    }
}

struct Undo {
    log: Log,
    reserve: u64,
    /// Lines that the caches know to have been logged in this epoch. Memory keeps no such mark.
    logged: FxHashSet<LineAddr>,
    /// Writes in place, each with the cycle at which the entry that undoes it is durable.
    waiting: Vec<(Cycle, Write)>,
    holds_stores: bool,
}

impl Undo {
    /// Logs a line's contents ahead of a store. Returns false if the store must wait for room.
    fn log_store(&mut self, ask: &Ask, base: &mut Controller, machine: &mut Machine) -> bool {
        let (now, epoch) = (machine.now(), base.epochs.current);
        if ask.held == Some(epoch) || self.logged.contains(&ask.line) {
            return true;
        }
        if !self.admits_writes(base) || self.log.is_backed_up(now) {
            return false;
        }
        self.logged.insert(ask.line);
        let old = machine.cached_line(ask.cache, ask.slot);
        self.log.append(ask.line, epoch, old, now, &mut base.device);
        true
    }
}

fn write_in_place(write: Write, base: &mut Controller, machine: &mut Machine) {
    let Write { request, tag, data } = write;
    let (address, class) = (request.line.address(), class_of(request.line, machine));
    let at = base.device.send(machine.now(), address, &data, class);
    base.acknowledge(request, tag, at, machine);
}

impl Rules for Undo {
    const HAS_DRAM: bool = false;

    fn ask(&mut self, ask: Ask, base: &mut Controller, machine: &mut Machine) {
        // An older version may be overwritten anywhere, for the log holds it.
        let verdict = match (ask.op, ask.cache) {
            (Op::Store, Tile::Core(core)) if !self.log_store(&ask, base, machine) => {
                self.holds_stores = true;
                return machine.hold(core);
            }
            (Op::Store, _) => keep(Some(base.epochs.current)),
            (Op::Accept(tag), _) => keep(Some(tag)),
            (Op::Hand, _) => keep(ask.held),
            (Op::Scrub, _) if !ask.held.is_some_and(|tag| base.versions.is_swept(tag)) => {
                keep(ask.held)
            }
            _ => ask.write_back(base.epochs.current),
        };
        base.versions.answer(ask, verdict, machine);
    }

    fn read(&mut self, request: Request, base: &mut Controller, machine: &mut Machine) {
        base.reply(request, Some(request.line.address()), machine);
    }

    fn write(&mut self, write: Write, base: &mut Controller, machine: &mut Machine) {
        let (line, now) = (write.request.line, machine.now());
        if let Tile::Core(_) = write.request.from {
            // It came past the caches, so nothing has logged it.
            let old = base.dram.memory.line(line);
            self.log
                .append(line, write.tag, &old, now, &mut base.device);
        } else if write.tag == base.epochs.current {
            self.logged.remove(&line);
        }
        base.dram.memory.write(line.address(), &write.data);
        let covered = self.log.cover(line, now, &mut base.device);
        // Two versions of a record may be on their way, and must land in order.
        let overtakes = |(_, other): &(Cycle, Write)| other.request.line == line;
        if covered > now || self.waiting.iter().any(overtakes) {
            self.waiting.push((covered, write));
        } else {
            write_in_place(write, base, machine);
        }
    }

    fn admits_writes(&self, _: &Controller) -> bool {
        self.log.room() >= self.reserve
    }

    fn is_busy(&self) -> bool {
        self.holds_stores || !self.waiting.is_empty()
    }

    fn step(&mut self, base: &mut Controller, machine: &mut Machine) {
        let now = machine.now();
        for (_, write) in self.waiting.extract_if(.., |(covered, _)| *covered <= now) {
            write_in_place(write, base, machine);
        }
        if !self.admits_writes(base) && base.epochs.ripe(machine).is_none() {
            base.epochs.want(Trigger::Budget);
        }
        if base.epochs.end_if_due(MOST_OPEN, machine) {
            base.epochs.advance_all_cores(machine);
            self.logged.clear();
        }
        if let Some(epoch) = base.versions.continue_sweep(machine) {
            machine.phase("log");
            self.log.flush(now, &mut base.device);
            base.device
                .then_root("root", epoch, self.log.root_words(epoch));
        } else if !base.versions.is_sweeping() && !base.device.has_script() {
            // A line that is stored to again before the scan is not written in place at all.
            match base.epochs.ripe(machine) {
                Some(epoch) => base.versions.start_sweep(epoch, machine),
                None => machine.phase("gap"),
            }
        }
        if !self.log.is_backed_up(now) && std::mem::take(&mut self.holds_stores) {
            machine.release();
        }
    }

    fn committed(&mut self, _: Epoch, base: &mut Controller, machine: &mut Machine) {
        self.log.trim(base.device.root.words[0], machine.now());
    }
}
