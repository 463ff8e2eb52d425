//! The streams and the files that commands write.

use crate::file;
use anyhow::{Context, Result, ensure};
use std::fmt::Display;
use std::fs::File;
use std::io::{ErrorKind, Write};
use std::os::fd::AsFd;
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
    flag: &'static str,
    path: PathBuf,
    way: Way,
}

/// How a destination is written.
enum Way {
    Replaced,
    /// It is a device or a pipe.
    Opened,
    /// It is standard output or standard error, named as such, and so follows what is there.
    Continued(File),
}

/// The standard stream that reads or writes the file at a path.
fn stream_behind(path: &Path) -> Option<(&'static str, File)> {
    let wanted = file::identity(&path.metadata().ok()?);
    let streams = [
        ("output", std::io::stdout().as_fd().try_clone_to_owned()),
        ("error", std::io::stderr().as_fd().try_clone_to_owned()),
        ("input", std::io::stdin().as_fd().try_clone_to_owned()),
    ];
    streams.into_iter().find_map(|(name, stream)| {
        let stream = File::from(stream.ok()?);
        (file::identity(&stream.metadata().ok()?) == wanted).then_some((name, stream))
    })
}

fn way_to(path: &Path, others: &[&Path]) -> Result<Way> {
    let ends_in_slash = path.as_os_str().as_encoded_bytes().ends_with(b"/");
    ensure!(!path.is_dir() && !ends_in_slash, "it names a folder");
    ensure!(
        path.exists() || !path.is_symlink(),
        "it is a link that leads nowhere"
    );
    if path.exists() && !path.is_file() {
        return Ok(Way::Opened);
    }
    ensure!(
        !others.iter().any(|other| file::same_file(path, other)),
        "this command uses that file for something else"
    );
    if let Some((name, stream)) = stream_behind(path) {
        let streams = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"];
        let is_named_so = streams.iter().any(|stream| path.starts_with(stream));
        ensure!(
            is_named_so && name != "input",
            "that file is standard {name}"
        );
        return Ok(Way::Continued(stream));
    }
    file::draft(&file::resolved(path)?)?;
    Ok(Way::Replaced)
}

impl Destination {
    /// Checks, before the work, that the file can be written, and that it is neither one of `others`
    /// nor behind a standard stream, under any name.
    pub fn new(flag: &'static str, path: &Path, others: &[&Path]) -> Result<Destination> {
        let check = || -> Result<Destination> {
            let way = way_to(path, others)?;
            let path = match way {
                Way::Replaced => file::resolved(path)?,
                _ => path.into(),
            };
            Ok(Destination { flag, path, way })
        };
        check().with_context(|| format!("cannot write {flag} {}", path.display()))
    }

    /// Its flag and its path, if it is a file that will be replaced.
    pub fn replaced(&self) -> Option<(&'static str, &Path)> {
        matches!(self.way, Way::Replaced).then_some((self.flag, &self.path))
    }

    pub fn write(&self, bytes: &[u8]) -> Result<()> {
        let outcome = match &self.way {
            Way::Replaced => return file::replace(&self.path, bytes),
            Way::Opened => std::fs::write(&self.path, bytes),
            Way::Continued(stream) => (&mut &*stream).write_all(bytes),
        };
        outcome.with_context(|| format!("cannot write {}", self.path.display()))
    }

    pub fn write_json(&self, value: &impl serde::Serialize) -> Result<()> {
        self.write((serde_json::to_string_pretty(value)? + "\n").as_bytes())
    }
}
