//! The writes and truncations of one file that the program can see but that are not yet delivered.

use super::contents::{length_after, overlay, zero_from};
use crate::workload::host::abi::{Entry, Kind};
use std::collections::{BTreeMap, VecDeque};

/// The changes are numbered in order. A read costs the same however many there are.
#[derive(Clone, Default)]
pub struct Pending {
    seen: u64,
    delivered: u64,
    /// By offset: bytes that no later change has touched, and the number of the write that they are from.
    pieces: BTreeMap<u64, (Vec<u8>, u64)>,
    /// The length and number of each truncation that no later one goes below. So the first is the shortest.
    cuts: VecDeque<(u64, u64)>,
    /// The file's length if there has been a truncation, and else the end of the furthest write.
    length: u64,
    was_cut: bool,
}

impl Pending {
    /// Parts the piece that spans an offset.
    fn split(&mut self, offset: u64) {
        if let Some((start, (bytes, number))) = self.pieces.range_mut(..offset).next_back()
            && offset - start < bytes.len() as u64
        {
            let rest = (bytes.split_off((offset - start) as usize), *number);
            self.pieces.insert(offset, rest);
        }
    }

    /// Removes the pieces that start within an entry's range, if `chosen` says so of their number.
    fn remove_within(&mut self, entry: &Entry, chosen: impl Fn(u64) -> bool) {
        let within = entry.number..length_after(entry, entry.number);
        (self
            .pieces
            .extract_if(within, |_, (_, number)| chosen(*number)))
        .for_each(drop);
    }

    pub fn see(&mut self, entry: &Entry) {
        self.seen += 1;
        self.length = length_after(entry, self.length);
        self.split(entry.number);
        if entry.kind == Kind::Truncate {
            self.pieces.split_off(&entry.number);
            while self.cuts.pop_back_if(|cut| cut.0 >= entry.number).is_some() {}
            self.cuts.push_back((entry.number, self.seen));
            self.was_cut = true;
        } else if !entry.bytes.is_empty() {
            self.split(length_after(entry, 0));
            self.remove_within(entry, |_| true);
            (self.pieces).insert(entry.number, (entry.bytes.clone(), self.seen));
        }
    }

    /// Forgets the oldest change, which is this one. True if none is left.
    pub fn deliver(&mut self, entry: &Entry) -> bool {
        self.delivered += 1;
        let oldest = self.delivered;
        self.cuts.pop_front_if(|cut| cut.1 == oldest);
        self.remove_within(entry, |number| number == oldest);
        self.delivered == self.seen
    }

    /// The file's length, given what has been delivered.
    pub fn length(&self, delivered: u64) -> u64 {
        self.length.max(if self.was_cut { 0 } else { delivered })
    }

    /// Changes the delivered bytes from `offset` on into those that the program has left there.
    pub fn read(&self, offset: u64, bytes: &mut [u8]) {
        if let Some(&(length, _)) = self.cuts.front() {
            zero_from(bytes, offset, length);
        }
        let before = self.pieces.range(..offset).next_back();
        let within = (self.pieces).range(offset..offset.saturating_add(bytes.len() as u64));
        for (&start, (piece, _)) in before.into_iter().chain(within) {
            overlay(bytes, offset, piece, start);
        }
    }
}
