//! The flags that choose which part of a program is timed and measured.

use crate::cli::output;
use crate::config::Config;
use crate::config::quantity::parse_count;
use crate::sim::fast_forward::{Save, Skip};
use crate::sim::span::Span;
use crate::sparse::SparseMemory;
use crate::workload::Host;
use anyhow::{Context, Result, bail, ensure};

/// They apply in this order, and count the instructions of all cores together.
#[derive(clap::Args)]
#[command(next_help_heading = "Measurement")]
pub struct SpanArgs {
    /// Fast-forward to the program's jass_roi_begin(), and stop at its jass_roi_end()
    #[arg(long)]
    roi: bool,
    /// Run this many instructions untimed, then start timing and checkpoints from that state
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    fast_forward: Option<String>,
    /// Then time this many instructions, but leave them out of the results
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    warmup: Option<String>,
    /// Then stop after this many instructions
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    max_instructions: Option<String>,
}

impl SpanArgs {
    pub fn check(&self) -> Result<(Skip, Span)> {
        let count = |flag: &'static str, text: &Option<String>| {
            text.as_deref().map(parse_count).transpose().context(flag)
        };
        let skip = Skip {
            to_program: false,
            to_region: self.roi,
            instructions: count("--fast-forward", &self.fast_forward)?.unwrap_or(0),
        };
        let span = Span {
            warmup: count("--warmup", &self.warmup)?.unwrap_or(0),
            most: count("--max-instructions", &self.max_instructions)?,
            region: self.roi,
        };
        ensure!(
            span.most != Some(0),
            "--max-instructions must be at least 1"
        );
        Ok((skip, span))
    }

    /// The most instructions that the run can reach.
    pub fn reach(&self) -> Result<Option<u64>> {
        let (skip, span) = self.check()?;
        let before = skip.instructions.saturating_add(span.warmup);
        Ok(span.most.map(|most| most.saturating_add(before)))
    }
}

pub fn check_region(skip: Skip, host: &Host) -> Result<()> {
    ensure!(
        !skip.to_region || host.trace().is_none(),
        "--roi needs a program, since a trace marks no region"
    );
    Ok(())
}

/// Fast-forwards, and says so if that leaves nothing to time.
pub fn skip(
    skip: Skip,
    config: &Config,
    memory: &mut SparseMemory,
    host: &mut Host,
    mut save: Option<Save>,
) -> Result<u64> {
    // A start holds the output of its own fast-forward.
    match &mut save {
        _ if !host.has_backlog() => {}
        Some(save) => save(memory, host)?,
        None => host.release_backlog()?,
    }
    let instructions = skip.run(config, memory, host, save)?;
    if skip.to_program && !host.has_started() && host.ending().is_some() {
        let said = String::from_utf8_lossy(&host.captured().stderr).into_owned();
        let text = format!("Linux did not come as far as starting the program\n{said}");
        bail!("{}", text.trim_end());
    }
    if instructions > 0 && host.ending().is_some() {
        let why = match host.region() {
            None if skip.to_region => "it never called jass_roi_begin()",
            _ => "--fast-forward went past its end",
        };
        output::note(format_args!(
            "jass: nothing was timed, since the program ended after {instructions} instructions: {why}"
        ));
    }
    Ok(instructions)
}
