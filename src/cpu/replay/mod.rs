//! A core that replays its share of a trace.
//!
//! The core's record holds only how far it has come, so after a power cut it reads the files up to
//! there again.

mod stamped;
mod upcoming;

use super::bus::{Burst, Bus, Stall, Stop};
use super::core::Registers;
use crate::format::record::{Record, record_from_words, record_words};
use crate::units::{Cycle, LINE_BYTES, Line, LineAddr};
use crate::workload::replay::{FINISHED_WORD, News};
use crate::workload::trace::{Access, Level, Merged, Step, Trace};
use anyhow::Result;
use upcoming::Upcoming;

const TRIGGER: u8 = 4;
const EXIT: u32 = 5;
/// Cycles between the looks of a core that waits for another. A stamp counts microseconds.
const PATIENCE: u64 = 500;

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
    upcoming: Option<Upcoming>,
    /// What the host has heard since the power came on: that it has finished, and the process and
    /// the stamp at which it may run.
    has_signed_off: bool,
    admitted: Option<(usize, u64)>,
    end: Cycle,
}

impl Clone for Replay {
    fn clone(&self) -> Replay {
        Replay {
            trace: self.trace.clone(),
            upcoming: None,
            admitted: None,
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

/// Gives the host some news, and returns its answer.
fn tell(bus: &mut impl Bus, news: News) -> bool {
    let mut registers = news.registers();
    bus.host_call(&mut registers);
    registers[0] == 1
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
            upcoming: None,
            has_signed_off: id >= cores,
            admitted: None,
            end: Cycle(0),
        }
    }

    /// Everything that the core needs to run on after a power cut.
    pub fn record(&self) -> Record {
        let at = self.at;
        let finished = at.finished && self.id < self.cores;
        let mut words = [at.steps, at.cycles, at.bytes, finished.into(), 0];
        words[FINISHED_WORD] = if finished { self.cores as u64 } else { 0 };
        record_from_words(words)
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

    /// Takes over the open files of a core that has come exactly as far.
    pub fn succeed(&mut self, earlier: &mut Replay) {
        self.upcoming = earlier.upcoming.take();
    }

    /// The cycle at which its last burst ended.
    pub fn cycle(&self) -> Cycle {
        self.end
    }

    /// Whether its accesses go past the caches.
    pub fn is_filtered(&self) -> bool {
        self.trace.level == Level::Memory
    }

    /// Runs from cycle `now` for `budget` cycles, or until the core stalls or finishes.
    pub fn run(&mut self, bus: &mut impl Bus, now: Cycle, budget: u64) -> Burst {
        self.burst(bus, now, budget, |replay, next, bus, burst| {
            next.map_or(Ok(()), |(step, space)| {
                replay.perform(step, space, bus, budget, burst)
            })
        })
    }

    /// Gives `perform` each step with its process, and then the end, until it stops the burst.
    fn burst<B: Bus>(
        &mut self,
        bus: &mut B,
        now: Cycle,
        budget: u64,
        perform: impl FnMut(&mut Replay, Option<(&Step, usize)>, &mut B, &mut Burst) -> Result<(), Stop>,
    ) -> Burst {
        let mut burst = Burst {
            cycles: 0,
            instructions: 0,
            stop: Stop::Waiting(Cycle::NEVER),
        };
        if !self.at.finished && (self.replay(bus, now, budget, &mut burst, perform)).is_err() {
            tell(bus, News::Failure);
            self.at.finished = true;
        }
        if self.at.finished && !std::mem::replace(&mut self.has_signed_off, true) {
            let (core, cores) = (self.id, self.cores);
            if tell(bus, News::Finished { core, cores }) {
                bus.write_register(TRIGGER, EXIT);
            }
        }
        self.end = now + burst.cycles;
        burst
    }

    fn replay<B: Bus>(
        &mut self,
        bus: &mut B,
        now: Cycle,
        budget: u64,
        burst: &mut Burst,
        mut perform: impl FnMut(
            &mut Replay,
            Option<(&Step, usize)>,
            &mut B,
            &mut Burst,
        ) -> Result<(), Stop>,
    ) -> Result<()> {
        let mut upcoming = match self.upcoming.take() {
            Some(upcoming) => upcoming,
            None => Upcoming::new(Merged::open(
                &self.trace,
                self.id,
                self.cores,
                self.at.steps,
            )?),
        };
        burst.stop = loop {
            if !upcoming.is_scouted() && !self.is_admitted(&mut upcoming.merged, bus) {
                break Stop::Waiting(now + burst.cycles + PATIENCE);
            }
            let next = upcoming.step();
            if let Err(stop) = perform(self, next, bus, burst) {
                break stop;
            }
            if next.is_none() {
                self.at.finished = true;
                break Stop::Waiting(Cycle::NEVER);
            }
            self.at = Position {
                steps: self.at.steps + 1,
                ..Position::default()
            };
            upcoming.advance()?;
            if burst.cycles >= budget {
                break Stop::Budget;
            }
        };
        self.upcoming = Some(upcoming);
        Ok(())
    }

    /// Whether all that the trace's stamps put before the next step is done, on every core.
    fn is_admitted(&mut self, merged: &mut Merged, bus: &mut impl Bus) -> bool {
        let next = merged.step().map(|(step, space)| (space, step.stamp));
        let Some((space, stamp)) = next.filter(|_| next != self.admitted) else {
            return true;
        };
        let (core, cores, horizons) = (self.id, self.cores, merged.horizons());
        for (space, &stamp) in horizons.iter().enumerate() {
            tell(bus, News::Horizon { core, space, stamp });
        }
        let is_ordered = stamp > 0 && !horizons.is_empty();
        let waits = is_ordered
            && tell(
                bus,
                News::Ready {
                    core,
                    cores,
                    space,
                    stamp,
                },
            );
        self.admitted = next.filter(|_| !waits);
        !waits
    }

    fn perform(
        &mut self,
        step: &Step,
        space: usize,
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
            let (bytes, cycles) = self.access(access, space, bus).or(Err(Stop::Stalled))?;
            self.at.bytes += bytes;
            burst.cycles += u64::from(cycles);
        }
        burst.instructions += step.instructions;
        Ok(())
    }

    /// Does the next piece of an access, and gives the bytes that it covers and its cycles.
    fn access(
        &self,
        access: &Access,
        space: usize,
        bus: &mut impl Bus,
    ) -> Result<(u64, u32), Stall> {
        let (address, left) = (
            self.trace.place(space, access.address) + self.at.bytes,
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
}
