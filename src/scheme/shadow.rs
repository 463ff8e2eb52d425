//! The seam between the hardware's two layouts: slots under maps and a root, with or without a log.
//!
//! Whoever reads such media comes here, and need not know which they are.

use crate::config::Config;
use crate::format::layout::Layout;
use crate::format::log::{LogCheckpoint, Replay};
use crate::format::media::Media;
use crate::format::recovery::SlotCheckpoint;
use crate::scheme::hooks::Recovered;
use crate::sparse::SparseMemory;
use crate::units::{Epoch, PAGE_BYTES, Page, PageAddr};
use anyhow::Result;
use rustc_hash::FxHashSet;

pub fn layout(config: &Config) -> Layout {
    Layout::of(config)
}

pub fn recover<'a>(config: &Config, media: &'a dyn Media) -> Result<Box<dyn Recovered + 'a>> {
    Ok(match layout(config).log() {
        Some(log) => Box::new(LogCheckpoint::find(media, log, Replay::default())?),
        None => Box::new(SlotCheckpoint::find(media, layout(config))?),
    })
}

/// The DRAM that the plain reader makes of some media.
pub fn dram(config: &Config, media: &dyn Media) -> Result<SparseMemory> {
    match layout(config).log() {
        Some(log) => LogCheckpoint::find(media, log, Replay::default())?.dram(),
        None => SlotCheckpoint::find(media, layout(config))?.dram(),
    }
}

/// What the newest root leads to.
pub struct Reachable {
    /// The blocks, that root's included.
    pub blocks: FxHashSet<u64>,
    /// The tail of the log, if there is one.
    pub tail: Option<u64>,
    /// Whether the root holds its epoch, the signature and their checksum, and nothing else.
    pub root_is_plain: bool,
}

pub fn reachable(config: &Config, media: &dyn Media) -> Result<Reachable> {
    let layout = layout(config);
    let slots = SlotCheckpoint::find(media, layout)?;
    let [_, root] = layout.top_and_root(slots.epoch());
    let (mut blocks, mut tail) = (FxHashSet::from_iter([root]), None);
    slots.visit_nodes(|_, block, _| _ = blocks.insert(block))?;
    if let Some(log) = layout.log() {
        let span = LogCheckpoint::span(&slots, log)?;
        let starts = (span.start & !(PAGE_BYTES as u64 - 1)..span.end).step_by(PAGE_BYTES);
        blocks.extend(starts.map(|position| log.block_at(position)));
        tail = Some(span.start);
    }
    Ok(Reachable {
        blocks,
        tail,
        root_is_plain: media.block(root) == Some(&layout.root_block(slots.epoch())),
    })
}

/// Reads pages of one commit after another, without replaying the whole log for each.
#[derive(Default)]
pub struct Follower(Replay);

impl Follower {
    /// Some pages of the newest checkpoint, if the layout has a log. `media` is always the same device.
    pub fn pages(
        &mut self,
        config: &Config,
        media: &dyn Media,
        pages: &[PageAddr],
    ) -> Option<Result<Vec<Page>>> {
        let found = LogCheckpoint::find(media, layout(config).log()?, std::mem::take(&mut self.0));
        Some(found.and_then(|found| {
            let pages = pages.iter().map(|page| found.page(*page)).collect();
            self.0 = found.into_replay();
            pages
        }))
    }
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

impl<M: Media + ?Sized> Recovered for LogCheckpoint<'_, M> {
    fn epoch(&self) -> Epoch {
        LogCheckpoint::epoch(self)
    }

    fn page(&self, page: PageAddr) -> Result<Page> {
        LogCheckpoint::page(self, page)
    }

    fn visit_pages(&self, visit: &mut dyn FnMut(PageAddr, &Page)) -> Result<()> {
        LogCheckpoint::visit_pages(self, visit)
    }
}
