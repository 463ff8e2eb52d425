//! Recovery: from the media alone to the memory of the last committed epoch. It writes nothing.

use super::media::Media;
use crate::format::layout::{Layout, Node, PAGE_WORDS};
use crate::sparse::SparseMemory;
use crate::units::{Epoch, PAGE_BYTES, Page, PageAddr};
use anyhow::{Context, Result, ensure};

/// The newest checkpoint on some media.
pub struct SlotCheckpoint<'a, M: Media + ?Sized> {
    media: &'a M,
    layout: Layout,
    epoch: Epoch,
}

impl<'a, M: Media + ?Sized> SlotCheckpoint<'a, M> {
    /// Takes the valid root with the higher epoch.
    pub fn find(media: &'a M, layout: Layout) -> Result<Self> {
        let epoch_in = |slot: bool| {
            let root = media.block(layout.root().block(slot))?;
            let epoch = Epoch(u32::from_le_bytes(*root.first_chunk()?).into());
            let intact = root[..12] == layout.root_block(epoch)[..12];
            (intact && slot == (epoch.0 % 2 == 1)).then_some(epoch)
        };
        let epoch = epoch_in(false).max(epoch_in(true));
        Ok(SlotCheckpoint {
            media,
            layout,
            epoch: epoch.context("neither slot of the root is valid")?,
        })
    }

    /// The epoch that it holds.
    pub fn epoch(&self) -> Epoch {
        self.epoch
    }

    /// The block that holds a node in this checkpoint, unless the node is absent.
    pub fn block_of(&self, node: Node) -> Result<Option<u64>> {
        if node >= self.layout.top() {
            return Ok(Some(node.block(self.epoch.0 % 2 == 1)));
        }
        let Some(map) = self.block_of(self.layout.parent(node))? else {
            return Ok(None);
        };
        let (map, (byte, bit)) = (self.bytes(map)?, node.place());
        Ok((map[byte] & bit != 0).then(|| node.block(map[byte + 4] & bit != 0)))
    }

    /// One page. An absent page reads zero.
    pub fn page(&self, page: PageAddr) -> Result<&'a Page> {
        ensure!(
            page.0 < self.layout.pages(),
            "page {page} lies outside memory"
        );
        match self.block_of(Node(page.0))? {
            Some(block) => self.bytes(block),
            None => Ok(&[0; PAGE_BYTES]),
        }
    }

    /// Calls `visit` with the block and bytes of every map block and present page.
    ///
    /// A map block comes before what it describes, and pages come in order of address.
    pub fn visit_nodes(&self, mut visit: impl FnMut(u64, &'a Page)) -> Result<()> {
        self.descend(self.layout.top().block(self.epoch.0 % 2 == 1), &mut visit)
    }

    /// Calls `visit` with every present page, in order of address.
    pub fn visit_pages(&self, mut visit: impl FnMut(PageAddr, &'a Page)) -> Result<()> {
        self.visit_nodes(|block, bytes| {
            let node = Node::of_block(block);
            if node.0 < self.layout.pages() {
                visit(PageAddr(node.0), bytes);
            }
        })
    }

    /// DRAM as the hardware needs it to go on: the pages, and above them the working maps.
    pub fn dram(&self) -> Result<SparseMemory> {
        let mut dram = SparseMemory::default();
        self.visit_nodes(|block, bytes| {
            let node = Node::of_block(block).0;
            let Some(map) = node.checked_sub(self.layout.pages()) else {
                *dram.page_mut(PageAddr(node)) = *bytes;
                return;
            };
            for (piece, word) in (map * PAGE_WORDS..).zip(bytes.chunks(8)) {
                dram.write(8 * (self.layout.maps_base() + 2 * piece), word);
            }
        })?;
        Ok(dram)
    }

    fn descend(&self, block: u64, visit: &mut impl FnMut(u64, &'a Page)) -> Result<()> {
        let (node, bytes) = (Node::of_block(block), self.bytes(block)?);
        visit(block, bytes);
        let Some(index) = node.0.checked_sub(self.layout.pages()) else {
            return Ok(());
        };
        for (place, word) in (0..).zip(bytes.as_chunks().0) {
            let word = u64::from_le_bytes(*word);
            let mut present = word as u32;
            while present != 0 {
                let bit = u64::from(present.trailing_zeros());
                present &= present - 1;
                let child = Node(index * Layout::ENTRIES + place * 32 + bit);
                ensure!(
                    child < self.layout.top(),
                    "the map in block {block:#x} lists node {:#x}, which does not exist",
                    child.0
                );
                self.descend(child.block(word >> (32 + bit) & 1 == 1), visit)?;
            }
        }
        Ok(())
    }

    fn bytes(&self, block: u64) -> Result<&'a Page> {
        let epoch = self.epoch;
        let bytes = self.media.block(block);
        bytes.with_context(|| {
            format!("epoch {epoch} needs block {block:#x}, which was never written")
        })
    }
}
