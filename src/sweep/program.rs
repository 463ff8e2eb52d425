//! One program of a plan, and the words that make `jass run` run it.

use super::linux::Boot;
use super::plan::{Part, entries, items};
use crate::config::quantity::{Time, parse_count};
use crate::config::text::{self, Document};
use crate::config::unknown;
use crate::workload::trace::{Format, Level, Options, Scan, Spaces};
use crate::workload::{BUILT_INS, check_program};
use anyhow::{Context, Result, bail, ensure};
use clap::ValueEnum;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use toml::de::DeValue;

/// Flags of `jass run` that a program may set, or the plan for all of them.
pub const OPTIONS: [&str; 15] = [
    "kernel",
    "initrd",
    "root",
    "append",
    "copy_out",
    "time_boot",
    "roi",
    "fast_forward",
    "sample",
    "warmup",
    "max_instructions",
    "max_cycles",
    "trace_format",
    "trace_level",
    "trace_spaces",
];
const KEYS: [&str; 8] = [
    "name", "workload", "path", "trace", "args", "env", "dir", "stdin",
];
/// The instructions of a trace that are read with the plan. Each point reads the rest.
const TRACE_START: u64 = 1_000_000;

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub name: String,
    pub args: Vec<String>,
    /// The folder of which each point gets a copy to work in.
    pub dir: Option<PathBuf>,
    pub stdin: Option<PathBuf>,
    workload: Option<String>,
    path: Option<PathBuf>,
    traces: Vec<PathBuf>,
    env: Vec<String>,
    boot: Boot,
    /// Each of [`OPTIONS`] that is given, with its value.
    options: Vec<(String, String)>,
}

impl Program {
    /// Reads a table, or the bare name of a built-in program. `defaults` are the plan's options.
    pub(super) fn read(
        document: &Document,
        part: &Part,
        defaults: &[(String, &Part)],
        folder: &Path,
    ) -> Result<Program> {
        let own: Vec<_> = match part.get_ref() {
            DeValue::Table(table) => entries(document, table)?,
            _ => vec![("workload".into(), part)],
        };
        let mut program = Program::default();
        // What `path` means depends on whether there is a kernel.
        let mut keys = Vec::from_iter(defaults.iter().chain(&own));
        keys.sort_by_key(|(key, _)| key == "path");
        for (key, part) in keys {
            program
                .set(key, part, folder)
                .with_context(|| document.place(part))?;
        }
        program.finish().with_context(|| document.place(part))
    }

    /// The files and folders that it reads.
    pub fn inputs(&self) -> impl Iterator<Item = &PathBuf> {
        let single = [&self.path, &self.dir, &self.stdin];
        single
            .into_iter()
            .flatten()
            .chain(&self.traces)
            .chain(self.boot.files())
    }

    /// All that it is but the places of its files, so that a moved sweep is not run again.
    pub fn identity(&self) -> String {
        let file = self.path.as_deref().and_then(Path::file_name);
        let Program {
            workload,
            args,
            env,
            options,
            ..
        } = self;
        format!(
            "{:?}{}",
            (workload, file, args, env, options, self.traces.len()),
            self.boot.identity()
        )
    }

    /// Whether its points can share a start. A trace's cannot, since its place in memory depends on
    /// the scheme.
    pub fn has_start(&self) -> bool {
        let skips = |(option, value): &(String, String)| match option.as_str() {
            "roi" => value == "true",
            "fast_forward" => parse_count(value).is_ok_and(|count| count > 0),
            _ => false,
        };
        let boots = self.boot.is_skipped(self.workload.is_some());
        self.traces.is_empty() && (boots || self.options.iter().any(skips))
    }

    /// The flags of the options that are `wanted`.
    pub fn flags(&self, wanted: impl Fn(&str) -> bool) -> Vec<OsString> {
        let mut words = Vec::new();
        for (option, value) in self.options.iter().filter(|(option, _)| wanted(option)) {
            let flag = format!("--{}", option.replace('_', "-"));
            match value.as_str() {
                _ if option.starts_with("trace") && self.traces.is_empty() => {}
                "false" => {}
                "true" => words.push(flag.into()),
                _ => words.push(format!("{flag}={value}").into()),
            }
        }
        words
    }

    /// The last words of its `jass run`, which say what runs.
    pub fn words(&self) -> Vec<OsString> {
        let mut words = self.boot.words();
        words.extend(
            self.env
                .iter()
                .map(|variable| format!("--env={variable}").into()),
        );
        words.extend(
            self.workload
                .iter()
                .map(|name| format!("--workload={name}").into()),
        );
        words.extend(
            self.traces
                .iter()
                .flat_map(|file| ["--trace".into(), file.into()]),
        );
        words.push("--".into());
        words.extend(self.path.iter().map(OsString::from));
        words.extend(self.boot.path.iter().chain(&self.args).map(OsString::from));
        words
    }

