//! The files under `--dir`, as the program sees them and as they have been delivered.

mod contents;
mod disk;
mod names;
mod objection;
mod pending;
mod search;
mod tree;
mod written;

use super::abi::{Entry, Kind};
use anyhow::{Context, Result, bail, ensure};
use contents::Held;
use pending::Pending;
use rustc_hash::FxHashMap;
use search::Search;
use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use tree::{Id, Link, ROOT, TEMPORARY, Tree};
use written::Written;

/// Numbered as in a directory entry.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Type {
    /// A device, a socket or a named pipe, which the program may not open.
    Special = 1,
    Folder = 4,
    File = 8,
    Symbolic = 10,
}

impl Type {
    fn of(found: std::fs::FileType) -> Type {
        match (found.is_file(), found.is_dir(), found.is_symlink()) {
            (true, _, _) => Type::File,
            (_, true, _) => Type::Folder,
            (_, _, true) => Type::Symbolic,
            _ => Type::Special,
        }
    }
}

/// The program's file system.
#[derive(Clone, Default)]
pub struct Files {
    root: PathBuf,
    /// The root's path on the host when the run began. The program may call it that too.
    alias: PathBuf,
    /// The root is no longer there, which matters only once the program uses it.
    root_is_gone: bool,
    /// Files that the command writes, each with its flag.
    reserved: Vec<(&'static str, PathBuf)>,
    /// Why the run must stop.
    objection: Option<String>,
    search: Search,
    /// No change may reach the disk.
    protected: bool,
    /// Some change has been delivered.
    pub changed: bool,
    /// The names with every change seen, with those delivered, and with those made on the disk.
    current: Tree,
    delivered: Tree,
    disk: Tree,
    types: FxHashMap<Id, Type>,
    next_found: Id,
    /// Writes and truncations that are seen but not delivered.
    pending: FxHashMap<Id, Pending>,
    /// Files that are temporary, nameless or protected.
    held: FxHashMap<Id, Held>,
    /// Each file written on the disk, and those whose last change the journal has as under way.
    written: BTreeMap<Id, Written>,
    unsettled: BTreeSet<Id>,
    /// The names on the disk before a change that the journal has, but not as delivered.
    disk_before: Option<Tree>,
    /// Of each file that was read and has not been written.
    digests: BTreeMap<Id, String>,
    /// The path and digest of every file that was read.
    inputs: BTreeMap<String, String>,
    /// What the journal has yet to learn from the program's questions.
    records: Vec<Entry>,
}

impl Files {
    /// The files under `dir`, or else under `alias`, where the run began.
    pub fn new(dir: Option<&Path>, alias: &Path) -> Result<Files> {
        let (root_is_gone, dir) = (dir.is_none() && !alias.is_dir(), dir.unwrap_or(alias));
        let root = match root_is_gone {
            true => Ok(dir.into()),
            false => dir.canonicalize(),
        };
        let root =
            root.with_context(|| format!("cannot use {} as the program's folder", dir.display()))?;
        ensure!(
            root_is_gone || root.is_dir(),
            "{} is not a folder",
            dir.display()
        );
        Ok(Files {
            root,
            root_is_gone,
            alias: alias.into(),
            types: [ROOT, TEMPORARY]
                .map(|id| (id, Type::Folder))
                .into_iter()
                .collect(),
            next_found: TEMPORARY + 1,
            ..Files::default()
        })
    }

    fn is(&self, id: Id, wanted: Type) -> bool {
        self.types.get(&id) == Some(&wanted)
    }

    fn disk_path(&self, id: Id) -> Option<PathBuf> {
        Some(self.root.join(self.disk.path(id, ROOT)?))
    }

    fn on_disk(&self, link: &Link) -> Option<PathBuf> {
        let folder = self.disk_path(link.folder).filter(|_| link.is_plain())?;
        Some(folder.join(OsStr::from_bytes(&link.name)))
    }

    fn note_found(&mut self, record: &Entry, found: Type) {
        self.types.insert(record.subject, found);
        self.next_found = record.subject.max(record.number >> 8).saturating_add(1);
        for tree in [&mut self.current, &mut self.delivered, &mut self.disk] {
            tree.apply(record);
        }
    }

