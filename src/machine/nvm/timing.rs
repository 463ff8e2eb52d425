//! When a rank starts an access, and which small writes its buffer combines.

use crate::config::NvmConfig;
use crate::units::{Cycle, PAGE_BYTES};
use std::collections::VecDeque;
use std::ops::Range;

/// The rank that holds a block. Every address bit counts, so that any stride spreads evenly.
pub(super) fn rank_of(block: u64, ranks: usize) -> usize {
    let digit = ranks.next_power_of_two().trailing_zeros().max(1);
    let shifts = (0..u64::BITS).step_by(digit as usize);
    let sum: u64 = shifts.map(|by| (block >> by) & ((1 << digit) - 1)).sum();
    sum as usize % ranks
}

/// One module: a queue of accesses, and a power-safe buffer in front of the media.
#[derive(Clone, Default)]
pub(super) struct Rank {
    free: Cycle,
    /// Blocks, least recently written first, each with a bit for every word that it holds.
    buffer: VecDeque<(u64, u32)>,
}

/// What a write came to.
pub(super) struct Admitted {
    pub start: Cycle,
    /// False when it joined a block in the buffer, whose one write to the media was counted.
    pub reaches_media: bool,
}

impl Rank {
    pub fn free(&self) -> Cycle {
        self.free
    }

    /// Queues a read, and says when it starts.
    pub fn read(&mut self, config: &NvmConfig, now: Cycle) -> Cycle {
        self.occupy(now, config.read_occupancy())
    }

    /// Queues a write of some of a block's bytes.
    pub fn write(
        &mut self,
        config: &NvmConfig,
        now: Cycle,
        block: u64,
        bytes: Range<usize>,
    ) -> Admitted {
        let place = self.buffer.iter().rposition(|(held, _)| *held == block);
        let held = place.and_then(|place| self.buffer.remove(place));
        let whole = bytes.len() == PAGE_BYTES;
        let reaches_media = whole || held.is_none();
        let mut busy = u64::from(reaches_media) * config.write_occupancy();
        if !whole {
            let words = bytes.start / 8..bytes.end.div_ceil(8);
            let before = held.map_or(0, |(_, words)| words);
            let words = words.fold(before, |mask, word| mask | 1 << word);
            self.buffer.push_back((block, words));
        }
        if self.buffer.len() > config.buffer_blocks
            && let Some((_, words)) = self.buffer.pop_front()
            && words != u32::MAX
        {
            // The rest of an incomplete block must be read before it can be written.
            busy += config.read_occupancy();
        }
        Admitted {
            start: self.occupy(now, busy),
            reaches_media,
        }
    }

    fn occupy(&mut self, now: Cycle, cycles: u64) -> Cycle {
        let start = self.free.max(now);
        self.free = start + cycles;
        start
    }
}
