//! NVOverlay's master table: five levels in the NVM, with one word for each line and each node.
//!
//! A merge updates it in place, so a power cut must be undone. A line's word therefore names its
//! slot and the one before, and a merge first lists the blocks that it brings in. While the root
//! counts such a list, a slot in one of those blocks is not yet part of the checkpoint.

use super::overlay::{block_of, slot_address};
use crate::format::media::Media;
use crate::machine::nvm::{Class, Nvm};
use crate::scheme::baseline::device::{Device, Root, mend, read, region, word};
use crate::scheme::baseline::home::{HomeCheckpoint, Index};
use crate::units::{Epoch, LineAddr};
use anyhow::{Result, ensure};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};

const LIST: u64 = region(2);
/// The bits of a line's address that each level takes, from the leaves up.
const LEVEL_BITS: [u32; 5] = [6, 9, 9, 9, 9];
const TOP: usize = LEVEL_BITS.len() - 1;

/// One word of the table: its level, and its place among that level's. Nodes lie at fixed places.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Entry(usize, u64);

impl Entry {
    fn address(self) -> u64 {
        region(3 + self.0 as u8) + 8 * self.1
    }

    fn parent(self) -> Option<Entry> {
        (self.0 < TOP).then(|| Entry(self.0 + 1, self.1 >> LEVEL_BITS[self.0]))
    }

    /// The first word of the node that it points to.
    fn child(self) -> Entry {
        Entry(self.0 - 1, self.1 << LEVEL_BITS[self.0 - 1])
    }
}

/// Calls `visit` with each word that is set, in the node that starts at `first` and under it.
fn walk(media: &dyn Media, first: Entry, visit: &mut impl FnMut(Entry, u64)) {
    let mut node = vec![0; 8 << LEVEL_BITS[first.0]];
    read(media, first.address(), &mut node);
    for (place, word) in (first.1..).zip(node.as_chunks().0) {
        let (entry, word) = (Entry(first.0, place), u64::from_le_bytes(*word));
        if word != 0 {
            visit(entry, word);
            if entry.0 > 0 {
                walk(media, entry.child(), visit);
            }
        }
    }
}

/// A line's word. No slot stands for the line as it was loaded, at home.
fn leaf(slot: Option<u64>, before: Option<u64>) -> [u8; 8] {
    let half = |slot: Option<u64>| slot.map_or(0, |slot| slot + 1);
    (half(slot) | half(before) << 32).to_le_bytes()
}

/// The table on some media.
pub struct Table<'a> {
    media: &'a dyn Media,
    uncommitted: FxHashSet<u64>,
}

impl Table<'_> {
    /// The slot that a line's word gives in the checkpoint, and whether that is the one before.
    fn slot(&self, word: u64) -> (Option<u64>, bool) {
        let [slot, before] =
            [word & u64::from(u32::MAX), word >> 32].map(|half| half.checked_sub(1));
        match slot.is_some_and(|slot| self.uncommitted.contains(&block_of(slot))) {
            true => (before, true),
            false => (slot, false),
        }
    }
}

impl Index for Table<'_> {
    fn locate(&self, line: LineAddr) -> Option<u64> {
        let (slot, _) = self.slot(word(self.media, Entry(0, line.0).address()));
        slot.map(slot_address)
    }

    fn lines(&self) -> Vec<LineAddr> {
        let mut lines = Vec::new();
        walk(self.media, Entry(TOP, 0), &mut |entry, _| {
            lines.extend((entry.0 == 0).then_some(LineAddr(entry.1)))
        });
        lines
    }
}

pub fn recover(media: &dyn Media) -> Result<HomeCheckpoint<'_, Table<'_>>> {
    let Root { epoch, words, .. } = Root::find(media)?;
    ensure!(words[0] < 1 << 30, "the root lists {} blocks", words[0]);
    let listed = (0..words[0]).map(|place| word(media, LIST + 4 * place) & u64::from(u32::MAX));
    let index = Table {
        media,
        uncommitted: listed.collect(),
    };
    Ok(HomeCheckpoint {
        media,
        epoch,
        index,
    })
}

/// The controller's copy of the table.
#[derive(Default)]
pub struct Master {
    slots: FxHashMap<LineAddr, u64>,
    pointers: FxHashSet<Entry>,
}

impl Master {
    /// Reads the table, and undoes a merge that did not commit.
    pub fn roll_back(nvm: &mut Nvm) -> Result<Master> {
        let (table, mut master, mut undone) = (recover(nvm)?.index, Master::default(), Vec::new());
        walk(nvm, Entry(TOP, 0), &mut |entry, word| {
            if entry.0 > 0 {
                master.pointers.insert(entry);
                return;
            }
            let (slot, is_undone) = table.slot(word);
            master
                .slots
                .extend(slot.map(|slot| (LineAddr(entry.1), slot)));
            undone.extend(is_undone.then_some((entry, slot)));
        });
        for (entry, slot) in undone {
            mend(nvm, entry.address(), &leaf(slot, None));
        }
        Ok(master)
    }

    pub fn slots(&self) -> impl Iterator<Item = u64> {
        self.slots.values().copied()
    }

    /// Scripts the merge that takes the table from one epoch to another. Returns the slots that it
    /// replaces.
    pub fn merge(
        &mut self,
        slots: &BTreeMap<LineAddr, u64>,
        [from, to]: [Epoch; 2],
        device: &mut Device,
    ) -> Vec<u64> {
        // Pointers go first, so that recovery reaches every word that it may have to undo.
        let mut pointers = BTreeSet::new();
        for line in slots.keys() {
            let above = std::iter::successors(Entry(0, line.0).parent(), |entry| entry.parent());
            pointers.extend(above.filter(|entry| self.pointers.insert(*entry)));
        }
        for entry in pointers {
            let pointer = entry.child().address().to_le_bytes();
            device.then_write(entry.address(), &pointer, Class::Metadata);
        }
        let blocks: BTreeSet<u32> = slots.values().map(|slot| block_of(*slot) as u32).collect();
        let list: Vec<u8> = blocks
            .iter()
            .flat_map(|block| block.to_le_bytes())
            .collect();
        device.then_write(LIST, &list, Class::Metadata);
        device.then_root("intent", from, [blocks.len() as u64, 0]);

        device.then_phase("merge");
        let mut replaced = Vec::new();
        for (line, slot) in slots {
            let before = self.slots.insert(*line, *slot);
            let word = leaf(Some(*slot), before);
            device.then_write(Entry(0, line.0).address(), &word, Class::Metadata);
            replaced.extend(before);
        }
        device.then_root("root", to, [0; 2]);
        replaced
    }
}
