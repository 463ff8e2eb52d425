//! Recovery: from the media alone to the memory of the last committed epoch. It writes nothing.

use super::log::TAIL_WORD;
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
    /// Takes the valid root with the highest epoch.
    pub fn find(media: &'a M, layout: Layout) -> Result<Self> {
        let epoch_in = |place: u64| {
            let root = media.block(layout.top_and_root(Epoch(place))[1])?;
            let epoch = Epoch(u32::from_le_bytes(*root.first_chunk()?).into());
            let intact = root[..12] == layout.root_block(epoch)[..12];
            (intact && place == epoch.0 % layout.roots()).then_some(epoch)
        };
        let epoch = (0..layout.roots()).filter_map(epoch_in).max();
        Ok(SlotCheckpoint {
            media,
            layout,
            epoch: epoch.context(match layout.log() {
                Some(_) => "none of the roots is valid",
                None => "neither slot of the root is valid",
            })?,
        })
    }

    /// The top's block.
    pub fn top(&self) -> Result<&'a Page> {
        self.bytes(self.layout.top_and_root(self.epoch)[0])
    }

    /// The epoch that it holds.
    pub fn epoch(&self) -> Epoch {
        self.epoch
    }

    /// The block that holds a node in this checkpoint, unless the node is absent.
    fn block_of(&self, node: Node) -> Result<Option<u64>> {
        if node == self.layout.top() {
            return Ok(Some(self.layout.top_and_root(self.epoch)[0]));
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

    /// Calls `visit` with the node, block and bytes of every map block and present page.
    ///
    /// A map block comes before what it describes, and pages come in order of address.
    pub fn visit_nodes(&self, mut visit: impl FnMut(Node, u64, &'a Page)) -> Result<()> {
        let [top, _] = self.layout.top_and_root(self.epoch);
        self.descend(self.layout.top(), top, &mut visit)
    }

    /// Calls `visit` with every present page, in order of address.
    pub fn visit_pages(&self, mut visit: impl FnMut(PageAddr, &'a Page)) -> Result<()> {
        self.visit_nodes(|node, _, bytes| {
            if node.0 < self.layout.pages() {
                visit(PageAddr(node.0), bytes);
            }
        })
    }

    /// DRAM as the hardware needs it to go on: the pages, and above them the working maps.
    pub fn dram(&self) -> Result<SparseMemory> {
        let mut dram = SparseMemory::default();
        self.visit_nodes(|node, _, bytes| {
            let Some(map) = node.0.checked_sub(self.layout.pages()) else {
                *dram.page_mut(PageAddr(node.0)) = *bytes;
                return;
            };
            for (piece, word) in (map * PAGE_WORDS..).zip(self.map_words(node, bytes)) {
                dram.write(8 * (self.layout.maps_base() + 2 * piece), word);
            }
        })?;
        Ok(dram)
    }

    /// The words of a map block that describe nodes.
    fn map_words(&self, node: Node, bytes: &'a Page) -> &'a [[u8; 8]] {
        match self.layout.log() {
            Some(_) if node == self.layout.top() => &bytes.as_chunks().0[..TAIL_WORD],
            _ => bytes.as_chunks().0,
        }
    }

    fn descend(
        &self,
        node: Node,
        block: u64,
        visit: &mut impl FnMut(Node, u64, &'a Page),
    ) -> Result<()> {
        let bytes = self.bytes(block)?;
        visit(node, block, bytes);
        let Some(index) = node.0.checked_sub(self.layout.pages()) else {
            return Ok(());
        };
        for (place, word) in (0..).zip(self.map_words(node, bytes)) {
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
                self.descend(child, child.block(word >> (32 + bit) & 1 == 1), visit)?;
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
