//! Which parts of a unit a change to each of its nets wakes.
//!
//! An edge part's resting case is the one in which it most often finds nothing to do. While it
//! keeps to that case, only what it reads there can wake it. So a word of wakes has four fields,
//! each with a bit for every part.

use std::cell::Cell;

use super::unit::EDGE;

/// The parts of one kind in a unit, and the width of a field.
pub const MOST_PARTS: usize = 16;

/// Edge parts that wake in any case.
const RESTING: usize = 0;
/// Edge parts that wake if they last strayed from their resting case.
const STRAYED: usize = MOST_PARTS;
/// Output parts.
const OUTPUTS: usize = 2 * MOST_PARTS;
/// Edge parts that have just strayed. Only a part's result has this field.
const STRAYING: usize = 3 * MOST_PARTS;

/// The bits of a net no wider than this wake their readers one by one.
const SEPARATE_BITS: u32 = 5;

/// The bits that a part reads of each net.
pub type Readings = Vec<(usize, u64)>;

/// The wakes of edge parts, and those of output parts.
#[inline(always)]
pub fn by_kind(wakes: u64) -> [u32; 2] {
    [wakes as u32, ((wakes >> OUTPUTS) as u16).into()]
}

/// The parts that wakes of one kind wake, given those that last strayed.
#[inline(always)]
pub fn woken(wakes: u32, strayed: u32) -> u32 {
    (wakes >> RESTING | wakes >> STRAYED & strayed) & u32::from(u16::MAX)
}

/// The parts that say, in their results, that they have strayed.
#[inline(always)]
pub fn straying(wakes: u64) -> u32 {
    (wakes >> STRAYING) as u32
}

/// One part among those of its unit.
#[derive(Clone, Copy)]
pub struct Place {
    pub kind: usize,
    pub number: usize,
}

impl Place {
    /// What its result has set if it has left its resting case.
    pub fn straying(self) -> u64 {
        u64::from(self.kind == EDGE) << (STRAYING + self.number)
    }

    /// What wakes it in any case.
    pub fn waking(self) -> u64 {
        1 << (if self.kind == EDGE { RESTING } else { OUTPUTS } + self.number)
    }

    fn reading(self) -> u64 {
        1 << (if self.kind == EDGE { STRAYED } else { OUTPUTS } + self.number)
    }
}

/// A net's entries in the table.
#[derive(Clone, Copy)]
pub struct Entries {
    pub first: usize,
    /// If not zero, the net's bits: those that changed pick the entry. Otherwise it has one entry
    /// for no change and one for any.
    pub bits: u64,
}

impl Entries {
    /// The entry for a word that had these bits changed.
    pub fn of(self, changed: u64) -> usize {
        self.first
            + if self.bits == 0 {
                changed.min(1)
            } else {
                changed & self.bits
            } as usize
    }
}

pub struct Wakes {
    /// Machine code and sinks point into this, so it never moves, and is changed only as cells.
    table: Vec<Cell<u64>>,
    pub entries: Vec<Entries>,
}

impl Wakes {
    /// The table for parts that read so much, and have no resting case yet. `widths` has the
    /// bits of each net.
    pub fn new(widths: &[u64], parts: &[(Place, Readings)]) -> Self {
        let mut bits = vec![0; widths.len()];
        for &(net, read) in parts.iter().flat_map(|part| &part.1) {
            if widths[net] >> SEPARATE_BITS == 0 && (widths[net] == 1 || read != widths[net]) {
                bits[net] = widths[net];
            }
        }
        let mut next = 0;
        let place = |bits| {
            let entries = Entries { first: next, bits };
            next = entries.of(u64::MAX) + 1;
            entries
        };
        let wakes = Self {
            entries: bits.into_iter().map(place).collect(),
            table: vec![Cell::new(0); next],
        };
        for (place, readings) in parts {
            wakes.mark(readings, place.reading());
        }
        wakes
    }

    /// Gives an edge part a new resting case, in which it reads so much.
    pub fn rest(&self, place: Place, readings: &Readings) {
        for entry in &self.table {
            entry.update(|wakes| wakes & !place.waking());
        }
        self.mark(readings, place.waking());
    }

    /// The start of the table.
    pub fn table(&self) -> *const u64 {
        self.table.as_ptr().cast()
    }

    /// What a change to these bits of a net wakes.
    pub fn of(&self, net: usize, changed: u64) -> &Cell<u64> {
        &self.table[self.entries[net].of(changed)]
    }

    /// Whether any part but the one at `place` reads a net: any at all, and any that runs after it
    /// at the same edge.
    pub fn others(&self, net: usize, place: Place) -> (bool, bool) {
        let others = self.of(net, u64::MAX).get() & !place.reading() & !place.waking();
        (others != 0, (others >> STRAYED) as u16 >> place.number != 0)
    }

    fn mark(&self, readings: &Readings, mark: u64) {
        for &(net, read) in readings {
            let entries = self.entries[net];
            for changed in 1..=entries.bits.max(1) {
                if entries.bits == 0 || changed & read != 0 {
                    self.table[entries.of(changed)].update(|wakes| wakes | mark);
                }
            }
        }
    }
}
