//! One core's share of a trace. Threads go to cores in order of appearance, round and round.

use super::Trace;
use super::format::{Level, Step};
use super::reader::Reader;
use anyhow::{Context, Result};
use rustc_hash::FxHashSet;

/// The steps of one file that belong to one core.
struct Lane {
    reader: Reader,
    threads: FxHashSet<u64>,
    steps_left: u64,
    /// The next step, and its time if the lane ran alone with no time in memory.
    next: Option<Step>,
    clock: u64,
}

impl Lane {
    fn advance(&mut self) -> Result<Option<Step>> {
        let taken = self.next.take();
        while self.next.is_none() && self.steps_left > 0 {
            self.steps_left -= 1;
            let step = self.reader.next_step()?.context("the trace is shorter")?;
            self.next = Some(step).filter(|step| self.threads.contains(&step.thread));
        }
        self.clock += self.next.as_ref().map_or(0, |step| step.cycles);
        Ok(taken)
    }
}

/// A core's lanes, merged in order of time.
pub struct Merged {
    lanes: Vec<Lane>,
    /// The lanes run side by side, and do not take turns.
    parallel: bool,
    clock: u64,
    pub step: Option<Step>,
}

impl Merged {
    pub fn open(trace: &Trace, core: usize, cores: usize, skip: u64) -> Result<Merged> {
        let mut owners = (0..cores).cycle();
        let mut merged = Merged {
            lanes: Vec::new(),
            parallel: trace.level == Level::Memory,
            clock: 0,
            step: None,
        };
        for file in &trace.files {
            let threads = file.threads.iter().filter(|_| owners.next() == Some(core));
            let threads: FxHashSet<_> = threads.copied().collect();
            if !threads.is_empty() {
                let mut lane = Lane {
                    reader: Reader::open(file.path.as_ref(), Some(file.format))?,
                    threads,
                    steps_left: file.steps,
                    next: None,
                    clock: 0,
                };
                lane.advance()?;
                merged.lanes.push(lane);
            }
        }
        for _ in 0..=skip {
            if !merged.advance()? {
                break;
            }
        }
        Ok(merged)
    }

    pub fn advance(&mut self) -> Result<bool> {
        self.step = None;
        let live = self.lanes.iter_mut().filter(|lane| lane.next.is_some());
        if let Some(lane) = live.min_by_key(|lane| lane.clock) {
            let gap = lane.clock - std::mem::replace(&mut self.clock, lane.clock);
            self.step = lane.advance()?;
            if let Some(step) = self.step.as_mut().filter(|_| self.parallel) {
                step.cycles = gap;
            }
        }
        Ok(self.step.is_some())
    }
}
