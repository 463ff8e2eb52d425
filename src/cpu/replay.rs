//! A core that replays its share of a trace.
//!
//! The core's record holds only how far it has come, so after a power cut it reads the files up to
//! there again.

use super::bus::{Burst, Bus, Stall, Stop};
use super::core::Registers;
use crate::format::record::{Record, record_from_words, record_words};
use crate::units::{Cycle, LINE_BYTES, Line, LineAddr};
use crate::workload::trace::{Access, BASE, Level, Merged, Step, Trace};
use crate::workload::{QUEUE_HEADER, last_entries, report_failure, show_entry};
use anyhow::Result;

const TRIGGER: u8 = 4;
const EXIT: u32 = 5;

/// How far a core has come.
#[derive(Clone, Copy, Default)]
struct Position {
    steps: u64,
    /// Of the next step: the cycles spent before its access, and the bytes of that done.
    cycles: u64,
    bytes: u64,
    finished: bool,
}

/// A core that replays a trace.
pub struct Replay {
    trace: Trace,
    id: usize,
    /// The cores that have a share.
    cores: usize,
    at: Position,
    /// Opened when the core first runs.
    merged: Option<Merged>,
    end: Cycle,
}

impl Clone for Replay {
    fn clone(&self) -> Replay {
        Replay {
            trace: self.trace.clone(),
            merged: None,
            ..*self
        }
    }
}

/// SplitMix64's scrambler.
fn mix(mut x: u64) -> u64 {
    x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ x >> 31
}

impl Replay {
    /// Core `id` of `cores`, from its record.
    pub fn restore(trace: &Trace, id: usize, cores: usize, record: &Record) -> Replay {
        let [steps, cycles, bytes, finished, ..] = record_words(record);
        let cores = trace.busy_cores(cores);
        Replay {
            trace: trace.clone(),
            id,
            cores,
            at: Position {
                steps,
                cycles,
                bytes,
                finished: finished != 0 || id >= cores,
            },
            merged: None,
            end: Cycle(0),
        }
    }

    /// Everything that the core needs to run on after a power cut.
    pub fn record(&self) -> Record {
        let at = self.at;
        let finished = at.finished && self.id < self.cores;
        record_from_words([at.steps, at.cycles, at.bytes, finished.into()])
    }

    /// How far it has come.
    pub fn registers(&self) -> Registers {
        let Position {
            steps,
            cycles,
            bytes,
            finished,
        } = self.at;
        let named = [
            ("steps", steps),
            ("cycles", cycles),
            ("bytes", bytes),
            ("finished", finished.into()),
        ];
        named.map(|(name, value)| (name.into(), value)).into()
    }

    /// The same core, from a record.
    pub fn restored(&self, record: &Record) -> Replay {
        Replay::restore(&self.trace, self.id, self.cores, record)
    }

    /// The cycle at which its last burst ended.
    pub fn cycle(&self) -> Cycle {
        self.end
    }

    /// Runs from cycle `now` for `budget` cycles, or until the core stalls or finishes.
    pub fn run(&mut self, bus: &mut impl Bus, now: Cycle, budget: u64) -> Burst {
        let mut burst = Burst {
            cycles: 0,
            instructions: 0,
            stop: Stop::Waiting(Cycle::NEVER),
        };
        if !self.at.finished && self.replay(bus, budget, &mut burst).is_err() {
            bus.host_call(&mut report_failure());
            self.at.finished = true;
        }
        self.end = now + burst.cycles;
        burst
    }

    fn replay(&mut self, bus: &mut impl Bus, budget: u64, burst: &mut Burst) -> Result<()> {
        let mut merged = match self.merged.take() {
            Some(merged) => merged,
            None => Merged::open(&self.trace, self.id, self.cores, self.at.steps)?,
        };
        burst.stop = loop {
            let outcome = match &merged.step {
                Some(step) => self.perform(step, bus, budget, burst),
                None => (self.finish(bus)).map_or(Err(Stop::Stalled), |()| Err(burst.stop)),
            };
            if let Err(stop) = outcome {
                break stop;
            }
            self.at = Position {
                steps: self.at.steps + 1,
                ..Position::default()
            };
            merged.advance()?;
            if burst.cycles >= budget {
                break Stop::Budget;
            }
        };
        self.merged = Some(merged);
        Ok(())
    }

    fn perform(
        &mut self,
        step: &Step,
        bus: &mut impl Bus,
        budget: u64,
        burst: &mut Burst,
    ) -> Result<(), Stop> {
        let spent = (step.cycles.saturating_sub(self.at.cycles)).min(budget - burst.cycles);
        burst.cycles += spent;
        self.at.cycles += spent;
        // A request to memory leaves at the start of its burst, so that must be its own cycle.
        if self.at.cycles < step.cycles || self.trace.level == Level::Memory && spent > 0 {
            return Err(Stop::Budget);
        }
        while let Some(access) = step.access.as_ref().filter(|a| self.at.bytes < a.size) {
            let (bytes, cycles) = self.access(access, bus).or(Err(Stop::Stalled))?;
            self.at.bytes += bytes;
            burst.cycles += u64::from(cycles);
        }
        burst.instructions += step.instructions;
        Ok(())
    }

    /// Does the next piece of an access, and gives the bytes that it covers and its cycles.
    fn access(&self, access: &Access, bus: &mut impl Bus) -> Result<(u64, u32), Stall> {
        let (address, left) = (
            BASE + access.address + self.at.bytes,
            access.size - self.at.bytes,
        );
        let (line, offset) = (LineAddr::of(address), address as usize % LINE_BYTES);
        let in_line = left.min((LINE_BYTES - offset) as u64);
        let size = in_line.min(8) as usize;
        let value = |offset: usize| match &access.data {
            Some(data) => u64::from_le_bytes(data.as_chunks().0[offset / 8]),
            None => {
                let place = self.at.steps << 16 | (self.id << 8 | offset) as u64;
                mix(mix(self.trace.seed) ^ place)
            }
        };
        Ok(match (self.trace.level, access.store) {
            (Level::Core, false) => (in_line, bus.load(address, size)?.1),
            (Level::Core, true) => (size as u64, bus.store(address, size, value(offset))?),
            (Level::Memory, store) => {
                let data = store.then(|| -> Line {
                    std::array::from_fn(|at| value(at & !7).to_le_bytes()[at % 8])
                });
                bus.request_memory(line, data.as_ref())?;
                (in_line, 0)
            }
        })
    }

    /// Moves the queue's tail past one entry. The last core to do so ends the run.
    fn finish(&mut self, bus: &mut impl Bus) -> Result<(), Stall> {
        let entries = last_entries(self.cores);
        let size = entries[0].len() as u64;
        let (tail, _) = bus.load_exclusive(QUEUE_HEADER, 8)?;
        bus.store(QUEUE_HEADER, 8, tail + size)?;
        self.at.finished = true;
        let index = ((tail / size) as usize).min(self.cores - 1);
        bus.host_call(&mut show_entry(tail, &entries[index]));
        if index + 1 == self.cores {
            bus.write_register(TRIGGER, EXIT);
        }
        Ok(())
    }
}
