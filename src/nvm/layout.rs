//! Where pages, map blocks and the root lie on the media.
//!
//! Everything is a *node* with two slots. With `N` pages, nodes `0..N` are the pages, and the map
//! block that describes node `n` is node `N + n / 1024`. That rule ends at the *top* map block,
//! which would describe itself; the root is the node after it. Both use the slot given by the
//! parity of the epoch.

use super::device::Nvm;
use crate::sparse::SparseMemory;
use crate::units::{Epoch, PAGE_BYTES, Page, PageAddr};
use std::collections::BTreeMap;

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
    pub(super) fn place(self) -> (usize, u8) {
        let entry = (self.0 % Layout::ENTRIES) as usize;
        (entry / 32 * 8 + entry % 32 / 8, 1 << (entry % 8))
    }
}

/// The layout for one size of memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    page_bits: u32,
}

impl Layout {
    /// Nodes that one map block describes.
    pub const ENTRIES: u64 = 1024;
    /// Names the layout and its version in the root.
    const MAGIC: [u8; 3] = *b"JS1";

    /// The layout for `size` bytes of memory, rounded up to a power of two.
    pub fn new(size: u64) -> Layout {
        let pages = size.div_ceil(PAGE_BYTES as u64).next_power_of_two();
        Layout {
            page_bits: pages.trailing_zeros(),
        }
    }

    /// The number of pages, which is also the first map block's node.
    pub fn pages(self) -> u64 {
        1 << self.page_bits
    }

    /// The map block that describes a node.
    pub fn parent(self, node: Node) -> Node {
        Node(self.pages() | (node.0 / Layout::ENTRIES))
    }

    /// Levels of map blocks, the top included.
    pub fn levels(self) -> u32 {
        self.top().0.count_ones()
    }

    /// The map block from which all others are found.
    pub fn top(self) -> Node {
        let levels = (0..=self.page_bits).step_by(Layout::ENTRIES.ilog2() as usize);
        Node(levels.map(|shift| self.pages() >> shift).sum())
    }

    /// The node whose write commits an epoch.
    pub fn root(self) -> Node {
        Node(self.top().0 + 1)
    }

    /// Where the hardware keeps its working copy of a node in DRAM.
    ///
    /// A page is its own copy. A map block is followed by as many bytes of `written` bits.
    pub fn working_copy(self, node: Node) -> PageAddr {
        PageAddr(node.0 + node.0.saturating_sub(self.pages()))
    }

    /// The upper half of a root's first word.
    pub fn signature(self) -> u32 {
        let [a, b, c] = Layout::MAGIC;
        u32::from_le_bytes([self.page_bits as u8, a, b, c])
    }

    /// The root that commits `epoch`: its number, the signature, and the CRC-32 of both.
    pub fn root_block(self, epoch: Epoch) -> Page {
        let mut bytes = [0; PAGE_BYTES];
        bytes[..4].copy_from_slice(&(epoch.0 as u32).to_le_bytes());
        bytes[4..8].copy_from_slice(&self.signature().to_le_bytes());
        let checksum = crc32fast::hash(&bytes[..8]);
        bytes[8..12].copy_from_slice(&checksum.to_le_bytes());
        bytes
    }

    /// Writes `memory` to a blank device as checkpoint 0, all in slot 0.
    pub fn format(self, nvm: &mut Nvm, memory: &SparseMemory) {
        let mut maps = BTreeMap::from([(self.top(), [0; PAGE_BYTES])]);
        for (page, bytes) in memory.pages() {
            assert!(page.0 < self.pages(), "page {page} lies outside memory");
            if bytes.iter().all(|byte| *byte == 0) {
                continue;
            }
            let mut node = Node(page.0);
            nvm.load(node.block(false), bytes);
            while node != self.top() {
                let (byte, bit) = node.place();
                node = self.parent(node);
                maps.entry(node).or_insert([0; PAGE_BYTES])[byte] |= bit;
            }
        }
        for (node, bytes) in &maps {
            nvm.load(node.block(false), bytes);
        }
        nvm.load(self.root().block(false), &self.root_block(Epoch(0)));
    }
}