    fn set(&mut self, key: &str, part: &Part, folder: &Path) -> Result<()> {
        let one = || text::scalar(part.get_ref()).context(key.to_owned());
        let list = || -> Result<Vec<String>> {
            let words = items(part)
                .into_iter()
                .map(|item| text::scalar(item.get_ref()));
            words.collect::<Result<_>>().context(key.to_owned())
        };
        let existing = |name: String| {
            let path = folder.join(name);
            let found = path.metadata().map(|_| path.clone());
            found.with_context(|| format!("{key}: cannot read {}", path.display()))
        };
        match key {
            "name" => self.name = one()?,
            "workload" => self.workload = Some(one()?.trim().to_lowercase()),
            "kernel" => self.boot.kernel = Some(existing(one()?)?),
            "initrd" => self.boot.initrd = Some(existing(one()?)?),
            "root" => self.boot.root = Some(existing(one()?)?),
            "append" => self.boot.append = list()?,
            "copy_out" => self.boot.copy_out = list()?,
            "time_boot" => self.boot.time_boot = one()?.parse().context("time_boot")?,
            "path" if self.boot.kernel.is_some() => self.boot.path = Some(one()?),
            "path" => self.path = Some(existing(one()?)?),
            "dir" => self.dir = Some(existing(one()?)?),
            "stdin" => self.stdin = Some(existing(one()?)?),
            "trace" => self.traces = list()?.into_iter().map(existing).collect::<Result<_>>()?,
            "env" => self.env = list()?,
            "args" if part.get_ref().is_array() => self.args = list()?,
            "args" => self.args = one()?.split_whitespace().map(String::from).collect(),
            _ if OPTIONS.contains(&key) => {
                let value = one()?;
                check_option(key, &value).context(key.to_owned())?;
                self.options.retain(|(other, _)| other != key);
                self.options.push((key.into(), value));
            }
            _ => return Err(unknown("key", key, KEYS.into_iter().chain(OPTIONS))),
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Program> {
        let search = self
            .env
            .iter()
            .find_map(|variable| variable.strip_prefix("PATH="));
        self.boot.finish(self.workload.is_some(), search)?;
        let in_root = self.boot.path.as_ref().map(PathBuf::from);
        let booted = self.boot.initrd.as_ref().or(self.boot.kernel.as_ref());
        let source = match (
            &self.workload,
            in_root.as_ref().or(self.path.as_ref()),
            self.traces.first(),
        ) {
            (_, _, Some(_)) if booted.is_some() => bail!("a trace takes no kernel"),
            (None, None, None) if let Some(file) = booted.filter(|_| self.args.is_empty()) => file,
            (Some(name), None, None) if BUILT_INS.iter().all(|known| known.name != name) => {
                let known = BUILT_INS.iter().map(|known| known.name);
                return Err(unknown("built-in program", name, known));
            }
            (Some(name), None, None) => Path::new(name),
            (None, Some(file), None) | (None, None, Some(file)) => file,
            _ => bail!("a program needs exactly one of workload, path and trace"),
        };
        if self.name.is_empty() {
            self.name = source
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .into();
        }
        ensure!(
            self.traces.is_empty() || self.args.is_empty(),
            "a trace takes no args"
        );
        ensure!(
            self.dir.iter().all(|dir| dir.is_dir()),
            "dir is not a folder"
        );
        for (key, file) in [("path", &self.path), ("stdin", &self.stdin)] {
            ensure!(
                file.iter().all(|file| file.is_file()),
                "{key} is not a file"
            );
        }
        for variable in &self.env {
            ensure!(
                variable.contains('='),
                "env {variable:?} is not of the form NAME=VALUE"
            );
        }
        for other in ["warmup", "max_cycles"] {
            ensure!(
                self.option("sample") != Some("true") || self.option(other).is_none(),
                "sample cannot be used with {other}"
            );
        }
        self.path.as_deref().map_or(Ok(()), check_program)?;
        if !self.traces.is_empty() {
            self.check_traces()?;
        }
        Ok(self)
    }

    fn option(&self, name: &str) -> Option<&str> {
        let found = self.options.iter().find(|(option, _)| option == name);
        found.map(|(_, value)| value.as_str())
    }

    fn check_traces(&self) -> Result<()> {
        let option = |name| self.option(name);
        ensure!(
            option("roi") != Some("true"),
            "roi needs a program, since a trace marks no region"
        );
        let options = Options {
            format: option("trace_format").map(choose).transpose()?,
            level: option("trace_level").map(choose).transpose()?,
            most: Some(TRACE_START),
            ..Options::default()
        };
        Scan::of(&self.traces, options).map(drop)
    }
}

fn check_option(key: &str, value: &str) -> Result<()> {
    match key {
        "roi" | "sample" => ensure!(
            value.parse::<bool>().is_ok(),
            "{value:?} is not true or false"
        ),
        "max_cycles" => _ = Time::parse(value)?,
        "max_instructions" => ensure!(parse_count(value)? > 0, "it must be at least 1"),
        "trace_format" => _ = choose::<Format>(value)?,
        "trace_level" => _ = choose::<Level>(value)?,
        "trace_spaces" => _ = choose::<Spaces>(value)?,
        _ => _ = parse_count(value)?,
    }
    Ok(())
}

/// One of the values that a flag of `jass run` takes.
fn choose<T: ValueEnum>(name: &str) -> Result<T> {
    let known = Vec::from_iter(T::value_variants().iter().filter_map(T::to_possible_value));
    T::from_str(name, true)
        .map_err(|_| unknown("value", name, known.iter().map(|value| value.get_name())))
}
