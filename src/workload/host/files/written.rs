//! What a file that the program has written must hold, so that a resume can tell if it does not.

use super::contents::length_after;
use crate::workload::host::abi::{Entry, Kind, word};
use anyhow::{Result, ensure};
use rustix::fs::{SeekFrom, seek};
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;

/// It is journaled before each change, and is true of the file whether or not that change is made.
#[derive(Clone, Default)]
pub struct Written {
    /// The bytes that have been delivered.
    pub length: u64,
    /// The most that the file has on the disk.
    longest: u64,
    /// The bytes that the change touches. A resume makes the change again, so they may be anything.
    changing: Range<u64>,
    /// The [`checksum`] of all the others.
    sum: u64,
}

/// Each byte times a weight that scatters its offset, summed. So the sums of a file's parts add up
/// to that of the whole, and a hole adds nothing.
fn checksum(file: &File, mut range: Range<u64>) -> io::Result<u64> {
    let weight = |offset: u64| {
        let stir = |word: u64, _| (word ^ word >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (0..3).fold(offset + 1, stir) | 1
    };
    let (mut sum, mut buffer) = (0u64, [0; 1 << 14]);
    while !range.is_empty() {
        // A hole may be vast. A file system that cannot tell where one ends has it read.
        if range.end - range.start > buffer.len() as u64 {
            match seek(file, SeekFrom::Data(range.start)) {
                Ok(data) if data < range.end => range.start = data,
                Ok(_) | Err(rustix::io::Errno::NXIO) => break,
                Err(_) => {}
            }
        }
        let most = (range.end - range.start).min(buffer.len() as u64);
        let count = file.read_at(&mut buffer[..most as usize], range.start)?;
        if count == 0 {
            break;
        }
        for (&byte, offset) in buffer[..count].iter().zip(&mut range) {
            sum = sum.wrapping_add(weight(offset).wrapping_mul(byte.into()));
        }
    }
    Ok(sum)
}

impl Written {
    /// A file as the host has it, before the program first changes it.
    pub fn found(length: u64) -> Written {
        Written {
            length,
            longest: length,
            changing: 0..length,
            sum: 0,
        }
    }

    /// The same file, with `entry` about to be performed on it.
    pub fn before(&self, entry: &Entry, file: &File) -> io::Result<Written> {
        let (after, on_disk) = (length_after(entry, self.length), file.metadata()?.len());
        let changing = match entry.kind {
            Kind::Truncate => after..on_disk.max(after),
            _ => entry.number..entry.number + entry.bytes.len() as u64,
        };
        // A truncation reads the part that it keeps or the part that it drops, whichever is shorter.
        let sum = if entry.kind == Kind::Truncate && after < on_disk / 2 {
            checksum(file, 0..after)?
        } else {
            let whole = self.after(self.length, file)?.sum;
            whole.wrapping_sub(checksum(file, changing.clone())?)
        };
        Ok(Written {
            length: self.length.min(after),
            longest: on_disk.max(after),
            changing,
            sum,
        })
    }

    /// The same file, once its change has been made and has left it this long.
    pub fn after(&self, length: u64, file: &File) -> io::Result<Written> {
        Ok(Written {
            length,
            longest: file.metadata()?.len(),
            changing: 0..0,
            sum: self
                .sum
                .wrapping_add(checksum(file, self.changing.clone())?),
        })
    }

    pub fn record(&self, id: u64) -> Entry {
        let words = [
            self.longest,
            self.changing.start,
            self.changing.end,
            self.sum,
        ];
        Entry::new(
            Kind::Written,
            id,
            self.length,
            words.map(u64::to_le_bytes).as_flattened(),
        )
    }

    pub fn of(record: &Entry) -> Written {
        let [longest, start, end, sum] = [0, 1, 2, 3].map(|index| word(&record.bytes, index));
        Written {
            length: record.number,
            longest,
            changing: start..end,
            sum,
        }
    }

    pub fn check(&self, file: &File, path: &Path) -> Result<()> {
        let (name, found) = (path.display(), file.metadata()?.len());
        ensure!(
            (self.length..=self.longest).contains(&found),
            "{name} has {found} bytes, but the program had written {}",
            self.length
        );
        let [below, above] = [0..self.changing.start, self.changing.end..found];
        ensure!(
            checksum(file, below)?.wrapping_add(checksum(file, above)?) == self.sum,
            "{name} has changed since the program wrote it"
        );
        Ok(())
    }
}
