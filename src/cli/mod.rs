//! The `jass` command.

mod config;
mod drive;
mod flags;
mod hardware;
mod inspect;
mod keeper;
mod linux;
mod output;
mod resume;
mod run;
mod sample;
mod slurm;
mod sweep;
mod verify;

use crate::scheme::Schemes;
use crate::sim::Breakdown;
use clap::{CommandFactory, Parser, Subcommand};
use std::process::ExitCode;

/// The status for input that cannot be used.
const BAD_INPUT: u8 = 2;
/// The status for a simulated machine that deadlocked or broke its protocol.
const BREAKDOWN: u8 = 70;

/// Whole-system checkpoints in non-volatile memory: the hardware, and a simulator that runs it.
#[derive(Parser)]
#[command(
    name = "jass",
    args_override_self = true,
    version,
    after_help = "Start with `jass run`. Each command's --help has an example."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Args),
    Resume(resume::Args),
    Inspect(inspect::Args),
    Verify(verify::Args),
    Sweep(sweep::Args),
    Linux(linux::Args),
    Gen(hardware::generate::Args),
    Synth(hardware::synth::Args),
    Config(config::Args),
    Registers(hardware::registers::Args),
    /// List the built-in programs
    #[command(after_help = "Example:\n  jass workloads")]
    Workloads,
    /// Print a script that completes commands and flags in a shell
    #[command(after_help = "Example:\n  source <(jass completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// Runs the command that the process's arguments give, with these schemes to choose from.
pub fn main(schemes: Schemes) -> ExitCode {
    let result = match Cli::parse().command {
        Command::Run(args) => run::run(args, &schemes),
        Command::Resume(args) => resume::run(args, &schemes),
        Command::Inspect(args) => inspect::run(args, &schemes),
        Command::Verify(args) => verify::run(args, &schemes),
        Command::Sweep(args) => sweep::run(args, &schemes),
        Command::Linux(args) => linux::run(args),
        Command::Gen(args) => hardware::generate::run(args, &schemes),
        Command::Synth(args) => hardware::synth::run(args, &schemes),
        Command::Config(args) => config::run(args, &schemes),
        Command::Registers(args) => hardware::registers::run(args),
        Command::Workloads => flags::job::list_workloads(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "jass", &mut script);
            output::print(script)
        }
    };
    result.unwrap_or_else(|error| {
        if output::is_closed_pipe(&error) {
            return ExitCode::from(128 + signal_hook::consts::SIGPIPE as u8);
        }
        output::note(format_args!("jass: {error:#}"));
        ExitCode::from(if error.is::<Breakdown>() {
            BREAKDOWN
        } else {
            BAD_INPUT
        })
    })
}
