//! What stops the run, where an error for the program alone would lose data.

use super::Files;
use super::tree::{Id, ROOT};
use crate::file::same_file;
use crate::workload::host::abi::Errno;
use anyhow::{Result, bail};
use std::path::{Path, PathBuf};

impl Files {
    /// Keeps the program from a file that the command writes for a flag.
    pub fn reserve(&mut self, flag: &'static str, path: &Path) {
        self.reserved.push((flag, path.into()));
    }

    /// Fails if the last question must stop the run.
    pub fn take_objection(&mut self) -> Result<()> {
        (self.objection.take()).map_or(Ok(()), |objection| bail!(objection))
    }

    fn object(&mut self, objection: Option<String>) -> Result<(), Errno> {
        self.objection = objection;
        self.objection.as_ref().map_or(Ok(()), |_| Err(Errno::Io))
    }

    pub(super) fn require_unreserved(&mut self, path: Option<PathBuf>) -> Result<(), Errno> {
        let mut reserved = self.reserved.iter();
        let taken = path.and_then(|path| reserved.find(|(_, other)| same_file(&path, other)));
        self.object(taken.map(|(flag, path)| {
            let path = path.display();
            format!("cannot write {flag} {path}: the program uses that file")
        }))
    }

    /// Says that the root has gone, if it has.
    pub(super) fn missing_root(&self) -> Option<String> {
        let root = self.root.display();
        (self.root_is_gone).then(|| {
            format!("the program's folder {root} has gone: say where it is now with --dir")
        })
    }

    pub(super) fn require_folder(&mut self, folder: Id) -> Result<(), Errno> {
        self.object(self.missing_root().filter(|_| folder == ROOT))
    }
}
