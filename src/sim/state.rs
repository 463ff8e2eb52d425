//! What a program could see: its memory and its registers.

use super::Simulation;
use crate::format::record::record_address;
use crate::sparse::SparseMemory;
use crate::units::{Line, LineAddr, PAGE_BYTES, Page, PageAddr};
use sha2::{Digest, Sha256};

impl Simulation {
    /// Gives `look` each page that is not zero, in order, with the newest copy of each line, wherever
    /// that lies, and with each core's record.
    fn visit_pages(&self, mut look: impl FnMut(PageAddr, &Page)) {
        let (machine, below) = (&self.machine, self.scheme.memory());
        let mut newer = SparseMemory::default();
        let mut overlay = |line: LineAddr, bytes: &Line| {
            if newer.page(line.page()).is_none() {
                *newer.page_mut(line.page()) =
                    below.page(line.page()).copied().unwrap_or([0; PAGE_BYTES]);
            }
            newer.write(line.address(), bytes);
        };
        // A cache keeps a line until its push is acknowledged, so only a hand-over is in no cache.
        machine
            .llc
            .iter()
            .flat_map(|llc| llc.bank.array.lines())
            .for_each(|(line, bytes)| overlay(line, bytes));
        machine
            .fabric
            .observer
            .handed()
            .for_each(|(line, bytes)| overlay(*line, bytes));
        for (core, tile) in machine.core_tiles.iter().enumerate() {
            tile.l2
                .bank
                .array
                .lines()
                .for_each(|(line, bytes)| overlay(line, bytes));
            let (record, first) = (tile.record(), LineAddr::of(record_address(core)).0);
            record
                .as_flattened()
                .as_chunks()
                .0
                .iter()
                .zip(first..)
                .for_each(|(bytes, line)| overlay(LineAddr(line), bytes));
        }

        let mut pages = below.pages();
        pages.retain(|(page, _)| {
            page.address() < machine.config.memory.size && newer.page(*page).is_none()
        });
        pages.extend(newer.pages());
        pages.sort_by_key(|(page, _)| *page);
        (pages.into_iter().filter(|(_, bytes)| **bytes != [0; _]))
            .for_each(|(page, bytes)| look(page, bytes));
    }

    /// Memory as a checkpoint of this very cycle would hold it.
    pub fn memory(&self) -> SparseMemory {
        let mut memory = SparseMemory::default();
        self.visit_pages(|page, bytes| *memory.page_mut(page) = *bytes);
        memory
    }

    /// A digest of that.
    pub fn state_hash(&self) -> String {
        let mut hash = Sha256::new();
        self.visit_pages(|page, bytes| {
            hash.update(page.0.to_le_bytes());
            hash.update(bytes);
        });
        crate::digest::hexadecimal(&hash.finalize()[..16])
    }
}
