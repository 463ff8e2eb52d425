//! Resolves the program's paths, and checks the changes of names that it asks for.
//!
//! A path is followed one name at a time, from folder to folder, so it cannot leave the root: `..`
//! stops there, and a symbolic link counts only if it ends inside.

use super::tree::{Id, Link, ROOT, TEMPORARY};
use super::{Files, Type};
use crate::workload::host::abi::{Entry, Errno, Kind};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

type Result<T> = std::result::Result<T, Errno>;

/// A file that the program makes is numbered from here, by its place in the output queue.
const FIRST_MADE: Id = 1 << 32;
const MOST_LINKS: u32 = 8;
const LONGEST_NAME: usize = 255;

/// C libraries and runtimes look here for files that they can do without.
const SYSTEM_FOLDERS: [&[u8]; 6] = [b"dev", b"etc", b"proc", b"sys", b"tmp", b"usr"];

const MAY_READ: u64 = 0o400;
const MAY_WRITE: u64 = 0o200;

const WRITES: u64 = 3;
const WRITE_ONLY: u64 = 1;
const CREATE: u64 = 0o100;
const EXCLUSIVE: u64 = 0o200;
const TRUNCATE: u64 = 0o1000;
const DIRECTORY: u64 = 0o200_000;
const PATH_ONLY: u64 = 0o10_000_000;
const NAMELESS: u64 = 0o20_000_000;
const NO_REPLACE: u64 = 1;

fn require(condition: bool, otherwise: Errno) -> Result<()> {
    condition.then_some(()).ok_or(otherwise)
}

impl Files {
    /// What has a name, without following a symbolic link.
    fn look_up(&mut self, link: &Link) -> Result<Option<Id>> {
        require(self.is(link.folder, Type::Folder), Errno::NotFolder)?;
        require(link.name.len() <= LONGEST_NAME, Errno::NameTooLong)?;
        match &link.name[..] {
            b"" | b"." => return Ok(Some(link.folder)),
            b".." => return Ok(Some(self.current.parent(link.folder).unwrap_or(ROOT))),
            _ => {}
        }
        if let Some(known) = self.current.get(link) {
            return Ok(known);
        }
        if !SYSTEM_FOLDERS.contains(&&link.name[..]) {
            self.require_folder(link.folder)?;
        }
        self.find(link)
    }

    fn follow(&mut self, id: Id, links: u32) -> Result<Id> {
        if !self.is(id, Type::Symbolic) {
            return Ok(id);
        }
        require(links < MOST_LINKS, Errno::Loop)?;
        let target = self.disk_path(id).ok_or(Errno::NoEntry)?.canonicalize()?;
        let inside = target.strip_prefix(&self.root).or(Err(Errno::Access))?;
        self.walk(ROOT, inside.as_os_str().as_bytes(), links + 1)
    }

    fn walk(&mut self, mut folder: Id, path: &[u8], links: u32) -> Result<Id> {
        for name in path.split(|&byte| byte == b'/') {
            let name = name.into();
            let id = self.look_up(&Link { folder, name })?;
            folder = self.follow(id.ok_or(Errno::NoEntry)?, links)?;
        }
        Ok(folder)
    }

    /// The last link of a path, and what has that name.
    fn resolve(&mut self, mut folder: Id, mut path: &[u8]) -> Result<(Link, Option<Id>)> {
        require(!path.is_empty(), Errno::NoEntry)?;
        let wants_folder = path.ends_with(b"/");
        if path[0] == b'/' {
            let whole = Path::new(OsStr::from_bytes(path));
            let name = b"tmp".into();
            let (top, rest) = match (whole.strip_prefix(&self.alias), whole.strip_prefix("/tmp")) {
                (Ok(rest), _) => (ROOT, rest),
                (_, Ok(rest)) if self.look_up(&Link { folder: ROOT, name })?.is_none() => {
                    (TEMPORARY, rest)
                }
                _ => (ROOT, whole),
            };
            (folder, path) = (top, rest.as_os_str().as_bytes());
        }
        while let [rest @ .., b'/'] = path {
            path = rest;
        }
        let mut parts = path.rsplitn(2, |&byte| byte == b'/');
        let link = Link {
            name: parts.next().unwrap_or_default().into(),
            folder: self.walk(folder, parts.next().unwrap_or_default(), 0)?,
        };
        let id = self.look_up(&link)?;
        let is_file = id.is_some_and(|id| self.is(id, Type::File));
        require(!(wants_folder && is_file), Errno::NotFolder)?;
        Ok((link, id))
    }

