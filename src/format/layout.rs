//! Where pages, map blocks and the root lie on the media, and what the hardware keeps in DRAM.
//!
//! Everything is a *node* with two slots. With `N` pages, nodes `0..N` are the pages, and the map
//! block that describes node `n` is node `N + n / 1024`. That rule ends at the *top* map block,
//! which would describe itself; the root is the node after it. Both use the slot given by the
//! parity of the epoch.
//!
//! In DRAM, the pages are followed by the working maps, the list of touched maps and the
//! dirty-page tables. All three are made of *pieces* of two words.
//!
//! That is the layout `JS1`. [`super::log`] says what `JS2` adds to it.

use super::log::LogLayout;
use crate::config::{Config, LogConfig};
use crate::units::{Epoch, PAGE_BYTES, PAGE_LINES, Page};

/// 64-bit words in a page, and in a block of the media.
pub const PAGE_WORDS: u64 = PAGE_BYTES as u64 / 8;

/// A page, a map block or the root.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Node(pub u64);

impl Node {
    /// The block of one of the node's two slots.
    pub fn block(self, slot: bool) -> u64 {
        self.0 << 1 | u64::from(slot)
    }

    /// The node that has a block as one of its slots.
    pub fn of_block(block: u64) -> Node {
        Node(block >> 1)
    }

    /// The byte and bit of the node's present bit in its map block. Its select bit is 4 bytes on.
    pub(crate) fn place(self) -> (usize, u8) {
        let entry = (self.0 % Layout::ENTRIES) as usize;
        (entry / 32 * 8 + entry % 32 / 8, 1 << (entry % 8))
    }
}

/// Where pages, maps and tables lie for one size of memory. The memory side's blocks are built for one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    page_bits: u32,
    log: Option<LogConfig>,
}

impl Layout {
    /// Nodes that one map block describes.
    pub(crate) const ENTRIES: u64 = 1024;

    /// The layout for `size` bytes of memory, rounded up to a power of two.
    pub fn new(size: u64) -> Layout {
        let pages = size.div_ceil(PAGE_BYTES as u64).next_power_of_two();
        Layout {
            page_bits: pages.trailing_zeros(),
            log: None,
        }
    }

    /// The layout of a machine, which has a log if its scheme keeps one.
    pub(crate) fn of(config: &Config) -> Layout {
        Layout {
            log: config.keeps_log().then_some(config.log),
            ..Layout::new(config.memory.size)
        }
    }

    /// The same memory with a log.
    pub(crate) fn with_log(self, log: LogConfig) -> LogLayout {
        LogLayout {
            slots: Layout {
                log: Some(log),
                ..self
            },
            size: log.size,
            roots: log.roots,
            dense: log.dense,
        }
    }

    /// Its log, if it has one.
    pub(crate) fn log(self) -> Option<LogLayout> {
        self.log.map(|log| self.with_log(log))
    }

    /// The epochs after which the blocks of a top and a root are used again.
    pub(crate) fn roots(self) -> u64 {
        self.log.map_or(2, |log| log.roots)
    }

    /// The blocks of an epoch's top and of its root.
    pub(crate) fn top_and_root(self, epoch: Epoch) -> [u64; 2] {
        match self.log() {
            Some(log) => [log.pair(epoch), log.pair(epoch) + 1],
            None => [self.top(), self.root()].map(|node| node.block(epoch.0 % 2 == 1)),
        }
    }

    /// Whether a block is one to which roots are written.
    pub(crate) fn is_root(self, block: u64) -> bool {
        match self.log() {
            Some(log) => (log.first_pair()..log.first_block()).contains(&block) && block % 2 == 1,
            None => Node::of_block(block) == self.root(),
        }
    }

    /// The number of pages, which is also the first map block's node.
    pub(crate) fn pages(self) -> u64 {
        1 << self.page_bits
    }

    /// The map block that describes a node.
    pub(crate) fn parent(self, node: Node) -> Node {
        Node(self.pages() | (node.0 / Layout::ENTRIES))
    }

    /// Levels of map blocks, the top included.
    pub(crate) fn levels(self) -> u32 {
        self.top().0.count_ones()
    }

    /// The map block from which all others are found.
    pub(crate) fn top(self) -> Node {
        let levels = (0..=self.page_bits).step_by(Layout::ENTRIES.ilog2() as usize);
        Node(levels.map(|shift| self.pages() >> shift).sum())
    }

    /// The node whose write commits an epoch.
    pub(crate) fn root(self) -> Node {
        Node(self.top().0 + 1)
    }

    /// The bits of a node's number that can be set.
    pub(crate) fn node_mask(self) -> u64 {
        2 * self.pages() - 1
    }

    /// The bits of a line's address that can be set.
    pub(crate) fn line_mask(self) -> u64 {
        self.pages() * PAGE_LINES as u64 - 1
    }

    /// The word of DRAM at which the working maps start.
    ///
    /// A piece describes 32 nodes: a word as in the map block, then their `written` bits.
    pub(crate) fn maps_base(self) -> u64 {
        self.pages() * PAGE_WORDS
    }

    /// The piece, counted from the maps' base, at which the list of touched maps starts.
    pub(crate) fn list_piece(self) -> u64 {
        (self.root().0 - self.pages()) * PAGE_WORDS
    }

    /// The word of DRAM at which the dirty-page tables start.
    pub(crate) fn tables_base(self) -> u64 {
        let listed = self.top().0 - self.pages();
        (self.maps_base() + 2 * (self.list_piece() + listed)).next_multiple_of(PAGE_WORDS)
    }

    /// Levels of words in a dirty-page table. A word has 32 entries, so two make a 10-bit level.
    pub(crate) fn table_levels(self) -> u32 {
        self.page_bits.div_ceil(5).max(1)
    }

    /// The bits of a word's address in DRAM that can be set.
    pub(crate) fn address_mask(self) -> u64 {
        self.dram_words().next_power_of_two() - 1
    }

    /// The word of DRAM after the dirty-page tables.
    pub(crate) fn tables_end(self) -> u64 {
        self.tables_base() + 2 * self.pages().div_ceil(16)
    }

    /// Words of DRAM that the pages and the hardware take together.
    pub(crate) fn dram_words(self) -> u64 {
        match self.log() {
            Some(log) => log.dram_base() + 2 * (log.summary_piece() + 1),
            None => self.tables_end(),
        }
    }

    /// The upper half of a root's first word, which names the memory's size and the layout.
    pub(crate) fn signature(self) -> u32 {
        let [a, b, c] = *self.log.map_or(b"JS1", |_| b"JS2");
        u32::from_le_bytes([self.page_bits as u8, a, b, c])
    }

    /// The root that commits `epoch`: its number, the signature, and the CRC-32 of both.
    pub(crate) fn root_block(self, epoch: Epoch) -> Page {
        let mut bytes = [0; PAGE_BYTES];
        bytes[..4].copy_from_slice(&(epoch.0 as u32).to_le_bytes());
        bytes[4..8].copy_from_slice(&self.signature().to_le_bytes());
        let checksum = crc32fast::hash(&bytes[..8]);
        bytes[8..12].copy_from_slice(&checksum.to_le_bytes());
        bytes
    }
}
