//! Recovery from the hardware's own layout: two slots for each page, under maps and a root.

use crate::config::Config;
use crate::format::layout::Layout;
use crate::format::media::Media;
use crate::format::recovery::SlotCheckpoint;

use crate::scheme::hooks::Recovered;
use crate::sparse::SparseMemory;
use crate::units::{Epoch, Page, PageAddr};
use anyhow::Result;

pub fn layout(config: &Config) -> Layout {
    Layout::new(config.memory.size)
}

pub fn recover<'a>(config: &Config, media: &'a dyn Media) -> Result<Box<dyn Recovered + 'a>> {
    Ok(Box::new(SlotCheckpoint::find(media, layout(config))?))
}

/// The DRAM that the plain reader makes of some media.
pub fn dram(config: &Config, media: &dyn Media) -> Result<SparseMemory> {
    SlotCheckpoint::find(media, layout(config))?.dram()
}

impl<M: Media + ?Sized> Recovered for SlotCheckpoint<'_, M> {
    fn epoch(&self) -> Epoch {
        SlotCheckpoint::epoch(self)
    }

    fn page(&self, page: PageAddr) -> Result<Page> {
        SlotCheckpoint::page(self, page).copied()
    }

    fn visit_pages(&self, visit: &mut dyn FnMut(PageAddr, &Page)) -> Result<()> {
        SlotCheckpoint::visit_pages(self, visit)
    }
}