    /// Refuses now what the host would refuse at delivery, when the program can no longer be told.
    fn require_writable(&self, id: Id) -> Result<()> {
        let named = [ROOT, TEMPORARY].contains(&id) || self.current.parent(id).is_some();
        require(named, Errno::NoEntry)?;
        let allowed = match (self.current.mode(id), self.disk_path(id)) {
            (Some(mode), _) => mode & MAY_WRITE != 0,
            (_, Some(path)) => !path.metadata()?.permissions().readonly(),
            _ => true,
        };
        require(allowed, Errno::Access)
    }

    /// The same for a change of one name.
    fn require_changeable(&mut self, link: &Link) -> Result<()> {
        self.require_writable(link.folder)?;
        self.require_unreserved(self.on_disk(link))
    }

    /// The file that a path names, and the change that opening it makes.
    pub fn open(
        &mut self,
        folder: Id,
        path: &[u8],
        flags: u64,
        position: u64,
    ) -> Result<(Id, Option<Entry>)> {
        let made = FIRST_MADE + position;
        let create =
            |link: Link| Ok((made, Some(Entry::new(Kind::Create, made, 0, link.encode()))));
        let (link, id) = self.resolve(folder, path)?;
        let Some(id) = id else {
            require(flags & CREATE != 0, Errno::NoEntry)?;
            require(!path.ends_with(b"/"), Errno::IsFolder)?;
            self.require_changeable(&link)?;
            return create(link);
        };
        require(
            flags & (CREATE | EXCLUSIVE) != CREATE | EXCLUSIVE,
            Errno::Exists,
        )?;
        let id = self.follow(id, 0)?;
        if self.is(id, Type::Folder) {
            if flags & NAMELESS != 0 {
                return create(Link::default());
            }
            return require(flags & (WRITES | CREATE) == 0, Errno::IsFolder).map(|()| (id, None));
        }
        require(flags & DIRECTORY == 0, Errno::NotFolder)?;
        require(
            self.is(id, Type::File) || flags & PATH_ONLY != 0,
            Errno::Access,
        )?;
        if flags & WRITES != 0 {
            self.require_writable(id)?;
        }
        let truncates = flags & WRITES != 0 && flags & TRUNCATE != 0;
        if flags & PATH_ONLY == 0 {
            self.require_unreserved(self.disk_path(id))?;
        }
        if flags & PATH_ONLY == 0 && flags & WRITES != WRITE_ONLY {
            let mode = self.current.mode(id);
            require(mode.is_none_or(|mode| mode & MAY_READ != 0), Errno::Access)?;
            if !truncates {
                self.depend_on(id)?;
            }
        }
        Ok((id, truncates.then(|| Entry::new(Kind::Truncate, id, 0, []))))
    }

    pub fn make_folder(&mut self, folder: Id, path: &[u8], position: u64) -> Result<Entry> {
        let (link, id) = self.resolve(folder, path)?;
        require(id.is_none(), Errno::Exists)?;
        self.require_changeable(&link)?;
        Ok(Entry::new(
            Kind::MakeFolder,
            FIRST_MADE + position,
            0,
            link.encode(),
        ))
    }

    fn require_removable(&mut self, link: &Link, id: Id, as_folder: bool) -> Result<()> {
        match (self.is(id, Type::Folder), as_folder) {
            (true, false) => return Err(Errno::IsFolder),
            (false, true) => return Err(Errno::NotFolder),
            (true, true) => {
                // A name that is known already saves a look at the disk.
                let is_empty = |files: &Files| files.current.children(id, 0).next().is_none();
                self.find_children(id, is_empty(self))?;
                require(is_empty(self), Errno::NotEmpty)?;
            }
            (false, false) => {}
        }
        require(link.is_plain(), Errno::Busy)?;
        self.require_changeable(link)?;
        self.find_other_names(id)
    }

    pub fn remove(&mut self, folder: Id, path: &[u8], as_folder: bool) -> Result<Entry> {
        let (link, id) = self.resolve(folder, path)?;
        let id = id.ok_or(Errno::NoEntry)?;
        self.require_removable(&link, id, as_folder)?;
        Ok(Entry::new(Kind::Remove, id, 0, link.encode()))
    }

