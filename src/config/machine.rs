//! A machine that can be built: the settings, checked as a whole, with every time in cycles.

use super::ram::RamConfig;
use super::settings::Settings;
use anyhow::Result;

/// A checked configuration. Times are in cycles, and `jass config` describes each key.
#[derive(Clone, Debug)]
pub struct Config {
    /// The number of cores.
    pub cores: usize,
    /// Every random choice follows from it.
    pub seed: u64,
    /// Each core.
    pub core: CoreConfig,
    /// Each of a core's first-level caches.
    pub l1: CacheConfig,
    /// Each core's L2.
    pub l2: CacheConfig,
    /// Tiles of the last-level cache.
    pub llc_tiles: usize,
    /// One tile.
    pub llc: CacheConfig,
    /// The time of a look-up in the directory.
    pub directory_latency: u64,
    /// The network.
    pub noc: NocConfig,
    /// The memory controller.
    pub memory: MemoryConfig,
    /// The DRAM.
    pub dram: DramConfig,
    /// The NVM device.
    pub nvm: NvmConfig,
    /// When and how checkpoints are taken.
    pub checkpoint: CheckpointConfig,
    /// The rival schemes' own sizes.
    pub baseline: BaselineConfig,
    /// The change log of `jass-log`.
    pub(crate) log: LogConfig,
    /// The drop-in core.
    pub(crate) ram: RamConfig,
    pub(super) settings: Settings,
}

/// The `log` keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LogConfig {
    /// In bytes, a power of two.
    pub size: u64,
    /// A power of two.
    pub roots: u64,
    /// In bytes.
    pub dense: u64,
}

/// The sizes of the schemes that JASS is measured against.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct BaselineConfig {
    /// Lines in NVOverlay's buffer.
    pub overlay_lines: usize,
    /// Each of NVOverlay's blocks holds the lines of only one 4 KiB page.
    pub(crate) overlay_pages: bool,
    /// Bytes in PiCL's log.
    pub undo_log: u64,
    /// Entries in ThyNVM's table of lines.
    pub block_entries: usize,
    /// Entries in ThyNVM's table of pages.
    pub page_entries: usize,
}

/// The `core` keys.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct CoreConfig {
    /// In hertz.
    pub frequency: u64,
    /// Cycles for which a core may run on in its own caches.
    pub quantum: u64,
    /// A power of two.
    pub(crate) tlb_entries: usize,
    /// Absent for an in-order core.
    pub(crate) out_of_order: Option<PipelineConfig>,
}

impl CoreConfig {
    /// The misses that a core may have under way.
    pub(crate) fn misses(&self) -> usize {
        self.out_of_order.map_or(1, |sizes| sizes.misses)
    }
}

/// The keys that only an out-of-order core reads. Times are in cycles.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PipelineConfig {
    pub width: u64,
    pub window: usize,
    pub loads: usize,
    pub stores: usize,
    pub misses: usize,
    pub load_ports: u64,
    pub store_ports: u64,
    pub multiply: u64,
    pub float: u64,
    pub divide: u64,
    pub redirect: u64,
    /// A power of two.
    pub predictor: usize,
    pub return_stack: usize,
    pub speculates: bool,
}

/// The shape and speed of one cache.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct CacheConfig {
    /// A multiple of the lines in a page.
    pub sets: usize,
    /// Lines in a set.
    pub ways: usize,
    /// In cycles.
    pub latency: u64,
}

/// The `noc` keys.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct NocConfig {
    /// Whether the edges of the grid wrap round.
    pub torus: bool,
    /// Routers in a row.
    pub width: usize,
    /// Routers in a column.
    pub height: usize,
    /// Virtual networks.
    pub networks: usize,
    /// Flits that a channel's input buffer holds.
    pub depth: usize,
    /// The same at the port of the tile.
    pub local_depth: usize,
    /// 64-bit words in a flit.
    pub flit_words: usize,
    /// The longest random delay of a message.
    pub jitter: u64,
}

