//! A baseline's checkpoint: every line is at its home address, unless an index says otherwise.

use super::device::{read, region};
use crate::format::media::Media;
use crate::scheme::hooks::Recovered;
use crate::units::{Epoch, LINE_BYTES, LineAddr, PAGE_BYTES, Page, PageAddr};
use anyhow::Result;
use rustc_hash::FxHashSet;

/// What recovery reads to find the lines that are not at home.
pub trait Index {
    /// The address on the device of a line's copy, if that is not its home.
    fn locate(&self, line: LineAddr) -> Option<u64>;
    /// At least every line that is not at home.
    fn lines(&self) -> Vec<LineAddr>;
}

pub struct HomeCheckpoint<'a, I> {
    pub media: &'a dyn Media,
    pub epoch: Epoch,
    pub index: I,
}

impl<I: Index> Recovered for HomeCheckpoint<'_, I> {
    fn epoch(&self) -> Epoch {
        self.epoch
    }

    fn page(&self, page: PageAddr) -> Result<Page> {
        let mut bytes = self.media.block(page.0).copied().unwrap_or([0; PAGE_BYTES]);
        for (line, bytes) in bytes.chunks_mut(LINE_BYTES).enumerate() {
            if let Some(address) = self.index.locate(page.line(line)) {
                read(self.media, address, bytes);
            }
        }
        Ok(bytes)
    }

    fn visit_pages(&self, visit: &mut dyn FnMut(PageAddr, &Page)) -> Result<()> {
        let mut moved: FxHashSet<_> = self.index.lines().iter().map(|line| line.page()).collect();
        self.media.visit(&mut |block, bytes| {
            if block < PageAddr::of(region(1)).0 && !moved.contains(&PageAddr(block)) {
                visit(PageAddr(block), bytes);
            }
        });
        moved
            .drain()
            .try_for_each(|page| self.page(page).map(|bytes| visit(page, &bytes)))
    }
}
