//! The streams and the files that commands write.

use crate::file;
use anyhow::{Context, Result, ensure};
use std::fmt::Display;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// Writes a command's whole answer to standard output.
pub fn print(text: impl AsRef<[u8]>) -> Result<ExitCode> {
    let mut out = std::io::stdout().lock();
    out.write_all(text.as_ref())
        .and_then(|()| out.flush())
        .context("cannot write to standard output")?;
    Ok(ExitCode::SUCCESS)
}

/// Writes a line to standard error, if anyone is still reading.
pub fn note(text: impl Display) {
    _ = writeln!(std::io::stderr(), "{text}");
}

/// Writes labelled lines to standard error.
pub fn table(lines: &[(&str, String)]) {
    lines
        .iter()
        .for_each(|(label, text)| note(format_args!("{label:>13}  {text}")));
}

/// A number and its noun: `1 point`, `2 points`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error
        .chain()
        .filter_map(|cause| cause.downcast_ref::<std::io::Error>())
        .any(|error| error.kind() == ErrorKind::BrokenPipe)
}

/// A word as a POSIX shell would need it typed.
pub fn quoted(word: &str) -> String {
    let plain = |c: char| c.is_ascii_alphanumeric() || "_-+=.,/:@%".contains(c);
    if !word.is_empty() && word.chars().all(plain) {
        word.into()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

/// A file that a command will write when its work is done. It appears whole or not at all.
pub struct Destination {
    path: PathBuf,
    /// It is a device or a pipe, and cannot be replaced.
    is_stream: bool,
}

impl Destination {
    /// Checks, before the work, that the file can be written and is none of `others`.
    pub fn new(flag: &str, path: &Path, others: &[&Path]) -> Result<Destination> {
        let check = || {
            let ends_in_slash = path.as_os_str().as_encoded_bytes().ends_with(b"/");
            ensure!(!path.is_dir() && !ends_in_slash, "it names a folder");
            ensure!(
                path.exists() || !path.is_symlink(),
                "it is a link that leads nowhere"
            );
            if path.exists() && !path.is_file() {
                return Ok(Destination {
                    path: path.into(),
                    is_stream: true,
                });
            }
            let path = resolved(path)?;
            ensure!(
                others
                    .iter()
                    .all(|other| resolved(other).ok().as_ref() != Some(&path)),
                "this command uses that file for something else"
            );
            file::draft(&path)?;
            Ok(Destination {
                path,
                is_stream: false,
            })
        };
        check().with_context(|| format!("cannot write {flag} {}", path.display()))
    }

    pub fn write(&self, bytes: &[u8]) -> Result<()> {
        if self.is_stream {
            return std::fs::write(&self.path, bytes)
                .with_context(|| format!("cannot write {}", self.path.display()));
        }
        file::replace(&self.path, bytes)
    }

    pub fn write_json(&self, value: &impl serde::Serialize) -> Result<()> {
        self.write((serde_json::to_string_pretty(value)? + "\n").as_bytes())
    }
}

/// The one name of a file that may not exist yet.
fn resolved(path: &Path) -> Result<PathBuf> {
    if let Ok(path) = path.canonicalize() {
        return Ok(path);
    }
    let path = std::path::absolute(path)?;
    let (folder, name) = path
        .parent()
        .zip(path.file_name())
        .context("it names no file")?;
    Ok(folder
        .canonicalize()
        .context("its folder does not exist")?
        .join(name))
}
