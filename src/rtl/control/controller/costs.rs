//! The longest that each part of a checkpoint takes while the cores stand still.
//!
//! docs/latency.md derives the bound from these.

use crate::config::Config;
use crate::format::layout::Layout;
use crate::rtl::memory;
use crate::units::{LINE_WORDS, PAGE_LINES};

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

/// Times in cycles.
#[derive(Clone, Debug)]
pub struct Costs {
    /// To move a dirty page from any cache into the dirty-page table.
    pub(crate) cached: u64,
    /// To persist a page of the table: the paper's `k`.
    pub(crate) page: u64,
    /// To write a map block.
    pub(crate) map: u64,
    /// Levels of map blocks below the top one.
    pub(crate) levels: usize,
    /// The flush, the two sweeps and the walk, with nothing dirty but the cores' records.
    pub(crate) fixed: [u64; 4],
    /// Pages that may become dirty between the limit and the stall.
    pub(crate) slack: u64,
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

impl Costs {
    /// The costs on one machine.
    pub fn of(config: &Config) -> Costs {
        let (noc, memory, cores) = (&config.noc, memory::Costs::of(config), config.cores as u64);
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

        let (page, map) = (
            rounded(memory.page),
            rounded(memory.map + memory.gathered_map),
        );
        let levels = Layout::new(config.memory.size).levels() as usize - 1;
        let [l2_rows, llc_rows] =
            [config.l2.sets, config.llc.sets].map(|sets| (sets / PAGE_LINES) as u64);
        let record_pages = 4 * cores;
        // Every core may have a miss under way, each behind the last on one line.
        let misses = cores
            * (2 * to_llc
                + to_memory
                + config.directory_latency
                + config.l2.latency
                + config.core.quantum);
        let granularity = config.checkpoint.scrub_granularity;
        Costs {
            cached: rounded(into_llc + into_table),
            page,
            map,
            levels,
            fixed: [
                2 * crossing + misses + record_pages * into_table + to_memory,
                2 * ROW * l2_rows + to_llc + to_memory + SIGNALLING,
                2 * ROW * llc_rows + to_memory + SIGNALLING,
                memory.fixed
                    + record_pages * page
                    + 2 * levels as u64 * map
                    + 2 * TICK
                    + config.core.quantum
                    + misses,
            ],
            // Beside its stores, a core's one miss may bring a dirty line, or have a store reserved.
            slack: cores * (1 + SIGNALLING.div_ceil(config.l2.latency.max(ASK))),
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

    /// The least latency that leaves room for a store to get through, when the maps take half of it.
    pub fn least_latency(&self) -> u64 {
        self.fixed_from(0) + 2 * (self.slack + self.kept + 1) * self.lone_page()
    }

    /// The most pages that the table could hold under a latency, were nothing else dirty.
    pub(crate) fn limit(&self, latency: u64) -> u64 {
        latency.saturating_sub(self.fixed_from(0)) / self.page
    }

    /// A cached page that has its map blocks to itself.
    fn lone_page(&self) -> u64 {
        self.cached + self.page + self.levels as u64 * self.map
    }
}

/// Rounds up to a number with at most three bits set, so that multiplying by it takes two adders.
fn rounded(mut cycles: u64) -> u64 {
    while cycles.count_ones() > 3 {
        cycles += 1 << cycles.trailing_zeros();
    }
    cycles
}
