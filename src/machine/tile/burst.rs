//! A core's bus for the length of one burst: its hits, and what it leaves for the machine to do.

use super::uncached::UncachedPort;
use crate::cpu::bus::{Bus, Stall};
use crate::cpu::timing::{Arrival, Caches, Cause, HitCycles};
use crate::machine::cache::{L2, Need, Slot};
use crate::machine::fabric::observation::Observation;
use crate::machine::write_bound::WriteBound;
use crate::units::{Line, LineAddr};
use crate::workload::Host;

/// What a burst did, beyond its hits.
#[derive(Default)]
pub struct BurstEffects {
    pub loads: u64,
    pub stores: u64,
    pub stored_bytes: u64,
    pub l1_misses: u64,
    pub fetches: u64,
    /// Those of the loads that went past the caches.
    pub uncached_loads: u64,
    /// The access that it stalled on, and whether that is a fetch.
    pub missed: Option<(LineAddr, Need)>,
    pub missed_code: bool,
    /// Accesses to the controller's registers: an index, and for a write the value.
    pub registers: Vec<(u8, Option<u32>)>,
    pub interrupts: Vec<usize>,
}

impl BurstEffects {
    /// What a core that has stalled waits for. A load's miss counts as memory's until it is answered.
    pub fn stall(&self) -> Cause {
        match self.missed {
            Some(_) if self.missed_code => Cause::Fetch,
            Some((_, Need::Write)) => Cause::StoreBuffer,
            None if self.registers.last().is_some_and(|last| last.1.is_none()) => Cause::Scheme,
            _ => Cause::Memory,
        }
    }
}

pub struct BurstBus<'a> {
    pub core: usize,
    pub l2: &'a mut L2,
    pub uncached: &'a mut UncachedPort,
    pub write_bound: &'a mut WriteBound,
    pub window: u32,
    pub host: &'a mut Host,
    pub observations: Option<&'a mut Vec<Observation>>,
    /// The answer to the register read that the core stalled on.
    pub register: &'a mut Option<u32>,
    /// Cycles that a hit adds to its instruction's one.
    pub l1_cycles: u32,
    pub l2_cycles: u32,
    pub effects: BurstEffects,
}

impl BurstBus<'_> {
    fn find(&mut self, line: LineAddr, need: Need) -> Result<Slot, Stall> {
        self.l2.lookup(line, need).ok_or_else(|| {
            self.effects.missed = Some((line, need));
            Stall
        })
    }

    #[inline(never)]
    fn find_for_load(&mut self, line: LineAddr, need: Need) -> Result<(Slot, u32), Stall> {
        let slot = self.find(line, need)?;
        if self.l2.bank.array[slot].in_l1 {
            return Ok((slot, self.l1_cycles));
        }
        self.effects.l1_misses += 1;
        self.l2.fill_l1(slot);
        Ok((slot, self.l1_cycles + self.l2_cycles))
    }

    #[inline(never)]
    fn find_for_store(&mut self, line: LineAddr) -> Result<Slot, Stall> {
        let slot = self.find(line, Need::Write)?;
        if std::mem::replace(&mut self.l2.bank.array[slot].window, self.window) != self.window {
            self.write_bound.note_store(self.l2.epoch, line.page());
        }
        Ok(slot)
    }

    #[inline(always)]
    fn read(&mut self, slot: Slot, address: u64, size: usize) -> u64 {
        self.effects.loads += 1;
        self.l2.bank.array.touch(slot);
        let value = self.l2.bank.array.read(slot, address, size);
        if let Some(observations) = &mut self.observations {
            observations.push(Observation::Loaded {
                core: self.core as u16,
                size: size as u8,
                address,
                value,
            });
        }
        value
    }
}

impl Caches for BurstBus<'_> {
    #[inline(always)]
    fn arrival(&self, line: LineAddr) -> Arrival {
        self.l2.arrivals[self.l2.guess(line).0]
    }

    #[inline(always)]
    fn hit_cycles(&self) -> HitCycles {
        let (effects, l2_cycles) = (&self.effects, u64::from(self.l2_cycles));
        HitCycles {
            l1: (effects.loads - effects.uncached_loads) * u64::from(self.l1_cycles),
            l2: effects.l1_misses * l2_cycles,
            fetch: effects.fetches * l2_cycles,
        }
    }
}

impl Bus for BurstBus<'_> {
    #[inline(always)]
    fn load(&mut self, address: u64, size: usize) -> Result<(u64, u32), Stall> {
        let line = LineAddr::of(address);
        let (mut slot, mut cycles) = (self.l2.guess(line), self.l1_cycles);
        let entry = &self.l2.bank.array[slot];
        if entry.line != line || !entry.in_l1 {
            (slot, cycles) = self.find_for_load(line, Need::Read)?;
        }
        Ok((self.read(slot, address, size), cycles))
    }

    fn load_exclusive(&mut self, address: u64, size: usize) -> Result<(u64, u32), Stall> {
        let (slot, cycles) = self.find_for_load(LineAddr::of(address), Need::Own)?;
        Ok((self.read(slot, address, size), cycles))
    }

    #[inline(always)]
    fn store(&mut self, address: u64, size: usize, value: u64) -> Result<u32, Stall> {
        let line = LineAddr::of(address);
        let mut slot = self.l2.guess(line);
        let entry = &self.l2.bank.array[slot];
        if entry.line != line || entry.window != self.window {
            slot = self.find_for_store(line)?;
        }
        self.effects.stores += 1;
        self.effects.stored_bytes += size as u64;
        self.l2.bank.array.touch(slot);
        self.l2.bank.array.write(slot, address, size, value);
        if let Some(observations) = &mut self.observations {
            observations.push(Observation::Stored {
                core: self.core as u16,
                size: size as u8,
                address,
                value,
            });
        }
        Ok(0)
    }

    fn fetch(&mut self, line: LineAddr) -> Result<(Line, u32), Stall> {
        let found = self.find(line, Need::Read);
        self.effects.missed_code = found.is_err();
        let slot = found?;
        self.effects.fetches += 1;
        self.l2.bank.array.touch(slot);
        Ok((*self.l2.bank.array.line(slot), self.l2_cycles))
    }

    fn request_memory(&mut self, line: LineAddr, data: Option<&Line>) -> Result<(), Stall> {
        self.uncached.request(line, data, self.l2.epoch)?;
        if let Some(data) = data {
            self.effects.stores += 1;
            self.effects.stored_bytes += data.len() as u64;
            self.write_bound.note_store(self.l2.epoch, line.page());
        } else {
            self.effects.loads += 1;
            self.effects.uncached_loads += 1;
        }
        Ok(())
    }

    fn read_register(&mut self, index: u8) -> Result<u32, Stall> {
        self.register.take().ok_or_else(|| {
            self.effects.registers.push((index, None));
            Stall
        })
    }

    fn write_register(&mut self, index: u8, value: u32) {
        self.effects.registers.push((index, Some(value)));
    }

    fn interrupt(&mut self, core: usize) {
        self.effects.interrupts.push(core);
    }

    fn host_call(&mut self, registers: &mut [u64; 8]) -> bool {
        self.host.call(registers)
    }
}
