//! When a rank starts an access, and which accesses its buffer serves.

use crate::config::NvmConfig;
use crate::units::{Cycle, PAGE_BYTES};
use std::collections::VecDeque;
use std::ops::Range;

/// The rank that holds a block. Every address bit counts but the lowest, so that any stride spreads
/// evenly. The latency bound relies on a page's two slots sharing a rank, and on pages 2n and
/// 2n + 1 lying in different ones.
pub(super) fn rank_of(block: u64, ranks: usize) -> usize {
    let digit = ranks.next_power_of_two().trailing_zeros().max(1);
    let shifts = (0..u64::BITS).step_by(digit as usize);
    let sum: u64 = shifts
        .map(|by| (block >> 1 >> by) & ((1 << digit) - 1))
        .sum();
    sum as usize % ranks
}

/// One module: a queue of accesses, and a power-safe buffer in front of the media.
#[derive(Clone, Default)]
pub(super) struct Rank {
    free: Cycle,
    /// Least recently used first.
    buffer: VecDeque<Buffered>,
    media_reads: u64,
}

/// A block in the buffer.
#[derive(Clone, Copy)]
struct Buffered {
    block: u64,
    /// A bit for each word that is here.
    words: u32,
    is_written: bool,
    /// When the read that brings it ends.
    arrives: Cycle,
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

    /// The blocks that it has read from the media since the last call.
    pub fn take_media_reads(&mut self) -> u64 {
        std::mem::take(&mut self.media_reads)
    }

    /// Queues a read, and says when its bytes arrive. The block stays in the buffer.
    pub fn read(&mut self, config: &NvmConfig, now: Cycle, block: u64) -> Cycle {
        let held = self.take(block);
        if let Some(held) = held.filter(|held| held.words == u32::MAX) {
            self.buffer.push_back(held);
            return held.arrives.max(now + config.buffer_latency);
        }
        self.media_reads += 1;
        let arrives = self.occupy(now, config.read_occupancy()) + config.read_latency;
        let is_written = held.is_some_and(|held| held.is_written);
        let busy = self.keep(
            config,
            Buffered {
                block,
                words: u32::MAX,
                is_written,
                arrives,
            },
        );
        self.occupy(now, busy);
        arrives
    }

    /// Queues a write of some of a block's bytes.
    pub fn write(
        &mut self,
        config: &NvmConfig,
        now: Cycle,
        block: u64,
        bytes: Range<usize>,
    ) -> Admitted {
        let (held, whole) = (self.take(block), bytes.len() == PAGE_BYTES);
        let reaches_media = whole || !held.is_some_and(|held| held.is_written);
        let mut busy = u64::from(reaches_media) * config.write_occupancy();
        if !whole {
            let (before, arrives) = held.map_or((0, now), |held| (held.words, held.arrives));
            let words = bytes.start / 8..bytes.end.div_ceil(8);
            let words = words.fold(before, |mask, word| mask | 1 << word);
            busy += self.keep(
                config,
                Buffered {
                    block,
                    words,
                    is_written: true,
                    arrives,
                },
            );
        }
        Admitted {
            start: self.occupy(now, busy),
            reaches_media,
        }
    }

    fn take(&mut self, block: u64) -> Option<Buffered> {
        let place = self.buffer.iter().rposition(|held| held.block == block)?;
        self.buffer.remove(place)
    }

    /// Puts a block in the buffer. Returns the time that making room for it takes.
    fn keep(&mut self, config: &NvmConfig, block: Buffered) -> u64 {
        self.buffer.push_back(block);
        let is_full = self.buffer.len() > config.buffer_blocks;
        // The rest of an incomplete block must be read before it can be written.
        match self.buffer.pop_front_if(|_| is_full) {
            Some(evicted) if evicted.words != u32::MAX => {
                self.media_reads += 1;
                config.read_occupancy()
            }
            _ => 0,
        }
    }

    fn occupy(&mut self, now: Cycle, cycles: u64) -> Cycle {
        let start = self.free.max(now);
        self.free = start + cycles;
        start
    }
}
