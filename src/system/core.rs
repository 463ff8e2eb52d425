//! A core, as the machine sees it.

use super::bus::{Burst, Bus, RECORD_BYTES, Record, record_address};
use super::hart::Hart;
use crate::config::Config;
use crate::sparse::SparseMemory;
use crate::units::{Cycle, LineAddr};
use crate::workload::Host;
use anyhow::Result;

/// Whatever makes one tile's memory accesses.
#[derive(Clone)]
pub struct Core(Hart);

impl Core {
    /// Every core, from its record in `memory`, with one clock that goes on from the latest.
    pub fn restore_all(config: &Config, memory: &SparseMemory, _host: &Host) -> Result<Vec<Core>> {
        let restore = |id| {
            let mut record = [0; RECORD_BYTES];
            memory.read(record_address(id), &mut record);
            let mut hart = Hart::restore(id, &record, config)?;
            // An interrupt that was on its way is in no record.
            if record != [0; _] {
                hart.interrupt();
            }
            Ok(hart)
        };
        let mut harts = (0..config.cores).map(restore).collect::<Result<Vec<_>>>()?;
        let time = harts.iter().map(Hart::time).max().unwrap_or(0);
        for hart in &mut harts {
            hart.start_clock_at(time);
        }
        Ok(harts.into_iter().map(Core).collect())
    }

    /// Runs from cycle `now` for `budget` cycles, or until the core stalls or sleeps.
    #[inline]
    pub fn run(&mut self, bus: &mut impl Bus, now: Cycle, budget: u64) -> Burst {
        self.0.run(bus, now, budget)
    }

    /// Everything that the core needs to run on after a power cut.
    pub fn record(&self) -> Record {
        self.0.record()
    }

    /// The cycle at which its last burst ended.
    pub fn cycle(&self) -> Cycle {
        self.0.cycle()
    }

    /// Breaks a reservation on `line`, which another core may now write.
    #[inline]
    pub fn lose_line(&mut self, line: LineAddr) {
        self.0.lose_line(line);
    }

    /// Breaks any reservation.
    pub fn drop_reservation(&mut self) {
        if let Some(line) = self.0.reservation() {
            self.lose_line(line);
        }
    }

    /// Raises the software interrupt. A core that was waiting must then be run.
    pub fn interrupt(&mut self) {
        self.0.interrupt();
    }
}
