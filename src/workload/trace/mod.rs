//! Memory traces: checked from end to end first, and then streamed again as they are replayed.

mod binary;
mod detect;
mod format;
mod merged;
mod packing;
mod reader;
mod scan;
mod stream;
mod text;

pub use format::{Access, Format, Level, Spaces, Step};
pub use merged::Merged;
pub use scan::{Options, Scan};

use crate::config::Config;
use crate::digest::{digest, digest_of_file};
use anyhow::{Context, Result, ensure};
use packing::Packing;
use serde::{Deserialize, Serialize};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

/// What is added to a trace's addresses, to keep them clear of the core records.
const BASE: u64 = 1 << 20;

/// An image keeps these, so a new field needs a default that leaves an old image as it was.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct File {
    path: OsString,
    digest: String,
    format: Format,
    steps: u64,
    /// In order of appearance.
    threads: Vec<u64>,
    /// Its process.
    #[serde(default)]
    space: usize,
    #[serde(default)]
    fetchless: bool,
    #[serde(default)]
    first_stamp: Option<u64>,
}

/// One or more trace files that are known to be whole.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trace {
    files: Vec<File>,
    pub level: Level,
    pub seed: u64,
    /// The end of the highest access, and where that is in which file.
    highest: (u64, String),
    /// Without one, addresses are physical.
    #[serde(default)]
    packing: Option<Packing>,
}

impl Trace {
    /// The least `memory.size`, as a power of two, that holds every address.
    pub fn memory_needed(&self) -> u64 {
        (self.highest.0 + BASE).next_power_of_two()
    }

    /// The physical address of an address of a process.
    #[inline]
    pub fn place(&self, space: usize, address: u64) -> u64 {
        BASE + (self.packing.as_ref()).map_or(address, |packing| packing.place(space, address))
    }

    /// The formats that were read, as `--trace-format` spells them.
    pub fn formats(&self) -> String {
        let mut names = Vec::from_iter(self.files.iter().map(|file| file.format.to_string()));
        names.sort();
        names.dedup();
        names.join(", ")
    }

    /// The first stamp of each process, if there are threads for stamps to order.
    fn origins(&self) -> Option<Vec<u64>> {
        let mut origins = vec![u64::MAX; self.files.last()?.space + 1];
        let mut threads = vec![0; origins.len()];
        for file in &self.files {
            if let Some(stamp) = file.first_stamp {
                origins[file.space] = origins[file.space].min(stamp);
                threads[file.space] += file.threads.len();
            }
        }
        threads.iter().any(|&count| count > 1).then_some(origins)
    }

    /// The name and the digest of each file.
    pub(super) fn inputs(&self) -> impl Iterator<Item = (String, String)> {
        self.files.iter().map(|file| {
            let name = Path::new(&file.path).file_name().unwrap_or_default();
            (name.to_string_lossy().into(), file.digest.clone())
        })
    }

    /// A digest of the files, and of how they are replayed.
    pub(super) fn digest(&self) -> String {
        let digests = Vec::from_iter(self.files.iter().map(|file| &file.digest));
        let is_mix = self.files.iter().any(|file| file.space > 0);
        let spaces = if is_mix { " separate" } else { "" };
        digest(format!("{digests:?} {:?}{spaces}", self.level).as_bytes())
    }

    /// Where its files are.
    pub fn paths(&self) -> impl Iterator<Item = PathBuf> {
        self.files.iter().map(|file| PathBuf::from(&file.path))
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

    /// The trace with a seed for its stores' values, if the machine has memory for it.
    pub(super) fn seeded(&self, seed: u64, config: &Config) -> Result<Trace> {
        ensure!(
            self.highest.0 + BASE <= config.memory.size,
            "{} is out of range: set memory.size to {}MiB or more",
            self.highest.1,
            self.memory_needed() >> 20
        );
        Ok(Trace {
            seed,
            ..self.clone()
        })
    }
}
