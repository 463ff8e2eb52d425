//! An untimed machine: the cores take turns on one flat memory, and no access ever stalls.

use super::bus::{Bus, Stall, Stop};
use super::core::Core;
use super::hart::{Ram, Translator};
use super::ram::FlatMemory;
use super::touches::Touches;
use crate::config::Config;
use crate::format::record::record_address;
use crate::sparse::SparseMemory;
use crate::units::{Cycle, Line, LineAddr};
use crate::workload::Host;
use anyhow::Result;

/// Cycles in a core's turn.
const TURN: u64 = 10_000;
/// Up to this many cores get an instruction cache that holds the hot code of Linux.
const MOST_ROOMY_CORES: usize = 64;

/// Cores, memory and the host, with no caches and no checkpoint hardware.
pub struct Flat {
    pub cores: Vec<Core>,
    /// When each core next has something to do.
    wakes: Vec<Cycle>,
    /// When the latest turn began.
    now: Cycle,
    bus: FlatBus,
    /// Without one, all code is interpreted.
    pub translator: Option<Translator>,
    /// Instructions retired so far.
    pub instructions: u64,
}

struct FlatBus {
    memory: FlatMemory,
    host: Host,
    interrupts: Vec<usize>,
    registers: Vec<(u8, u32)>,
    /// With no controller, a register reads as it was written.
    written: [u32; 16],
    touches: Touches,
    is_watched: bool,
}

impl FlatBus {
    #[inline(always)]
    fn touch(&mut self, address: u64, owns: bool) {
        if self.is_watched {
            self.touches.note(LineAddr::of(address), owns);
        }
    }
}

impl Ram for FlatBus {
    fn ram(&mut self) -> &mut [u8] {
        self.memory.array()
    }
}

impl Bus for FlatBus {
    const TIMED: bool = false;

    fn may_store(&mut self, address: u64) {
        self.memory.note(address);
    }

    #[inline(always)]
    fn load(&mut self, address: u64, size: usize) -> Result<(u64, u32), Stall> {
        self.touch(address, false);
        let mut word = [0; 8];
        word[..size].copy_from_slice(self.memory.at(address, size));
        Ok((u64::from_le_bytes(word), 0))
    }

    fn load_exclusive(&mut self, address: u64, size: usize) -> Result<(u64, u32), Stall> {
        self.touch(address, true);
        self.load(address, size)
    }

    #[inline(always)]
    fn store(&mut self, address: u64, size: usize, value: u64) -> Result<u32, Stall> {
        self.touch(address, true);
        self.memory
            .at(address, size)
            .copy_from_slice(&value.to_le_bytes()[..size]);
        Ok(0)
    }

    fn fetch(&mut self, line: LineAddr) -> Result<(Line, u32), Stall> {
        self.touch(line.address(), false);
        let mut bytes: Line = [0; _];
        bytes.copy_from_slice(self.memory.at(line.address(), size_of::<Line>()));
        Ok((bytes, 0))
    }

    fn request_memory(&mut self, line: LineAddr, data: Option<&Line>) -> Result<(), Stall> {
        if let Some(data) = data {
            self.memory
                .at(line.address(), data.len())
                .copy_from_slice(data);
        }
        Ok(())
    }

    fn read_register(&mut self, index: u8) -> Result<u32, Stall> {
        Ok(self.written[usize::from(index)])
    }

    fn write_register(&mut self, index: u8, value: u32) {
        self.written[usize::from(index)] = value;
        self.registers.retain(|&write| write != (index, value));
        self.registers.push((index, value));
    }

    fn interrupt(&mut self, core: usize) {
        self.interrupts.push(core);
    }

    fn host_call(&mut self, registers: &mut [u64; 8]) -> bool {
        self.host.call(registers)
    }
}