    fn note_read(&mut self, id: Id, digest: String) {
        let path = self.disk.path(id, ROOT).unwrap_or_default();
        self.inputs
            .insert(path.display().to_string(), digest.clone());
        self.digests.insert(id, digest);
    }

    fn note_type(&mut self, entry: &Entry) {
        match entry.kind {
            Kind::Create => self.types.insert(entry.subject, Type::File),
            Kind::MakeFolder => self.types.insert(entry.subject, Type::Folder),
            _ => None,
        };
    }

    /// Shows a queued change to the program.
    pub fn see(&mut self, entry: &Entry) {
        match entry.kind {
            Kind::Write | Kind::Truncate => {
                self.pending.entry(entry.subject).or_default().see(entry);
            }
            kind if kind.changes_names() || kind == Kind::Mode => {
                self.note_type(entry);
                self.current.apply(entry);
            }
            _ => {}
        }
    }

    /// Takes a record of the journal into the delivered state. It leaves the disk alone.
    pub fn replay(&mut self, record: &Entry) -> Result<()> {
        let id = record.subject;
        self.changed |= !matches!(record.kind, Kind::Found | Kind::Read);
        match record.kind {
            Kind::Found => {
                let types = [Type::Special, Type::Folder, Type::File, Type::Symbolic];
                let found = types.into_iter().find(|&t| t as u8 == record.number as u8);
                self.note_found(record, found.context("a file has an unknown type")?);
            }
            Kind::Read => self.note_read(id, String::from_utf8_lossy(&record.bytes).into()),
            Kind::Written => {
                self.digests.remove(&id);
                self.written.insert(id, Written::of(record));
            }
            Kind::Hold => _ = self.held.insert(id, Held::default()),
            Kind::Write | Kind::Truncate => self.held.entry(id).or_default().apply(record),
            Kind::Release => _ = self.held.remove(&id),
            Kind::Mode => {
                self.delivered.apply(record);
                self.disk.apply(record);
            }
            kind if kind.changes_names() => {
                self.note_type(record);
                self.delivered.apply(record);
                if !self.protected && self.on_disk(&Link::of(record)[0]).is_some() {
                    self.disk.apply(record);
                }
                match record.kind {
                    Kind::Create if self.disk_path(id).is_some() => {
                        _ = self.written.insert(id, Written::default())
                    }
                    Kind::Create => _ = self.held.insert(id, Held::default()),
                    _ if record.number == 0 && self.delivered.names(id).is_empty() => {
                        _ = self.held.remove(&id)
                    }
                    _ => {}
                }
            }
            other => bail!("a record has the kind {other:?}"),
        }
        Ok(())
    }

    /// Notes that the next record changes a name, and that the host may have died before it did so.
    pub fn doubt_names(&mut self) {
        self.disk_before.get_or_insert_with(|| self.disk.clone());
    }

    pub fn forget_undelivered(&mut self) {
        self.current = self.delivered.clone();
        self.pending.clear();
    }

    pub fn take_records(&mut self) -> Vec<Entry> {
        std::mem::take(&mut self.records)
    }

    /// From now on, delivers changes to memory alone.
    pub fn protect(&mut self) {
        self.protected = true;
    }

    /// The contents of each file under the root that was delivered to memory.
    pub fn held(&self) -> BTreeMap<String, Vec<u8>> {
        let mut files = BTreeMap::new();
        for (&id, held) in &self.held {
            for link in self.delivered.names(id) {
                let Some(folder) = self.delivered.path(link.folder, ROOT) else {
                    continue;
                };
                let mut bytes = vec![0; held.length as usize];
                held.read(0, &mut bytes);
                let path = folder.join(OsStr::from_bytes(&link.name));
                files.insert(path.display().to_string(), bytes);
            }
        }
        files
    }

    /// Where the files are that the program has read or written.
    pub fn used(&self) -> impl Iterator<Item = PathBuf> {
        (self.digests.keys().chain(self.written.keys())).filter_map(|&id| self.disk_path(id))
    }

    pub fn set_inputs(&mut self, inputs: Vec<(String, String)>) {
        self.inputs = inputs.into_iter().collect();
    }

    pub fn inputs(&self) -> Vec<(String, String)> {
        self.inputs.clone().into_iter().collect()
    }
}

#[cfg(test)]
mod tests;
