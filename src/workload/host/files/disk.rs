//! Performs delivered changes on the host's disk. Each can be done twice with the same result.

use super::contents::length_after;
use super::tree::{Id, Link, ROOT, Tree};
use super::written::Written;
use super::{Files, Type};
use crate::digest::digest_of_file;
use crate::file::same_file;
use crate::workload::host::Journal;
use crate::workload::host::abi::{Entry, Kind, PIECE};
use anyhow::{Context, Result, bail, ensure};
use std::ffi::OsStr;
use std::fs::{self, Permissions};
use std::io::ErrorKind;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, FileExt, OpenOptionsExt, PermissionsExt};
use std::path::Path;

fn write(file: &fs::File, entry: &Entry) -> std::io::Result<()> {
    match entry.kind {
        Kind::Truncate => file.set_len(entry.number),
        _ => file.write_all_at(&entry.bytes, entry.number),
    }
}

/// The bits of a mode that reach the host. A program cannot make a file that runs as its owner.
fn host_mode(mode: u64) -> u32 {
    mode as u32 & 0o1777
}

/// `other` is where a renamed file goes, or where a linked one is.
fn change_name(entry: &Entry, path: &Path, other: Option<&Path>) -> std::io::Result<()> {
    let existing = path.symlink_metadata().ok();
    let mode = |usual| {
        Some(entry.number)
            .filter(|&mode| mode != 0)
            .map_or(usual, host_mode)
    };
    match (entry.kind, existing, other) {
        (Kind::Create, Some(found), _) if !found.is_file() => Err(ErrorKind::AlreadyExists.into()),
        (Kind::Create, Some(found), _) if found.len() == 0 => Ok(()),
        (Kind::Create, _, _) => {
            let mut options = fs::File::options();
            options.write(true).create(true).truncate(true);
            options.mode(mode(0o666)).open(path).map(drop)
        }
        (Kind::MakeFolder, Some(found), _) if found.is_dir() => Ok(()),
        (Kind::MakeFolder, _, _) => fs::DirBuilder::new().mode(mode(0o777)).create(path),
        (Kind::Link, _, Some(file)) if same_file(file, path) => Ok(()),
        (Kind::Link, _, file) => fs::hard_link(file.ok_or(ErrorKind::NotFound)?, path),
        (_, None, _) => Ok(()),
        (_, _, Some(to)) => fs::rename(path, to),
        (_, Some(found), _) if found.is_dir() => fs::remove_dir(path),
        _ => fs::remove_file(path),
    }
}

impl Files {
    /// Delivers a change that has been seen.
    pub fn perform(&mut self, entry: &Entry, journal: Journal) -> Result<()> {
        match entry.kind {
            Kind::Write | Kind::Truncate => self.change_contents(entry, journal),
            Kind::Mode => self.change_mode(entry, journal),
            Kind::Release => self.release(entry.subject, journal),
            kind if kind.changes_names() => self.change_names(entry, journal),
            other => bail!("the output queue holds an entry of kind {other:?}"),
        }
    }

    /// Opens a file even if the program has since taken its own rights away, as it may while it has
    /// the file open.
    pub(super) fn open_on_disk(
        &self,
        id: Id,
        path: &Path,
        writes: bool,
    ) -> std::io::Result<fs::File> {
        let open = || fs::File::options().read(true).write(writes).open(path);
        match open() {
            Err(error)
                if error.kind() == ErrorKind::PermissionDenied && self.disk.mode(id).is_some() =>
            {
                let before = path.metadata()?.permissions();
                fs::set_permissions(path, Permissions::from_mode(before.mode() | 0o600))?;
                let file = open();
                fs::set_permissions(path, before).and(file)
            }
            outcome => outcome,
        }
    }

    fn change_mode(&mut self, entry: &Entry, journal: Journal) -> Result<()> {
        self.record(entry.clone(), journal)?;
        let Some(path) = self.disk_path(entry.subject).filter(|_| !self.protected) else {
            return Ok(());
        };
        match fs::set_permissions(&path, Permissions::from_mode(host_mode(entry.number))) {
            // The file is someone else's, and it is too late to tell the program.
            Err(error) if error.kind() == ErrorKind::PermissionDenied => Ok(()),
            outcome => outcome.with_context(|| format!("cannot change {}", path.display())),
        }
    }

    /// Frees a file's contents, if the journal holds them.
    fn release(&mut self, id: Id, journal: Journal) -> Result<()> {
        match self.held.get(&id) {
            Some(held) => self.record(Entry::new(Kind::Release, id, held.size(), []), journal),
            None => Ok(()),
        }
    }

    /// Frees the files that nobody can reach once the program has ended.
    pub fn release_private(&mut self, journal: Journal) -> Result<()> {
        let mut private: Vec<_> = self.held.keys().copied().collect();
        private.retain(|&id| self.delivered.path(id, ROOT).is_none());
        private.sort_unstable();
        (private.into_iter()).try_for_each(|id| self.release(id, journal))
    }

