//! Writes generated files into a folder that may hold the user's own.
//!
//! A manifest there gives the checksum of each file that was generated. Only a file that still
//! has that checksum is ever replaced or removed.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

const MANIFEST: &str = ".jass-gen";
const MANIFEST_TITLE: &str = "# The files that `jass gen` wrote here, each after its CRC-32.\n";

/// Line ends do not count, since version control may have changed them.
fn entry(name: &str, text: &[u8]) -> String {
    let text: Vec<u8> = text.iter().copied().filter(|&byte| byte != b'\r').collect();
    format!("{:08x} {name}\n", crc32fast::hash(&text))
}

/// What a file holds, if it exists.
fn contents(path: &Path) -> Result<Option<Vec<u8>>> {
    match fs::symlink_metadata(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Ok(found) if !found.is_file() => {
            bail!("{} is in the way, and is not a plain file", path.display())
        }
        _ => fs::read(path)
            .map(Some)
            .with_context(|| format!("cannot read {}", path.display())),
    }
}

/// Puts `files` in `folder`, and removes those of an earlier run that are not among them. If a
/// file of the user's is in the way, changes nothing.
pub fn update_folder(folder: &Path, files: &[(String, String)]) -> Result<()> {
    ensure!(
        folder.is_dir() || !folder.exists(),
        "{} is not a folder",
        folder.display()
    );
    let manifest = contents(&folder.join(MANIFEST))?.unwrap_or(MANIFEST_TITLE.into());
    let manifest = String::from_utf8_lossy(&manifest).replace('\r', "");
    let Some(earlier) = manifest.strip_prefix(MANIFEST_TITLE) else {
        bail!(
            "{} is not a list that `jass gen` wrote: move it away",
            folder.join(MANIFEST).display()
        );
    };
    let is_ours = |name: &str, text: &[u8]| earlier.contains(&entry(name, text));
    let mut changed = Vec::new();
    for (name, text) in files {
        match contents(&folder.join(name))? {
            Some(old) if old == text.as_bytes() => {}
            Some(old) if !is_ours(name, &old) => bail!(
                "{} was not written by `jass gen`, or has been edited since: move it away, or choose another folder",
                folder.join(name).display()
            ),
            _ => changed.push((name, text)),
        }
    }

    fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))?;
    let replace =
        |name: &str, text: &str| crate::file::replace(&folder.join(name), text.as_bytes());
    // Until the end the manifest lists both versions, so that a run cut short can be repeated.
    let current: String = files
        .iter()
        .map(|(name, text)| entry(name, text.as_bytes()))
        .collect();
    replace(MANIFEST, &format!("{manifest}{current}"))?;
    for (name, text) in changed {
        replace(name, text)?;
    }
    for found in fs::read_dir(folder)? {
        let found = found?;
        let name = found.file_name().to_string_lossy().into_owned();
        let is_stale =
            earlier.contains(&format!(" {name}\n")) && files.iter().all(|file| file.0 != name);
        if is_stale
            && contents(&found.path())
                .ok()
                .flatten()
                .is_some_and(|text| is_ours(&name, &text))
        {
            fs::remove_file(found.path())
                .with_context(|| format!("cannot remove {}", found.path().display()))?;
        }
    }
    replace(MANIFEST, &format!("{MANIFEST_TITLE}{current}"))
}
