//! Runs a tool, and stops it if it hangs.
//!
//! A large design may rightly take an hour, so there is no limit on the whole time. A tool that is
//! at work adds to its log, and one that is stuck does not.

use std::fmt;
use std::fs::{self, File};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use crate::tool;

/// The file in which a tool's own output is kept.
const PRINTED: &str = "printed.log";
const POLL: Duration = Duration::from_millis(20);

/// A tool was stopped, because its log stood still.
#[derive(Debug)]
pub struct Hung {
    program: String,
    patience: Duration,
}

impl fmt::Display for Hung {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(
            f,
            "{} seems to hang, and was stopped: its log stood still for {} s (--timeout allows more)",
            self.program,
            self.patience.as_secs()
        )
    }
}

impl std::error::Error for Hung {}

/// The size of all the files in a folder.
fn bytes_in(folder: &Path) -> u64 {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries
        .filter_map(|entry| Some(entry.metadata().ok()?.len()))
        .sum()
}

/// The processes that `process` started, and theirs in turn.
fn descendants(process: &str) -> Vec<String> {
    let threads = fs::read_dir(format!("/proc/{process}/task"));
    let threads = threads.into_iter().flatten().flatten();
    let lists: String = threads
        .filter_map(|thread| fs::read_to_string(thread.path().join("children")).ok())
        .collect();
    let with_theirs = |child: &str| [vec![child.to_owned()], descendants(child)].concat();
    lists.split_whitespace().flat_map(with_theirs).collect()
}

/// Ends a tool with its helpers, such as Yosys's ABC. They stay in our process group, so that
/// Ctrl-C reaches them, and so they must be named one by one.
fn stop(child: &mut Child) {
    let helpers = descendants(&child.id().to_string());
    _ = child.kill();
    if !helpers.is_empty() {
        let script = format!("kill -KILL {}", helpers.join(" "));
        _ = Command::new("/bin/sh").args(["-c", &script]).output();
    }
    _ = child.wait();
}

/// Runs a tool in `folder`. It fails with [`Hung`] if no file there grows for `patience`.
pub fn run(command: &mut Command, folder: &Path, patience: Duration) -> Result<()> {
    let (program, path) = (tool::name(command), folder.join(PRINTED));
    let printed =
        File::create(&path).with_context(|| format!("cannot create {}", path.display()))?;
    command.current_dir(folder).stdin(Stdio::null());
    command.stdout(printed.try_clone()?).stderr(printed);
    let mut child = tool::started(&program, command.spawn())?;
    let (mut size, mut grew) = (bytes_in(folder), Instant::now());
    loop {
        if let Some(status) = child.try_wait()? {
            let printed = fs::read(&path)?;
            return tool::ensure_success(&program, status, &String::from_utf8_lossy(&printed));
        }
        let now = bytes_in(folder);
        if now != size {
            (size, grew) = (now, Instant::now());
        } else if grew.elapsed() > patience {
            stop(&mut child);
            return Err(Hung { program, patience }.into());
        }
        std::thread::sleep(POLL);
    }
}
