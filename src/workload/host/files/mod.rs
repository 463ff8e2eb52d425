//! The files under `--dir`, as the program sees them and as they have been delivered.

mod contents;
mod disk;
mod names;
mod tree;
mod written;

use super::abi::{Entry, Kind};
use anyhow::{Context, Result, bail, ensure};
use contents::Held;
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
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
    pending: FxHashMap<Id, VecDeque<Entry>>,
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
    pub fn new(dir: &Path, alias: &Path) -> Result<Files> {
        let root = (dir.canonicalize())
            .with_context(|| format!("cannot use {} as the program's folder", dir.display()))?;
        ensure!(root.is_dir(), "{} is not a folder", dir.display());
        Ok(Files {
            root,
            alias: alias.into(),
            types: [ROOT, TEMPORARY]
                .map(|id| (id, Type::Folder))
                .into_iter()
                .collect(),
            next_found: TEMPORARY + 1,
            ..Files::default()
        })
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
        self.next_found = record.subject.saturating_add(1);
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
                let pending = self.pending.entry(entry.subject).or_default();
                pending.push_back(entry.clone());
            }
            Kind::Create | Kind::MakeFolder | Kind::Remove | Kind::Rename => {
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
                let found = types.into_iter().find(|&t| t as u64 == record.number);
                self.note_found(record, found.context("a file has an unknown type")?);
            }
            Kind::Read => self.note_read(id, String::from_utf8_lossy(&record.bytes).into()),
            Kind::Written => {
                self.digests.remove(&id);
                self.written.insert(id, Written::of(record));
            }
            Kind::Hold => _ = self.held.insert(id, Held::default()),
            Kind::Write | Kind::Truncate => self.held.entry(id).or_default().apply(record),
            Kind::Create | Kind::MakeFolder | Kind::Remove | Kind::Rename => {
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
                    _ if record.number == 0 => _ = self.held.remove(&id),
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
        let contents = |(&id, held): (&Id, &Held)| {
            let path = self.delivered.path(id, ROOT)?.display().to_string();
            let mut bytes = vec![0; held.length as usize];
            held.read(0, &mut bytes);
            Some((path, bytes))
        };
        self.held.iter().filter_map(contents).collect()
    }

    pub fn inputs(&self) -> Vec<(String, String)> {
        self.inputs.clone().into_iter().collect()
    }
}
