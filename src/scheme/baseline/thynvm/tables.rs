//! ThyNVM's two tables, as a checkpoint leaves them in one of two backup regions.
//!
//! A line or a frame is either at home or in a slot of its region. An entry is one word: the
//! number of the line or frame, and above it that of its slot. The root counts the entries.

use crate::config::Config;
use crate::format::media::Media;
use crate::machine::nvm::Class;
use crate::scheme::baseline::device::{Device, Root, region, word};
use crate::scheme::baseline::home::{HomeCheckpoint, Index};
use crate::units::{Epoch, LINE_BYTES, LineAddr};
use anyhow::{Result, ensure};
use std::collections::BTreeMap;

/// ThyNVM's page, which is called a frame here, since a page is 256 bytes.
pub const FRAME_BYTES: u64 = 4096;
const FRAME_LINES: u64 = FRAME_BYTES / LINE_BYTES as u64;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Frame(pub u64);

impl Frame {
    pub fn of(line: LineAddr) -> Frame {
        Frame(line.0 / FRAME_LINES)
    }

    pub fn lines(self) -> impl Iterator<Item = LineAddr> {
        (self.0 * FRAME_LINES..(self.0 + 1) * FRAME_LINES).map(LineAddr)
    }

    /// Its address in a slot, or at home.
    pub fn address(self, slot: Option<u64>) -> u64 {
        slot.map_or(self.0 * FRAME_BYTES, |slot| region(2) + slot * FRAME_BYTES)
    }
}

/// A line's address in a slot, or at home.
pub fn line_address(line: LineAddr, slot: Option<u64>) -> u64 {
    slot.map_or(line.address(), |slot| region(1) + slot * LINE_BYTES as u64)
}

/// The bits of an entry that the line takes.
pub fn line_bits(config: &Config) -> u32 {
    LineAddr::of(config.memory.size)
        .0
        .next_power_of_two()
        .ilog2()
}

fn backup(epoch: Epoch) -> u64 {
    region(3 + (epoch.0 % 2) as u8)
}

/// The slots of what is not at home. No line of a frame that has a slot has one itself.
pub struct RemapTables {
    pub lines: BTreeMap<LineAddr, u64>,
    pub frames: BTreeMap<Frame, u64>,
}

impl RemapTables {
    /// Scripts their backup, and the root that commits it.
    pub fn commit(&self, epoch: Epoch, config: &Config, device: &mut Device) {
        let lines = self.lines.iter().map(|(line, slot)| (line.0, slot));
        let frames = self.frames.iter().map(|(frame, slot)| (frame.0, slot));
        let entry =
            |(number, slot): (u64, &u64)| (number | slot << line_bits(config)).to_le_bytes();
        let bytes: Vec<u8> = lines.chain(frames).flat_map(entry).collect();
        device.then_phase("tables");
        device.then_write(backup(epoch), &bytes, Class::Metadata);
        let counts = [self.lines.len(), self.frames.len()];
        device.then_root("root", epoch, counts.map(|count| count as u64));
    }
}

impl Index for RemapTables {
    fn locate(&self, line: LineAddr) -> Option<u64> {
        let frame = Frame::of(line);
        match self.frames.get(&frame) {
            Some(slot) => Some(frame.address(Some(*slot)) + line.address() % FRAME_BYTES),
            None => Some(line_address(line, Some(*self.lines.get(&line)?))),
        }
    }

    fn lines(&self) -> Vec<LineAddr> {
        let in_frames = self.frames.keys().flat_map(|frame| frame.lines());
        self.lines.keys().copied().chain(in_frames).collect()
    }
}

pub fn recover<'a>(
    config: &Config,
    media: &'a dyn Media,
) -> Result<HomeCheckpoint<'a, RemapTables>> {
    let (Root { epoch, words, .. }, bits) = (Root::find(media)?, line_bits(config));
    let [lines, frames] = words;
    ensure!(
        lines.max(frames) <= 1 << bits,
        "the root counts more entries than memory has lines"
    );
    let entry = |place: u64| {
        let word = word(media, backup(epoch) + 8 * place);
        (word & ((1 << bits) - 1), word >> bits)
    };
    let in_frames = (lines..lines + frames).map(entry);
    let index = RemapTables {
        lines: (0..lines)
            .map(entry)
            .map(|(line, slot)| (LineAddr(line), slot))
            .collect(),
        frames: in_frames
            .map(|(frame, slot)| (Frame(frame), slot))
            .collect(),
    };
    Ok(HomeCheckpoint {
        media,
        epoch,
        index,
    })
}
