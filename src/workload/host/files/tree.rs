//! The names of the files that a program has met.

use crate::workload::host::abi::{Entry, Kind, word};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

/// A file's number, which lasts through renaming and through power cuts.
pub type Id = u64;
/// The folder that `--dir` names.
pub const ROOT: Id = 1;
/// `/tmp`, where the root has no such folder. What is in it never reaches the host's disk.
pub const TEMPORARY: Id = 2;

/// A name in a folder. Folder 0 is where a file with no name is made.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Link {
    pub folder: Id,
    pub name: Vec<u8>,
}

impl Link {
    /// The folder, the name and a slash.
    pub fn encode(&self) -> Vec<u8> {
        [&self.folder.to_le_bytes()[..], &self.name, b"/"].concat()
    }

    /// The first link of an entry, and the second if it has one.
    pub fn of(entry: &Entry) -> [Link; 2] {
        let mut bytes = &entry.bytes[..];
        [(); 2].map(|()| {
            let folder = word(bytes, 0);
            let mut parts = bytes.get(8..).unwrap_or_default().splitn(2, |&b| b == b'/');
            let name = parts.next().unwrap_or_default().into();
            bytes = parts.next().unwrap_or_default();
            Link { folder, name }
        })
    }

    /// Whether the name can only mean something inside its folder.
    pub fn is_plain(&self) -> bool {
        !matches!(&self.name[..], b"" | b"." | b"..")
    }
}

/// Part of a directory tree. A link that it lacks is as the host's disk has it.
#[derive(Clone, Default)]
pub struct Tree {
    /// `None` is a name that was removed.
    links: BTreeMap<Link, Option<Id>>,
    places: FxHashMap<Id, Link>,
}

impl Tree {
    pub fn get(&self, link: &Link) -> Option<Option<Id>> {
        self.links.get(link).copied()
    }

    /// The names in a folder.
    pub fn children(&self, folder: Id) -> impl Iterator<Item = (Id, &[u8])> {
        let name = Vec::new();
        (self.links.range(Link { folder, name }..))
            .take_while(move |(link, _)| link.folder == folder)
            .filter_map(|(link, id)| Some(((*id)?, &link.name[..])))
    }

    pub fn parent(&self, id: Id) -> Option<Id> {
        self.places.get(&id).map(|link| link.folder)
    }

    /// A file, and the folders above it.
    pub fn ancestry(&self, id: Id) -> impl Iterator<Item = Id> {
        std::iter::successors(Some(id), |&id| self.parent(id)).take(self.places.len() + 1)
    }

    /// The path of a file from `top`, if it lies under that.
    pub fn path(&self, id: Id, top: Id) -> Option<PathBuf> {
        let ancestry: Vec<_> = self.ancestry(id).collect();
        let (&last, below) = ancestry.split_last()?;
        let name = |id| Some(OsStr::from_bytes(&self.places.get(id)?.name));
        (last == top).then(|| below.iter().rev().map(name).collect())?
    }

    fn set(&mut self, link: Link, id: Option<Id>) {
        if !link.is_plain() {
            return;
        }
        if let Some(Some(old)) = self.links.insert(link.clone(), id) {
            self.places.remove(&old);
        }
        if let Some(id) = id {
            self.places.insert(id, link);
        }
    }

    /// Makes a change of names. Making it again changes nothing.
    pub fn apply(&mut self, entry: &Entry) {
        let [link, to] = Link::of(entry);
        match (entry.kind, self.get(&link).flatten()) {
            (Kind::Found | Kind::Create | Kind::MakeFolder, _) => {
                self.set(link, Some(entry.subject))
            }
            (Kind::Remove, _) => self.set(link, None),
            (Kind::Rename, Some(id)) => {
                self.set(link, None);
                self.set(to, Some(id));
            }
            _ => {}
        }
    }
}
