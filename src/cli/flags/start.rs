//! The flags that keep the state that a fast-forward reached, and start from it.

use super::job::JobArgs;
use super::setup::Setup;
use crate::cli::output::Destination;
use crate::config::{Config, Settings};
use crate::format::start::{self, Label, Start};
use crate::sim::fast_forward::Skip;
use crate::workload::{Host, Program};
use anyhow::{Context, Result, ensure};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
#[command(next_help_heading = "Measurement")]
pub struct StartArgs {
    /// Keep the state that the fast-forward reaches in this file, and run on
    #[arg(long, value_name = "FILE")]
    pub save_start: Option<PathBuf>,
    /// Start from such a file, under any scheme. It holds the program
    #[arg(long, value_name = "FILE")]
    pub start: Option<PathBuf>,
}

/// What came before a run's own fast-forward, and where the state after it goes.
#[derive(Default)]
pub struct Beginning {
    pub subject: String,
    /// Fast-forwarded before its start was saved.
    pub instructions: u64,
    pub destination: Option<Destination>,
}

impl StartArgs {
    fn unusable(&self) -> String {
        let path = self.start.as_deref().unwrap_or(Path::new(""));
        format!("cannot use --start {}", path.display())
    }

    pub fn is_used(&self) -> bool {
        self.start.is_some() || self.save_start.is_some()
    }

    /// The start, if there is one, and the machine: the flags' own, with the start's fixed keys.
    pub fn read(&self, setup: &Setup) -> Result<(Option<Start>, Config)> {
        let Some(path) = &self.start else {
            return Ok((None, setup.config()?));
        };
        let start = Start::read(path).with_context(|| self.unusable())?;
        let mut settings = Settings::preset(setup.preset.as_deref().unwrap_or("paper"))?;
        for (key, value) in &start.label.keys {
            settings.set(key, value).with_context(|| self.unusable())?;
        }
        let config = setup.change(settings)?;
        start.check(&config).with_context(|| self.unusable())?;
        Ok((Some(start), config))
    }

    /// The program as a start has it. One that the command line `named` must be the same.
    pub fn load(&self, start: Start, job: &JobArgs, named: Option<String>) -> Result<Program> {
        let load = || {
            ensure!(
                named.is_none_or(|digest| digest == start.label.digest),
                "it was saved from another program, or with other arguments: {}",
                start.label.subject
            );
            Host::from_start(&start.host, &job.dir, self.save_start.is_some())
        };
        Ok(Program {
            host: load().with_context(|| self.unusable())?,
            memory: start.memory,
            digest: start.label.digest,
        })
    }

    /// Where the new start goes, which must be none of the `others`.
    pub fn destination(&self, skip: Skip, others: &[&Path]) -> Result<Option<Destination>> {
        let Some(path) = &self.save_start else {
            return Ok(None);
        };
        ensure!(
            skip != Skip::default(),
            "--save-start keeps what a fast-forward reaches: give --fast-forward or --roi, or boot Linux with --root"
        );
        let destination = Destination::new("--save-start", path, others)?;
        ensure!(
            !path.exists() || start::is_one(path),
            "cannot write --save-start {}: it exists, and is not a start",
            path.display()
        );
        Ok(Some(destination))
    }
}

impl Beginning {
    /// Saves the start, if one is wanted, after `skipped` more instructions. Gives all that were skipped.
    pub fn finish(&self, config: &Config, program: &mut Program, skipped: u64) -> Result<u64> {
        let instructions = self.instructions.saturating_add(skipped);
        let host = &mut program.host;
        if let Some(file) = self.destination.as_ref().filter(|_| !host.is_interrupted()) {
            host.check()?;
            ensure!(
                !host.exiting(),
                "--save-start has nothing to keep, since the program ended after {instructions} instructions"
            );
            let label = Label {
                keys: start::fixed_keys(config),
                subject: self.subject.clone(),
                digest: program.digest.clone(),
                instructions,
            };
            file.write(&start::encode(
                &label,
                &host.end_transcript()?,
                &program.memory,
            )?)?;
        }
        Ok(instructions)
    }
}