/// The `memory` keys.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct MemoryConfig {
    /// In bytes, a whole number of virtual-memory pages.
    pub size: u64,
    /// A power of two.
    pub scheduler_pages: usize,
    /// The paper's predictor, not the adaptive one.
    pub paper_predictor: bool,
}

/// The `dram` keys.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct DramConfig {
    /// Ranks.
    pub ranks: usize,
    /// Banks in a rank.
    pub banks: usize,
    /// To the first word of an open row.
    pub hit_latency: u64,
    /// To the first word when another row is open.
    pub miss_latency: u64,
}

/// The `nvm` keys.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct NvmConfig {
    /// Ranks.
    pub ranks: usize,
    /// Banks in a rank.
    pub banks: usize,
    /// The time of a read from the media.
    pub read_latency: u64,
    /// The time of a read from the buffer.
    pub buffer_latency: u64,
    /// From the start of a write until it is durable.
    pub write_latency: u64,
    /// From the start of a read to that of the rank's next access.
    pub read_interval: u64,
    /// From the start of a write to that of the rank's next access.
    pub write_interval: u64,
    /// Blocks in a rank's combining buffer.
    pub buffer_blocks: usize,
    /// Writes that wear a block out.
    pub(crate) endurance: u64,
    /// Blocks in a rank.
    pub(crate) rank_blocks: u64,
    /// None if any of its parts is unknown.
    pub(crate) bit_energy: Option<BitEnergy>,
}

/// Femtojoules to move a bit from or to an NVM's media, and its buffer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BitEnergy {
    pub read: u64,
    pub write: u64,
    pub buffer_read: u64,
    pub buffer_write: u64,
}

impl NvmConfig {
    /// Cycles that a read keeps its rank from starting another access. A bank serves one at a time.
    pub fn read_occupancy(&self) -> u64 {
        let per_bank = self.read_latency.div_ceil(self.banks as u64);
        self.read_interval.max(per_bank)
    }

    /// Cycles that a write keeps its rank from starting another access.
    pub fn write_occupancy(&self) -> u64 {
        let per_bank = self.write_latency.div_ceil(self.banks as u64);
        self.write_interval.max(per_bank)
    }
}

/// The `checkpoint` keys.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CheckpointConfig {
    /// The scheme's name.
    pub scheme: String,
    /// In cycles.
    pub latency: u64,
    /// ES.
    pub epoch: EpochSize,
    /// How the latency is kept.
    pub bound: Bound,
    /// What else starts a checkpoint.
    pub event: Event,
    /// Cycles between a remote node's requests.
    pub remote: Option<u64>,
    /// The longest time between a paced scrubber's steps.
    pub scrub_step: u64,
    /// Rows in such a step.
    pub scrub_granularity: u64,
}

/// What ends an epoch when nothing else does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EpochSize {
    /// A timer.
    Cycles(u64),
    /// Stores by any one core.
    Stores(u64),
    /// Nothing.
    Off,
}

/// How the checkpoint latency is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Bound {
    /// It is never exceeded, and stores may stall for it.
    Hard,
    /// It is only steered toward.
    Paper,
}

/// Which of a program's actions start a checkpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// None of them.
    None,
    /// Input and output.
    Io,
    /// Every system call.
    Syscall,
}

impl Config {
    /// A preset with some keys changed.
    pub fn preset(name: &str, changes: &[(&str, &str)]) -> Result<Config> {
        let mut settings = Settings::preset(name)?;
        for (key, value) in changes {
            settings.set(key, value)?;
        }
        Config::new(settings)
    }

    /// The scheme whose hardware keeps a log of changed words.
    pub(crate) const LOG_SCHEME: &str = "jass-log";

    /// Whether that is the scheme.
    pub(crate) fn keeps_log(&self) -> bool {
        (self.checkpoint.scheme).eq_ignore_ascii_case(Config::LOG_SCHEME)
    }

    /// The settings that this was made from.
    pub(crate) fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Commented TOML that reads back as this configuration.
    pub fn to_toml(&self) -> String {
        self.settings.to_toml()
    }

    /// A number of cycles in seconds.
    pub fn seconds(&self, cycles: u64) -> f64 {
        cycles as f64 / self.core.frequency as f64
    }
}
