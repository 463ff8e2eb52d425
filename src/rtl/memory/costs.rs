//! The most time that the memory side can take over each piece of a checkpoint.

use crate::config::Config;
use crate::format::layout::{Layout, PAGE_WORDS};
use crate::units::{LINE_WORDS, PAGE_LINES};

/// Worst-case costs, in cycles, of a walk at full speed while the cores stall.
///
/// They assume that every block lies in one rank, that every access finds its row closed, and
/// that every page lies in the bank of the tables or of the maps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Costs {
    /// For each old page, entry of the scheduler, and old line without `gather`: the paper's k.
    pub page: u64,
    /// For each map block to be written, the top aside.
    pub map: u64,
    /// Under `gather`, for each page that comes from a cache, with up to four lines in any order:
    /// the time to list it, before the walk starts and it costs `page`.
    pub gathered: u64,
    /// Under `gather`, what each map block over such pages adds.
    pub gathered_map: u64,
    /// For each line of the running epoch that arrives meanwhile.
    pub write: u64,
    /// Once: filling and draining the pipeline, the top and the root.
    pub fixed: u64,
}

/// Cycles that a block's state machines spend on one piece, the DRAM's time aside.
const STEPS: u64 = 12;

impl Costs {
    /// The costs on one machine.
    pub fn of(config: &Config) -> Costs {
        let (dram, nvm) = (config.dram, config.nvm);
        let layout = Layout::new(config.memory.size);
        let opening = dram.miss_latency - dram.hit_latency;
        // A piece that is read and at once written, and one that is only written.
        let (loaded, stored) = (dram.miss_latency + STEPS, opening + STEPS);
        let copy = dram.miss_latency + PAGE_WORDS + STEPS;

        // A page passes four stages, which overlap. The copy may hold up a neighbour's bank and
        // close its row. With a single bank, the three that use DRAM do not overlap at all.
        let disturbed = 2 * opening + PAGE_WORDS;
        let (walking, placing) = (loaded + stored + STEPS, 2 * loaded);
        let in_dram = match dram.ranks * dram.banks {
            1 => walking + placing + copy + 2 * opening,
            _ => (walking.max(placing) + disturbed).max(copy + 2 * opening),
        };
        let sending = PAGE_WORDS + STEPS / 2;
        let in_nvm = nvm.read_occupancy() + nvm.write_occupancy();
        // Half of the scheduler's entries are on their way at once, each for this long.
        let journey = copy + placing + nvm.read_latency + sending + nvm.write_latency;
        let window = config.memory.scheduler_pages as u64 / 2;
        let overlapped =
            (journey + (window - 1) * nvm.write_occupancy().max(sending)).div_ceil(window);
        let page = in_dram.max(in_nvm).max(sending).max(overlapped);

        let fetch = loaded + dram.miss_latency + 2 * PAGE_WORDS;
        let emitting = (fetch + 9 * PAGE_WORDS).max(nvm.write_occupancy());
        // A map block stands for two words of a table, and is itself marked and listed.
        let map = emitting + 2 * (loaded + stored);
        let levels = u64::from(layout.table_levels());
        Costs {
            page,
            map,
            // Each line may miss and share the table's bank. Only the first changes the table.
            gathered: PAGE_LINES as u64 * (loaded + opening + LINE_WORDS as u64)
                + loaded
                + 2 * opening,
            gathered_map: 2 * loaded,
            write: levels * (loaded + opening) + copy,
            fixed: 2 * page
                + 2 * journey
                + 2 * map
                + levels * loaded
                + 2 * (sending + nvm.write_latency + nvm.write_occupancy()),
        }
    }
}
