//! ThyNVM (MICRO 2015): sparse writes are remapped in the NVM line by line, and dense ones gather in
//! DRAM frames that each checkpoint writes whole.

mod tables;

use super::device::{Device, Pool};
use super::home::Index;
use super::{Baseline, Controller, Rules, Write, class_of, contents};
use crate::config::{Config, Tile};
use crate::format::media::Media;
use crate::machine::Machine;
use crate::machine::checkpoint::Trigger;
use crate::machine::nvm::{Class, Nvm};
use crate::machine::question::{Ask, Op, Request};
use crate::scheme::hooks::{Design, Protocol, Recovered, Scheme};
use crate::sparse::SparseMemory;
use crate::units::{Cycle, Epoch, LineAddr};
use anyhow::{Result, ensure};
use std::collections::{BTreeMap, BTreeSet};
use tables::{FRAME_BYTES, Frame, RemapTables, line_address};

/// Writes to a frame in one epoch that bring it into DRAM, and that let it go again.
const DENSE: u32 = 22;
const SPARSE: u32 = 16;

pub struct ThyNvm;

impl Design for ThyNvm {
    fn name(&self) -> &str {
        "thynvm"
    }

    fn check(&self, config: &Config) -> Result<()> {
        let lines = config.cores * config.l2.sets * config.l2.ways
            + config.llc_tiles * config.llc.sets * config.llc.ways;
        let slots = 4 * (lines + config.baseline.block_entries) + config.baseline.page_entries;
        ensure!(
            slots.ilog2() + tables::line_bits(config) < u64::BITS,
            "thynvm's 8-byte entries cannot cover both these caches and this memory.size"
        );
        Ok(())
    }

    fn protocol(&self) -> Protocol {
        Protocol::Sweeps
    }

    fn format(&self, _: &Config, memory: &SparseMemory, nvm: &mut Nvm) {
        super::format(memory, nvm);
    }

    fn recover<'a>(
        &self,
        config: &Config,
        media: &'a dyn Media,
    ) -> Result<Box<dyn Recovered + 'a>> {
        Ok(Box::new(tables::recover(config, media)?))
    }

    fn start(&self, nvm: Nvm, machine: &mut Machine) -> Result<Box<dyn Scheme>> {
        let checkpoint = tables::recover(machine.config(), &nvm)?;
        let (memory, tables) = (contents(&checkpoint)?, checkpoint.index);
        let counts = [tables.lines.len(), tables.frames.len()];
        let device = Device::new(nvm, counts.map(|count| count as u64), machine)?;
        let rules = Dual {
            line_slots: Pool::with_taken(tables.lines.values().copied()),
            frame_slots: Pool::with_taken(tables.frames.values().copied()),
            in_dram: tables.frames.keys().copied().collect(),
            tables,
            block_entries: machine.config().baseline.block_entries,
            remapped: BTreeMap::new(),
            writes: BTreeMap::new(),
            parked: BTreeSet::new(),
            vacated: Default::default(),
        };
        Ok(Baseline::start(rules, device, memory, machine))
    }
}

struct Dual {
    /// As of the last checkpoint to have been scripted.
    tables: RemapTables,
    block_entries: usize,
    line_slots: Pool,
    frame_slots: Pool,
    in_dram: BTreeSet<Frame>,
    /// Where this epoch has written each line that is not in DRAM: in a slot, or at home.
    remapped: BTreeMap<LineAddr, Option<u64>>,
    writes: BTreeMap<Frame, u32>,
    /// Lines that wait in DRAM for a commit, since two older versions may hold both their places.
    parked: BTreeSet<LineAddr>,
    /// The slots of lines and of frames that are free once the open checkpoint commits.
    vacated: [Vec<u64>; 2],
}

impl Dual {
    /// Writes a line to the place that the last checkpoint does not use.
    fn remap(&mut self, line: LineAddr, base: &mut Controller, machine: &Machine) -> Cycle {
        let is_home = !self.tables.lines.contains_key(&line);
        let other_place = || is_home.then(|| self.line_slots.take());
        let slot = *self.remapped.entry(line).or_insert_with(other_place);
        let overflows = self.remapped.len() >= self.block_entries;
        if overflows && !base.versions.is_sweeping() {
            base.epochs.want(Trigger::Budget);
        }
        let (data, class) = (base.dram.memory.line(line), class_of(line, machine));
        base.device
            .send(machine.now(), line_address(line, slot), &data, class)
    }

