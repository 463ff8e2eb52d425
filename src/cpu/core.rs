//! A core, as the machine sees it.

use super::bus::{Burst, Bus};
use super::hart::Hart;
use super::replay::Replay;
use crate::config::Config;
use crate::format::record::{RECORD_BYTES, Record, record_address};
use crate::sparse::SparseMemory;
use crate::units::{Cycle, LineAddr};
use crate::workload::Host;
use anyhow::Result;
use std::borrow::Cow;

/// The name and value of everything in a core that a program can tell apart, its clock aside.
pub type Registers = Vec<(Cow<'static, str>, u64)>;

/// Whatever makes one tile's memory accesses.
#[derive(Clone)]
pub enum Core {
    /// Runs a program.
    Hart(Box<Hart>),
    /// Replays a trace.
    Replay(Box<Replay>),
}

impl Core {
    /// Every core, from its record in `memory`, with one clock that goes on from the latest.
    pub fn restore_all(config: &Config, memory: &SparseMemory, host: &Host) -> Result<Vec<Core>> {
        let records = (0..config.cores).map(|id| {
            let mut record = [0; RECORD_BYTES];
            memory.read(record_address(id), &mut record);
            (id, record)
        });
        if let Some(trace) = host.trace() {
            let replay = |(id, record)| Replay::restore(trace, id, config.cores, &record);
            return Ok(records
                .map(replay)
                .map(Box::new)
                .map(Core::Replay)
                .collect());
        }
        let restore = |(id, record)| {
            let mut hart = Box::new(Hart::restore(id, &record, config)?);
            // An interrupt that was on its way is in no record.
            if record != [0; _] {
                hart.interrupt();
            }
            Ok(hart)
        };
        let mut harts = records.map(restore).collect::<Result<Vec<_>>>()?;
        let time = harts.iter().map(|hart| hart.time()).max().unwrap_or(0);
        for hart in &mut harts {
            hart.start_clock_at(time);
        }
        Ok(harts.into_iter().map(Core::Hart).collect())
    }

    /// Runs from cycle `now` for `budget` cycles, or until the core stalls or sleeps.
    #[inline]
    pub fn run(&mut self, bus: &mut impl Bus, now: Cycle, budget: u64) -> Burst {
        match self {
            Core::Hart(hart) => hart.run(bus, now, budget),
            Core::Replay(replay) => replay.run(bus, now, budget),
        }
    }

    /// Everything that the core needs to run on after a power cut.
    pub fn record(&self) -> Record {
        match self {
            Core::Hart(hart) => hart.record(),
            Core::Replay(replay) => replay.record(),
        }
    }

    /// Its state, read without the help of its record.
    pub fn registers(&self) -> Registers {
        match self {
            Core::Hart(hart) => hart.registers(),
            Core::Replay(replay) => replay.registers(),
        }
    }

    /// The state of a core like this one that is restored from `record`. A damaged record has none.
    pub fn registers_in(&self, id: usize, record: &Record, config: &Config) -> Registers {
        match self {
            Core::Hart(_) => {
                Hart::restore(id, record, config).map_or(Vec::new(), |hart| hart.registers())
            }
            Core::Replay(replay) => replay.restored(record).registers(),
        }
    }

    /// Takes over from the core whose record it was restored from, so that a trace is not read again.
    pub fn succeed(&mut self, earlier: &mut Core) {
        if let (Core::Replay(replay), Core::Replay(earlier)) = (self, earlier) {
            replay.succeed(earlier);
        }
    }

    /// The cycle at which its last burst ended.
    pub fn cycle(&self) -> Cycle {
        match self {
            Core::Hart(hart) => hart.cycle(),
            Core::Replay(replay) => replay.cycle(),
        }
    }

    /// Whether it has stopped for a debugger.
    #[inline]
    pub fn has_hit(&self) -> bool {
        matches!(self, Core::Hart(hart) if hart.hit().is_some())
    }

    /// Breaks a reservation on `line`, which another core may now write.
    #[inline]
    pub fn lose_line(&mut self, line: LineAddr) {
        if let Core::Hart(hart) = self {
            hart.lose_line(line);
        }
    }

    /// Breaks any reservation.
    pub fn drop_reservation(&mut self) {
        if let Core::Hart(hart) = self
            && let Some(line) = hart.reservation()
        {
            hart.lose_line(line);
        }
    }

    /// Moves the clock of a core that sleeps on to a cycle.
    pub fn sleep_until(&mut self, now: Cycle) {
        if let Core::Hart(hart) = self {
            hart.sleep_until(now);
        }
    }

    /// Raises the software interrupt. A core that was waiting must then be run.
    pub fn interrupt(&mut self) {
        if let Core::Hart(hart) = self {
            hart.interrupt();
        }
    }
}
