//! Standard input. All that was read is kept, since a program that recovers reads some again.

mod poll;

use super::abi::{Entry, Kind};
use anyhow::{Context, Result, ensure};
use std::fs::{File, Metadata};
use std::io::{BufRead, IsTerminal, Seek};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::Duration;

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
    /// It is a regular file, perhaps an empty one, so the program may seek in it.
    is_file: bool,
    /// It is not typed, so every process is given it from its start.
    redirected: bool,
    /// This process's standard input has been read from.
    opened: bool,
    watch: poll::Watch,
}

impl Stream {
    /// Appends what standard input has ready, waiting for at least a byte.
    fn fill(&mut self, interrupted: &AtomicBool) -> Result<()> {
        if !std::mem::replace(&mut self.opened, true) {
            return self.open(interrupted);
        }
        let more = read_some(interrupted)?;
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

    /// Passes over the bytes that are known already. Whether other bytes are the rest of the input
    /// nobody could tell, so they are refused.
    fn open(&mut self, interrupted: &AtomicBool) -> Result<()> {
        const REMEDY: &str = "give resume the same input as the run had, from its start";
        if !self.redirected {
            return Ok(());
        }
        let known = self.bytes.len();
        ensure!(
            is_redirected(),
            "the image holds its first {known} bytes, and the program reads on: {REMEDY}"
        );
        let mut passed = 0;
        while passed < known {
            let more = read_some(interrupted)?;
            let (again, rest) = more.split_at(more.len().min(known - passed));
            ensure!(
                !more.is_empty() && self.bytes[passed..].starts_with(again),
                "it does not start with the {known} bytes that the image holds: {REMEDY}"
            );
            passed += again.len();
            self.bytes.extend(rest);
        }
        if known == 0 {
            self.length = regular_file().map(|(_, _, length)| length);
        }
        Ok(())
    }
}

fn standard_input() -> Option<File> {
    Some(std::io::stdin().as_fd().try_clone_to_owned().ok()?.into())
}

/// Whether standard input is `/dev/null`, as it also is for a process started with it closed.
pub fn is_null() -> bool {
    let device = |found: Metadata| found.file_type().is_char_device().then(|| found.rdev());
    let ours = standard_input().and_then(|file| file.metadata().ok());
    let null = std::fs::metadata("/dev/null").ok().and_then(device);
    ours.is_none_or(|ours| null.is_some() && device(ours) == null)
}

/// Whether standard input comes from a file or a pipe.
pub fn is_redirected() -> bool {
    !std::io::stdin().is_terminal() && !is_null()
}

/// Standard input, its position and the bytes after that, if it is a regular file that has some.
fn regular_file() -> Option<(File, u64, u64)> {
    let mut file = standard_input()?;
    let metadata = file.metadata().ok().filter(Metadata::is_file)?;
    let position = file.stream_position().ok()?;
    (position < metadata.len()).then(|| (file, position, metadata.len() - position))
}

/// Waits in another thread, since a signal does not end a read.
fn read_some(interrupted: &AtomicBool) -> Result<Vec<u8>> {
    let (sender, receiver) = mpsc::channel();
    std::thread::Builder::new().spawn(move || {
        let mut stdin = std::io::stdin().lock();
        let bytes = stdin.fill_buf().map(<[u8]>::to_vec);
        stdin.consume(bytes.as_ref().map_or(0, Vec::len));
        _ = sender.send(bytes);
    })?;
    loop {
        let bytes = receiver.recv_timeout(Duration::from_millis(50));
        // Ctrl-C stops a pipe's writer too, and that is not the end of the input.
        let has_bytes = matches!(&bytes, Ok(Ok(bytes)) if !bytes.is_empty());
        ensure!(
            has_bytes || !interrupted.load(Ordering::SeqCst),
            "interrupted"
        );
        if let Ok(bytes) = bytes {
            return Ok(bytes?);
        }
    }
}

/// One host's view of standard input. Clones share the stream, and so read the same bytes.
#[derive(Clone, Default)]
pub struct Input {
    stream: Arc<Mutex<Stream>>,
    /// The bytes that the journal has, and the flags of its last record.
    journaled: (usize, u64),
}

impl Input {
    /// The process's own, of which nothing is known yet.
    pub fn new(redirected: bool) -> Input {
        let input = Input::default();
        input.stream().redirected = redirected;
        input
    }

