//! Packs addresses that lie far apart, or in several processes, into one small physical memory.
//!
//! It works as huge pages do: each region of 2 MiB that a process touches gets a frame of its own,
//! and an address keeps its offset, and with that its set in each cache. Frames are given out in order
//! of address, so an access that crosses into the next region needs no care.

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

const REGION_BITS: u32 = 21;
/// The most regions that are kept in mind, so that a trace of random addresses cannot fill the host.
pub const MOST_REGIONS: usize = 1 << 20;

/// A process, and a region of its addresses.
type Region = (usize, u64);

/// The regions that a trace touches.
#[derive(Clone, Debug, Default)]
pub struct Touched {
    regions: FxHashSet<Region>,
}

impl Touched {
    pub fn note(&mut self, space: usize, first: u64, last: u64) {
        for region in first >> REGION_BITS..=last >> REGION_BITS {
            if self.regions.len() <= MOST_REGIONS {
                self.regions.insert((space, region));
            }
        }
    }

    /// `None` if they are too many.
    pub fn pack(&self) -> Option<Packing> {
        let mut regions = Vec::from_iter(self.regions.iter().copied());
        regions.sort_unstable();
        let mut runs: Vec<(Region, u64)> = Vec::new();
        for (&(space, region), frame) in regions.iter().zip(0..) {
            let goes_on = |((other, first), start): &(Region, u64)| {
                *other == space && region - first == frame - start
            };
            if !runs.last().is_some_and(goes_on) {
                runs.push(((space, region), frame));
            }
        }
        let bytes = (regions.len() as u64) << REGION_BITS;
        (regions.len() <= MOST_REGIONS).then_some(Packing { runs, bytes })
    }
}

/// Where each region lies.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Packing {
    /// The first region of each run of neighbours, in order, and its frame.
    runs: Vec<(Region, u64)>,
    pub bytes: u64,
}

impl Packing {
    /// The place of an address that the trace touches.
    pub fn place(&self, space: usize, address: u64) -> u64 {
        let after = self
            .runs
            .partition_point(|run| run.0 <= (space, address >> REGION_BITS));
        let ((_, first), frame) = self.runs[after.saturating_sub(1)];
        // Only a file that changes under the replay has other addresses.
        (frame << REGION_BITS).wrapping_add(address.wrapping_sub(first << REGION_BITS)) % self.bytes
    }
}
