//! A machine that can be built: the settings, checked as a whole, with every time in cycles.

use super::quantity::show_bytes;
use super::settings::Settings;
use super::value::Value;
use crate::units::{LINE_BYTES, PAGE_BYTES, PAGE_LINES};
use anyhow::{Result, bail, ensure};

/// The most cache, all levels together, that a machine may have. The host holds every line.
const MOST_CACHE_BYTES: u64 = 4 << 30;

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
    settings: Settings,
}

/// The sizes of the schemes that JASS is measured against.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct BaselineConfig {
    /// Lines in NVOverlay's buffer.
    pub overlay_lines: usize,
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
    /// The time of a read.
    pub read_latency: u64,
    /// From the start of a write until it is durable.
    pub write_latency: u64,
    /// From the start of a read to that of the rank's next access.
    pub read_interval: u64,
    /// From the start of a write to that of the rank's next access.
    pub write_interval: u64,
    /// Blocks in a rank's combining buffer.
    pub buffer_blocks: usize,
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
    /// Checks that the settings describe a machine.
    pub(crate) fn new(settings: Settings) -> Result<Config> {
        let s = Reader(&settings);
        let (cores, llc_tiles) = (s.count("cores"), s.count("llc.tiles"));
        let (width, height) = s.grid(cores + llc_tiles + 2);
        let config = Config {
            cores,
            seed: s.number("seed"),
            core: CoreConfig {
                frequency: s.number("core.frequency"),
                quantum: s.number("core.quantum"),
            },
            l1: s.cache("l1")?,
            l2: s.cache("l2")?,
            llc_tiles,
            llc: s.cache("llc")?,
            directory_latency: s.latency("directory.latency")?,
            noc: NocConfig {
                torus: s.is("noc.topology", "torus"),
                width,
                height,
                networks: s.count("noc.networks"),
                depth: s.count("noc.depth"),
                local_depth: s.given("noc.local_depth").unwrap_or(s.number("noc.depth")) as usize,
                flit_words: s.count("noc.flit_words"),
                jitter: s.number("noc.jitter"),
            },
            memory: MemoryConfig {
                size: s.multiple("memory.size", 4096)?,
                scheduler_pages: s.count("memory.scheduler_pages"),
                paper_predictor: s.is("memory.predictor", "paper"),
            },
            dram: DramConfig {
                ranks: s.count("dram.ranks"),
                banks: s.count("dram.banks"),
                hit_latency: s.latency("dram.hit_latency")?,
                miss_latency: s.latency("dram.miss_latency")?,
            },
            nvm: NvmConfig {
                ranks: s.count("nvm.ranks"),
                banks: s.count("nvm.banks"),
                read_latency: s.latency("nvm.read_latency")?,
                write_latency: s.latency("nvm.write_latency")?,
                read_interval: s.latency("nvm.read_interval")?,
                write_interval: s.latency("nvm.write_interval")?,
                buffer_blocks: s.multiple("nvm.buffer", PAGE_BYTES as u64)? as usize / PAGE_BYTES,
            },
            checkpoint: s.checkpoint()?,
            baseline: BaselineConfig {
                overlay_lines: s.multiple("nvoverlay.buffer", LINE_BYTES as u64)? as usize
                    / LINE_BYTES,
                undo_log: s.multiple("picl.log", PAGE_BYTES as u64)?,
                block_entries: s.count("thynvm.blocks"),
                page_entries: s.count("thynvm.pages"),
            },
            settings: settings.clone(),
        };
        let cache = cores as u64 * s.number("l2.size") + llc_tiles as u64 * s.number("llc.size");
        ensure!(
            cache <= MOST_CACHE_BYTES,
            "the L2s and LLC tiles hold {} together, above the limit of {}",
            show_bytes(cache),
            show_bytes(MOST_CACHE_BYTES)
        );
        ensure!(
            config.memory.scheduler_pages.is_power_of_two(),
            "memory.scheduler_pages = {} is not a power of two",
            config.memory.scheduler_pages
        );
        ensure!(
            config.dram.miss_latency >= config.dram.hit_latency,
            "dram.miss_latency = {} is less than dram.hit_latency = {}",
            settings.value("dram.miss_latency"),
            settings.value("dram.hit_latency")
        );
        Ok(config)
    }

    /// A preset with some keys changed.
    pub fn preset(name: &str, changes: &[(&str, &str)]) -> Result<Config> {
        let mut settings = Settings::preset(name)?;
        for (key, value) in changes {
            settings.set(key, value)?;
        }
        Config::new(settings)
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

/// Reads settings by name, in the units that the machine uses.
struct Reader<'a>(&'a Settings);

