//! Checkpoint 0: the program as loaded.

use super::media::Load;
use crate::format::layout::{Layout, Node};
use crate::sparse::SparseMemory;
use crate::units::{Epoch, PAGE_BYTES};
use std::collections::BTreeMap;

impl Layout {
    /// Writes `memory` to a blank device as checkpoint 0, all in slot 0.
    pub fn format(self, nvm: &mut impl Load, memory: &SparseMemory) {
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
        let [top, root] = self.top_and_root(Epoch(0));
        for (node, bytes) in &maps {
            let is_top = *node == self.top();
            nvm.load(if is_top { top } else { node.block(false) }, bytes);
        }
        nvm.load(root, &self.root_block(Epoch(0)));
    }
}