    /// For a new run, copies the start of a regular file and leaves its position alone, since the
    /// power may fail before the program has read any.
    pub fn look_ahead(&self) {
        let mut stream = self.stream();
        stream.ended = is_null();
        let metadata = standard_input().and_then(|file| file.metadata().ok());
        stream.is_file = metadata.is_some_and(|metadata| metadata.is_file());
        if let Some((file, position, length)) = regular_file() {
            let mut bytes = vec![0; length.min(AHEAD_BYTES) as usize];
            if file.read_exact_at(&mut bytes, position).is_ok() {
                (stream.bytes, stream.length) = (bytes, Some(length));
                stream.ended = length <= AHEAD_BYTES;
            }
        }
    }

    /// An input that holds these bytes, and never looks at the process's own.
    pub fn given(bytes: &[u8]) -> Input {
        let input = Input::default();
        let mut stream = input.stream();
        (stream.bytes, stream.ended) = (bytes.into(), true);
        drop(stream);
        input
    }

    /// The same stream, of which the journal has nothing yet.
    pub fn rewound(&self) -> Input {
        Input {
            stream: self.stream.clone(),
            journaled: (0, 0),
        }
    }

    /// The same, but a terminal ends with what has been typed so far.
    pub fn untyped(&self) -> Input {
        if !self.waits_for_terminal(usize::MAX) {
            return self.clone();
        }
        Input::given(&self.stream().bytes)
    }

    /// Whether this is a regular file, and not the input that `kept` holds the start of.
    pub fn contradicts(&self, kept: &Input) -> bool {
        let (ours, kept) = (self.stream(), kept.stream());
        let length = kept.length.or(kept.ended.then(|| kept.bytes.len() as u64));
        let differs = ours.bytes.iter().zip(&kept.bytes).any(|(a, b)| a != b);
        ours.is_file && (differs || length.is_some_and(|n| n != ours.length.unwrap_or(0)))
    }

    fn stream(&self) -> MutexGuard<'_, Stream> {
        self.stream.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Up to `most` bytes. A pipe gives a line at a time, so that a run does not depend on how
    /// fast it is fed.
    pub fn read(&self, offset: usize, most: usize, interrupted: &AtomicBool) -> Result<Vec<u8>> {
        let mut stream = self.stream();
        loop {
            let ready = stream.bytes.get(offset..).unwrap_or_default();
            let ready = &ready[..ready.len().min(most)];
            let line = ready.iter().position(|&byte| byte == b'\n');
            if let (Some(end), None) = (line, stream.length) {
                return Ok(ready[..=end].into());
            }
            let is_past_end = stream.length.is_some_and(|length| offset as u64 >= length);
            if ready.len() == most || stream.ended || is_past_end {
                return Ok(ready.into());
            }
            stream
                .fill(interrupted)
                .context("cannot read standard input")?;
        }
    }

    /// Its length, if it is a regular file.
    pub fn file_length(&self) -> Option<u64> {
        let stream = self.stream();
        stream.is_file.then(|| stream.length.unwrap_or(0))
    }

    /// Whether a read from `offset` would wait for someone to type.
    pub fn waits_for_terminal(&self, offset: usize) -> bool {
        let stream = self.stream();
        let is_typed = !stream.redirected && std::io::stdin().is_terminal();
        offset >= stream.bytes.len() && !stream.ended && is_typed
    }

    /// The next record for the journal, if it lacks any.
    pub fn next_record(&mut self) -> Option<Entry> {
        let stream = self.stream();
        let end = stream.bytes.len().min(self.journaled.0 + RECORD_BYTES);
        let ended = stream.ended && end == stream.bytes.len();
        let reached = (end, u64::from(ended) | u64::from(stream.is_file) << 1);
        let record = Entry::new(
            Kind::Input,
            reached.1,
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
        (stream.ended, stream.is_file) = (record.subject & 1 != 0, record.subject & 2 != 0);
        stream.length = Some(record.number).filter(|&length| length > 0);
        let reached = (stream.bytes.len(), record.subject);
        drop(stream);
        self.journaled = reached;
    }
}
