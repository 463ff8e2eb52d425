//! Standard input. All that was read is kept, since a program that recovers reads some again.

use super::abi::{Entry, Kind};
use anyhow::{Context, Result, ensure};
use std::fs::{File, Metadata};
use std::io::{BufRead, IsTerminal, Seek};
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The most bytes in one record of the journal.
const RECORD_BYTES: usize = 1 << 16;

/// The most of a regular file that is kept before the program reads it.
const AHEAD_BYTES: u64 = 1 << 20;

#[derive(Default)]
struct Stream {
    bytes: Vec<u8>,
    ended: bool,
    /// How long it is in all, if it is a regular file.
    length: Option<u64>,
    /// This process's standard input has been read from.
    opened: bool,
}

impl Stream {
    /// Appends what standard input has ready, waiting for at least a byte.
    fn fill(&mut self) -> Result<()> {
        if !std::mem::replace(&mut self.opened, true) {
            return self.open();
        }
        let more = read_some()?;
        self.ended = more.is_empty();
        self.bytes.extend(more);
        let read = self.bytes.len() as u64;
        ensure!(
            !self.ended || self.length.is_none_or(|length| read >= length),
            "it ends after {read} bytes, but was longer before the power cut: give the same file"
        );
        self.ended |= self.length == Some(read);
        Ok(())
    }

    /// After a resume, the user may give the same input again, or only the rest of it.
    fn open(&mut self) -> Result<()> {
        let stdin = std::io::stdin();
        if self.bytes.is_empty() {
            self.length = regular_file().map(|(_, _, length)| length);
        } else if !stdin.is_terminal() {
            let mut again = Vec::new();
            while again.len() < self.bytes.len() {
                let (start, more) = (again.len(), read_some()?);
                again.extend(&more);
                let known = &self.bytes[start..again.len().min(self.bytes.len())];
                if more.is_empty() || !more.starts_with(known) {
                    break;
                }
            }
            let rest = again.strip_prefix(&self.bytes[..]).unwrap_or(&again);
            self.bytes.extend(rest);
        }
        Ok(())
    }
}

/// Standard input, its position and the bytes after that, if it is a regular file that has some.
fn regular_file() -> Option<(File, u64, u64)> {
    let mut file = File::from(std::io::stdin().as_fd().try_clone_to_owned().ok()?);
    let metadata = file.metadata().ok().filter(Metadata::is_file)?;
    let position = file.stream_position().ok()?;
    (position < metadata.len()).then(|| (file, position, metadata.len() - position))
}

fn read_some() -> std::io::Result<Vec<u8>> {
    let mut stdin = std::io::stdin().lock();
    let bytes = stdin.fill_buf()?.to_vec();
    stdin.consume(bytes.len());
    Ok(bytes)
}

/// One host's view of standard input. Clones share the stream, and so read the same bytes.
#[derive(Clone, Default)]
pub struct Input {
    stream: Arc<Mutex<Stream>>,
    /// The bytes that the journal has, and whether it has the end.
    journaled: (usize, bool),
}

impl Input {
    /// The process's own, for a new run. The start of a regular file is copied, with its position
    /// left alone, since the power may fail before the program has read any.
    pub fn of_process() -> Input {
        let mut stream = Stream::default();
        if let Some((file, position, length)) = regular_file() {
            let mut bytes = vec![0; length.min(AHEAD_BYTES) as usize];
            if file.read_exact_at(&mut bytes, position).is_ok() {
                (stream.bytes, stream.length) = (bytes, Some(length));
                stream.ended = length <= AHEAD_BYTES;
            }
        }
        Input {
            stream: Arc::new(Mutex::new(stream)),
            journaled: (0, false),
        }
    }

    /// An input that holds these bytes, and never looks at the process's own.
    #[cfg(test)]
    pub fn given(bytes: &[u8]) -> Input {
        let input = Input::default();
        let mut stream = input.stream();
        (stream.bytes, stream.ended) = (bytes.into(), true);
        drop(stream);
        input
    }

    fn stream(&self) -> MutexGuard<'_, Stream> {
        self.stream.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Up to `most` bytes. A pipe gives a line at a time, so that a run does not depend on how
    /// fast it is fed.
    pub fn read(&self, offset: usize, most: usize) -> Result<Vec<u8>> {
        let mut stream = self.stream();
        loop {
            let ready = stream.bytes.get(offset..).unwrap_or_default();
            let ready = &ready[..ready.len().min(most)];
            let line = ready.iter().position(|&byte| byte == b'\n');
            if let (Some(end), None) = (line, stream.length) {
                return Ok(ready[..=end].into());
            }
            if ready.len() == most || stream.ended {
                return Ok(ready.into());
            }
            stream.fill().context("cannot read standard input")?;
        }
    }

    /// Whether a read from `offset` would wait for someone to type.
    pub fn waits_for_terminal(&self, offset: usize) -> bool {
        let stream = self.stream();
        offset >= stream.bytes.len() && !stream.ended && std::io::stdin().is_terminal()
    }

    /// The next record for the journal, if it lacks any.
    pub fn next_record(&mut self) -> Option<Entry> {
        let stream = self.stream();
        let end = stream.bytes.len().min(self.journaled.0 + RECORD_BYTES);
        let reached = (end, stream.ended && end == stream.bytes.len());
        let record = Entry::new(
            Kind::Input,
            reached.1.into(),
            stream.length.unwrap_or(0),
            &stream.bytes[self.journaled.0..end],
        );
        drop(stream);
        (std::mem::replace(&mut self.journaled, reached) != reached).then_some(record)
    }

    /// Takes a record of the journal.
    pub fn replay(&mut self, record: &Entry) {
        let mut stream = self.stream();
        stream.bytes.extend(&record.bytes);
        stream.ended = record.subject != 0;
        stream.length = Some(record.number).filter(|&length| length > 0);
        let reached = (stream.bytes.len(), stream.ended);
        drop(stream);
        self.journaled = reached;
    }
}
