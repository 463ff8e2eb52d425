//! Performs delivered changes on the host's disk. Each can be done twice with the same result.

use super::contents::length_after;
use super::tree::{Id, Link, ROOT, Tree};
use super::written::Written;
use super::{Files, Type};
use crate::digest::digest_of_file;
use crate::workload::host::Journal;
use crate::workload::host::abi::{Entry, Kind, PIECE};
use anyhow::{Context, Result, bail, ensure};
use std::fs;
use std::io::ErrorKind;
use std::os::unix::fs::FileExt;
use std::path::Path;

fn write(file: &fs::File, entry: &Entry) -> std::io::Result<()> {
    match entry.kind {
        Kind::Truncate => file.set_len(entry.number),
        _ => file.write_all_at(&entry.bytes, entry.number),
    }
}

fn change_name(kind: Kind, path: &Path, to: Option<&Path>) -> std::io::Result<()> {
    let existing = path.symlink_metadata().ok();
    match (kind, existing, to) {
        (Kind::Create, Some(found), _) if !found.is_file() => Err(ErrorKind::AlreadyExists.into()),
        (Kind::Create, _, _) => fs::File::create(path).map(drop),
        (Kind::MakeFolder, Some(found), _) if found.is_dir() => Ok(()),
        (Kind::MakeFolder, _, _) => fs::create_dir(path),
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
            Kind::Create | Kind::MakeFolder | Kind::Remove | Kind::Rename => {
                self.change_names(entry, journal)
            }
            other => bail!("the output queue holds an entry of kind {other:?}"),
        }
    }

    fn record(&mut self, record: Entry, journal: Journal) -> Result<()> {
        self.replay(&record)?;
        journal(record)
    }

    fn change_contents(&mut self, entry: &Entry, journal: Journal) -> Result<()> {
        let id = entry.subject;
        self.pending.get_mut(&id).map(|queue| queue.pop_front());
        let Some(path) = self.disk_path(id).filter(|_| !self.protected) else {
            self.hold(id, journal)?;
            return self.record(entry.clone(), journal);
        };
        let failed = || format!("cannot write {}", path.display());
        let file = fs::File::options().read(true).write(true).open(&path);
        let file = file.with_context(failed)?;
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
            records.push(Entry::new(Kind::Write, id, offset, bytes));
        }
        (records.into_iter()).try_for_each(|record| self.record(record, journal))
    }

    fn change_names(&mut self, entry: &Entry, journal: Journal) -> Result<()> {
        let id = entry.subject;
        if entry.number != 0 && self.types.get(&id) == Some(&Type::File) {
            // A copy that was cut short is made again, as long as the file still has its name.
            if !self.protected && self.disk_path(id).is_some() {
                self.held.remove(&id);
            }
            self.hold(id, journal)?;
        }
        let [path, to] = Link::of(entry).map(|link| self.on_disk(&link));
        self.record(entry.clone(), journal)?;
        match path.filter(|_| !self.protected) {
            Some(path) => change_name(entry.kind, &path, to.as_deref())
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
            let file = fs::File::open(&path)
                .with_context(|| format!("cannot read {name}, which the program has written"))?;
            written.check(&file, &path)?;
        }
        Ok(())
    }
}
