//! Memory traces: checked from end to end first, and then streamed again as they are replayed.

mod binary;
mod format;
mod merged;
mod reader;
mod stream;
mod text;

pub use format::{Access, Format, Level, Step};
pub use merged::Merged;

use super::host::{QUEUE_HEADER, last_entries};
use crate::config::Config;
use crate::digest::digest_of_file;
use crate::sparse::SparseMemory;
use anyhow::{Context, Result, ensure};
use reader::Reader;
use serde::{Deserialize, Serialize};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

/// What is added to a trace's addresses, to keep them clear of the core records.
pub const BASE: u64 = 1 << 20;
const ADDRESSES: u64 = 1 << 48;
const RING: u64 = 0x2000;
const MOST_THREADS: usize = 4096;
const MOST_FILES: usize = 512;

/// How much a trace holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counts {
    pub instructions: u64,
    pub loads: u64,
    pub stores: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct File {
    path: OsString,
    digest: String,
    format: Format,
    steps: u64,
    /// In order of appearance.
    threads: Vec<u64>,
}

/// One or more trace files that are known to be whole.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trace {
    files: Vec<File>,
    pub level: Level,
    pub counts: Counts,
    pub seed: u64,
    /// The end of the highest access, and where that is in which file.
    highest: (u64, String),
}

/// The files that a path names: itself, or the traces in a folder, as drmemtrace leaves them.
fn files_at(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let paths = path.read_dir()?.map(|entry| Ok(entry?.path()));
    let mut paths = paths.collect::<Result<Vec<_>>>()?;
    paths.retain(|path| {
        path.file_name()
            .is_some_and(|n| n.to_string_lossy().contains(".trace"))
    });
    paths.sort();
    ensure!(
        !paths.is_empty(),
        "this folder has no file with .trace in its name"
    );
    Ok(paths)
}

impl Trace {
    /// Reads the files through, or each as far as `most` instructions of all its threads.
    pub fn scan(
        paths: &[PathBuf],
        format: Option<Format>,
        level: Option<Level>,
        most: Option<u64>,
    ) -> Result<Trace> {
        let mut trace = Trace {
            files: Vec::new(),
            level: Level::Core,
            counts: Counts::default(),
            seed: 0,
            highest: (0, String::new()),
        };
        for given in paths {
            for path in files_at(given).with_context(|| given.display().to_string())? {
                ensure!(
                    trace.files.len() < MOST_FILES,
                    "a trace has at most {MOST_FILES} files"
                );
                let file = trace.scan_file(&path, format, most.unwrap_or(u64::MAX));
                trace
                    .files
                    .push(file.with_context(|| path.display().to_string())?);
            }
        }
        let first = trace.files.first().context("no trace file is given")?;
        trace.level = level.unwrap_or(first.format.level());
        ensure!(
            level.is_some() || (trace.files.iter()).all(|file| file.format.level() == trace.level),
            "some of these traces enter at a core and some at memory: choose with --trace-level"
        );
        ensure!(
            trace.counts.loads + trace.counts.stores > 0,
            "{}: the trace has no load and no store",
            paths[0].display()
        );
        Ok(trace)
    }

    fn scan_file(&mut self, path: &Path, format: Option<Format>, most: u64) -> Result<File> {
        let mut reader = Reader::open(path, format)?;
        let (mut steps, mut threads, mut thread) = (0, Vec::new(), None);
        let (first, counts) = (self.counts.instructions, &mut self.counts);
        let mut highest = None;
        while counts.instructions - first <= most
            && let Some(step) = reader.next_step()?
        {
            steps += 1;
            counts.instructions += step.instructions;
            if thread.replace(step.thread) != Some(step.thread) && !threads.contains(&step.thread) {
                threads.push(step.thread);
                let fits = threads.len() <= MOST_THREADS;
                ensure!(fits, "{}: more than {MOST_THREADS} threads", reader.place());
            }
            let Some(access) = step.access else { continue };
            counts.stores += u64::from(access.store);
            counts.loads += u64::from(!access.store);
            let end = access.address.saturating_add(access.size);
            if end > self.highest.0 {
                let place = format!("{}: address {:#x}", reader.place(), access.address);
                ensure!(end <= ADDRESSES - BASE, "{place} is beyond 48 bits");
                (self.highest.0, highest) = (end, Some(place));
            }
        }
        ensure!(steps > 0, "the trace is empty");
        if let Some(place) = highest {
            self.highest.1 = format!("{}: {place}", path.display());
        }
        Ok(File {
            path: path.canonicalize()?.into(),
            digest: digest_of_file(path)?,
            format: reader.format,
            steps,
            threads,
        })
    }

    /// The least `memory.size`, as a power of two, that holds every address.
    pub fn memory_needed(&self) -> u64 {
        (self.highest.0 + BASE).next_power_of_two()
    }

    /// The name and the digest of each file.
    pub(super) fn inputs(&self) -> impl Iterator<Item = (String, String)> {
        self.files.iter().map(|file| {
            let name = Path::new(&file.path).file_name().unwrap_or_default();
            (name.to_string_lossy().into(), file.digest.clone())
        })
    }

    /// Refuses if a file is not as it was scanned.
    pub(super) fn check(&self) -> Result<()> {
        for file in &self.files {
            let name = Path::new(&file.path).display();
            let digest = digest_of_file(file.path.as_ref())
                .with_context(|| format!("cannot read the trace {name}"))?;
            ensure!(digest == file.digest, "the trace {name} has changed");
        }
        Ok(())
    }

    /// The cores that have something to replay. Requests to memory keep one order, so one core
    /// makes them all.
    pub fn busy_cores(&self, cores: usize) -> usize {
        match self.level {
            Level::Core => cores.min(self.files.iter().map(|file| file.threads.len()).sum()),
            Level::Memory => 1,
        }
    }

    /// The trace with a seed for its stores' values, and memory at reset.
    ///
    /// The output queue already holds an entry for each busy core, the last of which ends the run.
    /// A core that finishes moves the tail past one.
    pub(super) fn lay_out(&self, seed: u64, config: &Config) -> Result<(Trace, SparseMemory)> {
        ensure!(
            self.highest.0 + BASE <= config.memory.size,
            "{} is out of range: set memory.size to {}MiB or more",
            self.highest.1,
            self.memory_needed() >> 20
        );
        let mut memory = SparseMemory::default();
        memory.write(
            QUEUE_HEADER,
            [0, RING, RING].map(u64::to_le_bytes).as_flattened(),
        );
        memory.write(
            RING,
            last_entries(self.busy_cores(config.cores)).as_flattened(),
        );
        Ok((
            Trace {
                seed,
                ..self.clone()
            },
            memory,
        ))
    }
}
