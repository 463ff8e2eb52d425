//! Lets committed output leave.
//!
//! The process may be killed at any point, and delivery then starts again from the position that
//! the journal has. Writes to files can be repeated in any number. Anything else is journaled alone,
//! so that at most that one entry is repeated.

use super::abi::{Entry, Kind, PIECE, QUEUE_HEADER, word};
use super::ending::call_name;
use super::{Ending, Host, Journal};
use crate::digest::digest;
use crate::workload::elf;
use anyhow::{Context, Result, ensure};
use std::io::{ErrorKind, Write};

/// The status of a program whose standard output nobody reads any more.
const BROKEN_PIPE: u8 = 128 + 13;

impl Host {
    /// Gives `sink` the journal's new records. The image must have them before its next commit.
    pub fn flush(&mut self, mut sink: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        self.check()?;
        self.unflushed.append(&mut self.files.take_records());
        let input = std::iter::from_fn(|| self.input.next_record());
        (self.unflushed.drain(..).chain(input)).try_for_each(|record| sink(&record.encode()))
    }

    /// Delivers the output that a checkpoint has committed. `read` reads that checkpoint's memory.
    pub fn deliver(
        &mut self,
        mut read: impl FnMut(u64, &mut [u8]) -> Result<()>,
        mut sink: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        self.flush(&mut sink)?;
        if self.trace().is_some() {
            return self.end_replay(read);
        }
        let mut header = [0; 24];
        read(QUEUE_HEADER, &mut header)?;
        let [tail, ring, size] = [0, 1, 2].map(|index| word(&header, index));
        // With no checkpoints a program starts again, and only what it prints can be skipped.
        let skips = self.direct && tail < self.delivered && !self.files.changed;
        if tail == self.delivered || skips || self.ending.is_some() {
            return Ok(());
        }
        ensure!(
            tail > self.delivered,
            "the checkpoint is older than output that has already left"
        );
        ensure!(
            tail - self.delivered <= size && (ring | size) >> 48 == 0,
            "the output queue is damaged"
        );
        let mut read_ring = |position: u64, length: usize| {
            let mut bytes = vec![0; length];
            let (first, rest) = bytes.split_at_mut(length.min((size - position % size) as usize));
            read(ring + position % size, first)?;
            read(ring, rest).map(|()| bytes)
        };
        let journal: Journal = &mut |record| sink(&record.encode());
        while self.delivered < tail && self.ending.is_none() {
            let length = Entry::queued_size(&read_ring(self.delivered, 8)?);
            ensure!(
                length <= Entry::HEADER + PIECE,
                "the output queue is damaged"
            );
            let entry = Entry::decode(&read_ring(self.delivered, length)?)?;
            if self.seen == self.delivered {
                self.see(&entry, length);
            }
            self.perform(&entry, self.delivered + length as u64, journal)?;
        }
        self.settle(journal)
    }

    /// Makes an entry visible to the program.
    pub(super) fn see(&mut self, entry: &Entry, length: usize) {
        self.files.see(entry);
        self.seen += length as u64;
        self.conversation.shown.clear();
    }

    /// Delivers the entry just seen, with no checkpoint.
    pub(super) fn deliver_directly(&mut self, entry: &Entry) -> Result<()> {
        let mut records = std::mem::take(&mut self.unflushed);
        records.append(&mut self.files.take_records());
        let journal: Journal = &mut |record| {
            // Only the newest of these matters, and nobody may ever flush them.
            let replaced = |old: &Entry| {
                matches!(old.kind, Kind::Delivered | Kind::Written)
                    && (old.kind, old.subject) == (record.kind, record.subject)
            };
            if let Some(back) = records.iter().rev().take(8).position(replaced) {
                records.remove(records.len() - 1 - back);
            }
            records.push(record);
            Ok(())
        };
        self.perform(entry, self.seen, journal)?;
        self.settle(journal)?;
        self.unflushed = records;
        Ok(())
    }

    fn perform(&mut self, entry: &Entry, end: u64, journal: Journal) -> Result<()> {
        let alone = entry.kind != Kind::Write;
        if alone {
            self.settle(journal)?;
        }
        match entry.kind {
            Kind::Print => self.print(entry.subject, &entry.bytes)?,
            Kind::UnknownCall => {
                let text = format!(
                    "jass: system call {} is not supported, and returns ENOSYS\n",
                    call_name(entry.subject)
                );
                self.print(2, text.as_bytes())?;
            }
            Kind::Mark => {}
            Kind::End => {
                journal(entry.clone())?;
                self.end(entry);
            }
            _ => self.files.perform(entry, journal)?,
        }
        self.delivered = end;
        if alone { self.settle(journal) } else { Ok(()) }
    }

    fn settle(&mut self, journal: Journal) -> Result<()> {
        if self.settled != self.delivered {
            self.files.settle(journal)?;
            journal(Entry::new(Kind::Delivered, 0, self.delivered, []))?;
            self.settled = self.delivered;
        }
        Ok(())
    }

    fn print(&mut self, stream: u64, text: &[u8]) -> Result<()> {
        if let Some(streams) = &mut self.captured {
            streams[usize::from(stream != 1)].extend(text);
        } else if stream != 1 {
            // A closed standard error is no reason to stop, and there is nowhere to say so.
            _ = std::io::stderr().write_all(text);
        } else {
            let mut stdout = std::io::stdout().lock();
            match stdout.write_all(text).and_then(|()| stdout.flush()) {
                Err(error) if error.kind() == ErrorKind::BrokenPipe => self.stop(Ending {
                    status: BROKEN_PIPE,
                    fault: None,
                }),
                outcome => outcome.context("cannot write to standard output")?,
            }
        }
        Ok(())
    }

    /// Takes the kernel's last entry.
    pub(super) fn end(&mut self, entry: &Entry) {
        let symbol = |address| {
            let (path, expected) = self.origin.program.as_ref()?;
            let bytes = elf::read(path.as_ref()).ok()?;
            (digest(&bytes) == *expected).then(|| elf::symbol(&bytes, address))?
        };
        self.stop(Ending::of(entry, symbol));
    }

    pub(super) fn stop(&mut self, ending: Ending) {
        self.exiting = true;
        self.ending.get_or_insert(ending);
    }
}
