//! The layout `JS2`: the slots of `JS1`, then a ring of roots, then a log of changed words.
//!
//! In DRAM, the dirty-page tables are followed by a piece for each page (its mask, and its flags),
//! the queue of pages with records (a page, and the position of its first record), and a summary
//! from which the logger starts (the tail and the head; the queue's length and its regions).

mod replay;

pub use replay::{LogCheckpoint, Replay};

use super::layout::{Layout, PAGE_WORDS};
use crate::units::{Epoch, PAGE_BYTES, PAGE_LINES};

/// The word of the top that holds the log's tail. The head follows it.
pub const TAIL_WORD: usize = 30;
/// A page's flag: it has records since its last marker.
pub const LOGGED: u64 = 1;
/// A page's flag: it is in the queue.
pub const LISTED: u64 = 2;

/// Where the parts of a log lie. The blocks of `jass-log` are built for one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LogLayout {
    /// The pages and the maps.
    pub slots: Layout,
    /// The log's bytes.
    pub size: u64,
    /// The pairs of a top and a root.
    pub roots: u64,
    /// The longest record that is kept, unless it is a nak's.
    pub dense: u64,
}

impl LogLayout {
    /// The blocks of the log.
    pub fn blocks(self) -> u64 {
        self.size / PAGE_BYTES as u64
    }

    /// The first block of the ring of roots.
    pub fn first_pair(self) -> u64 {
        self.slots.root().block(true) + 1
    }

    /// The block of an epoch's top. Its root is the next.
    pub fn pair(self, epoch: Epoch) -> u64 {
        self.first_pair() + 2 * (epoch.0 % self.roots)
    }

    /// The first block of the log.
    pub fn first_block(self) -> u64 {
        self.first_pair() + 2 * self.roots
    }

    /// The block that holds a position of the log.
    pub fn block_at(self, position: u64) -> u64 {
        self.first_block() + position % self.size / PAGE_BYTES as u64
    }

    /// The bits of a block's number that can be set.
    pub fn block_mask(self) -> u64 {
        (self.first_block() + self.blocks()).next_power_of_two() - 1
    }

    /// Positions count bytes modulo twice the size, so that a full log differs from an empty one.
    pub fn position_mask(self) -> u64 {
        2 * self.size - 1
    }

    /// The bytes of a record's header: five bits and the page, in whole pairs of bytes.
    pub fn header_bytes(self) -> u64 {
        2 * u64::from(self.slots.pages().ilog2() + 5).div_ceil(16)
    }

    /// The bytes of a record that gives every word of its page in full.
    pub fn longest_record(self) -> u64 {
        self.header_bytes() + 4 * PAGE_LINES as u64 + PAGE_BYTES as u64
    }

    /// The word of DRAM at which the pages' pieces start.
    pub fn dram_base(self) -> u64 {
        self.slots.tables_end().next_multiple_of(2 * PAGE_WORDS)
    }

    /// The pieces of the queue. It has a page once at most, and each has a record in the log.
    pub fn queue_pieces(self) -> u64 {
        self.slots.pages().min(self.size / 4)
    }

    /// The summary's piece, counted from the base.
    pub fn summary_piece(self) -> u64 {
        self.slots.pages() + self.queue_pieces()
    }
}
