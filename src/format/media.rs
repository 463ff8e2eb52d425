//! What a device holds when it has no power.

use crate::units::{Epoch, PAGE_BYTES, Page};
use rustc_hash::FxHashMap;

/// Blocks of 256 bytes, by number. Recovery needs nothing else.
pub trait Media {
    /// A block's bytes, if it was ever written.
    fn block(&self, number: u64) -> Option<&Page>;
    /// Calls `visit` once with each block that was ever written, in any order.
    fn visit(&self, visit: &mut dyn FnMut(u64, &Page));
}

/// Media that take blocks before the machine starts.
pub trait Load {
    /// Puts a block in place.
    fn load(&mut self, block: u64, bytes: &Page);
}

/// One written block and its history.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Block {
    /// The contents.
    pub bytes: Page,
    /// The first epoch that had not committed when the block was last written; 0 for the load.
    pub stamp: Epoch,
    /// Times that the media was written here, the load aside.
    pub wear: u64,
}

/// The written blocks of a device.
#[derive(Clone, Default)]
pub struct Blocks {
    blocks: FxHashMap<u64, Box<Block>>,
    digest: u64,
}

impl Blocks {
    /// A block with its history.
    pub fn get(&self, number: u64) -> Option<&Block> {
        self.blocks.get(&number).map(|block| &**block)
    }

    /// Every written block, in no particular order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (u64, &Block)> {
        self.blocks
            .iter()
            .map(|(number, block)| (*number, &**block))
    }

    /// The most writes that one block has taken.
    pub fn hottest(&self) -> u64 {
        self.iter().map(|(_, block)| block.wear).max().unwrap_or(0)
    }

    /// The exclusive or of every block's [`fingerprint`].
    pub fn digest(&self) -> u64 {
        self.digest
    }

    /// Changes a block, which starts as zeros.
    pub fn update(&mut self, number: u64, change: impl FnOnce(&mut Block)) {
        if let Some(before) = self.block(number) {
            self.digest ^= fingerprint(number, before);
        }
        let block = self.blocks.entry(number).or_insert_with(|| {
            Box::new(Block {
                bytes: [0; PAGE_BYTES],
                stamp: Epoch(0),
                wear: 0,
            })
        });
        change(block);
        self.digest ^= fingerprint(number, &block.bytes);
    }
}

impl Media for Blocks {
    fn block(&self, number: u64) -> Option<&Page> {
        self.get(number).map(|block| &block.bytes)
    }

    fn visit(&self, visit: &mut dyn FnMut(u64, &Page)) {
        self.iter()
            .for_each(|(number, block)| visit(number, &block.bytes));
    }
}

/// A hash of a block's place and contents that is the same on every host.
pub fn fingerprint(number: u64, bytes: &Page) -> u64 {
    let mix = |hash: u64, word: u64| {
        let product = (hash ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        product ^ (product >> 29)
    };
    let words = bytes.as_chunks().0.iter().copied().map(u64::from_le_bytes);
    words.fold(mix(u64::MAX, number), mix)
}
