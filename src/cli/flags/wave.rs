//! The flags that ask for a waveform.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::cli::output::Destination;
use crate::config::Config;
use crate::config::quantity::Time;
use crate::engine::WaveOptions;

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

impl WaveFlags {
    /// What to record, if anything. The file may be none of `others`.
    pub fn options(&self, config: &Config, others: &[&Path]) -> Result<Option<WaveOptions>> {
        let Some(path) = self.wave.clone() else {
            return Ok(None);
        };
        Destination::new("--wave", &path, others)?;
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
        Ok(Some(options))
    }
}
