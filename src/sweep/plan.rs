//! Reads a plan. docs/sweeps.md describes its keys.

use super::program::{OPTIONS, Program};
use crate::config::text::{self, Document};
use crate::config::{Settings, unknown};
use anyhow::{Context, Result, bail, ensure};
use rustc_hash::FxHashSet;
use std::path::{Path, PathBuf};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

pub const SCHEME: &str = "checkpoint.scheme";
pub const LATENCY: &str = "checkpoint.latency";
pub const EPOCH: &str = "checkpoint.epoch";
pub const SEED: &str = "seed";

const KEYS: [&str; 5] = ["preset", "baseline", "program", "set", "grid"];

pub type Part<'a> = Spanned<DeValue<'a>>;

/// Keys of the configuration, each with the values that it takes. Every combination is run.
#[derive(Clone, Default)]
pub struct Grid {
    pub name: String,
    pub axes: Vec<(String, Vec<String>)>,
}

#[derive(Default)]
pub struct Plan {
    /// The file that it was read from.
    pub path: Option<PathBuf>,
    pub preset: Option<String>,
    /// The scheme that plots are normalised to.
    pub baseline: Option<String>,
    pub programs: Vec<Program>,
    /// Keys that every point sets.
    pub set: Vec<(String, String)>,
    pub grids: Vec<Grid>,
}

impl Plan {
    pub fn read(path: &Path) -> Result<Plan> {
        let text = text::read(path)?;
        let path_from_root = std::path::absolute(path)?;
        let folder = path_from_root.parent().unwrap_or(&path_from_root);
        Ok(Plan {
            path: path.canonicalize().ok(),
            ..Plan::parse(&path.display().to_string(), &text, folder)?
        })
    }

    /// Parses `text`, which errors will call `name`. Its paths start from `folder`.
    pub fn parse(name: &str, text: &str, folder: &Path) -> Result<Plan> {
        let document = Document::parse(name, text)?;
        let (mut plan, mut options) = (Plan::default(), Vec::new());
        let entries = entries(&document, &document.table)?;
        for &(ref key, part) in &entries {
            let place = || document.place(part);
            match key.as_str() {
                "preset" => {
                    let preset = text::scalar(part.get_ref()).with_context(place)?;
                    Settings::preset(&preset).with_context(place)?;
                    plan.preset = Some(preset);
                }
                "baseline" => {
                    let scheme = text::scalar(part.get_ref()).with_context(place)?;
                    plan.baseline = Some(scheme.trim().to_lowercase());
                }
                "set" => {
                    let grid = read_grid(&document, part)?;
                    for (key, values) in grid.axes {
                        let [value] = &values[..] else {
                            bail!("{}: {key} has several values: put it under [grid]", place());
                        };
                        plan.set.push((key, value.clone()));
                    }
                }
                "grid" | "grids" => {
                    for part in items(part) {
                        plan.add_grid(read_grid(&document, part)?)
                            .with_context(|| document.place(part))?;
                    }
                }
                "program" | "programs" => {}
                key if OPTIONS.contains(&key) => options.push((key.to_owned(), part)),
                key => {
                    let known = KEYS.into_iter().chain(OPTIONS);
                    return Err(unknown("key", key, known).context(place()));
                }
            }
        }
        let lists = entries.iter().filter(|(key, _)| key.starts_with("program"));
        for part in lists.flat_map(|(_, list)| items(list)) {
            let program = Program::read(&document, part, &options, folder)?;
            ensure!(
                plan.programs.iter().all(|other| other.name != program.name),
                "{}: two programs are called {:?}: give each a name",
                document.place(part),
                program.name
            );
            plan.programs.push(program);
        }
        ensure!(
            !plan.programs.is_empty(),
            "{name}: the plan has no program: add one, such as programs = [\"sort\"]"
        );
        Ok(plan)
    }

    /// Drops every grid but these.
    pub fn keep_only(&mut self, names: &[String]) -> Result<()> {
        ensure!(
            names.is_empty() || !self.grids.is_empty(),
            "--grid: the plan has no grid"
        );
        let known = || self.grids.iter().map(|grid| grid.name.as_str());
        if let Some(name) = names.iter().find(|name| known().all(|grid| grid != *name)) {
            return Err(unknown("grid", name, known()));
        }
        self.grids
            .retain(|grid| names.is_empty() || names.contains(&grid.name));
        Ok(())
    }

    fn add_grid(&mut self, mut grid: Grid) -> Result<()> {
        if grid.name.is_empty() {
            grid.name = (self.grids.len() + 1).to_string();
        }
        let is_new = self.grids.iter().all(|other| other.name != grid.name);
        ensure!(is_new, "two grids are called {:?}", grid.name);
        self.grids.push(grid);
        Ok(())
    }
}

/// A table's own keys, however they are spelt, and their values.
pub fn entries<'t, 'a>(
    document: &Document,
    table: &'t DeTable<'a>,
) -> Result<Vec<(String, &'t Part<'a>)>> {
    let (mut entries, mut seen) = (Vec::new(), FxHashSet::default());
    for (key, part) in table {
        let key = key.get_ref().trim().to_lowercase().replace('-', "_");
        ensure!(
            seen.insert(key.clone()),
            "{}: {key} is given twice",
            document.place(part)
        );
        entries.push((key, part));
    }
    Ok(entries)
}

/// The items of a list. Anything else is a list of one.
pub fn items<'t, 'a>(part: &'t Part<'a>) -> Vec<&'t Part<'a>> {
    match part.get_ref() {
        DeValue::Array(items) => items.iter().collect(),
        _ => vec![part],
    }
}

fn read_grid(document: &Document, part: &Part) -> Result<Grid> {
    let DeValue::Table(table) = part.get_ref() else {
        bail!(
            "{}: expected a table of configuration keys",
            document.place(part)
        );
    };
    let (mut grid, mut settings) = (Grid::default(), Settings::preset("paper")?);
    for (key, list) in text::leaves(table) {
        let key = match key.as_str() {
            "name" => {
                grid.name = text::scalar(list.get_ref()).with_context(|| document.place(list))?;
                continue;
            }
            "scheme" | "latency" | "epoch" => format!("checkpoint.{key}"),
            _ => key.replace('-', "_"),
        };
        // In TOML, a line that is added at the end of a plan falls into its last table.
        ensure!(
            !KEYS
                .into_iter()
                .chain(OPTIONS)
                .chain(["programs"])
                .any(|own| own == key),
            "{}: {key} is no configuration key: put it at the top of the plan, before any [table]",
            document.place(list)
        );
        let mut values = Vec::new();
        for item in items(list) {
            let value = text::scalar(item.get_ref()).context(key.clone());
            let checked = value.and_then(|value| settings.set(&key, &value).map(|()| value));
            values.push(checked.with_context(|| document.place(item))?);
        }
        let place = document.place(list);
        ensure!(!values.is_empty(), "{place}: {key} has no values");
        let is_new = grid.axes.iter().all(|(other, _)| *other != key);
        ensure!(is_new, "{place}: {key} is given twice");
        grid.axes.push((key, values));
    }
    Ok(grid)
}
