//! One core's share of a trace. Threads go to cores in order of appearance, round and round.
//!
//! drmemtrace's stamps cut each thread into stretches. A stretch starts only when every stretch of
//! its process that had ended by then is done, and stretches that overlapped run side by side.

use super::format::{Level, Step};
use super::reader::Reader;
use super::{File, Trace};
use anyhow::{Context, Result};
use rustc_hash::FxHashSet;

/// The steps of one file that belong to one core.
struct Lane {
    reader: Reader,
    threads: FxHashSet<u64>,
    space: usize,
    steps_left: u64,
    /// The next step, and its time if the lane ran alone with no time in memory.
    next: Option<Step>,
    clock: u64,
    /// Reads ahead for the end of a stretch, if other cores may wait for that.
    scout: Option<Reader>,
    /// A stretch's stamp, and the stamp at which it ends.
    stretch: (u64, u64),
}

impl Lane {
    fn open(file: &File, threads: FxHashSet<u64>, is_watched: bool) -> Result<Lane> {
        let open = || Reader::open(file.path.as_ref(), file.format);
        let mut lane = Lane {
            reader: open()?,
            threads,
            space: file.space,
            steps_left: file.steps,
            next: None,
            clock: 0,
            scout: (is_watched && file.first_stamp.is_some())
                .then(open)
                .transpose()?,
            stretch: (0, 0),
        };
        lane.reader.fetchless = file.fetchless;
        lane.advance()?;
        Ok(lane)
    }

    fn advance(&mut self) -> Result<()> {
        self.next = None;
        while self.next.is_none() && self.steps_left > 0 {
            self.steps_left -= 1;
            let step = self.reader.next_step()?.context("the trace is shorter")?;
            self.next = Some(step).filter(|step| self.threads.contains(&step.thread));
        }
        self.clock += self.next.as_ref().map_or(0, |step| step.cycles);
        Ok(())
    }

    /// The stamp at which the stretch of the next step ends. No later stretch may start before then.
    fn horizon(&mut self) -> Option<u64> {
        let (stamp, scout) = (self.next.as_ref()?.stamp, self.scout.as_mut()?);
        if self.stretch.0 != stamp || self.stretch.1 == 0 {
            let end = scout.stamp_after(stamp, |thread| self.threads.contains(&thread));
            self.stretch = (stamp, end.unwrap_or(stamp.saturating_add(1)));
        }
        Some(self.stretch.1)
    }
}

/// A core's lanes, merged in order of time.
pub struct Merged {
    lanes: Vec<Lane>,
    /// Whether stamps order the lanes, and the stamp from which each process counts them.
    origins: Option<Vec<u64>>,
    /// The lanes run side by side, and do not take turns.
    parallel: bool,
    clock: u64,
    /// The lane whose step is next.
    current: Option<usize>,
}

impl Merged {
    pub fn open(trace: &Trace, core: usize, cores: usize, skip: u64) -> Result<Merged> {
        let (mut owners, origins) = ((0..cores).cycle(), trace.origins());
        let mut merged = Merged {
            lanes: Vec::new(),
            parallel: trace.level == Level::Memory && origins.is_none(),
            origins,
            clock: 0,
            current: None,
        };
        for file in &trace.files {
            let threads = file.threads.iter().filter(|_| owners.next() == Some(core));
            let threads: FxHashSet<_> = threads.copied().collect();
            if !threads.is_empty() {
                let is_watched = merged.origins.is_some() && cores > 1;
                merged.lanes.push(Lane::open(file, threads, is_watched)?);
            }
        }
        merged.choose();
        for _ in 0..skip {
            if merged.current.is_none() {
                break;
            }
            merged.advance()?;
        }
        Ok(merged)
    }

    /// Whether a step may have to wait for those of other cores.
    pub fn is_ordered(&self) -> bool {
        self.origins.is_some()
    }

    /// The next step, and its process.
    pub fn step(&self) -> Option<(&Step, usize)> {
        let lane = &self.lanes[self.current?];
        Some((lane.next.as_ref()?, lane.space))
    }

    pub fn advance(&mut self) -> Result<()> {
        if let Some(lane) = self.current {
            self.lanes[lane].advance()?;
        }
        self.choose();
        Ok(())
    }

    fn choose(&mut self) {
        let time = |(index, lane): (usize, &Lane)| {
            let stamp = lane.next.as_ref()?.stamp;
            let since = self
                .origins
                .as_ref()
                .map(|origins| stamp.saturating_sub(origins[lane.space]));
            Some((since, lane.clock, index))
        };
        let earliest = self.lanes.iter().enumerate().filter_map(time).min();
        self.current = earliest.map(|(_, _, index)| index);
        if let Some((_, clock, index)) = earliest.filter(|_| self.parallel)
            && let Some(step) = &mut self.lanes[index].next
        {
            step.cycles = clock - std::mem::replace(&mut self.clock, clock);
        }
    }

    /// For each process that stamps order, the stamp from which other cores must wait for this one.
    pub fn horizons(&mut self) -> Vec<u64> {
        let mut horizons = vec![u64::MAX; self.origins.as_ref().map_or(0, Vec::len)];
        for lane in &mut self.lanes {
            if let Some(horizon) = lane.horizon() {
                horizons[lane.space] = horizons[lane.space].min(horizon);
            }
        }
        horizons
    }
}
