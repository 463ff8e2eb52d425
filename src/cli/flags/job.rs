//! The flags that choose a program.

use super::linux::LinuxArgs;
use super::trace::TraceArgs;
use crate::cli::output;
use crate::config::Config;
use crate::config::quantity::{parse_bytes, show_bytes};
use crate::workload::linux::Linux;
use crate::workload::trace::Trace;
use crate::workload::{self, BUILT_INS, DEFAULT_WORKLOAD, Job, Program, STACK_LIMITS, Source};
use anyhow::{Context, Result, bail, ensure};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

#[derive(clap::Args)]
#[command(next_help_heading = "Program")]
pub struct JobArgs {
    /// A static RV64 Linux program and its arguments, or the arguments of a --workload
    #[arg(value_name = "PROGRAM [ARGS]", trailing_var_arg = true)]
    pub words: Vec<String>,
    /// A built-in program; `jass workloads` lists them
    #[arg(long, value_name = "NAME")]
    workload: Option<String>,
    /// The program's working directory, and all of the host that it sees
    #[arg(long, value_name = "DIR", default_value = ".")]
    pub dir: PathBuf,
    /// A variable of the program's environment, which is otherwise empty
    #[arg(long, value_name = "NAME=VALUE")]
    env: Vec<String>,
    /// The limit on the first thread's stack, as `ulimit -s` sets it [default: 8MiB]
    #[arg(long, value_name = "SIZE", conflicts_with = "kernel")]
    stack: Option<String>,
    #[command(flatten)]
    pub trace: TraceArgs,
    #[command(flatten)]
    pub linux: LinuxArgs,
}

impl JobArgs {
    /// The file that it names, if it is not built in.
    pub fn file(&self) -> Option<&Path> {
        self.words
            .first()
            .filter(|_| self.workload.is_none() && self.linux.kernel().is_none())
            .map(Path::new)
    }

    /// Whether the command line says what to run.
    pub fn is_given(&self) -> bool {
        let has_words = !(self.words.is_empty() && self.env.is_empty());
        let has_machine = self.linux.kernel().is_some() || !self.trace.files.is_empty();
        has_words || has_machine || self.workload.is_some()
    }

    /// The files that it names: the program, and those of its arguments that are files in its folder.
    pub fn files(&self) -> impl Iterator<Item = PathBuf> {
        let arguments = self.words.iter().skip(1).map(|word| self.dir.join(word));
        let named = arguments.filter(|path| path.is_file());
        self.file().map(PathBuf::from).into_iter().chain(named)
    }

    fn stack_limit(&self) -> Result<Option<u64>> {
        let limit = self
            .stack
            .as_deref()
            .map(parse_bytes)
            .transpose()
            .context("--stack")?;
        ensure!(
            limit.is_none_or(|limit| STACK_LIMITS.contains(&limit)),
            "--stack must be from {} to {}",
            show_bytes(*STACK_LIMITS.start()),
            show_bytes(*STACK_LIMITS.end())
        );
        Ok(limit)
    }

    pub fn linux(&self) -> Result<Option<Linux>> {
        self.linux.linux(self.workload.as_deref(), &self.words)
    }

    /// What runs, as a report names it.
    pub fn subject(&self) -> String {
        if let Some(kernel) = self.linux.kernel() {
            let words = Vec::from_iter(self.workload.iter().chain(&self.words).cloned());
            let program = if words.is_empty() {
                "Linux".into()
            } else {
                words.join(" ")
            };
            return format!("{program} on {}", kernel.display());
        }
        let traces = self
            .trace
            .files
            .iter()
            .map(|file| file.display().to_string());
        let is_built_in = self.file().is_none() && self.trace.files.is_empty();
        let built_in =
            is_built_in.then(|| self.workload.as_deref().unwrap_or(DEFAULT_WORKLOAD).into());
        Vec::from_iter(traces.chain(built_in).chain(self.words.clone())).join(" ")
    }

    pub fn load(&self, config: &Config, trace: Option<Trace>) -> Result<Program> {
        for variable in &self.env {
            ensure!(
                variable.contains('='),
                "--env {variable:?} is not of the form NAME=VALUE"
            );
        }
        let is_built_in = |path: &Path| BUILT_INS.iter().any(|known| path == Path::new(known.name));
        let (source, args) = match (trace, self.file()) {
            (Some(trace), _) => (Source::Trace(trace), &[][..]),
            _ if let Some(linux) = self.linux()? => (Source::Linux(linux), &self.words[..]),
            (_, Some(path)) if !path.exists() && is_built_in(path) => {
                bail!(
                    "there is no file {0}: for the built-in program, use --workload {0}",
                    path.display()
                )
            }
            (_, Some(path)) => (Source::Elf(path.into()), &self.words[1..]),
            _ => {
                let flag = self.words.iter().find(|word| word.starts_with("--"));
                ensure!(
                    flag.is_none(),
                    "{} must come before the workload's arguments",
                    flag.map_or("", String::as_str)
                );
                (
                    Source::BuiltIn(self.workload.as_deref().unwrap_or(DEFAULT_WORKLOAD).into()),
                    &self.words[..],
                )
            }
        };
        workload::load(
            &Job {
                source,
                args: args.to_vec(),
                env: self.env.clone(),
                dir: self.dir.clone(),
                seed: config.seed,
                stack: self.stack_limit()?,
            },
            config,
        )
    }
}

pub fn list_workloads() -> Result<ExitCode> {
    let describe = |program: &workload::BuiltIn| {
        let default = if program.name == DEFAULT_WORKLOAD {
            " (the default)"
        } else if program.stress {
            " (a stress test, for jass verify)"
        } else {
            ""
        };
        format!(
            "{} {}{default}\n    {}\n",
            program.name, program.usage, program.about
        )
    };
    output::print(BUILT_INS.iter().map(describe).collect::<String>())
}
