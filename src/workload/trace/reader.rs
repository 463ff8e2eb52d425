//! Streams the steps of one trace file.

use super::format::{Format, Step, Steps};
use super::stream::{self, Bytes};
use super::{binary, text};
use crate::workload::compressed::UNREADABLE;
use anyhow::{Context, Result, bail, ensure};
use std::io::{BufRead, Read};
use std::path::Path;

const LONGEST_LINE: usize = 1 << 16;
const LARGEST_ACCESS: u64 = 1 << 16;
/// The most cycles between two steps.
const LONGEST_GAP: u64 = 1 << 32;

/// A trace file that is being read.
pub struct Reader {
    bytes: Bytes,
    format: Format,
    /// The file has no instruction fetches, so each line or record with an access counts as one.
    pub fetchless: bool,
    /// The line or record last read, and how many have been.
    unit: Vec<u8>,
    pub units: u64,
    /// The last line ended with a carriage return, which a line feed may follow.
    after_return: bool,
    steps: Steps,
}

impl Reader {
    pub fn open(path: &Path, format: Format) -> Result<Reader> {
        Ok(Reader::new(stream::open(path, 1 << 10)?.1, format))
    }

    pub fn new(bytes: Bytes, format: Format) -> Reader {
        Reader {
            bytes,
            format,
            fetchless: false,
            unit: Vec::new(),
            units: 0,
            after_return: false,
            steps: Steps::default(),
        }
    }

    /// Where the last step came from.
    pub fn place(&self) -> String {
        match self.format.record_bytes() {
            Some(size) => format!("offset {}", self.units.saturating_sub(1) * size as u64),
            None => format!("line {}", self.units),
        }
    }

    /// The next step, or `None` at the end.
    pub fn next_step(&mut self) -> Result<Option<Step>> {
        while self.steps.ready.is_empty() {
            self.units += 1;
            if !self.parse_unit().with_context(|| self.place())? {
                return Ok(None);
            }
            if let Some(first) = self.steps.ready.front_mut().filter(|_| self.fetchless) {
                (first.instructions, first.cycles) = (1, 1);
            }
        }
        Ok(self.steps.ready.pop_front())
    }

    /// Passes over steps, up to the first stamp after this one that one of some threads has.
    pub fn stamp_after(&mut self, stamp: u64, is_wanted: impl Fn(u64) -> bool) -> Option<u64> {
        while self.steps.stamp <= stamp || !is_wanted(self.steps.thread) {
            self.steps.ready.clear();
            self.parse_unit().ok().filter(|more| *more)?;
        }
        Some(self.steps.stamp)
    }

    fn parse_unit(&mut self) -> Result<bool> {
        let format = self.format;
        self.unit.clear();
        if let Some(size) = format.record_bytes() {
            let mut record = self.bytes.by_ref().take(size as u64);
            match record.read_to_end(&mut self.unit).context(UNREADABLE)? {
                0 if self.steps.unfinished => bail!("the trace is cut short: it has no footer"),
                0 => return Ok(false),
                length => ensure!(length == size, "the trace is cut short inside a record"),
            }
            binary::parse(format, &self.unit, &mut self.steps)
                .with_context(|| format!("this is not a {format} record"))?;
        } else {
            if !self.read_line().context(UNREADABLE)? {
                return Ok(false);
            }
            ensure!(
                self.unit.len() <= LONGEST_LINE,
                "the line is longer than 64KiB"
            );
            self.unit.make_ascii_lowercase();
            text::parse(format, &self.unit, &mut self.steps).with_context(|| {
                let shown = self.unit[..self.unit.len().min(60)].escape_ascii();
                format!(
                    "expected {} ({format}), but found \"{shown}\"",
                    text::example(format)
                )
            })?;
        }
        for step in &self.steps.ready {
            let cycles = step.cycles;
            ensure!(
                cycles <= LONGEST_GAP,
                "a gap of {cycles} cycles is above the limit of 2^32"
            );
            let size = step.access.as_ref().map_or(1, |access| access.size);
            ensure!(
                (1..=LARGEST_ACCESS).contains(&size),
                "an access of {size} bytes is outside 1 to {LARGEST_ACCESS}"
            );
        }
        Ok(true)
    }

    /// Reads up to the next line end of any system. False at the end of the file.
    fn read_line(&mut self) -> std::io::Result<bool> {
        while self.unit.len() <= LONGEST_LINE {
            let ready = self.bytes.fill_buf()?;
            if ready.is_empty() {
                return Ok(!self.unit.is_empty());
            }
            let start = usize::from(std::mem::take(&mut self.after_return) && ready[0] == b'\n');
            let end = (ready[start..].iter()).position(|byte| matches!(byte, b'\n' | b'\r'));
            let length = end.map_or(ready.len(), |end| start + end);
            self.unit.extend(&ready[start..length]);
            self.after_return = ready.get(length) == Some(&b'\r');
            self.bytes.consume(length + usize::from(end.is_some()));
            if end.is_some() {
                break;
            }
        }
        Ok(true)
    }
}
