//! The media after a power cut, seen without copying it.

use super::device::Flight;
use crate::format::media::{Blocks, Media, fingerprint};
use crate::units::{PAGE_BYTES, Page};
use std::collections::VecDeque;

/// The durable blocks, with each write in flight lost, torn or complete.
///
/// A torn write leaves any mix of old and new 8-byte words. If it was of a whole block, it may
/// instead leave a mix of old and new bytes, or noise.
pub struct Cut<'a> {
    durable: &'a Blocks,
    /// Sorted by block.
    changes: Vec<(u64, Page)>,
}

impl<'a> Cut<'a> {
    pub(super) fn new(durable: &'a Blocks, flights: &VecDeque<Flight>, seed: u64) -> Cut<'a> {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut changes: Vec<(u64, Page)> = Vec::new();
        for flight in flights {
            let fate = rng.u8(0..9);
            if fate < 3 {
                continue;
            }
            let found = changes.binary_search_by_key(&flight.block, |(block, _)| *block);
            let place = found.unwrap_or_else(|place| {
                let before = durable.block(flight.block).unwrap_or(&[0; PAGE_BYTES]);
                changes.insert(place, (flight.block, *before));
                place
            });
            let bytes = &mut changes[place].1;
            let range = flight.range.clone();
            let whole = range.len() == PAGE_BYTES;
            let grain = match fate {
                3..6 => {
                    bytes[range.clone()].copy_from_slice(&flight.bytes[range]);
                    continue;
                }
                6 if whole => {
                    rng.fill(bytes);
                    continue;
                }
                7 if whole => 1,
                _ => 8,
            };
            let landed: [u64; PAGE_BYTES / 64] = std::array::from_fn(|_| rng.u64(..));
            for byte in range {
                let piece = byte / grain;
                if landed[piece / 64] >> (piece % 64) & 1 == 1 {
                    bytes[byte] = flight.bytes[byte];
                }
            }
        }
        Cut { durable, changes }
    }

    /// Equal for equal contents, and almost surely different otherwise.
    pub fn digest(&self) -> u64 {
        let changes = self.changes.iter();
        changes.fold(self.durable.digest(), |digest, (number, after)| {
            let before = self.durable.block(*number);
            let before = before.map_or(0, |bytes| fingerprint(*number, bytes));
            digest ^ before ^ fingerprint(*number, after)
        })
    }

    pub(super) fn into_changes(self) -> Vec<(u64, Page)> {
        self.changes
    }
}

impl Media for Cut<'_> {
    fn block(&self, number: u64) -> Option<&Page> {
        let found = self
            .changes
            .binary_search_by_key(&number, |(block, _)| *block);
        match found {
            Ok(place) => Some(&self.changes[place].1),
            Err(_) => self.durable.block(number),
        }
    }

    fn visit(&self, visit: &mut dyn FnMut(u64, &Page)) {
        self.durable.visit(&mut |number, bytes| {
            if self
                .changes
                .binary_search_by_key(&number, |(block, _)| *block)
                .is_err()
            {
                visit(number, bytes);
            }
        });
        self.changes
            .iter()
            .for_each(|(number, bytes)| visit(*number, bytes));
    }
}
