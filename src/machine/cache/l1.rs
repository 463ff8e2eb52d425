//! A core's view of its caches: the hits, which need no message and no verdict.
//!
//! The L1 data cache is write-through and included in L2, so the two never differ. It keeps only
//! which L2 slots it holds.

use super::array::Slot;
use super::l2::L2;
use crate::config::CacheConfig;
use crate::units::LineAddr;

/// Guesses at where a line is, so that a hit searches no set. They are checked before use.
const HINTS: usize = 2048;

/// What a stalled core waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Need {
    /// A copy of the line.
    Read,
    /// The only copy.
    Own,
    /// The only copy, and the scheme's leave to store to it.
    Write,
}

pub(super) struct L1 {
    pub latency: u64,
    sets: u64,
    ways: usize,
    /// The line that each way was last given. It is here still only if L2 says so.
    held: Vec<(LineAddr, Slot)>,
    hints: Box<[u32; HINTS]>,
}

impl L1 {
    pub fn new(config: &CacheConfig) -> L1 {
        L1 {
            latency: config.latency,
            sets: config.sets as u64,
            ways: config.ways,
            held: vec![(LineAddr(u64::MAX), Slot(0)); config.sets * config.ways],
            hints: Box::new([0; HINTS]),
        }
    }
}

#[inline(always)]
fn hint(line: LineAddr) -> usize {
    line.0 as usize % HINTS
}

impl L2 {
    /// The slot in which a line was last found.
    #[inline(always)]
    pub fn guess(&self, line: LineAddr) -> Slot {
        Slot(self.l1.hints[hint(line)] as usize)
    }

    /// The slot of a line that is here as `need` wants it.
    pub fn lookup(&mut self, line: LineAddr, need: Need) -> Option<Slot> {
        let slot = self.bank.array.find(line)?;
        self.l1.hints[hint(line)] = slot.0 as u32;
        let entry = &self.bank.array[slot];
        let enough = match need {
            Need::Read => true,
            Need::Own => entry.exclusive,
            Need::Write => entry.permitted,
        };
        enough.then_some(slot)
    }

    /// Brings a line of L2 into L1, in place of the one used longest ago.
    pub fn fill_l1(&mut self, slot: Slot) {
        let array = &mut self.bank.array;
        let line = array[slot].line;
        let first = (line.0 % self.l1.sets) as usize * self.l1.ways;
        let set = &mut self.l1.held[first..first + self.l1.ways];
        let here = |&(line, slot): &(LineAddr, Slot)| array[slot].line == line && array[slot].in_l1;
        // A stale way that names this line is reused, or it would come back to life as a second copy.
        let age =
            |way: &(LineAddr, Slot)| (way.0 != line, if here(way) { array[way.1].used } else { 0 });
        let way = set
            .iter_mut()
            .min_by_key(|way| age(way))
            .expect("a set has a way");
        if here(way) {
            array[way.1].in_l1 = false;
        }
        *way = (line, slot);
        array[slot].in_l1 = true;
    }
}
