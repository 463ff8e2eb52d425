//! What is in the files: the delivered bytes, under the writes that are not yet delivered.

use super::tree::{Id, PERMISSIONS};
use super::{Files, Type};
use crate::digest::digest_of_file;
use crate::workload::host::abi::{Entry, Errno, Kind};
use std::os::unix::fs::{FileExt, MetadataExt};

/// The bytes of a file that is not on the host's disk, in blocks, since it may have holes.
#[derive(Clone, Default)]
pub struct Held {
    blocks: std::collections::BTreeMap<u64, Box<[u8; BLOCK]>>,
    pub length: u64,
}

const BLOCK: usize = 4096;

/// Copies what `from` and `to` have in common, given where each starts in a file.
pub fn overlay(to: &mut [u8], to_start: u64, from: &[u8], from_start: u64) {
    let skip = |ahead: u64, behind: u64| ahead.saturating_sub(behind) as usize;
    let to = to.get_mut(skip(from_start, to_start)..).unwrap_or_default();
    let from = from.get(skip(to_start, from_start)..).unwrap_or_default();
    let length = to.len().min(from.len());
    to[..length].copy_from_slice(&from[..length]);
}

pub fn zero_from(bytes: &mut [u8], start: u64, length: u64) {
    let rest = bytes.get_mut(length.saturating_sub(start) as usize..);
    rest.unwrap_or_default().fill(0);
}

fn blocks(offset: u64, length: usize) -> std::ops::Range<u64> {
    offset / BLOCK as u64..offset.saturating_add(length as u64).div_ceil(BLOCK as u64)
}

/// A file's length after a write or a truncation.
pub fn length_after(entry: &Entry, before: u64) -> u64 {
    match entry.kind {
        Kind::Truncate => entry.number,
        _ => before.max(entry.number.saturating_add(entry.bytes.len() as u64)),
    }
}

impl Held {
    /// About how many of its bytes are not holes.
    pub fn size(&self) -> u64 {
        self.length.min((self.blocks.len() * BLOCK) as u64)
    }

    pub fn read(&self, offset: u64, bytes: &mut [u8]) {
        for (index, block) in self.blocks.range(blocks(offset, bytes.len())) {
            overlay(bytes, offset, &block[..], index * BLOCK as u64);
        }
    }

    pub fn apply(&mut self, entry: &Entry) {
        self.length = length_after(entry, self.length);
        if entry.kind == Kind::Truncate {
            self.blocks.split_off(&self.length.div_ceil(BLOCK as u64));
            if let Some((index, block)) = self.blocks.iter_mut().next_back() {
                zero_from(&mut block[..], index * BLOCK as u64, self.length);
            }
            return;
        }
        for index in blocks(entry.number, entry.bytes.len()) {
            let block = self.blocks.entry(index).or_insert_with(|| Box::new([0; _]));
            overlay(
                &mut block[..],
                index * BLOCK as u64,
                &entry.bytes,
                entry.number,
            );
        }
    }
}

impl Files {
    pub(super) fn delivered_length(&self, id: Id) -> std::io::Result<u64> {
        Ok(
            match (
                self.held.get(&id),
                self.written.get(&id),
                self.disk_path(id),
            ) {
                (Some(held), _, _) => held.length,
                (_, Some(written), _) => written.length,
                (_, _, Some(path)) => path.metadata()?.len(),
                _ => 0,
            },
        )
    }

    /// Fills zeroed `bytes` with what has been delivered from `offset` on.
    pub(super) fn read_delivered(
        &self,
        id: Id,
        offset: u64,
        bytes: &mut [u8],
    ) -> std::io::Result<()> {
        if let Some(held) = self.held.get(&id) {
            held.read(offset, bytes);
        } else if let Some(path) = self.disk_path(id) {
            let length = self.delivered_length(id)?.saturating_sub(offset);
            let length = length.min(bytes.len() as u64) as usize;
            self.open_on_disk(id, &path, false)?
                .read_exact_at(&mut bytes[..length], offset)?;
        }
        Ok(())
    }

    fn length(&self, id: Id) -> Result<u64, Errno> {
        let (pending, delivered) = (self.pending.get(&id), self.delivered_length(id)?);
        Ok(pending.map_or(delivered, |pending| pending.length(delivered)))
    }

    /// A file's mode, its size and the number of its names.
    pub fn status(&self, id: Id) -> Result<[u64; 3], Errno> {
        let kind = *self.types.get(&id).ok_or(Errno::NoEntry)?;
        let on_disk = self.metadata(id);
        let found = on_disk.as_ref().map(|found| u64::from(found.mode()));
        let usual = if kind == Type::File { 0o644 } else { 0o755 };
        let permissions = self.current.mode(id).or(found).unwrap_or(usual) & PERMISSIONS;
        let mode = (kind as u64) << 12 | permissions;
        if kind != Type::File {
            return Ok([mode, 0, 1]);
        }
        let names = match self.current.names(id).len() as u64 {
            0 => 0,
            known => known + on_disk.map_or(0, |found| self.unknown_names(id, &found)),
        };
        Ok([mode, self.length(id)?, names])
    }

    /// Journals the digest of a file that the program opens to read, unless it has written it.
    pub(super) fn depend_on(&mut self, id: Id) -> Result<(), Errno> {
        let written = self.written.contains_key(&id) || self.held.contains_key(&id);
        if !written
            && !self.digests.contains_key(&id)
            && let Some(path) = self.disk_path(id)
        {
            let digest = digest_of_file(&path)?;
            self.records
                .push(Entry::new(Kind::Read, id, 0, digest.as_str()));
            self.note_read(id, digest);
        }
        Ok(())
    }

    /// Up to `most` bytes of a file, as the program has left it.
    pub fn read(&self, id: Id, offset: u64, most: usize) -> Result<Vec<u8>, Errno> {
        let length = self.length(id)?.saturating_sub(offset).min(most as u64);
        let mut bytes = vec![0; length as usize];
        self.read_delivered(id, offset, &mut bytes)?;
        if let Some(pending) = self.pending.get(&id) {
            pending.read(offset, &mut bytes);
        }
        Ok(bytes)
    }
}
