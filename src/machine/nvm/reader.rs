//! A device that has just been powered up, and is only read.

use super::timing::{Rank, rank_of};
use crate::config::NvmConfig;
use crate::format::media::Media;
use crate::units::{Cycle, PAGE_BYTES, Page};

/// Gives some media the device's timing, without copying them.
pub struct Reader<'a> {
    config: NvmConfig,
    media: &'a dyn Media,
    ranks: Vec<Rank>,
}

impl<'a> Reader<'a> {
    pub fn new(config: NvmConfig, media: &'a dyn Media) -> Reader<'a> {
        Reader {
            config,
            media,
            ranks: vec![Rank::default(); config.ranks],
        }
    }

    /// Starts a read. Returns when the bytes arrive, and the bytes.
    pub fn read(&mut self, now: Cycle, block: u64) -> (Cycle, Page) {
        let arrives = self.ranks[rank_of(block, self.config.ranks)].read(&self.config, now, block);
        let bytes = self.media.block(block).copied().unwrap_or([0; PAGE_BYTES]);
        (arrives, bytes)
    }
}
