//! The memory of the untimed machine: one array for translated code to index, which takes room on the
//! host only where it is touched.

use crate::sparse::SparseMemory;
use crate::units::{PAGE_BYTES, PageAddr};
use memmap2::{MmapMut, MmapOptions};
use rustc_hash::FxHashSet;

const FRAME_BYTES: usize = 4096;
const LARGEST_ARRAY: u64 = 1 << 40;

pub struct FlatMemory {
    /// From address 0, and as far as the host grants addresses. Absent if it grants none.
    array: Option<MmapMut>,
    /// The frames of the array that may have been written.
    frames: FxHashSet<usize>,
    /// What lies beyond the array.
    rest: SparseMemory,
}

impl FlatMemory {
    /// A copy of `memory`, of which up to `size` bytes are in the array.
    pub fn new(size: u64, memory: &SparseMemory) -> FlatMemory {
        let lengths = std::iter::successors(
            Some(size.min(LARGEST_ARRAY) as usize / FRAME_BYTES),
            |frames| Some(frames / 4),
        );
        let map = |frames| {
            MmapOptions::new()
                .len(frames * FRAME_BYTES)
                .no_reserve_swap()
                .map_anon()
                .ok()
        };
        let mut flat = FlatMemory {
            array: lengths.take_while(|&frames| frames > 0).find_map(map),
            frames: FxHashSet::default(),
            rest: SparseMemory::default(),
        };
        for (page, bytes) in memory.pages() {
            flat.note(page.address());
            flat.at(page.address(), PAGE_BYTES).copy_from_slice(bytes);
        }
        flat
    }

    #[inline(always)]
    pub fn array(&mut self) -> &mut [u8] {
        self.array.as_deref_mut().unwrap_or_default()
    }

    /// Must come before the first store to an address's frame.
    pub fn note(&mut self, address: u64) {
        if address < self.array().len() as u64 {
            self.frames.insert(address as usize / FRAME_BYTES);
        }
    }

    /// Bytes within one page.
    #[inline(always)]
    pub fn at(&mut self, address: u64, size: usize) -> &mut [u8] {
        let start = address as usize;
        match self
            .array
            .as_mut()
            .and_then(|array| array.get_mut(start..start + size))
        {
            Some(bytes) => bytes,
            None => beyond(&mut self.rest, address, size),
        }
    }

    /// Every page that is not all zeros.
    pub fn snapshot(&self) -> SparseMemory {
        let (mut memory, array) = (self.rest.clone(), self.array.as_deref().unwrap_or_default());
        for start in self.frames.iter().map(|frame| frame * FRAME_BYTES) {
            let pages = array[start..][..FRAME_BYTES]
                .as_chunks::<PAGE_BYTES>()
                .0
                .iter();
            for (bytes, address) in pages.zip((start as u64..).step_by(PAGE_BYTES)) {
                if *bytes != [0; _] {
                    memory.write(address, bytes);
                }
            }
        }
        memory
    }
}

#[cold]
fn beyond(rest: &mut SparseMemory, address: u64, size: usize) -> &mut [u8] {
    &mut rest.page_mut(PageAddr::of(address))[address as usize % PAGE_BYTES..][..size]
}
