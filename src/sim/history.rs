//! What a run leaves to be reported: its checkpoints, and samples of its load.

use crate::machine::checkpoint::Checkpoint;
use crate::machine::counters::Counts;
use crate::machine::write_bound::Least;
use crate::units::Cycle;

/// Samples that are kept. Past this, every other one is dropped and they are taken half as often.
pub const MOST_SAMPLES: usize = 2048;

/// A checkpoint that has committed, and what it cost.
#[derive(Clone, Debug)]
pub struct Commit {
    pub checkpoint: Checkpoint,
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
    pub commits: Vec<Commit>,
    pub samples: Vec<Sample>,
    offered: u64,
    halvings: u32,
    counted: Counts,
}

impl History {
    /// Adds checkpoints that have committed together. The last of them is charged with the counts.
    pub fn add(
        &mut self,
        committed: impl Iterator<Item = Checkpoint>,
        least: Least,
        total: Counts,
    ) {
        self.commits.extend(committed.map(|checkpoint| Commit {
            checkpoint,
            least: Least::default(),
            counts: Counts::default(),
        }));
        if let Some(last) = self.commits.last_mut() {
            last.least.floor += least.floor;
            last.least.perfect += least.perfect;
            last.counts.add(&total.since(&self.counted));
            self.counted = total;
        }
    }

    /// The checkpoints that have committed, oldest first.
    pub fn checkpoints(&self) -> impl DoubleEndedIterator<Item = &Checkpoint> {
        self.commits.iter().map(|commit| &commit.checkpoint)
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