    /// `paths` has a zero between the two.
    pub fn rename(&mut self, folders: [Id; 2], paths: &[u8], flags: u64) -> Result<Option<Entry>> {
        require(flags & !NO_REPLACE == 0, Errno::Invalid)?;
        let mut paths = paths.split(|&byte| byte == 0);
        let (from, id) = self.resolve(folders[0], paths.next().unwrap_or_default())?;
        let (to, replaced) = self.resolve(folders[1], paths.next().unwrap_or_default())?;
        let id = id.ok_or(Errno::NoEntry)?;
        require(from.is_plain(), Errno::Busy)?;
        require(flags == 0 || replaced.is_none(), Errno::Exists)?;
        if replaced == Some(id) {
            return Ok(None);
        }
        if let Some(replaced) = replaced {
            self.require_removable(&to, replaced, self.is(id, Type::Folder))?;
        }
        let above: Vec<_> = self.current.ancestry(to.folder).collect();
        require(!above.contains(&id), Errno::Invalid)?;
        let top = self.current.ancestry(id).last();
        require(top == above.last().copied(), Errno::CrossDevice)?;
        self.require_changeable(&from)?;
        self.require_changeable(&to)?;
        let links = [from.encode(), to.encode()].concat();
        Ok(Some(Entry::new(
            Kind::Rename,
            replaced.unwrap_or(0),
            0,
            links,
        )))
    }

    /// Gives the file at the first of `paths` the second as well.
    pub fn link(&mut self, folders: [Id; 2], paths: &[u8], position: u64) -> Result<Entry> {
        let mut paths = paths.split(|&byte| byte == 0);
        let (_, id) = self.resolve(folders[0], paths.next().unwrap_or_default())?;
        let id = self.follow(id.ok_or(Errno::NoEntry)?, 0)?;
        let (to, existing) = self.resolve(folders[1], paths.next().unwrap_or_default())?;
        require(existing.is_none(), Errno::Exists)?;
        require(self.is(id, Type::File), Errno::NotPermitted)?;
        let [top, to_top] = [id, to.folder].map(|id| self.current.ancestry(id).last());
        require(top == to_top, Errno::CrossDevice)?;
        self.require_changeable(&to)?;
        Ok(Entry::new(
            Kind::Link,
            id,
            FIRST_MADE + position,
            to.encode(),
        ))
    }

    /// The names after `mark` that fit in `most` bytes, and the mark of the last.
    pub fn list(&mut self, folder: Id, mut mark: u64, most: usize) -> Result<(u64, Vec<u8>)> {
        self.find_children(folder, mark == 0)?;
        let parent = self.current.parent(folder).unwrap_or(ROOT);
        let dots = [(1, folder, &b"."[..]), (2, parent, b"..")];
        let mut bytes = Vec::new();
        for (place, id, name) in dots.into_iter().chain(self.current.children(folder, mark)) {
            let length = (20 + name.len()).next_multiple_of(8);
            if place <= mark {
                continue;
            }
            if bytes.len() + length > most {
                require(!bytes.is_empty(), Errno::Invalid)?;
                break;
            }
            let end = bytes.len() + length;
            bytes.extend([id, place].map(u64::to_le_bytes).as_flattened());
            bytes.extend((length as u16).to_le_bytes());
            // A link shows as what it leads to, which only opening it can tell.
            let shown = self.types.get(&id).filter(|&&kind| kind != Type::Symbolic);
            bytes.push(shown.map_or(0, |&kind| kind as u8));
            bytes.extend(name);
            bytes.resize(end, 0);
            mark = place;
        }
        Ok((mark, bytes))
    }

    /// A folder's path as the program sees it, ending with a zero.
    pub fn path(&self, folder: Id) -> Result<Vec<u8>> {
        let under = |top, name| Some(Path::new(name).join(self.current.path(folder, top)?));
        let path = under(ROOT, "/").or_else(|| under(TEMPORARY, "/tmp"));
        let path: std::path::PathBuf = path.ok_or(Errno::NoEntry)?.components().collect();
        Ok([path.as_os_str().as_bytes(), &[0]].concat())
    }
}
