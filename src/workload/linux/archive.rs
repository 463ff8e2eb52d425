//! Packs a folder as an initramfs: a cpio archive in the `newc` form, in which root owns everything.

use anyhow::{Context, Result, ensure};
use std::fs::Metadata;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

const PAGE: u64 = 4096;
/// About what Linux takes for a file's inode and name.
const ENTRY_BYTES: u64 = 1024;

#[derive(Default)]
pub struct Archive {
    bytes: Vec<u8>,
    entries: u32,
    /// The latest time at which a file in it was changed, in seconds.
    pub newest: u32,
}

/// Everything under a folder, from there and in order, with no link followed. It stops short, with
/// `None`, once unpacking that would take more than `room` bytes.
fn listing(root: &Path, room: u64) -> Result<Option<Vec<(PathBuf, Metadata)>>> {
    let (mut found, mut folders, mut bytes) = (Vec::new(), vec![PathBuf::new()], 0);
    while let Some(folder) = folders.pop() {
        let place = root.join(&folder);
        let unreadable = || format!("cannot read {}", place.display());
        for entry in place.read_dir().with_context(unreadable)? {
            let entry = entry.with_context(unreadable)?;
            let (path, metadata) = (
                folder.join(entry.file_name()),
                entry.metadata().with_context(unreadable)?,
            );
            bytes += ENTRY_BYTES
                + if metadata.is_file() {
                    metadata.len().next_multiple_of(PAGE)
                } else {
                    0
                };
            if bytes > room {
                return Ok(None);
            }
            folders.extend(metadata.is_dir().then(|| path.clone()));
            found.push((path, metadata));
        }
    }
    found.sort_by(|a, b| a.0.cmp(&b.0));
    Ok(Some(found))
}

impl Archive {
    pub fn add(&mut self, path: impl AsRef<Path>, mode: u32, contents: &[u8]) {
        self.add_entry(path.as_ref(), [mode, 0, 0, 0], contents);
    }

    pub fn add_device(&mut self, path: &str, mode: u32, [major, minor]: [u32; 2]) {
        self.add_entry(path.as_ref(), [mode, 0, major, minor], &[]);
    }

    fn add_entry(&mut self, path: &Path, [mode, changed, major, minor]: [u32; 4], contents: &[u8]) {
        let name = [path.as_os_str().as_bytes(), &[0]].concat();
        let (size, name_size) = (contents.len() as u32, name.len() as u32);
        (self.entries, self.newest) = (self.entries + 1, self.newest.max(changed));
        self.bytes.extend(b"070701");
        for field in [
            self.entries,
            mode,
            0,
            0,
            1,
            changed,
            size,
            0,
            0,
            major,
            minor,
            name_size,
            0,
        ] {
            self.bytes.extend(format!("{field:08x}").bytes());
        }
        for part in [&name, contents] {
            self.bytes.extend_from_slice(part);
            self.bytes.resize(self.bytes.len().next_multiple_of(4), 0);
        }
    }

    /// Adds what a folder holds, but for sockets. False if it would take more than `room` bytes.
    pub fn add_folder(&mut self, root: &Path, room: u64) -> Result<bool> {
        let Some(listing) = listing(root, room)? else {
            return Ok(false);
        };
        for (name, metadata) in listing
            .iter()
            .filter(|entry| !entry.1.file_type().is_socket())
        {
            let path = root.join(name);
            ensure!(
                metadata.len() <= u64::from(u32::MAX),
                "{} is larger than 4GiB",
                path.display()
            );
            let contents = match metadata.file_type() {
                kind if kind.is_symlink() => {
                    path.read_link().map(|to| to.as_os_str().as_bytes().into())
                }
                kind if kind.is_file() => std::fs::read(&path),
                _ => Ok(Vec::new()),
            };
            let contents = contents.with_context(|| format!("cannot read {}", path.display()))?;
            // A folder's time changes with whatever else is done in it, and no program needs that.
            let changed = if metadata.is_file() {
                metadata.mtime().clamp(0, i32::MAX.into())
            } else {
                0
            };
            let device = metadata.rdev();
            let fields = [
                metadata.mode(),
                changed as u32,
                rustix::fs::major(device),
                rustix::fs::minor(device),
            ];
            self.add_entry(name, fields, &contents);
        }
        Ok(true)
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.add("TRAILER!!!", 0, &[]);
        self.bytes
    }
}
