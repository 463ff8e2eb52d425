//! PiCL's undo log: a ring of bursts in the NVM, and the buffer that gathers the next one.
//!
//! A burst is a count and a checksum, and then its entries. An entry is a line's address, the epoch
//! whose store replaced it, and its 64 old bytes. Positions never repeat and the checksum covers
//! them, so what an earlier lap left does not pass for a burst. The root holds the oldest position.

use crate::format::media::Media;
use crate::machine::nvm::Class;
use crate::scheme::baseline::device::{Device, Root, read, region, word};
use crate::scheme::baseline::home::{HomeCheckpoint, Index};
use crate::units::{Cycle, Epoch, LINE_BYTES, Line, LineAddr};
use anyhow::Result;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

/// The most bytes in a burst.
pub const ROW: u64 = 2048;
const HEADER: usize = 8;
const ENTRY: usize = 8 + LINE_BYTES;
const MOST_ENTRIES: usize = (ROW as usize - HEADER) / ENTRY;
/// An entry's first word has the line, and above it the low bits of the epoch.
const LINE_BITS: u32 = 42;

/// Where a burst goes if the last one ended at `position`. None wraps round the ring's end.
fn burst_start(position: u64, capacity: u64) -> u64 {
    match capacity - position % capacity {
        left @ ..ROW => position + left,
        _ => position,
    }
}

fn header(position: u64, entries: &[u8]) -> u64 {
    let mut checksum = crc32fast::Hasher::new();
    checksum.update(&position.to_le_bytes());
    checksum.update(entries);
    (entries.len() / ENTRY) as u64 | u64::from(checksum.finalize()) << 32
}

/// The entries that undo the epochs after a checkpoint.
pub struct Undone {
    lines: FxHashMap<LineAddr, u64>,
    /// A position past any that the log has used.
    pub unused: u64,
}

impl Index for Undone {
    fn locate(&self, line: LineAddr) -> Option<u64> {
        self.lines.get(&line).copied()
    }

    fn lines(&self) -> Vec<LineAddr> {
        self.lines.keys().copied().collect()
    }
}

/// A line's oldest entry from after the checkpoint holds what the line was in it.
pub fn recover(media: &dyn Media) -> Result<HomeCheckpoint<'_, Undone>> {
    let Root { epoch, words, .. } = Root::find(media)?;
    let (mut position, capacity) = (words[0], words[1].max(ROW));
    let mut index = Undone {
        lines: FxHashMap::default(),
        unused: position + 2 * capacity,
    };
    loop {
        position = burst_start(position, capacity);
        let address = region(1) + position % capacity;
        let found = word(media, address);
        let mut entries = vec![0; (found as u32 as usize).min(MOST_ENTRIES) * ENTRY];
        read(media, address + HEADER as u64, &mut entries);
        if entries.is_empty() || found != header(position, &entries) {
            return Ok(HomeCheckpoint {
                media,
                epoch,
                index,
            });
        }
        for entry in (address + HEADER as u64..)
            .step_by(ENTRY)
            .take(entries.len() / ENTRY)
        {
            let word = word(media, entry);
            if (word.wrapping_sub(epoch.0 << LINE_BITS) as i64) >> LINE_BITS > 0 {
                let line = LineAddr(word & ((1 << LINE_BITS) - 1));
                index.lines.entry(line).or_insert(entry + 8);
            }
        }
        position += (HEADER + entries.len()) as u64;
    }
}

pub struct Log {
    capacity: u64,
    /// The oldest position that the durable root needs, and the end of the last burst.
    tail: u64,
    head: u64,
    /// Each burst's position, and the newest epoch in it.
    bursts: VecDeque<(u64, Epoch)>,
    buffer: Vec<u8>,
    buffered: Vec<LineAddr>,
    newest: Epoch,
    /// When the last entry of each line is durable, along with all before it.
    covered: FxHashMap<LineAddr, Cycle>,
    durable: Cycle,
}

impl Log {
    pub fn new(position: u64, capacity: u64) -> Log {
        Log {
            capacity,
            tail: position,
            head: position,
            bursts: VecDeque::new(),
            buffer: Vec::new(),
            buffered: Vec::new(),
            newest: Epoch(0),
            covered: FxHashMap::default(),
            durable: Cycle(0),
        }
    }

    /// Bytes that are free, once the buffer is written.
    pub fn room(&self) -> u64 {
        (self.tail + self.capacity).saturating_sub(self.head + 2 * ROW)
    }

    /// Whether the buffer is about to fill while the last burst is still being written.
    pub fn is_backed_up(&self, now: Cycle) -> bool {
        self.buffered.len() + 1 >= MOST_ENTRIES && now < self.durable
    }

    pub fn append(
        &mut self,
        line: LineAddr,
        epoch: Epoch,
        old: &Line,
        now: Cycle,
        device: &mut Device,
    ) {
        self.buffer
            .extend((line.0 | epoch.0 << LINE_BITS).to_le_bytes());
        self.buffer.extend(old);
        self.buffered.push(line);
        self.newest = self.newest.max(epoch);
        if self.buffered.len() == MOST_ENTRIES {
            self.flush(now, device);
        }
    }

    /// Has a line's entries written. Returns when they are durable.
    pub fn cover(&mut self, line: LineAddr, now: Cycle, device: &mut Device) -> Cycle {
        if self.buffered.contains(&line) {
            self.flush(now, device);
        }
        self.covered.get(&line).copied().unwrap_or(now)
    }

    pub fn flush(&mut self, now: Cycle, device: &mut Device) {
        if self.buffer.is_empty() {
            return;
        }
        let position = burst_start(self.head, self.capacity);
        let mut burst = header(position, &self.buffer).to_le_bytes().to_vec();
        burst.append(&mut self.buffer);
        let address = region(1) + position % self.capacity;
        self.durable = device
            .write(now, address, &burst, Class::Metadata)
            .max(self.durable);
        self.head = position + burst.len() as u64;
        self.bursts.push_back((position, self.newest));
        self.covered
            .extend(self.buffered.drain(..).map(|line| (line, self.durable)));
    }

    /// What the root of this epoch says of the log.
    pub fn root_words(&self, epoch: Epoch) -> [u64; 2] {
        let needed = self.bursts.iter().find(|(_, newest)| *newest > epoch);
        [
            needed.map_or(self.head, |(position, _)| *position),
            self.capacity,
        ]
    }

    /// Frees the bursts before the position that the durable root holds.
    pub fn trim(&mut self, position: u64, now: Cycle) {
        self.tail = position;
        self.bursts.retain(|(start, _)| *start >= position);
        self.covered.retain(|_, durable| *durable > now);
    }
}
