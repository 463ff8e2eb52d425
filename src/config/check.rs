//! Checks that settings describe a machine, and turns them into its units.

use super::machine::*;
use super::quantity::show_bytes;
use super::settings::Settings;
use super::value::Value;
use crate::units::{LINE_BYTES, PAGE_BYTES, PAGE_LINES};
use anyhow::{Result, bail, ensure};

/// The most cache, all levels together, that a machine may have. The host holds every line.
const MOST_CACHE_BYTES: u64 = 4 << 30;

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
                tlb_entries: s.power_of_two("core.tlb")? as usize,
                out_of_order: s.pipeline()?,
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
                scheduler_pages: s.power_of_two("memory.scheduler_pages")? as usize,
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
                buffer_latency: s
                    .latency("nvm.buffer_latency")?
                    .min(s.number("nvm.read_latency")),
                write_latency: s.latency("nvm.write_latency")?,
                read_interval: s.latency("nvm.read_interval")?,
                write_interval: s.latency("nvm.write_interval")?,
                buffer_blocks: s.multiple("nvm.buffer", PAGE_BYTES as u64)? as usize / PAGE_BYTES,
                endurance: s.number("nvm.endurance"),
                rank_blocks: s.multiple("nvm.capacity", PAGE_BYTES as u64)? / PAGE_BYTES as u64,
                bit_energy: s.bit_energy(),
            },
            checkpoint: s.checkpoint()?,
            baseline: BaselineConfig {
                overlay_lines: s.multiple("nvoverlay.buffer", LINE_BYTES as u64)? as usize
                    / LINE_BYTES,
                overlay_pages: s.is("nvoverlay.layout", "pages"),
                undo_log: s.multiple("picl.log", PAGE_BYTES as u64)?,
                block_entries: s.count("thynvm.blocks"),
                page_entries: s.count("thynvm.pages"),
            },
            log: LogConfig {
                size: s.power_of_two("log.size")?,
                roots: s.power_of_two("log.roots")?,
                dense: s.number("log.dense"),
            },
            ram: s.ram()?,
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
            config.dram.miss_latency >= config.dram.hit_latency,
            "dram.miss_latency = {} is less than dram.hit_latency = {}",
            settings.value("dram.miss_latency"),
            settings.value("dram.hit_latency")
        );
        Ok(config)
    }
}

/// Reads settings by name, in the units that the machine uses.
pub(super) struct Reader<'a>(pub &'a Settings);

impl Reader<'_> {
    fn given(&self, key: &str) -> Option<u64> {
        match *self.0.value(key) {
            Value::Count(n) | Value::Bytes(n) | Value::Hertz(n) | Value::Stores(n) => Some(n),
            Value::Femtojoules(energy) => Some(energy),
            Value::Time(time) => Some(time.cycles(self.number("core.frequency"))),
            Value::Word(_) => None,
        }
    }

    pub fn number(&self, key: &str) -> u64 {
        self.given(key).expect("the key's kind is a number")
    }

    fn count(&self, key: &str) -> usize {
        self.number(key) as usize
    }

    pub fn is(&self, key: &str, word: &str) -> bool {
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

    pub fn multiple(&self, key: &str, unit: u64) -> Result<u64> {
        let bytes = self.number(key);
        ensure!(
            bytes.is_multiple_of(unit),
            "{key} = {} is not a multiple of {}",
            show_bytes(bytes),
            show_bytes(unit)
        );
        Ok(bytes)
    }

    /// `None` for an in-order core.
    fn pipeline(&self) -> Result<Option<PipelineConfig>> {
        let sizes = PipelineConfig {
            width: self.number("core.width"),
            window: self.number("core.window") as usize,
            loads: self.number("core.loads") as usize,
            stores: self.number("core.stores") as usize,
            misses: self.number("l2.misses") as usize,
            load_ports: self.number("core.load_ports"),
            store_ports: self.number("core.store_ports"),
            multiply: self.number("core.multiply_latency"),
            float: self.number("core.float_latency"),
            divide: self.number("core.divide_latency"),
            redirect: self.number("core.redirect_latency"),
            predictor: self.power_of_two("core.predictor")? as usize,
            return_stack: self.number("core.return_stack") as usize,
            speculates: self.is("core.speculation", "on"),
        };
        Ok(self.is("core.model", "out-of-order").then_some(sizes))
    }

    fn power_of_two(&self, key: &str) -> Result<u64> {
        let (number, shown) = (self.number(key), self.0.value(key));
        ensure!(
            number.is_power_of_two(),
            "{key} = {shown} is not a power of two"
        );
        Ok(number)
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

    fn bit_energy(&self) -> Option<BitEnergy> {
        Some(BitEnergy {
            read: self.given("nvm.read_energy")?,
            write: self.given("nvm.write_energy")?,
            buffer_read: self.given("nvm.buffer_read_energy")?,
            buffer_write: self.given("nvm.buffer_write_energy")?,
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
