//! What a sweep keeps of each run: the columns of `results.csv`.

use crate::machine::counters::Counter;
use crate::sim::results::{Outcome, Results, ratio};
use serde::{Deserialize, Serialize};

/// docs/sweeps.md describes the fields. None depends on the host.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Figures {
    pub outcome: Option<Outcome>,
    pub cycles: u64,
    pub run_cycles: u64,
    pub instructions: u64,
    pub stall_cycles: u64,
    pub checkpoints: u64,
    pub budget_checkpoints: u64,
    pub longest_latency_cycles: Option<u64>,
    pub target_cycles: Option<u64>,
    pub stored_bytes: u64,
    pub data_bytes: u64,
    pub metadata_bytes: u64,
    pub requested_bytes: u64,
    pub floor_bytes: u64,
    pub perfect_bytes: u64,
    pub write_amplification: Option<f64>,
    pub requested_write_amplification: Option<f64>,
    pub cache_share: Option<f64>,
    pub coalesced_share: Option<f64>,
    pub llc_mpki: Option<f64>,
    pub write_requests: u64,
    pub speculative_writes: u64,
    pub lifetime_seconds: Option<f64>,
    pub levelled_lifetime_seconds: Option<f64>,
    pub dram_joules: Option<f64>,
    pub nvm_joules: Option<f64>,
}

impl Figures {
    pub fn of(results: &Results) -> Figures {
        let (nvm, checkpoints) = (&results.nvm, results.checkpoints.iter());
        Figures {
            outcome: Some(results.outcome),
            cycles: results.cycles,
            run_cycles: results.exit_cycle.unwrap_or(results.cycles),
            instructions: results.instructions,
            stall_cycles: results.count(Counter::StallCycles),
            checkpoints: checkpoints.len() as u64,
            budget_checkpoints: checkpoints.filter(|one| one.trigger == "budget").count() as u64,
            longest_latency_cycles: results.slowest().map(|slowest| slowest.latency_cycles),
            target_cycles: results.slowest().map(|slowest| slowest.target_cycles),
            stored_bytes: results.stored_bytes,
            data_bytes: nvm.data_bytes,
            metadata_bytes: nvm.metadata_bytes,
            requested_bytes: nvm.requested_bytes,
            floor_bytes: nvm.floor_bytes,
            perfect_bytes: nvm.perfect_bytes,
            write_amplification: results.write_amplification,
            requested_write_amplification: results.requested_write_amplification,
            cache_share: results.cache_share,
            coalesced_share: results.coalesced_share,
            llc_mpki: results.llc_mpki,
            write_requests: nvm.write_requests,
            speculative_writes: results.count(Counter::SpeculativeWrites),
            lifetime_seconds: nvm.lifetime_seconds,
            levelled_lifetime_seconds: nvm.levelled_lifetime_seconds,
            dram_joules: results.energy_joules.dram,
            nvm_joules: results.energy_joules.nvm,
        }
    }

    /// The longest checkpoint, as a share of its target.
    pub fn latency_share(&self) -> Option<f64> {
        ratio(self.longest_latency_cycles?, self.target_cycles?)
    }

    /// Data written beyond what a predictor that knew the future would write, as a share of that.
    pub fn predictor_excess(&self) -> Option<f64> {
        Some(ratio(self.data_bytes, self.perfect_bytes)? - 1.0)
    }
}
