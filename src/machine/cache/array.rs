//! The tag and data arrays of a set-associative cache with least-recently-used replacement.

use crate::config::CacheConfig;
use crate::units::{Epoch, LINE_BYTES, Line, LineAddr, PAGE_LINES, PageAddr};
use std::ops::{Index, IndexMut, Range};

/// A place for one line in a cache: its set times the cache's ways, plus its way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Slot(pub(crate) usize);

/// What a slot takes on the host.
pub const HOST_BYTES_A_LINE: usize = LINE_BYTES + size_of::<Entry>();

/// No line has this address.
const EMPTY: LineAddr = LineAddr(u64::MAX);

/// What a cache knows of one slot.
#[derive(Clone)]
pub struct Entry {
    pub line: LineAddr,
    /// When it was last used, by the array's clock.
    pub used: u64,
    /// The epoch of its dirty data; 0, which no store belongs to, when it is clean.
    version: u64,
    /// L2: the window of time in which a store to it was last permitted and noted; else 0.
    pub window: u32,
    /// L2: the scheme's leave to store to it still stands.
    pub permitted: bool,
    /// L2: no other cache holds it.
    pub exclusive: bool,
    /// L2: the L1 data cache holds it too.
    pub in_l1: bool,
    /// A push of it awaits its acknowledgement.
    pub pushing: bool,
}

impl Entry {
    const VACANT: Entry = Entry {
        line: EMPTY,
        used: 0,
        version: 0,
        window: 0,
        permitted: false,
        exclusive: false,
        in_l1: false,
        pushing: false,
    };

    pub fn held(&self) -> Option<LineAddr> {
        Some(self.line).filter(|line| *line != EMPTY)
    }

    pub fn dirty(&self) -> Option<Epoch> {
        Some(Epoch(self.version)).filter(|epoch| epoch.0 != 0)
    }

    pub fn set_dirty(&mut self, version: Option<Epoch>) {
        self.version = version.map_or(0, |epoch| epoch.0);
    }

    /// Makes the next store ask the scheme again.
    pub fn revoke(&mut self) {
        self.permitted = false;
        self.window = 0;
    }
}

/// The arrays of one cache, or of one tile of a cache that is interleaved by page.
pub struct Array {
    pub sets: usize,
    pub ways: usize,
    tiles: u64,
    clock: u64,
    entries: Vec<Entry>,
    /// A word longer than the lines, so that any access can be made as a whole word.
    bytes: Vec<u8>,
}

impl Array {
    pub fn new(config: &CacheConfig, tiles: usize) -> Array {
        let slots = config.sets * config.ways;
        Array {
            sets: config.sets,
            ways: config.ways,
            tiles: tiles as u64,
            clock: 0,
            entries: vec![Entry::VACANT; slots],
            bytes: vec![0; slots * LINE_BYTES + 8],
        }
    }

    /// The slots of the set in which a line belongs. A page's lines belong in neighbouring sets.
    fn set(&self, line: LineAddr) -> Range<usize> {
        let row = line.page().0 / self.tiles % (self.sets / PAGE_LINES) as u64;
        let first = (row as usize * PAGE_LINES + line.index()) * self.ways;
        first..first + self.ways
    }

    /// The way that holds each line of a page, if one does.
    pub fn ways_of(&self, page: PageAddr) -> [Option<usize>; PAGE_LINES] {
        let first = self.set(page.line(0)).start;
        std::array::from_fn(|index| {
            let set = &self.entries[first + index * self.ways..][..self.ways];
            set.iter().position(|entry| entry.line == page.line(index))
        })
    }

    pub fn find(&self, line: LineAddr) -> Option<Slot> {
        let set = self.set(line);
        let way = self.entries[set.clone()]
            .iter()
            .position(|entry| entry.line == line)?;
        Some(Slot(set.start + way))
    }

    /// The slot that `line` should take, of those that are not `spared`.
    pub fn victim(&self, line: LineAddr, spared: impl Fn(Slot) -> bool) -> Option<Slot> {
        let free = self.set(line).map(Slot).filter(|slot| !spared(*slot));
        free.min_by_key(|slot| self[*slot].used)
    }

    #[inline]
    pub fn touch(&mut self, slot: Slot) {
        self.clock += 1;
        self.entries[slot.0].used = self.clock;
    }

    /// Puts a clean line in a vacant slot.
    pub fn install(&mut self, slot: Slot, line: LineAddr, data: &Line) {
        self[slot].line = line;
        self.write_line(slot, data);
    }

    pub fn vacate(&mut self, slot: Slot) {
        self[slot] = Entry::VACANT;
    }

    pub fn line(&self, slot: Slot) -> &Line {
        &self.bytes.as_chunks().0[slot.0]
    }

    pub fn write_line(&mut self, slot: Slot, data: &Line) {
        self.bytes.as_chunks_mut().0[slot.0] = *data;
        self.touch(slot);
    }

    #[inline(always)]
    pub fn read(&self, slot: Slot, address: u64, size: usize) -> u64 {
        let at = slot.0 * LINE_BYTES + address as usize % LINE_BYTES;
        let word = self.bytes[at..at + 8].try_into().expect("eight bytes");
        u64::from_le_bytes(word) & u64::MAX >> (64 - 8 * size)
    }

    #[inline(always)]
    pub fn write(&mut self, slot: Slot, address: u64, size: usize, value: u64) {
        let at = slot.0 * LINE_BYTES + address as usize % LINE_BYTES;
        self.bytes[at..at + size].copy_from_slice(&value.to_le_bytes()[..size]);
    }

    /// Every dirty line, with its slot and its epoch.
    pub fn dirty_lines(&self) -> impl Iterator<Item = (Slot, LineAddr, Epoch)> {
        let slots = self.entries.iter().enumerate();
        slots.filter_map(|(slot, entry)| Some((Slot(slot), entry.line, entry.dirty()?)))
    }

    /// Every line that it holds, with its bytes.
    pub fn lines(&self) -> impl Iterator<Item = (LineAddr, &Line)> {
        let slots = self.entries.iter().enumerate();
        slots.filter_map(|(slot, entry)| Some((entry.held()?, self.line(Slot(slot)))))
    }

    /// Makes the next store to each line of these sets ask the scheme again.
    pub fn revoke(&mut self, sets: Range<usize>) {
        self.entries[sets.start * self.ways..sets.end * self.ways]
            .iter_mut()
            .for_each(Entry::revoke);
    }
}

impl Index<Slot> for Array {
    type Output = Entry;
    #[inline(always)]
    fn index(&self, slot: Slot) -> &Entry {
        &self.entries[slot.0]
    }
}

impl IndexMut<Slot> for Array {
    #[inline(always)]
    fn index_mut(&mut self, slot: Slot) -> &mut Entry {
        &mut self.entries[slot.0]
    }
}
