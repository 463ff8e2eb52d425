//! Which lines the caches would hold, followed with no time and no data between two samples.

use super::array::{Array, Slot};
use crate::config::{Config, Tile};
use crate::machine::Machine;
use crate::sparse::SparseMemory;
use crate::units::LineAddr;

/// The tags of each L2 and of each LLC tile.
pub struct Warmth {
    l2: Vec<Array>,
    llc: Vec<Array>,
}

/// Makes a line the most recently used, in place of the least if it is absent.
fn bring(array: &mut Array, line: LineAddr) -> Slot {
    let slot = array.find(line).or_else(|| array.victim(line, |_| false));
    let slot = slot.expect("a set has a way");
    array[slot].line = line;
    array.touch(slot);
    slot
}

/// Gives an empty array the lines of another, in the same order of use.
fn copy(from: &Array, to: &mut Array, mut each: impl FnMut(&mut Array, Slot)) {
    let slots = (0..from.sets * from.ways).map(|slot| &from[Slot(slot)]);
    let mut held = Vec::from_iter(slots.filter(|entry| entry.held().is_some()));
    held.sort_unstable_by_key(|entry| entry.used);
    for entry in held {
        let slot = bring(to, entry.line);
        to[slot].exclusive = entry.exclusive;
        each(to, slot);
    }
}

impl Warmth {
    /// What a machine's caches hold now.
    pub fn of(machine: &Machine) -> Warmth {
        let Config {
            l2, llc, llc_tiles, ..
        } = &machine.config;
        let tags = |cache| {
            let mut array = match cache {
                Tile::Core(_) => Array::new(l2, 1),
                _ => Array::new(llc, *llc_tiles),
            };
            copy(&machine.bank(cache).array, &mut array, |_, _| {});
            array
        };
        let mut l2 = Vec::from_iter(machine.caches().map(tags));
        let llc = l2.split_off(machine.config.cores);
        Warmth { l2, llc }
    }

    /// A core uses a line. One that it `owns` leaves every other L2.
    pub fn access(&mut self, core: usize, line: LineAddr, owns: bool) {
        let own = &mut self.l2[core];
        if let Some(slot) = own.find(line).filter(|slot| !owns || own[*slot].exclusive) {
            return own.touch(slot);
        }
        let mut is_alone = true;
        for array in &mut self.l2 {
            match array.find(line) {
                Some(slot) if owns => array.vacate(slot),
                Some(slot) => (array[slot].exclusive, is_alone) = (false, false),
                None => {}
            }
        }
        let home = line.page().0 % self.llc.len() as u64;
        bring(&mut self.llc[home as usize], line);
        let slot = bring(&mut self.l2[core], line);
        self.l2[core][slot].exclusive = is_alone;
    }

    /// Fills the empty caches of a machine with clean lines of its `memory`.
    pub fn install(&self, machine: &mut Machine, memory: &SparseMemory) {
        let fill = |array: &mut Array, slot: Slot| {
            array.write_line(slot, &memory.line(array[slot].line));
        };
        for (tags, tile) in self.llc.iter().zip(&mut machine.llc) {
            copy(tags, &mut tile.bank.array, fill);
        }
        for (core, (tags, tile)) in self.l2.iter().zip(&mut machine.core_tiles).enumerate() {
            copy(tags, &mut tile.l2.bank.array, |array, slot| {
                fill(array, slot);
                (machine.directory).add_holder(core, array[slot].line, array[slot].exclusive);
            });
        }
    }
}
