//! The longest that each part of a checkpoint takes while the cores stand still.
//!
//! docs/latency.md derives the bound from these.

use crate::config::{Config, DramTiming};
use crate::format::layout::Layout;
use crate::format::record::record_address;
use crate::rtl::memory;
use crate::units::{LINE_WORDS, PAGE_BYTES, PAGE_LINES, PageAddr};

/// Unacknowledged pushes at which a cache stops scrubbing.
pub const SCRUB_PUSHES: usize = 4;
/// Cycles between the deadline's looks at the time.
pub const TICK: u64 = 256;
/// Cycles that a flit, or the token, takes over one link and through one router.
const HOP: u64 = 3;
/// Cycles that a scrubber takes over a clean row, and its snapshot logic over a question.
const ROW: u64 = 4;
const ASK: u64 = 6;
/// Cycles from a verdict until `hold` shows it, through the deepest tally and the estimate.
pub(super) const SIGNALLING: u64 = 16;

/// The tuner's least step, and a sixteenth more for the commit.
const LEAST_PACED_PAGE: u64 = 544;

/// Times in cycles.
#[derive(Clone, Debug)]
pub struct Costs {
    /// What a dirty page adds while it is in a cache: moving it into the table.
    pub(crate) cached: u64,
    /// To persist a page that has its pair and its word of the table to itself.
    pub(crate) page: u64,
    /// What pages that share those cost instead.
    pub(crate) weights: Weights,
    /// What the tuner allows for a page: the paper's `k`.
    pub(crate) paced_page: u64,
    /// To write a map block.
    pub(crate) map: u64,
    /// Levels of map blocks below the top one.
    pub(crate) levels: usize,
    /// The flush, the two sweeps and the walk, with nothing dirty but the cores' records.
    pub(crate) fixed: [u64; 4],
    /// Pages that may become dirty between the limit and the stall.
    pub(crate) slack: u64,
    /// The pages of the cores' records.
    pub(crate) record_pages: u64,
    /// What cleaning may still bring to memory once it is told to stop.
    pub(crate) cleaning: u64,
    /// For the token to reach the furthest node.
    pub(crate) crossing: u64,
    /// Pages that the scheduler may keep until the commit.
    pub(crate) kept: u64,
    /// Steps in a paced sweep of an L2 and then of an LLC tile.
    pub(crate) sweep_steps: u64,
    /// The most cycles between those steps.
    pub(crate) longest_scrub_step: u64,
    /// Rows in each.
    pub(crate) granularity: u64,
}

/// The two parts of a lone page's cost, in [`Weights::WHOLE`]ths of it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Weights {
    /// The pages that the NVM takes at once: two, or one if it has a single rank.
    pub group_pages: u64,
    /// For each such group that has a dirty page.
    pub group: u64,
    /// For each word of the table that is not empty.
    pub word: u64,
}

impl Weights {
    pub const WHOLE: u64 = 1024;
}

impl Costs {
    /// The costs on one machine.
    pub fn of(config: &Config) -> Costs {
        Costs::derive(config, config.core.misses() as u64)
    }

