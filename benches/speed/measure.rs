//! Runs a command, and takes its CPU time and peak memory from the kernel.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use wait4::Wait4;

/// A guest program and its arguments.
pub struct Program {
    pub name: String,
    pub words: Vec<String>,
}

/// What a command cost, with its children.
pub struct Cost {
    pub seconds: f64,
    pub megabytes: f64,
    wall_seconds: f64,
}

/// A run of the simulator.
pub struct Run {
    pub cost: Cost,
    json: Value,
}

impl Run {
    /// A number of the results, by a path such as `/counters/l2_misses`.
    pub fn number(&self, path: &str) -> f64 {
        self.json
            .pointer(path)
            .and_then(Value::as_f64)
            .unwrap_or(f64::NAN)
    }

    /// L2 misses in 1,000 instructions.
    pub fn misses(&self) -> f64 {
        1000.0 * self.number("/counters/l2_misses") / self.number("/instructions")
    }

    /// The CPU time of the simulation loop alone.
    pub fn loop_seconds(&self) -> f64 {
        self.number("/host_seconds") * self.cost.seconds / self.cost.wall_seconds
    }

    /// How many of `what` the loop simulated in a second of CPU time.
    pub fn rate(&self, what: &str) -> f64 {
        self.number(what) / self.loop_seconds()
    }
}

/// Where programs run, and the folders for Verilator's builds and for results.
pub struct Place {
    pub folder: PathBuf,
    pub cache: PathBuf,
    pub scratch: tempfile::TempDir,
}

impl Place {
    fn cost(&self, command: &mut Command) -> Result<Cost> {
        command
            .current_dir(&self.folder)
            .env("JASS_CACHE", &self.cache);
        command
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        let started = Instant::now();
        let used = command
            .spawn()
            .with_context(|| format!("cannot run {command:?}"))?
            .wait4()?;
        ensure!(
            used.status.success(),
            "{command:?} failed ({})",
            used.status
        );
        Ok(Cost {
            seconds: (used.rusage.utime + used.rusage.stime).as_secs_f64(),
            megabytes: used.rusage.maxrss as f64 / 1e6,
            wall_seconds: started.elapsed().as_secs_f64(),
        })
    }

    /// `jass run` on the `paper` preset.
    pub fn jass(&self, flags: &str, program: &Program) -> Result<Run> {
        self.run(Path::new(env!("CARGO_BIN_EXE_jass")), flags, program)
    }

    /// The same, of any build.
    pub fn run(&self, jass: &Path, flags: &str, program: &Program) -> Result<Run> {
        let json = self.scratch.path().join("run.json");
        let mut command = Command::new(jass);
        command
            .args(["run", "--json"])
            .arg(&json)
            .args(flags.split_whitespace())
            .args(&program.words);
        let cost = self.cost(&mut command)?;
        Ok(Run {
            cost,
            json: serde_json::from_slice(&std::fs::read(json)?)?,
        })
    }

    /// The least CPU time of three runs under QEMU, whose threads race differently each time.
    pub fn qemu(&self, program: &Program) -> Result<f64> {
        (0..3).try_fold(f64::MAX, |least, _| {
            Ok(self
                .cost(Command::new("qemu-riscv64").args(&program.words))?
                .seconds
                .min(least))
        })
    }
}

pub fn geometric_mean(ratios: &[f64]) -> f64 {
    (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp()
}