impl Flat {
    /// The machine that a memory and its core records describe.
    pub fn new(config: &Config, memory: &SparseMemory, host: Host) -> Result<Flat> {
        // No fetch takes time here, and a hart decodes again whatever its instruction cache has lost.
        let mut roomy = config.clone();
        if config.cores <= MOST_ROOMY_CORES {
            (roomy.l1.sets, roomy.l1.ways) = (512, 4);
        }
        let cores = Core::restore_all(&roomy, memory, &host)?;
        // A replay has no TLB to say which frames it touches, and no translated code to need an array.
        let size = if host.trace().is_some() {
            0
        } else {
            config.memory.size
        };
        let bus = FlatBus {
            memory: FlatMemory::new(size, memory),
            host,
            interrupts: Vec::new(),
            registers: Vec::new(),
            written: [0; _],
            touches: Touches::default(),
            is_watched: false,
        };
        Ok(Flat {
            wakes: vec![Cycle(0); cores.len()],
            translator: Some(Translator::new(cores.len())),
            cores,
            now: Cycle(0),
            bus,
            instructions: 0,
        })
    }

    /// The host.
    pub fn host(&mut self) -> &mut Host {
        &mut self.bus.host
    }

    /// The mean cycle of the cores that are at work, which does not jump by whole turns.
    pub fn now(&self) -> Cycle {
        let working = self
            .wakes
            .iter()
            .filter(|wake| **wake <= self.now + 2 * TURN);
        let (sum, count) = working.fold((0, 0), |(sum, count), wake| (sum + wake.0, count + 1));
        sum.checked_div(count).map_or(self.now, Cycle)
    }

    /// Takes the distinct writes to the checkpoint controller's registers since the last call.
    pub fn take_register_writes(&mut self) -> Vec<(u8, u32)> {
        std::mem::take(&mut self.bus.registers)
    }

    /// Gives a turn of up to `most` instructions to the core that is furthest behind. False if
    /// every core sleeps for good.
    pub fn step(&mut self, most: u64) -> bool {
        self.turn(most).is_some()
    }

    /// The same, interpreted. `watch` hears of each line that the core used, and whether it needed
    /// the only copy.
    pub fn step_watched(
        &mut self,
        most: u64,
        mut watch: impl FnMut(usize, LineAddr, bool),
    ) -> bool {
        self.bus.is_watched = true;
        let core = self.turn(most);
        self.bus.is_watched = false;
        let tell =
            |core| (self.bus.touches.take()).for_each(|(line, owns)| watch(core, line, owns));
        core.map(tell).is_some()
    }

    /// Gives the core that had the turn.
    fn turn(&mut self, most: u64) -> Option<usize> {
        let earliest = self.wakes.iter().zip(0..).min();
        let (&now, id) = earliest.filter(|(now, _)| **now != Cycle::NEVER)?;
        self.now = self.now.max(now);
        let core: &mut Core = &mut self.cores[id];
        let burst = match (&mut *core, &mut self.translator) {
            (Core::Hart(hart), Some(translator)) if !self.bus.is_watched => {
                hart.run_translated(&mut self.bus, translator, now, most.min(TURN))
            }
            (core, _) => core.run(&mut self.bus, now, most.min(TURN)),
        };
        core.drop_reservation();
        self.instructions += burst.instructions;
        let end = now + burst.cycles;
        self.wakes[id] = match burst.stop {
            Stop::Waiting(timer) => timer.max(end),
            _ => end,
        };
        for id in self.bus.interrupts.drain(..) {
            if let Some(core) = self.cores.get_mut(id) {
                core.interrupt();
                self.wakes[id] = self.wakes[id].min(end.max(core.cycle()));
            }
        }
        Some(id)
    }

    /// Memory as a checkpoint of this moment would hold it, core records included.
    pub fn snapshot(&self) -> SparseMemory {
        let mut memory = self.bus.memory.snapshot();
        for (id, core) in self.cores.iter().enumerate() {
            memory.write(record_address(id), &core.record());
        }
        memory
    }
}
