//! A sparse, flat, byte-addressed memory. What was never written reads as zero.

use crate::units::{Line, LineAddr, PAGE_BYTES, Page, PageAddr};
use rustc_hash::FxHashMap;

/// Up to 2^64 bytes, of which only the written pages take room on the host.
#[derive(Clone, Default)]
pub struct SparseMemory {
    pages: FxHashMap<PageAddr, Box<Page>>,
}

impl SparseMemory {
    /// A page, if any part of it was ever written.
    pub fn page(&self, page: PageAddr) -> Option<&Page> {
        self.pages.get(&page).map(|bytes| &**bytes)
    }

    /// A page to write to.
    pub fn page_mut(&mut self, page: PageAddr) -> &mut Page {
        self.pages
            .entry(page)
            .or_insert_with(|| Box::new([0; PAGE_BYTES]))
    }

    /// Fills `bytes` from `address` on.
    pub fn read(&self, mut address: u64, mut bytes: &mut [u8]) {
        while !bytes.is_empty() {
            let offset = address as usize % PAGE_BYTES;
            let (now, rest) = bytes.split_at_mut(bytes.len().min(PAGE_BYTES - offset));
            match self.page(PageAddr::of(address)) {
                Some(page) => now.copy_from_slice(&page[offset..offset + now.len()]),
                None => now.fill(0),
            }
            address += now.len() as u64;
            bytes = rest;
        }
    }

    /// [`Self::read`], for those who also read from memories that can fail.
    pub(crate) fn reader(&self) -> impl Fn(u64, &mut [u8]) -> anyhow::Result<()> {
        |address, bytes| {
            self.read(address, bytes);
            Ok(())
        }
    }

    /// Stores `bytes` from `address` on.
    pub fn write(&mut self, mut address: u64, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let offset = address as usize % PAGE_BYTES;
            let (now, rest) = bytes.split_at(bytes.len().min(PAGE_BYTES - offset));
            self.page_mut(PageAddr::of(address))[offset..offset + now.len()].copy_from_slice(now);
            address += now.len() as u64;
            bytes = rest;
        }
    }

    /// A copy of one line.
    pub fn line(&self, line: LineAddr) -> Line {
        let mut bytes = [0; _];
        self.read(line.address(), &mut bytes);
        bytes
    }

    /// Every written page, in order of address.
    pub fn pages(&self) -> Vec<(PageAddr, &Page)> {
        let mut pages: Vec<_> = self.pages.iter().map(|(a, p)| (*a, &**p)).collect();
        pages.sort_unstable_by_key(|(address, _)| *address);
        pages
    }
}
