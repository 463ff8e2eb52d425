//! Tells files apart, and writes one so that nobody ever sees a part of it.

use anyhow::{Context, Result};
use std::fs::{Metadata, Permissions};
use std::io::Write;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// A file's device and inode, which all its names share.
pub type Identity = (u64, u64);

pub fn identity(file: &Metadata) -> Identity {
    (file.dev(), file.ino())
}

/// The one name of a file that may not exist yet.
pub fn resolved(path: &Path) -> Result<PathBuf> {
    if let Ok(path) = path.canonicalize() {
        return Ok(path);
    }
    let path = std::path::absolute(path)?;
    let (folder, name) = (path.parent().zip(path.file_name())).context("it names no file")?;
    let folder = folder.canonicalize().context("its folder does not exist")?;
    Ok(folder.join(name))
}

/// Whether two paths lead to one file, or would once it is made.
pub fn same_file(a: &Path, b: &Path) -> bool {
    match (a.metadata(), b.metadata()) {
        (Ok(a), Ok(b)) => identity(&a) == identity(&b),
        (Err(_), Err(_)) => resolved(a).is_ok_and(|a| resolved(b).is_ok_and(|b| a == b)),
        _ => false,
    }
}

/// An empty file beside `path`, which is removed unless it is given a name.
pub fn draft(path: &Path) -> std::io::Result<NamedTempFile> {
    draft_ending_in(path, "")
}

/// The same, for a writer that goes by the end of a name.
pub fn draft_ending_in(path: &Path, suffix: &str) -> std::io::Result<NamedTempFile> {
    tempfile::Builder::new()
        .prefix(".jass-draft-")
        .suffix(suffix)
        .permissions(Permissions::from_mode(0o666))
        .tempfile_in(path.parent().unwrap_or(path))
}

/// Replaces a file whole or not at all.
pub fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    let write = || -> Result<()> {
        let mut file = draft(path)?;
        file.write_all(bytes)?;
        file.persist(path)?;
        Ok(())
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}
