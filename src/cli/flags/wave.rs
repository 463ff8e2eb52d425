//! The flags that ask for a waveform.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use tempfile::TempPath;

use crate::cli::output::Destination;
use crate::config::Config;
use crate::config::quantity::Time;
use crate::engine::{Engine, WaveOptions};
use crate::file;
use crate::sim::Plan;

#[derive(clap::Args)]
#[command(next_help_heading = "Waveform")]
pub struct WaveFlags {
    /// Record the RTL's signals in a .vcd or .fst file
    #[arg(long, value_name = "FILE")]
    pub wave: Option<PathBuf>,
    /// The simulated time at which the waveform starts
    #[arg(
        long,
        value_name = "T",
        default_value = "0",
        requires = "wave",
        allow_hyphen_values = true
    )]
    wave_from: String,
    /// How long it lasts
    #[arg(
        long,
        value_name = "T",
        default_value = "2000",
        requires = "wave",
        allow_hyphen_values = true
    )]
    wave_for: String,
    /// Record only the blocks whose path begins with this, such as memory_side.walker
    #[arg(long, value_name = "PATH", requires = "wave")]
    wave_scope: Option<String>,
}

/// A waveform to record. It has a draft's name until the run is over, since the program may yet
/// turn out to need the file that it will replace.
pub struct Wave {
    options: WaveOptions,
    pub destination: Destination,
    draft: Option<TempPath>,
}

impl Wave {
    /// An engine that records it.
    pub fn engine(&mut self, plan: &Plan) -> Result<Engine> {
        let mut options = self.options.clone();
        if let Some((_, path)) = self.destination.replaced() {
            let extension = options.path.extension().unwrap_or_default();
            let draft = file::draft_ending_in(path, &format!(".{}", extension.display()))?;
            options.path = self.draft.insert(draft.into_temp_path()).to_path_buf();
        }
        let [written, given] = [&options, &self.options].map(|one| one.path.display().to_string());
        Engine::recording(
            plan.engine,
            plan.design.hardware(&plan.config),
            Some(options),
        )
        .map_err(|error| anyhow!(format!("{error:#}").replace(&written, &given)))
    }

    /// Gives what has been recorded its name.
    pub fn keep(self) -> Result<()> {
        let Some((draft, (_, path))) = self.draft.zip(self.destination.replaced()) else {
            return Ok(());
        };
        (draft.persist(path)).with_context(|| format!("cannot write {}", path.display()))
    }
}

impl WaveFlags {
    /// What to record, if anything. The file may be none of `others`.
    pub fn check(&self, config: &Config, others: &[&Path]) -> Result<Option<Wave>> {
        let Some(path) = self.wave.clone() else {
            return Ok(None);
        };
        let destination = Destination::new("--wave", &path, others)?;
        let cycles = |text| Time::parse(text).map(|time| time.cycles(config.core.frequency));
        let (start, length) = (
            cycles(&self.wave_from).context("--wave-from")?,
            cycles(&self.wave_for).context("--wave-for")?,
        );
        ensure!(
            length > 0,
            "--wave-for {} is less than one cycle",
            self.wave_for
        );
        let mut options = WaveOptions::new(path, start..start.saturating_add(length));
        options.scope = self.wave_scope.clone().unwrap_or_default();
        Ok(Some(Wave {
            options,
            destination,
            draft: None,
        }))
    }
}
