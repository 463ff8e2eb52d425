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
use std::io::{ErrorKind, stderr, stdout};
use std::time::Duration;

/// The status of a program whose output nobody reads any more.
const BROKEN_PIPE: u8 = 128 + 13;

impl Host {
    /// Gives `sink` the journal's new records. The image must have them before its next commit.
    pub fn flush(&mut self, mut sink: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        self.check()?;
        (self.unflushed.take().iter()).try_for_each(|record| sink(record))?;
        let found = self.take_found().into_iter();
        let input = std::iter::from_fn(|| self.input.next_record());
        let mut records = found.chain(input).chain(self.backlog.take_records());
        records.try_for_each(|record| sink(&record.encode()))
    }

    /// Delivers the output that a checkpoint has committed. `read` reads that checkpoint's memory.
    pub fn deliver(
        &mut self,
        mut read: impl FnMut(u64, &mut [u8]) -> Result<()>,
        mut sink: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        self.flush(&mut sink)?;
        self.deliver_backlog(&mut sink)?;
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
        (self.take_found().iter()).for_each(|record| records.push(record));
        let journal: Journal = &mut |record| {
            records.push(&record);
            Ok(())
        };
        self.perform(entry, self.seen, journal)?;
        self.settle(journal)?;
        self.unflushed = records;
        Ok(())
    }

    /// Delivers the next entry, which ends at a position of the queue.
    pub(super) fn perform(&mut self, entry: &Entry, end: u64, journal: Journal) -> Result<()> {
        if self.seen == self.delivered {
            self.see(entry, (end - self.seen) as usize);
        }
        let alone = entry.kind != Kind::Write;
        if alone {
            self.settle(journal)?;
        }
        match entry.kind {
            Kind::Print => self.print(entry.subject, &entry.bytes, journal)?,
            Kind::UnknownCall => {
                let text = format!(
                    "jass: system call {} is not supported, and returns ENOSYS\n",
                    call_name(entry.subject)
                );
                self.print(2, text.as_bytes(), journal)?;
            }
            Kind::Mark => {}
            Kind::End => {
                journal(entry.clone())?;
                self.end(entry);
                self.files.release_private(journal)?;
            }
            _ => self.files.perform(entry, journal)?,
        }
        // What a closed pipe has refused is still to be delivered.
        if self.ending.is_some() && entry.kind != Kind::End {
            return Ok(());
        }
        (self.delivered, self.printed) = (end, 0);
        if alone { self.settle(journal) } else { Ok(()) }
    }

    pub(super) fn settle(&mut self, journal: Journal) -> Result<()> {
        if self.settled != self.delivered {
            self.files.settle(journal)?;
            journal(Entry::new(Kind::Delivered, 0, self.delivered, []))?;
            self.settled = self.delivered;
        }
        Ok(())
    }

    /// Journals each part that leaves before the whole, since the next write may fail or be fatal.
    fn print(&mut self, stream: u64, text: &[u8], journal: Journal) -> Result<()> {
        if let Some(streams) = &mut self.captured {
            streams[usize::from(stream != 1)].extend(text);
            return Ok(());
        }
        while let Some(rest @ [_, ..]) = text.get(self.printed..) {
            let (name, outcome) = match stream {
                1 => ("output", rustix::io::write(stdout(), rest)),
                _ => ("error", rustix::io::write(stderr(), rest)),
            };
            match outcome.map_err(std::io::Error::from) {
                Ok(count) if count == rest.len() => break,
                Ok(count) => {
                    self.printed += count;
                    let printed = self.printed as u64;
                    journal(Entry::new(Kind::Printed, printed, self.delivered, []))?;
                }
                Err(error) => match error.kind() {
                    ErrorKind::Interrupted => {}
                    ErrorKind::WouldBlock => std::thread::sleep(Duration::from_millis(1)),
                    // With no image, stopping would save nothing and lose the rest of the run.
                    _ if stream != 1 && !self.is_kept => break,
                    ErrorKind::BrokenPipe => {
                        self.stop(Ending {
                            status: BROKEN_PIPE,
                            fault: None,
                            pc: None,
                        });
                        break;
                    }
                    _ => return Err(error).context(format!("cannot write to standard {name}")),
                },
            }
        }
        Ok(())
    }

    /// Takes the kernel's last entry.
    pub(super) fn end(&mut self, entry: &Entry) {
        let symbol = |address| elf::symbol(&self.executable()?, address);
        self.stop(Ending::of(entry, symbol));
    }

    /// Whether the program came from a file of the user's.
    pub fn has_executable(&self) -> bool {
        self.origin.program.is_some()
    }

    /// The program's file, if it has one and that is still as it was loaded.
    pub fn executable(&self) -> Option<Vec<u8>> {
        let (path, expected) = self.origin.program.as_ref()?;
        let bytes = elf::read(path.as_ref()).ok()?;
        (digest(&bytes) == *expected).then_some(bytes)
    }

    pub(super) fn stop(&mut self, ending: Ending) {
        self.exiting = true;
        self.ending.get_or_insert(ending);
    }
}
