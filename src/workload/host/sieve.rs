//! Finds the records of a journal that later ones have made pointless.

use super::abi::{Entry, Kind, word};
use rustc_hash::{FxHashMap, FxHashSet};

fn kind_of(record: &[u8]) -> Option<Kind> {
    Kind::from_code(word(record, 0) & 0xffff_ffff).ok()
}

/// About how many bytes of earlier records this one makes pointless.
pub fn bytes_freed(record: &[u8]) -> u64 {
    match kind_of(record) {
        Some(Kind::Release) => word(record, 2),
        _ => 0,
    }
}

/// What the records after some point say.
#[derive(Default)]
struct Later {
    delivered: Option<u64>,
    printed: bool,
    written: FxHashSet<u64>,
    /// Held files that start afresh or are freed.
    dropped: FxHashSet<u64>,
    /// The least length to which each held file is cut.
    cuts: FxHashMap<u64, u64>,
    /// The file, offset and length of each write to a held file.
    writes: FxHashSet<(u64, u64, usize)>,
}

impl Later {
    /// Takes in the record before those seen so far, and tells whether it still matters.
    fn needs(&mut self, record: &[u8]) -> bool {
        let (id, number) = (word(record, 1), word(record, 2));
        let outlasts =
            || !self.dropped.contains(&id) && self.cuts.get(&id).is_none_or(|&cut| number < cut);
        match kind_of(record) {
            Some(Kind::Delivered) => *self.delivered.get_or_insert(number) == number,
            Some(Kind::Queued) => self.delivered.is_none_or(|delivered| number > delivered),
            Some(Kind::Printed) => {
                !std::mem::replace(&mut self.printed, true) && self.delivered.is_none()
            }
            Some(Kind::Written) => self.written.insert(id),
            Some(Kind::Hold) => self.dropped.insert(id),
            Some(Kind::Release) => {
                self.dropped.insert(id);
                true
            }
            Some(Kind::Truncate) if outlasts() => {
                self.cuts.insert(id, number);
                true
            }
            Some(Kind::Truncate) => false,
            Some(Kind::Write) => {
                let length = record.len().saturating_sub(Entry::HEADER);
                outlasts() && self.writes.insert((id, number, length))
            }
            _ => true,
        }
    }
}

/// Drops the pointless records from a journal, or from the end of one.
pub fn sift(records: &mut Vec<Vec<u8>>) {
    let mut later = Later::default();
    records.reverse();
    records.retain(|record| later.needs(record));
    records.reverse();
}

/// Records that the image does not have yet. They are sifted, since it may never ask for them.
#[derive(Clone, Default)]
pub struct Unflushed {
    records: Vec<Vec<u8>>,
    /// Their size now, and after they were last sifted.
    bytes: usize,
    sifted_bytes: usize,
}

impl Unflushed {
    pub fn push(&mut self, record: &Entry) {
        self.records.push(record.encode());
        self.bytes += Entry::HEADER + record.bytes.len();
        if self.bytes > 2 * self.sifted_bytes + (1 << 16) {
            sift(&mut self.records);
            self.bytes = self.records.iter().map(Vec::len).sum();
            self.sifted_bytes = self.bytes;
        }
    }

    pub fn take(&mut self) -> Vec<Vec<u8>> {
        let mut records = std::mem::take(self).records;
        sift(&mut records);
        records
    }
}