    /// The costs when each core may have `misses` misses under way.
    pub(super) fn derive(config: &Config, misses: u64) -> Costs {
        let (noc, memory, cores) = (&config.noc, memory::Costs::of(config), config.cores as u64);
        let dram = DramTiming::of(&config.dram);
        let refreshed =
            |cycles: u64| (cycles * dram.refresh_period).div_ceil(dram.between_refreshes());
        let span = |side: usize| if noc.torus { side / 2 } else { side - 1 } as u64;
        let crossing = HOP * (span(noc.width) + span(noc.height) + 1);
        // A buffer shallower than a credit's round trip slows a message's flits down.
        let flits =
            (2 + LINE_WORDS).div_ceil(noc.flit_words) as u64 * (2 * HOP).div_ceil(noc.depth as u64);
        let round_trip = 2 * (crossing + noc.jitter) + flits + ASK;
        let to_llc = round_trip + config.llc.latency + 2 * ASK;
        let to_memory = round_trip + memory.write;
        // Pushes overlap, as far as the scrubbers' window and the LLC's ways let them.
        let (lines, window) = (
            PAGE_LINES as u64,
            SCRUB_PUSHES.min(PAGE_LINES * config.llc.ways) as u64,
        );
        let into_llc = lines * to_llc.div_ceil(window).max(flits).max(2 * ASK);
        let into_table = (lines * round_trip.div_ceil(window).max(flits)).max(memory.gathered);

        let page = rounded(refreshed(memory.group + memory.word));
        let map = rounded(refreshed(
            memory.gathered_map + memory.walked_map + memory.map,
        ));
        let weight = |cycles| (refreshed(cycles) * Weights::WHOLE).div_ceil(page);
        let group = rounded(weight(memory.group));
        // A lone page weighs a whole one, so the load is no less than the map blocks of a level.
        let word = rounded(weight(memory.word).max(Weights::WHOLE.saturating_sub(group)));
        // A cached page joins the table, or else is a nak.
        let moved = into_llc + into_table + memory.nak.saturating_sub(memory.group);
        let levels = Layout::new(config.memory.size).levels() as usize - 1;
        let [l2_rows, llc_rows] =
            [config.l2.sets, config.llc.sets].map(|sets| (sets / PAGE_LINES) as u64);
        // The records lie side by side, and each core's come as whole pages.
        let (record_pages, record_words) = (4 * cores, cores.div_ceil(8));
        let records_in = record_pages * memory.gathered_dense.max(lines * flits)
            + record_words * memory.gathered;
        let record_regions = PageAddr::of(record_address(config.cores) - 1).0 / Layout::ENTRIES + 1;
        let records_out = record_pages / memory.group_pages * memory.group
            + record_words * memory.word
            + record_regions * levels as u64 * (memory.walked_map + memory.map);
        // A page that is persisted early may leave the other of its pair behind, and so add a write.
        let split = config.memory.scheduler_pages as u64 * memory.group;
        // Every core may have a miss under way, each behind the last on one line. Its further misses
        // overlap that one, but for their time in a bank. They end once, in whichever phase.
        let first_miss = 2 * to_llc
            + to_memory
            + config.directory_latency
            + config.l2.latency
            + config.core.quantum;
        let in_bank = dram.lone_write().max(2 * flits);
        let under_way = cores * (first_miss + (misses - 1) * 2 * in_bank);
        let pushes = (cores + config.llc_tiles as u64) * 2 * SCRUB_PUSHES as u64;
        let granularity = config.checkpoint.scrub_granularity;
        Costs {
            cached: rounded(refreshed(moved)),
            page,
            weights: Weights {
                group_pages: memory.group_pages,
                group,
                word,
            },
            paced_page: refreshed(memory.nak).max(LEAST_PACED_PAGE),
            map,
            levels,
            fixed: [
                2 * crossing + refreshed(records_in + to_memory),
                2 * ROW * l2_rows + refreshed(to_llc + to_memory) + SIGNALLING,
                2 * ROW * llc_rows + refreshed(to_memory) + SIGNALLING,
                refreshed(memory.fixed + records_out + split + under_way)
                    + 2 * TICK
                    + config.core.quantum,
            ],
            cleaning: refreshed(pushes * memory.write),
            // Beside its stores, a core's oldest miss may bring a dirty line, or have a store reserved.
            // Two folds of a log may have begun as well.
            slack: cores * (1 + SIGNALLING.div_ceil(config.l2.latency.max(ASK)))
                + 2 * u64::from(config.keeps_log()),
            record_pages,
            crossing,
            kept: config.memory.scheduler_pages as u64 / 2,
            sweep_steps: l2_rows.div_ceil(granularity) + llc_rows.div_ceil(granularity),
            longest_scrub_step: config.checkpoint.scrub_step,
            granularity,
        }
    }

    /// The fixed time of a phase and of those after it.
    pub(crate) fn fixed_from(&self, phase: usize) -> u64 {
        self.fixed[phase..].iter().sum()
    }

    /// The least latency that leaves room for a store to get through.
    pub fn least_latency(&self) -> u64 {
        self.fixed_from(0) + self.least_room()
    }

    /// The room for that store, for those that may pass a stall, and for what the scheduler keeps.
    /// Each page has its map blocks to itself.
    pub(crate) fn least_room(&self) -> u64 {
        let (pages, maps) = (self.slack + 1, self.levels as u64 * self.map);
        pages * (self.cached + self.page + maps) + self.kept * (self.page + maps)
    }

    /// The blocks of a log that are kept free for what passes a stall, for the cores' records, and
    /// for padding.
    pub(crate) fn log_margin(&self) -> u64 {
        2 * (self.slack + self.record_pages + 2)
    }

    /// The least log in which folding frees more than that, in bytes.
    pub(crate) fn least_log(&self) -> u64 {
        (8 * self.log_margin() * PAGE_BYTES as u64).next_power_of_two()
    }

    /// The most pages that the table could hold under a latency, were they side by side and nothing
    /// else dirty.
    pub(crate) fn limit(&self, latency: u64) -> u64 {
        let room = latency.saturating_sub(self.fixed_from(0));
        let Weights {
            group_pages,
            group,
            word,
        } = self.weights;
        // A word has 32 pages.
        room * 32 * Weights::WHOLE / (self.page * (32 / group_pages * group + word))
    }

    /// A latency at which so many pages could all stay in the caches, with nothing to clean.
    /// `regions` are those of all the stores, ORed.
    pub(crate) fn latency_to_keep(&self, pages: u64, regions: u64) -> u64 {
        let blocks = |level: usize| 1 << (regions >> (10 * level)).count_ones();
        let reachable: u64 = (0..self.levels).map(blocks).sum();
        let maps = self.map * reachable.min(self.levels as u64 * pages);
        self.least_latency() + (pages * (self.cached + self.page) + maps) * 8 / 7
    }
}

/// Rounds up to a number with few bits set, since multiplying by it takes an adder for each. It
/// rises by at most a sixty-fourth.
fn rounded(cycles: u64) -> u64 {
    let near = (0..u64::BITS - 1).map(|bits| cycles.next_multiple_of(1 << bits));
    let near = near.filter(|near| *near <= cycles + cycles / 64);
    near.min_by_key(|near| (near.count_ones(), *near))
        .unwrap_or(cycles)
}
