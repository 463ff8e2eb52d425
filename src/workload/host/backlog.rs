//! Output that a fast-forward has made and that no image holds yet.
//!
//! Output that left ahead of the image would leave again after a kill. So a fast-forward with an
//! image keeps its output here. From time to time it saves a new image, whose journal has the
//! backlog, and then delivers that.

use super::Host;
use super::abi::{Entry, Kind};
use anyhow::Result;
use std::collections::VecDeque;

/// A backlog of this many bytes is worth an image, however large that is.
const MOST_BYTES: u64 = 64 << 20;

#[derive(Clone, Default)]
pub struct Backlog {
    /// New output comes here.
    pub is_open: bool,
    /// The program has ended or waits for a terminal, so it cannot go on before a delivery.
    pub is_urgent: bool,
    /// Each entry, and the queue's position after it.
    entries: VecDeque<(Entry, u64)>,
    /// The position up to which the journal has them.
    journaled: u64,
}

impl Backlog {
    pub fn push(&mut self, entry: Entry, end: u64) {
        self.is_urgent |= entry.kind == Kind::End;
        self.entries.push_back((entry, end));
    }

    /// Takes a record of the journal.
    pub fn replay(&mut self, record: &Entry) -> Result<()> {
        self.entries
            .push_back((Entry::decode(&record.bytes)?, record.number));
        self.journaled = record.number;
        Ok(())
    }

    /// Records of the entries that the journal lacks.
    pub fn take_records(&mut self) -> impl Iterator<Item = Entry> {
        let end = self.entries.back().map_or(self.journaled, |last| last.1);
        let known = std::mem::replace(&mut self.journaled, end);
        let new = self.entries.iter().filter(move |(_, end)| *end > known);
        new.map(|(entry, end)| Entry::new(Kind::Queued, 0, *end, entry.encode()))
    }
}

impl Host {
    /// Whether the output of a direct run is held back until [`Host::deliver_backlog`].
    pub fn hold_back(&mut self, holds: bool) {
        self.backlog.is_open = holds;
    }

    /// What [`Host::hold_back`] last set.
    pub fn holds_back(&self) -> bool {
        self.backlog.is_open
    }

    /// Whether any output is held back.
    pub fn has_backlog(&self) -> bool {
        !self.backlog.entries.is_empty()
    }

    /// Whether the program should not run on before that is delivered.
    pub fn backlog_is_due(&self) -> bool {
        self.backlog.is_urgent || self.seen - self.delivered > MOST_BYTES
    }

    /// Delivers it, for a run that keeps no image.
    pub fn release_backlog(&mut self) -> Result<()> {
        let mut records = std::mem::take(&mut self.unflushed);
        self.deliver_backlog(|record| Entry::decode(record).map(|record| records.push(&record)))?;
        self.unflushed = records;
        Ok(())
    }

    /// Delivers it. The image must have all that [`Host::flush`] gave, with the state reached.
    pub fn deliver_backlog(&mut self, mut sink: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let journal = &mut |record: Entry| sink(&record.encode());
        self.backlog.is_urgent = false;
        while self.ending.is_none()
            && let Some((entry, end)) = self.backlog.entries.pop_front()
        {
            if end > self.delivered {
                self.perform(&entry, end, journal)?;
            }
        }
        self.settle(journal)
    }
}
