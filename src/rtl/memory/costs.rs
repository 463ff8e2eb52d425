//! The most time that the memory side can take over each piece of a checkpoint.

use crate::config::{Config, DramTiming};
use crate::format::layout::{Layout, PAGE_WORDS};
use crate::units::{LINE_WORDS, PAGE_LINES};

/// Worst-case costs, in cycles, of a walk at full speed while the cores stall. They leave out the
/// DRAM's refreshes, but for one in `fixed`.
///
/// The walk goes in order of address, and the two pages of an aligned pair lie in different ranks of
/// the NVM, so they are written at the same time. The 32 pages of a table's word share a row of DRAM.
/// Beyond that, the costs assume the worst: that every pair waits for the same rank, that every row
/// must be opened, and that every page lies in the bank of the tables or of the maps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Costs {
    /// The pages in a group: two, or one if the NVM has a single rank.
    pub group_pages: u64,
    /// For each group that has an old page, and for each entry of the scheduler.
    pub group: u64,
    /// What each word of the table adds, if it is not empty.
    pub word: u64,
    /// For an old line that does not join the table, beside its word: its page is read, then written.
    pub nak: u64,
    /// For each map block to be written, the top aside.
    pub map: u64,
    /// What each of them adds to the walk.
    pub walked_map: u64,
    /// Under `gather`, for each page that comes from a cache, with up to four lines in any order:
    /// the time to list it, before the walk starts.
    pub gathered: u64,
    /// Under `gather`, what each map block over such pages adds.
    pub gathered_map: u64,
    /// The same as `gathered`, for a page whose word and row have just been used.
    pub gathered_dense: u64,
    /// For each line of the running epoch that arrives meanwhile.
    pub write: u64,
    /// Once: the writes that DRAM still holds, filling and draining the pipeline, the top and the root.
    pub fixed: u64,
}

/// Cycles that a block's state machines spend on one piece, the DRAM's time aside.
pub(super) const STEPS: u64 = 12;

/// The times that the costs are made of.
pub(super) struct Steps {
    /// To close a row of DRAM and open another.
    pub opening: u64,
    /// To read a piece from a closed row, and to write a line to one.
    pub loaded: u64,
    pub stored: u64,
    /// To read a page from an open row, to send it to the NVM, and to find its slot.
    pub copy: u64,
    pub sending: u64,
    pub placing: u64,
    /// From the order for a page until it is durable.
    pub journey: u64,
}

impl Steps {
    pub fn of(config: &Config) -> Steps {
        let dram = DramTiming::of(&config.dram);
        let (opening, copy) = (
            dram.precharge + dram.activation,
            dram.hit + PAGE_WORDS + STEPS,
        );
        let (sending, placing) = (PAGE_WORDS + STEPS / 2, 2 * STEPS);
        Steps {
            opening,
            loaded: (dram.hit + opening + STEPS).max(dram.precharge + dram.row_active),
            stored: dram.lone_write(),
            copy,
            sending,
            placing,
            journey: copy + placing + sending + config.nvm.write_latency + config.noc.jitter,
        }
    }
}

impl Costs {
    /// The costs on one machine, under its scheme.
    pub fn of(config: &Config) -> Costs {
        let (slots, log) = (Costs::of_slots(config), Layout::of(config).log());
        log.map_or(slots, |log| slots.with_log(config, log))
    }

    fn of_slots(config: &Config) -> Costs {
        let (dram, nvm, jitter) = (DramTiming::of(&config.dram), config.nvm, config.noc.jitter);
        let layout = Layout::new(config.memory.size);
        let Steps {
            opening,
            loaded,
            stored,
            copy,
            sending,
            placing,
            journey,
        } = Steps::of(config);

        // A page passes four stages, which overlap. Half of the scheduler's entries are on their way
        // at once, each for the time of a journey.
        let group_pages = nvm.ranks.min(2) as u64;
        let window = config.memory.scheduler_pages as u64 / 2;

        let windowed = (group_pages * (journey + sending)).div_ceil(window);
        let in_hardware = group_pages * copy.max(sending).max(placing + STEPS);
        let group = nvm.write_occupancy().max(in_hardware).max(windowed);
        let filled = (journey + nvm.read_latency + jitter).div_ceil(window);
        let in_rank = nvm.read_occupancy() + nvm.write_occupancy();
        // Two naks are too few to keep a rank busy, and yet each may wait for the other there.
        let waited = if window == 2 { in_rank / 2 } else { 0 };
        let nak = in_rank.max(filled + waited).max(placing + 3 * STEPS);

        // The table's piece and the map's are read and later written, and the row of the pages is
        // opened, once more if one of those reads closes it.
        let word = 2 * loaded + 2 * opening + 2 * DramTiming::BURST + STEPS;
        // A map block is fetched, sent, and written back, and the row of each may be closed.
        let fetch = 2 * loaded + 2 * PAGE_WORDS;
        let map = (fetch + 9 * PAGE_WORDS + stored).max(nvm.write_occupancy());
        let levels = u64::from(layout.table_levels());
        // A map block above the lowest level spans two levels of the table. Up to 8 GiB there are
        // too few of those blocks to matter.
        let words_a_map = if levels > 5 { 2 } else { 1 };
        let (lines, line) = (PAGE_LINES as u64, 2 * STEPS + LINE_WORDS as u64);
        Costs {
            group_pages,
            group,
            word,
            nak,
            map,
            // It stands for a word above the table's leaves, and is itself marked and listed.
            walked_map: 3 * loaded + 2 * stored,
            // Each line may miss the table's cache and have a row to itself, in the table's bank.
            gathered: lines * (loaded + stored).max(line) + stored,
            gathered_map: words_a_map * (loaded + stored),
            gathered_dense: lines * line,
            write: levels * (loaded + opening) + copy + stored + group,
            fixed: dram.write_backlog()
                + DramTiming::WRITE_BATCH as u64 * stored
                + dram.refresh
                + 2 * (group + journey + nvm.read_latency)
                + 2 * map
                + levels * loaded
                + 2 * (sending + nvm.write_latency + nvm.write_occupancy() + jitter),
        }
    }
}
