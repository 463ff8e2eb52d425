//! `jass config`.

use super::flags::setup::Setup;
use super::output;
use crate::scheme::Schemes;
use anyhow::Result;
use std::process::ExitCode;

/// Print the configuration in force, as commented TOML that --config reads back
#[derive(clap::Args)]
#[command(after_help = "Example:\n  jass config --preset tiny --set cores=4 > machine.toml")]
pub struct Args {
    #[command(flatten)]
    setup: Setup,
}

pub fn run(args: Args, schemes: &Schemes) -> Result<ExitCode> {
    let config = args.setup.config()?;
    schemes.choose(&config)?;
    output::print(config.to_toml())
}
