//! What a run measured, in the shape of its JSON.

use super::Simulation;
use super::history::Commit;
use super::sample::SampleResults;

use crate::config::Config;
use crate::cpu::timing::{Cause, CycleBreakdown};
use crate::engine::EngineKind;
use crate::machine::cost::Usage;
use crate::machine::counters::{Counter, Counts};

use crate::units::{Cycle, PAGE_BYTES};
use anyhow::Result;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use std::collections::BTreeMap;
use std::sync::OnceLock;

/// The version of the JSON. Later releases add fields under the same number, and remove none.
pub const SCHEMA: u32 = 1;

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Exited,
    PowerCut,
    MaxCycles,
    MaxInstructions,
    RegionEnd,
}

/// What recovers a checkpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum RecoveredBy {
    /// The restorer's hardware, against the timed NVM and DRAM
    Rtl,
    /// A plain reader of the media, which takes no simulated time
    Software,
}

/// The fields are described in docs/results-format.md.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Results {
    pub schema: u32,
    pub build: String,
    pub inputs: BTreeMap<String, String>,
    pub trace_format: Option<String>,
    pub engine: String,
    pub scheme: String,
    pub config: Value,
    pub outcome: Outcome,
    pub exit_status: Option<u8>,
    pub cycles: u64,
    pub instructions: u64,
    #[serde(default)]
    pub ipc: Option<f64>,
    pub fast_forwarded_instructions: u64,
    pub warmup_cycles: u64,
    pub warmup_instructions: u64,
    pub host_seconds: f64,
    pub frequency_hz: u64,
    pub exit_cycle: Option<u64>,
    pub state_hash: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub resumed_from_epoch: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub recovered_by: Option<RecoveredBy>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub restore_cycles: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub clearing_cycles: Option<u64>,
    pub committed_epoch: u64,
    pub stored_bytes: u64,
    pub nvm: NvmResults,
    #[serde(default)]
    pub energy_joules: EnergyResults,
    pub write_amplification: Option<f64>,
    pub requested_write_amplification: Option<f64>,
    pub llc_mpki: Option<f64>,
    pub cache_share: Option<f64>,
    pub coalesced_share: Option<f64>,
    pub recovery_cycles: u64,
    #[serde(default)]
    pub stall_free_latency_cycles: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sample: Option<SampleResults>,
    pub network: NetworkResults,
    pub checkpoints: Vec<CheckpointResults>,
    pub counters: Map<String, Value>,
    pub cores: Vec<Map<String, Value>>,
    /// Each sample's cycle, dirty pages and limit.
    pub dirty_pages: Vec<[u64; 3]>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NvmResults {
    pub data_bytes: u64,
    pub metadata_bytes: u64,
    pub requested_bytes: u64,
    pub floor_bytes: u64,
    pub perfect_bytes: u64,
    pub exit_bytes: u64,
    pub uncommitted_bytes: u64,
    pub hottest_block_writes: u64,
    #[serde(default)]
    pub write_requests: u64,
    #[serde(default)]
    pub log_bytes: u64,
    #[serde(default)]
    pub folded_bytes: u64,
    pub lifetime_seconds: Option<f64>,
    pub levelled_lifetime_seconds: Option<f64>,
    /// The most writes to one block in each of some equal runs of the written blocks, in order.
    pub wear: Vec<u64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct EnergyResults {
    pub dram: Option<f64>,
    pub nvm: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NetworkResults {
    pub width: usize,
    pub height: usize,
    pub flits_per_cycle: Option<f64>,
    pub router_flits: Vec<u64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CheckpointResults {
    pub epoch: u64,
    pub trigger: String,
    pub start_cycle: u64,
    pub commit_cycle: u64,
    pub latency_cycles: u64,
    pub target_cycles: u64,
    pub phases: Vec<PhaseResults>,
    pub floor_bytes: u64,
    pub perfect_bytes: u64,
    pub counters: Map<String, Value>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PhaseResults {
    pub name: String,
    pub cycles: u64,
}

/// Runs of blocks in the map of wear.
const WEAR_CELLS: usize = 512;

impl Results {
    /// The results so far. The caller fills in `inputs`, `host_seconds` and what a resume adds.
    pub fn of(
        simulation: &mut Simulation,
        engine: EngineKind,
        outcome: Outcome,
    ) -> Result<Results> {
        let total = simulation.counts();
        let at_exit = total.since(simulation.counts_at_exit.as_ref().unwrap_or(&total));
        let baseline = simulation.baseline();
        let (counts, origin) = (total.since(&baseline.total), baseline.cycle);
        let (state_hash, recovery_cycles) = (simulation.state_hash(), recovery_cycles(simulation)?);
        let hottest_measured = simulation.scheme.nvm().hottest_measured();
        let blocks = simulation.scheme.nvm().blocks();
        let mut wear: Vec<(u64, u64)> = blocks
            .iter()
            .map(|(number, block)| (number, block.wear))
            .filter(|(_, wear)| *wear > 0)
            .collect();
        wear.sort_unstable();
        let (hottest_block_writes, worn_blocks) = (blocks.hottest(), wear.len() as u64);
        let wear = wear
            .chunks(wear.len().div_ceil(WEAR_CELLS).max(1))
            .filter_map(|run| run.iter().map(|(_, wear)| *wear).max());
        let (machine, cycles) = (&simulation.machine, simulation.machine.now() - origin);
        let checkpoints: Vec<_> = simulation
            .history
            .commits
            .iter()
            .filter(|commit| commit.checkpoint.start >= origin)
            .map(|commit| CheckpointResults::of(commit, origin))
            .collect();
        let usage = Usage {
            config: &machine.config,
            counts: &counts,
            cycles,
        };
        let nvm = NvmResults {
            data_bytes: counts[Counter::DataBytes],
            metadata_bytes: counts[Counter::MetadataBytes],
            requested_bytes: counts[Counter::RequestedBytes],
            floor_bytes: checkpoints
                .iter()
                .map(|checkpoint| checkpoint.floor_bytes)
                .sum(),
            perfect_bytes: checkpoints
                .iter()
                .map(|checkpoint| checkpoint.perfect_bytes)
                .sum(),
            exit_bytes: at_exit[Counter::DataBytes] + at_exit[Counter::MetadataBytes],
            uncommitted_bytes: machine.write_bound.open_pages() * PAGE_BYTES as u64,
            hottest_block_writes,
            write_requests: counts[Counter::WriteRequests],
            log_bytes: counts[Counter::LogBytes],
            folded_bytes: counts[Counter::FoldedBytes],
            lifetime_seconds: usage.lifetime(hottest_measured),
            levelled_lifetime_seconds: usage.levelled_lifetime(worn_blocks),
            wear: wear.collect(),
        };
        let epochs = checkpoints.iter().map(|checkpoint| checkpoint.floor_bytes);
        let pages = epochs.fold(nvm.uncommitted_bytes, u64::max) / PAGE_BYTES as u64;
        let driver = simulation.scheme.driver();
        let stall_free_latency_cycles =
            driver.and_then(|driver| driver.stall_free_latency(pages, machine));
        let (cache_lines, stored_bytes) =
            (counts[Counter::CacheLines], counts[Counter::StoredBytes]);
        Ok(Results {
            schema: SCHEMA,
            build: build_digest().into(),
            inputs: simulation.host.inputs().into_iter().collect(),
            trace_format: simulation.host.trace().map(|trace| trace.formats()),
            engine: engine.to_string(),
            scheme: simulation.design.name().into(),
            config: config_json(&machine.config)?,
            outcome,
            exit_status: simulation.host.ending().map(|ending| ending.status),
            cycles,
            instructions: counts[Counter::Instructions],
            ipc: ratio(counts[Counter::Instructions], cycles),
            fast_forwarded_instructions: 0,
            warmup_cycles: origin.0,
            warmup_instructions: baseline.total[Counter::Instructions],
            host_seconds: 0.0,
            frequency_hz: machine.config.core.frequency,
            exit_cycle: simulation
                .exit_cycle
                .map(|cycle| cycle.max(origin) - origin),
            state_hash,
            resumed_from_epoch: None,
            recovered_by: None,
            restore_cycles: None,
            clearing_cycles: None,
            committed_epoch: machine.committed().0,
            stored_bytes,
            write_amplification: ratio(nvm.data_bytes + nvm.metadata_bytes, stored_bytes),
            requested_write_amplification: ratio(nvm.requested_bytes, stored_bytes),
            nvm,
            energy_joules: EnergyResults {
                dram: simulation.scheme.dram().map(|_| usage.dram_joules()),
                nvm: usage.nvm_joules(),
            },
            llc_mpki: ratio(
                1000 * counts[Counter::LlcMisses],
                counts[Counter::Instructions],
            ),
            cache_share: ratio(cache_lines, cache_lines + 4 * counts[Counter::DramPages]),
            coalesced_share: ratio(counts[Counter::CoalescedLines], cache_lines),
            recovery_cycles,
            stall_free_latency_cycles,
            sample: None,
            network: NetworkResults {
                width: machine.config.noc.width,
                height: machine.config.noc.height,
                flits_per_cycle: ratio(counts[Counter::Flits], cycles),
                router_flits: (machine.router_flits().iter().zip(&baseline.router_flits))
                    .map(|(flits, before)| flits - before)
                    .collect(),
            },
            checkpoints,
            counters: named(&counts, true),
            cores: machine
                .fabric
                .observer
                .cores()
                .iter()
                .zip(&baseline.cores)
                .zip(machine.breakdowns().zip(&baseline.breakdowns))
                .map(|((counts, before), (parts, earlier))| {
                    core_json(&counts.since(before), &parts.since(earlier), cycles)
                })
                .collect(),
            dirty_pages: simulation
                .history
                .samples
                .iter()
                .filter(|sample| sample.at >= origin)
                .map(|sample| [sample.at - origin, sample.pages, sample.limit])
                .collect(),
        })
    }

    /// Sets the fields that follow from `counters` and `cycles`.
    pub(super) fn derive_from_counters(&mut self) {
        use Counter::*;
        self.ipc = ratio(self.instructions, self.cycles);
        self.nvm.data_bytes = self.count(DataBytes);
        self.nvm.metadata_bytes = self.count(MetadataBytes);
        self.nvm.requested_bytes = self.count(RequestedBytes);
        self.nvm.log_bytes = self.count(LogBytes);
        self.nvm.folded_bytes = self.count(FoldedBytes);
        self.nvm.write_requests = self.count(WriteRequests);
        self.stored_bytes = self.count(StoredBytes);
        let written = self.nvm.data_bytes + self.nvm.metadata_bytes;
        self.write_amplification = ratio(written, self.stored_bytes);
        self.requested_write_amplification = ratio(self.nvm.requested_bytes, self.stored_bytes);
        self.llc_mpki = ratio(1000 * self.count(LlcMisses), self.count(Instructions));
        let lines = self.count(CacheLines);
        self.cache_share = ratio(lines, lines + 4 * self.count(DramPages));
        self.coalesced_share = ratio(self.count(CoalescedLines), lines);
        self.network.flits_per_cycle = ratio(self.count(Flits), self.cycles);
    }

    /// One of the whole machine's counters.
    pub fn count(&self, counter: Counter) -> u64 {
        self.counters
            .get(counter.name())
            .and_then(Value::as_u64)
            .unwrap_or(0)
    }

    /// The checkpoint that came nearest to its target, or went furthest past it.
    pub fn slowest(&self) -> Option<&CheckpointResults> {
        let share = |checkpoint: &CheckpointResults| {
            checkpoint.latency_cycles as f64 / checkpoint.target_cycles as f64
        };
        self.checkpoints
            .iter()
            .max_by(|a, b| share(a).total_cmp(&share(b)))
    }
}

impl CheckpointResults {
    fn of(commit: &Commit, origin: Cycle) -> CheckpointResults {
        let checkpoint = &commit.checkpoint;
        CheckpointResults {
            epoch: checkpoint.epoch.0,
            trigger: checkpoint.trigger.name().into(),
            start_cycle: checkpoint.start - origin,
            commit_cycle: checkpoint.commit - origin,
            latency_cycles: checkpoint.commit - checkpoint.start,
            target_cycles: checkpoint.target,
            phases: checkpoint
                .spans()
                .map(|(name, from, to)| PhaseResults {
                    name: name.into(),
                    cycles: to - from,
                })
                .collect(),
            floor_bytes: commit.least.floor * PAGE_BYTES as u64,
            perfect_bytes: commit.least.perfect * PAGE_BYTES as u64,
            counters: named(&commit.counts, false),
        }
    }
}

pub fn ratio(part: u64, whole: u64) -> Option<f64> {
    (whole != 0).then(|| part as f64 / whole as f64)
}

fn named(counts: &Counts, zeros: bool) -> Map<String, Value> {
    let listed = Counter::ALL
        .iter()
        .filter(|counter| zeros || counts[**counter] != 0);
    listed
        .map(|counter| (counter.name().into(), counts[*counter].into()))
        .collect()
}

fn core_json(counts: &Counts, parts: &CycleBreakdown, cycles: u64) -> Map<String, Value> {
    let parts = Cause::ALL.map(|(cause, name)| (name.into(), parts[cause].into()));
    let mut core = named(counts, false);
    core.insert(
        "ipc".into(),
        ratio(counts[Counter::Instructions], cycles).into(),
    );
    core.insert("cycle_breakdown".into(), Map::from_iter(parts).into());
    core
}

pub fn config_json(config: &Config) -> Result<Value> {
    Ok(serde_json::to_value(
        config.to_toml().parse::<toml::Table>()?,
    )?)
}

/// The time to read the last checkpoint's pages back, with every rank busy.
fn recovery_cycles(simulation: &mut Simulation) -> Result<u64> {
    let (config, mut pages) = (&simulation.machine.config, 0u64);
    simulation
        .design
        .recover(config, simulation.scheme.nvm().blocks())?
        .visit_pages(&mut |_, _| pages += 1)?;
    Ok(config.nvm.read_latency
        + pages.div_ceil(config.nvm.ranks as u64) * config.nvm.read_occupancy())
}

/// Tells this build of the simulator from any other.
pub fn build_digest() -> &'static str {
    static DIGEST: OnceLock<String> = OnceLock::new();
    DIGEST.get_or_init(|| {
        let (mut hasher, mut buffer) = (crc32fast::Hasher::new(), vec![0; 1 << 16]);
        if let Ok(mut program) = std::env::current_exe().and_then(std::fs::File::open) {
            while let Ok(length @ 1..) = std::io::Read::read(&mut program, &mut buffer) {
                hasher.update(&buffer[..length]);
            }
        }
        format!("{}+{:08x}", env!("CARGO_PKG_VERSION"), hasher.finalize())
    })
}
