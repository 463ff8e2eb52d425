//! The files that a program reads: their digest, and the copy that each point works in.

use crate::digest::{digest, digest_of_file};
use anyhow::{Context, Result, ensure};
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// The file that marks a sweep's own folder.
pub const MARK: &str = ".jass-sweep";
/// The most files and folders under one input. It also ends a loop of links.
const MOST_ENTRIES: usize = 100_000;

/// A file, or all that a folder holds, with links followed.
pub struct Tree {
    root: PathBuf,
    /// Each from the root, and whether it is a folder. A folder comes before what it holds.
    entries: Vec<(PathBuf, bool)>,
}

impl Tree {
    /// Sweeps' folders and the plan are no part of it, since they often lie beside the inputs.
    pub fn list(root: &Path, plan: Option<&Path>) -> Result<Tree> {
        let mut entries = vec![(PathBuf::new(), root.is_dir())];
        let mut next = 0;
        while let Some((folder, is_folder)) = entries.get(next).cloned() {
            next += 1;
            if !is_folder {
                continue;
            }
            let place = root.join(&folder);
            let names = place
                .read_dir()
                .and_then(|names| names.map(|name| Ok(name?.file_name())).collect());
            let mut names: Vec<_> =
                names.with_context(|| format!("cannot read {}", place.display()))?;
            names.sort();
            for name in names {
                let path = place.join(&name);
                let is_plan = plan.is_some() && path.canonicalize().ok().as_deref() == plan;
                if path.is_file() && !is_plan || path.is_dir() && !path.join(MARK).exists() {
                    entries.push((folder.join(name), path.is_dir()));
                }
            }
            ensure!(
                entries.len() <= MOST_ENTRIES,
                "{} holds more than the limit of {MOST_ENTRIES} files",
                root.display()
            );
        }
        let root = root.into();
        Ok(Tree { root, entries })
    }

    pub fn digest(&self) -> Result<String> {
        let mut listing = String::new();
        for (name, is_folder) in &self.entries {
            let path: PathBuf = self.root.join(name).components().collect();
            let contents = (!is_folder).then(|| digest_of_file(&path)).transpose();
            let contents = contents.with_context(|| format!("cannot read {}", path.display()))?;
            listing += &format!("{name:?} {contents:?}\n");
        }
        Ok(digest(listing.as_bytes()))
    }

    /// Copies a folder into another. Returns the new files.
    pub fn copy_to(&self, folder: &Path) -> Result<Vec<PathBuf>> {
        let mut files = Vec::new();
        for (name, is_folder) in &self.entries {
            let (from, to) = (self.root.join(name), folder.join(name));
            if *is_folder {
                fs::create_dir_all(&to)?;
                continue;
            }
            let copy = || {
                let mut copy = fs::File::create(&to)?;
                std::io::copy(&mut fs::File::open(&from)?, &mut copy)?;
                copy.set_modified(SystemTime::UNIX_EPOCH)
            };
            copy().with_context(|| format!("cannot copy {}", from.display()))?;
            files.push(to);
        }
        Ok(files)
    }
}

/// Removes the copies that the program has not written to.
pub fn remove_unchanged(copies: &[PathBuf]) -> Result<()> {
    for copy in copies {
        if copy.metadata().and_then(|file| file.modified()).ok() == Some(SystemTime::UNIX_EPOCH) {
            fs::remove_file(copy)?;
        }
    }
    Ok(())
}
