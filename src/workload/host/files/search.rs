//! Learns what the host's disk holds, as the program comes to it.
//!
//! Each name that is found goes into the journal. Two names of one file on the host get one number.

use super::tree::{Id, Link, ROOT};
use super::{Files, Type};
use crate::file::{Identity, identity};
use crate::workload::host::abi::{Entry, Errno, Kind};
use rustc_hash::FxHashMap;
use std::fs::Metadata;
use std::io::ErrorKind;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::time::SystemTime;

/// What this process has learnt that no journal could keep, since a copy of the folder differs in it.
#[derive(Clone, Default)]
pub struct Search {
    /// The known files that have several names. It is made when the first such name is found.
    linked: Option<FxHashMap<Identity, Id>>,
    /// Every file with several names under the root is known.
    is_complete: bool,
    /// When each folder had last changed, at the time that it was read.
    listed: FxHashMap<Id, Option<SystemTime>>,
}

impl Files {
    pub(super) fn metadata(&self, id: Id) -> Option<Metadata> {
        self.disk_path(id)?.symlink_metadata().ok()
    }

    /// How many names a file has on the host that the program has not met.
    pub(super) fn unknown_names(&self, id: Id, found: &Metadata) -> u64 {
        (found.nlink()).saturating_sub(self.disk.names(id).len() as u64)
    }

    /// The number of a file that has been found under another name, or else `new`.
    fn number_of_linked(&mut self, found: &Metadata, new: Id) -> Id {
        let identity_of = |id| self.metadata(id).as_ref().map(identity);
        if self.search.linked.is_none() {
            let known = self.types.keys().filter(|&&id| self.is(id, Type::File));
            let linked = known.filter_map(|&id| Some((identity_of(id)?, id)));
            self.search.linked = Some(linked.collect());
            return self.number_of_linked(found, new);
        }
        let linked = self.search.linked.as_ref();
        let known = linked.and_then(|linked| linked.get(&identity(found)).copied());
        // The host may have given the identity of a removed file to another.
        let known = known.filter(|&id| identity_of(id) == Some(identity(found)));
        let id = known.unwrap_or(new);
        (self.search.linked.get_or_insert_default()).insert(identity(found), id);
        id
    }

    /// What has a name on the disk.
    pub(super) fn find(&mut self, link: &Link) -> Result<Option<Id>, Errno> {
        if let Some(known) = self.disk.get(link) {
            return Ok(known);
        }
        let found = match self.on_disk(link).map(|path| path.symlink_metadata()) {
            Some(Ok(found)) => found,
            Some(Err(error)) if error.kind() != ErrorKind::NotFound => Err(error)?,
            _ => return Ok(None),
        };
        let (kind, place) = (Type::of(found.file_type()), self.next_found);
        let id = match kind == Type::File && found.nlink() > 1 {
            true => self.number_of_linked(&found, place),
            false => place,
        };
        let number = kind as u64 | if id == place { 0 } else { place << 8 };
        let record = Entry::new(Kind::Found, id, number, link.encode());
        self.note_found(&record, kind);
        self.records.push(record);
        Ok(Some(id))
    }

    /// Finds all the names in a folder. If that was done before, only `afresh` looks for new ones.
    pub(super) fn find_children(&mut self, folder: Id, afresh: bool) -> Result<(), Errno> {
        let listed = self.search.listed.get(&folder).copied();
        let Some(path) = self
            .disk_path(folder)
            .filter(|_| afresh || listed.is_none())
        else {
            return Ok(());
        };
        self.require_folder(folder)?;
        let changed = path.metadata()?.modified().ok();
        if listed == Some(changed) {
            return Ok(());
        }
        let mut links = Vec::new();
        for entry in path.read_dir()? {
            let name = entry?.file_name().into_vec();
            let link = Link { folder, name };
            links.extend(self.current.get(&link).is_none().then_some(link));
        }
        links.sort_by(|a, b| a.name.cmp(&b.name));
        for link in links {
            self.find(&link)?;
        }
        self.search.listed.insert(folder, changed);
        Ok(())
    }

    /// Finds a file's other names before it loses the last known one, by which it is written.
    pub(super) fn find_other_names(&mut self, id: Id) -> Result<(), Errno> {
        let has_others = |found: Metadata| found.is_file() && self.unknown_names(id, &found) > 0;
        if self.search.is_complete
            || self.current.names(id).len() > 1
            || !self.metadata(id).is_some_and(has_others)
        {
            return Ok(());
        }
        for path in self.linked_paths() {
            let mut folder = Some(ROOT);
            for name in &path {
                let name = name.as_bytes().into();
                let link = folder.map(|folder| Link { folder, name });
                folder = link.map(|link| self.find(&link)).transpose()?.flatten();
            }
        }
        self.search.is_complete = true;
        Ok(())
    }

    /// The paths from the root of all files that have more than one there, in order.
    fn linked_paths(&self) -> Vec<PathBuf> {
        let mut names: FxHashMap<Identity, Vec<PathBuf>> = FxHashMap::default();
        let mut folders = vec![PathBuf::new()];
        while let Some(folder) = folders.pop() {
            let entries = self.root.join(&folder).read_dir();
            for entry in entries.into_iter().flatten().flatten() {
                let path = folder.join(entry.file_name());
                match entry.metadata() {
                    Ok(found) if found.is_dir() => folders.push(path),
                    Ok(found) if found.is_file() && found.nlink() > 1 => {
                        names.entry(identity(&found)).or_default().push(path);
                    }
                    _ => {}
                }
            }
        }
        let shared = names.into_values().filter(|paths| paths.len() > 1);
        let mut paths: Vec<_> = shared.flatten().collect();
        paths.sort();
        paths
    }
}
