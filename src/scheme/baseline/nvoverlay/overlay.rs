//! Where NVOverlay's versions go: a buffer that absorbs repeats, and then slots out of place.
//!
//! An epoch fills whole blocks, four lines to each. A block is used again once none of its lines is
//! needed, so there are never more blocks than live versions, and nothing is ever compacted.
//!
//! In its author's layout, each 4 KiB page has blocks of its own in each epoch, and a line that comes
//! again takes its old slot. He counts no copy when a page's room grows, so here it just takes
//! another block.

use crate::config::BaselineConfig;
use crate::machine::nvm::Class;
use crate::scheme::baseline::device::{Pool, region};
use crate::units::{Epoch, LINE_BYTES, Line, LineAddr, PAGE_LINES};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

const BLOCK_SLOTS: u64 = PAGE_LINES as u64;
/// Lines in one of NVOverlay's own pages.
const FRAME_LINES: u64 = 4096 / LINE_BYTES as u64;

pub fn slot_address(slot: u64) -> u64 {
    region(1) + slot * LINE_BYTES as u64
}

pub fn block_of(slot: u64) -> u64 {
    slot / BLOCK_SLOTS
}

type Version = (Epoch, LineAddr);
/// A line on its way to the device, with its address there.
type Placed = (u64, Line, Class);

/// What an epoch has written.
#[derive(Default)]
struct Written {
    slots: FxHashMap<LineAddr, u64>,
    /// The next slot of each block that is being filled, by the class and the page that it is for.
    filling: BTreeMap<(usize, u64), u64>,
}

pub struct Overlay {
    capacity: usize,
    by_page: bool,
    /// Each with its place in `by_age`.
    buffer: BTreeMap<Version, (u64, Line, Class)>,
    by_age: BTreeMap<u64, Version>,
    clock: u64,
    epochs: BTreeMap<Epoch, Written>,
    blocks: Pool,
    /// Slots of each block that are needed, or not yet filled.
    live: FxHashMap<u64, u64>,
    /// Slots that are not needed, but which a script may yet write.
    unneeded: Vec<u64>,
}

impl Overlay {
    /// `taken` are the slots of the last checkpoint.
    pub fn new(config: &BaselineConfig, taken: impl Iterator<Item = u64>) -> Overlay {
        let mut live = FxHashMap::default();
        taken.for_each(|slot| *live.entry(block_of(slot)).or_default() += 1);
        Overlay {
            capacity: config.overlay_lines,
            by_page: config.overlay_pages,
            buffer: BTreeMap::new(),
            by_age: BTreeMap::new(),
            clock: 0,
            epochs: BTreeMap::new(),
            blocks: Pool::with_taken(live.keys().copied()),
            live,
            unneeded: Vec::new(),
        }
    }

    /// Buffers a version. Returns the one that was written longest ago, if it must make room.
    pub fn insert(
        &mut self,
        tag: Epoch,
        line: LineAddr,
        data: Line,
        class: Class,
    ) -> Option<Placed> {
        self.clock += 1;
        if let Some((age, ..)) = self.buffer.insert((tag, line), (self.clock, data, class)) {
            self.by_age.remove(&age);
        }
        self.by_age.insert(self.clock, (tag, line));
        if self.buffer.len() <= self.capacity {
            return None;
        }
        let (_, oldest) = self.by_age.first_key_value()?;
        let (placed, replaced) = self.place(*oldest);
        replaced.into_iter().for_each(|slot| self.release(slot));
        Some(placed)
    }

    /// Takes the versions up to an epoch out of the buffer.
    pub fn drain(&mut self, epoch: Epoch) -> Vec<Placed> {
        let due = self.buffer.range(..(epoch.next(), LineAddr(0)));
        let due: Vec<Version> = due.map(|(version, _)| *version).collect();
        let place = |version| {
            let (placed, replaced) = self.place(version);
            self.unneeded.extend(replaced);
            placed
        };
        due.into_iter().map(place).collect()
    }

    /// Closes the epochs up to this one. Returns the slot of each line's newest version in them.
    pub fn close(&mut self, epoch: Epoch) -> BTreeMap<LineAddr, u64> {
        let later = self.epochs.split_off(&epoch.next());
        let mut newest = BTreeMap::new();
        for written in std::mem::replace(&mut self.epochs, later).into_values() {
            for (line, slot) in written.slots {
                self.unneeded.extend(newest.insert(line, slot));
            }
            for next in written.filling.into_values() {
                self.unneeded
                    .extend(next..next.next_multiple_of(BLOCK_SLOTS));
            }
        }
        newest
    }

    /// The closed epochs have committed, in place of these slots.
    pub fn reclaim(&mut self, superseded: impl Iterator<Item = u64>) {
        for slot in superseded.chain(std::mem::take(&mut self.unneeded)) {
            self.release(slot);
        }
    }

    /// Gives a buffered version a slot. Also returns the one that its epoch had given it before.
    fn place(&mut self, version: Version) -> (Placed, Option<u64>) {
        let (age, data, class) = self.buffer.remove(&version).expect("it is buffered");
        self.by_age.remove(&age);
        let written = self.epochs.entry(version.0).or_default();
        if let Some(slot) = written.slots.get(&version.1).filter(|_| self.by_page) {
            return ((slot_address(*slot), data, class), None);
        }
        let owner = (
            class as usize,
            u64::from(self.by_page) * (version.1.0 / FRAME_LINES),
        );
        let slot = written.filling.remove(&owner).unwrap_or_else(|| {
            let block = self.blocks.take();
            self.live.insert(block, BLOCK_SLOTS);
            block * BLOCK_SLOTS
        });
        if !(slot + 1).is_multiple_of(BLOCK_SLOTS) {
            written.filling.insert(owner, slot + 1);
        }
        let replaced = written.slots.insert(version.1, slot);
        ((slot_address(slot), data, class), replaced)
    }

    fn release(&mut self, slot: u64) {
        let block = block_of(slot);
        let live = self.live.get_mut(&block).expect("a slot is released once");
        *live -= 1;
        if *live == 0 {
            self.live.remove(&block);
            self.blocks.give_back(block);
        }
    }
}