    fn record(&mut self, record: Entry, journal: Journal) -> Result<()> {
        self.replay(&record)?;
        journal(record)
    }

    fn change_contents(&mut self, entry: &Entry, journal: Journal) -> Result<()> {
        let id = entry.subject;
        if (self.pending.get_mut(&id)).is_some_and(|pending| pending.deliver(entry)) {
            self.pending.remove(&id);
        }
        let Some(path) = self.disk_path(id).filter(|_| !self.protected) else {
            self.hold(id, journal)?;
            return self.record(entry.clone(), journal);
        };
        let failed = || format!("cannot write {}", path.display());
        let file = self.open_on_disk(id, &path, true).with_context(failed)?;
        let length = self.delivered_length(id).with_context(failed)?;
        let known = self.written.get(&id).cloned();
        let known = known.unwrap_or(Written::found(length));
        let changing = known.before(entry, &file).with_context(failed)?;
        self.record(changing.record(id), journal)?;
        let changed =
            write(&file, entry).and_then(|()| changing.after(length_after(entry, length), &file));
        self.written.insert(id, changed.with_context(failed)?);
        self.unsettled.insert(id);
        Ok(())
    }

    /// Moves a file's contents into the journal, unless they are there already.
    fn hold(&mut self, id: Id, journal: Journal) -> Result<()> {
        if self.held.contains_key(&id) {
            return Ok(());
        }
        let mut records = vec![Entry::new(Kind::Hold, id, 0, [])];
        let length = self.delivered_length(id)?;
        for offset in (0..length).step_by(PIECE) {
            let mut bytes = vec![0; PIECE.min((length - offset) as usize)];
            self.read_delivered(id, offset, &mut bytes)?;
            if bytes.iter().any(|&byte| byte != 0) {
                records.push(Entry::new(Kind::Write, id, offset, bytes));
            }
        }
        records.push(Entry::new(Kind::Truncate, id, length, []));
        (records.into_iter()).try_for_each(|record| self.record(record, journal))
    }

    fn change_names(&mut self, entry: &Entry, journal: Journal) -> Result<()> {
        let id = entry.subject;
        let links = Link::of(entry);
        let loses_last_name = match entry.kind {
            Kind::Remove => self.delivered.names(id) == &links[..1],
            Kind::Rename => self.delivered.names(id) == &links[1..],
            _ => false,
        };
        if loses_last_name && entry.number == 0 {
            self.release(id, journal)?;
        } else if loses_last_name && self.is(id, Type::File) {
            // A copy that was cut short is made again, as long as the file still has its name.
            if !self.protected && self.disk_path(id).is_some() {
                self.held.remove(&id);
            }
            self.hold(id, journal)?;
        }
        let [path, to] = links.map(|link| self.on_disk(&link));
        let other = match entry.kind {
            Kind::Link => self.disk_path(id),
            _ => to,
        };
        self.record(entry.clone(), journal)?;
        match path.filter(|_| !self.protected) {
            Some(path) => change_name(entry, &path, other.as_deref())
                .with_context(|| format!("cannot change {}", path.display())),
            None => Ok(()),
        }
    }

    /// Journals the state of each file written since the last call.
    pub fn settle(&mut self, journal: Journal) -> Result<()> {
        let mut unsettled = std::mem::take(&mut self.unsettled).into_iter();
        unsettled.try_for_each(|id| journal(self.written[&id].record(id)))
    }

    /// Refuses to go on if a file is not as the program left it.
    pub fn check(&self) -> Result<()> {
        if let Some(why) = self.missing_root().filter(|_| !self.disk.is_empty()) {
            bail!(why);
        }
        self.check_under(&self.disk)
            .or_else(|error| match &self.disk_before {
                Some(names) if self.check_under(names).is_ok() => Ok(()),
                _ => Err(error),
            })
    }

    fn check_under(&self, names: &Tree) -> Result<()> {
        let paths = |id| Some(self.root.join(names.path(id, ROOT)?));
        for (&id, expected) in &self.digests {
            let Some(path) = paths(id) else { continue };
            let name = path.display();
            let found = digest_of_file(&path)
                .with_context(|| format!("cannot read {name}, an input of the program"))?;
            ensure!(
                found == *expected,
                "{name} has changed since the program opened it"
            );
        }
        for (&id, written) in &self.written {
            let Some(path) = paths(id) else { continue };
            let name = path.display();
            let file = (self.open_on_disk(id, &path, false))
                .with_context(|| format!("cannot read {name}, which the program has written"))?;
            written.check(&file, &path)?;
            for link in names.names(id).iter().skip(1) {
                let other = paths(link.folder).unwrap_or_default();
                let other = other.join(OsStr::from_bytes(&link.name));
                ensure!(
                    same_file(&path, &other),
                    "{name} and {} are no longer one file, as the program left them",
                    other.display()
                );
            }
        }
        Ok(())
    }
}
