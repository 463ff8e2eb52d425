//! A sweep as a Slurm array job.

use super::output::{self, Destination, quoted};
use anyhow::{Context, Result};
use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

/// The highest index of an array job that Slurm takes, unless its administrator has allowed more.
const USUAL_INDEX: u16 = 1000;

/// Writes a script whose every task runs one shard of this very command.
///
/// The user's words stand only in quotes, and never on an `#SBATCH` line.
pub fn write(out: &Path, shards: u16, jobs: Option<u16>) -> Result<ExitCode> {
    let word = |word: OsString| {
        let text = word.to_str().map(quoted);
        text.with_context(|| format!("a job script cannot hold {word:?}, which is not UTF-8"))
    };
    let mut command = vec![word(std::env::current_exe()?.into())?];
    let mut given = std::env::args_os().skip(1);
    while let Some(next) = given.next() {
        match next.to_str() {
            Some("--slurm") => _ = given.next(),
            Some(flag) if flag.starts_with("--slurm=") => {}
            _ => command.push(word(next)?),
        }
    }
    let mut shard = format!("--shard \"$SLURM_ARRAY_TASK_ID/{shards}\"");
    if jobs.is_none() {
        shard += " --jobs \"${SLURM_CPUS_PER_TASK:-1}\"";
    }
    command.insert(2, shard);
    let script = format!(
        "#!/bin/sh
#SBATCH --job-name=jass-sweep
#SBATCH --array=1-{shards}
#SBATCH --cpus-per-task={}
# Each task ends by writing the results of all points so far, so the last leaves them whole.
cd {} || exit 2
exec {}
",
        jobs.unwrap_or(1),
        word(std::env::current_dir()?.into())?,
        command.join(" ")
    );
    let path = out.join("sweep.sbatch");
    Destination::new("--out", &path, &[])?.write(script.as_bytes())?;
    if shards > USUAL_INDEX {
        output::note(format_args!(
            "jass: sbatch refuses this array unless the cluster's MaxArraySize is above {shards}. \
            `scontrol show config` has it, and its default allows --slurm {USUAL_INDEX}"
        ));
    }
    output::note(format_args!(
        "submit it with: sbatch {}",
        quoted(&path.to_string_lossy())
    ));
    Ok(ExitCode::SUCCESS)
}
