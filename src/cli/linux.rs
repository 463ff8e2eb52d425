//! `jass linux`.

use super::output::{self, quoted};
use crate::workload::linux::fetch::{Order, fetch};
use anyhow::Result;
use std::path::PathBuf;
use std::process::ExitCode;

const EXAMPLE: &str = "Example:
  jass linux fetch linux python3
  jass run --kernel linux/Image --root linux/root python3 -c 'print(6 * 7)'";

/// Get a Linux for `jass run --kernel`
#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Have apt get Debian's kernel as DIR/Image, and a root with a shell as DIR/root
    ///
    /// It needs no root, and changes nothing outside DIR. A second fetch adds to the same root.
    #[command(after_help = EXAMPLE)]
    Fetch {
        /// The folder, which is made if need be
        dir: PathBuf,
        /// More riscv64 packages for the root, which come with all that they depend on
        #[arg(value_name = "PACKAGE")]
        packages: Vec<String>,
        /// A Debian mirror, in place of the one that apt uses
        #[arg(long, value_name = "URL")]
        mirror: Option<String>,
        /// A suite that has riscv64. The default is the system's own if that does, or else trixie
        #[arg(long, value_name = "NAME")]
        suite: Option<String>,
    },
}

pub fn run(args: Args) -> Result<ExitCode> {
    let Command::Fetch {
        dir,
        packages,
        mirror,
        suite,
    } = args.command;
    let order = Order {
        packages: &packages,
        mirror: mirror.as_deref(),
        suite: suite.as_deref(),
    };
    fetch(&dir, &order, |step| output::note(format_args!("{step}")))?;
    let [kernel, root] = ["Image", "root"].map(|name| quoted(&dir.join(name).to_string_lossy()));
    output::note(format_args!(
        "for a shell: jass run --kernel {kernel} --root {root}"
    ));
    Ok(ExitCode::SUCCESS)
}
