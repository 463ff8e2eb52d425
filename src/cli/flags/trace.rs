//! The flags that choose a trace.

use crate::cli::output;
use crate::config::Config;
use crate::config::quantity::show_bytes;
use crate::workload::trace::{Format, Level, Trace};
use anyhow::Result;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(next_help_heading = "Trace")]
pub struct TraceArgs {
    /// Replay a memory trace, plain or gz, xz or zstd; give it again for each core's own file
    #[arg(long = "trace", id = "trace", value_name = "FILE", conflicts_with_all = ["words", "workload"])]
    pub files: Vec<PathBuf>,
    /// The trace's format, where it cannot be detected
    #[arg(long, value_name = "F", requires = "trace", ignore_case = true)]
    trace_format: Option<Format>,
    /// Where its accesses enter; the formats of memory simulators enter at memory
    #[arg(long, value_name = "L", requires = "trace", ignore_case = true)]
    trace_level: Option<Level>,
}

impl TraceArgs {
    /// Reads the trace, if there is one, as far as `reach` instructions.
    pub fn scan(&self, reach: Option<u64>) -> Result<Option<Trace>> {
        let scan = || Trace::scan(&self.files, self.trace_format, self.trace_level, reach);
        (!self.files.is_empty()).then(scan).transpose()
    }
}

/// The machine with memory for all of a trace's addresses, unless the user has chosen its size.
pub fn fit(config: Config, preset: Option<&str>, trace: &Trace, quiet: bool) -> Result<Config> {
    let chosen = config.memory.size != Config::preset(preset.unwrap_or("paper"), &[])?.memory.size;
    if chosen || trace.memory_needed() <= config.memory.size {
        return Ok(config);
    }
    let (mut settings, size) = (config.settings().clone(), show_bytes(trace.memory_needed()));
    settings.set("memory.size", &size)?;
    if !quiet {
        output::note(format_args!(
            "jass: memory.size = {size}, to hold the trace's addresses"
        ));
    }
    Config::new(settings)
}