    /// Scripts the writes of the frames in DRAM, and chooses those that the next epoch keeps there.
    fn save_frames(&mut self, base: &mut Controller, config: &Config) {
        let writes = std::mem::take(&mut self.writes);
        for frame in std::mem::take(&mut self.in_dram) {
            let writes = writes.get(&frame).copied().unwrap_or(0);
            // A frame that has a slot is written even if it is clean, which takes it home.
            let before = self.tables.frames.remove(&frame);
            let slot = (writes > 0 && before.is_none()).then(|| self.frame_slots.take());
            if writes > 0 || before.is_some() {
                let mut bytes = [0; FRAME_BYTES as usize];
                base.dram.memory.read(frame.address(None), &mut bytes);
                base.device
                    .then_write(frame.address(slot), &bytes, Class::Data);
                self.tables.frames.extend(slot.map(|slot| (frame, slot)));
                let lines = frame
                    .lines()
                    .filter_map(|line| self.tables.lines.remove(&line));
                self.vacated[0].extend(lines);
                self.vacated[1].extend(before);
            }
            if writes > SPARSE || slot.is_some() {
                self.in_dram.insert(frame);
            }
        }
        for (frame, writes) in writes {
            if writes >= DENSE && self.in_dram.len() < config.baseline.page_entries {
                self.in_dram.insert(frame);
            }
        }
    }

    /// Enters this epoch's lines in the table, and scripts older ones home until it fits.
    fn save_lines(&mut self, base: &mut Controller, machine: &Machine) {
        let (remapped, table) = (std::mem::take(&mut self.remapped), &mut self.tables.lines);
        for (line, slot) in &remapped {
            self.vacated[0].extend(match slot {
                Some(slot) => table.insert(*line, *slot),
                None => table.remove(line),
            });
        }
        let excess = table.len().saturating_sub(self.block_entries);
        let older = table.extract_if(.., |line, _| !remapped.contains_key(line));
        for (line, slot) in older.take(excess) {
            let (data, class) = (base.dram.memory.line(line), class_of(line, machine));
            base.device.then_write(line.address(), &data, class);
            self.vacated[0].push(slot);
        }
    }
}

impl Rules for Dual {
    fn ask(&mut self, ask: Ask, base: &mut Controller, machine: &mut Machine) {
        match (ask.op, ask.cache) {
            (Op::Store, Tile::Core(core)) if !self.admits_writes(base) => machine.hold(core),
            _ => base
                .versions
                .answer(ask, ask.write_back(base.epochs.current), machine),
        }
    }

    /// Memory must get all of one epoch before any of the next.
    fn admits_writes(&self, base: &Controller) -> bool {
        !base.versions.is_sweeping() && self.parked.len() < self.block_entries
    }

    fn read(&mut self, request: Request, base: &mut Controller, machine: &mut Machine) {
        let line = request.line;
        let address = match self.remapped.get(&line) {
            Some(slot) => line_address(line, *slot),
            None => self.tables.locate(line).unwrap_or(line.address()),
        };
        let is_in_dram = self.in_dram.contains(&Frame::of(line)) || self.parked.contains(&line);
        base.reply(request, (!is_in_dram).then_some(address), machine);
    }

    fn write(&mut self, write: Write, base: &mut Controller, machine: &mut Machine) {
        let (Write { request, tag, data }, frame) = (write, Frame::of(write.request.line));
        let mut at = base.dram.write_line(machine.now(), request.line, &data);
        let is_in_dram = self.in_dram.contains(&frame);
        // Core records do not make a frame dense.
        if is_in_dram || !machine.is_record(request.line) {
            *self.writes.entry(frame).or_default() += 1;
        }
        if !is_in_dram && base.device.has_script() {
            self.parked.insert(request.line);
        } else if !is_in_dram {
            at = self.remap(request.line, base, machine);
        }
        base.acknowledge(request, tag, at, machine);
    }

    fn step(&mut self, base: &mut Controller, machine: &mut Machine) {
        let ending = base.epochs.current;
        if base.epochs.end_if_due(1, machine) {
            base.epochs.advance_all_cores(machine);
            base.versions.start_sweep(ending, machine);
        }
        if let Some(epoch) = base.versions.continue_sweep(machine) {
            base.device.then_phase("pages");
            self.save_frames(base, machine.config());
            self.save_lines(base, machine);
            self.tables
                .commit(epoch, machine.config(), &mut base.device);
            machine.release();
        }
    }

    fn committed(&mut self, _: Epoch, base: &mut Controller, machine: &mut Machine) {
        let pools = [&mut self.line_slots, &mut self.frame_slots];
        for (pool, vacated) in pools.into_iter().zip(&mut self.vacated) {
            vacated.drain(..).for_each(|slot| pool.give_back(slot));
        }
        for line in std::mem::take(&mut self.parked) {
            self.remap(line, base, machine);
        }
        machine.release();
    }
}
