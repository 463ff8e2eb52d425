//! The flags that choose a trace.

use crate::cli::output;
use crate::config::Config;
use crate::config::quantity::show_bytes;
use crate::scheme::Schemes;
use crate::workload::trace::{Format, Level, Options, Scan, Spaces, Trace};
use anyhow::Result;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(next_help_heading = "Trace")]
pub struct TraceArgs {
    /// Replay a memory trace, plain or gz, xz, zstd or lz4; give it again for each core's own file
    #[arg(long = "trace", id = "trace", value_name = "FILE", conflicts_with_all = ["words", "workload"])]
    pub files: Vec<PathBuf>,
    /// The trace's format, where it cannot be detected
    #[arg(long, value_name = "F", requires = "trace", ignore_case = true)]
    trace_format: Option<Format>,
    /// Where its accesses enter; the formats of memory simulators enter at memory
    #[arg(long, value_name = "L", requires = "trace", ignore_case = true)]
    trace_level: Option<Level>,
    /// Whether several files are threads, as by default, or processes
    #[arg(long, value_name = "S", requires = "trace", ignore_case = true)]
    trace_spaces: Option<Spaces>,
}

impl TraceArgs {
    /// Reads the trace, if there is one, as far as `reach` instructions, and gives the machine memory
    /// for it, unless the user has chosen a size.
    pub fn read(
        &self,
        reach: Option<u64>,
        config: &mut Config,
        preset: Option<&str>,
        schemes: &Schemes,
        quiet: bool,
    ) -> Result<Option<Trace>> {
        if self.files.is_empty() {
            return Ok(None);
        }
        let options = Options {
            format: self.trace_format,
            level: self.trace_level,
            spaces: self.trace_spaces.unwrap_or_default(),
            most: reach,
        };
        let scan = Scan::of(&self.files, options)?;
        if config.memory.size != Config::preset(preset.unwrap_or("paper"), &[])?.memory.size {
            return Ok(Some(scan.trace));
        }
        let note = |text: &str| {
            if !quiet {
                output::note(format_args!("jass: {text}"));
            }
        };
        // A larger memory has deeper maps, and so the machine may no longer keep its latency.
        let mut trace = scan.trace.clone();
        if schemes.choose(&with_room(config, &trace)?).is_err() && schemes.choose(config).is_ok() {
            trace = scan.packed()?;
            note(
                "the trace's addresses are packed together, since this machine cannot keep its latency with memory for them all",
            );
        }
        if trace.memory_needed() > config.memory.size {
            *config = with_room(config, &trace)?;
            let size = show_bytes(config.memory.size);
            note(&format!(
                "memory.size = {size}, to hold the trace's addresses"
            ));
        }
        Ok(Some(trace))
    }
}

fn with_room(config: &Config, trace: &Trace) -> Result<Config> {
    let mut settings = config.settings().clone();
    let size = trace.memory_needed().max(config.memory.size);
    settings.set("memory.size", &show_bytes(size))?;
    Config::new(settings)
}
