//! Recovery from the hardware's own layout: two slots for each page, under maps and a root.

use crate::config::Config;
use crate::layout::Layout;
use crate::nvm::{Checkpoint, Media, Nvm};
use crate::sparse::SparseMemory;
use crate::system::hooks::Recovered;
use crate::units::{Epoch, Page, PageAddr};
use anyhow::Result;

pub fn layout(config: &Config) -> Layout {
    Layout::new(config.memory.size)
}

pub fn recover<'a>(config: &Config, media: &'a dyn Media) -> Result<Box<dyn Recovered + 'a>> {
    Ok(Box::new(Checkpoint::find(media, layout(config))?))
}

/// The DRAM that recovery makes of a device.
pub fn dram(config: &Config, nvm: &Nvm) -> Result<SparseMemory> {
    Checkpoint::find(nvm.blocks(), layout(config))?.dram()
}

impl<M: Media + ?Sized> Recovered for Checkpoint<'_, M> {
    fn epoch(&self) -> Epoch {
        Checkpoint::epoch(self)
    }

    fn page(&self, page: PageAddr) -> Result<Page> {
        Checkpoint::page(self, page).copied()
    }

    fn visit_pages(&self, visit: &mut dyn FnMut(PageAddr, &Page)) -> Result<()> {
        Checkpoint::visit_pages(self, visit)
    }
}
