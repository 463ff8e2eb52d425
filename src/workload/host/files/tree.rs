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
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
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

/// What a link names.
#[derive(Clone, Copy)]
struct Named {
    id: Id,
    /// Orders a listing, and lasts through renaming. For a file's first name it is the file's number.
    place: u64,
}

/// Part of a directory tree. A link or a mode that it lacks is as the host's disk has it.
#[derive(Clone, Default)]
pub struct Tree {
    /// `None` is a name that was removed.
    links: FxHashMap<Link, Option<Named>>,
    /// The links to each file, oldest first.
    names: FxHashMap<Id, Vec<Link>>,
    /// By folder and place.
    listing: BTreeMap<(Id, u64), (Id, Vec<u8>)>,
    modes: FxHashMap<Id, u64>,
}

/// What the program sees of the host's umask, until it sets its own.
const USUAL_MASK: u64 = 0o022;
/// The bits of a mode that are not its file's type.
pub const PERMISSIONS: u64 = 0o7777;

impl Tree {
    pub fn is_empty(&self) -> bool {
        self.links.is_empty()
    }

    pub fn get(&self, link: &Link) -> Option<Option<Id>> {
        let known = self.links.get(link)?;
        Some(known.map(|named| named.id))
    }

    /// The place, file and name of each link in a folder that comes after `mark`.
    pub fn children(&self, folder: Id, mark: u64) -> impl Iterator<Item = (u64, Id, &[u8])> {
        let after = (folder, mark.saturating_add(1))..=(folder, u64::MAX);
        (self.listing.range(after)).map(|(&(_, place), (id, name))| (place, *id, &name[..]))
    }

    pub fn names(&self, id: Id) -> &[Link] {
        self.names.get(&id).map_or(&[], Vec::as_slice)
    }

    pub fn mode(&self, id: Id) -> Option<u64> {
        self.modes.get(&id).copied()
    }

    pub fn parent(&self, id: Id) -> Option<Id> {
        self.names(id).first().map(|link| link.folder)
    }

    /// A file, and the folders above it.
    pub fn ancestry(&self, id: Id) -> impl Iterator<Item = Id> {
        std::iter::successors(Some(id), |&id| self.parent(id)).take(self.names.len() + 1)
    }

    /// The path of a file from `top`, if it lies under that.
    pub fn path(&self, id: Id, top: Id) -> Option<PathBuf> {
        let ancestry: Vec<_> = self.ancestry(id).collect();
        let (&last, below) = ancestry.split_last()?;
        let name = |&id| Some(OsStr::from_bytes(&self.names(id).first()?.name));
        (last == top).then(|| below.iter().rev().map(name).collect())?
    }

    fn set(&mut self, link: Link, named: Option<Named>) {
        if !link.is_plain() {
            return;
        }
        if let Some(Some(old)) = self.links.insert(link.clone(), named) {
            self.listing.remove(&(link.folder, old.place));
            let names = self.names.entry(old.id).or_default();
            names.retain(|name| *name != link);
        }
        if let Some(Named { id, place }) = named {
            let listed = (id, link.name.clone());
            self.listing.insert((link.folder, place), listed);
            self.names.entry(id).or_default().push(link);
        }
    }

    /// Makes a change of names or of a mode. Making it again changes nothing.
    pub fn apply(&mut self, entry: &Entry) {
        let ([link, to], id) = (Link::of(entry), entry.subject);
        let at = |place| Some(Named { id, place });
        match entry.kind {
            Kind::Found => self.set(link, at(id.max(entry.number >> 8))),
            Kind::Link => self.set(link, at(entry.number)),
            Kind::Create | Kind::MakeFolder => {
                self.set(link, at(id));
                if entry.number != 0 {
                    (self.modes).insert(id, entry.number & PERMISSIONS & !USUAL_MASK);
                }
            }
            Kind::Mode => _ = self.modes.insert(id, entry.number & PERMISSIONS),
            Kind::Remove => self.set(link, None),
            Kind::Rename => {
                if let Some(&named @ Some(_)) = self.links.get(&link) {
                    self.set(link, None);
                    self.set(to, named);
                }
            }
            _ => {}
        }
    }
}
