//! What a span of a run costs the two memories: wear, and energy.

use super::counters::{Counter, Counts};
use crate::config::{Config, DramTiming};
use crate::units::PAGE_BYTES;

/// The DDR4 part's joules for each command, and its watts for a rank that stands by.
const ACTIVATION: f64 = 9.9e-9;
const READ: f64 = 3.0e-9;
const WRITE: f64 = 2.7e-9;
const REFRESH: f64 = 376e-9;
const STANDBY: f64 = 0.27;

/// Some cycles of a machine, and what was counted in them.
pub struct Usage<'a> {
    pub config: &'a Config,
    pub counts: &'a Counts,
    pub cycles: u64,
}

impl Usage<'_> {
    /// Seconds until a block wears out, if it goes on taking `writes` in each such span.
    pub fn lifetime(&self, writes: u64) -> Option<f64> {
        let (seconds, endurance) = (self.config.seconds(self.cycles), self.config.nvm.endurance);
        (writes > 0 && self.cycles > 0).then(|| endurance as f64 * seconds / writes as f64)
    }

    /// The same if all blocks share the writes evenly. The device has at least the `used` ones.
    pub fn levelled_lifetime(&self, used: u64) -> Option<f64> {
        let nvm = &self.config.nvm;
        let blocks = used.max(nvm.rank_blocks * nvm.ranks as u64);
        Some(self.lifetime(self.media_writes())? * blocks as f64)
    }

    pub fn dram_joules(&self) -> f64 {
        let dram = &self.config.dram;
        let refreshes = self.cycles / DramTiming::of(dram).refresh_period;
        let idle = REFRESH * refreshes as f64 + STANDBY * self.config.seconds(self.cycles);
        let count = |counter| self.counts[counter] as f64;
        ACTIVATION * count(Counter::DramActivations)
            + READ * count(Counter::DramReads)
            + WRITE * count(Counter::DramWrites)
            + idle * dram.ranks as f64
    }

    /// None if the device's energies are unknown. An NVM needs no power to keep its data.
    pub fn nvm_joules(&self) -> Option<f64> {
        let (energy, block) = (self.config.nvm.bit_energy?, PAGE_BYTES as u64);
        let parts = [
            (block * self.counts[Counter::MediaReads], energy.read),
            (block * self.media_writes(), energy.write),
            (block * self.counts[Counter::NvmReads], energy.buffer_read),
            (self.counts[Counter::RequestedBytes], energy.buffer_write),
        ];
        let femtojoules = parts.map(|(bytes, each)| 8.0 * bytes as f64 * each as f64);
        Some(femtojoules.iter().sum::<f64>() / 1e15)
    }

    fn media_writes(&self) -> u64 {
        (self.counts[Counter::DataBytes] + self.counts[Counter::MetadataBytes]) / PAGE_BYTES as u64
    }
}
