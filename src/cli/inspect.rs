//! `jass inspect`.

use super::output::{self, Destination};
use crate::config::quantity::show_bytes;
use crate::config::{Config, Settings};
use crate::format::image::{Damage, IMAGE_VERSION, Saved};
use crate::scheme::Schemes;
use crate::scheme::hooks::Design;
use crate::units::{Epoch, PAGE_BYTES};
use anyhow::{Result, ensure};
use serde::Serialize;
use std::path::PathBuf;
use std::process::ExitCode;

/// Check an NVM image and describe it
#[derive(clap::Args)]
#[command(
    after_help = "Exits 1 if the image is damaged, and 2 if the file is not an image that this release reads.

Example:
  jass inspect run.nvm"
)]
pub struct Args {
    /// A file that `jass run --nvm` wrote
    image: PathBuf,
    /// Also write the description as JSON
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
}

/// What a sound image holds.
#[derive(Serialize)]
struct Description {
    format_version: u32,
    scheme: String,
    cores: usize,
    memory_bytes: u64,
    /// The epoch from which it resumes.
    committed_epoch: Epoch,
    pages: u64,
    blocks: usize,
    uncommitted_blocks: usize,
    block_writes: u64,
    hottest_block_writes: u64,
    host_records: usize,
}

pub fn run(args: Args, schemes: &Schemes) -> Result<ExitCode> {
    let json = args.json.as_deref();
    let json = json
        .map(|path| Destination::new("--json", path, &[&args.image]))
        .transpose()?;
    let fault = |error: &anyhow::Error| {
        output::note(format_args!(
            "jass: {} is damaged: {error:#}",
            args.image.display()
        ));
        Ok(ExitCode::FAILURE)
    };
    let saved = match Saved::read(&args.image) {
        Ok(saved) => saved,
        Err(error) => return fault(&error.downcast::<Damage>()?.0),
    };
    let config = match config_of(&saved) {
        Ok(config) => config,
        Err(error) => return fault(&error),
    };
    let description = match describe(&saved, &config, &*schemes.choose(&config)?) {
        Ok(description) => description,
        Err(error) => return fault(&error),
    };
    json.map_or(Ok(()), |file| file.write_json(&description))?;
    output::print(description.text())
}

/// The machine that wrote an image.
pub(super) fn config_of(saved: &Saved) -> Result<Config> {
    let mut settings = Settings::preset("paper")?;
    settings.read_toml("its configuration", &saved.config)?;
    Config::new(settings)
}

/// The epoch that an image resumes from, and the pages that it holds, all of which are checked.
pub(super) fn recoverable(
    saved: &Saved,
    config: &Config,
    design: &dyn Design,
) -> Result<(Epoch, u64)> {
    let recovered = design.recover(config, &saved.blocks)?;
    let (epoch, committed) = (recovered.epoch(), saved.committed);
    ensure!(
        epoch >= committed,
        "epoch {committed} committed, but only epoch {epoch} is intact"
    );
    let mut pages = 0;
    recovered.visit_pages(&mut |_, _| pages += 1)?;
    Ok((epoch, pages))
}

fn describe(saved: &Saved, config: &Config, design: &dyn Design) -> Result<Description> {
    let (epoch, pages) = recoverable(saved, config, design)?;
    let blocks = || saved.blocks.iter().map(|(_, block)| block);
    Ok(Description {
        format_version: IMAGE_VERSION,
        scheme: design.name().into(),
        cores: config.cores,
        memory_bytes: config.memory.size,
        committed_epoch: epoch,
        pages,
        blocks: blocks().len(),
        uncommitted_blocks: blocks().filter(|block| block.stamp > epoch).count(),
        block_writes: blocks().fold(0, |sum, block| block.wear.saturating_add(sum)),
        hottest_block_writes: saved.blocks.hottest(),
        host_records: saved.host.len(),
    })
}

impl Description {
    fn text(&self) -> String {
        let lines = [
            (
                "image",
                format!("sound, format version {}", self.format_version),
            ),
            (
                "machine",
                format!(
                    "scheme {}, cores {}, memory {}",
                    self.scheme,
                    self.cores,
                    show_bytes(self.memory_bytes)
                ),
            ),
            ("committed", format!("epoch {}", self.committed_epoch)),
            ("pages", format!("{} of {PAGE_BYTES} bytes", self.pages)),
            (
                "blocks",
                format!(
                    "{}, of which {} were written after the commit",
                    self.blocks, self.uncommitted_blocks
                ),
            ),
            (
                "wear",
                format!(
                    "{} writes, at most {} to one block",
                    self.block_writes, self.hottest_block_writes
                ),
            ),
            ("host records", self.host_records.to_string()),
        ];
        lines
            .map(|(label, text)| format!("{label:>13}  {text}\n"))
            .concat()
    }
}
