//! A value for every key, built up in layers: a preset, files, single keys.

use super::keys::{DEVICES, KEYS, PRESETS};
use super::text::{self, Document};
use super::value::Value;
use anyhow::{Context, Result, anyhow, bail, ensure};
use std::collections::BTreeSet;
use std::fmt::Write;
use std::path::Path;

/// What the user asked for. [`Config::new`](super::Config::new) checks it as a whole.
#[derive(Clone, Debug)]
pub struct Settings {
    values: Vec<Value>,
    /// The keys that were set since the preset, which `nvm.device` leaves alone.
    given: BTreeSet<usize>,
}

/// How a key came by its value makes no difference to the machine.
impl PartialEq for Settings {
    fn eq(&self, other: &Settings) -> bool {
        self.values == other.values
    }
}

impl Eq for Settings {}

impl Settings {
    /// The preset `paper`, `tiny` or `fpga`.
    pub fn preset(name: &str) -> Result<Settings> {
        let (_, changes) = PRESETS
            .iter()
            .find(|(known, _)| known.eq_ignore_ascii_case(name.trim()))
            .ok_or_else(|| unknown("preset", name, PRESETS.iter().map(|(name, _)| *name)))?;
        let values = KEYS
            .iter()
            .map(|key| key.kind.parse(key.paper))
            .collect::<Result<_>>()?;
        let mut settings = Settings {
            values,
            given: BTreeSet::new(),
        };
        for (key, value) in *changes {
            settings.set(key, value)?;
        }
        Ok(settings.as_preset())
    }

    /// The same values as a machine to start from, in which no key counts as given.
    pub(crate) fn as_preset(&self) -> Settings {
        Settings {
            values: self.values.clone(),
            given: BTreeSet::new(),
        }
    }

    /// Sets one key, as `--set key=value` does.
    pub fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let index = position(key)?;
        let key = &KEYS[index];
        self.values[index] = key.kind.parse(value).context(key.name)?;
        self.given.insert(index);
        match key.name {
            "nvm.device" => self.follow_device(),
            _ => Ok(()),
        }
    }

    /// Gives the device's value to each key that depends on the device and has not been given.
    fn follow_device(&mut self) -> Result<()> {
        let device = self.value("nvm.device").to_string();
        let chosen = DEVICES.iter().filter(|(name, _)| *name == device);
        let chosen: Vec<_> = chosen.flat_map(|(_, values)| *values).collect();
        for (name, _) in DEVICES.iter().flat_map(|(_, values)| *values) {
            let index = position(name)?;
            let own = chosen.iter().find(|(key, _)| key == name);
            if !self.given.contains(&index) {
                let text = own.map_or(KEYS[index].paper, |(_, value)| value);
                self.values[index] = KEYS[index].kind.parse(text)?;
            }
        }
        Ok(())
    }

    /// Each key whose value is not that of `base`, as `key = value`.
    pub fn changes_from(&self, base: &Settings) -> Vec<String> {
        let keys = KEYS.iter().zip(self.values.iter().zip(&base.values));
        keys.filter(|(_, (value, base))| value != base)
            .map(|(key, (value, _))| format!("{} = {value}", key.name))
            .collect()
    }

    /// Sets the keys that a TOML file gives.
    pub fn read_file(&mut self, path: &Path) -> Result<()> {
        self.read_toml(&path.display().to_string(), &text::read(path)?)
    }

    pub(crate) fn read_toml(&mut self, name: &str, toml: &str) -> Result<()> {
        let document = Document::parse(name, toml)?;
        let mut seen = Vec::new();
        for (key, value) in text::leaves(&document.table) {
            let mut set = || {
                let index = position(&key)?;
                if seen.contains(&index) {
                    bail!("{key} is given twice");
                }
                seen.push(index);
                self.set(&key, &text::scalar(value.get_ref()).context(key.clone())?)
            };
            set().with_context(|| document.place(value))?;
        }
        Ok(())
    }

    /// Commented TOML that reads back as these settings.
    pub(crate) fn to_toml(&self) -> String {
        let mut toml = String::from(
            "# A time is in cycles unless it has a unit; then it is rounded up to whole cycles.\n\n",
        );
        let mut section = "";
        for (key, value) in KEYS.iter().zip(&self.values) {
            let (table, name) = key.name.split_once('.').unwrap_or(("", key.name));
            if table != section {
                section = table;
                let _ = write!(toml, "\n[{table}]\n");
            }
            let _ = write!(toml, "# {}\n{name} = {}\n", key.doc, value.to_toml());
        }
        toml
    }

    pub(crate) fn value(&self, key: &str) -> &Value {
        &self.values[position(key).expect("the code names only keys that exist")]
    }
}

fn position(key: &str) -> Result<usize> {
    let name = key.trim().to_lowercase().replace('-', "_");
    ensure!(
        name != "preset",
        "preset is not a key: choose one with --preset"
    );
    KEYS.iter()
        .position(|known| known.name == name)
        .ok_or_else(|| unknown("key", key, KEYS.iter().map(|key| key.name)))
}

/// The error for a name that is not among `known`. It lists a few, or suggests the nearest of many.
pub fn unknown<'a>(
    what: &str,
    name: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> anyhow::Error {
    let known: Vec<&str> = known.into_iter().collect();
    let shown: String = name.chars().take(60).collect();
    if known.len() <= 16 {
        return anyhow!(
            "unknown {what} {shown:?}: choose one of {}",
            known.join(", ")
        );
    }
    let lower = shown.to_lowercase();
    // A key given without its section may be any of those that end with it.
    let ends_alike = |known: &&str| known.rsplit('.').next() == Some(&lower);
    let mut nearest = Vec::from_iter(known.iter().copied().filter(ends_alike));
    if nearest.is_empty() {
        let distance = |known: &&str| strsim::damerau_levenshtein(&lower, known);
        nearest.extend(known.into_iter().min_by_key(distance));
    }
    anyhow!(
        "unknown {what} {shown:?}: did you mean {}?",
        nearest.join(" or ")
    )
}
