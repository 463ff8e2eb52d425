//! The generated Verilog, under the tools that its users have.

mod benches;
mod boards;
mod data_sheets;
mod engines;
mod generate;
mod integration;
mod lint;
mod ram;
mod synth;
mod waveforms;

use std::path::Path;
use std::process::Command;

use crate::support::{Folder, JASS, Ran};

/// A command line of plain words.
fn command(folder: &Folder, line: &str) -> Command {
    let mut words = line.split_whitespace();
    let program = words.next().unwrap();
    let mut command = folder.command(if program == "jass" { JASS } else { program });
    command.args(words).env("JASS_VERILATOR_OPT", "0");
    command
}

/// Runs a command that must end with `status`, and returns all that it printed.
#[track_caller]
fn expect(command: &mut Command, status: i32) -> String {
    let output = command.output();
    let ran = Ran::from(output.unwrap_or_else(|error| panic!("cannot run {command:?}: {error}")));
    assert_eq!(
        ran.status, status,
        "{command:?}\n{}{}",
        ran.stdout, ran.stderr
    );
    ran.stdout + &ran.stderr
}

#[track_caller]
fn succeed(command: &mut Command) -> String {
    expect(command, 0)
}

#[track_caller]
fn refusal(command: &mut Command) -> String {
    expect(command, 2)
}

#[track_caller]
fn run(folder: &Folder, line: &str) -> String {
    succeed(&mut command(folder, line))
}

/// The names that `files.f` lists, each after `prefix`, as words of a command.
fn listed(folder: &Path, prefix: &str) -> String {
    let list = std::fs::read_to_string(folder.join("files.f")).unwrap();
    list.lines()
        .map(|name| format!(" {prefix}{name}"))
        .collect()
}
