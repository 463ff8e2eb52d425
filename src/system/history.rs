//! What a run leaves to be reported: its checkpoints, and samples of its load.

use super::counters::Counts;
use super::hooks::Trigger;
use super::ledger::Least;
use crate::units::{Cycle, Epoch};
use std::collections::VecDeque;

/// Samples that are kept. Past this, every other one is dropped and they are taken half as often.
const MOST_SAMPLES: usize = 2048;

/// One checkpoint.
#[derive(Clone, Debug)]
pub struct Checkpoint {
    pub epoch: Epoch,
    pub trigger: Trigger,
    pub start: Cycle,
    pub target: u64,
    /// Each phase, with the cycle at which it began.
    pub phases: Vec<(&'static str, Cycle)>,
    pub commit: Cycle,
    pub least: Least,
    /// What was counted from the commit before until this one.
    pub counts: Counts,
}

/// The dirty pages that a scheme counted at some cycle, and its limit on them.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub at: Cycle,
    pub pages: u64,
    pub limit: u64,
}

#[derive(Default)]
pub struct History {
    pub committed: Vec<Checkpoint>,
    /// Those that have started, oldest first.
    pub open: VecDeque<Checkpoint>,
    pub samples: Vec<Sample>,
    /// Grows with every start, phase and commit.
    pub steps: u64,
    offered: u64,
    halvings: u32,
    counted: Counts,
}

impl History {
    pub fn start(&mut self, now: Cycle, epoch: Epoch, trigger: Trigger, target: u64) {
        self.steps += 1;
        let (phases, commit, least, counts) = (
            Vec::new(),
            Cycle::NEVER,
            Least::default(),
            Counts::default(),
        );
        self.open.push_back(Checkpoint {
            epoch,
            trigger,
            start: now,
            target,
            phases,
            commit,
            least,
            counts,
        });
    }

    /// The oldest open checkpoint enters a phase.
    pub fn phase(&mut self, now: Cycle, name: &'static str) {
        if let Some(open) = self
            .open
            .front_mut()
            .filter(|open| open.phases.last().is_none_or(|last| last.0 != name))
        {
            self.steps += 1;
            open.phases.push((name, now));
        }
    }

    /// Every checkpoint up to `epoch` commits. The last of them is charged with the counts.
    pub fn commit(&mut self, now: Cycle, epoch: Epoch, least: Least, total: Counts) {
        self.steps += 1;
        while let Some(open) = self.open.pop_front_if(|open| open.epoch <= epoch) {
            self.committed.push(Checkpoint {
                commit: now,
                ..open
            });
        }
        if let Some(last) = self.committed.last_mut() {
            last.least.floor += least.floor;
            last.least.perfect += least.perfect;
            last.counts.add(&total.since(&self.counted));
            self.counted = total;
        }
    }

    /// The phase that a power cut would find.
    pub fn current_phase(&self) -> &'static str {
        match self.open.front() {
            Some(open) => open.phases.last().map_or("start", |(name, _)| name),
            None => "between",
        }
    }

    pub fn sample(&mut self, sample: Sample) {
        if self.offered.is_multiple_of(1 << self.halvings) {
            self.samples.push(sample);
        }
        self.offered += 1;
        if self.samples.len() == MOST_SAMPLES {
            self.samples = self.samples.iter().step_by(2).copied().collect();
            self.halvings += 1;
        }
    }
}

impl Checkpoint {
    /// Each phase with its first cycle and the first after it.
    pub fn spans(&self) -> impl Iterator<Item = (&'static str, Cycle, Cycle)> {
        let ends = self
            .phases
            .iter()
            .skip(1)
            .map(|(_, at)| *at)
            .chain([self.commit]);
        self.phases
            .iter()
            .zip(ends)
            .map(|((name, from), to)| (*name, *from, to))
    }
}
