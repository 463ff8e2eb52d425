//! What the machine runs: a program on the guest kernel, and the host's side of its I/O.

mod built_in;
mod compressed;
pub mod elf;
mod host;
pub mod linux;
mod loader;
#[cfg(test)]
mod tests;
pub mod trace;

pub use built_in::{BUILT_INS, BuiltIn, DEFAULT_WORKLOAD};
pub use host::{Captured, Ending, Host, bytes_freed, replay, sift};
pub use loader::STACK_LIMITS;

use crate::config::Config;
use crate::digest::digest;
use crate::sparse::SparseMemory;
use anyhow::{Context, Result};
use std::borrow::Cow;
use std::path::{Path, PathBuf};

/// Where a workload comes from.
#[derive(Clone, Debug)]
pub enum Source {
    /// A static RV64 Linux program.
    Elf(PathBuf),
    /// One of [`BUILT_INS`].
    BuiltIn(String),
    /// Memory accesses to replay.
    Trace(trace::Trace),
    /// An unmodified Linux. The first of the job's arguments is then the program in its root.
    Linux(linux::Linux),
}

/// A workload, and what it is run with.
#[derive(Clone, Debug)]
pub struct Job {
    pub source: Source,
    /// The words after the program's name.
    pub args: Vec<String>,
    /// Each is `NAME=value`.
    pub env: Vec<String>,
    /// The program's working directory, and all of the host that it sees.
    pub dir: PathBuf,
    pub seed: u64,
    /// The most bytes of the first thread's stack, if not what the program asks for.
    pub stack: Option<u64>,
}

impl Job {
    /// A built-in program, in the current directory.
    #[cfg(test)]
    pub fn built_in(name: &str, args: &[&str]) -> Job {
        Job {
            source: Source::BuiltIn(name.into()),
            args: args.iter().map(|&word| word.into()).collect(),
            env: Vec::new(),
            dir: ".".into(),
            seed: 1,
            stack: None,
        }
    }
}

/// A workload that is ready to run from reset.
#[derive(Clone)]
pub struct Program {
    /// Physical memory.
    pub memory: SparseMemory,
    pub host: Host,
    /// Of the binary, its arguments and its environment.
    pub digest: String,
}

/// Refuses a file that no machine could run.
pub fn check_program(path: &Path) -> Result<()> {
    let bytes = elf::read(path)?;
    elf::Executable::parse(&bytes).with_context(|| path.display().to_string())?;
    Ok(())
}

/// Loads a job into the memory of a machine. It changes no file.
pub fn load(job: &Job, config: &Config) -> Result<Program> {
    let (name, bytes, path) = match &job.source {
        Source::BuiltIn(name) => {
            let program = built_in::named(name)?;
            (program.name.into(), Cow::from(program.binary), None)
        }
        Source::Elf(path) => {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            (name, elf::read(path)?.into(), Some(path.as_path()))
        }
        Source::Linux(linux) => return linux::load(linux, job, config),
        Source::Trace(trace) => {
            return Ok(Program {
                memory: SparseMemory::default(),
                digest: trace.digest(),
                host: Host::new(&job.dir, None, Some(trace.seeded(job.seed, config)?))?,
            });
        }
    };
    let shown = path.map_or(name.to_string(), |path| path.display().to_string());
    let executable = elf::Executable::parse(&bytes).context(shown.clone())?;
    let memory = loader::lay_out(&executable, &name, job, config).context(shown)?;
    let binary = digest(&bytes);
    Ok(Program {
        memory,
        digest: digest(format!("{binary} {:?} {:?}", job.args, job.env).as_bytes()),
        host: Host::new(&job.dir, path.map(|path| (path, binary.as_str())), None)?,
    })
}