impl Reader<'_> {
    fn given(&self, key: &str) -> Option<u64> {
        match *self.0.value(key) {
            Value::Count(n) | Value::Bytes(n) | Value::Hertz(n) | Value::Stores(n) => Some(n),
            Value::Time(time) => Some(time.cycles(self.number("core.frequency"))),
            Value::Word(_) => None,
        }
    }

    fn number(&self, key: &str) -> u64 {
        self.given(key).expect("the key's kind is a number")
    }

    fn count(&self, key: &str) -> usize {
        self.number(key) as usize
    }

    fn is(&self, key: &str, word: &str) -> bool {
        matches!(self.0.value(key), Value::Word(given) if given == word)
    }

    fn cycles(&self, key: &str, most: u64) -> Result<u64> {
        let cycles = self.number(key);
        ensure!(
            (1..=most).contains(&cycles),
            "{key} = {} is outside 1 to {most} cycles",
            self.0.value(key)
        );
        Ok(cycles)
    }

    /// The time of one access to a part.
    fn latency(&self, key: &str) -> Result<u64> {
        self.cycles(key, 100_000)
    }

    /// A time that one of the controller's 32-bit registers holds.
    fn register(&self, key: &str) -> Result<u64> {
        self.cycles(key, u32::MAX.into())
    }

    fn multiple(&self, key: &str, unit: u64) -> Result<u64> {
        let bytes = self.number(key);
        ensure!(
            bytes.is_multiple_of(unit),
            "{key} = {} is not a multiple of {}",
            show_bytes(bytes),
            show_bytes(unit)
        );
        Ok(bytes)
    }

    fn cache(&self, name: &str) -> Result<CacheConfig> {
        let (size, ways) = (
            self.count(&format!("{name}.size")),
            self.count(&format!("{name}.ways")),
        );
        let shown = show_bytes(size as u64);
        if !size.is_multiple_of(ways * LINE_BYTES) {
            bail!("{name}.ways = {ways} does not divide {name}.size = {shown} into whole sets");
        }
        let sets = size / ways / LINE_BYTES;
        if !sets.is_multiple_of(PAGE_LINES) {
            bail!(
                "{name}.size = {shown} in {ways} ways makes {sets} sets, which is not a multiple of a page's {PAGE_LINES} lines"
            );
        }
        Ok(CacheConfig {
            sets,
            ways,
            latency: self.latency(&format!("{name}.latency"))?,
        })
    }

    /// The grid as given, or else the nearest to a square that has a node for each tile.
    fn grid(&self, tiles: usize) -> (usize, usize) {
        let other = |side: usize| tiles.div_ceil(side).min(32);
        match (self.given("noc.width"), self.given("noc.height")) {
            (Some(width), Some(height)) => (width as usize, height as usize),
            (Some(width), None) => (width as usize, other(width as usize)),
            (None, Some(height)) => (other(height as usize), height as usize),
            (None, None) => (other(tiles.isqrt()), tiles.isqrt()),
        }
    }

    fn checkpoint(&self) -> Result<CheckpointConfig> {
        Ok(CheckpointConfig {
            scheme: self.0.value("checkpoint.scheme").to_string(),
            latency: self.register("checkpoint.latency")?,
            epoch: match self.0.value("checkpoint.epoch") {
                Value::Stores(stores) => EpochSize::Stores(*stores),
                Value::Word(_) => EpochSize::Off,
                _ => EpochSize::Cycles(self.register("checkpoint.epoch")?),
            },
            bound: if self.is("checkpoint.bound", "hard") {
                Bound::Hard
            } else {
                Bound::Paper
            },
            event: [("io", Event::Io), ("syscall", Event::Syscall)]
                .into_iter()
                .find(|(word, _)| self.is("checkpoint.event", word))
                .map_or(Event::None, |(_, event)| event),
            remote: self
                .given("checkpoint.remote")
                .map(|_| self.register("checkpoint.remote"))
                .transpose()?,
            scrub_step: self.register("checkpoint.scrub_step")?,
            scrub_granularity: self.number("checkpoint.scrub_granularity"),
        })
    }
}
