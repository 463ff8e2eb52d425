//! The start file: the state that a fast-forward reached, under no scheme.
//!
//! It is a header and one LZ4 frame. The frame holds a count of parts, each part with its length,
//! and then each page after its number.

use crate::config::Config;
use crate::sparse::SparseMemory;
use crate::units::{PAGE_BYTES, PageAddr};
use anyhow::{Context, Result, bail, ensure};
use lz4_flex::frame::{FrameDecoder, FrameEncoder};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, Read, Write};
use std::path::Path;

const MAGIC: [u8; 8] = *b"\x89JSTA\r\n\x1a";
const VERSION: u32 = 1;
/// The signature, the version, the frame's checksum and its length.
const HEADER_BYTES: usize = 24;

/// The keys that a program's memory depends on. The rest of the machine may differ.
const FIXED_KEYS: [&str; 5] = [
    "cores",
    "seed",
    "core.frequency",
    "memory.size",
    "checkpoint.event",
];

/// The values of the keys that a start shares with every run from it.
pub fn fixed_keys(config: &Config) -> BTreeMap<String, String> {
    let value = |key: &str| (key.into(), config.settings().value(key).to_string());
    FIXED_KEYS.map(value).into()
}

/// What ran, on what, and how far.
#[derive(Serialize, Deserialize)]
pub struct Label {
    pub keys: BTreeMap<String, String>,
    /// The program, as a report names it.
    pub subject: String,
    pub digest: String,
    pub instructions: u64,
}

/// All that a start file holds.
pub struct Start {
    pub label: Label,
    /// The host's state, which only the host can read.
    pub host: Vec<Vec<u8>>,
    /// With the core records.
    pub memory: SparseMemory,
}

/// The bytes of a start file.
pub fn encode(label: &Label, host: &[Vec<u8>], memory: &SparseMemory) -> Result<Vec<u8>> {
    let mut frame = FrameEncoder::new(vec![0; HEADER_BYTES]);
    frame.write_all(&(host.len() as u64 + 1).to_le_bytes())?;
    for part in [serde_json::to_vec(label)?].iter().chain(host) {
        frame.write_all(&(part.len() as u64).to_le_bytes())?;
        frame.write_all(part)?;
    }
    for (page, bytes) in memory.pages() {
        frame.write_all(&page.0.to_le_bytes())?;
        frame.write_all(bytes)?;
    }
    let mut bytes = frame.finish()?;
    let (header, frame) = bytes.split_at_mut(HEADER_BYTES);
    header.copy_from_slice(&header_of(frame));
    Ok(bytes)
}

fn header_of(frame: &[u8]) -> Vec<u8> {
    let [version, checksum] = [VERSION, crc32fast::hash(frame)].map(u32::to_le_bytes);
    let length = (frame.len() as u64).to_le_bytes();
    [&MAGIC[..], &version, &checksum, &length].concat()
}

fn number(from: &mut impl Read) -> Result<u64> {
    let mut bytes = [0; 8];
    from.read_exact(&mut bytes)?;
    Ok(u64::from_le_bytes(bytes))
}

/// The frame of a file, once its header has vouched for it.
fn read_frame(path: &Path) -> Result<Vec<u8>> {
    // Asked before opening, since opening a named pipe would wait for its other end.
    ensure!(path.metadata()?.is_file(), "it is not a regular file");
    let mut file = std::fs::File::open(path)?;
    let (size, mut header) = (file.metadata()?.len(), Vec::new());
    (&file).take(HEADER_BYTES as u64).read_to_end(&mut header)?;
    ensure!(!header.is_empty(), "the file is empty");
    if header.starts_with(b"\x89JASS") {
        bail!("it is an NVM image, which jass resume takes");
    }
    ensure!(
        header.iter().zip(MAGIC).all(|(found, own)| *found == own),
        "it is not a start file: it does not begin with the signature of one"
    );
    ensure!(
        header.len() == HEADER_BYTES,
        "it is cut short: it ends in its header, at byte {size}"
    );
    let version = number(&mut &header[8..])? as u32;
    ensure!(
        version == VERSION,
        "it has format version {version}, and this release reads version {VERSION}"
    );
    let whole = number(&mut &header[16..])?.saturating_add(HEADER_BYTES as u64);
    ensure!(
        size >= whole,
        "it is cut short: it has {size} of its {whole} bytes"
    );
    ensure!(
        size == whole,
        "it is damaged: it has {size} bytes, and its header says {whole}"
    );
    let mut frame = Vec::new();
    file.read_to_end(&mut frame)?;
    ensure!(
        header == header_of(&frame),
        "it is damaged: the checksum is wrong"
    );
    Ok(frame)
}

impl Start {
    pub fn read(path: &Path) -> Result<Start> {
        Start::decode(&read_frame(path)?).context("it is damaged")
    }

    /// Whether a file is a start whose checksum is right.
    pub fn is_sound(path: &Path) -> bool {
        read_frame(path).is_ok()
    }

    fn decode(frame: &[u8]) -> Result<Start> {
        let (mut frame, mut parts) = (FrameDecoder::new(frame), Vec::new());
        for _ in 0..number(&mut frame)? {
            let (length, mut part) = (number(&mut frame)?, Vec::new());
            (&mut frame).take(length).read_to_end(&mut part)?;
            ensure!(part.len() as u64 == length, "a part is cut short");
            parts.push(part);
        }
        ensure!(!parts.is_empty(), "it has no label");
        let label = serde_json::from_slice(&parts.remove(0))?;
        let mut memory = SparseMemory::default();
        while !frame.fill_buf()?.is_empty() {
            let page = PageAddr(number(&mut frame)?);
            frame.read_exact(memory.page_mut(page))?;
        }
        Ok(Start {
            label,
            host: parts,
            memory,
        })
    }

    /// Refuses a machine that this state does not belong to.
    pub fn check(&self, config: &Config) -> Result<()> {
        for (key, is) in fixed_keys(config) {
            let was = self.label.keys.get(&key).context("it is damaged")?;
            ensure!(
                *was == is,
                "it was saved with {key} = {was}, and cannot start with {is}"
            );
        }
        let (pages, end) = (self.memory.pages(), config.memory.size / PAGE_BYTES as u64);
        ensure!(
            pages.last().is_none_or(|(page, _)| page.0 < end),
            "it is damaged: it has a page outside memory"
        );
        Ok(())
    }
}

/// Whether a path names a regular file that is empty, or begins as a start does.
pub fn is_one(path: &Path) -> bool {
    let mut first = Vec::new();
    let read = |file: File| file.take(MAGIC.len() as u64).read_to_end(&mut first);
    path.is_file() && File::open(path).and_then(read).is_ok() && MAGIC.starts_with(&first)
}
