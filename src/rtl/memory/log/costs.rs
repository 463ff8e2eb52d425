//! What a log adds to the most time that the memory side can take.

use super::logger::FOLD_TURNS;
use super::packer::LOG_WINDOW;
use crate::config::{Config, DramTiming};
use crate::format::layout::PAGE_WORDS;
use crate::format::log::LogLayout;
use crate::rtl::memory::costs::{Costs, STEPS, Steps};
use crate::units::{LINE_WORDS, PAGE_BYTES, PAGE_LINES};

/// Blocks that the packer holds.
const STAGED: u64 = 4;

impl Costs {
    /// The same machine's costs with a log. Any page may still go to its slot and change maps.
    ///
    /// The logger does one thing at a time, and any block may wait for the same rank as the last,
    /// so the two pages of a pair gain nothing from each other.
    pub(in crate::rtl::memory) fn with_log(self, config: &Config, log: LogLayout) -> Costs {
        let (dram, nvm) = (DramTiming::of(&config.dram), config.nvm);
        let Steps {
            opening,
            loaded,
            stored,
            copy,
            sending,
            placing,
            journey,
        } = Steps::of(config);
        let (lines, block) = (PAGE_LINES as u64, PAGE_BYTES as u64);
        // The packer takes a cycle for each word of DRAM, and one for each two bytes of the record.
        let pack = |words: u64, bytes: u64| words + bytes / 2 + STEPS;
        let marker = log.header_bytes();
        let landing = sending + nvm.write_latency + config.noc.jitter;
        let per_block = nvm.write_occupancy().max(landing.div_ceil(LOG_WINDOW));
        let in_log = |bytes: u64| (per_block * bytes).div_ceil(block);

        // At worst a page is read, packed to its end and dropped, and then read again for its slot.
        let in_logger = copy + pack(PAGE_WORDS, log.longest_record()) + copy + placing + STEPS;
        let window = config.memory.scheduler_pages as u64 / 2;
        let in_slot = (journey + sending).div_ceil(window);
        let group = in_logger
            .max(nvm.write_occupancy().max(in_slot) + in_log(marker))
            .max(in_log(log.dense.min(log.longest_record())));
        // The masks of a word's pages are read at once, and later written with their queue's pieces.
        let word = self.word + loaded + 2 * PAGE_WORDS + 2 * (stored + opening);

        // A line's page, its mask and its table's piece are read, and the line and the mask are
        // written, perhaps all in one bank.
        let line_steps = 2 * STEPS + PAGE_WORDS + LINE_WORDS as u64;
        let line = (3 * loaded + 2 * stored).max(loaded + line_steps);
        // Each line of a nak has a record to itself.
        let nak_bytes = marker + 4 + 8 * LINE_WORDS as u64;
        let nak = (pack(LINE_WORDS as u64, nak_bytes) + STEPS).max(in_log(nak_bytes));

        let levels = u64::from(log.slots.levels()) - 1;
        let fold = 2 * loaded + group + word + levels * (self.walked_map + self.map);
        Costs {
            group_pages: 1,
            group,
            word,
            nak: lines * nak + stored,
            gathered: lines * line + stored,
            gathered_dense: lines * (dram.hit + line_steps),
            write: self.write - self.group + group + line + loaded,
            // One page waits in the walker's order and one in the logger, and no table counts them.
            fixed: self.fixed
                + 2 * (group + word)
                + FOLD_TURNS * fold
                + block / 2
                + (STAGED + LOG_WINDOW) * per_block
                + landing,
            ..self
        }
    }
}
