//! The flags that choose a configuration.

use crate::config::{Config, Settings};
use anyhow::{Context, Result};
use std::path::PathBuf;

/// Later wins: the preset, each file, each `--set`, and then the flags for single keys.
#[derive(clap::Args)]
#[command(next_help_heading = "Configuration")]
pub struct Setup {
    /// The machine to start from: paper (the default), tiny or fpga
    #[arg(long, value_name = "NAME")]
    pub preset: Option<String>,
    /// A TOML file of keys to change; `jass config` prints one
    #[arg(long, value_name = "FILE")]
    pub config: Vec<PathBuf>,
    /// Change one key, such as l2.size=512KiB
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// CL: the time from the start of a checkpoint to its commit, such as 1ms
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    latency: Option<String>,
    /// ES: a time, "1M stores" or "off"
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    epoch: Option<String>,
    /// jass (the default), jass-log, jass-aggr, nvoverlay, picl, thynvm or none
    #[arg(long, value_name = "S")]
    scheme: Option<String>,
    /// Every random choice follows from it
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    seed: Option<String>,
}

impl Setup {
    pub fn config(&self) -> Result<Config> {
        self.config_from(Settings::preset("paper")?)
    }

    /// These flags as they would be typed.
    pub fn words(&self) -> Vec<String> {
        let files = self.config.iter().map(|path| path.display().to_string());
        let flags: [(&str, Vec<String>); _] = [
            ("--preset", self.preset.iter().cloned().collect()),
            ("--config", files.collect()),
            ("--set", self.set.clone()),
            ("--latency", self.latency.iter().cloned().collect()),
            ("--epoch", self.epoch.iter().cloned().collect()),
            ("--scheme", self.scheme.iter().cloned().collect()),
            ("--seed", self.seed.iter().cloned().collect()),
        ];
        let mut words = Vec::new();
        for (flag, values) in flags {
            words.extend(values.into_iter().flat_map(|value| [flag.into(), value]));
        }
        words
    }

    /// The configuration that these flags make of `settings`.
    pub fn config_from(&self, mut settings: Settings) -> Result<Config> {
        if let Some(preset) = &self.preset {
            settings = Settings::preset(preset)?;
        }
        self.change(settings)
    }

    /// The same, with every flag but the preset.
    pub fn change(&self, mut settings: Settings) -> Result<Config> {
        self.config
            .iter()
            .try_for_each(|path| settings.read_file(path))?;
        for change in &self.set {
            let (key, value) = change
                .split_once('=')
                .with_context(|| format!("--set {change:?} is not of the form key=value"))?;
            settings.set(key, value).context("--set")?;
        }
        let flags = [
            ("--latency", "checkpoint.latency", &self.latency),
            ("--epoch", "checkpoint.epoch", &self.epoch),
            ("--scheme", "checkpoint.scheme", &self.scheme),
            ("--seed", "seed", &self.seed),
        ];
        for (flag, key, value) in flags {
            value
                .iter()
                .try_for_each(|value| settings.set(key, value).context(flag))?;
        }
        Config::new(settings)
    }
}
